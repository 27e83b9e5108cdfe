"""Fits of one data set, best first."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pledgermix._wording import either, joined
from pledgermix.comparison.candidates import Fits, by_name, of_one_data_set
from pledgermix.comparison.scores import NAMES, criteria
from pledgermix.comparison.stacking import stacking_weights
from pledgermix.errors import FitWarning
from pledgermix.fit import Fit, summaries

ABUNDANCE = ["N_super", "hdi_lower", "hdi_upper"]
COLUMNS = [
    *("rank", "elpd_diff", "dse", "p_worse", "weight", *ABUNDANCE, "ok", "elpd", "se", "p"),
    *("max_k", "n_high_k", "waic", "conditional_waic", "conditional_waic_by_cell"),
]


def score(fit: Fit, prob: float, which: Iterable[str] = NAMES) -> dict[str, Any]:
    """All that `rank` needs of a fit, which can then be let go."""
    abundance = summaries.median_and_hdi(fit.draws("N_super"), prob)[0].tolist()
    found = criteria(fit, which)
    return (
        found.to_dict()
        | dict(zip(ABUNDANCE, abundance, strict=True))
        | {"ok": bool(fit.diagnostics().ok), "elpd_i": found.elpd_i}
    )


def rank(scores: Mapping[Any, Mapping[str, Any]]) -> pd.DataFrame:
    """The table of `compare`, from each model's `score`."""
    names = sorted(scores, key=lambda name: -scores[name]["elpd"])
    index = pd.Index(names, name="model", tupleize_cols=False)
    table = pd.DataFrame([scores[name] for name in names], index=index)
    elpd_i = np.column_stack(table["elpd_i"].tolist())
    behind = elpd_i - elpd_i[:, :1]
    table["rank"] = range(len(table))
    table["elpd_diff"] = behind.sum(axis=0)
    table["dse"] = np.sqrt(len(behind) * behind.var(axis=0))
    table["p_worse"] = ndtr(-table["elpd_diff"] / table["dse"])
    table["weight"] = stacking_weights(elpd_i)
    return table[COLUMNS]


def warn_if_unsafe(names: pd.Index, where: str | None = None) -> None:
    """Warn the caller's caller of fits whose diagnostics fail."""
    where = where or either("Fit.diagnostics()", "The list of warnings")
    if len(names):
        warnings.warn(
            f"The diagnostics of {joined(map(repr, names), 5)} are not ok, so any rank, weight "
            f"or abundance that rests on them may be wrong. {where} says what to do about each.",
            FitWarning,
            stacklevel=3,
        )


def warn_if_rough(table: pd.DataFrame) -> None:
    """Warn the caller's caller of fits for which importance sampling is in doubt."""
    rough = table[table["n_high_k"] > 0]
    if len(rough):
        warnings.warn(
            f"Pareto k is high for up to {rough['n_high_k'].max():.0f} of the animals in "
            f"{joined(map(repr, rough.index), 5)}, so LOO may flatter those models. Do not "
            "rely on small differences. More draws may help"
            + either("; comparison.criteria(fit).pareto_k says which.", "."),
            FitWarning,
            stacklevel=3,
        )


def compare(fits: Fits, *, prob: float = 0.95) -> pd.DataFrame:
    """Rank fits of one data set by PSIS-LOO, with each one's abundance beside it.

    Parameters
    ----------
    fits : dict or list
        ``{name: fit}``. A saved fit's path may stand for it, and is opened only for its turn. In a
        list, fits are named by their specs. Priors, M, time units and covariates may differ.
    prob : float
        The probability in the highest-density interval of N_super.

    Returns
    -------
    DataFrame
        A row for each model, best first. As in `az.compare`, but not rounded: `rank`, `elpd_diff`
        from the best model and its standard error `dse`, `p_worse`, the stacking `weight`, `elpd`,
        `se` and `p`. Also the median `N_super` with `hdi_lower` and `hdi_upper`; `ok` from the
        fit's diagnostics; and `max_k`, `n_high_k` and the three WAICs from `Criteria`.

    Raises
    ------
    DataError
        If the fits are of different data.

    Warns
    -----
    FitWarning
        If a fit's diagnostics are not ok, or a Pareto k is high.
    """
    table = rank({name: score(fit, prob) for name, fit in of_one_data_set(by_name(fits))})
    warn_if_unsafe(table.index[~table["ok"]])
    warn_if_rough(table)
    return table
