"""Fits of one data set, best first."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pledgermix._wording import either, joined
from pledgermix.comparison.candidates import Fits, by_name
from pledgermix.comparison.comparable import at_dispersion, common_dispersion
from pledgermix.comparison.pooling import pooled_columns
from pledgermix.comparison.rates import rates_of
from pledgermix.comparison.scores import NAMES, criteria
from pledgermix.comparison.stacking import stacking_weights
from pledgermix.comparison.totals import LEAST_SEEN, describe_study, packed, to_text, totals_of
from pledgermix.data import CaptureData
from pledgermix.errors import FitWarning
from pledgermix.estimates import summaries
from pledgermix.fit import Fit

ABUNDANCE = ["N_super", "hdi_lower", "hdi_upper"]
COLUMNS = [
    *("rank", "elpd_diff", "dse", "p_worse", "weight", *ABUNDANCE, "ok", "elpd", "se", "p"),
    *("max_k", "n_high_k", "waic", "conditional_waic", "conditional_waic_by_cell"),
    *("capped_upper", "misfit", "unbounded", "dispersion", "indistinct"),
    *("pooled_weight", "pooled_median"),
]
_IF_CONDITIONAL = [
    "phi_mean" if name == "N_super" else name
    for name in COLUMNS
    if not name.startswith(("conditional_waic", "capped", "pooled_median"))
]


def score(fit: Fit, prob: float, which: Iterable[str] = NAMES) -> dict[str, Any]:
    """All that `rank` needs of a fit, which can then be let go."""
    lead, checks = fit.structure.lead, fit.diagnostics()
    figures = summaries.median_and_hdi(fit.draws(lead), prob)[0].tolist()
    found = criteria(fit, which)
    row = (
        found.to_dict()
        | dict(zip([lead, *ABUNDANCE[1:]], figures, strict=True))
        | {code: code in checks.codes for code in ("misfit", "unbounded")}
        | {"indistinct": not {"similar_classes", "empty_class"}.isdisjoint(checks.codes)}
        | {"ok": bool(checks.ok), "elpd_i": found.elpd_i, "rates": rates_of(fit)}
    )
    if fit.structure.conditional:
        return row
    totals = totals_of(fit)
    capped = summaries.median_and_hdi(totals.draws(None, LEAST_SEEN), prob)[0, 2]
    return row | {"capped_upper": float(capped), "totals": to_text(totals)}


def record(
    table: pd.DataFrame, scores: Mapping[Any, Any], data: CaptureData, **facts: float
) -> None:
    """Add to the table what `conclude` needs: the draws in its `attrs`, and the pooled columns."""
    table.attrs |= facts | {"study": describe_study(data)}
    for key in ("totals", "rates"):  # a folder from an earlier release lacks them
        table.attrs[key] = {str(name): row[key] for name, row in scores.items() if key in row}
    table.attrs["elpd_i"] = {
        str(name): packed({"elpd_i": row["elpd_i"]}) for name, row in scores.items()
    }
    for column, values in pooled_columns(table).items():
        table[column] = values


def rank(scores: Mapping[Any, Mapping[str, Any]], dispersion: float) -> pd.DataFrame:
    """The table of `compare`, from each model's `score`.

    Animals count in sets of ĉ, as in QAIC. A difference is then 1 / ĉ of the plain one. The plain
    one's variance is ĉ times what it seems, so that the error is 1 / √ĉ of the plain one.
    """
    names = sorted(scores, key=lambda name: -scores[name]["elpd"])
    index = pd.Index(names, name="model", tupleize_cols=False)
    table = pd.DataFrame([scores[name] for name in names], index=index)
    elpd_i = np.column_stack(table["elpd_i"].tolist())
    behind = elpd_i - elpd_i[:, :1]
    table["rank"] = range(len(table))
    table["elpd_diff"] = behind.sum(axis=0) / dispersion
    table["dse"] = np.sqrt(len(behind) * behind.var(axis=0) / dispersion)
    table["p_worse"] = ndtr(-table["elpd_diff"] / table["dse"])
    table["weight"] = stacking_weights(elpd_i)
    columns = _IF_CONDITIONAL if "phi_mean" in table else COLUMNS
    return table.assign(dispersion=dispersion).reindex(columns=columns)


def warn_if_unsafe(names: pd.Index, where: str | None = None) -> None:
    """Warn the caller's caller of fits whose diagnostics fail."""
    where = where or either("Fit.diagnostics()", "The list of warnings")
    if len(names):
        warnings.warn(
            f"The diagnostics of {joined(map(repr, names), 5)} are not ok, so any rank, weight "
            f"or estimate that rests on them may be wrong. {where} says what to do about each.",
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


def compare(fits: Fits, *, prob: float = 0.95, dispersion: Any = None) -> pd.DataFrame:
    """Rank fits of one data set by PSIS-LOO, with each one's abundance beside it.

    Parameters
    ----------
    fits : dict or list
        ``{name: fit}``. A saved fit's path may stand for it, and is opened only for its turn. In a
        list, fits are named by their specs. Priors, M, time units and covariates may differ.
    prob : float
        The probability in the highest-density interval of N_super.
    dispersion : float or "auto", optional
        The one ĉ with which all are scored. By default it is that of the richest model that fits,
        among those that estimated their own, if any did. "auto" estimates it even if none did. A
        fit that was made with another is sampled again for the comparison, which takes seconds.

    Returns
    -------
    DataFrame
        A row for each model, best first. As in `az.compare`, but not rounded: `rank`, `elpd_diff`
        from the best model and its standard error `dse`, `p_worse`, the stacking `weight`, `elpd`,
        `se` and `p`. Also the median `N_super` with `hdi_lower` and `hdi_upper`; `ok` from the
        fit's diagnostics; and `max_k`, `n_high_k` and the three WAICs from `Criteria`.
        `elpd_diff` and `dse` allow for the `dispersion`. `misfit`, `unbounded`, `indistinct` (its
        classes cannot be told apart), `capped_upper`, `pooled_weight` and `pooled_median` are for
        `conclude`. A higher `elpd` is better, while the WAICs are on the deviance scale,
        where lower is better. `p_worse` is the chance of predicting worse than the best model, by
        a normal approximation that is unreliable for small differences or under 100 animals.
        Conditional fits have their mean survival, `phi_mean`, in place of `N_super`.

    Raises
    ------
    DataError
        If the fits are of different data, or only some are conditional or use the sites, or one has
        another ĉ and cannot be sampled again.

    Warns
    -----
    FitWarning
        If a fit's diagnostics are not ok, or a Pareto k is high.

    Examples
    --------
    Set a fit of RPT beside a model that has one class. A difference under 4, or under twice
    `dse`, does not separate them.

    >>> one_class = pmx.Model("M1", data).fit(random_seed=1)
    >>> table = pmx.compare({"RPT": fit, "M1": one_class})
    >>> table[["elpd_diff", "dse", "N_super", "ok"]]
    >>> table.index[0]
    'RPT'
    """
    named, scores = by_name(fits), {}
    dispersion = common_dispersion(named, dispersion)
    for name, fit in at_dispersion(named, dispersion):
        scores[name], data = score(fit, prob), fit.data
    table = rank(scores, dispersion)
    record(table, scores, data, prob=prob, dispersion=dispersion)
    warn_if_unsafe(table.index[~table["ok"]])
    warn_if_rough(table)
    return table
