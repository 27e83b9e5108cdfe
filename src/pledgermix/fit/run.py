"""The loop that takes a model to a fit: run a round, ask the rules how to go on, and repeat."""

import dataclasses
import gc
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pledgermix._memory import collecting_seldom
from pledgermix._wording import whole_number
from pledgermix.errors import FitWarning
from pledgermix.fit.completion import dispensable
from pledgermix.fit.fit import Fit
from pledgermix.fit.rounds import RETUNING, START_TUNING, Round, Runner, Untempered, untempered_of
from pledgermix.fit.rules import (
    Result,
    Rule,
    for_dispersion,
    for_M,
    for_mixing,
    for_swaps,
    for_weights,
)
from pledgermix.model import Model
from pledgermix.sampling.nuts import tell

#: The rules that settle which density is sampled, and so need only a short start.
SETTLING = (for_swaps, for_dispersion, for_M)
#: Those that judge a whole round, once that is settled.
_AFTERWARDS = (for_weights, for_mixing)


def seed_of(random_seed: Any) -> int:
    """A seed to record, from a number, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return whole_number("random_seed", random_seed, 0)


def _starts_short(step: Round, runner: Runner) -> bool:
    """Whether to begin with a short round: for untempered draws, or as it comes out of tuning."""
    on_tape = runner.sampler_for(step).density is not None  # otherwise each round must compile
    if step.dispersion > 1 and runner.untempered is None:
        return "step" not in step.options  # a step fits one density
    return on_tape and step.tune >= START_TUNING + RETUNING


def _following(last: Result, rules: Sequence[Rule], runner: Runner) -> Round | None:
    """The next round, if there is to be one. Its chains go on from where these ended."""
    found: list[dict[str, Any]] = []
    with dispensable("any change of ĉ or M that it may need"):
        found += (changes for rule in rules if rule not in _AFTERWARDS and (changes := rule(last)))
    if not (found or last.round.short):
        found = [changes for rule in rules if rule in _AFTERWARDS and (changes := rule(last))]
    if not (found or last.round.short):
        return None
    changes = {"short": False, "extends": False}
    changes |= {"starts": last.sampled.ends, "metric": last.sampled.metric}
    changes |= {name: value for own in found for name, value in own.items()}
    changes["why"] = " ".join(own["why"] for own in found).strip()
    step = dataclasses.replace(last.round, **changes)
    if step.model is last.round.model:
        runner.untempered = untempered_of(last.fit)
        return step
    runner.untempered = None
    return dataclasses.replace(step, short=_starts_short(step, runner))


@collecting_seldom()
def sample(first: Round, rules: Sequence[Rule], untempered: Untempered | None = None) -> Fit:
    """Run rounds until none of `rules` asks for another. A failure leaves the last whole round."""
    if first.model.dispersion != "auto":
        first = dataclasses.replace(first, dispersion=float(first.model.dispersion))
    runner = Runner(first.seed, untempered)
    step = dataclasses.replace(first, short=_starts_short(first, runner))
    try:
        while True:
            last = Result(first, step, *runner.run(step))
            if (following := _following(last, rules, runner)) is None:
                return last.fit
            step = following
            del last  # only its parameters are kept while the next one samples
            if runner.fallback:
                gc.collect(1)
            if step.why:
                tell(step.why, first.progressbar)
    except Exception:
        if runner.fallback is None:
            raise
        with dispensable("any second run that it may need"):
            raise
    return runner.fallback()


def fit_once(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    progressbar: bool,
    options: dict[str, Any],
    thin: int = 1,
    rules: Sequence[Rule] = (for_swaps,),
) -> Fit:
    """A fit with no warnings. By default it neither estimates ĉ, nor raises M, nor runs longer."""
    return sample(Round(draws, tune, chains, seed, progressbar, options, thin, model=model), rules)


def refit(fit: Fit, dispersion: float) -> Fit:
    """The same run with another ĉ. Raises `SpecError` if the model cannot be built again."""
    model, info = fit.model, fit.info
    if model.dispersion != "auto":
        model = model.replace(dispersion=dispersion, M=fit.structure.M)
    names = ("draws", "tune", "chains", "seed", "thin", "swaps")
    sizes = {name: info[name] for name in names if name in info}
    first = Round(**sizes, options=kept_options(fit), dispersion=dispersion, model=model)
    return sample(first, [for_swaps], untempered_of(fit))


def kept_options(fit: Fit) -> dict[str, Any]:
    """The sampler's options that a refit takes over."""
    kept, given = ("target_accept", "max_treedepth", "cores"), fit.info.get("options", {})
    return {name: given[name] for name in kept if isinstance(given.get(name), int | float)}


@collecting_seldom()
def run(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Any,
    progressbar: bool,
    options: dict[str, Any],
) -> Fit:
    """Sample by all the rules that the settings leave to us, and warn of the fit's problems."""
    draws, tune = whole_number("draws", draws, 1), whole_number("tune", tune, 0)
    chains, seed = whole_number("chains", chains, 1), seed_of(random_seed)
    is_default = draws >= 1000 and chains > 1 and options.keys() <= {"cores"}
    rules = (*SETTLING, for_mixing if is_default else for_weights)
    fit = fit_once(model, draws, tune, chains, seed, progressbar, options, rules=rules)
    problems: tuple[str, ...] = ()
    with dispensable("its diagnostics"):
        problems = fit.diagnostics().problems
    for problem in problems:
        warnings.warn(problem, FitWarning, stacklevel=4)
    return fit
