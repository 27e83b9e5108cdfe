"""Periods of a study as runs of occasions, and the animals present in each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, option
from pledgermix.data import CaptureData
from pledgermix.errors import DataError

#: How to cut a study into periods. `Fit.abundance` describes each form.
By = str | Mapping[Any, tuple[Any, Any]] | Sequence[Any] | Callable[[Any], Any] | None

_CALENDAR = {"quarter": "Q", "month": "M", "week": "W", "day": "D"}


class Periods(NamedTuple):
    """Each period's label, and its first and last occasion, counted from 0."""

    labels: pd.Index
    start: NDArray
    stop: NDArray


def _named(data: CaptureData, by: str) -> pd.Index:
    times, covariates = data.times, data.covariates
    if by == "occasion":
        return times
    if isinstance(times, pd.DatetimeIndex):
        if by == "year":
            return times.year
        if by in _CALENDAR:
            return times.to_period(_CALENDAR[by])
    elif by == "year" and 1700 <= times[0] <= times[-1] <= 2300:
        return pd.Index(np.floor(times).astype(int))
    if covariates is not None and by in covariates:
        return pd.Index(covariates[by])
    if by in ("year", *_CALENDAR):
        raise DataError(
            f"The occasions have no dates, so there is no abundance by {by}. Read the data with "
            f"{option('times')}, or use {option('by', 'occasion')}"
            + either(" or a label for each occasion.", ".")
        )
    raise DataError(
        f"{option('by', by)} is not a period. Use 'year', 'quarter', 'month', 'week', 'day', "
        "'occasion', a covariate's name"
        + either(", a label for each occasion, or {name: (from, to)}.", ".")
    )


def _from_labels(labels: pd.Index, T: int, name: str) -> Periods:
    if len(labels) != T:
        raise DataError(f"by has {len(labels)} labels, but there are {T} occasions.")
    codes, distinct = pd.factorize(labels)
    runs = [np.flatnonzero(codes == code) for code in range(len(distinct))]
    if not runs:
        raise DataError("by gives no occasion a label.")
    for label, run in zip(distinct, runs, strict=True):
        if run[-1] - run[0] >= len(run):
            raise DataError(
                f"The occasions labelled {label!r} do not follow one another. A period is one "
                "stretch of time, so give each stretch its own label, as in 'summer 2019'."
            )
    start, stop = np.array([(run[0], run[-1]) for run in runs]).T
    return Periods(distinct.rename(name), start, stop)


def _from_ranges(data: CaptureData, ranges: Mapping[Any, tuple[Any, Any]]) -> Periods:
    positions = pd.Series(np.arange(data.n_occasions), index=data.times)
    spans = []
    for label, ends in ranges.items():
        try:
            low, high = ends
            if data.has_dates and any(isinstance(end, int | float) for end in ends):
                raise TypeError
            inside = positions.loc[low:high]
        except (TypeError, ValueError, KeyError):
            kind = "dates, such as ('2019-04-01', '2019-09-30')" if data.has_dates else "numbers"
            raise DataError(f"The period {label!r} must be two {kind}, not {ends!r}.") from None
        if inside.empty:
            raise DataError(f"The period {label!r}, from {low} to {high}, holds no occasion.")
        spans.append((inside.iloc[0], inside.iloc[-1]))
    if not spans:
        raise DataError("by names no period. Write it as {name: (from, to)}.")
    start, stop = np.array(spans).T
    return Periods(pd.Index(list(ranges), name="period", tupleize_cols=False), start, stop)


def periods(data: CaptureData, by: By) -> Periods:
    """Cut the study into periods."""
    T = data.n_occasions
    if by is None:
        return _from_labels(pd.Index(["all"] * T), T, "period")
    if isinstance(by, str):
        return _from_labels(_named(data, by), T, by)
    if isinstance(by, Mapping):
        return _from_ranges(data, by)
    labels = [by(time) for time in data.times] if callable(by) else list(by)
    return _from_labels(pd.Index(labels, tupleize_cols=False), T, "period")


def natural_period(data: CaptureData) -> str:
    """Years or else months, if the study has a few and they pool occasions; or else occasions."""
    if data.has_dates:
        days = data.lags("day").sum()
        for by, least in (("year", 500), ("month", 75)):
            if days >= least and len(periods(data, by).labels) < data.n_occasions:
                return by
    elif 1700 <= data.times[0] <= data.times[-1] <= 2300 and (data.times % 1 == 0).all():
        return "year"
    return "occasion"


def n_seen(data: CaptureData, spans: Periods) -> NDArray:
    """The animals seen in each period."""
    pairs = zip(spans.start, spans.stop, strict=True)
    return np.array([data.y[:, a : b + 1].any(axis=1).sum() for a, b in pairs])
