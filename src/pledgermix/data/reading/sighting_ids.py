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
from pledgermix.data.reading.joined_ids import id_parts, with_aliases, with_whole_ids
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet, clean, tidied
from pledgermix.data.traits import is_unknown
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

type Index = NDArray[np.intp]


def sighting_ids(
    sheet: Sheet, used: list[int], options: Options, notes: Notes
) -> tuple[Sheet, int, list[int]]:
    """The table with one animal's whole id in each row, its column, and all that went into it."""
    naming = [sheet.find(name, "id_column") for name in id_parts(sheet, options)]
    aliases = [] if options.alias_column in (None, False) else cells.several(options.alias_column)
    others = [sheet.find(name, "alias_column") for name in aliases]
    if len(naming) < 2:
        naming = [_id_column(sheet, used + others, naming, options, notes)]
    if others and len(naming) > 1:
        raise DataError(f"{option('alias_column')} needs ids that stand in one column.")
    if options.similar_ids == "split":
        sheet = one_id_a_row(sheet, max(naming, key=lambda j: len(sheet.distinct(j)[1])), notes)
    sheet, j = with_whole_ids(sheet, naming, options, notes, sightings=True)
    sheet = with_aliases(sheet, j, others, options, notes) if others else sheet
    return sheet, j, others + naming


def _id_column(
    sheet: Sheet, dates: list[int], named: list[int], options: Options, notes: Notes
) -> int:
    free = [j for j in range(sheet.n_columns) if j not in dates and sheet.codes[:, j].any()]
    ranks = {j: rank for j in free if (rank := names.id_rank(sheet.names[j])) is not None}
    found = sorted(ranks, key=ranks.__getitem__)
    if not found and len(free) > 1:
        free = [j for j in free if not columns.is_row_numbers(sheet, j)]
    if len(found) > 1 and options.id_column is None:
        index = {j: sheet.distinct(j)[0] for j in found}
        found = [j for j in found if index[j].any()] or found[:1]
        if fuller := [j for j in found[1:] if _is_fuller(sheet, j, found[0])]:
            notes.add(
                f"{quote(sheet.label(fuller[0]))} names the same animals as "
                f"{quote(sheet.label(found[0]))}, and more."
            )
            found = fuller
        best = [j for j in found if ranks[j] == ranks[found[0]]]
        # A column with no repeats numbers the sightings, or else nobody was seen twice.
        repeating = [j for j in best if index[j].max() + 1 < sheet.n_rows]
        found = repeating or found
        if all(np.array_equal(index[j], index[found[0]]) for j in found):
            found = found[:1]
    j = named[0] if named else sheet.pick(options.id_column, "id_column", found or free)
    if j is None or j in dates:
        raise DataError(
            f"Sightings need a column that names the animal. Give it as {option('id_column')}."
        )
    return j


def _is_fuller(sheet: Sheet, j: int, other: int) -> bool:
    """Whether column `j` agrees with the ids in the `other`, and fills their gaps."""
    (ours, a), (theirs, b) = (
        (index, ~np.array(is_unknown(words))[index])
        for index, words in map(sheet.distinct, (j, other))
    )
    if b.all() or (b & ~a).any() or not (a & ~b).any():
        return False
    pairs = pd.DataFrame({"ours": ours[b], "theirs": theirs[b]}).drop_duplicates()
    return len(pairs) < b.sum() and len(pairs) <= 1.05 * pairs.nunique().min()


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
    if plain := doubts.plainest(named, options, notes):
        position = {word: k for k, word in enumerate(words)}
        target[[position[word] for word in plain]] = [position[word] for word in plain.values()]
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
            f"{option('unidentified', [*(given or ()), *(words[k] for k in found)])} to "
            "count such rows as surveys without a known animal."
            + (f" If it is an animal's name, give {option('unidentified', [])}." if word else "")
        )
    listed = [cells.spell(word) for word in given or ()]
    if suspects:
        notes.warn(
            f"{listing(words[k] for k in suspects)} was taken for an animal. If it is not one, "
            f"give {option('unidentified', listed + [words[k] for k in suspects])}."
        )
    if given != []:
        rows[suspects] = 0
        named = list(compress(words, rows.tolist()))
        doubts.warn_of_strangers(named, rows[rows > 0], listed, notes)
    if nobody:
        notes.add(
            f"{count(n_rows, 'row')} without a known animal only showed that there was a survey."
        )
        notes.account.rows.append(f"{n_rows:,} without a known animal")
    return nobody
