"""Work out whether a table is a matrix, its transpose, sightings or histories."""

import re
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.header import is_history
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import is_date, label_parts, plain_number
from pledgermix.data.reading.states import as_captures
from pledgermix.data.states import STATE_COLUMN
from pledgermix.errors import DataError

_OCCASION_STEMS = names.TIME | {"t", "o", "y", "v"}


def record_columns(sheet: Sheet, counts: bool) -> NDArray[np.bool_]:
    """Which columns are mostly records of detection: 0, 1, NA and the like."""
    kinds = sheet.kinds(rows=slice(None, None, max(1, sheet.n_rows // 300)))
    filled = (kinds != cells.BLANK).sum(axis=0)
    odd = (kinds > (cells.COUNT if counts else cells.MISSING)).sum(axis=0)
    letters = np.isin(kinds, (cells.YES, cells.NO)).sum(axis=0)
    # A column of F and M is not one of T and F with mistakes.
    return (2 * odd <= filled) & ((odd == 0) | (letters == 0))


def dated_headers(sheet: Sheet, options: Options) -> list[int]:
    return [j for j, name in enumerate(sheet.names) if is_date(name, options.date_format)]


def numeric_headers(sheet: Sheet) -> list[int]:
    return [j for j, name in enumerate(sheet.names) if plain_number(name) is not None]


def label_family(sheet: Sheet, records: NDArray[np.bool_]) -> tuple[str, list[int]]:
    """The stem of the numbered headers (occ1, occ2) with most records, and their columns."""
    families = defaultdict(list)
    for j, name in enumerate(sheet.names):
        if parts := label_parts(name):
            families[parts[0]].append(j)
    stem = max(families, key=lambda stem: records[families[stem]].sum(), default="")
    return (stem, families[stem]) if records[families[stem]].sum() > 1 else ("", [])


def holds_dates(sheet: Sheet, j: int, options: Options) -> bool:
    words = sheet.sample(j, 20)
    return 2 * sum(is_date(word, options.date_format) for word in words) > len(words)


def history_columns(sheet: Sheet, options: Options) -> list[int]:
    """The columns that are named as histories, or else those that look like them."""
    if named := sheet.named(names.HISTORY):
        return named
    samples = {j: sheet.sample(j) for j in range(min(sheet.n_columns, 50))}
    mostly = [j for j, words in samples.items() if 2 * sum(map(is_history, words)) > len(words)]
    for j, words in samples.items() if options.states else ():
        even = len(set(map(len, words))) == 1 and all(re.fullmatch(r"[\w.?]{3,}", w) for w in words)
        if even and j not in mostly and any(word[0] == "0" for word in words):
            mostly.append(j)
    return [j for j in mostly if names.id_rank(sheet.names[j]) is None]


def detect_layout(sheet: Sheet, options: Options) -> str:
    """Name the layout, or ask for it."""
    if options.layout:
        return options.layout
    if options.history_column is not None:
        return "histories"
    if options.occasion_columns is not None:
        return "matrix"
    if options.stored_states is not None:
        return "sightings" if STATE_COLUMN in sheet.names else "matrix"
    if options.id_column and options.date_column is not None:
        return "sightings"
    top = sheet.take_columns(slice(400))
    if options.has_states and not history_columns(top, options):
        top = as_captures(top)
    records = record_columns(top, options.counts)
    n_records = int((records & top.codes.any(axis=0)).sum())
    others = records & [not names.is_known(n) and key(n) not in names.TRAIT for n in top.names]
    dated = [j for j in range(top.n_columns) if holds_dates(top, j, options)]
    timed = [j for j in top.named(names.TIME) if not records[j] or options.counts or j == 0]
    ids = [j for j, name in enumerate(top.names) if names.id_rank(name) is not None]
    ids = [j for j in ids if not records[j] or names.id_rank(top.names[j]) == 0]
    has_id = bool(ids) or bool(options.id_column)
    stem, family = label_family(top, records)
    numeric = numeric_headers(top)

    # Animals may be named T1 or 201901, so a first column of distinct dates outranks the header.
    spelled = 0 in dated and not any(map(str.isdigit, top.sample(0, 20)))
    leads = (spelled or 0 in timed) and _all_differ(top, [0]) and options.id_column is None
    dates = [top.names[j] for j in dated_headers(top, options)]
    if len(dates) > max(1, 2 * len(dated)) - (has_id and not dated):
        by_row = spelled or (0 in dated and key(top.names[0]) in names.DATE)
        return "transposed" if by_row and leads and all(map(str.isdigit, dates)) else "matrix"
    if top.named(names.HISTORY) and len(numeric) < 2 and stem not in _OCCASION_STEMS:
        return "histories"
    if leads and stem not in names.TIME and others[1:].all() and n_records > 1:
        if 0 in ids:
            raise DataError(
                f"The column {quote(top.label(0))} holds dates. Give "
                f"{option('layout', 'transposed')} if a row is a survey, or "
                f"{option('layout', 'matrix')} if the animals are named by dates."
            )
        return "transposed"
    if has_id and (len(numeric) > 1 or (family and _all_differ(top, ids))):
        return "transposed" if leads and names.id_rank(top.names[ids[0]]) else "matrix"
    if stem in names.TIME or (stem in _OCCASION_STEMS and not leads):
        return "matrix"
    if dated or timed or top.named(names.TIME) or options.date_column is not None:
        wide = 2 * records.sum() >= top.n_columns and n_records > 0
        if has_id and others.sum() > 1 and not dated and _all_differ(top, ids):
            return "matrix"
        return "transposed" if wide and not (has_id or options.only_for_sightings) else "sightings"
    if n_records < 2 or top.header is None:
        found = history_columns(top, options)
        if found and (n_records < 2 or options.counts or top.n_columns < 4):
            return "histories"
    if has_id and not options.counts and not _all_differ(top, ids) and _binary(top, others) < 2:
        return "sightings"  # animals recur, and nothing looks like occasions
    if n_records == 0:
        zeros = np.isin(top.kinds(rows=slice(300)), (cells.BLANK, cells.ZERO)).any()
        raise DataError(
            "Cannot tell how the data are laid out: there is no column of 0s and 1s, of dates or "
            f"of histories among {listing(map(top.label, range(top.n_columns)))}. If each row is "
            f"a sighting, give {option('id_column')} and {option('date_column')}. Otherwise give "
            f"{option('layout')}, {option('history_column')} or {option('sep')}"
            + (f"; or {option('counts', True)} if cells count sightings." if zeros else ".")
        )
    return "transposed" if not has_id and _rows_are_occasions(top, numeric) else "matrix"


def _binary(sheet: Sheet, columns: NDArray[np.bool_]) -> int:
    """How many of the columns hold only records of detection, with a miss among them."""
    kinds = sheet.kinds(np.flatnonzero(columns), slice(300))
    missed = np.isin(kinds, (cells.BLANK, cells.ZERO, cells.NO)).any(axis=0)
    return int(((kinds <= cells.MISSING).all(axis=0) & missed).sum())


def _all_differ(sheet: Sheet, columns: list[int]) -> bool:
    return all(len(sheet.distinct(j)[1]) > 0.9 * sheet.n_rows for j in columns[:1])


def _rows_are_occasions(sheet: Sheet, numeric: list[int]) -> bool:
    """Whether the first column, which has no telling header, names occasions."""
    words = sheet.sample(0)
    labels = [label_parts(word) for word in words]
    if words and all(label and label[0] in names.TIME for label in labels):
        return True

    def years(texts: list[str]) -> bool:
        return len(texts) > 1 and all(1900 <= (plain_number(text) or 0) <= 2100 for text in texts)

    trait = key(sheet.names[0]) in names.TRAIT
    if years(words) and not trait and not years([sheet.names[j] for j in numeric]):
        raise DataError(
            f"The first column ({listing(words, 3)}) may hold years or ids. Give "
            f"{option('layout', 'transposed')} if a row is a year, or {option('layout', 'matrix')} "
            "if it is an animal."
        )
    return False
