"""The periods of a robust design: runs of occasions within which no animal comes or goes."""

import numbers
import shlex
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, quote
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

type Sizes = tuple[int, ...]

UNITS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
#: The columns in which the writers keep periods: by occasion, and in a matrix.
PERIOD_COLUMN, SIZES_COLUMN = "robust_period", "period_sizes"


def is_whole(value: Any) -> bool:
    """Whether `value` is a whole number, such as 5 or 5.0, and not a boolean."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and float(value).is_integer()


def checked_sizes(sizes: Any, T: int) -> Sizes | None:
    """The number of occasions in each period, held to add up to T."""
    if sizes is None:
        return None
    given = as_list(sizes, "periods") if pd.api.types.is_list_like(sizes) else []
    if not all(is_whole(n) and n > 0 for n in given) or sum(given) != T:
        raise DataError(
            f"periods is the number of occasions in each period, and must add up to the {T} "
            f"occasions, but is {quote(sizes)}. For labels or a calendar unit, use with_periods."
        )
    return tuple(map(int, given))


def checked_labels(labels: Any, sizes: Sizes | None) -> pd.Index | None:
    """The labels of the periods as text, held to be one for each."""
    if labels is None:
        return None
    texts = pd.Index([str(label) for label in as_list(labels, "period_labels")], dtype="str")
    if len(texts) != len(sizes or ()) or not texts.is_unique:
        raise DataError(
            f"period_labels must be a different label for each of the {len(sizes or ())} periods, "
            f"but is {quote(list(texts))}."
        )
    return texts.rename(str(getattr(labels, "name", None) or "label"))


def sizes_of(labels: Any) -> Sizes:
    """The lengths of the runs of equal labels."""
    starts = np.flatnonzero(np.diff(pd.factorize(pd.Index(labels))[0], prepend=-2))
    return tuple(np.diff(starts, append=len(labels)).tolist())


def calendar_sizes(times: pd.Index, unit: str) -> Sizes:
    """The number of dates in each calendar unit that has any."""
    return sizes_of(times.to_period(UNITS[unit]))


def spelled(periods: str | Sequence[int]) -> str:
    """``periods=[5, 5]`` or ``--periods 5,5``."""
    if isinstance(periods, str):
        return either(f"periods={periods!r}", f"--periods {shlex.quote(periods)}")
    return either(f"periods={list(periods)}", f"--periods {','.join(map(str, periods))}")


def counted_in(period: NDArray, surveyed: NDArray) -> NDArray:
    """The occasions that stand for their period: its surveys, or all if it had none."""
    return surveyed | (np.bincount(period, surveyed) == 0)[period]


def over_periods(values: pd.Series, period: NDArray, surveyed: NDArray) -> pd.Series:
    """For each period, the mean of numbers or times over its surveys, or else the first label."""
    counted = counted_in(period, surveyed)
    groups = values[counted].groupby(period[counted])
    return groups.mean(skipna=False) if values.dtype.kind in "biufM" else groups.first()


def mean_times(times: pd.Index, period: NDArray, surveyed: NDArray) -> pd.Index:
    """The mean time of each period's surveys."""
    means = pd.Index(over_periods(pd.Series(times), period, surveyed).to_numpy())
    if not isinstance(times, pd.DatetimeIndex):
        return pd.Index(np.round(means, 9))
    return means.round("D") if times.is_normalized else means


def times_around(middles: Any, sizes: Any, surveyed: NDArray) -> pd.Index:
    """Times for undated occasions that lie close together, with these means in each period."""
    period = np.repeat(np.arange(len(sizes)), sizes)
    room = np.diff(middles).min() if len(sizes) > 1 else 1.0
    step = 10.0 ** np.floor(np.log10(room / (10 * max(sizes))) + 1e-6)
    order = pd.Index(np.arange(len(period), dtype=float))
    offsets = (order - mean_times(order, period, surveyed)[period]) * step
    return pd.Index(np.round(np.asarray(middles, float)[period] + offsets, 12))


def has_nominal_times(data: "CaptureData") -> bool:
    """Whether only the periods have times, and those of the occasions are from `times_around`."""
    if data.periods is None or data.has_dates or data.times.dtype.kind != "f":
        return False
    middles = data.period_times.to_numpy()
    made = times_around(middles, data.periods, data.surveyed)
    plain = middles[0] == 1 or (middles % 1 == 0).all()
    return bool(plain and np.allclose(data.times, made, rtol=0, atol=1e-8))


def regrouped(
    data: "CaptureData", period: NDArray[np.intp], times: pd.Index, surveyed: NDArray[np.bool_]
) -> dict[str, Any]:
    """The fields `periods` and `times` for new occasions that lie in these periods of `data`."""
    if data.periods is None:
        return {"times": times}
    sizes = sizes_of(period)
    if has_nominal_times(data):
        times = times_around(data.period_times[np.unique(period)], sizes, surveyed)
    labels = None if data.period_labels is None else data.period_labels[np.unique(period)]
    return {"periods": sizes, "period_labels": labels, "times": times}


def are_even(lags: NDArray) -> bool:
    """Whether no interval is further than a quarter from their mean."""
    return bool((abs(lags / lags.mean() - 1) <= 0.25).all())


def spans_and_gaps(times: pd.Index, sizes: Sizes) -> tuple[NDArray, NDArray]:
    """The time from each period's first occasion to its last, and from there to the next period.

    Both are in days if the times are dates.
    """
    elapsed = times - times[0]
    at = np.asarray(elapsed / pd.Timedelta(days=1) if elapsed.dtype.kind == "m" else elapsed, float)
    last = np.cumsum(sizes) - 1
    first = last - np.array(sizes) + 1
    return at[last] - at[first], at[first[1:]] - at[last[:-1]]


def bursts(times: pd.Index) -> Sizes | None:
    """The number of occasions in each burst, if the times fall into clear ones.

    Every pause between bursts is at least 4 times any step within one, and 2.5 times the longest
    burst. Most bursts have several occasions. As a few dates often bunch by chance, fewer than
    10 occasions or only 2 bursts need pauses that are twice as long again.
    """
    T = len(times)
    steps = spans_and_gaps(times, (1,) * T)[1]
    ranked = np.unique(steps)
    for within, pause in pairwise(ranked):
        if T < 6 or pause < 4 * within:
            continue
        sizes = sizes_of(np.cumsum(np.r_[0, steps >= pause]))
        needed = max(4 * within, 2.5 * spans_and_gaps(times, sizes)[0].max())
        several = np.mean(np.array(sizes) > (2 if len(sizes) == 2 else 1))
        if several > 2 / 3 and pause >= needed * (2 if T < 10 or len(sizes) == 2 else 1):
            return sizes
    return None


def burst_hint(data: "CaptureData") -> str | None:
    """Advice to use periods, if the data have none and their occasions fall into clear bursts."""
    times = data.times
    if data.periods is not None or (sizes := bursts(times)) is None:
        return None
    starts = np.cumsum([0, *sizes[:-1]])
    if np.add.reduceat(data.y, starts, axis=1, dtype=np.int32).max() < 2:
        return None  # only an animal seen twice in a period tells detection from emigration
    units = reversed(UNITS) if data.has_dates else ()
    periods = next((unit for unit in units if calendar_sizes(times, unit) == sizes), list(sizes))
    spans, gaps = spans_and_gaps(times, sizes)
    unit = " days" if data.has_dates else ""
    return (
        f"The occasions fall into {len(sizes):,} bursts, which span at most {spans.max():g} and "
        f"are at least {gaps.min():g}{unit} apart. If no animal comes or goes within a burst, this "
        "is a robust design, in which temporary emigration can be told from death. To make each "
        f"burst a period, use {either(f'data.with_periods({periods!r})', spelled(periods))}."
    )
