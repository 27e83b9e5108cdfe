"""The information criteria of one fit."""

import math
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.comparison import marginal
from pledgermix.comparison.efficiency import relative_efficiency
from pledgermix.errors import DataError
from pledgermix.estimates import posterior
from pledgermix.fit import Fit
from pledgermix.processes.histories import Histories
from pledgermix.processes.turnover import UnanswerableError

_CONDITIONAL = ("conditional_waic", "conditional_waic_by_cell")
NAMES = ("loo", "waic", *_CONDITIONAL)
#: With fewer, PSIS has under five draws in its tail.
MIN_DRAWS = 25


@dataclass(frozen=True, eq=False)
class Criteria:
    """What `criteria` returns. Whatever was not asked for is NaN, or None for an array.

    Attributes
    ----------
    elpd, se, p : float
        PSIS-LOO as `az.loo` gives it: the expected log predictive density (higher is better), its
        standard error, and the effective number of parameters. With a ĉ above 1 the posterior is
        wider, and each parameter costs ĉ in `elpd`, as in QAIC. `p` is that cost over ĉ.
    max_k, n_high_k, good_k : float
        The largest Pareto k, the number of animals with a k above `good_k`, and that limit.
    waic, p_waic : float
        The marginal WAIC, on the deviance scale (lower is better), and its effective number of
        parameters, which is its penalty over ĉ.
    conditional_waic, p_conditional_waic : float
        The same, given each row's class and states, with a term for each row.
    conditional_waic_by_cell, p_conditional_waic_by_cell : float
        The same, with a term for each row and occasion.
    elpd_i, pareto_k : array or None
        LOO by animal, in the data's order. k is infinite where a stuck chain left no tail to fit.
    """

    elpd: float = math.nan
    se: float = math.nan
    p: float = math.nan
    max_k: float = math.nan
    n_high_k: float = math.nan
    good_k: float = math.nan
    waic: float = math.nan
    p_waic: float = math.nan
    conditional_waic: float = math.nan
    p_conditional_waic: float = math.nan
    conditional_waic_by_cell: float = math.nan
    p_conditional_waic_by_cell: float = math.nan
    elpd_i: NDArray | None = field(default=None, repr=False)
    pareto_k: NDArray | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, float]:
        """Every attribute that is a single number."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def _standard_error(by_animal: NDArray) -> float:
    """The standard error of a sum over animals."""
    return math.sqrt(len(by_animal) * by_animal.var(ddof=1)) if len(by_animal) > 1 else 0.0


def _marginal_criteria(fit: Fit, histories: Histories, names: set[str], n: int) -> dict[str, Any]:
    r_eff = relative_efficiency(fit.idata["posterior"].to_dataset()) if "loo" in names else None
    terms = [
        marginal.waic_terms(block) + (marginal.loo_terms(block, r_eff) if r_eff else ())
        for block in marginal.blocks(fit, histories)
    ]
    lppd, penalty, *loo = np.hstack(terms)[:, histories.inverse]
    found: dict[str, Any] = {}
    if "waic" in names:
        found["waic"] = -2 * float(np.sum(lppd - penalty))
        found["p_waic"] = float(penalty.sum()) / fit.dispersion
    if loo:
        elpd_i, k = (array.copy() for array in loo)
        good_k = min(1 - 1 / math.log10(n), 0.7)
        found |= {"elpd": float(elpd_i.sum()), "se": _standard_error(elpd_i)}
        found["p"] = float(np.sum(lppd - elpd_i)) / fit.dispersion
        found |= {"elpd_i": elpd_i, "pareto_k": k}
        found |= {"max_k": float(k.max()), "n_high_k": int((k > good_k).sum()), "good_k": good_k}
    return found


def criteria(fit: Fit, which: str | Iterable[str] = NAMES) -> Criteria:
    """How well a fit predicts capture histories.

    Parameters
    ----------
    fit : Fit
    which : str or list of str
        Any of these, and by default all that the fit's process has:

        - "loo": PSIS-LOO, leaving out one seen animal at a time. Its class and states are summed
          out, and its history is taken given that it was seen.
        - "waic": WAIC from the same terms.
        - "conditional_waic": WAIC over all M rows, each given its own class and states. These
          are integrated over exactly, so no seed is needed. Caruso et al. (2024) sum the same
          terms over the seen animals alone, so their figures are not comparable.
        - "conditional_waic_by_cell": the same, with a term for each row and occasion.

        Use LOO to choose a model.

    Returns
    -------
    Criteria
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"criteria needs a Fit, from Model.fit or load, not {type(fit).__name__}.")
    names = {which} if isinstance(which, str) else set(which)
    if not names or names - set(NAMES):
        raise ValueError(f"which must name some of {', '.join(NAMES)}, not {which!r}.")
    n = len(fit.draws("w"))
    if n < MIN_DRAWS:
        raise DataError(
            f"This fit has {n} draws, and the criteria need at least {MIN_DRAWS}. "
            "Fit it again with more: the default is 4,000."
        )
    histories = fit.process.histories(fit.data)
    found = _marginal_criteria(fit, histories, names, n) if names & {"loo", "waic"} else {}
    for name in names.intersection(_CONDITIONAL):
        with suppress(UnanswerableError) if which is NAMES else nullcontext():
            arguments = (posterior.parameters(fit), histories, fit.M, name.endswith("cell"))
            found[name], found[f"p_{name}"] = fit.process.conditional_waic(*arguments)
    return Criteria(**found)
