"""Read dates and other times of occasions, and ask when they can be read in two ways."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pledgermix._wording import listing, option, quote
from pledgermix.data.notes import Notes
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.spellings import (
    CLOCK,
    INTERVAL,
    Parts,
    by_format,
    date_parts,
    is_date,
    label_parts,
    plain_number,
    seconds,
)
from pledgermix.errors import DataError

type Place = Callable[[int], str]

_SEASON = re.compile(r"X?((?:19|20)\d\d)[-/–_.](\d\d|\d{4})")


def parse_times(
    words: Sequence[str], options: Options, notes: Notes, place: Place, *, clock: bool = True
) -> pd.Index:
    """Read words as dates or as numbers. With `clock` false, the time of day is dropped."""
    index = _parse(list(words), options, notes, place, clock)
    if not isinstance(index, pd.DatetimeIndex):
        return index
    index = (index if clock else index.normalize()).as_unit("us")
    for k in np.flatnonzero(implausible(index))[:1]:
        raise DataError(
            f"The date {quote(words[k])} in {place(k)} has a year that cannot be right."
        )
    return index


def implausible(dates: pd.DatetimeIndex) -> np.ndarray:
    return (dates < pd.Timestamp("1700")) | (dates > pd.Timestamp("2200"))


def _parse(words: list[str], options: Options, notes: Notes, place: Place, clock: bool) -> pd.Index:
    form = options.date_format
    if form not in (None, "number", "excel"):
        index = by_format(words, str(form))
        for k in np.flatnonzero(index.isna())[:1]:
            raise DataError(
                f"{quote(words[k])} in {place(k)} does not match {option('date_format', form)}."
            )
        return index
    if form is None:
        if (iso := iso_dates(pd.Index(words, dtype=object))) is not None:
            return iso
        if _are_seasons(words):
            notes.add(f"Seasons such as {quote(words[0])} were read as their first year.")
            return pd.Index([int(word.lstrip("X")[:4]) for word in words])
        head = words[:200]
        if 2 * sum(map(is_date, head)) >= len(head):
            words = [
                _start(word, place, k) if "/" in word else word for k, word in enumerate(words)
            ]
            return _calendar(words, options.dayfirst, notes, place, clock)
    values = [plain_number(word) for word in words]
    if values[0] is None:
        labels = [label_parts(word) for word in words]
        if all(labels) and len({label[0] for label in labels if label}) == 1:
            return _parse([label[1] for label in labels if label], options, notes, place, clock)
    if None in values:
        raise _not_a_date(words[k := values.index(None)], place(k))
    return _numbers(np.array(values, dtype=float), words, form, notes)


def _start(word: str, place: Place, k: int) -> str:
    """The start of an interval within one day, as Darwin Core writes it. Other words stay."""
    if (found := INTERVAL.fullmatch(word)) is None:
        return word
    day, clock, end = found.groups("")
    last = re.split("[T ]", end)[0]
    if ":" not in last and not day.endswith(last.zfill(2)):
        raise DataError(
            f"{quote(word)} in {place(k)} runs over more than one day, and a sighting belongs to "
            "one occasion. Write the day on which the animal was seen, or remove the row."
        )
    return day + clock


def _not_a_date(word: str, where: str) -> DataError:
    if not word:
        return DataError(f"The date in {where} is missing. Fill it in, or remove the row.")
    return DataError(
        f"{quote(word)} in {where} is not a date that can be read with the others. Correct it, or "
        f"give the spelling, as in {option('date_format', '%d/%m/%Y')}."
    )


def iso_dates(words: pd.Index) -> pd.DatetimeIndex | None:
    """The quick way, for ISO dates of one length with no time zone."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", words[0]):
        return None
    if (words.str.len() != len(words[0])).any():
        return None
    try:
        index = pd.to_datetime(words, format="ISO8601", cache=False)
    except ValueError:
        return None
    return None if index.hasnans or index.tz else index


def _are_seasons(words: list[str]) -> bool:
    """Whether all are like 2018/19. On their own, 2010-11 and 2011-12 could be months too."""
    found = (_SEASON.fullmatch(word) for word in words)
    return all(m and (int(m[1]) + 1) % 10 ** len(m[2]) == int(m[2]) for m in found)


def _numbers(values: np.ndarray, words: list[str], form: str | None, notes: Notes) -> pd.Index:
    serial = ((values >= 25_000) & (values <= 60_000)).all()
    if form == "excel" or (form is None and serial):
        if not ((values > 60) & (values < 110_000)).all():
            raise DataError(
                f"{option('date_format', 'excel')} needs day numbers of a spreadsheet, as 43254 is."
            )
        dates = (pd.Timestamp("1899-12-30") + pd.to_timedelta(values, unit="D")).round("s")
        if form is None:
            notes.warn(
                f"Numbers such as {words[0]} were read as a spreadsheet's dates "
                f"({dates[0].date()}). If they are plain numbers, give "
                f"{option('date_format', 'number')}."
            )
        return dates
    if form is None and (np.abs(values) >= 100_000).any():
        raise DataError(
            f"The time {quote(words[np.abs(values).argmax()])} may be a date without separators. "
            f"Give its spelling, as in {option('date_format', '%d%m%y')}, or else "
            f"{option('date_format', 'number')}."
        )
    if form is None and all(re.fullmatch(r"X?[0-3]\d\.[0-3]\d\.?", word) for word in words):
        raise DataError(
            f"Times such as {quote(words[0])} look like dates without a year. Add the year, or "
            f"give {option('date_format', 'number')} if they are numbers."
        )
    if form is None:
        _check_not_two_numbers(words)
    fractions = [word.partition(".")[2].lstrip("0") for word in words]
    if form is None and all(fractions) and "1" in fractions:
        notes.warn(
            f"Times such as {quote(words[0])} were read as decimal numbers. If they count the "
            f"visits within a season, give {option('times')}; if not, give "
            f"{option('date_format', 'number')}."
        )
    whole = (values % 1 == 0).all() and (np.abs(values) < 2**53).all()
    return pd.Index(values.astype(np.int64) if whole else values)


def _check_not_two_numbers(words: list[str]) -> None:
    """As decimals, 2021.10 comes before 2021.9. As a year and a month, it comes after."""
    found = [re.fullmatch(r"X?(\d+)\.(\d\d?)", word) for word in words]
    pairs = [(int(match[1]), match[2]) for match in found if match]
    tails = {tail for _, tail in pairs}
    counted = max(map(int, tails), default=0) <= 12 or {"10", "9"} <= tails
    ranked = sorted(pairs, key=lambda pair: (pair[0], int(pair[1])))
    if len(pairs) == len(words) and counted and ranked != sorted(pairs):
        # A spreadsheet turns 2021.10 into 2021.1, which would then be January.
        months = pairs[0][0] > 1700 and max(map(int, tails)) <= 12 and "0" not in tails
        months = months and ("1" not in tails or "10" in tails) and words[0][0] != "X"
        cure = option("date_format", "%Y.%m") if months else option("times")
        raise DataError(
            f"The times {listing(words, 4)} have another order as decimals than as a year and a "
            f"month or a visit. Give {cure} for that, or {option('date_format', 'number')} if "
            "they are decimals."
        )


def _calendar(
    words: list[str], dayfirst: bool | None, notes: Notes, place: Place, clock: bool
) -> pd.DatetimeIndex:
    # Many date-times share few days, and each day is read once.
    index, days = pd.factorize(np.array([CLOCK.sub("", word) for word in words], dtype=object))

    def example(day: int) -> tuple[str, str]:
        k = int((index == day).argmax())
        return words[k], place(k)

    parts = []
    for day, word in enumerate(days):
        if (split := date_parts(word)) is None:
            raise _not_a_date(*example(day))
        parts.append(split)
    if 0 < len(months := [k for k, part in enumerate(parts) if not part[3]]) < len(parts):
        raise _not_a_date(*example(months[0]))
    order = _day_or_month_first(parts, dayfirst, notes, example)
    dates = [_date(order if part[0] == "??y" else part[0], part[1:]) for part in parts]
    if None in dates:
        word, where = example(dates.index(None))
        given = "" if dayfirst is None else f" with {option('dayfirst', dayfirst)}"
        raise DataError(
            f"There is no such date as {quote(word)} ({where}){given}. Correct it, or give "
            f"{option('date_format')}."
        )
    if short := [k for k, part in enumerate(parts) if part[0] != "ymd" and len(part[3]) == 2]:
        if dayfirst is None:
            _check_year_is_last([parts[k] for k in short], [dates[k] for k in short], example(0)[0])
        notes.add(f"Years have two digits: {quote(days[short[0]])} was read as {dates[short[0]]}.")
    result = pd.DatetimeIndex(np.array(dates, dtype="datetime64[D]")[index])
    return result + pd.to_timedelta(list(map(seconds, words)), unit="s") if clock else result


def _day_or_month_first(
    parts: list[Parts],
    dayfirst: bool | None,
    notes: Notes,
    example: Callable[[int], tuple[str, str]],
) -> str:
    if dayfirst is not None:
        return "dmy" if dayfirst else "mdy"
    pairs = {k: (int(p[1]), int(p[2])) for k, p in enumerate(parts) if p[0] == "??y"}
    day = next((k for k, (a, b) in pairs.items() if a > 12 >= b), None)
    month = next((k for k, (a, b) in pairs.items() if b > 12 >= a), None)
    if day is not None and month is not None:
        (a, here), (b, there) = example(day), example(month)
        raise DataError(
            f"{quote(a)} in {here} has the day first, but {quote(b)} in {there} has the month "
            f"first. No {option('dayfirst')} fits both: write all dates in one way."
        )
    for settled, order, name in ((day, "dmy", "day"), (month, "mdy", "month")):
        if settled is not None:
            notes.add(f"Dates have the {name} first, as {quote(example(settled)[0])} shows.")
            _check_not_half_converted(parts, order, notes)
            return order
    for k, pair in pairs.items():
        if min(pair) < max(pair) <= 12:
            word, where = example(k)
            raise DataError(
                f"{quote(word)} in {where} can be read with the day or the month first, and no "
                f"date settles it. Give {option('dayfirst', True)} or {option('dayfirst', False)}."
            )
    return "dmy"


def _check_not_half_converted(parts: list[Parts], order: str, notes: Notes) -> None:
    """A spreadsheet set for the other order converts, wrongly, just the dates that it can."""
    converted = [int(part[3]) for part in parts if part[0] == "ymd" and part[3]]
    left = [int(part[1 + order.index("d")]) for part in parts if part[0] == "??y"]
    if min(len(converted), len(left)) > 1 and max(converted) <= 12 < min(left):
        notes.warn(
            "Dates up to the 12th of a month are spelled differently from the later ones. A "
            "spreadsheet may have swapped their day and month: check them."
        )


def _check_year_is_last(parts: list[Parts], dates: list, word: str) -> None:
    """18-06-03 may have the year first. Ask if that makes a shorter study."""
    other = [_date("ymd", part[1:]) for part in parts]
    valid = [date for date in other if date is not None]
    if len(valid) == len(dates) and max(valid) - min(valid) < max(dates) - min(dates):
        raise DataError(
            f"Dates such as {quote(word)} may have the year first or last. Give the spelling, as "
            f"in {option('date_format', '%y-%m-%d')}, or {option('dayfirst')} if the year is last."
        )


def _date(order: str, fields: Sequence[str]) -> datetime.date | None:
    year, month, day = (int(fields[order.index(letter)] or 1) for letter in "ymd")
    if len(fields[order.index("y")]) <= 2:
        year += 2000 if year <= datetime.date.today().year % 100 + 1 else 1900
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None
