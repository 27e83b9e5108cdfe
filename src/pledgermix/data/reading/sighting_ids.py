"""Work out which animal each row of a list of sightings is about."""

from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.labels import natural_keys
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, columns, names
from pledgermix.data.reading.doubts import ids as doubts
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet, clean, tidied
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

type Index = NDArray[np.intp]


def id_column(sheet: Sheet, dates: list[int], options: Options) -> int:
    free = [j for j in range(sheet.n_columns) if j not in dates and sheet.codes[:, j].any()]
    ranks = {j: rank for j in free if (rank := names.id_rank(sheet.names[j])) is not None}
    found = sorted(ranks, key=ranks.__getitem__)
    if not found and len(free) > 1:
        free = [j for j in free if not columns.is_row_numbers(sheet, j)]
    if len(found) > 1 and options.id_column is None:
        index = {j: sheet.distinct(j)[0] for j in found}
        found = [j for j in found if index[j].any()] or found[:1]
        best = [j for j in found if ranks[j] == ranks[found[0]]]
        # A column with no repeats numbers the sightings, or else nobody was seen twice.
        repeating = [j for j in best if index[j].max() + 1 < sheet.n_rows]
        found = repeating or found
        if all(np.array_equal(index[j], index[found[0]]) for j in found):
            found = found[:1]
    j = columns.pick(sheet, options.id_column, "id_column", found or free)
    if j is None or j in dates:
        raise DataError(
            f"Sightings need a column that names the animal. Give it as {option('id_column')}."
        )
    return j


def one_id_a_row(sheet: Sheet, j: int, notes: Notes) -> Sheet:
    """Repeat each row that lists several animals. Spaces separate ids only if nothing else does."""
    index, words = sheet.distinct(j)
    marks = doubts.LIST_MARKS if any(map(doubts.LIST_MARKS.search, words)) else doubts.GAPS
    whole = set(doubts.placeholders(words, np.zeros(len(words), np.intp)))
    lists = [
        [word] if k in whole else list(filter(None, marks.split(word))) or [word]
        for k, word in enumerate(words)
    ]
    ids = [name for k in index.tolist() for name in lists[k]]
    sizes = np.array(list(map(len, lists)))[index]
    notes.add(f"Split the ids in {count(int((sizes > 1).sum()), 'row')} with several animals.")
    sheet = sheet.take_rows(np.repeat(np.arange(sheet.n_rows), sizes))
    sheet.codes[:, j] = sheet.pool.add(ids)
    return sheet


def animals(sheet: Sheet, j: int, options: Options, notes: Notes) -> tuple[Index, list[str]]:
    """Each row's animal, or -1, and the ids in order."""
    index, written = sheet.spellings(j)
    index, words = tidied(index, written)
    doubts.check_spelling(words, notes)
    target = np.arange(len(words))
    nobody = _unidentified(sheet, j, index, words, options, notes)
    target[nobody] = -1
    named = [word for word, k in zip(words, target.tolist(), strict=True) if k >= 0]
    if options.similar_ids != "keep":
        doubts.check_one_id_a_cell(named, sheet.names[j], split=options.similar_ids == "split")
    if (sets := doubts.similar_ids(named)) and options.similar_ids != "keep":
        if options.similar_ids == "split":
            raise DataError(
                f"Spell each id in one way. These are alike: {doubts.spell_sets(sets)}."
            )
        if options.similar_ids is None:
            raise DataError(
                "Some ids differ only by case, spaces, punctuation or zeros: "
                f"{doubts.spell_sets(sets)}. Give "
                f"{option('similar_ids', 'merge')} if each set is one animal, or "
                f"{option('similar_ids', 'keep')} if not."
            )
        position = {word: k for k, word in enumerate(words)}
        for spellings in sets:
            target[[position[word] for word in spellings]] = position[spellings[0]]
        notes.add(f"Merged into one animal each: {doubts.spell_sets(sets)}.")
    if len(words) < len(written):
        cleaned = pd.Series(map(clean, written), index=written).sort_values(kind="stable")
        shared = cleaned.index[cleaned.duplicated(keep=False)]
        notes.warn(f"Ids that differ by outer spaces are one animal: {listing(shared)}.")
    order = np.flatnonzero(target == np.arange(len(words)))
    animal = target[index]
    rows = animal[animal >= 0] if nobody else animal
    if np.count_nonzero(rows[1:] != rows[:-1]) >= len(order):  # not arranged by animal
        keys = natural_keys(words)
        order = np.array(sorted(order.tolist(), key=keys.__getitem__), np.intp)
    rank = np.full(len(words) + 1, -1)
    rank[order] = np.arange(len(order))
    return rank[animal], [words[k] for k in order.tolist()]


def _unidentified(
    sheet: Sheet, j: int, index: Index, words: list[str], options: Options, notes: Notes
) -> list[int]:
    """The words that name no animal."""
    given = options.unidentified
    if given is not None:
        given = [given] if isinstance(given, str) else as_list(given, "unidentified")
    dropped = {cells.spell(word).casefold() for word in given or ()}
    if options.export is not None:
        dropped |= {word for word in options.export.nobody if not word or given != []}
    nobody = [k for k, word in enumerate(words) if word.casefold() in dropped] if dropped else []
    rows = np.bincount(index)
    n_rows = int(rows[nobody].sum())
    rows[nobody] = 0
    suspects = [] if given == [] else [k for k in doubts.placeholders(words, rows) if rows[k]]
    found = suspects if given is None else [k for k, w in enumerate(words) if not w and rows[k]]
    if found:
        where = sheet.where(int((index == found[0]).argmax()), j)
        word = words[found[0]]
        raise DataError(
            f"The id in {where} is {quote(word) if word else 'missing'}. Fill it in, or give "
            f"{option('unidentified', [words[k] for k in found])} to count such rows as surveys "
            "without a known animal."
            + (f" If it is an animal's name, give {option('unidentified', [])}." if word else "")
        )
    if suspects:
        notes.warn(
            f"{listing(words[k] for k in suspects)} was taken for an animal. Add it to "
            f"{option('unidentified')} if it is not one."
        )
    if given != []:
        rows[suspects] = 0
        named = list(compress(words, rows.tolist()))
        doubts.warn_of_strangers(named, rows[rows > 0], notes)
    if nobody:
        notes.add(
            f"{count(n_rows, 'row')} without a known animal only showed that there was a survey."
        )
        notes.account.rows.append(f"{n_rows:,} without a known animal")
    return nobody
