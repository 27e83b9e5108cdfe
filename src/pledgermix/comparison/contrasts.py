"""Two fits of different data, such as two sites or two eras, side by side."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.comparison.candidates import opened
from pledgermix.comparison.ranking import warn_if_unsafe
from pledgermix.errors import DataError, FitWarning
from pledgermix.estimates import change, posterior, states, summaries
from pledgermix.fit import Fit


def _quantities(fit: Fit) -> dict[str, NDArray]:
    present, lags = fit.draws("N"), fit.data.period_lags("year")
    found = {"present on an average occasion": present.sum(axis=1).mean(axis=-1)}
    found["present over the study"] = fit.draws("N_super")
    if (hazards := posterior.hazards(fit)) is not None:
        if not states.behaviours_on(fit, "survival"):  # or no one rate describes the class
            least = hazards.sum(axis=-1).min(axis=1)
            found["survival, longest-lived class"] = np.exp(-least / lags.sum())
        if not change.no_trend(fit):
            found["trend"] = change.trend_draws(fit)[0][:, 0]
    return found


def contrast(first: Any, second: Any, *, prob: float = 0.95) -> pd.DataFrame:
    """How two populations differ: two sites, say, or two eras of one site.

    The two fits are taken to be independent, as they are if no sighting is in both. The number
    present over a study grows with its length and effort, so compare the average first.

    Parameters
    ----------
    first, second : Fit or path
    prob : float
        The probability in the highest-density interval.

    Returns
    -------
    DataFrame
        By quantity: the medians `first` and `second`; the `median`, `hdi_lower` and `hdi_upper` of
        second / first; and `p_lower`, the chance that the second is the lower. Survival and the
        trend are over a year, or a time unit. A study too short for a trend leaves that row out.

    Examples
    --------
    >>> before, after = data.select(end="2021"), data.select(start="2022")
    >>> contrast(Model("RPT", before).fit(), Model("RPT", after).fit())
    """
    fits = {"first": opened("first", first), "second": opened("second", second)}
    a, b = fits.values()
    if a.data.has_dates != b.data.has_dates:
        raise DataError("Only one of the fits has dates, so their rates have no common unit.")
    if a.data.fingerprint == b.data.fingerprint:
        message = (
            "Both fits are of the same data, so they are not independent. Use compare for that."
        )
        warnings.warn(message, FitWarning, stacklevel=2)
    warn_if_unsafe(pd.Index([name for name, fit in fits.items() if not fit.diagnostics().ok]))
    one, other = _quantities(a), _quantities(b)
    names = [name for name in one if name in other]
    # Fits with one seed may share their random numbers, so the draws are paired at random.
    rng, size = np.random.default_rng(a.info["seed"]), max(len(one[names[0]]), len(other[names[0]]))
    columns = (np.column_stack([draws[name] for name in names]) for draws in (one, other))
    x, y = (own[np.resize(rng.permutation(len(own)), size)] for own in columns)
    ratios = np.minimum(y / np.maximum(x, 1e-200), 1e100)
    table = summaries.table(ratios, pd.Index(names, name="quantity"), prob)
    table.insert(0, "first", np.median(x, axis=0))
    table.insert(1, "second", np.median(y, axis=0))
    return table.assign(p_lower=(y < x).mean(axis=0)).rename_axis(columns="second / first")
