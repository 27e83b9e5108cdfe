"""What a round's fit says of how to go on. Each rule gives its changes to the next round."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pledgermix._wording import joined
from pledgermix.errors import DataError, SpecError
from pledgermix.estimates import posterior
from pledgermix.fit import modes
from pledgermix.fit.fit import Fit, chains_by_mode, forget_diagnostics
from pledgermix.fit.limits import MAX_RAISES, RAISE_BY, presses_against_M
from pledgermix.fit.rounds import Round
from pledgermix.model.model import may_raise_M
from pledgermix.sampling import swaps
from pledgermix.sampling.nuts import Sampled, tell

#: Chains go on until the summary's effective sizes reach the first of these, and aim at the second.
ENOUGH, AIM = 400, 650
#: They stop at this many times the draws that were asked for, or at the second if the total is
#: unbounded. Past half of that, they go on only if that is likely to be enough.
BUDGET, BUDGET_IF_UNBOUNDED = 32, 2
#: They grow by at most this factor at a time, and hold at most this many bytes before thinning.
MOST_GROWTH, MAX_TRACE = 8, 300_000_000
#: After divergences they take smaller steps.
CAREFUL_TARGET_ACCEPT = 0.95
#: They start afresh, for modes, divergences or late tuning, at most this often.
MAX_RESTARTS = 3


@dataclass
class Result:
    """A finished round. `first` is the one with which the fit began."""

    first: Round
    round: Round
    sampled: Sampled
    fit: Fit

    @functools.cached_property
    def missed(self) -> list[swaps.Pair]:
        """The swaps of classes that the chains should have made."""
        if (run := self.sampled.chains) is None or self.round.swaps:
            return []
        return swaps.missed(run.density.program, run.density.classes, run.positions)

    @functools.cached_property
    def weighty(self) -> list[dict[str, Any]]:
        """The modes that matter, if the chains settled in several. It records their weights."""
        run, fit = self.sampled.chains, self.fit
        if run and not (self.round.short or self.missed) and len(groups := chains_by_mode(fit)) > 1:
            tell("The chains settled in different modes. Weighing them.", self.first.progressbar)
            rng = np.random.default_rng(self.round.seed)
            fit.info["modes"] = modes.weighed(fit, run, groups, rng)
            forget_diagnostics(fit)
        return modes.that_matter(fit)


type Rule = Callable[[Result], dict[str, Any] | None]


def for_swaps(last: Result) -> dict[str, Any] | None:
    """Sum over the swaps of classes that the chains missed."""
    if not last.missed:
        return None
    classes = joined(sorted({g + 1 for pair in last.missed for g in pair}))
    why = f"Classes {classes} can trade their animals. Going on with that move."
    return {"swaps": last.missed, "why": why}


def for_dispersion(last: Result) -> dict[str, Any] | None:
    """Estimate ĉ, from draws that were not tempered."""
    if last.round.model.dispersion != "auto" or last.fit.dispersion > 1:
        return None
    try:
        needed = last.fit.goodness_of_fit().needed
    except (DataError, SpecError):  # the diagnostics will say why
        return None
    if needed == last.round.dispersion:
        return None
    why = f"The data vary more than the model expects. Going on with ĉ = {needed:.2g}."
    return {"dispersion": needed, "why": why if needed > 1 else ""}


def for_M(last: Result) -> dict[str, Any] | None:
    """Raise an M that binds. The chains of a short start must agree that it does."""
    model, own = last.round.model, last.first.model
    if not may_raise_M(own) or "step" in last.round.options:
        return None
    totals, D = posterior.variable(last.fit, "N_super").values, model.data.n_animals
    if last.round.short:
        binds = 2 * sum(presses_against_M(chain, D, model.M) for chain in totals) >= len(totals)
    else:
        chains = [chain for mode in last.weighty for chain in mode["chains"]]
        binds = presses_against_M(totals[chains or slice(None)], D, model.M)
    if not binds or own.M * RAISE_BY**MAX_RAISES <= model.M:
        return None
    return {
        "model": own.replace(M=RAISE_BY * model.M),
        "notes": last.round.notes | {"first_M": own.M},
        "why": f"The population may exceed M = {model.M:,}. Raising M.",
    }


def for_weights(last: Result) -> None:
    """Record the weights of any modes, and change nothing."""
    _ = last.weighty


def _afresh(last: Result) -> dict[str, Any] | None:
    """The changes that cure what more of the same draws would not."""
    step, fit, found = last.round, last.fit, last.fit.diagnostics()
    if len(last.weighty) == 1 and (run := last.sampled.chains):
        own = np.concatenate(run.positions[last.weighty[0]["chains"]])
        own = own[np.linspace(len(own), 0, step.chains, endpoint=False).astype(int) - 1]
        slight = [mode["N_super"] for mode in fit.info["modes"] if mode not in last.weighty]
        return {
            "starts": run.resolved(own, np.random.default_rng(step.seed)),
            "swaps": (),  # these may have been for another mode
            "metric": None,
            "notes": step.notes | {"modes_left": [*step.notes.get("modes_left", ()), *slight]},
            "why": "One mode has nearly all the weight. Going on from that one.",
        }
    if "divergences" in found.codes and "target_accept" not in step.options:
        options = step.options | {"target_accept": CAREFUL_TARGET_ACCEPT}
        return {"options": options, "why": "Some draws diverged. Going on with smaller steps."}
    if any(finding.code == "tuning" for finding in found.findings):
        return {"why": "A chain was late to reach the posterior. Going on from where it got to."}
    return None


def least_ess(fit: Fit) -> float:
    """The least bulk effective size in a fit's summary."""
    return max(1.0, float(np.nan_to_num(fit.summary()["ess_bulk"].min())))


def for_mixing(last: Result) -> dict[str, Any] | None:
    """Sample for longer, or afresh, where effort can cure what the chains lack.

    Chains in several modes that matter are left alone, as another run might miss one in silence.
    """
    if len(last.weighty) > 1:
        return None
    fit, step, codes = last.fit, last.round, last.fit.diagnostics().codes
    if "modes" in codes and not last.weighty:
        return None
    unbounded = "unbounded" in codes or ("M" in codes and "first_M" in fit.info)
    size = sum(draws.nbytes for draws in last.sampled.free.values())
    budget = min(BUDGET_IF_UNBOUNDED if unbounded else BUDGET, max(2, MAX_TRACE // size))
    restarts = step.notes.get("restarts", 0)
    if restarts < (1 if unbounded else MAX_RESTARTS) and (changes := _afresh(last)):
        return changes | {"notes": changes.get("notes", step.notes) | {"restarts": restarts + 1}}
    least = least_ess(fit)
    if least >= ENOUGH and not {"r_hat", "ess"} & set(codes):
        return None
    if step.thin * ENOUGH / least > budget:
        budget = max(2, budget // 2)
    growth = min(max(2, math.ceil(AIM / least)), MOST_GROWTH, budget // step.thin)
    if growth < 2:
        return None
    why = "The chains are not yet long enough. Sampling for longer."
    return {"thin": growth * step.thin, "extends": len(last.sampled.ends) > 0, "why": why}
