"""Does a column that was left out say that an animal was dead, or was not found?"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key, mapping_option
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.traits import is_unknown

_DEATH = (
    r"dead|died|death|deceased|killed|shot|(?:de)?predated|roadkill|mort(?:ality)?|euthani[sz]ed"
    r"|carcass|recover(?:y|ed)"
)
DEAD = re.compile(rf"(?i)(?<!no )(?<!not )\b(?:{_DEATH}|removed)\b")
FOUND = re.compile(r"(?i)found|recover|carcass")
_ONLY_DEAD = re.compile(rf"(?i)(?:found |trap )?(?:{_DEATH})(?:\W+(?:in|on|at|by|rec\w+)\b.*)?\W*")
_ALIVE = re.compile(r"(?i)a?live|released?\b|ok\b|healthy")
FATE_HEADERS = names.PERHAPS_LOST | names.set_of(
    "status state condition outcome vitality encounterlivingstatus"
)
_CHANCE = 1e-4


class Order(NamedTuple):
    """Where each sighting lies among those of its animal."""

    first: NDArray[np.bool_]
    last: NDArray[np.bool_]
    chance: NDArray[np.float64]  # that a recapture of that time is the last
    unbroken: bool  # no animal is ever missed between its first and its last

    @classmethod
    def of(cls, animal: NDArray[np.intp], occasion: NDArray[np.intp]) -> "Order":
        spans = pd.Series(occasion).groupby(animal)
        start, end = (spans.transform(edge).to_numpy() for edge in ("min", "max"))
        first, last = occasion == start, occasion == end
        stretch = np.where(occasion == occasion.max(), 20, 20 * occasion // (occasion.max() + 1))
        share = pd.Series(last).groupby([stretch, first]).transform("mean").to_numpy()
        between = (spans.max() - spans.min() - 1).clip(lower=0).sum()
        unbroken = between >= 20 and (spans.nunique() - 2).clip(lower=0).sum() >= 0.98 * between
        return cls(first, last, np.where(first, 1, share), unbroken)


def warn_of_fates(
    sheet: Sheet, free: list[int], order: Order | None, options: Options, notes: Notes
) -> None:
    """Warn of values that may mean a death or a failed search. A matrix has no `order`.

    Nothing follows a death, so its value is always an animal's last record. A search for a marked
    animal is never its first record, and a list of searches never misses one. Either pattern
    counts if it is beyond chance, or if the value or its header speaks of a fate.
    """
    for j in free:
        name = key(sheet.names[j])
        sure, telling = name in names.PERHAPS_LOST, name in FATE_HEADERS
        if not telling and (order is None or len(set(sheet.sample(j))) > 20):
            continue
        index, words = sheet.distinct(j)
        rows, kinds = np.bincount(index), np.array(list(map(cells.kind, words)))
        odd = ~np.array(is_unknown(words)) & [not _ALIVE.match(word) for word in words]
        dead = np.array(
            [bool((DEAD.search if telling else _ONLY_DEAD.fullmatch)(w)) for w in words]
        )
        if (sure and name != "fate") or name == "alive":  # a column of yes and no
            yes, no = (
                np.isin(kinds, k)
                for k in ((cells.ONE, cells.YES, cells.COUNT), (cells.ZERO, cells.NO))
            )
            dead |= no if name in ("released", "alive") else yes
            odd &= kinds == cells.OTHER
        missed = np.zeros(len(words), bool)
        if order is not None:
            final = np.bincount(index, order.last) >= 0.95 * rows
            chance = np.bincount(index, np.log(np.where(order.last, order.chance, 1)))
            rare = (chance < np.log(_CHANCE / len(words))) & (2 * rows < sheet.n_rows)
            dead = (dead & (final | telling)) | (odd & final & (sure | rare))
            later = (np.bincount(index, order.first) == 0) & (rows < 0.8 * (~order.first).sum())
            told = sure | (telling & np.isin(list(map(key, words)), ("missing", "nocontact")))
            missed = odd & ~dead & later & (told | (order.unbroken & (rows > 4) & (len(words) < 6)))
        elif sure and odd.any() and not dead.any():
            dead[np.where(odd, rows, np.inf).argmin()] = True
        column = sheet.name(j)
        if dead.any() and options.lost_column is not False:
            marks = {column: np.array(words)[dead].tolist()[:12]}
            cures = [f"{mapping_option('lost', marks)} if they died or were kept at that capture"]
            if order is not None:
                cures.append(f"{mapping_option('found_dead', marks)} if they were found dead")
                if any(map(FOUND.search, marks[column])):
                    cures.reverse()
                cures.append(f"{mapping_option('not_found', marks)} if they were not found")
            notes.warn(
                f"The animals with {listing(marks[column])} in {quote(sheet.label(j))} were taken "
                f"to be released alive, but that may be their end. Give {'; '.join(cures)}; or "
                f"{option('lost_column', False)} if not."
            )
        if missed.any() and options.seen_column is None and not options.not_found:
            word = words[np.where(missed, rows, 0).argmax()]
            notes.warn(
                f"The rows with {quote(word)} in {quote(sheet.label(j))} were taken for sightings, "
                "but may be searches that failed. Give "
                f"{mapping_option('not_found', {column: [word]})} if so, or "
                f"{option('seen_column', False)} if not."
            )
