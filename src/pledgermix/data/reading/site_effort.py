"""Find the effort at each site in a table of surveys."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pledgermix._wording import listing, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.states import EFFORT_COLUMN, STATE_COLUMN
from pledgermix.data.traits import is_unknown
from pledgermix.errors import DataError

_HEADERS = frozenset(["site", "state", "stratum", "area", "region", "location"])


class Sites(NamedTuple):
    """The words that the captures have for their sites, and the header above them."""

    words: list[str]
    header: str = ""


def effort_by_row(
    sheet: Sheet, dates: list[int], sites: Sites, notes: Notes
) -> tuple[pd.DataFrame | None, list[int]]:
    """Each row's effort at each site, if the table is by site, and the columns that gave it.

    The table has a column of sites, or else a column of effort for each site.
    """
    known = set(map(key, sites.words)) - {""}
    free = [j for j in range(sheet.n_columns) if j not in dates]

    def holds_sites(j: int) -> bool:
        words = set(map(key, sheet.distinct(j)[1]))
        telling = key(sheet.names[j]) in _HEADERS or not all(map(str.isdigit, words))
        return telling and 2 * len(words & known) >= min(len(words), len(known))

    found = sheet.named(frozenset([key(sites.header), key(STATE_COLUMN)]) - {""})
    found = found or list(filter(holds_sites, free))
    if not found:
        wide = [j for j in free if key(sheet.names[j]) in known]
        if not wide:
            notes.add("The table of surveys names no sites, so each survey covered them all.")
            return None, []
        return pd.DataFrame({sheet.names[j]: _effort(sheet, j, 0) for j in wide}), wide
    if len(found) > 1 or not dates:
        raise DataError(
            f"Sites are named in {listing(map(sheet.label, found))}. The table needs one column "
            "of sites, and one named 'date'."
        )
    index, words = sheet.distinct(found[0])
    for i in np.flatnonzero(np.array(is_unknown(words))[index])[:1]:
        raise DataError(f"The site in {sheet.where(i, found[0])} is missing. Fill it in.")
    efforts = sheet.named(frozenset([key(EFFORT_COLUMN)])) or sheet.named(frozenset(["effort"]))
    efforts = efforts or [j for j in free if "effort" in key(sheet.names[j])]
    if len(efforts) != 1:
        efforts = []
        notes.add("The table of surveys has no column 'effort', so each survey of a site counts 1.")
    table = np.zeros((sheet.n_rows, len(words)))
    table[np.arange(sheet.n_rows), index] = _effort(sheet, efforts[0], np.nan) if efforts else 1
    return pd.DataFrame(table, columns=words), found + efforts


def _effort(sheet: Sheet, j: int, empty: float) -> np.ndarray:
    index, words = sheet.distinct(j)
    values = [
        empty if cells.kind(w) in (cells.BLANK, cells.MISSING) else cells.number(w) for w in words
    ]
    effort = np.array(values, float)[index]
    unclear = cells.typed(words).dtype.kind == "O" and np.array(["," in w for w in words])[index]
    for i in np.flatnonzero(~(effort >= 0) | unclear)[:1]:
        raise DataError(
            f"The effort in {sheet.where(i, j)} is {quote(words[index[i]])}. Write a plain number, "
            "which is 0 if the site was not surveyed."
        )
    return effort
