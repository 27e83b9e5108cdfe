"""From a model to a checked fit, sampling again where the first run calls for it."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from pledgermix._wording import whole_number
from pledgermix.errors import FitWarning
from pledgermix.estimates import posterior
from pledgermix.fit import modes, untempered
from pledgermix.fit.completion import completed, dispensable
from pledgermix.fit.fit import Fit, chains_by_mode, forget_diagnostics
from pledgermix.fit.limits import MAX_RAISES, RAISE_BY, presses_against_M
from pledgermix.fit.single_run import fit_as_planned, seed_of
from pledgermix.model import Model
from pledgermix.model.model import may_raise_M
from pledgermix.sampling.native import Chains
from pledgermix.sampling.nuts import Plan, about_swaps, tell

#: A default run is repeated if its summary has an effective size below the first of these. The
#: longer run aims at the second, and keeps one draw in 4 to 16.
ENOUGH, AIM, THINNING = 400, 1000, (4, 16)
#: If that run is still short, but this much thinning would do, there is one more.
LAST_THINNING = 32
#: Either thins less if its unthinned draws would take more bytes than this.
MAX_TRACE = 300_000_000
#: After divergences it takes smaller steps.
CAREFUL_TARGET_ACCEPT = 0.95
_CURABLE = {"r_hat", "ess", "divergences"}


class _Latest:
    """The last run that succeeded. While the next one samples, only its parameters are kept."""

    _unweighed: tuple[Chains, list[list[int]]] | None

    def __init__(self, model: Model, plan: Plan) -> None:
        self.plan = plan
        self._sample(model, plan, 1.0)

    def _sample(self, model: Model, plan: Plan, estimate: float, plain: Any = None) -> None:
        self.fit, chains = fit_as_planned(model, plan, estimate)
        self._unweighed = None
        with dispensable("draws with ĉ = 1, by which to judge its fit"):
            untempered.keep(self.fit, plain, plan.options)
        with dispensable("a check of its modes"):
            if chains and len(groups := chains_by_mode(self.fit)) > 1:
                self._unweighed = chains, groups

    def weigh_modes(self) -> None:
        if self._unweighed and "missed_swaps" not in self.fit.info:
            tell("The chains settled in different modes. Weighing them.", self.plan.progressbar)
            found, self._unweighed = self._unweighed, None
            rng = np.random.default_rng(self.plan.seed)
            self.fit.info["modes"] = modes.weighed(self.fit, *found, rng)
            forget_diagnostics(self.fit)

    def repeat(self, why: str, model: Model, estimate: float, **changes: Any) -> None:
        tell(why, self.plan.progressbar)
        earlier, info = self.fit.model, self.fit.info
        free = {rv.name: self.fit.draws(rv.name) for rv in earlier.pymc_model.free_RVs}
        stats = self.fit.idata["sample_stats"].to_dataset()
        swaps = info.get("swaps") or info.get("missed_swaps", ())
        plan = dataclasses.replace(self.plan, swaps=swaps, **changes)
        plain = untempered.at_hand(self.fit) if model.M == self.fit.structure.M else None
        del self.fit
        try:
            self._sample(model, plan, estimate, plain)
        except Exception:
            self.fit = completed(earlier, free, stats, info)
            raise
        self.fit.info |= {key: info[key] for key in ["first_M"] if key in info}

    def allow_for_dependence(self) -> None:
        if self.fit.model.dispersion == "auto" and (c := self.fit.diagnostics().dispersion) > 1:
            why = f"The data vary more than the model expects. Fitting again with ĉ = {c:.2g}."
            self.repeat(why, self.fit.model, c)

    def raise_M(self) -> None:
        model = self.fit.model
        for _ in range(MAX_RAISES if may_raise_M(model) and "step" not in self.plan.options else 0):
            self.weigh_modes()
            totals, M = posterior.variable(self.fit, "N_super").values, self.fit.M
            chains = [chain for mode in modes.that_matter(self.fit) for chain in mode["chains"]]
            if not presses_against_M(totals[chains or slice(None)], model.data.n_animals, M):
                break
            why = f"The population may exceed M = {M:,}. Raising M and refitting."
            self.repeat(why, model.replace(M=RAISE_BY * M), self.fit.dispersion)
            self.fit.info["first_M"] = model.M

    def run_longer(self) -> None:
        if self.plan.later and (changes := _longer_run(self.fit, self.plan)):
            swaps, weighty = self.fit.info.get("missed_swaps"), modes.that_matter(self.fit)
            slight = [m["N_super"] for m in self.fit.info.get("modes", ()) if m not in weighty]
            why = about_swaps(swaps) if swaps else "The chains mixed poorly. Sampling for longer."
            self.repeat(why, self.fit.model, self.fit.dispersion, later=False, **changes)
            kept = {"modes_left": slight} if "starts" in changes else {}
            self.fit.info |= kept
            if thin := _thinning_that_would_do(self.fit):
                why = "The chains are not yet long enough. Sampling a last time."
                changes |= {"thin": thin, "later": False}
                self.repeat(why, self.fit.model, self.fit.dispersion, **changes)
                self.fit.info |= kept


def _least_ess(fit: Fit) -> float:
    return max(1.0, float(np.nan_to_num(fit.summary()["ess_bulk"].min())))


def _most_thinning(fit: Fit) -> int:
    size = sum(fit.draws(rv.name).nbytes for rv in fit.model.pymc_model.free_RVs)
    return max(2, MAX_TRACE // size)


def _thinning_that_would_do(fit: Fit) -> int | None:
    """For a longer run that is still short, what gives twice enough, if that is within reach."""
    if (least := _least_ess(fit)) >= ENOUGH or "modes" in fit.diagnostics().codes:
        return None
    thin = math.ceil(fit.info["thin"] * 2 * ENOUGH / least)
    return thin if thin <= min(LAST_THINNING, _most_thinning(fit)) else None


def _longer_run(fit: Fit, plan: Plan) -> dict[str, Any] | None:
    """The changes to a full-sized default run that fell short in a way which effort can cure.

    Chains in different modes are left alone, since a second run might miss one and say nothing.
    But if one mode has nearly all the weight, every chain starts again in that one.
    """
    found, weighty = fit.diagnostics(), modes.that_matter(fit)
    codes, late = set(found.codes), any(finding.code == "tuning" for finding in found.findings)
    most = _most_thinning(fit)
    changes: dict[str, Any] = {"tune": 2 * plan.tune, "thin": min(THINNING[0], most)}
    if "divergences" in codes:
        changes["options"] = plan.options | {"target_accept": CAREFUL_TARGET_ACCEPT}
    if "missed_swaps" in fit.info:
        return changes
    if "modes" in codes:
        return changes | {"starts": weighty[0]["ends"]} if len(weighty) == 1 else None
    if "M" in codes and "first_M" in fit.info:  # nothing bounds the total
        return None
    least = _least_ess(fit)
    if not (codes & _CURABLE or late or least < ENOUGH):
        return None
    return changes | {"thin": min(int(np.clip(math.ceil(AIM / least), *THINNING)), most)}


def with_dispersion(model: Model, *settings: Any) -> Fit:
    """`fit_once`, and once more if the model's ĉ is to be estimated and is clearly above 1."""
    latest = _Latest(model, Plan(*settings))
    latest.allow_for_dependence()
    return latest.fit


def refit(fit: Fit, dispersion: float) -> Fit:
    """The same run with another ĉ. Raises `SpecError` if the model cannot be built again."""
    model, info = fit.model, fit.info
    if model.dispersion != "auto":
        model = model.replace(dispersion=dispersion, M=fit.structure.M)
    names = ("draws", "tune", "chains", "seed", "thin", "swaps")
    plan = Plan(options=kept_options(fit), **{name: info[name] for name in names if name in info})
    again = fit_as_planned(model, plan, dispersion)[0]
    untempered.keep(again, untempered.at_hand(fit), plan.options)
    return again


def kept_options(fit: Fit) -> dict[str, Any]:
    """The sampler's options that a refit takes over."""
    kept, given = ("target_accept", "max_treedepth", "cores"), fit.info.get("options", {})
    return {name: given[name] for name in kept if isinstance(given.get(name), int | float)}


def run(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Any,
    progressbar: bool,
    options: dict[str, Any],
) -> Fit:
    """Sample, sample again if the first run calls for it, and warn of the fit's problems."""
    draws, tune = whole_number("draws", draws, 1), whole_number("tune", tune, 0)
    chains, seed = whole_number("chains", chains, 1), seed_of(random_seed)
    default = draws >= 1000 and chains > 1 and options.keys() <= {"cores"}
    latest = _Latest(model, Plan(draws, tune, chains, seed, progressbar, options, later=default))
    with dispensable("any second run that it may need"):
        latest.allow_for_dependence()
        latest.raise_M()
        latest.weigh_modes()
        latest.run_longer()
        latest.weigh_modes()
    problems: tuple[str, ...] = ()
    with dispensable("its diagnostics"):
        problems = latest.fit.diagnostics().problems
    for problem in problems:
        warnings.warn(problem, FitWarning, stacklevel=3)
    return latest.fit
