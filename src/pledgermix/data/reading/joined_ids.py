"""Make one id from several columns, and one animal from several tags."""

from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.doubts import ids as doubts
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

_MOST_TAGS = 3  # that name one other tag, unless that is a remark


def id_parts(sheet: Sheet, options: Options) -> list[Any]:
    """The names of the columns that `id_column` lists."""
    given = options.id_column
    if isinstance(given, str) and "," in given and given not in sheet.names:
        return [name.strip() for name in given.split(",")]
    return [] if given is None or given is False else cells.several(given)


def _nameless(words: list[str], options: Options) -> np.ndarray:
    """Which words name no animal, by their look or as `unidentified` says."""
    listed = {cells.spell(word).casefold() for word in cells.several(options.unidentified)}
    found = np.array([word.casefold() in listed for word in words])
    found[doubts.placeholders(words, np.zeros(len(words), np.intp))] = True
    return found


def with_whole_ids(
    sheet: Sheet, parts: list[int], options: Options, notes: Notes, sightings: bool = False
) -> tuple[Sheet, int]:
    """The table with ids such as "2021_17" in the most varied of the columns, and that column.

    A row with a part that names nobody keeps that part alone, and is unidentified.
    """
    if len(parts) == 1:
        return sheet, parts[0]
    columns = [sheet.distinct(j) for j in parts]
    cut = np.column_stack([index for index, _ in columns])
    index, _ = pd.MultiIndex.from_arrays(cut.T).factorize()
    cut = cut[np.unique(index, return_index=True)[1]]
    pieces, alone = [], pd.Series(None, range(len(cut)), object)
    for (_, words), chosen in zip(columns, cut.T, strict=True):
        plain = doubts.plainest(words, options, notes) if sightings else {}
        pieces.append(np.array([plain.get(word, word) for word in words], object)[chosen])
        if sightings and cells.several(options.unidentified):
            alone = alone.mask(_nameless(words, options)[chosen], pieces[-1])
    whole = list(zip(*pieces, strict=True))
    ids = list(map("_".join, whole))
    if len(set(ids)) < len(set(whole)):
        ids = list(map(repr, whole))
    main = max(zip(parts, columns, strict=True), key=lambda part: len(part[1][1]))[0]
    return sheet.with_words(main, alone.where(alone.notna(), ids).tolist(), index), main


def with_aliases(sheet: Sheet, j: int, others: list[int], options: Options, notes: Notes) -> Sheet:
    """The table in which the ids that share a row, in `j` or the `others`, have become one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    columns = [sheet.distinct(k) for k in [j, *others]]
    place, tags = pd.factorize(np.array([w for _, words in columns for w in words], object))
    tags, starts = tags.tolist(), np.cumsum([0] + [len(words) for _, words in columns])
    table = np.column_stack(
        [place[k + index] for k, (index, _) in zip(starts, columns, strict=False)]
    )
    named = ~_nameless(tags, options)[table]
    own = table[np.arange(len(table)), named.argmax(axis=1)]
    links = np.unique(np.c_[own[np.nonzero(named)[0]], table[named]], axis=0)
    links = links[links[:, 0] != links[:, 1]]
    coded = np.mean([any(map(str.isdigit, tag)) for tag in tags]) > 0.5
    for k, n in pd.Series(links[:, 1]).value_counts().items():
        remark = tags[k] == "0" or (coded and not any(map(str.isdigit, tags[k])))
        if n > (1 if remark else _MOST_TAGS) and k >= starts[1]:
            raise DataError(
                f"{quote(tags[k])} in {listing(map(sheet.label, others))} would join {n:,} ids in "
                f"one animal. If it is no tag, give {option('unidentified', [tags[k]])}."
            )
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(tags), len(tags)))
    animal = connected_components(graph, directed=False)[1]
    first = np.unique(animal, return_index=True)[1][animal]
    merged = len(np.unique(own)) - len(np.unique(first[own]))
    notes.add(f"By {listing(map(sheet.label, others))}, {count(merged, 'id')} joined another.")
    return sheet.with_words(j, tags, first[own])
