"""Check a trait of the animals, and put it into the form that a model uses."""

import datetime
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, listing, quote
from pledgermix.data.classes import fold, trait, unknown_labels
from pledgermix.data.labels import matching
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.spellings import is_date
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

MAX_LEVELS = 20
_MISSING_CODES = [sign * (10.0**digits - 1) for digits in range(2, 8) for sign in (-1, 1)]
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, pd.Period)


def trait_names(data: "CaptureData") -> list[str]:
    """The names of the traits, with those that differed between an animal's rows."""
    return [*(() if data._traits is None else data._traits.columns), *data.trait_conflicts]


def trait_values(data: "CaptureData", name: str) -> pd.Series:
    """A trait for a model to use, indexed by id, with NaN where it is missing.

    A continuous trait is float64. Labels, booleans and numbers with only two values are a
    Categorical whose levels are text, and whose first level is the reference. `name` may be in
    any letter case, and the result has the name as the data spell it.
    """
    values = _column(data, name)
    name = str(values.name)
    index, found = pd.factorize(values, sort=values.dtype == "category")
    words = [" ".join(cells.spell(value).split()) for value in found]
    unknown = _unknown(words)
    known = [k for k, word in enumerate(words) if fold(word) not in unknown]
    if not known:
        raise DataError(
            f"The trait {quote(name)} is missing for every animal. Fill it in, or leave it out of "
            "the model."
        )
    for k in known:
        if isinstance(found[k], _DATES) or (
            cells.number(words[k]) is None and is_date(words[k]) and words[k][0].isdigit()
        ):
            raise DataError(
                f"The trait {quote(name)} holds dates or times, such as {quote(words[k])}. Turn "
                "them into a number, such as the age in years, or into a few labels."
            )
    numbers = None if values.dtype == "category" else _numbers(name, found, words, known)
    result: Any
    if numbers is None:
        ranked = (
            known if values.dtype == "category" else sorted(known, key=lambda k: fold(words[k]))
        )
        result = _categorical(index, words, ranked)
        _check_labels(name, result)
    else:
        result = np.append(numbers, np.nan)[index]
        _check_numbers(name, result, data.ids)
        if len(np.unique(numbers[known])) <= 2:
            spelled = [cells.spell(number) for number in numbers]
            result = _categorical(index, spelled, sorted(known, key=numbers.__getitem__))
    if isinstance(result, pd.Categorical) and len(result.categories) == 1:
        raise DataError(
            f"The trait {quote(name)} is constant: it is {quote(result.categories[0])} for every "
            "animal that has it, so its effect cannot be estimated. Leave it out of the model"
            + (
                ", or fill in the empty cells if they mean something."
                if result.isna().any()
                else "."
            )
        )
    return pd.Series(result, index=values.index, name=name)


def _column(data: "CaptureData", name: str) -> pd.Series:
    there = trait_names(data)
    found = matching(name, there)
    if len(found) != 1:
        raise DataError(
            f"The animals have no trait named {quote(name)}. "
            + (
                f"Use one of {listing(there, 12)}."
                if there
                else "Add it to the file as a column with one value for each animal"
                + either(", or use data.replace(traits=...).", ".")
            )
        )
    if conflict := data.trait_conflicts.get(found[0]):
        raise DataError(
            f"The trait {quote(found[0])} differs from row to row for one animal: {conflict}. A "
            "model needs one value for each animal. Correct the file, or choose one value, such "
            "as the first or the mean, and leave the animal's other rows empty."
        )
    return trait(data._traits, found[0])


def _unknown(words: list[str]) -> set[str]:
    """The labels that say nothing. "None" does so only among numbers or sexes."""
    folded = {word.strip().casefold() for word in words}
    unknown = unknown_labels(folded) | {"??", "unid", "unidentified"}
    silent = unknown | {"none"}
    rest = (word for word in words if fold(word) not in silent)
    if "none" in folded and ("u" in unknown or all(cells.number(w) is not None for w in rest)):
        unknown.add("none")
    return unknown


def is_unknown(words: list[str]) -> list[bool]:
    """Which of the different cells of one column stand for a missing value."""
    unknown = _unknown(words)
    return [word.strip().casefold() in unknown for word in words]


def _numbers(
    name: str, found: pd.Index, words: list[str], known: list[int]
) -> NDArray[np.float64] | None:
    """The number that each different value stands for, or None if they are labels."""
    if found.dtype.kind in "iuf":
        return found.to_numpy(float)
    numbers = np.full(len(words), np.nan)
    for k in known:
        infinite = fold(words[k]).lstrip("+-") in ("inf", "infinity")
        numbers[k] = np.inf if infinite else cells.number(words[k])
    text = [words[k] for k in known if np.isnan(numbers[k])]
    digits = [words[k] for k in known if np.isfinite(numbers[k])]
    if text and digits:
        raise DataError(
            f"The trait {quote(name)} is of mixed types: it holds numbers ({listing(digits, 3)}) "
            f"and words ({listing(text, 3)}). For a measurement, write plain numbers and leave "
            "the unknown ones empty. For categories, give each a label with a letter in it."
        )
    if text:
        return None
    if digits and cells.typed(digits).dtype.kind not in "iuf":
        if commas := [word for word in digits if "," in word]:
            raise DataError(
                f"The trait {quote(name)} holds {quote(commas[0])}, whose comma may mark decimals "
                "or thousands. Write it with a decimal point, or without the comma."
            )
        return None  # codes such as 007
    return numbers


def _categorical(
    index: NDArray[np.intp], words: list[str], ranked: Iterable[int]
) -> pd.Categorical:
    """The words at `index`, with the levels in the order of `ranked` and the rest missing."""
    levels: dict[str, str] = {}
    for k in ranked:
        levels.setdefault(fold(words[k]), words[k])
    codes = pd.Index(list(levels)).get_indexer([fold(word) for word in words])
    return pd.Categorical.from_codes(np.append(codes, -1)[index], list(levels.values()))


def _an_id(name: str, why: str) -> DataError:
    return DataError(
        f"The trait {quote(name)} looks like an id: {why}. Use a trait that animals share or a "
        "measurement. For differences that no trait explains, use latent classes, as in p_h."
    )


def _check_labels(name: str, values: pd.Categorical) -> None:
    levels, n = len(values.categories), int(values.notna().sum())
    if levels > 2 and levels >= 0.9 * n:
        raise _an_id(name, f"it has {levels:,} different labels for {n:,} animals")
    if levels > MAX_LEVELS:
        raise DataError(
            f"The trait {quote(name)} has {levels:,} labels ({listing(values.categories, 3)}), and "
            f"the limit is {MAX_LEVELS}. Merge them into fewer, or write a measurement as plain "
            "numbers."
        )


def _check_numbers(name: str, values: NDArray[np.float64], ids: tuple[str, ...]) -> None:
    for i in np.flatnonzero(np.isinf(values))[:1]:
        raise DataError(
            f"The trait {quote(name)} is infinite for the animal {quote(ids[i])}. Correct it, or "
            "leave it empty if it is unknown."
        )
    rows = np.flatnonzero(~np.isnan(values))
    given = values[rows]
    distinct = np.unique(given)
    n = len(given)
    if len(distinct) == n > 2 and (given % 1 == 0).all():
        if all(cells.number(ids[i]) == values[i] for i in rows):
            raise _an_id(name, "its numbers are the animals' ids")
        in_a_run = np.ptp(given) < 1.1 * n - 1 and (n >= 10 or distinct[0] in (0, 1))
        if in_a_run or np.isin(given - rows, (0, 1)).all():
            raise _an_id(name, f"it numbers the animals from {distinct[0]:g} to {distinct[-1]:g}")
        if names.id_rank(name) in (0, 1):
            raise _an_id(name, "it has the name of one, and a different number for each animal")
    for code in np.intersect1d(distinct, _MISSING_CODES):
        rest = distinct[(distinct != code) & ~(np.isin(distinct, _MISSING_CODES) & (distinct < 0))]
        if len(rest) and (code < 0 <= rest[0] or abs(code) > 3 * np.abs(rest).max()):
            raise DataError(
                f"The trait {quote(name)} is {code:.0f} for the animal "
                f"{quote(ids[int((values == code).argmax())])}, and the other values run from "
                f"{rest[0]:g} to {rest[-1]:g}. That looks like a code for a missing value. Leave "
                "such cells empty, or write NA."
            )
