"""Leave out the rows of a list that are not to be sightings, and count them."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, option, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.rows import without
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import MONTHS, is_date
from pledgermix.data.reading.surveys import Surveys
from pledgermix.data.traits import is_unknown
from pledgermix.errors import DataError

_PARTIAL = re.compile(r"\d{4}(?:-\d\d?)?|.*(?:\?|(?<![\d:])00[-/]|\d{4}-\d\d-00|[-/]xx).*", re.I)


def calendar_parts(sheet: Sheet, wanted: Any) -> list[Any]:
    """Those of the names that are "year" or "month" and no column, and so come from the dates."""
    parts = [name for name in wanted if key(name) in ("year", "month")]
    return [name for name in parts if not sheet.named(frozenset([key(name)]))]


def with_calendar(sheet: Sheet, parts: list[Any], occasion: np.ndarray, times: pd.Index) -> Sheet:
    """The table with columns for the year or the month of each row."""
    for name in dict.fromkeys(map(key, parts)):
        if not isinstance(times, pd.DatetimeIndex):
            raise DataError(f"No column is named {name!r}, and there are no dates to take it from.")
        sheet = sheet.with_column(name, list(map(str, getattr(times, name))), occasion)
    return sheet


def surveys_where(surveys: Surveys, options: Options) -> Surveys:
    """The surveys in the years and months to which `where` holds the sightings."""
    for name, values in (options.where or {}).items():
        if key(name) in ("year", "month") and isinstance(surveys.times, pd.DatetimeIndex):
            wanted = [
                MONTHS.get(key(v)) or cells.number(cells.spell(v)) for v in cells.several(values)
            ]
            if None not in wanted:
                surveys = surveys.take(getattr(surveys.times, key(name)).isin(wanted))
    return surveys


def _undated(sheet: Sheet, dates: list[int]) -> NDArray[np.bool_]:
    """The rows whose date is missing, in whole or in part."""
    rows = np.zeros(sheet.n_rows, bool)
    for j in dates:
        index, words = sheet.distinct(j)
        missing = np.array(is_unknown(words))
        if len(dates) == 3 or re.match(
            "encounter(year|month)|(year|month)coll", key(sheet.names[j])
        ):
            missing |= [cells.number(word) in (0, -1) for word in words]
        sample = sheet.sample(j, 50)
        if 2 * sum(is_date(word) and not _PARTIAL.fullmatch(word) for word in sample) > len(sample):
            missing |= [bool(_PARTIAL.fullmatch(w)) or not re.search(r"\d", w) for w in words]
        rows |= missing[index]
    return rows


def without_undated(sheet: Sheet, dates: list[int], options: Options, notes: Notes) -> Sheet:
    """Leave out the rows that have no date, if that was asked for or is the export's custom."""
    usual = options.export is not None and options.export.undated
    if options.undated is None and not usual:
        return sheet
    rows = _undated(sheet, dates)
    if rows.any() and options.undated is None:
        notes.warn(f"Undated rows were left out. Confirm this with {option('undated', 'drop')}.")
    return without(sheet, rows, "without a full date", notes)


def check_dated(sheet: Sheet, dates: list[int]) -> None:
    """Ask about rows that have no date."""
    rows = np.flatnonzero(_undated(sheet, dates))
    if 0 < len(rows) < sheet.n_rows:
        j = next(j for j in dates if _undated(sheet, [j] * len(dates))[rows[0]])
        word, where = sheet.cell(rows[0], j), sheet.where(rows[0], j)
        fault = (
            f"{quote(word)} in {where} gives no day" if word else f"The date in {where} is missing"
        )
        raise DataError(
            f"{fault}. Fill it in, or give {option('undated', 'drop')} to leave out "
            f"{count(len(rows), 'row')} without a full date."
        ) from None
