"""Keep the columns of a list of sightings that have one value for each animal."""

import re

import numpy as np
import pandas as pd

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, columns, names
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.layout import holds_dates
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_ids import Index
from pledgermix.data.traits import is_unknown
from pledgermix.errors import DataError

_NO_CLASS = cells.NA_WORDS | {
    *("", "?", "??", "none", "nobody", "unknown", "unk", "unid", "unidentified", "unmarked"),
    *("untagged", "unringed", "unbanded", "no id", "no tag", "no sighting", "no sightings"),
}


def add_traits(
    draft: Draft, sheet: Sheet, used: list, animal: Index, options: Options, notes: Notes
) -> None:
    """Keep the columns that have one value for each animal."""
    assert draft.ids is not None
    ignored = []
    top = sheet.take_rows(slice(2000))  # most other columns show at once that they vary
    for j in range(sheet.n_columns):
        name = sheet.label(j)
        if j in used or not sheet.codes[:, j].any():
            continue
        again = re.search(r"recap|resight|retrap|reenc", key(name))
        if again and options.date_column is None and holds_dates(sheet, j, options):
            notes.warn(
                f"The dates in {quote(name)} were not counted as sightings. Give each a row of "
                f"its own, or confirm the choice with {option('date_column')}."
            )
        wanted = bool(options.known_class) and key(name) == key(options.known_class)
        if not wanted and (names.is_unnamed(sheet.names[j]) and columns.is_row_numbers(sheet, j)):
            ignored.append(name)
            continue
        for part in (top, sheet):
            rows, clash = row_for_each(part, j, animal[: part.n_rows], len(draft.ids), wanted)
            if clash is not None:
                break
        if clash is None:
            values = sheet.values(j).reindex(rows).reset_index(drop=True)
            draft.traits[columns.unique_name(name, draft.traits)] = values
        elif wanted:
            raise DataError(
                f"One animal has both {quote(sheet.cell(rows[animal[clash]], j))} and "
                f"{quote(sheet.cell(clash, j))} in {sheet.where(clash, j)}. A known class cannot "
                "change: correct it, or leave it empty."
            )
        else:
            ignored.append(name)
            a, b = (
                f"{quote(sheet.cell(i, j))} in row {sheet.rows[i]}"
                for i in (rows[animal[clash]], clash)
            )
            draft.conflicts[name] = f"{quote(draft.ids[animal[clash]])} has {a} and {b}"
    notes.account.columns += ignored
    if ignored:
        notes.add(f"Not used, as they vary between an animal's sightings: {listing(ignored, 12)}.")


def row_for_each(
    sheet: Sheet, j: int, animal: Index, n: int, classes: bool
) -> tuple[Index, int | None]:
    """For each animal a row in which column `j` is filled, or -1; and a row that disagrees."""
    index, words = sheet.distinct(j)
    meanings = [
        None if unknown or (classes and word.casefold() in _NO_CLASS) else cells.meaning(word)
        for word, unknown in zip(words, is_unknown(words), strict=True)
    ]
    index = pd.factorize(np.array(meanings, object))[0][index]
    filled = np.flatnonzero((index >= 0) & (animal >= 0))
    rows = np.full(n, sheet.n_rows)
    np.minimum.at(rows, animal[filled], filled)
    clashes = filled[index[filled] != index[rows[animal[filled]]]]
    return np.where(rows < sheet.n_rows, rows, -1), int(clashes[0]) if clashes.size else None
