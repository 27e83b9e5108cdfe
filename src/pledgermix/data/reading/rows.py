"""Choose the rows of a table by the values in its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote, suggestion
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError


def having(
    sheet: Sheet, column: Any, values: Any, keyword: str, strict: bool = True
) -> NDArray[np.bool_]:
    """The rows in which a column has one of the values, whatever its case or spelling."""
    j = sheet.find(column, keyword)
    index, words = sheet.distinct(j)
    wanted = [cells.spell(value).strip() for value in cells.several(values)]
    meanings = set(map(cells.meaning, wanted))
    chosen = np.array([cells.meaning(word) in meanings for word in words])
    there = set(map(cells.meaning, words))
    # A range of years may have gaps, but a word that matches nothing is a slip.
    absent = [word for word in wanted if cells.meaning(word) not in there]
    for word in (
        word for word in absent if (strict and cells.number(word) is None) or not chosen.any()
    ):
        raise DataError(
            f"{option(keyword)} gives {quote(word)}, which no row has in {quote(sheet.label(j))}. "
            + suggestion(word, words[:1000], f"There are {listing(words, 12)}.")
        )
    return chosen[index]


def having_any(sheet: Sheet, given: Mapping[Any, Any] | None, keyword: str) -> NDArray[np.bool_]:
    """The rows in which any of the columns has one of its values."""
    chosen = np.zeros(sheet.n_rows, bool)
    for column, values in (given or {}).items():
        chosen |= having(sheet, column, values, keyword)
    return chosen


def without(sheet: Sheet, rows: NDArray[np.bool_], why: str, notes: Notes) -> Sheet:
    """The other rows. Those left out are counted."""
    if rows.all():
        raise DataError(f"The data hold no animal once the rows {why} are left out.")
    notes.left_out(int(rows.sum()), why)
    return sheet.take_rows(~rows) if rows.any() else sheet


def keep_where(sheet: Sheet, where: Mapping[Any, Any], notes: Notes) -> Sheet:
    """The rows that meet every condition."""
    whole, kept = sheet, np.ones(sheet.n_rows, bool)
    for column, values in where.items():
        chosen = having(whole, column, values, "where")
        label = whole.label(whole.find(column, "where"))
        why = f"in which {quote(label)} is not {listing(map(cells.spell, cells.several(values)))}"
        sheet = without(sheet, ~chosen[kept], why, notes)
        kept &= chosen
    return sheet
