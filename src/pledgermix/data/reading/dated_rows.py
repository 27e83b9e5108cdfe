"""Find and read the date of each row, in sightings and in tables of surveys."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.dates import implausible, iso_dates, parse_times
from pledgermix.data.reading.doubts.order import full_years
from pledgermix.data.reading.layout import holds_dates
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import MONTHS
from pledgermix.errors import DataError


def date_columns(sheet: Sheet, options: Options, advice: str) -> list[int]:
    """One column of dates or numbers; or those of year, month and perhaps day; or none."""
    if (given := options.date_column) is not None:
        wanted = list(given) if pd.api.types.is_list_like(given) else [given]
        if not 1 <= len(wanted) <= 3:
            raise DataError(
                f"{option('date_column')} is one column, or those of the year, month and day."
            )
        return [sheet.find(name, "date_column") for name in wanted]
    free = [j for j in range(min(sheet.n_columns, 400)) if names.id_rank(sheet.names[j]) != 0]
    free = [j for j in free if sheet.codes[:, j].any()]
    # When a record was last changed says nothing of when the animal was seen.
    free = [j for j in free if not re.search("modif|updated|edited", key(sheet.names[j]))]
    dated = [j for j in free if holds_dates(sheet, j, options)]
    named = [j for j in free if key(sheet.names[j]) in names.DATE]
    exact = [j for j in named if key(sheet.names[j]) == "date"]
    parts = [sheet.named(group)[:1] for group in (names.YEAR, names.MONTH, names.DAY)]
    if not named and all(parts):
        return [j for part in parts for j in part]
    days = [j for j in free if parts[0] and is_day_of_year(sheet, [*parts[0], j])]
    if not (named or dated) and days:
        return parts[0] + days[:1] if sheet.codes[:, parts[0]].any() else days[:1]
    numbers = [
        j
        for j in free
        if key(sheet.names[j]) in names.TIME
        and (j in parts[1] or any(re.fullmatch(r"[^:]*\d[^:]*", w) for w in sheet.sample(j, 20)))
    ]
    if not (named or dated) and parts[0] and parts[1] and len(numbers) == 2:
        return parts[0] + parts[1]
    found = exact or [j for j in named if j in dated] or dated or named or numbers
    if len(found) > 1:
        raise DataError(
            f"The columns {listing(map(sheet.label, found))} could each be the date. {advice}"
        )
    return found


def row_times(
    sheet: Sheet, columns: list[int], options: Options, notes: Notes, *, clock: bool
) -> tuple[NDArray[np.intp], pd.Index]:
    """Each row's position among the different times, and those times in order."""
    if len(columns) == 1:
        codes = sheet.codes[:, columns[0]]
        many = sheet.n_rows > 1000 and np.all(np.diff(codes[:1000]) > 0)
        if many and options.date_format is None:
            dates = iso_dates(sheet.pool.take(codes))
            if dates is not None and not implausible(dates).any():
                return pd.factorize(
                    (dates if clock else dates.normalize()).as_unit("us"), sort=True
                )
        index, words = sheet.distinct(columns[0])
        if options.date_format is None:
            words = full_years(words, sheet.names[columns[0]], notes)
    else:
        index, words = _joined(sheet, columns)
        options = Options()

    def place(k: int) -> str:
        return sheet.where(int((index == k).argmax()), columns[0])

    merged, times = pd.factorize(parse_times(words, options, notes, place, clock=clock), sort=True)
    return merged[index], times


def is_day_of_year(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the columns are a year and a day within it."""
    headers = [key(sheet.names[j]) for j in columns]
    if len(headers) != 2 or headers[0] not in names.YEAR:
        return False
    if re.fullmatch("day(num|number|no|nr)", headers[1]):  # which may also count the trap days
        return any((cells.number(word) or 0) > 31 for word in sheet.sample(columns[1]))
    return headers[1] in names.DAY_OF_YEAR


def _joined(sheet: Sheet, columns: list[int]) -> tuple[NDArray[np.intp], list[str]]:
    """Year, month and day, or year and day of the year, as ISO dates."""
    packed = np.zeros(sheet.n_rows, np.int64)
    parts = [("year", 1000, 9999), ("month", 1, 12), ("day", 1, 31)]
    if ordinal := is_day_of_year(sheet, columns):
        parts = [parts[0], ("day of the year", 1, 366)]
    for j, (name, least, most) in zip(columns, parts, strict=False):
        index, words = sheet.distinct(j)
        values = [(name == "month" and MONTHS.get(key(w))) or cells.number(w) or 0 for w in words]
        for k, value in enumerate(values):
            if value % 1 or not least <= value <= most:
                where = sheet.where(int((index == k).argmax()), j)
                raise DataError(
                    f"{quote(words[k])} in {where} is not a {name}: write it as a number from "
                    f"{least} to {most}."
                )
        packed = (1000 if ordinal else 100) * packed + np.array(values, np.int64)[index]
    if ordinal:
        index, days = pd.factorize(packed)
        years = (days // 1000 - 1970).astype("datetime64[Y]")
        dates = years.astype("datetime64[D]") + (days % 1000 - 1)
        for k in np.flatnonzero(dates.astype("datetime64[Y]") != years)[:1]:
            where = sheet.where(int((index == k).argmax()), columns[1])
            raise DataError(f"{years[k]} has no day 366, which is in {where}. Correct it.")
        return index, dates.astype(str).tolist()
    index, days = pd.factorize(packed if len(columns) == 3 else 100 * packed + 1)
    return index, [f"{day // 10_000}-{day // 100 % 100:02}-{day % 100:02}" for day in days.tolist()]
