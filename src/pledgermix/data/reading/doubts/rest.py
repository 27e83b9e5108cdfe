"""Hold the reading of a list of sightings against the columns that it did not use."""

import numpy as np
from numpy.typing import NDArray

from pledgermix.data.notes import Notes
from pledgermix.data.reading.doubts import identity
from pledgermix.data.reading.doubts.fates import FATE_HEADERS, Order, warn_of_fates
from pledgermix.data.reading.doubts.identity import Rows
from pledgermix.data.reading.options import Options

_ENOUGH_ROWS = 30_000


def hold_against_the_rest(
    rows: Rows,
    seen: NDArray[np.bool_],
    lost: NDArray[np.bool_] | None,
    used: list[int],
    options: Options,
    notes: Notes,
) -> None:
    """Look for evidence against the reading in the other columns."""
    sheet = rows.sheet
    free = [j for j in range(min(sheet.n_columns, 400)) if j not in used and sheet.columns[j]]
    if not (free and (seen & (rows.animal >= 0)).any()):
        return
    identity.warn_of_former_ids(rows, free, notes)
    # Of a long list, every sighting of some animals is evidence enough, with those of rare fates.
    step = max(1, sheet.n_rows // _ENOUGH_ROWS)
    chosen = np.where(rows.animal < 0, np.arange(sheet.n_rows), rows.animal) % step == 0
    for j in sheet.named(FATE_HEADERS) if step > 1 else ():
        index = sheet.distinct(j)[0]
        if (rare := (np.bincount(index) < 100 * step)[index]).any():
            chosen |= np.isin(rows.animal, rows.animal[rare], kind="table")
    rows, lost = rows.take(seen & chosen), None if lost is None else lost[seen & chosen]
    identity.warn_of_shared_ids(rows, free, notes)
    identity.warn_of_other_ids(rows, free, notes)
    rows = rows.take(
        (rows.animal >= 0) & (True if lost is None else ~np.isin(rows.animal, rows.animal[lost]))
    )
    if len(rows.animal):
        warn_of_fates(rows.sheet, free, Order.of(rows.animal, rows.occasion), options, notes)
