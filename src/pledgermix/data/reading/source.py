"""Open whatever holds the data: a path, an open file or a DataFrame."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import listing, nearest, option, quote
from pledgermix.data.limits import MAX_FILE_BYTES, check_table
from pledgermix.data.notes import Notes
from pledgermix.data.reading.archive import files_in, only_table, opened, unpacked
from pledgermix.data.reading.cells import spell
from pledgermix.data.reading.darwin_core import read_darwin_core
from pledgermix.data.reading.encoding import to_utf8
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.pool import Pool
from pledgermix.data.reading.sheet import Sheet, clean
from pledgermix.data.reading.workbook import read_old_workbook, read_workbook
from pledgermix.errors import DataError

_FOREIGN = {
    b"\x1f\x8b": "compressed (a .gz, .rds or .RData file)",
    b"%PDF": "a PDF",
    b"\x89HDF": "a netCDF or HDF5 file (a saved fit opens with pledgermix.load)",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
    b"{\\rtf": "rich text",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}


class MissingFileError(DataError, FileNotFoundError):
    """There is no such file."""


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def load(source: Any, options: Options, notes: Notes) -> Sheet | bytes:
    """Return the cells of a table, or UTF-8 text that is still to be split."""
    if isinstance(source, pd.DataFrame | pd.Series) or getattr(source, "ndim", None) == 2:
        if options.skiprows:
            raise DataError("skiprows is for files. Drop the rows from the DataFrame instead.")
        return _from_frame(pd.DataFrame(source), options)
    raw = _bytes(source)
    if raw.startswith(b"PK\x03\x04"):
        with opened(raw) as archive:
            files = files_in(archive)
            if any(path.name == "workbook.xml" for path in files):
                return read_workbook(raw, archive, options.sheet, options.skiprows, notes)
            if meta := [path for path in files if path.name == "meta.xml"]:
                _check_no_format(options)
                return read_darwin_core(archive, meta[0], options, notes)
            raw = unpacked(archive, path := only_table(files))
            notes.add(f"Read {quote(path)} from the archive.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return read_old_workbook(raw, options.sheet, options.skiprows, notes)
    for signature, what in _FOREIGN.items():
        if raw.startswith(signature):
            raise DataError(f"The file is {what}. Save the data as CSV or as .xlsx.")
    if options.sheet is not None:
        raise DataError("sheet is for workbooks, and this file is text.")
    text = to_utf8(raw, options.encoding, notes)
    if options.skiprows:
        return b"".join(text.split(b"\n", options.skiprows)[options.skiprows :])
    return text


def _check_no_format(options: Options) -> None:
    for name in ("header", "skiprows", "sheet", "sep"):
        if getattr(options, name) is not getattr(Options, name):
            raise DataError(
                f"{option(name)} has no meaning for a Darwin Core archive, which describes its "
                "own tables. Leave it out."
            )


def _bytes(source: Any) -> bytes:
    too_large = DataError(f"The file is past the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB.")
    if hasattr(source, "read"):
        raw = source.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise too_large
        return raw.encode(errors="replace") if isinstance(raw, str) else raw
    if not is_path(source):
        raise DataError(
            f"Cannot read data from a {type(source).__name__}. Give a path or a pandas DataFrame."
        )
    path = Path(os.path.expanduser(source))
    try:
        if path.is_file():
            if path.stat().st_size > MAX_FILE_BYTES:
                raise too_large
            return path.read_bytes()
        if path.exists():
            raise DataError("This is a folder or a device. Give the path of a file.")
        if "://" in str(source):
            raise DataError("Addresses are not opened. Download the file, and give its path.")
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
    except OSError as error:
        raise DataError(f"The file cannot be opened: {error.strerror}.") from error
    close = nearest(path.name, beside, 0.75)
    hint = f"Did you mean {quote(close)}?" if close else f"The working folder is {Path.cwd()}."
    raise MissingFileError(f"There is no such file. {hint}")


def _from_frame(frame: pd.DataFrame, options: Options) -> Sheet:
    check_table(*frame.shape)
    if frame.columns.nlevels > 1:
        # A pivot table names its value above the occasions.
        varied = [k for k in range(frame.columns.nlevels) if frame.columns.unique(k).size > 1]
        if len(varied) != 1:
            raise DataError("The DataFrame has several levels of column labels. Keep one.")
        frame = frame.set_axis(frame.columns.get_level_values(varied[0]), axis=1)
    counted = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    header = ["" if counted else clean(spell(label)) for label in frame.columns]
    if options.times is None and options.header is None:
        _check_labels(header)
    index = frame.index
    positions = index.dtype.kind in "iu" and (
        (isinstance(index, pd.RangeIndex) and index.start < 1000) or index.has_duplicates
    )
    if index.name is not None or not positions:
        header = [clean(spell(name)) for name in index.names] + header
        frame = pd.concat([index.to_frame(index=False), frame.reset_index(drop=True)], axis=1)
    pool, codes = Pool(), np.empty(frame.shape, np.int32, order="F")
    for j, (_, column) in enumerate(frame.items()):
        try:
            found, values = pd.factorize(column)
        except TypeError:
            found, values = pd.factorize(column.astype(str))
        if isinstance(values, pd.DatetimeIndex):
            words = values.tz_localize(None).astype("str")
        elif isinstance(values.dtype, pd.StringDtype):
            words = values.astype("str")
        else:
            words = [spell(value) for value in values.tolist()]
        codes[:, j] = pool.add(words, found)
    sheet = Sheet.of(codes, pool)
    if not counted and options.header is not False:
        sheet = replace(sheet, header=tuple(header))
    return replace(sheet, frame=frame)


def _check_labels(header: list[str]) -> None:
    """Catch the labels that pandas makes up for repeated headers: "2018", "2018.1"."""
    present = set(header)
    copies = [name for name in header if name.endswith(".1") and name[:-2] in present]
    history = re.fullmatch(r"0[01]{2,}|1[01]{4,}", header[0]) if len(header) in (1, 2) else None
    if {"0.1", "1.1"} & set(copies) or (history and all(map(str.isdigit, header))):
        raise DataError(
            "The column labels look like an animal's 0s and 1s, taken for a header. Read the "
            "file with header=None, or give read_captures its path."
        )
    if dates := [name[:-2] for name in copies if re.search(r"\d{4}", name)]:
        raise DataError(
            f"More than one column seems to be for {listing(dates)}: pandas has added '.1' to "
            f"the second. Merge them, or give {option('times')}."
        )
