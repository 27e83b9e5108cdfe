"""Periods of a study, as sets of occasions."""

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
    """Each period's label, and whether each occasion is in it."""

    labels: pd.Index
    members: NDArray  # periods × T

    @property
    def start(self) -> NDArray:
        """The first occasion of each, counted from 0."""
        return self.members.argmax(axis=1)

    @property
    def stop(self) -> NDArray:
        """The last occasion of each."""
        return self.members.shape[1] - 1 - self.members[:, ::-1].argmax(axis=1)

    @property
    def recur(self) -> NDArray:
        """Whether each is several stretches of time, such as all the summers."""
        return self.stop - self.start >= self.members.sum(axis=1)

    def unbroken(self, what: str) -> "Periods":
        """These periods, if each is one stretch of time."""
        if self.recur.any():
            raise DataError(
                f"The occasions labelled {self.labels[self.recur][0]!r} do not follow one another, "
                f"but {what} needs each period to be one stretch of time. Give each stretch its "
                "own label, as in 'summer 2019'."
            )
        return self

    def means(self, values: NDArray) -> NDArray:
        """The mean over each period of values whose last axis is the occasions."""
        return values @ self.members.T.astype(float) / self.members.sum(axis=1)


def _named(times: pd.Index, covariates: pd.DataFrame | None, by: str) -> pd.Index:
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
        "'occasion', 'period' if the data have periods, a covariate's name"
        + either(", a label for each occasion, or {name: (from, to)}.", ".")
    )


def _from_labels(labels: pd.Index, T: int, name: str) -> Periods:
    if len(labels) != T:
        raise DataError(f"by has {len(labels)} labels, but there are {T} occasions.")
    codes, distinct = pd.factorize(labels)
    if distinct.empty:
        raise DataError("by gives no occasion a label.")
    return Periods(distinct.rename(name), codes == np.arange(len(distinct))[:, None])


def _from_ranges(times: pd.Index, ranges: Mapping[Any, tuple[Any, Any]]) -> Periods:
    positions = pd.Series(np.arange(len(times)), index=times)
    has_dates = isinstance(times, pd.DatetimeIndex)
    spans = []
    for label, ends in ranges.items():
        try:
            low, high = ends
            if has_dates and any(isinstance(end, int | float) for end in ends):
                raise TypeError
            inside = positions.loc[low:high]
        except (TypeError, ValueError, KeyError):
            kind = "dates, such as ('2019-04-01', '2019-09-30')" if has_dates else "numbers"
            raise DataError(f"The period {label!r} must be two {kind}, not {ends!r}.") from None
        if inside.empty:
            raise DataError(f"The period {label!r}, from {low} to {high}, holds no occasion.")
        spans.append(positions.isin(inside).to_numpy())
    if not spans:
        raise DataError("by names no period. Write it as {name: (from, to)}.")
    return Periods(pd.Index(list(ranges), name="period", tupleize_cols=False), np.array(spans))


def periods(data: CaptureData, by: By) -> Periods:
    """Cut the study into periods."""
    by = natural_period(data) if isinstance(by, str) and by == "auto" else by
    if isinstance(by, str) and by == "period" and data.periods:
        times = data.period_times if data.has_dates or data.n_periods > 1 else pd.Index([1])
        whole = not data.has_dates and (times % 1 == 0).all()
        labels = (times.astype(int) if whole else times)[data.period_index]
        return _from_labels(labels, data.n_occasions, by)
    if isinstance(by, str) and by == labelled_by(data):
        assert data.period_labels is not None
        return _from_labels(data.period_labels[data.period_index], data.n_occasions, by)
    return cut(data.times, data.covariates, by)


def labelled_by(data: CaptureData) -> str | None:
    """The name under which `by` gives the user's own labels of the periods, if they have any."""
    name = None if data.period_labels is None else str(data.period_labels.name)
    taken = name in ("year", "occasion", "period", "auto", *_CALENDAR) and data.has_dates
    return None if taken or name in pd.DataFrame(data.covariates) else name


def cut(times: pd.Index, covariates: pd.DataFrame | None, by: By) -> Periods:
    """Cut any occasions into periods."""
    T = len(times)
    if by is None:
        return _from_labels(pd.Index(["all"] * T), T, "period")
    if isinstance(by, str):
        return _from_labels(_named(times, covariates, by), T, by)
    if isinstance(by, Mapping):
        return _from_ranges(times, by)
    if not callable(by) and not pd.api.types.is_list_like(by):
        raise DataError(
            f"by says how to cut the study into periods, so it cannot be {by!r}. For one year, use "
            "by='year' and take its row with .loc."
        )
    labels = [by(time) for time in times] if callable(by) else list(by)
    return _from_labels(pd.Index(labels, tupleize_cols=False), T, "period")


def natural_period(data: CaptureData) -> str:
    """The study's own periods; years or months, if a few of them pool occasions; or occasions."""
    if data.periods:
        return "period"
    if data.has_dates:
        days = data.lags("day").sum()
        for by, least in (("year", 500), ("month", 75)):
            if days >= least and len(periods(data, by).labels) < data.n_occasions:
                return by
    elif 1700 <= data.times[0] <= data.times[-1] <= 2300 and (data.times % 1 == 0).all():
        return "year"
    return "occasion"


def n_seen(y: NDArray, spans: Periods) -> NDArray:
    """The animals seen in each period."""
    return np.array([y[:, member].any(axis=1).sum() for member in spans.members])
