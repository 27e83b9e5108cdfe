"""Recognise the tables that other programs write, and fill in the keywords that they imply.

A keyword that the user gave is never overruled.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key, mapping_option
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, layout, names
from pledgermix.data.reading.header import is_history
from pledgermix.data.reading.options import Export, Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

type Reading = tuple[Sheet, Options]

_TERM_PREFIX = re.compile(r"^(?:dwc:|https?://rs\.tdwg\.org/dwc/terms/)")
_WILDBOOK_IDS = (
    *("markedindividualindividualid", "encounterindividualid"),
    *("name0value", "markedindividualname0value", "markedindividual"),
)
_ALONE = ("name0value", "markedindividual")  # headers that do not show Wildbook by themselves


def recognise(sheet: Sheet, options: Options, notes: Notes) -> Reading:
    """The table and the options to read it with, which are unchanged if no program is known."""
    readers = [_esurge]
    if options.layout in (None, "sightings") and options.history_column is None:
        readers += [_wildbook, _movebank, _darwin_core, _secr] * (options.occasion_columns is None)
    for reader in readers:
        if (reading := reader(sheet, options, notes)) is not None:
            assert reading[1].export is not None
            notes.account.export = reading[1].export.name
            return reading
    return sheet, options


def _filled(sheet: Sheet, *keys: str) -> list[int]:
    """The columns that have these headers and are not empty, in the order of `keys`."""
    found = {key(name): j for j, name in enumerate(sheet.names)}
    return [found[k] for k in keys if k in found and sheet.codes[:, found[k]].any()]


def _implied(
    sheet: Sheet, options: Options, export: Export, form: str, **columns: list[int]
) -> Reading:
    implied: dict[str, Any] = {"layout": options.layout or form}
    for keyword, found in columns.items():
        if found and getattr(options, keyword) is None:
            numbers = sheet.columns[found].tolist()
            implied[keyword] = numbers if len(numbers) > 1 else numbers[0]
    return sheet, replace(options, export=export, **implied)


def _no_ids(program: str, header: str) -> DataError:
    return DataError(
        f"This is {program}, but it has no ids in {header}. Its other identifiers usually number "
        f"the records. If a column does name the animals, give it as {option('id_column')}."
    )


def _wildbook(sheet: Sheet, options: Options, notes: Notes) -> Reading | None:
    """Encounters, as exported from a search or laid out for a bulk import."""
    dates = _filled(sheet, "encounteryear", "encountermonth", "encounterday")
    ids = _filled(sheet, *_WILDBOOK_IDS)[:1]
    if sheet.named(frozenset(["markedindividual"])) and _filled(sheet, "yearcollected"):
        dates = _filled(sheet, "yearcollected", "monthcollected", "daycollected")  # for OBIS
    elif not (_filled(sheet, "encounteryear") or (ids and key(sheet.names[ids[0]]) not in _ALONE)):
        return None
    if not ids and options.id_column is None:
        if not sheet.named(frozenset(["encountercatalognumber", *_WILDBOOK_IDS])):
            return None
        raise _no_ids("a Wildbook export", "'Name0.value' or 'Encounter.individualID'")
    export = Export("Wildbook's encounters", nobody=("", "unassigned"), undated=True)
    labels = _filled(sheet, *(key(sheet.names[j]).replace("value", "label") for j in ids))
    if labels and labels != ids and options.id_column is None:
        sheet = _with_name_labels(sheet, ids[0], labels[0], notes)
    return _implied(sheet, options, export, "sightings", id_column=ids, date_column=dates)


def _with_name_labels(sheet: Sheet, j: int, j_label: int, notes: Notes) -> Sheet:
    """Each catalogue names its own animals, so one name under two labels is two animals."""
    (name, words), (label, labels) = sheet.distinct(j), sheet.distinct(j_label)
    index, pairs = pd.factorize(name * len(labels) + label)
    found = [(words[k // len(labels)], labels[k % len(labels)]) for k in pairs.tolist()]
    uses = Counter(word for word, tag in found if tag and word.casefold() not in ("", "unassigned"))
    if not (shared := [word for word, n in uses.items() if n > 1]):
        return sheet
    notes.add(f"Names under several labels are different animals: {listing(shared)}.")
    ids = [f"{tag}:{word}" if tag and uses[word] > 1 else word for word, tag in found]
    return sheet.with_words(j, ids, index)


def _movebank(sheet: Sheet, options: Options, notes: Notes) -> Reading | None:
    """Events. Movebank's own downloads omit outliers, and records of a tag on no animal."""
    ids, dates = _filled(sheet, "individuallocalidentifier"), _filled(sheet, "timestamp")
    if not (ids and dates):
        return None
    left = {}
    if options.id_column is None and options.unidentified is None:
        left["of a tag on no animal"] = sheet.codes[:, ids[0]] == 0
    if options.seen_column is None and (visible := _filled(sheet, "visible")):
        left["flagged as not visible"] = sheet.kinds(visible)[:, 0] == cells.ZERO
    kept = np.ones(sheet.n_rows, bool)
    for why, rows in left.items():
        notes.left_out(int((rows & kept).sum()), why)
        kept &= ~rows
    if not kept.any():
        raise DataError("Every row is flagged as not visible, so the data hold no animal.")
    sheet = sheet if kept.all() else sheet.take_rows(kept)
    export = Export("Movebank's events")
    return _implied(sheet, options, export, "sightings", id_column=ids, date_column=dates)


def _darwin_core(sheet: Sheet, options: Options, notes: Notes) -> Reading | None:
    """Occurrences. Their absences are found as in any other list."""
    if sheet.header is None:
        return None
    sheet = replace(sheet, header=tuple(_TERM_PREFIX.sub("", name) for name in sheet.header))
    ids = _filled(sheet, "organismid", "individualid", "organismname")[:1]
    records = sheet.named(frozenset(["occurrenceid", "basisofrecord", "gbifid"]))
    if not (records or (_filled(sheet, "organismid") and _filled(sheet, "eventdate"))):
        return None
    occasions = [*layout.dated_headers(sheet, options), *layout.numeric_headers(sheet)]
    occasions += layout.label_family(sheet, layout.record_columns(sheet, options.counts))[1]
    if len(occasions) > 1 or sheet.named(names.HISTORY) or not _filled(sheet, "eventdate", "year"):
        return None
    if not ids and options.id_column is None:
        named = [j for j, name in enumerate(sheet.names) if names.id_rank(name) in (0, 1)]
        if not any(1 < len(sheet.distinct(j)[1]) < sheet.n_rows for j in named):
            raise _no_ids("a table of Darwin Core occurrences", "'organismID'")
    dates = [] if _filled(sheet, "date") else _filled(sheet, "eventdate")
    export = Export("Darwin Core occurrences", nobody=("",))
    return _implied(sheet, options, export, "sightings", id_column=ids, date_column=dates)


def _secr(sheet: Sheet, options: Options, notes: Notes) -> Reading | None:
    """A row a detection: the session, the animal, the occasion, and where it was."""
    bare, whole = sheet.header is None, sheet
    if bare or names.is_secr_header(sheet.names):
        index, words = sheet.distinct(0)
        remarks = np.array([word.startswith("#") for word in words])[index]
        sheet = sheet.take_rows(~remarks).trimmed() if remarks.any() > remarks.all() else sheet
    if not (_has_secr_shape(sheet, options) if bare else names.is_secr_header(sheet.names)):
        return None
    notes.left_out(whole.n_rows - sheet.n_rows, "behind a #")
    if bare and (options.id_column is None or options.date_column is None):
        notes.warn(
            "The table has no header, and was read as secr's: the session, the id, the occasion "
            f"and the place. Confirm or change this with {option('id_column', 2)} and "
            f"{option('date_column', 3)}."
        )
    sessions = sheet.distinct(0)[1]
    session = sheet.names[0] or 1
    if len(sessions) > 1 and options.date_column is None and not options.states_design:
        raise DataError(
            f"The file has {len(sessions):,} sessions ({listing(sessions)}), and secr numbers the "
            f"occasions within each. If they are periods of one study, give "
            f"{option('periods', sheet.names[0] or 'session')} for a robust design, or "
            f"{option('date_column', session)} to make each session an occasion. If they are "
            f"separate populations, read one at a time, as with "
            f"{mapping_option('where', {session: sessions[:1]})}."
        )
    if bare:
        header = ("Session", "ID", "Occasion", *[""] * (sheet.n_columns - 3))
        sheet = replace(sheet, header=header)
    export = Export("secr's captures", nobody=("none",), sessions=(0, 2))
    dates = [0, 2] if len(sessions) > 1 else [2]
    return _implied(sheet, options, export, "sightings", id_column=[1], date_column=dates)


def _has_secr_shape(sheet: Sheet, options: Options) -> bool:
    """secr needs no header. Then few sessions, ids that recur and occasions from 1 show it."""
    dates = np.atleast_1d(options.date_column or 3).tolist()
    if options.counts or options.id_column not in (None, 2) or dates not in ([1], [3], [1, 3]):
        return False
    if not 4 <= sheet.n_columns <= 20 or sheet.columns[0] != 1 or not sheet.codes[:, :4].all():
        return False
    if any(layout.holds_dates(sheet, j, options) for j in range(sheet.n_columns)):
        return False
    sessions, ids, occasions = (sheet.distinct(j)[1] for j in range(3))
    if not all(re.fullmatch(r"-?[1-9]\d{0,2}", word) for word in occasions) or len(occasions) < 2:
        return False
    histories = all(map(is_history, ids)) or set(ids) <= {"0", "1"}
    years = all(re.fullmatch(r"(19|20)\d\d", word) for word in ids)
    return len(sessions) < len(ids) < sheet.n_rows and not (histories or years)


def _esurge(sheet: Sheet, options: Options, notes: Notes) -> Reading | None:
    """The headed format: H: for histories, S: for numbers, RC: for removals, COV: for traits."""
    if not names.is_esurge_header(sheet.names):
        return None

    def headed(prefix: str) -> list[int]:
        return [j for j, name in enumerate(sheet.names) if name.upper().startswith(prefix)]

    histories, sizes, removals = headed("H:"), headed("S:"), headed("RC:")[:1]
    header = tuple(re.sub(r"(?i)^(?:\$?COV|S):(?=\D)", "", name) for name in sheet.names)
    sheet = replace(sheet, header=header)
    if removals and options.lost_column is None:
        if {"1", "-1"} <= set(sheet.distinct(removals[0])[1]):
            raise DataError(
                f"{quote(sheet.label(removals[0]))} holds both 1 and -1. Write -1 for an animal "
                "that was removed at its last capture, and 0 for the others."
            )
        sheet = sheet.unsigned(removals[0])
    form, keyword = (
        ("matrix", "occasion_columns") if histories[1:] else ("histories", "history_column")
    )
    columns = {keyword: histories, "freq_column": sizes, "lost_column": removals}
    return _implied(sheet, options, Export("E-SURGE's headed format"), form, **columns)
