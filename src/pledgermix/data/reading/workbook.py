"""An Excel workbook to a Sheet."""

import io
import re
import warnings
import zipfile
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np

from pledgermix._wording import listing, option, quote
from pledgermix.data.limits import MAX_WORKBOOK_CELLS, check_table
from pledgermix.data.notes import Notes
from pledgermix.data.reading.cells import spell
from pledgermix.data.reading.pool import Pool
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

_EXCEL_ROWS = 1_048_576
_NO_VALUE = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(
    raw: bytes, archive: zipfile.ZipFile, wanted: str | int | None, skiprows: int, notes: Notes
) -> Sheet:
    """Read one sheet of an .xlsx file, with the values that its formulas last gave."""
    import openpyxl

    try:
        # Read in pieces, a part that is larger than it says fails its checksum in little memory.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(damaged)
        calculated = _is_calculated(archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not needed
            book = openpyxl.load_workbook(
                io.BytesIO(raw), read_only=True, data_only=calculated, keep_links=False
            )
            for page in book.worksheets:
                page.reset_dimensions()  # some programs write them wrong
            return _cells(_choose(book.worksheets, wanted, notes), skiprows).trimmed()
    except DataError:
        raise
    except Exception as error:  # a damaged file can make openpyxl raise anything
        raise DataError(
            f"The workbook is damaged ({type(error).__name__}: {error}). Open it in a "
            "spreadsheet and save it again, as .xlsx or CSV."
        ) from error


def read_old_workbook(raw: bytes, wanted: str | int | None, skiprows: int, notes: Notes) -> Sheet:
    """Read one sheet of an .xls file."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def page(about: Any) -> Any:
        """A sheet as openpyxl presents it."""
        table = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
        rows = [[None if cell == "" else cell for cell in row] for row in table]
        state = "visible" if about.visible == SheetVisibleEnum.Visible else "hidden"
        return SimpleNamespace(title=about.name, sheet_state=state, iter_rows=lambda **_: rows)

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        pages = list(map(page, book.sheets_metadata))
    except Exception as error:  # the library has no one class for a damaged file
        raise DataError(
            f"The .xls workbook is damaged or has a password ({type(error).__name__}: {error}). "
            "Open it in a spreadsheet and save it again, as .xlsx or CSV."
        ) from error
    return _cells(_choose(pages, wanted, notes), skiprows).trimmed()


def _is_calculated(archive: zipfile.ZipFile) -> bool:
    """Whether formulas have values. If a program wrote them, they would read as empty cells."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            with archive.open(name) as part:
                while piece := part.read(1 << 22):
                    if b"</f>" in piece and _NO_VALUE.search(piece):
                        return False
    return True


def _choose(pages: list[Any], wanted: str | int | None, notes: Notes) -> Any:
    titles = [page.title for page in pages]
    if wanted is not None:
        by_number = {str(k): page for k, page in enumerate(pages, 1)}
        by_title = {page.title.strip().casefold(): page for page in pages}
        if (page := (by_number | by_title).get(str(wanted).strip().casefold())) is None:
            raise DataError(f"sheet is {quote(wanted)}, but the sheets are {listing(titles, 20)}.")
        return page
    if len(pages) == 1:
        return pages[0]
    tables = [page for page in pages if page.sheet_state == "visible" and _holds_table(page)]
    if len(tables) != 1:
        raise DataError(
            f"The workbook has the sheets {listing(titles, 20)}. Name one with {option('sheet')}."
        )
    notes.add(f"Read the sheet {quote(tables[0].title)}, of {listing(titles)}.")
    return tables[0]


def _holds_table(page: Any) -> bool:
    """Whether a sheet has rows of several cells, or of histories, as a page of notes has not."""
    top = islice(page.iter_rows(values_only=True), 200)
    rows = [[cell for cell in row if cell is not None] for row in top]
    return sum(len(row) > 1 or str(row[0]).isdigit() for row in rows if row) > 1


def _cells(page: Any, skiprows: int) -> Sheet:
    words: dict[str, int] = {"": 0}
    rows: dict[int, np.ndarray] = {}
    width = 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise DataError(f"The sheet is past Excel's limit of {_EXCEL_ROWS:,} rows.")
        if number <= skiprows or values.count(None) == len(values):
            continue
        codes = np.array([words.setdefault(_text(value), len(words)) for value in values], np.int32)
        rows[number] = np.trim_zeros(codes, "b").copy()
        width = max(width, len(rows[number]))
        check_table(len(rows), width, MAX_WORKBOOK_CELLS)
    table = np.zeros((len(rows), width), np.int32)
    for target, codes in zip(table, rows.values(), strict=True):
        target[: len(codes)] = codes
    pool = Pool()
    return Sheet(
        pool.add(list(words))[table], pool, np.array(list(rows), np.intp), np.arange(width) + 1
    )


def _text(value: Any) -> str:
    if value is None:
        return ""
    # A spreadsheet keeps 15 digits of any number.
    text = spell(float(value) if type(value) is int else value)
    return text if text.strip() else ""
