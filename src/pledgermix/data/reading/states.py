"""Turn the words that a file has for sites or states into numbered states."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import listing, option, quote
from pledgermix.data.classes import fold, unknown_labels
from pledgermix.data.labels import key, mapping_option, natural_keys
from pledgermix.data.limits import MAX_STATES
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet, clean
from pledgermix.data.reading.spellings import is_date, label_parts, plain_number
from pledgermix.data.states import NAMES_COLUMN, UNRECORDED, Index, keeping, merging, summed_effort
from pledgermix.errors import DataError

_MOST_WORDS = 1000  # before any are merged or left out


@dataclass(eq=False)
class Coding:
    """The states of a file. A word's number is from 1, -1 if unknown, and 0 if it is left out."""

    names: list[str]
    number: dict[str, int]

    def of(self, words: Sequence[str]) -> Index:
        return np.array([self.number[word] for word in words], np.intp)

    def effort(self, table: pd.DataFrame) -> np.ndarray:
        """S × T, from a table with a column for each word."""
        return summed_effort(table.to_numpy().T, self.of(list(table)), len(self.names))


def without_stored_names(sheet: Sheet, options: Options) -> tuple[Sheet, Options]:
    """Move the names of the states that a writer kept from the table into the options."""
    if NAMES_COLUMN not in sheet.names:
        return sheet, options
    j = sheet.names.index(NAMES_COLUMN)
    try:
        (text,) = sheet.distinct(j)[1]
        stored = json.loads(text)
    except ValueError:
        stored = None
    if not (isinstance(stored, list) and all(isinstance(name, str) for name in stored)):
        return sheet, options
    return sheet.take_columns(np.arange(sheet.n_columns) != j), replace(
        options, stored_states=stored
    )


def state_coding(
    sizes: dict[str, int], effort: pd.DataFrame | None, options: Options, notes: Notes, keep: bool
) -> Coding:
    """The states for the words of the captures, which `sizes` counts, and of the surveys."""
    listed = [] if effort is None else list(effort)
    sizes = dict.fromkeys(listed, 0) | sizes
    unknown = unknown_labels(()) | {"??"}
    words = [word for word in sizes if fold(word) not in unknown]
    if not any(sizes[word] for word in words):
        raise DataError("The site or state is missing for every capture. Read the data without it.")
    _check_few(words, _MOST_WORDS)
    stored = options.stored_states or []
    groups = {} if options.merge_states is None else options.merge_states
    merging(words + stored, groups)  # refuses a name that is not there
    given = {cells.spell(old).strip() for olds in groups.values() for old in cells.several(olds)}
    sure = given | set(map(clean, stored))
    # The commonest spelling stands for those that differ from it by case, spaces or punctuation,
    # unless the user has put one of them into another state.
    targets = {_form(cells.spell(new)) for new in groups}
    leading = {word for word in given if _form(word) not in targets}
    usual: dict[str, str] = {}
    spelling = {clean(name): name for name in stored}
    for word in sorted(words, key=lambda w: (w not in leading, w not in listed, -sizes[w])):
        first = usual.setdefault(_form(word), word)
        spelling.setdefault(word, word if word in sure else spelling.get(first, first))
        if clean(spelling[word]) != word:
            notes.warn(
                f"The site or state {quote(word)} was taken for {quote(first)}. Confirm this with "
                f"{mapping_option('merge_states', {first: [word]})}; if it is another, give "
                f"{mapping_option('merge_states', {word: [word]})}."
            )
    found = sorted(set(spelling.values()) - set(stored))
    found = stored + [word for _, word in sorted(zip(natural_keys(found), found, strict=True))]
    number, merged = merging(found, groups)
    kept, final = np.arange(len(merged)) + 1, merged
    if options.keep_states is not None:
        kept, final = keeping(merged, options.keep_states)
        sure |= set(final)
    in_use = {word for word, s in zip(found, number, strict=True) if s > 0 and kept[s - 1]}
    _check_spelling({w: sizes.get(w, 0) for w in found}, sure, set(listed), in_use, notes)
    lost = UNRECORDED
    if keep:
        lost = UNRECORDED if kept.all() else 0
        number, merged = np.r_[0, kept, lost][number], final
    _check_few(merged, MAX_STATES)
    numbers = dict(zip(found, number.tolist(), strict=True))
    return Coding(merged, {word: numbers.get(spelling.get(word, ""), lost) for word in sizes})


def _form(word: str) -> str:
    """A name without its case, spaces and punctuation. A single letter keeps its case."""
    return re.sub(r"(?<=[^\W\d])[\s_.-]+(?=\w)|\.$", "", word.casefold()) if word[1:] else word


def _check_few(words: list[str], most: int) -> None:
    if len(words) > most:
        raise DataError(
            f"There are {len(words):,} sites or states ({listing(words, 3)}), and the limit is "
            f"{MAX_STATES}. Use a column that has fewer"
            + ("." if most > MAX_STATES else f", or give {option('merge_states')}.")
        )


def _check_spelling(
    sizes: dict[str, int], sure: set[str], listed: set[str], in_use: set[str], notes: Notes
) -> None:
    """Ask about a name that is close to a commoner one, or to one in the table of surveys."""
    codes = {word for word in sizes if word.isdigit() or (len(word) < 3 and word.isalnum())}
    total = max(10, sum(sizes.values()))
    for word in (word for word in sizes if word not in sure):
        own = mapping_option("merge_states", {word: [word]})
        # Among codes of a letter or two, a rare longer word is a remark or a spreadsheet's error.
        stray = word not in codes and 2 * len(codes) > len(sizes) and 10 * sizes[word] <= total
        if (word in ("U", "u") or (stray and word not in listed)) and word in in_use:
            notes.warn(
                f"{quote(word)} was taken for a state. Confirm this with {own}; if it means that "
                f"the state is unknown, give {mapping_option('merge_states', {'?': [word]})}."
            )
        for other in sorted(sizes, key=lambda other: -sizes[other]):
            rank, rival = ((name in listed, sizes[name], name) for name in (word, other))
            both = word in listed and other in listed and 4 * sizes[word] > sizes[other]
            if rank < rival and not both and {word, other} & in_use and _is_slip(word, other):
                raise DataError(
                    f"The site or state {quote(word)} may be a misspelling of {quote(other)}. Give "
                    f"{mapping_option('merge_states', {other: [other, word]})} if so, or {own} if "
                    "it is one of its own."
                )


def _is_slip(a: str, b: str) -> bool:
    """Whether two names differ as by a slip of typing. "Site A" and "Site B" do not."""
    if len(b) > 2 and b in a and re.search(r"[^\w -]", a.replace(b, "")):
        return True  # with a remark, or with what was pasted along with it
    if re.findall(r"\d+", a) != re.findall(r"\d+", b) or a.casefold() == b.casefold():
        return a.casefold().lstrip("0") == b.casefold().lstrip("0")
    ours, theirs = set(names.words(a)), set(names.words(b))
    a, b = (key("".join(sorted(words))) for words in (ours - theirs, theirs - ours))
    short = max(len(a), len(b)) < 4  # codes such as NCA and SCA differ by one letter anyway
    start = next((k for k in range(len(a)) if a[k] != b[k : k + 1]), len(a))
    a, b = a[start:], b[start:]
    swapped = len(a) > 1 and a == b[1::-1] + b[2:]
    return a == b or swapped or (not short and (a[1:] in (b, b[1:]) or a == b[1:]))


def as_captures(sheet: Sheet, columns: Any = None) -> Sheet:
    """A matrix of states with 1 for each state, in `columns` or wherever occasions may be."""
    if columns is None:
        about = names.TRAIT | names.KNOWN | names.PERHAPS_LOST
        free = [j for j, name in enumerate(sheet.names) if key(name) not in about]
        words = {j: set(sheet.distinct(j)[1]) for j in free if names.id_rank(sheet.names[j]) != 0}
        words = {j: found for j, found in words.items() if len(found) <= MAX_STATES}
        usual = set().union(*(found for found in words.values() if "0" in found))
        columns = [j for j in words if words[j] <= usual or _is_timed(sheet.names[j])]
    codes = sheet.codes.copy()
    for j in columns:
        index, found = sheet.distinct(j)
        marks = [word if is_blank(word) else "1" for word in found]
        codes[:, j] = sheet.pool.add(marks, index)
    return replace(sheet, codes=codes)


def _is_timed(header: str) -> bool:
    return is_date(header) or plain_number(header) is not None or label_parts(header) is not None


def is_blank(word: str) -> bool:
    """Whether a cell of a matrix of states shows no capture."""
    return cells.kind(word) in (cells.BLANK, cells.ZERO, cells.MISSING)


def matrix_states(
    sheet: Sheet, columns: list[int], options: Options
) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the words for states, from 1, and those words."""
    places: dict[str, int] = {}
    y = np.zeros((sheet.n_rows, len(columns)), np.int16)
    stored = {str(s): clean(name) for s, name in enumerate(options.stored_states or (), 1)}
    for t, j in enumerate(columns):
        index, words = sheet.distinct(j)
        words = [re.sub(r"(?<=\d)[.,]0+$", "", word) for word in words]
        found = [
            0 if is_blank(word) else places.setdefault(stored.get(word, word), len(places) + 1)
            for word in words
        ]
        _check_few(list(places), _MOST_WORDS)
        y[:, t] = np.array(found)[index]
    return y, list(places)
