"""One run of the sampler, and the recovery of the states."""

import contextlib
import dataclasses
import platform
import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix._version import __version__
from pledgermix._wording import whole_number
from pledgermix.errors import FitWarning
from pledgermix.fit.fit import Fit
from pledgermix.model import Model
from pledgermix.model.dispersion import tempered
from pledgermix.model.model import check_edits, coordinates_of
from pledgermix.model.prior import labelled, sample_prior
from pledgermix.processes.histories import histories_of
from pledgermix.sampling import nuts
from pledgermix.sampling.evaluation import derived, formulas_for, log_priors
from pledgermix.sampling.native import Chains
from pledgermix.sampling.nuts import Plan
from pledgermix.sampling.tape.formulas import Formulas

TARGET_ACCEPT = 0.85
#: Above this many draws × animals (200 MB), pointwise log-likelihoods are worked out on demand.
MAX_STORED_POINTWISE = 25_000_000
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def seed_of(random_seed: Any) -> int:
    """A seed to record, from a number, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return whole_number("random_seed", random_seed, 0)


def _streams(seed: int) -> dict[str, np.random.Generator]:
    uses = ("sampler", "states", "prior", "noise")
    return dict(zip(uses, np.random.default_rng(seed).spawn(len(uses)), strict=True))


@contextlib.contextmanager
def dispensable(what: str) -> Iterator[None]:
    """Turn a failure into a warning, so that it does not cost the draws."""
    try:
        yield
    except Exception as error:
        message = f"The fit has its draws, but lacks {what}, because of this error: {error!r}."
        warnings.warn(message, FitWarning, stacklevel=3)


def _log_prior(model: Model, free: dict[str, NDArray]) -> dict[str, NDArray]:
    """The log prior density under each name of the table of priors."""
    densities = log_priors(model.pymc_model, free)
    rows = (row for row in model.structure.parameters if row.variables)
    named = {row.name: np.sum([densities.pop(v) for v in row.variables], axis=0) for row in rows}
    return named | densities


def _key_priors(model: Model, rng: np.random.Generator) -> xr.Dataset:
    """Prior draws of survival and of every parameter that does not run over time."""
    T, names = model.data.n_occasions, ["phi"] * ("phi" in model.pymc_model.named_vars)
    for var in model.pymc_model.unobserved_RVs:
        dims = model.pymc_model.named_vars_to_dims.get(var.name, ())
        small = var.ndim == 0 or (var.ndim == 1 and (dims or var.type.shape[0] not in (T, T - 1)))
        if small and not {"occasion", "interval"} & set(dims):
            names.append(var.name)
    return sample_prior(
        model.pymc_model, model.process, model.M, 1000, rng, [*dict.fromkeys(names)]
    )


def _deterministics(
    model: Model, free: dict[str, NDArray], seed: int
) -> tuple[dict[str, NDArray], Formulas]:
    """The model's other variables, and formulas for those that have them."""
    pymc_model, needed = model.pymc_model, model.process.variables
    names = [var.name for var in pymc_model.deterministics]
    names += [name for name in needed if name not in (*names, *free)]
    formulas = formulas_for(pymc_model, free, names)
    values = formulas(free, list(formulas.outputs))
    if rest := [name for name in names if name not in values]:
        with contextlib.suppress(Exception):  # together, so that they share their random numbers
            values |= derived(pymc_model, free, rest, seed)
    for name in (name for name in rest if name not in values):
        with contextlib.nullcontext() if name in needed else dispensable(repr(name)):
            values |= derived(pymc_model, free, [name], seed)
    return {name: values[name] for name in names if name in values}, formulas


def completed(model: Model, free: dict[str, NDArray], stats: xr.Dataset, info: dict) -> Fit:
    """The fit that follows from draws of the free variables. `info` has the run's settings."""
    pymc_model, data, process = model.pymc_model, model.data, model.process
    rngs, chains, histories = _streams(info["seed"]), info["chains"], histories_of(data)
    values, formulas = _deterministics(model, free, int(rngs["noise"].integers(2**31)))
    values = free | values
    parameters = {name: values[name] for name in process.variables}
    began = time.perf_counter()
    states = process.recover(parameters, histories, model.M, rngs["states"], info["dispersion"])
    info["seconds"]["recovery"] = time.perf_counter() - began

    N_class = states.counts["entries"].sum(axis=-1)
    counts = {"N_super": N_class.sum(axis=1), "N_class": N_class}
    counts |= {name: states.counts[name] for name in process.counts}
    posterior = labelled(pymc_model, process, counts | values, chains)
    animals = {"individual": pd.Index(data.ids)}
    groups = {
        "posterior": posterior,
        "sample_stats": stats[[name for name in stats if stats[name].dtype.kind in "biuf"]],
    }
    with dispensable("the densities of its priors"):
        groups["log_prior"] = labelled(pymc_model, process, _log_prior(model, free), chains)
    with dispensable("draws from its priors"):
        groups["prior"] = _key_priors(model, rngs["prior"])
    groups["membership"] = xr.Dataset(
        {"probability": (("individual", "latent_class"), states.membership[histories.inverse])},
        animals | {"latent_class": posterior["latent_class"]},
    )
    groups["observed_data"] = xr.Dataset(
        {"y": (("individual", "occasion"), data.y), "n_seen": data.n_animals},
        animals | {"occasion": posterior["occasion"]},
    )
    if len(N_class) * data.n_animals <= MAX_STORED_POINTWISE:
        with dispensable("the log-likelihood of each animal"):
            by_animal = process.pointwise(parameters, histories)[:, histories.inverse]
            groups["log_likelihood"] = labelled(pymc_model, process, {"y": by_animal}, chains)
    tree = xr.DataTree.from_dict(groups)
    return Fit(tree, data, model.structure, info, model=model, formulas=formulas)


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
    """What `fit_once` does. It also gives the positions of the chains, if they ran on a tape."""
    check_edits(model)
    auto, rngs, options = model.dispersion == "auto", _streams(plan.seed), plan.options
    if "step" not in options and "target_accept" not in options.get("nuts", {}):
        plan = dataclasses.replace(plan, options={"target_accept": TARGET_ACCEPT} | options)
    nuts.announce_compilation(plan.progressbar)
    began = time.perf_counter()
    sampled = nuts.sample(
        tempered(model.pymc_model, estimate) if auto else model.pymc_model,
        coordinates_of(model),
        dataclasses.replace(plan, seed=int(rngs["sampler"].integers(2**31))),
    )
    info = _described(plan, sampled) | {"seconds": {"sampling": time.perf_counter() - began}}
    info["dispersion"] = estimate if auto else float(model.dispersion)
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
