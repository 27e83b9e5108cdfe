"""Find the table in a sheet: its header, below any title, and its end, above any footer."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pledgermix._wording import count, listing, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import is_date, label_parts, plain_number
from pledgermix.errors import DataError

_TOP = 40  # rows in which a header is looked for
_WIDE = 400  # columns that are enough to judge a row by


def find_table(sheet: Sheet, options: Options, notes: Notes) -> Sheet:
    """Return the rows of data, with their header if they have one."""
    sheet = sheet.trimmed()
    if sheet.header is None:
        start = 0 if options.skiprows else _first_row(sheet)
        if start:
            title = " ".join(filter(None, sheet.row(0)))
            notes.add(f"Skipped {count(start, 'row')} above the table, from {quote(title)}.")
            notes.account.rows.append(f"{start:,} above the table")
        sheet = sheet.take_rows(slice(start, None))
        if _is_header(sheet, options) if options.header is None else options.header:
            sheet = replace(sheet.take_rows(slice(1, None)), header=tuple(sheet.row(0)))
    sheet = _without_footer(sheet, notes)
    if not sheet.n_rows:
        raise DataError("The table has a header and no rows: it holds no animal.")
    sheet = sheet.trimmed()
    if sheet.header is not None:
        used = sheet.codes.any(axis=0) | [not names.is_unnamed(name) for name in sheet.header]
        sheet = sheet if used.all() else sheet.take_columns(used)
    return sheet


def _first_row(sheet: Sheet) -> int:
    top = sheet.take_rows(slice(_TOP)).take_columns(slice(_WIDE))
    rows = [[word for word in top.row(i) if word] or [""] for i in range(top.n_rows)]
    width = max(map(len, rows))
    records = np.isin(top.kinds(), (cells.ZERO, cells.ONE, cells.YES)).any(axis=1)
    records |= [any(map(is_history, row)) for row in rows]
    start = 0
    while start < len(rows) - 1 and not _names_columns(row := rows[start]):
        remark = row[0].startswith("# ") or row[0].endswith(":")
        if not (remark or (2 * len(row) <= width and not records[start])):
            break
        start += 1
    # A title with a comma, or a row of seasons above the dates, can be as wide as the table.
    for i in range(start, min(start + 10, len(rows) - 1)):
        if _names_columns(rows[i]) and (i == start or not any(map(_is_value, rows[i]))):
            return i
        if _names_occasions(rows[i]):
            above = rows[start:i]
            titles = all(len(r) < len(rows[i]) and not any(map(names.is_known, r)) for r in above)
            return i if titles and records[i + 1] else start
        if records[i]:
            break
    return start


def _names_columns(row: list[str]) -> bool:
    """Whether a row is surely the header of sightings or of histories."""
    if names.is_esurge_header(row):
        return True
    keys = {key(word) for word in row if not word.endswith(":")}
    animal = any(names.id_rank(word) is not None for word in keys)
    return bool(animal and keys & names.TIME) or ("ch" in keys and not any(map(_is_value, row)))


def _names_occasions(row: list[str]) -> bool:
    """Whether a row is mostly dates, or years, or numbered labels."""
    dates = sum(map(is_date, row))
    years = sum(1900 <= (plain_number(word) or 0) <= 2100 for word in row)
    stems = Counter(parts[0] for parts in map(label_parts, row) if parts)
    return max(dates, years, *stems.values()) >= max(2, len(row) / 2)


def is_history(word: str) -> bool:
    """Whether a cell could be a capture history."""
    return len(word) > 2 and re.fullmatch(r"'?[01.]+", word) is not None and word[1:] != ".0"


def heads_histories(word: str, below: list[str]) -> bool:
    """Whether the top cell of a column of histories is one too. A history is never a header."""
    return is_history(word) and all(is_history(cell) and len(cell) == len(word) for cell in below)


def _is_header(sheet: Sheet, options: Options) -> bool:
    """Whether the first row differs in kind from the rows below it."""
    top = sheet.take_rows(slice(100)).take_columns(slice(_WIDE))
    first = top.row(0)
    kinds = top.kinds()
    if any(heads_histories(word, top.sample(j, 20)) for j, word in enumerate(first)):
        return False
    if options.states and "0" in first and not any(map(names.is_known, first)):
        return first[first.index("0") :][:3] == ["0", "1", "2"] and first.count("0") == 1
    named = [options.id_column, options.date_column, options.history_column]
    if any(isinstance(name, str) and name in first and not name.isdigit() for name in named):
        return True
    repeats = np.isin(kinds[0], (cells.ZERO, cells.ONE)).sum() > 2
    if not repeats and (any(map(names.is_known, first)) or _names_columns(first)):
        return True
    numbers = [value for value in map(cells.number, first) if value is not None]
    if len(numbers) > 1 and numbers[-1] > 1 and all(a < b for a, b in pairwise(numbers)):
        body = kinds[1:, kinds[0] == cells.COUNT]
        if (body != cells.COUNT).mean() > 0.5 if body.size else True:
            return True
        if (options.counts or options.states) and (len(numbers) > 3 or numbers == [1, 2, 3]):
            return True
    if top.n_rows == 1:
        return not (np.isin(kinds, (cells.ZERO, cells.ONE)).any() or any(map(is_history, first)))
    fits = kinds <= (cells.COUNT if options.counts else cells.MISSING)
    if options.counts:
        fits[0] &= [(cells.number(word) or 0) < 1000 for word in first]
    records = fits[1:].mean(axis=0) >= 0.8
    if records.any() and (~fits[0, records]).mean() >= 0.5:
        return True
    below = top.take_rows(slice(1, None))
    for j, word in enumerate(first):
        if kinds[0, j] == cells.OTHER and not _is_value(word) and not records.sum() > 1:
            column = below.sample(j, 20)
            if column and all(map(_is_value, column)):
                return True
    return False


def _is_value(word: str) -> bool:
    return is_date(word) or is_history(word) or cells.number(word) is not None


def _may_be_totals(sheet: Sheet, i: int, row: list[str]) -> bool:
    """Whether a row that is labelled as the total cannot be an animal of that name."""
    above = [word for word in sheet.words(sheet.codes[i - 1, :_WIDE]) if word]
    if any(map(is_date, above)):
        return not any(map(is_date, row))
    sightings = _names_columns(list(sheet.names[:_WIDE]))
    return len(row) < len(above) or (not sightings and cells.COUNT in map(cells.kind, row))


def _without_footer(sheet: Sheet, notes: Notes) -> Sheet:
    """Drop rows of totals and lines of prose from the end."""
    end = sheet.n_rows
    dropped: list[str] = []
    while end > 1 and len(dropped) < _TOP:
        row = [word for word in sheet.words(sheet.codes[end - 1, :_WIDE]) if word] or [""]
        alone = np.count_nonzero(sheet.codes[end - 1]) == 1
        prose = re.match(r"#|[^\d:]+:|\S+ \S+ \S+ \S", row[0]) and not is_date(row[0])
        total = key(row[0]) in names.TOTAL | {"all"} and _may_be_totals(sheet, end - 1, row)
        if not (total or (alone and prose)):
            break
        dropped.append(row[0])
        end -= 1
    if dropped:
        notes.add(f"Skipped {count(len(dropped), 'row')} below the table: {listing(dropped)}.")
        notes.account.rows.append(f"{len(dropped):,} below the table")
    return sheet.take_rows(slice(end))
