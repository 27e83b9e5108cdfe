"""Read MARK's .inp format."""

import re
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.ages import AGE_COLUMN
from pledgermix.data.classes import trait
from pledgermix.data.limits import MAX_ANIMALS, check_size
from pledgermix.data.notes import Notes
from pledgermix.data.periods import SIZES_COLUMN
from pledgermix.data.reading import cells
from pledgermix.data.reading.doubts.ids import warn_of_similar
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.histories import check_not_live_dead, decode
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import clean
from pledgermix.data.states import SYMBOLS
from pledgermix.data.validation import as_list, time_index
from pledgermix.errors import DataError

SIGNATURE = "pledgermix format 1"  # heads the files of to_inp, whose names are percent-encoded
ID_ABOVE = "id of the next line: "  # in those files, before a piece of an id in brackets
_NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
_RECORD_END = re.compile(r"[01.]{2}\s+-?\d[\s\d.-]*;")
_GROUP_COUNT = re.compile(
    r"\bgroups *[=:] *(\d{1,4})"
    rf"|(?<!=)\b(\d{{1,4}}|{'|'.join(_NUMBER_WORDS)}) +groups?\b(?! *\d)",
    re.IGNORECASE | re.ASCII,
)


@dataclass(slots=True)
class _Record:
    line: int
    fields: list[str]
    comment: str = ""


def looks_like_mark(text: bytes, states: bool) -> bool:
    head = text[:4000].lstrip()
    record = rb"(?m)^(?:/\*.*?\*/)?[ \t]*[01.]{2,}(?:\s+-?[\d.]+)+\s*;[ \t]*(?:/\*|$)"
    record = record.replace(b"[01.]", b"[0-9A-Za-z.?]") if states else record
    return head.startswith(b"/*") or re.search(record, head) is not None


def with_stored_names(text: str, options: Options) -> Options:
    """The options, with the names of the states that `to_inp` kept in its comments."""
    found = re.findall(r"/\* state \w=(\S+) \*/", text) if SIGNATURE in text[:1000] else []
    return replace(options, stored_states=list(map(unquote, found))) if found else options


def read_mark(text: str, options: Options, notes: Notes) -> Draft:
    records, remarks = _records(_ids_beside(text), options.skiprows + 1, notes)
    if not records:
        raise DataError("The file holds no history, and so no animal.")
    own = SIGNATURE in remarks
    words = [record.fields[0] for record in records]
    y, surveyed, symbols = decode(words, options, notes, lambda k: f"line {records[k].line}")
    if own:
        surveyed[_not_surveyed(remarks, y)] = False
    values = _numbers(records, notes)
    if not own:
        check_not_live_dead(y, surveyed, np.abs(values[:, 0]).clip(1, 1e9).sum(), options)
    labels = _groups(values, remarks, own, options, notes)
    freq = values[:, : len(labels)]
    check_size(int(np.minimum(np.abs(freq), 1e6 * MAX_ANIMALS).sum()), y.shape[1])
    rows, groups = np.nonzero(freq)
    notes.left_out(len(records) - len(np.unique(rows)), "with a frequency of 0", "line")
    draft = Draft("a MARK file", y[rows], surveyed, freq=freq[rows, groups].astype(np.int64))
    stored = dict(zip(SYMBOLS, map(clean, options.stored_states or ()), strict=False))
    draft.state_words = symbols and [stored.get(symbol, symbol) for symbol in symbols]
    if len(labels) > 1 or labels != [1]:
        draft.traits["group"] = pd.Series(pd.Categorical.from_codes(groups, labels))
    for k in range(len(labels), values.shape[1]):
        draft.traits[f"covariate {k - len(labels) + 1}"] = pd.Series(values[rows, k])
    if options.age_column:
        draft.ages = trait(pd.DataFrame(draft.traits), options.age_column)
    elif options.age_column is None and own and f"covariate 1={AGE_COLUMN}" in remarks:
        draft.ages = draft.traits.pop("covariate 1", None)
    comments = [record.comment for record in records]
    _add_ids(draft, [unquote(c) for c in comments] if own else _unlabelled(comments), rows, notes)
    if own and (sizes := re.search(rf"\b{SIZES_COLUMN}:([\s0-9]*)end of periods", remarks)):
        draft.traits[SIZES_COLUMN] = pd.Series([f"[{' '.join(sizes[1].split())}]"])
    if own and options.times is None:
        draft.times = _times(remarks, y.shape[1])
        if draft.times is not None:
            notes.account.times = "the comments"
    return draft


def _ids_beside(text: str) -> str:
    """Move the ids that `to_inp` wrote above their records down beside them."""
    piece = rf"/\* {ID_ABOVE}\[([^*\n]*)\] \*/\n"

    def moved(found: re.Match[str]) -> str:
        pieces = re.findall(piece, found[0])
        return "\n" * len(pieces) + f"/* {''.join(pieces)} */ "

    return re.sub(f"(?:{piece})+", moved, text) if ID_ABOVE in text else text


def _records(text: str, first_line: int, notes: Notes) -> tuple[list[_Record], str]:
    """The records, each with the comment on its line, and the text of all other comments."""
    records: list[_Record] = []
    semicolons = ";" in text
    remarks: list[str] = []
    inside, opened, unfinished, swallowed = False, 0, False, False
    for number, line in enumerate(text.split("\n"), first_line):
        code, comments = "", []
        position = 0
        while position < len(line):
            mark = line.find("*/" if inside else "/*", position)
            piece = line[position : mark if mark >= 0 else None]
            if not inside:
                code, opened = f"{code} {piece}", number
            elif mark >= 0 and opened == number:
                comments.append(clean(piece))
            else:
                remarks.append(piece)
            # A comment that holds a record and then the start of another has lost its end.
            swallowed = inside and (swallowed or _RECORD_END.search(piece) is not None)
            if swallowed and "/*" in piece:
                raise _never_closed(opened)
            if mark < 0:
                break
            inside, position = not inside, mark + 2
        before = len(records)
        *closed, rest = code.split(";")
        for k, statement in enumerate([*closed, rest]):
            fields = statement.replace(",", " ").split() if ", " in statement else statement.split()
            if fields and re.match(r"(?i)proc$|glabel", fields[0]):
                notes.add(f"Skipped a statement for program RELEASE on line {number}.")
                remarks.append(statement)
            elif fields and unfinished and _continues(fields[0], records[-1]):
                records[-1].fields += fields
            elif fields:
                records.append(_Record(number, fields))
            if fields or k < len(closed):
                unfinished = k == len(closed) and bool(records) and semicolons
        if len(records) - before == len(comments):
            for record, comment in zip(records[before:], comments, strict=True):
                record.comment = comment
        elif len(records) - before == 1 and comments:
            records[-1].comment = comments[0]
        else:
            remarks += comments
        if len(records) > 2 * MAX_ANIMALS:
            check_size(len(records), 1)
    if inside:
        raise _never_closed(opened)
    return records, re.sub(r"[^\S\n]", " ", "\n".join(remarks))


def _never_closed(line: int) -> DataError:
    return DataError(f"The comment that opens on line {line} is not closed. Add */ at its end.")


def _continues(field: str, record: _Record) -> bool:
    """Whether a line carries on a record that has had no semicolon yet."""
    as_long = len(field) == len(record.fields[0]) and re.fullmatch(r"\d+|[01.]+", field)
    return cells.number(field) is not None and not as_long and not re.match(r"0\d", field)


def _numbers(records: list[_Record], notes: Notes) -> NDArray[np.float64]:
    """The columns after the history."""
    width = len(records[0].fields)
    known: dict[str, float | None] = {".": np.nan}
    for record in records:
        if len(record.fields) != width:
            raise DataError(
                f"Line {record.line} has {count(len(record.fields) - 1, 'number')} after its "
                f"history, and line {records[0].line} has {width - 1}. Each needs a frequency for "
                "every group."
            )
        for word in record.fields[1:]:
            if word not in known:
                known[word] = cells.number(word)
            if known[word] is None:
                raise DataError(
                    f"{quote(word)} on line {record.line} is not a number. Put text between /* "
                    f"and */, or give {option('layout', 'histories')} if this is not a MARK file."
                )
    if width == 1:
        notes.add("The file has no frequencies, so each line is one animal.")
        return np.ones((len(records), 1))
    values = np.array([[known[word] for word in r.fields[1:]] for r in records], dtype=float)
    for k in np.flatnonzero(~(values[:, 0] % 1 == 0))[:1]:
        raise DataError(
            f"The frequency {quote(records[k].fields[1])} on line {records[k].line} is not a "
            "whole number."
        )
    return values


def _groups(
    values: NDArray[np.float64], remarks: str, own: bool, options: Options, notes: Notes
) -> list[Any]:
    """A label for each column of frequencies. The columns after them are covariates."""
    whole = int(np.logical_and.accumulate((values % 1 == 0).all(axis=0)).sum())
    given = options.groups
    labels = as_list(given, "groups") if pd.api.types.is_list_like(given) else None
    n = len(labels) if labels is not None else given
    if n is None:
        n = _count_groups(values[:, :whole], remarks)
    if n not in range(1, whole + 1) or (labels and pd.Index(labels).dropna().nunique() < n):
        raise DataError(
            f"groups is {quote(given)}, and the file has {count(whole, 'column')} of whole numbers "
            "after the history. Give the number of groups, or a different name for each."
        )
    n = int(n)
    if labels is None:
        name = r"(\S+)" if own else r"([^\W\d][\w-]*(?: (?!group)[^\W\d][\w-]*)*)"
        found = dict(re.findall(rf"(?i)(?:group|glabel) ?\(?(\d+)\)? *[=:] *{name}", remarks))
        labels = [unquote(found.get(str(g), "")) for g in range(1, n + 1)]
        if "" in labels or len(set(labels)) < n or (n == 1 and not own):
            labels = list(range(1, n + 1))
        elif own and (typed := cells.typed(labels)).dtype.kind == "i" and typed.is_unique:
            labels = typed.tolist()
    if values.shape[1] > 1:
        rest = values.shape[1] - n
        notes.add(
            f"After each history come the frequencies of {count(n, 'group')} ({listing(labels)})"
            + (f" and {count(rest, 'covariate')}, kept as traits." if rest else ".")
        )
    return labels


def _count_groups(whole: NDArray[np.float64], remarks: str) -> int:
    """Every animal is in a group, so the groups reach at least to each line's first non-zero."""
    most = whole.shape[1]
    least = int((whole != 0).argmax(axis=1).max()) + 1
    if stated := _GROUP_COUNT.search(remarks):
        word = (stated[1] or stated[2]).lower()
        if least <= (n := _NUMBER_WORDS.get(word) or int(word)) <= most:
            return n
    if least == most or re.search(rf"(?i)\bgroup ?{most} *[=:]", remarks):
        return most
    raise DataError(
        f"Each history is followed by {most} whole numbers, which may be the frequencies of "
        f"groups or covariates. Give {option('groups')}, the number of groups (from {least} to "
        f"{most}) or their names."
    )


def _unlabelled(comments: list[str]) -> list[str]:
    """Drop a label that all comments share: "tag=17" becomes "17"."""
    label = re.match(r"[^\W\d][\w ]*[=:]\s*", comments[0])
    if label and all(comment.startswith(label[0].rstrip()) for comment in comments):
        return [comment[len(label[0].rstrip()) :].strip() for comment in comments]
    return comments


def _add_ids(draft: Draft, comments: list[str], rows: NDArray[np.intp], notes: Notes) -> None:
    used = [comments[k] for k in np.unique(rows)]
    if not any(used):
        return
    names = pd.Series(used)
    if all(used) and names.is_unique:
        draft.ids = [comments[k] for k in rows]
        notes.account.ids = "the comments"
        warn_of_similar(used, notes)
        return
    draft.traits["comment"] = pd.Series([comments[k] or None for k in rows], dtype="str")
    repeated = names[names.duplicated() & (names != "")].unique()
    if len(repeated) and 2 * names.nunique() > len(names):
        notes.warn(
            f"More than one line has the comment {listing(repeated)}. If these are ids, an animal "
            "is in the file twice. The animals were numbered, and the comments kept as a trait."
        )
    else:
        notes.add("The comments do not name each line, so they were kept as a trait, not as ids.")


def _times(remarks: str, n_occasions: int) -> pd.Index | None:
    if (found := re.search(r"(?s)\btimes:(.*?)\bend of times", remarks)) is None:
        return None
    words = found[1].split()
    numbers = [cells.number(word) for word in words]
    if len(words) != n_occasions:
        raise DataError(
            f"The comment lists {len(words)} times for {n_occasions} occasions. Give "
            f"{option('times')}."
        )
    return time_index(words if None in numbers else numbers, "The list of times in the comment")


def _not_surveyed(remarks: str, y: np.ndarray) -> list[int]:
    """The occasions that `to_inp` wrote as 0s although they had no survey."""
    found = re.search(r"\bnot surveyed:([\s0-9]*)end of not surveyed", remarks)
    missed = [int(word[:9]) - 1 for word in found[1].split()] if found else []
    if any(t not in range(y.shape[1]) or y[:, t].any() for t in missed):
        raise DataError(
            "The occasions that the comment lists as not surveyed are not columns of 0s. Correct "
            "the comment, or remove it."
        )
    return missed
