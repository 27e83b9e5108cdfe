"""One run of the sampler."""

import dataclasses
import platform
import time
from importlib.metadata import version
from typing import Any

import numpy as np

from pledgermix._version import __version__
from pledgermix._wording import whole_number
from pledgermix.errors import SpecError
from pledgermix.fit.completion import completed, streams
from pledgermix.fit.fit import Fit
from pledgermix.model import Model
from pledgermix.model.dispersion import tempered
from pledgermix.model.model import check_edits, coordinates_of
from pledgermix.sampling import nuts
from pledgermix.sampling.mode_weights import MAX_DIMENSIONS
from pledgermix.sampling.native import Chains
from pledgermix.sampling.nuts import Plan

TARGET_ACCEPT = 0.85
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def seed_of(random_seed: Any) -> int:
    """A seed to record, from a number, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return whole_number("random_seed", random_seed, 0)


def _described(plan: Plan, sampled: nuts.Sampled) -> dict[str, Any]:
    """What `Fit.info` says of a run."""
    info = {name: getattr(plan, name) for name in ("seed", "draws", "tune", "chains", "thin")}
    shown = {k: v if isinstance(v, int | float | str) else repr(v) for k, v in plan.options.items()}
    versions = {"pledgermix": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    info |= {"sampler": sampled.sampler, "options": shown, "versions": versions}
    learned = {"swaps": sampled.chains and sampled.chains.swaps, "starts": plan.starts}
    learned["missed_swaps"] = sampled.missed
    return info | {name: value for name, value in learned.items() if value}


def fit_as_planned(model: Model, plan: Plan, estimate: float) -> tuple[Fit, Chains | None]:
    """One run as a fit, and the positions of its chains if modes can be weighed."""
    check_edits(model)
    if not model.pymc_model.free_RVs:
        raise SpecError("Numbers fix every parameter, so there is nothing to fit. Leave one free.")
    auto, rngs, options = model.dispersion == "auto", streams(plan.seed), plan.options
    if "step" not in options and "target_accept" not in options.get("nuts", {}):
        plan = dataclasses.replace(plan, options={"target_accept": TARGET_ACCEPT} | options)
    nuts.announce_compilation(plan.progressbar)
    began = time.perf_counter()
    target = tempered(model.pymc_model, estimate) if auto else model.pymc_model
    seed = int(rngs["sampler"].integers(2**31))
    sampled = nuts.sample(target, coordinates_of(model), dataclasses.replace(plan, seed=seed))
    info = _described(plan, sampled) | {"seconds": {"sampling": time.perf_counter() - began}}
    info["dispersion"] = estimate if auto else float(model.dispersion)
    if sampled.chains and sampled.chains.positions.shape[-1] > MAX_DIMENSIONS:
        sampled = sampled._replace(chains=None)  # too large to weigh, or to keep
    try:
        fit = completed(model, sampled.free, sampled.stats, info)
    except BaseException as error:
        error.draws = sampled.free  # type: ignore[attr-defined]
        error.add_note("Sampling had finished. This error's attribute `draws` has the parameters.")
        raise
    return fit, sampled.chains


def fit_once(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    progressbar: bool,
    options: dict[str, Any],
    thin: int = 1,
    estimate: float = 1.0,
) -> Fit:
    """One run of the sampler and of state recovery, with no checks. It keeps one draw in `thin`.

    `estimate` is the ĉ to use if the model's dispersion is "auto".
    """
    plan = Plan(draws, tune, chains, seed, progressbar, options, thin)
    return fit_as_planned(model, plan, estimate)[0]
