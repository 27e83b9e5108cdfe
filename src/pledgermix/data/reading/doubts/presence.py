"""Is each row of a list a sighting, or does some column mark absences?"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key, mapping_option
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

_YES = names.set_of("seen detected sighted observed found captured caught present presence located")
_NO = {prefix + word for prefix in ("not", "un", "non") for word in _YES} | names.set_of(
    "absent absence absente ausente assente missed nondetection nodetection nosighting dnf "
    "didnotfind nosignal"
)
_ABOUT_PRESENCE = _YES | names.SEEN | names.set_of("detect detections sightings pa abundance")
_FILLER = names.set_of(
    "is was or y n yn yes no 0 1 01 flag status num number count animal individual bird absent "
    "absence"
)
#: What else can be present or absent at a sighting.
_FEATURES = names.TRAIT | names.set_of(
    "calves pup pups chick chicks young mother eggs scar scars lesion lesions wound wounds injury "
    "parasites ticks lice tumour tumor tumours tumors patch tag tags ring collar boat boats"
)


def presence_kinds(sheet: Sheet, j: int) -> NDArray[np.int8]:
    """`Sheet.kinds` for one column, with words such as "not seen" understood."""
    index, words = sheet.distinct(j)
    kinds = np.array([cells.kind(word) for word in words], np.int8)
    for k in np.flatnonzero(kinds == cells.OTHER):
        word = key(words[k])
        kinds[k] = cells.YES if word in _YES else cells.NO if word in _NO else cells.OTHER
    if key(sheet.names[j]) in names.QUANTITY:
        kinds[~np.isin(kinds, (cells.ZERO, cells.NO))] = cells.ONE
    return kinds[index]


def presence_columns(
    sheet: Sheet, used: list[int], animal: NDArray[np.intp], n_cells: int, options: Options
) -> list[int]:
    """The columns that say whether the animal was seen. Ask about those that only may.

    Some lists have a row for each animal that was looked for. If the column that tells them
    apart were left out, every absence would be a capture. It shows itself by its header, by
    words such as "absent", or by 0s in a list that has a row for every animal on every date.
    """
    if options.seen_column is not None:
        j = sheet.pick(options.seen_column, "seen_column", [])
        return [] if j is None else [j]
    full = sheet.n_rows == n_cells
    sure, suspects = [], []
    if sheet.named(frozenset("x")):  # coordinates
        used = used + sheet.named(frozenset("xy"))
    if options.export is not None and options.export.sessions:  # secr's places
        used = used + [j for j in (3, 4) if j < sheet.n_columns and not sheet.names[j]]
    for j, name in enumerate(map(key, sheet.names)):
        if j in used or name in names.LOST | names.TRAIT | names.PERHAPS_LOST:
            continue
        words = set(names.words(sheet.names[j]))
        telling = name in names.SEEN | names.QUANTITY | names.PERHAPS_SEEN
        hinting = bool(words & _ABOUT_PRESENCE) and words <= _ABOUT_PRESENCE | _FILLER
        records = (sheet.kinds([j], slice(200)) == cells.OTHER).mean() <= 0.5
        if not (records and (telling or hinting or full)) and len(set(sheet.sample(j))) > 12:
            continue  # coordinates or remarks, which are many and slow to judge
        kinds = presence_kinds(sheet, j)
        if name in _NO:
            _check_not_inverted(sheet, j, kinds)
            continue
        absent = np.isin(kinds, (cells.ZERO, cells.NO))
        records = (kinds[:200] == cells.OTHER).mean() <= 0.5 and kinds.any()
        if records and (absent.any() or (full and not kinds.all())):
            if name in names.SEEN | names.QUANTITY or (telling and full):
                sure.append(j)
                continue
            if telling or hinting or full:
                suspects.append(j)
                continue
        if records and name in names.SEEN - {"occurrencestatus"} and not kinds.all():
            suspects.append(j)  # a mark if seen, and otherwise nothing
        elif absent.any() and not words & _FEATURES and _says_absent(sheet, j, animal, absent):
            suspects.append(j)
    if suspects and not sure:
        first, kinds = suspects[0], presence_kinds(sheet, suspects[0])
        cure = option("seen_column", sheet.name(first))
        if (kinds == cells.OTHER).any():
            cure = _not_found(sheet, first, np.isin(kinds, (cells.ZERO, cells.NO)))
        raise DataError(
            f"The values in {listing(map(sheet.label, suspects))} may mean that the animal was not "
            f"seen. Give {cure} if so, or "
            f"{option('seen_column', False)} if every row is a sighting."
        )
    standard = [j for j in sure if key(sheet.names[j]) in names.QUANTITY | {"occurrencestatus"}]
    return standard or sure[:1]


def _not_found(sheet: Sheet, j: int, rows: NDArray[np.bool_]) -> str:
    """The advice to take these rows for absences."""
    return mapping_option("not_found", {sheet.name(j): sheet.take_rows(rows).distinct(j)[1]})


def _says_absent(sheet: Sheet, j: int, animal: NDArray[np.intp], absent: NDArray[np.bool_]) -> bool:
    """Whether a column spells out an absence, and is not just a lasting trait of each animal."""
    if not _NO.intersection(map(key, sheet.distinct(j)[1])):
        return False
    varies = pd.Series(absent).groupby(animal).nunique().max() > 1
    return bool(varies) or key(sheet.names[j]) in ("", "status", "state", "result", "outcome")


def _check_not_inverted(sheet: Sheet, j: int, kinds: NDArray[np.int8]) -> None:
    """Under a header such as "absent", a 1 is an absence, and `seen_column` would reverse it."""
    if (absent := np.isin(kinds, (cells.ONE, cells.YES))).any():
        raise DataError(
            f"{quote(sheet.label(j))} seems to mark rows in which the animal was not seen. Give "
            f"{_not_found(sheet, j, absent)} if so, or {option('seen_column', False)} if every row "
            "is a sighting."
        )
