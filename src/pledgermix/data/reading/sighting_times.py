"""Work out the occasion of each row of a list of sightings."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.dated_rows import is_day_of_year, row_times
from pledgermix.data.reading.doubts import order
from pledgermix.data.reading.doubts.numbers import negative_occasions
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_ids import Index
from pledgermix.data.reading.spellings import is_date, label_parts, plain_number
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

_MOST_COUNTED = 1000  # larger numbers are years or dates, and do not count occasions from 1


def without_signs(
    sheet: Sheet, dates: list[int], j_id: int, options: Options, notes: Notes
) -> tuple[Sheet, NDArray[np.bool_] | None]:
    """Take the minus signs that mark losses off the occasions, and say which rows had one."""
    sessions = options.export and options.export.sessions
    j = sessions[1] if sessions else dates[-1]
    within = len(dates) == 2 and options.states_design
    negative = negative_occasions(sheet, j, j_id, options, notes, within)
    return sheet if negative is None else sheet.unsigned(j), negative


def sighting_times(
    sheet: Sheet, dates: list[int], j_id: int, options: Options, notes: Notes, clock: bool
) -> tuple[Index, pd.Index, Options]:
    """Each row's position among the times, those times, and the options still to be applied."""
    sessions = options.export and options.export.sessions
    if len(dates) == 2 and (tuple(dates) == sessions or _is_within(sheet, dates, options)):
        occasion, n = _within_periods(sheet, dates, j_id, options, notes, clock)
        return occasion, _counted(n, options), options
    if len(dates) == 1 and _holds_words(sheet, dates[0], options):
        return _by_words(sheet, dates[0], j_id, options, notes)
    occasion, times = row_times(sheet, dates, options, notes, clock=clock)
    if len(dates) == 1 and times.dtype.kind == "i":
        order.warn_of_merged_periods(sheet, dates[0], occasion, notes)
        listed = options.times is not None or options.surveys is not None
        within = sessions and dates[0] == sessions[1] and sheet.n_columns > 3 and not listed
        if within and times[0] >= 1 and len(times) < times[-1] < _MOST_COUNTED:
            notes.add("As in secr, every occasion from 1 to the last was a survey.")
            return times.to_numpy()[occasion] - 1, _counted(times[-1], options), options
    return occasion, times, options


def _within_periods(
    sheet: Sheet, dates: list[int], j_id: int, options: Options, notes: Notes, clock: bool
) -> tuple[Index, int]:
    """Each row's occasion and the number of them, from a period and an occasion within it."""
    (outer, _, _), (inner, numbers, _) = (
        sighting_times(sheet, [j], j_id, Options(), own, clock)
        for j, own in zip(dates, (notes, Notes()), strict=True)
    )
    occasion, pairs = pd.factorize(outer * (inner.max() + 1) + inner, sort=True)
    if options.times is None and not options.states_design:
        notes.warn(
            f"The {len(pairs):,} occasions of all periods were taken to be one unit apart. Give "
            f"{option('periods', sheet.label(dates[0]))} for a robust design, or the time of each "
            f"occasion with {option('times')}."
        )
    secr = options.states_design and [key(sheet.names[j]) for j in dates] == ["session", "occasion"]
    if secr and numbers.dtype.kind == "i" and numbers[0] >= 1 and numbers[-1] < _MOST_COUNTED:
        within = numbers.to_numpy()[inner]
        sizes = pd.Series(within).groupby(outer).max().to_numpy()
        listed = None if options.times is None else len(as_list(options.times, "times"))
        # Occasions that are numbered through the whole study have no gaps to fill.
        again = (pd.Series(within).groupby(outer).min().to_numpy()[1:] <= sizes[:-1]).any()
        if (again or len(sizes) == 1) and len(pairs) not in (sizes.sum(), listed):
            notes.add("As in secr, every occasion from 1 to a session's last was a survey.")
            return (np.cumsum(sizes) - sizes)[outer] + within - 1, int(sizes.sum())
    return occasion, len(pairs)


def _is_within(sheet: Sheet, pair: list[int], options: Options) -> bool:
    """Whether two columns are a period and an occasion within it, and not a year and a month."""
    first, second = (key(sheet.names[j]) for j in pair)
    if is_day_of_year(sheet, pair) and options.times is None and options.intervals is None:
        return False
    if isinstance(options.periods, str) and first == key(options.periods):
        return second not in names.MONTH
    if second in names.MONTH or (first in names.YEAR and second in ("period", "time")):
        return False
    return second in names.OCCASION | names.DAY | {"secondary"} or first in names.OCCASION


def _counted(n: int, options: Options) -> pd.Index:
    """The numbers from 1 to `n`, for which `times` must then give one time each."""
    if options.times is not None:
        as_list(options.times, "times", n, "occasion")
    return pd.Index(np.arange(1, n + 1))


def _holds_words(sheet: Sheet, j: int, options: Options) -> bool:
    """Whether occasions are named by words, and not by dates, numbers or numbered labels."""
    if options.date_format is not None or key(sheet.names[j]) in names.DATE:
        return False

    def are_words(texts: list[str]) -> bool:
        return all(
            any(map(str.isalpha, text)) and not is_date(text) and plain_number(text) is None
            for text in texts
        )

    if not (are_words(sheet.sample(j, 20)) and are_words(words := sheet.distinct(j)[1])):
        return False
    stems = {parts and parts[0] for parts in map(label_parts, words)}
    missing = any(word.casefold() in cells.NA_WORDS for word in words)
    return not missing and (len(stems) > 1 or None in stems)


def _by_words(
    sheet: Sheet, j: int, j_id: int, options: Options, notes: Notes
) -> tuple[Index, pd.Index, Options]:
    index, written = sheet.distinct(j)
    merged, keys = pd.factorize(np.array([word.casefold() for word in written], dtype=object))
    index, labels = merged[index], [written[k] for k in np.unique(merged, return_index=True)[1]]
    check_size(1, len(labels))
    given = [] if options.times is None else as_list(options.times, "times")
    listed = pd.Index([cells.spell(item).strip().casefold() for item in given], dtype=object)
    if not listed.isin(keys).any():
        ranked = order.order_of_words(labels, index, sheet.distinct(j_id)[0], notes)
        return np.argsort(ranked)[index], _counted(len(labels), options), options
    if listed.has_duplicates or not np.isin(keys, listed).all():
        raise DataError(
            f"{option('times')} must list each of the {count(len(labels), 'occasion')} in "
            f"{quote(sheet.label(j))} once: {listing(labels, 12)}."
        )
    times = _counted(len(listed), options)
    return listed.get_indexer(keys)[index], times, replace(options, times=None)
