"""Find each animal's age at its first capture in a list of sightings."""

import numpy as np
import pandas as pd

from pledgermix._wording import option, quote
from pledgermix.data.ages import Floats, checked_ages, clock
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_ids import Index
from pledgermix.data.traits import is_unknown
from pledgermix.errors import DataError


def _least_ages(ages: Floats, animal: Index, gained: Floats) -> Floats:
    """The first ages that several animals keep for years, and most that have them: no slip."""
    still = pd.Series(gained == 0).groupby(animal).all()
    by_age = still.groupby(ages[still.index]).agg(["sum", "mean"])
    return by_age.index[(by_age["sum"] >= 3) & (by_age["mean"] > 0.5) & (by_age.index > 0)].values


def first_ages(
    sheet: Sheet,
    j: int,
    animal: Index,
    occasion: Index,
    ids: list[str],
    times: pd.Index,
    real: bool,
) -> Floats:
    """The age in column `j` on each animal's first occasion. Every row must be a sighting.

    A later row may be empty, or hold the age by then to within one unit. The column may instead
    repeat the first age throughout, stop at a last class, or stand still at the least age of
    adults. `real` says that `times` are already in the unit of the ages.
    """
    index, words = sheet.distinct(j)
    empty = np.array(is_unknown(words))[index]
    order = np.lexsort((empty, occasion, animal))
    first = order[np.diff(animal[order], prepend=-1) > 0]
    present = animal[first]
    ages = np.zeros(len(ids))
    ages[present] = checked_ages([words[k] for k in index[first]], [ids[k] for k in present], times)
    origin = first[np.searchsorted(present, animal)]
    value = np.array([cells.number(word) for word in words], float)[index]
    gained, elapsed = value - ages[animal], clock(times)[occasion] - clock(times)[occasion[origin]]
    wrong = ~(gained >= 0) | ((elapsed == 0) & (gained > 0.01))
    if real and (gained[~empty] != 0).any():
        late = ~empty & (elapsed > 1.01)
        least = np.isin(value, _least_ages(ages, animal[late], gained[late])) & (gained == 0)
        stopped = least | (value == np.nanmax(value))
        wrong |= (gained > elapsed + 1.01) | ((gained < elapsed - 1.01) & ~stopped)
    for i in np.flatnonzero(wrong & ~empty)[:1]:
        unit = "years" if isinstance(times, pd.DatetimeIndex) else "units of time"
        raise DataError(
            f"The animal {quote(ids[animal[i]])} has the age {ages[animal[i]]:g} at its first "
            f"capture in row {sheet.rows[origin[i]]}, and {quote(words[index[i]])} in "
            f"{sheet.where(i, j)}, {elapsed[i]:.3g} {unit} later. Correct one of the two, or leave "
            f"the later cell empty. {option('age_column')} takes ages in {unit}."
        )
    return ages


def warn_of_ages_at_marking(
    sheet: Sheet, j: int, animal: Index, when: Floats, notes: Notes
) -> None:
    """Warn if a column repeats the age at marking, in a list from which rows were left out."""
    filled = sheet.codes[:, j] != 0
    times = pd.Series(when[filled]).groupby(animal[filled])
    if (times.max() - times.min()).max() > 1:
        notes.warn(
            f"The ages in {quote(sheet.label(j))} do not advance, so they may be from first "
            "captures that were left out, and too low. Read every row, and then select from the "
            "data, which moves the ages."
        )
