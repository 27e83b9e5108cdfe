"""The periods of a robust design: runs of occasions within which no animal comes or goes."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count
from pledgermix.data.notes import Notes
from pledgermix.data.pooling import groups_of
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData


def checked_sizes(sizes: Any, T: int) -> tuple[int, ...] | None:
    """The number of occasions in each period, held to add up to T."""
    if sizes is None:
        return None
    given = as_list(sizes, "periods")
    if not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in given) or sum(given) != T:
        raise DataError(
            f"periods is the number of occasions in each period, and must add up to the {T} "
            f"occasions, but is {sizes!r}. For labels or a calendar unit, use with_periods."
        )
    return tuple(map(int, given))


def mean_times(times: pd.Index, period: NDArray, surveyed: NDArray) -> pd.Index:
    """The mean time of each period's surveys."""
    counted = surveyed | ~(np.bincount(period, surveyed) > 0)[period]
    means = pd.Index(pd.Series(times[counted]).groupby(period[counted]).mean().to_numpy())
    if isinstance(times, pd.DatetimeIndex):
        return means.round("D") if times.is_normalized else means
    return pd.Index(np.round(means, 9))


def times_around(middles: Any, sizes: Any, surveyed: NDArray) -> pd.Index:
    """Times for undated occasions that lie close together, with these means in each period."""
    period = np.repeat(np.arange(len(sizes)), sizes)
    room = np.diff(middles).min() if len(sizes) > 1 else 1.0
    step = 10.0 ** np.floor(np.log10(room / (10 * max(sizes))))
    order = pd.Index(np.arange(len(period), dtype=float))
    offsets = (order - mean_times(order, period, surveyed)[period]) * step
    return pd.Index(np.round(np.asarray(middles, float)[period] + offsets, 12))


def _sizes(times: pd.Index, periods: Any) -> tuple[int, ...] | None:
    if not isinstance(periods, str):
        periods = as_list(periods, "periods")
        whole = all(isinstance(n, numbers.Integral) for n in periods)
        if whole and len(periods) != len(times):
            return checked_sizes(periods, len(times))
    return tuple(np.bincount(groups_of(times, periods)).tolist())


def period_fields(data: "CaptureData", periods: Any, notes: Notes) -> dict[str, Any]:
    """The fields of `data` that change when its occasions are put into periods."""
    if periods is None:
        return {"periods": None}
    sizes = _sizes(data.times, periods) or ()
    fields: dict[str, Any] = {"periods": sizes}
    notes.add(f"The {data.n_occasions} occasions fall into {count(len(sizes), 'period')}.")
    numbered = not data.has_dates and np.array_equal(data.times, np.arange(data.n_occasions) + 1)
    if numbered and len(sizes) > 1:
        fields["times"] = times_around(np.arange(len(sizes)) + 1, sizes, data.surveyed)
        notes.add("The occasions have no dates, so the periods are taken to be one unit apart.")
    return fields
