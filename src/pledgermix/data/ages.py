"""Each animal's age at its first capture: in years if there are dates, else in the times' unit."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, option, quote
from pledgermix.data.classes import fold, trait, unknown_labels
from pledgermix.data.labels import matching
from pledgermix.data.notes import Notes
from pledgermix.data.periods import has_nominal_times
from pledgermix.data.reading import cells
from pledgermix.data.validation import as_list, frozen
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

type Floats = NDArray[np.float64]

#: The column in which the writers keep the ages.
AGE_COLUMN = "age_at_first_capture"
_OLDEST = 300  # years
_MISSING_CODES = (99, 999, 9999)


def checked_ages(values: Any, ids: Sequence[str], times: pd.Index) -> Floats | None:
    """An age for each animal, held to be possible."""
    if values is None:
        return None
    given = as_list(values, "ages", len(ids), "animal")
    index, found = pd.factorize(pd.Series(given, dtype=object).map(cells.spell).str.strip())
    ages = np.array([cells.number(word) for word in found], float)[index]

    def refuse(wrong: NDArray[np.bool_], fault: str, cure: str) -> None:
        for i in np.flatnonzero(wrong)[:1]:
            others = f" (and of {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
            fault = fault.format(quote(found[index[i]]))
            raise DataError(f"The age of the animal {quote(ids[i])}{others} is {fault}. {cure}")

    dated = isinstance(times, pd.DatetimeIndex)
    unit = "in years" if dated else "in the unit of the occasions' times"
    plain = f"Give its age at its first capture, {unit}."
    refuse(
        np.array([fold(word) in unknown_labels(()) for word in found])[index],
        "missing",
        f"{plain} For an adult of unknown age, give the least that it can be, and cut the "
        "model's age classes no higher than that.",
    )
    refuse(np.isnan(ages), "{}, which is no finite number", f"{plain} A newborn's is 0.")
    refuse(ages < 0, "{}, which is negative", f"{plain} A newborn's is 0.")
    # Numbered occasions may be days, so only a long study allows a greater age.
    oldest = _OLDEST if dated or 1800 < times[0] < 2200 else max(_OLDEST, 20 * np.ptp(times))
    years = (ages > 1800) & (ages < 2200)
    refuse(
        (ages > oldest) | years.all(),
        "{}, which is too great",
        f"{plain} If that is its year of birth, take it from the year of the first capture.",
    )
    coded = np.isin(ages, _MISSING_CODES)
    if not coded.all():
        odd = coded & (ages > 3 * ages[~coded].max())
        refuse(odd, "{}, which looks like a code for a missing value", plain)
    return frozen(ages)


def ages_for(data: "CaptureData", ages: Any) -> Any:
    """What `with_ages` was given, as a value for each animal."""
    if isinstance(ages, str):
        for name in matching(ages, list(data.trait_conflicts)):
            raise DataError(
                f"{quote(name)} differs between an animal's sightings. To take the age at the "
                f"first, {either('read the file with', 'give')} {option('age_column', name)}."
            )
        return trait(data._traits, ages)
    if isinstance(ages, numbers.Real):
        return [ages] * data.n_animals
    if isinstance(ages, pd.Series) and ages.index.equals(pd.RangeIndex(data.n_animals)):
        return ages
    if isinstance(ages, pd.Series | Mapping):
        by_id: dict[str, Any] = {}
        for name, age in ages.items():
            if cells.spell(by_id.setdefault(cells.spell(name), age)) != cells.spell(age):
                raise DataError(f"The animal {quote(name)} has two ages. Give only its first.")
        return [by_id.get(name) for name in data.ids]
    return ages


def clock(times: pd.Index) -> Floats:
    """Times as numbers in the unit of the ages."""
    if isinstance(times, pd.DatetimeIndex):
        return np.asarray((times - pd.Timestamp(0)) / pd.Timedelta(days=365), float)
    return times.to_numpy(float)


def clock_of(data: "CaptureData") -> Floats:
    """`clock` for the occasions. Those of one undated period share its time."""
    return clock(data.period_times[data.period_index] if has_nominal_times(data) else data.times)


def moved_ages(ages: Floats, by: Floats, dated: bool, notes: Notes) -> Floats:
    """The ages of animals whose first captures have moved in time.

    A pool may lie before a capture in it. That must not put a newborn before its birth, nor an
    animal whose age is in completed years into the class below.
    """
    least = ages if dated and (ages % 1 == 0).all() else 0
    moved = np.maximum(np.round(ages + by, 9), least)
    if n := int((np.abs(moved - ages) > 1e-9).sum()):
        notes.add(f"The ages of {count(n, 'animal')} moved with the time of their first capture.")
    return moved
