"""Do the numbers mean what they seem to?"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, joined, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.limits import MAX_OCCASIONS
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError


def check_is_a_matrix(sheet: Sheet, columns: list[int], kinds: NDArray[np.int8]) -> None:
    """Refuse a table of counts that has no zeros, unless its headers name occasions.

    Most animals are missed on most occasions. A list of sightings that is all numbers (session,
    id, occasion, trap) has no zeros, and as counts it would show every animal on every occasion.
    """
    labels = [sheet.names[j] for j in columns]
    if all(re.search(r"\d", label) and not re.fullmatch(r"[VX]\d\d?", label) for label in labels):
        return
    full = np.isin(kinds, (cells.ONE, cells.COUNT)).all(axis=0)
    mostly = len(kinds) > 3 and (full.mean() > 0.5 or full[:3].all())
    if (kinds == cells.COUNT).any() and (full.all() or mostly):
        raise DataError(
            f"There is no 0 in {listing(sheet.label(columns[t]) for t in np.flatnonzero(full))}, "
            "so this is no capture matrix. If each row is a sighting, give "
            f"{option('id_column')} and {option('date_column')}, and not {option('counts')}. If "
            f"the cells do count sightings, list the occasions with {option('occasion_columns')}."
        )


def check_last_is_an_occasion(sheet: Sheet, j: int, kinds: NDArray[np.int8]) -> None:
    """Ask about a last column that has no header and no 0.

    Histories with spaces in them are often followed by their frequencies, most of which are 1.
    As an occasion, that column would make every animal survive to the end.
    """
    last, others = kinds[:, -1], kinds[:, :-1]
    if sheet.names[j] or sheet.turned or (others == cells.COUNT).any():
        return
    counted = (last == cells.COUNT).any() or (len(last) >= 10 and (others == cells.ZERO).any())
    if counted and others.shape[1] > 1 and np.isin(last, (cells.ONE, cells.COUNT)).all():
        raise DataError(
            f"The last column has no 0, so it may count the animals with each history. Give "
            f"{option('freq_column', int(sheet.columns[j]))} if so, and "
            f"{option('freq_column', False)} if every animal was seen on the last occasion."
        )


def check_not_frequencies(sheet: Sheet, traits: list[int], before: int, draft: Draft) -> None:
    """Ask about whole numbers beside histories that have no ids.

    If they count the animals with each history, in all or in each group, most of the data would
    be lost. They are suspect under a header such as "n" or "males", or under none. Under another
    header they are suspect if no row repeats, as in a summary, and they vary more than a
    measurement would.
    """
    values = {j: sheet.values(j) for j in traits}
    whole = [j for j in traits if values[j].dtype.kind in "iuf" and values[j].notna().any()]
    whole = [j for j in whole if (values[j].dropna() % 1 == 0).all()]
    if not whole:
        return
    rows = pd.DataFrame({j: values[j] for j in traits if j not in whole})
    rows["history"] = list(
        map(bytes, draft.y if draft.state_words else np.packbits(draft.y, axis=1))
    )
    summary = not rows.duplicated().any()
    candidates, suspect = [], False
    for j in whole:
        name, sizes = key(sheet.names[j]), values[j].dropna().abs()
        plural = bool(sizes.max() > 1 or values[j].min() < 0)
        if names.counts_animals(name) or (name in ("", "number") and j > before):
            flag = name in names.TRAIT or name.endswith("s") or name[-1:].isdigit()
            suspect |= plural if flag else bool((values[j] != 1).any()) and sizes.size == len(rows)
        elif summary and j > before and not _is_about_one_animal(sheet.names[j]):
            # Long histories differ anyway, and in a summary most would then stand for one animal.
            likely = draft.y.shape[1] <= 10 or sizes.median() <= 1
            suspect |= likely and sizes.max() >= max(3, 3 * sizes.min())
        else:
            continue
        candidates.append(j)
    # As flags for one animal's group, "males" and "females" could not both be 1.
    groups = [j for j in candidates if re.fullmatch(r".*(males?|s|\d)", key(sheet.names[j]))]
    groups = [j for j in groups if names.counts_animals(sheet.names[j])]
    if suspect or np.any(sum(values[j].fillna(0).to_numpy() for j in groups) > 1):
        given = list(map(sheet.name, candidates))
        flags = " ".join(option("freq_column", column) for column in given)
        several = len(given) > 1
        raise DataError(
            f"The whole numbers in {joined(quote(sheet.label(j)) for j in candidates)} may count "
            f"the animals with each history{' in each group' if several else ''}. Give "
            f"{either(option('freq_column', given), flags) if several else flags} if so"
            f"{', leaving out any column that does not' if several else ''}, and "
            f"{option('freq_column', False)} if not."
        )


def check_counts_animals(sheet: Sheet, j: int, j_id: int, draft: Draft) -> None:
    """Ask about frequencies beside ids, if no row is a single animal: they may be a radio's."""
    assert draft.freq is not None
    apart = len(np.unique(draft.freq)) == sheet.n_rows >= 10
    if names.id_rank(sheet.names[j_id]) is not None and (draft.freq.min() > 4 or apart):
        raise DataError(
            f"{quote(sheet.label(j))} would make {np.abs(draft.freq).sum():,} animals of "
            f"{sheet.n_rows:,} ids. Give {option('freq_column', False)} if each row is one animal, "
            f"or {option('freq_column', sheet.name(j))} if the column counts animals."
        )


def check_not_a_summary(sheet: Sheet, dates: list[int], options: Options) -> None:
    """Refuse a table with one row for each date and nothing but counts, which names no animal."""
    others = [j for j in range(sheet.n_columns) if j not in dates]
    if options.layout or len(others) < 2 or not 2 < sheet.n_rows <= MAX_OCCASIONS:
        return
    if any(names.id_rank(sheet.names[j]) is not None or not sheet.names[j] for j in others):
        return
    counts = [j for j in others if all(re.fullmatch(r"\d{1,5}|NA", w) for w in sheet.sample(j))]
    named = cells.several(options.id_column) if options.id_column else []
    once = len(set(zip(*(sheet.distinct(j)[0] for j in dates), strict=True))) == sheet.n_rows
    ids = [sheet.find(name, "id_column") for name in named if key(name) not in ("year", "month")]
    if once and len(counts) > 1 and set(ids or others) <= set(counts):
        raise DataError(
            f"This is a summary: it has one row for each date, and counts in "
            f"{listing(map(sheet.label, counts))}. The models need the captures of each animal. "
            f"Only if each row is a sighting of one, give {option('layout', 'sightings')}."
        )


def _is_about_one_animal(name: str) -> bool:
    usual = names.TRAIT | names.TIME | {"cov", "covariate"}
    return names.id_rank(name) is not None or not usual.isdisjoint([key(name), *names.words(name)])


def negative_occasions(
    sheet: Sheet, j: int, j_id: int, options: Options, notes: Notes, within_periods: bool
) -> NDArray[np.bool_] | None:
    """The rows in which a minus sign before the occasion marks a loss on capture, if any do.

    That is secr's convention. As a time, -3 would be an extra occasion before the study. Times
    that do run through 0 are left as they are. So are days or weeks, unless each negative one is
    also a positive one, and no animal has two.
    """
    name = key(sheet.names[j])
    if options.date_format is not None:
        return None
    if None in map(cells.number, sheet.sample(j, 20)):
        return None
    index, words = sheet.distinct(j)
    values = np.array([cells.number(word) for word in words], dtype=float)
    if not (values.min() < 0 < values.max() and values.all() and (values % 1 == 0).all()):
        return None
    negative, size = values[index] < 0, np.abs(values)[index]
    if name in names.TIME - names.COUNTED:
        once = np.bincount(sheet.distinct(j_id)[0][negative]).max() == 1
        if not (once and np.isin(size[negative], size[~negative]).all()):
            return None
    if within_periods or (options.export is not None and options.export.sessions):
        return negative
    last = pd.Series(size).groupby(sheet.distinct(j_id)[0]).transform("max").to_numpy()
    plain = f"If they are times before 0, give {option('date_format', 'number')}."
    for i in np.flatnonzero(negative & (size < last))[:1]:
        if name not in names.COUNTED:
            return None
        raise DataError(
            f"The occasion {quote(sheet.cell(i, j))} in {sheet.where(i, j)} is negative, which "
            f"marks a loss on capture, but the animal is seen again later. Correct it. {plain}"
        )
    notes.warn(
        f"Negative occasions in {quote(sheet.label(j))} were read as losses on capture, as secr "
        f"writes them. {plain}"
    )
    return negative
