"""What a series of time effects runs over: occasions, intervals, periods or calendar years."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either
from pledgermix.data.capture_data import CaptureData
from pledgermix.errors import SpecError


class Clock(NamedTuple):
    """The steps of a series, and those in which each of a rate's times lies.

    `step` and `share` are the rate's times × parts. Only an interval has several parts, one for
    each calendar year that it reaches into.
    """

    dim: str
    labels: Any
    step: NDArray
    share: NDArray

    @property
    def each(self) -> str:
        """A step, in words."""
        return self.dim.removeprefix("survey_")


def _years(times: pd.Index, on: str) -> NDArray:
    """Times in calendar years and their fractions."""
    if isinstance(times, pd.DatetimeIndex):
        days = times.day_of_year - 1 + (times - times.normalize()) / pd.Timedelta(days=1)
        return np.asarray(times.year + days / (365 + times.is_leap_year))
    if not 1700 <= times[0] <= times[-1] <= 2300:
        raise SpecError(
            f"{on}_year needs dates, or times that are calendar years, and these occasions have "
            f"neither. Give them with {either('times=', '--times')}, or write {on}_t."
        )
    return times.to_numpy(float)


def clock_of(data: CaptureData, on: str, by: str) -> Clock:
    """The clock of a rate whose time runs `by` "t", "period" or "year"."""
    if on == "p":
        dim, labels, index = "occasion", data.times, np.arange(data.n_occasions)
        if by == "period":
            dim, labels, index = "period", data.period_times, data.period_index
        elif by == "year":
            years = _years(data.times, on).astype(int)
            dim, (labels, index) = "survey_year", np.unique(years, return_inverse=True)
        return Clock(dim, labels, index[:, None], np.ones(1))
    if by != "year":
        index = np.arange(data.n_periods - 1)
        return Clock("interval", data.period_times[:-1], index[:, None], np.ones(1))
    ends = _years(data.period_times, on)[:, None]
    first, last = np.floor(ends[:-1]).astype(int), np.ceil(ends[1:]).astype(int) - 1
    years = first + np.arange((last - first).max() + 1)
    overlap = (np.minimum(years + 1, ends[1:]) - np.maximum(years, ends[:-1])).clip(min=0)
    labels = np.arange(first.min(), last.max() + 1)
    return Clock("year", labels, years.clip(max=last) - labels[0], overlap / np.diff(ends, axis=0))
