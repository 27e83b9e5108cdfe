"""Turn each way of stating periods into the number of occasions in each."""

import numbers
import unicodedata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, joined, listing, option, quote
from pledgermix.data.classes import fold
from pledgermix.data.labels import key, time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.periods import UNITS, Sizes, calendar_sizes, is_whole, sizes_of, spelled
from pledgermix.data.reading.cells import NA_WORDS
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

_FORMS = "the number of occasions in each period, a label for each occasion, or a calendar unit"


def calendar_unit(periods: Any, times: pd.Index) -> str | None:
    """The calendar unit that `periods` names, if it is one and the times are dates."""
    if not (isinstance(periods, str) and isinstance(times, pd.DatetimeIndex)):
        return None
    return unit if (unit := key(periods)) in UNITS else None


def covariate_named(covariates: pd.DataFrame | None, name: str) -> str | None:
    """The covariate of that name, in any letter case."""
    there = [] if covariates is None else list(covariates.columns)
    return name if name in there else next((n for n in there if key(n) == key(name)), None)


def stated(data: "CaptureData", periods: Any, notes: Notes) -> tuple[Sizes, list[Any] | None]:
    """The size of each period, and the label of each occasion if that is how they were stated."""
    times, T = data.times, data.n_occasions
    if unit := calendar_unit(periods, times):
        if name := covariate_named(data._covariates, unit):
            notes.add(f"The periods follow the calendar, and not the covariate {quote(name)}.")
        return calendar_sizes(times, unit), None
    if isinstance(periods, str):
        labels = _covariate(data, periods)
        return from_labels(labels, times), labels
    if is_whole(periods):
        return _from_one_number(int(periods), T), None
    if not pd.api.types.is_list_like(periods):
        raise DataError(f"{option('periods')} is {quote(periods)}. Give {_FORMS}.")
    given = as_list(periods, "periods")
    counts = all(is_whole(n) and n > 0 for n in given)
    if counts and sum(given) == T:
        if len(given) == T:
            notes.warn(
                f"The periods were given as {T} 1s, which were read as counts: each occasion is a "
                f"period of its own. For a single period, give {spelled([T])}."
            )
        return tuple(map(int, given)), None
    if len(given) == T:
        return from_labels(given, times), given
    if counts and given:
        raise DataError(
            f"The periods hold {count(int(sum(given)), 'occasion')} in all "
            f"({joined(map(int, given), 12)}), and the data have {T}. Correct the counts, "
            "which include occasions without a survey, or give a label for each occasion."
            + (
                f" Sightings lack the surveys that saw nobody: list them with {option('surveys')}."
                if data._origin == "sightings" and sum(given) > T
                else ""
            )
        )
    if all(isinstance(n, numbers.Real) for n in given) and 0 in given:
        raise DataError(
            f"{option('periods')} holds a 0, and every period needs an occasion. If these are "
            f"MARK's time intervals, give them {either('to read_captures ', '')}as "
            f"{option('intervals')}. Labels are needed for all {T} occasions."
        )
    raise DataError(
        f"{option('periods')} has {count(len(given), 'value')} for {T} occasions. Give {_FORMS}."
    )


def _covariate(data: "CaptureData", name: str) -> list[Any]:
    if found := covariate_named(data._covariates, name):
        assert data._covariates is not None
        return data._covariates[found].tolist()
    if key(name) in UNITS:
        raise DataError(
            f"Periods by {key(name)} need dates, and the times are numbers. Give the number of "
            f"occasions in each period, or the dates with {option('times')}."
        )
    there = [] if data._covariates is None else data._covariates.columns
    raise DataError(
        f"Cannot make periods from {quote(name)}, which is neither a calendar unit "
        f"({listing(UNITS)}) nor a covariate of the occasions ({listing(there, 12) or 'none'}). "
        f"Give one of these, or the number of occasions in each period, as in {spelled([5, 5, 3])}."
        f" A column of a list of sightings is named {either('in read_captures', 'by its header')}."
    )


def _from_one_number(n: int, T: int) -> Sizes:
    """A number of periods or of occasions in each, where only one robust design can be meant."""
    if n in (1, T):
        return (T,)
    if n > 0 and n * n == T:
        return (n,) * n
    if n < 1 or T % n:
        raise DataError(
            f"The {T} occasions do not make {n} equal periods, or periods of {n}. Give the number "
            f"of occasions in each period, as in {spelled([T - T // 2, T // 2])}."
        )
    raise DataError(
        f"{option('periods', n)} may mean {n} periods, or periods of {n} occasions. Give "
        f"{spelled([T // n] * n)} or {spelled([n] * (T // n))}."
    )


def _folded(label: Any) -> str:
    word = " ".join(unicodedata.normalize("NFKC", fold(label)).split())
    return word.removesuffix(".0") if word[:-2].isdecimal() else word


def folded_labels(labels: Any) -> pd.Series:
    """Labels in the form in which they are compared, with NaN for those that are missing."""
    words = pd.Series([_folded(label) for label in labels], dtype=object)
    return words.mask(words.isin({"", *NA_WORDS}))


def from_labels(labels: list[Any], times: pd.Index) -> Sizes:
    """The sizes of the periods, from the label of each occasion."""
    period = pd.factorize(folded_labels(labels))[0]
    if (period < 0).any():
        raise DataError(
            f"No period is given for the occasion {listing(time_labels(times[period < 0]))}. Every "
            "occasion needs a label, even one without a survey or a sighting. For a list of "
            "sightings, put the labels in the table of surveys."
        )
    for t in np.flatnonzero(np.diff(period, prepend=0) < 0)[:1]:
        raise DataError(
            f"The period {quote(labels[t])} comes back on occasion {t + 1}, after "
            f"{quote(labels[t - 1])}. A period is one run of occasions, so correct the label or "
            f"put the year in it. If each run is a period, give {spelled(sizes_of(period))}."
        )
    return sizes_of(period)


def from_intervals(intervals: Any, T: int, sizes: Sizes | None) -> tuple[Sizes | None, NDArray]:
    """The sizes and times of the periods, from MARK's intervals or from those between `sizes`."""
    given = as_list(intervals if pd.api.types.is_list_like(intervals) else [intervals], "intervals")
    for value in given:
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < np.inf):
            raise DataError(
                f"{option('intervals')} holds {quote(value)}. Give the time from each occasion to "
                "the next as a number, with 0 within a period."
            )
    steps = np.array(given, float)
    middles = 1 + np.cumsum(np.r_[0, steps[steps > 0]])
    if sizes is not None and len(steps) == len(sizes) - 1 and steps.all():
        return sizes, middles
    if len(steps) != T - 1:
        raise DataError(
            f"{option('intervals')} has {count(len(steps), 'value')}, and {T} occasions have "
            f"{T - 1} between them. Give them all, with 0 within a period, or "
            + (
                f"give only the {len(sizes) - 1} between the periods, all above 0."
                if sizes
                else f"give {option('periods')} and the intervals between the periods."
            )
        )
    implied = sizes_of(np.cumsum(np.r_[0, steps > 0]))
    if sizes not in (None, implied):
        raise DataError(
            f"The zeros in {option('intervals')} mean {spelled(implied)}, but the periods have "
            f"{joined(sizes or (), 12)} occasions. Correct one of the two."
        )
    return (None if steps.all() else implied), middles
