"""Abundance averaged over models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.comparison.candidates import Fits, by_name
from pledgermix.comparison.comparable import at_dispersion, common_dispersion
from pledgermix.comparison.ranking import rank, score, warn_if_rough, warn_if_unsafe
from pledgermix.estimates import abundance, periods, posterior, summaries
from pledgermix.estimates.periods import By

#: A model with less weight than this is not worth a warning.
_NEGLIGIBLE = 0.001


def _checked(weights: Any, names: list[Any]) -> dict[Any, float]:
    if not isinstance(weights, Mapping | pd.Series):
        raise TypeError('Give the weights by name, as in {"RPT": 0.7, "M2": 0.3}.')
    given = {name: float(weight) for name, weight in weights.items()}
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"{missing[0]!r} has no weight. Give it one, which may be 0.")
    if extra := [name for name in given if name not in names and given[name] > 0]:
        raise ValueError(f"{extra[0]!r} has a weight, but is not among the fits. Add or drop it.")
    total = sum(given[name] for name in names)
    if not 0 < total < np.inf or min(given[name] for name in names) < 0:
        raise ValueError("The weights must be finite and from 0, and one must be above 0.")
    return {name: given[name] / total for name in names}


def mixture(draws: list[NDArray], weights: NDArray) -> NDArray:
    """Evenly spaced quantiles of a mixture, column by column, from each part's draws × K.

    The columns are margins: a row is not a joint draw.
    """
    mass = np.concatenate(
        [np.full(len(d), w / len(d)) for d, w in zip(draws, weights, strict=True)]
    )
    pooled, n = np.concatenate(draws)[mass > 0], np.count_nonzero(mass)
    mass, levels = mass[mass > 0], (np.arange(n) + 0.5) / n
    quantiles = [
        np.quantile(column, levels, weights=mass, method="inverted_cdf") for column in pooled.T
    ]
    return np.column_stack(quantiles)


def average_abundance(
    fits: Fits,
    by: By = None,
    *,
    weights: Mapping[Any, float] | pd.Series | None = None,
    prob: float = 0.95,
    dispersion: Any = None,
) -> pd.DataFrame:
    """Abundance under a weighted mixture of the models' posteriors.

    The interval takes in the disagreement between the models that have weight. Classes mean
    different things in different models, so there is no average by class.

    Parameters
    ----------
    fits : dict or list
        As for `compare`.
    by : str, mapping, sequence or callable, optional
        The periods, as for `Fit.abundance`. By default the whole study, which gives N_super. A
        covariate's name is looked up in the first fit's data.
    weights : dict or Series, optional
        A weight for each name, scaled here to sum to one. By default the stacking weights.
    prob : float
        The probability in the highest-density interval.
    dispersion : float or "auto", optional
        As for `compare`.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower`, `hdi_upper` and the number `seen`, by period. The weights that were
        used are in ``attrs["weights"]``.

    Notes
    -----
    Like `compare`, this refuses fits of different data. It warns only of models that have weight.
    """
    named = by_name(fits)
    shares = None if weights is None else _checked(weights, list(named))
    counts: dict[Any, NDArray] = {}
    scores = {}
    dispersion = common_dispersion(named, dispersion)
    for name, fit in at_dispersion(named, dispersion):
        if not counts:
            spans = periods.periods(fit.data, by)
            seen = periods.n_seen(fit.data.y, spans)
        counts[name] = posterior.ever_present(fit, spans).sum(axis=1)
        if shares is None:
            scores[name] = score(fit, prob, ["loo"])
        else:
            scores[name] = {"weight": shares[name], "ok": fit.diagnostics().ok, "n_high_k": 0}
    if shares is None:
        table = rank(scores, dispersion)
    else:
        table = pd.DataFrame(list(scores.values()), pd.Index(list(scores), tupleize_cols=False))
    counted = table[table["weight"] >= _NEGLIGIBLE]
    warn_if_unsafe(counted.index[~counted["ok"]])
    warn_if_rough(counted)
    mixed = mixture([counts[name] for name in table.index], table["weight"].to_numpy())
    result = summaries.table(mixed, spans.labels, prob).assign(seen=seen)
    result.columns.name = abundance.MEASURES["ever"]
    result.attrs["weights"] = table["weight"].to_dict()
    result.attrs["dispersion"] = dispersion
    return result
