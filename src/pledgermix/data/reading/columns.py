"""The columns beside the captures: ids, losses, frequencies and traits."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.limits import MAX_ANIMALS, check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.options import Column, Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

_NOT_ANIMALS = {"total", "totals", "sum", "all", "effort", "surveyed", "unknown", "unmarked"}
_DEAD = re.compile(r"(?i)\b(dead|died|killed|removed|euthani[sz]ed|carcass)\b")


def pick(sheet: Sheet, given: Column, keyword: str, found: list[int]) -> int | None:
    """The column that `keyword` names, none if it is False, or else the only one found."""
    if given is not None:
        return None if given is False else sheet.find(given, keyword)
    if len(found) > 1:
        raise DataError(
            f"The columns {listing(map(sheet.label, found))} could each be the "
            f"{keyword.removesuffix('_column')}. Name one with {option(keyword)}."
        )
    return found[0] if found else None


def flags(sheet: Sheet, j: int, meaning: str, keyword: str | None = None) -> NDArray[np.bool_]:
    """A column of yes and no, in which an empty cell is no."""
    kinds = sheet.kinds([j])[:, 0]
    for i in np.flatnonzero(kinds >= cells.MISSING)[:1]:
        raise DataError(
            f"{quote(sheet.cell(i, j))} in {sheet.where(i, j)} should be 1 for {meaning}, or 0."
            + (
                f" If the column means something else, give {option(keyword, False)}."
                if keyword
                else ""
            )
        )
    return (kinds == cells.ONE) | (kinds == cells.YES)


def lost_column(sheet: Sheet, options: Options, notes: Notes) -> int | None:
    j = pick(sheet, options.lost_column, "lost_column", sheet.named(names.LOST))
    if j is not None:
        notes.add(f"The column {quote(sheet.label(j))} marks losses on capture.")
        notes.account.losses = quote(sheet.label(j))
    elif options.lost_column is None and (perhaps := sheet.named(names.PERHAPS_LOST)):
        notes.warn(
            f"The column {quote(sheet.label(perhaps[0]))} was not taken for losses on capture. If "
            f"its 1s mark animals that were not released, name it with {option('lost_column')}; if "
            f"not, give {option('lost_column', False)}."
        )
    elif options.lost_column is None:
        for k in sheet.named(frozenset(["status", "state", "condition", "outcome"])):
            if dead := list(filter(_DEAD.search, sheet.distinct(k)[1])):
                notes.warn(
                    f"{quote(sheet.label(k))} holds {listing(dead)}, which was not used. Mark "
                    "losses on capture with 1 in a column 'lost', and remove animals' records of "
                    f"being found dead; or give {option('lost_column', False)}."
                )
    return j


def joined(ids: list[str]) -> str:
    """Ids with a NUL between them, so that one call of a string method treats them all."""
    text = "\0".join(ids)
    if text.count("\0") >= len(ids) > 0:
        raise DataError("An id holds a NUL character, so the data are damaged.")
    return text


def similar_ids(ids: list[str]) -> list[list[str]]:
    """Sets of ids that differ only by case, spaces, or the way a number is written."""
    text = joined(ids)
    text = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    plain = text.split("\0")
    if "\x000" in "\0" + text or ".0" in text:
        plain = [n.lstrip("0") if (n := p.removesuffix(".0")).isdigit() else p for p in plain]
    if len(set(plain)) == len(plain):
        return []
    sets = defaultdict(list)
    for name, form in zip(ids, plain, strict=True):
        sets[form].append(name)
    return [spellings for spellings in sets.values() if len(spellings) > 1]


def spell_sets(sets: list[list[str]]) -> str:
    return "; ".join(listing(spellings, 4) for spellings in sets[:4]) + "; ..." * (len(sets) > 4)


def check_spelling(ids: list[str], notes: Notes) -> None:
    """Catch ids that were damaged on their way here."""
    text = "".join(ids)
    if not text.isprintable() and (odd := [name for name in ids if min(name or " ") < " "]):
        notes.warn(f"Some ids hold a line break or a control character: {listing(odd)}.")
    for name in ids if "+" in text else ():
        if cells.ROUNDED.fullmatch(name):
            raise DataError(
                f"The id {quote(name)} is a long number that a spreadsheet has rounded, so "
                "different animals may now share it. Export the ids again, as text."
            )


def warn_of_similar(ids: list[str], notes: Notes) -> None:
    if sets := similar_ids(ids):
        notes.warn(
            f"Ids that differ only by case, spaces or zeros were kept as different animals: "
            f"{spell_sets(sets)}. Merge their rows if they are one."
        )


def is_row_numbers(sheet: Sheet, j: int) -> bool:
    """Whether a column counts the rows, from 0 or from 1."""
    head = sheet.words(sheet.codes[:500, j])
    counts = any(head == [str(i + start) for i in range(len(head))] for start in (0, 1))
    return counts and (len(head) > 2 or head == ["1", "2"])


def _id_column(sheet: Sheet, free: list[int], before: int, options: Options) -> int | None:
    if options.id_column is not None:
        return pick(sheet, options.id_column, "id_column", [])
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
            f"{quote(sheet.label(j))} does not hold the ids, give {option('id_column')}."
        )
    warn_of_similar(words, notes)
    if odd := [word for word in words if word.casefold() in _NOT_ANIMALS]:
        notes.warn(f"{listing(odd)} was taken for an animal. Remove it if it is not one.")
    return ids


def _frequencies(sheet: Sheet, j: int, n_occasions: int) -> NDArray[np.int64]:
    index, words = sheet.distinct(j)
    values = np.array([cells.number(word) for word in words], dtype=float)[index]
    for i in np.flatnonzero(~(values % 1 == 0))[:1]:
        raise DataError(
            f"The frequency {quote(sheet.cell(i, j))} in {sheet.where(i, j)} is not a whole number."
        )
    check_size(int(np.minimum(np.abs(values), 1e6 * MAX_ANIMALS).sum()), n_occasions)
    return values.astype(np.int64)


def _is_total(sheet: Sheet, j: int, draft: Draft, options: Options, notes: Notes) -> bool:
    named = key(sheet.names[j]) in names.TOTAL
    if not named and key(sheet.names[j]) in names.TRAIT:
        return False
    values = sheet.values(j)
    if values.dtype.kind not in "iuf":
        return named
    sums = draft.y.sum(axis=1)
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
    if (j := lost_column(sheet, options, notes)) is not None:
        draft.lost = flags(sheet, j, "an animal that was not released", "lost_column")
        free = [k for k in free if k != j]
    j = pick(sheet, options.freq_column, "freq_column", sheet.named(names.FREQUENCY))
    if j is not None:
        draft.freq = _frequencies(sheet, j, draft.y.shape[1])
        guessed = options.freq_column is None and sheet.n_rows > 4
        if guessed and _is_total(sheet, j, draft, options, notes):
            raise DataError(
                f"The column {quote(sheet.label(j))} equals each row's number of captures. Give "
                f"{option('freq_column', False)} if it is a total, or name it if it counts animals."
            )
        notes.add(f"The column {quote(sheet.label(j))} counts the animals with each history.")
        free = [k for k in free if k != j]
    if (j := _id_column(sheet, free, min(used), options)) is not None:
        draft.ids = _ids(sheet, j, draft.y.any(axis=1), notes)
        notes.account.ids = "the header" if sheet.turned else quote(sheet.label(j))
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
            values = sheet.values(k)
            if draft.freq is None and options.freq_column is None and k > min(used):
                _check_not_frequencies(sheet, k, values, draft)
            draft.traits[unique_name(name, draft.traits)] = values
            traits.append(k)
    return traits


def _check_not_frequencies(sheet: Sheet, j: int, values: pd.Series, draft: Draft) -> None:
    name = key(sheet.names[j])
    suspect = name in ("", "n", "count", "counts", "number", "nanimals", "animals", "individuals")
    if suspect and draft.ids is None and values.dtype.kind in "iu" and (values != 1).any():
        raise DataError(
            f"{quote(sheet.label(j))} holds whole numbers, which may count the animals with each "
            f"history. Give {option('freq_column', sheet.names[j] or int(sheet.columns[j]))} if "
            f"so, and {option('freq_column', False)} if not; {option('counts', True)} if they are "
            "sightings on one more occasion."
        )
