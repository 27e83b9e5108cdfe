"""CSV and its relatives to a Sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._files import restore
from pledgermix._wording import option, quote
from pledgermix.data.limits import check_table
from pledgermix.data.reading import names
from pledgermix.data.reading.comments import with_plain_header
from pledgermix.data.reading.pool import Pool
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import is_date
from pledgermix.errors import DataError

_CELLS_AT_ONCE = 2_000_000
_LONG = 5000  # rows from which it pays to keep each column as pandas reads it
_SPACE = " "


def read_delimited(text: bytes, sep: str | None, first_row: int) -> Sheet:
    """Split UTF-8 text into cells."""
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', text, re.IGNORECASE):
        sep, text, first_row = sep or declared[1].decode(), text[declared.end() :], first_row + 1
    lines = _first_lines(text)
    if not lines:
        raise DataError("The file is empty.")
    sep = {r"\t": "\t", "tab": "\t", r"\s+": _SPACE}.get(sep or "", sep) or _separator(lines)
    if len(sep) != 1 or not sep.isascii() or sep in '"\n\r\0':
        raise DataError(f"sep is {quote(sep)}. Give one character, such as ';'.")
    text = with_plain_header(text, sep)
    if sep == _SPACE:
        text = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]{2,}|\t", b" ", text))
    lines = _first_lines(text) or lines
    fields = _split(lines, sep)
    n_lines, width = measure(text, sep)
    width = max(width, *map(len, fields))
    check_table(n_lines, width)

    long = width <= 50 and n_lines > _LONG
    guarded = b"'" in text or (b"=" in text and b'="' in text)
    pool, codes, n_rows = Pool(), np.zeros((n_lines, width), np.int32, order="F"), 0
    spaced = re.search(f'{re.escape(sep)} +"', "\n".join(lines)) is not None
    # Each chunk costs time for every column, and memory for every cell.
    cells = _CELLS_AT_ONCE * (4 if long or width > _LONG else 1)
    step = max(1, len(text) * cells // (n_lines * width))
    for chunk in chunks(text, step, sep, width, long=long, spaced=spaced):
        block = codes[n_rows : n_rows + len(chunk)]
        n_rows += len(chunk)
        if long:
            for j in range(width):
                block[:, j] = add_cells(pool, pd.Index(chunk[j]), guarded)
        else:
            words = pd.Index(chunk.to_numpy().ravel(order="F"), dtype=object)
            block[:] = add_cells(pool, words, guarded).reshape(block.shape, order="F")
    sheet = Sheet.of(codes[:n_rows], pool, first_row)
    if n_rows < n_lines:
        _check_quotes(sheet, sep, Counter(map(len, fields)).most_common(1)[0][0])
    return _align_row_names(sheet.trimmed(), fields)


def chunks(
    text: bytes, step: int, sep: str, width: int, *, long: bool, spaced: bool, enclosure: str = '"'
) -> Iterator[pd.DataFrame]:
    """The cells of about `step` bytes at a time."""
    # Under a full row of letters, pandas takes any row as it is and any column as text. That is
    # several times quicker than asking for dtype=str.
    letters = sep.join(['"text"'] * width).encode() + b"\n"
    start = end = 0
    while start < len(text):
        end = text.find(b"\n", end + step) + 1 or len(text)
        try:
            chunk = pd.read_csv(
                io.BytesIO(letters + text[start:end]),
                sep=sep,
                header=None,
                dtype=None if long else object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=spaced,
                low_memory=False,
                quotechar=enclosure or '"',
                quoting=csv.QUOTE_MINIMAL if enclosure else csv.QUOTE_NONE,
            )
        except ValueError as error:
            if end < len(text):
                step *= 2
                continue  # the cut may have fallen inside a quoted cell
            raise DataError(
                f"The file cannot be split into cells at {quote(sep)} ({str(error).strip()}). "
                f"Look for a quotation mark that is never closed, or give {option('sep')}."
            ) from None
        yield chunk.iloc[1:]
        start = end


def add_cells(pool: Pool, words: pd.Index, guarded: bool = False) -> NDArray[np.int32]:
    """Put the words of some cells in the pool, and return their codes."""
    index = None
    # Looking for repeats is wasted on a column that has few.
    if words.dtype == object or 2 * words[:_LONG].nunique() < min(_LONG, len(words)):
        index, words = pd.factorize(words)
    if guarded and words.str.startswith(("'", '="')).any():
        words = pd.Index([_unguarded(word) for word in words.tolist()], dtype=words.dtype)
    return pool.add(words, index)


def _first_lines(text: bytes) -> list[str]:
    lines = text[:4_000_000].decode(errors="ignore").split("\n", 200)[:200]
    return [line for line in lines if line.strip()]


def _split(lines: list[str], sep: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=sep, skipinitialspace=sep != _SPACE))
    except csv.Error:
        return [line.split(sep) for line in lines]


def _separator(lines: list[str]) -> str:
    """The character that splits most lines, and most evenly; or else white space."""
    lines = [line for line in lines if not line.startswith("#")] or lines
    scores = {}
    for sep in "\t;|,":  # a tie goes to the first, as commas may be decimal commas
        widths = [len(row) for row in _split(lines, sep)]
        split = [width for width in widths if width > 1]
        if 2 * len(split) >= len(widths):
            scores[sep] = (len(split) + Counter(split).most_common(1)[0][1]) / len(widths)
    if scores:
        return max(scores, key=scores.__getitem__)
    dates = sum(is_date(line.strip(' "')) for line in lines if re.search(r"[^\d\s]", line))
    return "\t" if 2 * dates >= len(lines) else _SPACE


def measure(text: bytes, sep: str) -> tuple[int, int]:
    """Upper bounds on the rows and on the cells in a line, found without a copy of the text."""
    data, lines, most, carried = np.frombuffer(text, np.uint8), 0, 0, 0
    for start in range(0, len(data), 1 << 18):
        block = data[start : start + (1 << 18)]
        marks = block[np.flatnonzero((block == ord(sep)) | (block == 10))]
        runs = np.diff(np.flatnonzero(marks == 10), prepend=-1 - carried, append=len(marks)) - 1
        lines, most, carried = lines + len(runs) - 1, max(most, int(runs.max())), int(runs[-1])
    return lines + (not text.endswith(b"\n")), most + 1


def _unguarded(word: str) -> str:
    """Take off what keeps a cell as text in a spreadsheet: ="007", or an apostrophe."""
    return word[2:-1] if re.fullmatch(r'="[^"]*"', word) else restore(word)


def _check_quotes(sheet: Sheet, sep: str, width: int) -> None:
    """Refuse a cell in which two stray quotation marks have swallowed whole rows."""
    words = sheet.pool.take(np.arange(len(sheet.pool), dtype=np.int32))
    for code in np.flatnonzero(words.str.contains("\n", regex=False)):
        if (word := words[code]).count(sep) >= width - 1 and _looks_like_rows(word, sep):
            for i, j in np.argwhere(sheet.codes == code)[:1]:
                raise DataError(
                    f"The cell in {sheet.where(i, j)} runs over other rows: {quote(word)}. "
                    "Remove or close the quotation mark that opens it."
                )


def _looks_like_rows(word: str, sep: str) -> bool:
    """Prose has a space after each comma, and the cells of a row seldom do."""
    return sep != _SPACE and re.search(f"{re.escape(sep)}(?! [^\\W\\d]|\n)", word) is not None


def _align_row_names(sheet: Sheet, fields: list[list[str]]) -> Sheet:
    """R's write.table leaves out the header of its row names, so the others sit one too early."""
    head, body = fields[0], fields[1:-1] or fields[1:]
    if not body or any(len(row) != len(head) + 1 or not row[-1] for row in body):
        return sheet
    first = [row[0] for row in body]
    numbered = first == [str(i + 1) for i in range(len(first))]
    if len(head) < 2 or len(set(first)) < len(first) or sheet.codes[0, -1]:
        return sheet
    if (names.is_known(head[0]) and not numbered) or set(head[1:]) <= {"0", "1", ""}:
        return sheet
    codes = sheet.codes.copy()
    codes[0] = np.roll(codes[0], 1)
    return replace(sheet, codes=codes)
