"""Is each id one animal, and each animal one id?"""

import re
import unicodedata
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.options import Options
from pledgermix.errors import DataError

_PLACEHOLDER = (
    r"none|nobody|unk|unkn|unid|unident|indet|tb[acd]|pending|illegible"
    r"|(?:un|not|non)[ _-]?(?:assigned|identified|identifiable|known|marked|tagged|ringed|banded"
    r"|matched|named|read|readable|recogni[sz]ed|catalogu?ed|determined|id'?e?d)"
    r"|no[ _-]?(?:id|tag|mark|ring|band|match|name|sightings?|captures?)"
    r"|inconnue?|desconocid[oa]|desconhecid[oa]|sconosciut[oa]|unbekannt"
)
_WORDED = rf"[(\[<]?(?:{_PLACEHOLDER})(?:[ _-][^\d\0]*|[.?)\]>]*)"  # "unknown calf" too
#: Words that may well be a name or a number, and are suspect only if they are seen far too often.
_PERHAPS_PLACEHOLDER = re.compile(
    r"0+|9{2,}|x+|u|uk|un|um|ni|nd|nn|new|other|missing|blank|clean|calf|pup|chick|juv|juvenile"
    r"|adult|male|female|(?:new|unk|unid|no|not)(?:animal|individual|whale|dolphin|bird|seen)"
)
LIST_MARKS = re.compile(r"\s*[,;&+|\n]\s*| and ")
GAPS = re.compile(r"\s*/\s*|\s+")
_NOT_ANIMALS = {"total", "totals", "sum", "all", "effort", "surveyed"}


def joined(ids: list[str]) -> str:
    """Ids with a NUL between them, so that one call of a string method treats them all."""
    text = "\0".join(ids)
    if text.count("\0") >= len(ids) > 0:
        raise DataError("An id holds a NUL character, so the data are damaged.")
    return text


def _matching(pattern: str, ids: list[str]) -> list[int]:
    """The ids in which `pattern` is found. It sees lower case, and a NUL at each end of an id."""
    text = f"\0{joined(ids)}\0".lower()
    found, position, k = [], 0, -1
    for match in re.finditer(pattern, text):
        k += text.count("\0", position, match.start() + 1)
        position = match.start() + 1
        found.append(k)
    return list(dict.fromkeys(found))


def placeholders(ids: list[str], rows: NDArray[np.intp]) -> list[int]:
    """The ids that stand for no known animal. `rows` counts the sightings of each.

    All unidentified animals share one word, so it would become the best-known resident, and
    raise survival and detection. A word such as "new" or "0" can also be a name: it is a
    placeholder if it has more than twice the sightings of any other id.
    """
    blanks = "|".join(map(re.escape, cells.NA_WORDS))
    found = set(_matching(rf"\0(?:{_WORDED}|{blanks}|[?_-]*)(?=\0)", ids))
    top = [k for k in np.argsort(-rows)[: len(found) + 5].tolist() if k not in found]
    doubtful = [k for k in top if _PERHAPS_PLACEHOLDER.fullmatch(key(ids[k]))]
    negative = [k for k in top if re.fullmatch(r"-\d+", ids[k])]
    if others := [rows[k] for k in top if k not in doubtful + negative]:
        found |= {k for k in doubtful if rows[k] > 2 * others[0]}
        found |= {k for k in negative if rows[k] > others[0] and len(negative) < 3}
    return sorted(found)


def warn_of_strangers(
    ids: list[str], rows: NDArray[np.intp], listed: list[str], notes: Notes
) -> None:
    """Warn of ids that are unlike the rest. `listed` are those already known to be no animal.

    A catalogue names its animals in one style, and a remark typed in place of an id breaks it.
    The break must be rare, unless that id is also seen far more often than any other.
    Several capitalised words among codes are nicknames.
    """
    text = joined(ids)
    styles = [_matching(r"\0[^\d\0]+(?=\0)", ids)]  # no digit
    if "-" in text:
        styles.append(_matching(r"\0-\d+(?=\0)", ids))
    if min(map(len, ids), default=0) < 2 and "1" not in ids:
        styles.append(_matching(r"\00(?=\0)", ids))
    if " " in text:
        styles += [
            _matching(r" [^\0 ]+ ", ids),  # three words or more
            _matching(r"\0(?=[^\0]*\d)(?=[^\0]* )[^\0]*?[^\W\d]{4}", ids),  # words and a number
            [k for k, name in enumerate(ids) if " " in name and name.islower()],
        ]
    order = np.argsort(-rows)[:2]
    dominant = len(ids) > 2 and rows[order[0]] > max(4, 2 * rows[order[1]])
    strangers = set(_partly_read(ids, text))
    if "99" in text and len(_matching(r"\0-?99", ids)) < 3:  # a code for none, far from any tag
        strangers.update(_matching(r"\0(?:-99+|9{4,})(?=\0)", ids))
    for odd in styles:
        if len(ids) - len(odd) >= 5 and len(odd) <= max(1, len(ids) // 5):
            nicknames = [k for k in odd if ids[k].isalpha() and ids[k].istitle()]
            harmless = len(nicknames) > 1 and not (dominant and order[0] in nicknames)
            strangers.update(set(odd) - set(nicknames) if harmless else odd)
        elif dominant and order[0] in odd and 2 * len(odd) < len(ids):
            strangers.add(int(order[0]))
    if strangers:
        words = [ids[k] for k in sorted(strangers, key=lambda k: (-rows[k], k))]
        usual = next((name for k, name in enumerate(ids) if k not in strangers), "")
        notes.warn(
            f"Unlike the other ids, such as {quote(usual)}, and taken for "
            f"{count(len(words), 'animal')}: {listing(words)}. List any that are remarks or "
            f"partly read, as in {option('unidentified', listed + words[:20])}"
            + ("." if listed else f"; if all are animals, give {option('unidentified', [])}.")
        )


def _partly_read(ids: list[str], text: str) -> list[int]:
    """The ids with a "?", or with a rare mark where another id has a letter or a digit."""
    found = []
    for mark in (mark for mark in "?*_#.-" if 0 < text.count(mark) < len(ids)):
        odd = _matching(r"(?<!\0)-" if mark == "-" else re.escape(mark), ids)
        if mark == "?":
            found += odd
        elif len(odd) <= min(50, max(1, len(ids) // 5)):
            forms = {k: re.escape(ids[k].lower()).replace(re.escape(mark), r"[^\W_]") for k in odd}
            found += [k for k, form in forms.items() if _matching(rf"\0(?:{form})(?=\0)", ids)]
    return found


def warn_of_rows_that_are_no_animal(ids: list[str], notes: Notes) -> None:
    """A matrix often has a row for totals, for effort or for the unidentified animals."""
    odd = [name for name in ids if name.casefold() in _NOT_ANIMALS]
    if odd := odd + [ids[k] for k in _matching(rf"\0{_WORDED}(?=\0)", ids)]:
        notes.warn(f"{listing(odd)} was taken for an animal. Remove it if it is not one.")


def check_one_id_a_cell(ids: list[str], header: str, *, split: bool) -> None:
    """Refuse a cell that lists the animals of a group: it would become one more animal.

    Names have spaces and slashes too, so the parts must show that they are ids. They stand alone
    elsewhere, or they are names or numbers of one style that come back in other lists.
    """
    text = joined(ids)
    if not any(mark in text for mark in ",;&+|/ \n"):
        return
    known = set(ids)
    lengths: dict[str, list[int]] = defaultdict(list)
    for name in ids:
        marked = LIST_MARKS.search(name) is not None
        parts = (LIST_MARKS if marked else GAPS).split(name)
        if len(parts) < 2 or not all(parts):
            continue
        alone = [part in known for part in parts]
        digits = r"\d" if "/" in name else r"\d+"  # 2019/7 is no list of 2019 and 7
        styles = {re.sub(digits, "0", re.sub(r"[^\W\d]+", "a", part)) for part in parts}
        alike = len(styles) == 1 and "0" in styles.pop()
        named = marked and all(part.istitle() and len(part) > 1 for part in parts)
        for part in set(parts) if alike or named else ():
            lengths[part].append(len(parts))
        shared = [lengths[part] for part in parts if alike or named]
        recurs = any(len(set(n)) > 1 or (marked and len(n) > 1) for n in shared)
        if all(alone) or (any(alone) and (marked or alike or header.endswith("s"))) or recurs:
            cure = (
                "Separate the ids of every row in the same way."
                if split
                else f"If it does, give {option('similar_ids', 'split')}. If it is one name, give "
                f"{option('similar_ids', 'keep')}."
            )
            raise DataError(f"The id {quote(name)} seems to list several animals. {cure}")


def similar_ids(ids: list[str]) -> list[list[str]]:
    """Sets of ids that differ only as slips of typing do, each with its plainest spelling first.

    A slip splits one animal in two, which lowers detection and raises the total. Dashes between
    letters or between digits are no slips: R-GB and RG-B are different colour rings.
    """
    text = "".join(unicodedata.normalize("NFKD", joined(ids)).casefold().split()) + "\0"
    if not text.isascii():
        text = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", text)  # accents
    text = re.sub(r"""[.,;:*?!'"`](?<=\w.)[.,;:*?!'"`]*\0""", "\0", text)
    text = re.sub(r"\.0\0(?<=\d...)", "\0", text)
    text = re.sub(r"[-_.#](?<=[a-z].)(?=\d)", "", text)
    text = re.sub(r"0(?<![^a-z\0]0)0*(?=\d+\0)", "", text)
    plain = text.split("\0")[:-1]
    if len(set(plain)) == len(plain):
        return []
    sets = defaultdict(list)
    for name, form in zip(ids, plain, strict=True):
        sets[form].append(name)
    similar = (spellings for spellings in sets.values() if len(spellings) > 1)
    return [sorted(names, key=lambda name: not name[-1:].isalnum()) for names in similar]


def plainest(ids: list[str], options: Options, notes: Notes) -> dict[str, str]:
    """The id that each slip of typing stands for, once the user has said that they are slips."""
    if options.similar_ids == "keep" or not (sets := similar_ids(ids)):
        return {}
    if options.similar_ids == "split":
        raise DataError(f"Spell each id in one way. These are alike: {spell_sets(sets)}.")
    if options.similar_ids is None:
        raise DataError(
            f"Some ids differ only by case, spaces, punctuation or zeros: {spell_sets(sets)}. Give "
            f"{option('similar_ids', 'merge')} if each set is one animal, or "
            f"{option('similar_ids', 'keep')} if not."
        )
    notes.add(f"Merged into one animal each: {spell_sets(sets)}.")
    return {word: spellings[0] for spellings in sets for word in spellings}


def spell_sets(sets: list[list[str]]) -> str:
    return "; ".join(listing(spellings, 4) for spellings in sets[:4]) + (
        "; ..." if len(sets) > 4 else ""
    )


def warn_of_similar(ids: list[str], notes: Notes) -> None:
    if sets := similar_ids(ids):
        notes.warn(
            "Ids that differ only by case, spaces, punctuation or zeros were kept as different "
            f"animals: {spell_sets(sets)}. Merge their rows if they are one."
        )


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
