"""The columns beside the captures: ids, losses, frequencies and traits."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.ages import AGE_COLUMN
from pledgermix.data.labels import key
from pledgermix.data.limits import MAX_ANIMALS, check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.doubts.fates import warn_of_fates
from pledgermix.data.reading.doubts.ids import (
    check_spelling,
    warn_of_rows_that_are_no_animal,
    warn_of_similar,
)
from pledgermix.data.reading.doubts.numbers import check_counts_animals, check_not_frequencies
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.joined_ids import id_parts, with_whole_ids
from pledgermix.data.reading.losses import losses
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError


def age_column(sheet: Sheet, options: Options) -> int | None:
    """The column that `age_column` names, or else the one that the writers made."""
    stored = [j for j, name in enumerate(sheet.names) if name == AGE_COLUMN]
    return sheet.pick(options.age_column, "age_column", stored)


def is_row_numbers(sheet: Sheet, j: int) -> bool:
    """Whether a column counts the rows, from 0 or from 1."""
    head = sheet.words(sheet.codes[:500, j])
    counts = any(head == [str(i + start) for i in range(len(head))] for start in (0, 1))
    return counts and (len(head) > 2 or head == ["1", "2"])


def _id_column(sheet: Sheet, free: list[int], before: int) -> int | None:
    ranked = [(rank, j) for j in free if (rank := names.id_rank(sheet.names[j])) is not None]

    def varied(j: int) -> bool:
        return 2 * len(sheet.distinct(j)[1]) >= sheet.n_rows

    if ranked := [(rank, j) for rank, j in ranked if key(sheet.names[j]) == "id" or varied(j)]:
        return min(ranked)[1]
    leading = [
        j
        for j in free
        if (j < before or sheet.header is None)
        and key(sheet.names[j]) not in names.TRAIT | names.KNOWN
        and varied(j)
        and (not names.counts_animals(sheet.names[j]) or is_row_numbers(sheet, j))
        and (j < before or sheet.values(j).dtype.kind == "O")
        and not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]", word) for word in sheet.sample(j))
    ]
    return min(leading, key=lambda j: is_row_numbers(sheet, j), default=None)


def _ids(sheet: Sheet, j: int, seen: NDArray[np.bool_], notes: Notes) -> list[str]:
    index, words = sheet.distinct(j)
    ids = [words[k] for k in index.tolist()]
    if "" in words:
        for i in np.flatnonzero(seen & (index == words.index("")))[:1]:
            raise DataError(
                f"The id in {sheet.where(i, j)} is missing. Fill it in, or give "
                f"{option('id_column', False)} to number the animals."
            )
    check_spelling(words, notes)
    if repeated := [k for k in np.flatnonzero(np.bincount(index) > 1) if words[k]]:
        a, b = sheet.rows[index == repeated[0]][:2]
        raise DataError(
            f"More than one animal has the id {listing(words[k] for k in repeated)} (first in "
            f"{'columns' if sheet.turned else 'rows'} {a} and {b}). Merge or rename them. If "
            f"{quote(sheet.label(j))} does not hold the ids, or holds only a part of them, name "
            f"the columns that do with {option('id_column')}."
        )
    warn_of_similar(words, notes)
    warn_of_rows_that_are_no_animal(words, notes)
    return ids


def _frequency_columns(sheet: Sheet, options: Options) -> list[int]:
    given = options.freq_column
    if not pd.api.types.is_list_like(given):
        j = sheet.pick(given, "freq_column", sheet.named(names.FREQUENCY))
        return [] if j is None else [j]
    found = [sheet.find(name, "freq_column") for name in given]
    if not 0 < len(found) == len(set(found)):
        raise DataError(f"{option('freq_column')} needs a different column for each group.")
    return found


def _frequencies(sheet: Sheet, j: int, n_occasions: int, empty: float) -> NDArray[np.int64]:
    index, words = sheet.distinct(j)
    values = np.array([cells.number(word) if word else empty for word in words], dtype=float)[index]
    for i in np.flatnonzero(~(values % 1 == 0))[:1]:
        raise DataError(
            f"The frequency {quote(sheet.cell(i, j))} in {sheet.where(i, j)} is not a whole "
            f"number. If the column does not count animals, give {option('freq_column', False)}."
        )
    check_size(int(np.minimum(np.abs(values), 1e6 * MAX_ANIMALS).sum()), n_occasions)
    return values.astype(np.int64)


def _add_frequencies(
    draft: Draft, sheet: Sheet, found: list[int], options: Options, notes: Notes
) -> None:
    labels = [sheet.label(j) for j in found]
    notes.account.frequencies = listing(labels)
    if len(found) > 1:
        draft.freq = np.column_stack([_frequencies(sheet, j, draft.y.shape[1], 0) for j in found])
        draft.groups = labels if len(set(labels)) == len(labels) else list(range(1, len(found) + 1))
        notes.add(f"The columns {listing(labels)} count the animals of each group.")
        return
    draft.freq = _frequencies(sheet, found[0], draft.y.shape[1], np.nan)
    guessed = options.freq_column is None and sheet.n_rows > 4
    if guessed and _is_total(sheet, found[0], draft, options, notes):
        raise DataError(
            f"The column {listing(labels)} equals each row's number of captures. Give "
            f"{option('freq_column', False)} if it is a total, or name it if it counts animals."
        )
    notes.add(f"The column {listing(labels)} counts the animals with each history.")


def _is_total(sheet: Sheet, j: int, draft: Draft, options: Options, notes: Notes) -> bool:
    named = key(sheet.names[j]) in names.TOTAL
    if not named and key(sheet.names[j]) in names.TRAIT:
        return False
    values = sheet.values(j)
    if values.dtype.kind not in "iuf":
        return named
    sums = np.count_nonzero(draft.y, axis=1)
    wrong = np.flatnonzero(values.to_numpy(float, na_value=np.nan) != sums)
    if named and wrong.size and values.notna().any() and not options.counts:
        notes.warn(
            f"The total in {sheet.where(wrong[0], j)} is {quote(sheet.cell(wrong[0], j))}, but "
            f"the animal has {sums[wrong[0]]} captures ({wrong.size:,} totals differ). Check that "
            "no occasion or capture is missing."
        )
    return named or bool(not wrong.size and sums.max() > 1)


def unique_name(name: str, taken: Iterable[str]) -> str:
    return name if name not in taken else unique_name(name + "_", taken)


def add_animal_columns(
    draft: Draft, sheet: Sheet, used: list[int], options: Options, notes: Notes
) -> list[int]:
    """Fill in a draft that has a row an animal. Return the columns that were kept as traits."""
    free = sorted(set(range(sheet.n_columns)) - set(used))
    marking, draft.lost = losses(sheet, draft.y.any(axis=1), options, notes)
    free = [k for k in free if k not in marking]
    if not marking:
        warn_of_fates(sheet, free, None, options, notes)
    counting = _frequency_columns(sheet, options)
    if counting:
        _add_frequencies(draft, sheet, counting, options, notes)
        free = [k for k in free if k not in counting]
    if (j_age := age_column(sheet, options)) is not None:
        draft.ages = sheet.values(j_age)
        notes.account.ages = quote(sheet.label(j_age))
        free = [k for k in free if k != j_age]
        if sheet.names[j_age] != AGE_COLUMN:
            draft.traits[sheet.label(j_age)] = draft.ages
    j: int | None
    if parts := [sheet.find(name, "id_column") for name in id_parts(sheet, options)]:
        sheet, j = with_whole_ids(sheet, parts, options, notes)
    else:
        j = None if options.id_column is False else _id_column(sheet, free, min(used))
    if j is not None:
        draft.ids = _ids(sheet, j, draft.y.any(axis=1), notes)
        notes.account.ids = (
            "the header" if sheet.turned else listing(map(sheet.label, parts or [j]))
        )
        if counting and options.freq_column is None:
            check_counts_animals(sheet, counting[0], j, draft)
        if names.id_rank(sheet.names[j]) != 0 and not sheet.turned:
            notes.add(f"Ids come from {quote(sheet.label(j))}.")
    traits = []
    for k in free:
        if k == j or (not sheet.names[k] and sheet.values(k).isna().all()):
            continue
        name = sheet.label(k)
        if _is_total(sheet, k, draft, options, notes):
            notes.add(f"{quote(name)} holds totals, and was left out.")
            notes.account.columns.append(name)
        elif names.is_unnamed(sheet.names[k]) and is_row_numbers(sheet, k):
            notes.add(f"{quote(name)} numbers the rows, and was left out.")
            notes.account.columns.append(name)
        else:
            draft.traits[unique_name(name, draft.traits)] = sheet.values(k)
            traits.append(k)
    named = j is not None and not (names.is_unnamed(sheet.names[j]) and is_row_numbers(sheet, j))
    if not (counting or named) and options.freq_column is None:
        check_not_frequencies(sheet, traits, min(used), draft)
    return traits
