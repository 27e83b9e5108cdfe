"""Find the rows that mark a loss on capture."""

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import mapping_option
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.doubts.fates import DEAD, FOUND
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.rows import having_any
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError


def losses(
    sheet: Sheet, captures: NDArray[np.bool_], options: Options, notes: Notes
) -> tuple[list[int], NDArray[np.bool_] | None]:
    """The columns that mark losses, and which of the rows that are `captures` they mark."""
    found = [sheet.find(column, "lost") for column in options.lost or ()]
    marked = having_any(sheet, options.lost, "lost")
    j = sheet.pick(options.lost_column, "lost_column", sheet.named(names.LOST))
    if j is not None and j not in found:
        found, marked = [*found, j], marked | _marked(sheet, j, captures, options, notes)
    if not found:
        return [], None
    notes.account.losses = listing(map(sheet.label, found))
    notes.add(f"The column {notes.account.losses} marks losses on capture.")
    return found, marked & captures


def _marked(
    sheet: Sheet, j: int, captures: NDArray[np.bool_], options: Options, notes: Notes
) -> NDArray[np.bool_]:
    """A column of yes and no, in which an empty cell is no; or one of fates in words."""
    index, words = sheet.distinct(j)
    kinds = np.array(list(map(cells.kind, words)))
    lost, unclear = np.isin(kinds, (cells.ONE, cells.YES)), kinds >= cells.MISSING
    dead = np.array([DEAD.search(word) is not None for word in words])
    if options.lost_column and dead.any():
        lost, unclear = lost | dead, np.array([FOUND.search(word) is not None for word in words])
        taken = (listing(np.array(words)[chosen]) or "none" for chosen in (lost, ~lost))
        notes.add("Fates taken for losses: {}. Taken for releases: {}.".format(*taken))
    for i in np.flatnonzero(unclear[index] & captures)[:1]:
        column, word = sheet.name(j), words[index[i]]
        marks = {column: np.array(words)[lost].tolist() or [word]}
        cure = f"If {listing(marks[column])} marks the losses, give {mapping_option('lost', marks)}"
        if FOUND.search(word):
            cure += f"; for an animal found dead, {mapping_option('found_dead', {column: [word]})}"
        raise DataError(
            f"{quote(word)} in {sheet.where(i, j)} should be 1 for an animal that was not "
            f"released, or 0. {cure}. If the column means something else, give "
            f"{option('lost_column', False)}."
        )
    return lost[index]
