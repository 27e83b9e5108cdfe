"""Put the occasions into periods, give undated ones their times, and warn of doubtful designs."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix._wording import count, either, joined, listing, option
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.period_sizes import calendar_unit, from_intervals, stated
from pledgermix.data.periods import (
    Sizes,
    bursts,
    has_nominal_times,
    spans_and_gaps,
    spelled,
    times_around,
)
from pledgermix.data.reading.cells import number, spell
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

#: How the notes begin that new periods make untrue.
_OUTDATED = ("The periods ", "The occasions have no dates")
_MOST_COUNTED = 1000  # larger numbers are years


def period_fields(
    data: "CaptureData",
    periods: Any,
    notes: Notes,
    intervals: Any = None,
    numbered: bool = False,
) -> dict[str, Any]:
    """The fields of `data` that change when its occasions are put into periods.

    `numbered` says that the times only count occasions, although they may not look like it.
    """
    if periods is None and intervals is None and data.periods is None:
        return {}
    notes.lines = [line for line in notes.lines if not line.startswith(_OUTDATED)]
    sizes, labels = (None, None) if periods is None else stated(data, periods, notes)
    if intervals is not None:
        sizes, times = _by_intervals(data, intervals, sizes, notes)
    elif numbered or is_numbered(data):
        times = _unit_apart(data, sizes, labels, notes)
    else:
        times = data.times
        _check_times(data, sizes, calendar_unit(periods, times), notes)
    if sizes is not None:
        ones = max(sizes) == 1 and (labels is not None or isinstance(periods, str))
        _check_sizes(sizes, data.surveyed, ones, notes)
    named = None
    if sizes is not None and labels is not None:
        texts = [spell(labels[t - 1]).strip() for t in np.cumsum(sizes)]
        named = pd.Index(texts, name=periods if isinstance(periods, str) else None)
    return {"periods": sizes, "period_labels": named, "times": times}


def is_numbered(data: "CaptureData") -> bool:
    """Whether the times only count the occasions, or the periods."""
    if has_nominal_times(data):
        return bool((data.period_lags() == 1).all())
    counted = data.times.dtype.kind == "i" and 0 <= data.times[0] < _MOST_COUNTED
    return bool(counted and (data.lags() == 1).all())


def _by_intervals(
    data: "CaptureData", intervals: Any, sizes: Sizes | None, notes: Notes
) -> tuple[Sizes | None, pd.Index]:
    if data.has_dates:
        raise DataError(
            f"The occasions have dates, which give their intervals. Leave out "
            f"{option('intervals')}, and state a robust design with {option('periods')}."
        )
    sizes, middles = from_intervals(intervals, data.n_occasions, sizes)
    notes.account.times = option("intervals")
    return sizes, times_around(middles, sizes or (1,) * len(middles), data.surveyed)


def _unit_apart(
    data: "CaptureData", sizes: Sizes | None, labels: list[Any] | None, notes: Notes
) -> pd.Index:
    if sizes is None or len(sizes) == 1:
        if sizes is None:
            notes.add("The occasions have no dates, so they are one unit apart.")
        return pd.Index(np.arange(data.n_occasions) + 1) if has_nominal_times(data) else data.times
    advice = f"If not, {either('read the data with', 'give')} {option('intervals')}."
    notes.add(f"The occasions have no dates, so the periods are one unit apart. {advice}")
    names = [] if labels is None else [spell(labels[t - 1]).strip() for t in np.cumsum(sizes)]
    values = np.array([number(name) for name in names], float)
    if names and np.ptp(np.diff(values)) > 1e-9:
        notes.warn(
            f"The periods are labelled with unevenly spaced numbers ({listing(names, 12)}), but "
            f"were taken to be one unit apart. {advice}"
        )
    return times_around(np.arange(len(sizes)) + 1, sizes, data.surveyed)


def _check_times(data: "CaptureData", sizes: Sizes | None, unit: str | None, notes: Notes) -> None:
    """Warn where the times speak against the periods."""
    times = data.times
    cuts = set(np.cumsum(sizes or (1,) * len(times)).tolist())
    if has_nominal_times(data) and not cuts <= set(np.cumsum(data.periods or ()).tolist()):
        notes.warn(
            "The periods that the data had were split, and occasions within them have no real "
            "times, so the new intervals are arbitrarily short. Read the data again with "
            f"{option('intervals')}, or give times with replace(times=...)."
        )
        return
    if sizes is None or len(sizes) == 1:
        return
    found = bursts(times) if unit and max(sizes) > 1 else None
    if found and (inside := sorted(cuts - set(np.cumsum(found).tolist()))):
        before, after = time_labels(times[inside[0] - 1 : inside[0] + 1])
        notes.warn(
            f"The periods by {unit} cut a burst of surveys in two, between {before} and {after}. "
            f"To keep each burst whole, give {spelled(found)}."
        )
        return
    spans, gaps = spans_and_gaps(times, sizes)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    k = int((spans / nearest).argmax())
    if spans[k] > nearest[k] / 2:
        notes.warn(
            f"The periods are long beside the gaps between them: period {k + 1} spans "
            f"{spans[k]:g}{' days' if data.has_dates else ''}, and lies only {nearest[k]:g} from "
            "its neighbour. The model assumes that no animal comes or goes within a period. If "
            "some do, use shorter periods or none."
            + ("" if data.has_dates else f" If the times are wrong, give {option('intervals')}.")
        )


def _check_sizes(sizes: Sizes, surveyed: np.ndarray, all_single: bool, notes: Notes) -> None:
    period = np.repeat(np.arange(len(sizes)), sizes)
    if empty := (np.flatnonzero(np.bincount(period, surveyed) == 0) + 1).tolist():
        notes.warn(
            f"The periods include {count(len(empty), 'period')} without a survey (number "
            f"{joined(empty)}), about which the data say nothing. If that is not meant, correct "
            "the periods, or leave those occasions out."
        )
    if all_single:
        notes.warn(
            "The periods have one occasion each, so this is not a robust design. Use longer "
            "periods, or none."
        )
