"""Does a column that was left out contradict the ids?"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, listing, option, quote
from pledgermix.data.classes import SEXES
from pledgermix.data.labels import key, mapping_option
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.doubts.ids import placeholders
from pledgermix.data.reading.sheet import Sheet

type Index = NDArray[np.intp]

_SLIPS = 0.2  # the share of recaptures at which a change of sex is no longer a slip
_KIN = re.compile(r"mother|father|parent|dam|sire|mate|partner|calf|sibling|assoc")
_TAG = re.compile(r"tag|ring|band|pit|mark|old|former|prev|new|repl|alias")
_FOR_LIFE = re.compile(r"master|unique|uid|global|perm|orig|final")


class Rows(NamedTuple):
    """A list of sightings as it was read."""

    sheet: Sheet
    id_columns: list[int]
    ids: list[str]
    animal: Index  # -1 for nobody
    occasion: Index
    times: pd.Index

    def take(self, chosen: NDArray[np.bool_]) -> "Rows":
        sheet, animal, occasion = self.sheet.take_rows(chosen), self.animal, self.occasion
        return self._replace(sheet=sheet, animal=animal[chosen], occasion=occasion[chosen])

    def beside(self, j: int) -> tuple[pd.DataFrame, list[str]]:
        """The rows in which column `j` says something, with the value's place among its words."""
        index, words = self.sheet.distinct(j)
        meanings = np.array(list(map(cells.meaning, words)), object)
        meanings[placeholders(words, np.zeros(len(words), np.intp))] = None
        same = pd.factorize(meanings)[0]
        first = np.flatnonzero(same >= 0)[np.unique(same[same >= 0], return_index=True)[1]]
        table = pd.DataFrame({"animal": self.animal, "at": self.occasion, "value": same[index]})
        return table[table["value"] >= 0], [words[k] for k in first]


def _unless(sheet: Sheet, j: int) -> str:
    return f"If the ids are right, give {option('ignore_columns', [sheet.name(j)])}."


def warn_of_shared_ids(rows: Rows, free: list[int], notes: Notes) -> None:
    """Warn if ids change what an animal cannot: its sex or species, or having been marked.

    Numbers that are given out afresh in each year or at each site join several animals in one.
    The column that ends the changes is then part of the id. A few changes are slips.
    """
    sheet = rows.sheet
    for j in free:
        if len(found := set(sheet.sample(j))) > 50:
            continue
        name, sample = key(sheet.names[j]), set(map(key, found))
        species = name in names.SPECIES or "species" in names.words(sheet.names[j])
        lasting = species or name.startswith(("sex", "sesso", "gender"))
        lasting = lasting or len(sample & SEXES) > 1 or sample in ({"m", "w"}, {"m", "h"})
        marking = re.search("recap|retrap", " ".join([name, *sample])) and len(sample) < 4
        if not (lasting or marking):
            continue
        table, words = rows.beside(j)
        unsure = [k for k, word in enumerate(words) if re.search(r"(?i)^(u|i|j|juv.*)$|\?", word)]
        table = table[(table["animal"] >= 0) & ~table["value"].isin(unsure)]
        if table.empty:
            continue
        if species:
            _warn_of_species(table, words, sheet, j, notes)
        if not lasting:  # each marking as a value of its own
            new = table.loc[table.groupby("animal")["at"].idxmin(), "value"].mode()[0]
            if (table["value"] == new).groupby(table["animal"]).any().mean() < 0.9:
                continue
            table = table[table["value"] == new].assign(value=lambda rows: rows["at"])
        changed = table.groupby("animal")["value"].nunique() > 1
        if not changed.any():
            continue
        fault = (
            f"{count(int(changed.sum()), 'id')}, such as {quote(rows.ids[changed.idxmax()])}, "
            f"cannot be one animal by {quote(sheet.label(j))}"
        )
        splitter = _splitter(rows, table, [k for k in free if k != j])
        if splitter is not None:
            parts = [splitter, *map(sheet.name, rows.id_columns)]
            flags = " ".join(option("id_column", part) for part in parts)
            notes.warn(
                f"{fault}. If ids are given out afresh in each {quote(splitter)}, give "
                f"{either(option('id_column', parts), flags)}. {_unless(sheet, j)}"
            )
            return
        if lasting and changed.sum() > 2 and _steps(table, "value").mean() > _SLIPS:
            notes.warn(
                f"{fault}. If animals share ids, add the columns that tell them apart to "
                f"{option('id_column')}. {_unless(sheet, j)}"
            )
        elif lasting:
            notes.add(f"{fault}, which was taken for a slip.")


def _steps(table: pd.DataFrame, column: str) -> pd.Series:
    """For each row but an animal's first, whether the column differs from its row before."""
    steps = table.sort_values("at", kind="stable").groupby("animal")[column].diff().dropna()
    return steps != 0


def _splitter(rows: Rows, table: pd.DataFrame, free: list[int]) -> str | int | None:
    """The column with fewest values within each of which the ids no longer change.

    Slips would fall within its values as often as between them. That is asked of any column but
    the year, unless the changes are too many to be slips.
    """
    changes = _steps(table, "value")
    changed = (table.groupby("animal")["value"].nunique() > 1).sum()
    sheet, groups = rows.sheet, {}
    if isinstance(rows.times, pd.DatetimeIndex) and not sheet.named(frozenset(["year"])):
        groups["year"] = np.asarray(rows.times.year)[rows.occasion]
    for k in [*free, *sheet.named(names.YEAR | {"session"})]:
        if len(set(sheet.sample(k))) <= 50:
            groups[sheet.name(k)] = sheet.distinct(k)[0]  # type: ignore[index]
    for name, group in sorted(groups.items(), key=lambda item: len(np.unique(item[1]))):
        split = table.assign(group=group[table.index])
        spanning = (split.groupby("animal")["group"].nunique() > 1).sum()
        left = (split.groupby(["animal", "group"])["value"].nunique() > 1).sum()
        crossing = _steps(split, "group").mean()
        plain = key(name) in names.YEAR or changes.mean() > _SLIPS or crossing**changed < 1e-4
        if plain and changed >= max(2, spanning / 5, 5 * left):
            # A column such as "new or recapture" ends the changes only by ending all recaptures.
            seen = pd.DataFrame({"a": rows.animal, "g": group, "t": rows.occasion})
            if seen.drop_duplicates().duplicated(["a", "g"]).sum() > changed / 10:
                return name
    return None


def _warn_of_species(
    table: pd.DataFrame, words: list[str], sheet: Sheet, j: int, notes: Notes
) -> None:
    """Species that vary within an id are no trait, so nothing else would tell of them."""
    usual = table["value"].mode()[0]
    others = (table["value"] != usual).groupby(table["animal"])
    if others.all().mean() > 0.005 and (table.groupby("animal")["value"].nunique() > 1).any():
        notes.warn(
            f"The animals are of several species ({listing(words)}). To model one, give "
            f"{mapping_option('where', {sheet.name(j): [words[usual]]})}; for all together, give "
            f"{option('ignore_columns', [sheet.name(j)])}."
        )


def warn_of_other_ids(rows: Rows, free: list[int], notes: Notes) -> None:
    """Warn of a column that names the animals more fully than our ids, or joins or splits them."""
    sheet, nobody = rows.sheet, int((rows.animal < 0).sum())
    spread = sheet.codes[:: max(1, sheet.n_rows // 200)]
    own = sheet.words(spread[:, rows.id_columns[-1]])
    for j in free:
        rank = names.id_rank(sheet.names[j])
        pairs = zip(sheet.words(spread[:, j]), own, strict=True)
        echoes = 2 * sum(a == b != "" for a, b in pairs) > len(own)
        senior = rank == 0 or echoes or (rank and _FOR_LIFE.search(key(sheet.names[j])))
        if not (senior or (nobody and not re.search(r"\d[.:]\d", " ".join(sheet.sample(j))))):
            continue
        table = rows.beside(j)[0]
        both = table[table["animal"] >= 0]
        links = both.groupby(["value", "animal"])["at"].agg(["min", "max"])
        ours, theirs = both["animal"].nunique(), both["value"].nunique()
        repeats = len(table.drop_duplicates(["value", "at"])) - table["value"].nunique()
        joins, splits = len(links) - theirs, len(links) - ours
        same = ours > 2 and len(links) <= 1.1 * min(ours, theirs)
        named = rank in (0, 1) or "code" in names.words(sheet.names[j])
        cure = option("id_column", sheet.name(j))
        if (
            repeats
            and 2 * (len(table) - len(both)) > nobody > 0
            and (same or (named and not joins))
        ):
            fault = f"names an animal in {count(len(table) - len(both), 'row')} without an id"
            if len(both) < sheet.n_rows - nobody:
                cure = option("alias_column", sheet.name(j))
        elif senior and repeats and joins > max(ours / 500, 2 * splits) and 3 * theirs >= ours:
            fault = f"joins {ours:,} ids into {theirs:,}"
        elif senior and repeats and splits > max(1, ours / 10, 2 * joins):
            fault = f"splits {ours:,} ids into {theirs:,}"
        else:
            continue
        notes.warn(
            f"The column {quote(sheet.label(j))} {fault}. If it names the animals, give {cure}. "
            f"{_unless(sheet, j)}"
        )


def warn_of_former_ids(rows: Rows, free: list[int], notes: Notes) -> None:
    """Warn of a column that holds other animals' ids, where each pair may be one animal.

    A mother or a mate is seen alongside the animal that names her. A tag that was replaced is
    only ever seen before its successor, and has no other.
    """
    sheet, known = rows.sheet, pd.Index(rows.ids, dtype=object)
    for j in free:
        name, present = key(sheet.names[j]), sheet.codes[:, j] != 0
        if _KIN.search(name) or not present.any():
            continue
        step = max(1, int(np.count_nonzero(present)) // 1000)
        filled = (
            np.arange(0, sheet.n_rows, step) if present.all() else np.flatnonzero(present)[::step]
        )
        index, words = sheet.take_rows(filled).distinct(j)
        other = known.get_indexer(words)
        pairs = np.c_[rows.animal[filled], other[index]]
        pairs = np.unique(pairs[(pairs.min(axis=1) >= 0) & (pairs[:, 0] != pairs[:, 1])], axis=0)
        if not len(pairs) or len(np.unique(pairs[:, 1])) < 0.8 * len(pairs):
            continue
        # Small numbers match numbered animals by chance.
        hinted = _TAG.search(name) is not None
        if not hinted and all(known[k].isdigit() for k in pairs[:, 1]):
            short = max(len(known[k]) for k in pairs[:, 1]) < 4
            if short or (other >= 0).mean() < 0.5 or present.mean() > 0.5:
                continue
        spans = pd.Series(rows.occasion).groupby(rows.animal).agg(["min", "max"])
        a, b = (spans.reindex(pairs[:, side]).to_numpy() for side in (0, 1))
        before, after = b[:, 1] <= a[:, 0], a[:, 1] <= b[:, 0]
        apart = (b[:, 1] < a[:, 0]) | (a[:, 1] < b[:, 0])
        if max(before.mean(), after.mean()) >= 0.9 and (hinted or apart.mean() > 0.5):
            notes.warn(
                f"The column {quote(sheet.label(j))} gives {count(len(pairs), 'animal')} the id "
                f"of another, as {quote(known[pairs[0, 1]])} for {quote(known[pairs[0, 0]])}, and "
                "the two are seen one after the other. If a tag was replaced, give "
                f"{option('alias_column', sheet.name(j))}. {_unless(sheet, j)}"
            )
