"""Stretches of a study, and moments in it, as users name them."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import quote
from pledgermix.data import CaptureData
from pledgermix.data.labels import time_labels
from pledgermix.data.periods import has_nominal_times
from pledgermix.data.selecting import bounds
from pledgermix.errors import DataError, FitWarning

#: A shorter study, in years, compares no season with two others.
LEAST_SPAN = 1.75


def elapsed(data: CaptureData) -> NDArray:
    """The time of each occasion since the first: in years, or for numeric times their own unit.

    The occasions of a period share its time.
    """
    return np.append(0, data.period_lags("year").cumsum())[data.period_index]


def too_short(data: CaptureData, within: Any = True) -> str | None:
    """Why the study, or the occasions `within` it, cannot show a trend, if that is so."""
    times = np.unique(elapsed(data)[data.surveyed & within])
    surveys = "periods of " if data.periods else ""
    if len(times) < 3 or (not data.has_dates and len(times) < 4):
        return f"With {len(times)} {surveys}surveys, there are too few periods to tell a trend."
    if data.has_dates and np.ptp(times) < LEAST_SPAN:
        return (
            f"The surveys span {np.ptp(times) * 12:.2g} months, which is too few periods to tell a "
            "trend from the seasons or from one odd year. It takes surveys in three years."
        )
    return None


def _times(data: CaptureData) -> pd.Index:
    return data.period_times[data.period_index] if has_nominal_times(data) else data.times


def _ends(data: CaptureData, when: Any, name: str) -> tuple[Any, Any]:
    """The first and last instant of a time, of a year or month, or of a period with that label."""
    times = _times(data)
    if isinstance(when, str) and data.period_labels is not None and when in data.period_labels:
        own = times[data.period_labels[data.period_index] == when]
        return own[0], own[-1]
    low, high = bounds(data, when, name)
    is_year = isinstance(when, Real) and when % 1 == 0 and 1700 <= float(when) <= 2300
    if is_year and not data.has_dates:
        high = np.nextafter(high + 1, 0)
    return low, high


def _runs(data: CaptureData) -> str:
    return "the study runs from {} to {}".format(*time_labels(_times(data)[[0, -1]]))


def between(data: CaptureData, start: Any, end: Any) -> NDArray:
    """Whether each occasion lies from `start` to `end`, either of which may be None."""
    within, times = np.ones(data.n_occasions, bool), _times(data)
    slack = pd.Timedelta(days=366) if data.has_dates else data.period_lags().max()
    beyond = False
    if start is not None:
        low, high = _ends(data, start, "start")
        within, beyond = within & (times >= low), high < times[0] - slack
    if end is not None:
        low, high = _ends(data, end, "end")
        within, beyond = within & (times <= high), beyond or low > times[-1] + slack
    if len(np.unique(data.period_index[within])) < 2:
        raise DataError(
            f"From start ({start}) to end ({end}) there are under two occasions or periods, as "
            f"{_runs(data)}. Give an earlier start or a later end."
        )
    if beyond:
        message = f"The stretch is cut short, as {_runs(data)}. Report only the part within it."
        warnings.warn(message, FitWarning, stacklevel=4)
    return within


def weights_at(data: CaptureData, when: Any, name: str) -> NDArray:
    """Weights on the occasions that give the mean during `when`, or else interpolate to it."""
    times, (low, high) = _times(data), _ends(data, when, name)
    if (during := (times >= low) & (times <= high)).any():
        return during / during.sum()
    if high < times[0] or low > times[-1]:
        raise DataError(
            f"{name} is {quote(when)}, but {_runs(data)}. Give a time within it. A longer stretch "
            "would be an extrapolation."
        )
    middle, weights = low + (high - low) / 2, np.zeros(len(times))
    after = int(times.searchsorted(middle))
    weights[after] = (middle - times[after - 1]) / (times[after] - times[after - 1])
    weights[after - 1] = 1 - weights[after]
    return weights


def ends_of(data: CaptureData, start: Any, end: Any) -> tuple[NDArray, NDArray]:
    """The `weights_at` two times, of which the second must be the later."""
    first, last = weights_at(data, start, "start"), weights_at(data, end, "end")
    if not last @ elapsed(data) > first @ elapsed(data) + 1e-9:
        raise DataError(f"end ({end}) must be later than start ({start}), and in another period.")
    return first, last
