"""A Darwin Core archive to one table of occurrences, as its meta.xml describes it."""

import csv
import io
import re
import zipfile
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from pledgermix._wording import count, listing, quote
from pledgermix.data.limits import check_table
from pledgermix.data.notes import Notes
from pledgermix.data.reading.archive import files_in, unpacked
from pledgermix.data.reading.delimited import add_cells, chunks, measure
from pledgermix.data.reading.encoding import to_utf8
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.pool import Pool
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import by_format
from pledgermix.errors import DataError

_LINK = " link"  # the column that ties an extension to the core, named as no term can be
_MAX_META_BYTES = 1_000_000
_CELLS_AT_ONCE = 8_000_000


def read_darwin_core(
    archive: zipfile.ZipFile, meta: PurePosixPath, options: Options, notes: Notes
) -> Sheet:
    """The occurrences, with the columns of their events. Each column is named by its term."""
    root = _description(unpacked(archive, meta))
    kinds = [(_term(part.get("rowType", "")), part) for part in root]
    found = [part for kind, part in kinds if kind in ("Occurrence", "SimpleDarwinRecord")]
    if not found:
        raise DataError(
            f"The Darwin Core archive holds {listing(kind for kind, _ in kinds)} and no "
            "occurrences, so it has no sightings."
        )
    part = min(found, key=lambda part: _term(part.tag) != "core")
    table = _table(archive, meta.parent, part, options, notes)
    for kind, core in kinds:
        if kind == "Event" and _term(core.tag) == "core":
            table = _with_events(table, _table(archive, meta.parent, core, options, notes), notes)
    notes.add("Rows are counted from the first occurrence in the archive, without its header.")
    table = table.drop(columns=_LINK, errors="ignore")
    pool, codes = Pool(), np.empty(table.shape, np.int32, order="F")
    for j, (_, values) in enumerate(table.items()):
        codes[:, j] = add_cells(pool, pd.Index(values))
    return replace(Sheet.of(codes, pool), header=tuple(table.columns))


def _term(address: str) -> str:
    """The last part of an address, or of an XML tag."""
    return address.replace("}", "/").replace("#", "/").rpartition("/")[2]


def _description(raw: bytes) -> ElementTree.Element:
    # Entities are declared in a DOCTYPE, and can expand without limit.
    if len(raw) > _MAX_META_BYTES or b"<!DOCTYPE" in raw.replace(b"\0", b""):
        raise DataError("meta.xml is not a plain description of an archive. Unpack the table.")
    try:
        return ElementTree.fromstring(raw)
    except (ElementTree.ParseError, LookupError) as error:
        raise DataError(f"meta.xml is damaged ({error}). Unpack the table, and read it.") from None


def _table(
    archive: zipfile.ZipFile,
    folder: PurePosixPath,
    part: ElementTree.Element,
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    locations = [(tag.text or "").strip() for tag in part.iter() if _term(tag.tag) == "location"]
    paths = list(dict.fromkeys(folder / location for location in locations))
    if not paths or set(paths) - set(files_in(archive)):
        raise DataError(
            f"meta.xml names {listing(locations) or 'no file'}, and the archive holds "
            f"{listing(files_in(archive))}. Only files within the archive are opened."
        )
    encoding = options.encoding or part.get("encoding")
    pieces = [_cells(to_utf8(unpacked(archive, p), encoding, notes), part, p) for p in paths]
    cells = pd.concat(pieces, ignore_index=True)
    columns = {}
    for field in part:
        link = _term(field.tag).lower() in ("id", "coreid")
        if not (link or field.get("term")):
            continue
        name, index = _LINK if link else _term(field.get("term", "")), field.get("index")
        if index is None:
            columns[name] = pd.Series(field.get("default", ""), cells.index, dtype="str")
        elif index.isdecimal() and int(index) in cells:
            values, default = cells[int(index)], field.get("default")
            columns[name] = values.mask(values == "", default) if default else values
        else:
            raise DataError(
                f"meta.xml puts {quote(name.strip())} in column {quote(index)}, which "
                f"{quote(paths[0])} does not have. Unpack the table, and read it."
            )
    form = part.get("dateFormat", "YYYY-MM-DD")
    if "eventDate" in columns and form != "YYYY-MM-DD" and options.date_format is None:
        columns["eventDate"] = _iso(columns["eventDate"], form)
    return pd.DataFrame(columns)


def _iso(dates: pd.Series, form: str) -> pd.Series:
    """Respell the dates that are as `dateFormat` says, such as "DD-MM-YYYY", keeping any time."""
    fields = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "DD": "%d"}
    fields |= {"M": "%m", "D": "%d"}
    day = re.split("[T ](?i:h)", form)[0].replace("%", "%%")
    day = re.sub("(?i)" + "|".join(fields), lambda found: fields[found[0].upper()], day)
    index, words = pd.factorize(dates)
    parts = words.str.extract(r"(?s)^(.*?)((?:[T ]\d\d?:.*)?)$")
    iso = by_format(parts[0].tolist(), day).strftime("%Y-%m-%d") + parts[1]
    return pd.Series(iso.where(iso.notna(), words).array.take(index), dates.index)


def _cells(text: bytes, part: ElementTree.Element, path: PurePosixPath) -> pd.DataFrame:
    sep = part.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
    enclosure = part.get("fieldsEnclosedBy", '"')
    try:
        skipped = int(part.get("ignoreHeaderLines") or 0)
        if len(sep) != 1 or skipped not in range(1000):
            raise ValueError("its separator or its number of header lines cannot be right")
        *_, text = text.split(b"\n", skipped) if text.count(b"\n") >= skipped else [b""]
        top = io.StringIO(text[:100_000].lstrip(b"\n").decode(errors="replace"))
        quoting: Any = {"quotechar": enclosure} if enclosure else {"quoting": csv.QUOTE_NONE}
        first = len(next(csv.reader(top, delimiter=sep, **quoting), []))
        n_lines, width = measure(text, sep)
        width = max(width, first)
        check_table(n_lines, width)
        step = max(1, len(text) * _CELLS_AT_ONCE // (n_lines * width))
        pieces = chunks(text, step, sep, width, long=True, spaced=False, enclosure=enclosure)
        cells = pd.concat(pieces, ignore_index=True)
    except (ValueError, TypeError, csv.Error) as error:
        raise DataError(
            f"{quote(path)} cannot be read as meta.xml describes it ({str(error).strip()}). "
            "Unpack the table, and read it."
        ) from None
    filled = cells.ne("")
    # A separator within a cell shifts the rest of its row.
    beyond = filled.iloc[:, first:].any(axis=1)
    if beyond.any():
        raise DataError(
            f"Row {beyond.argmax() + 1} of {quote(path)} has more cells than the first, so it "
            "cannot be read as meta.xml describes it. Unpack the table, and correct that row."
        )
    rows = filled.any(axis=1)
    return cells if rows.all() else cells[rows]


def _with_events(occurrences: pd.DataFrame, events: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give each occurrence its event's columns. An event without one is a survey all the same."""
    linked = _LINK in events and _LINK in occurrences and events[_LINK].is_unique
    if not (linked and occurrences[_LINK].isin(events[_LINK]).all()):
        raise DataError(
            "Some occurrences in the archive do not belong to exactly one of its events. Join the "
            "two tables yourself, and read the result."
        )
    empty = ~events[_LINK].isin(occurrences[_LINK])
    if "parentEventID" in events:  # a cruise or a season, and no survey of its own
        empty &= ~events.get("eventID", events[_LINK]).isin(events["parentEventID"])
    dated = events.filter(["eventDate", "year"]).ne("").any(axis=1)
    surveys = events.loc[empty & dated, [_LINK]]
    if len(surveys):
        notes.add(f"{count(len(surveys), 'event')} without an occurrence counted as surveys.")
        if "occurrenceStatus" in occurrences:
            absent = occurrences["occurrenceStatus"].ne("").any()
            surveys = surveys.assign(occurrenceStatus="absent" if absent else "")
    table = pd.concat([occurrences, surveys], ignore_index=True).fillna("")
    about = events.set_index(_LINK).reindex(table[_LINK]).reset_index(drop=True)
    for name, values in about.items():
        table[name] = table[name].mask(table[name] == "", values) if name in table else values
    return table
