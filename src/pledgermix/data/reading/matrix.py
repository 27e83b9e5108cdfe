"""Read a matrix: a row an animal and a column an occasion, or the other way round."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, layout, names
from pledgermix.data.reading.columns import add_animal_columns, age_column, is_row_numbers
from pledgermix.data.reading.dates import parse_times
from pledgermix.data.reading.doubts import order
from pledgermix.data.reading.doubts.numbers import check_is_a_matrix, check_last_is_an_occasion
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.joined_ids import id_parts
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.period_columns import period_column
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.states import as_captures, matrix_states
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

_NOT_OCCASIONS = names.TRAIT | names.TOTAL | names.LOST | names.PERHAPS_LOST | names.FREQUENCY


def read_matrix(sheet: Sheet, options: Options, notes: Notes) -> Draft:
    marked = as_captures(sheet) if options.has_states else sheet
    records = layout.record_columns(marked, options.counts)
    columns, timed = _occasion_columns(marked, records, options, notes)
    if len(columns) < 2:
        raise DataError(
            f"Found {count(len(columns), 'occasion')}; at least 2 are needed. If there are more, "
            f"give {option('occasion_columns')}, or {option('sep')} if the cells were not split."
        )
    check_size(sheet.n_rows, len(columns))
    marked = as_captures(sheet, columns) if options.has_states else sheet
    y, surveyed = _detections(marked, columns, options, notes)
    origin = "a matrix with a row " + ("an occasion" if sheet.turned else "an animal")
    draft = Draft(origin, y, surveyed)
    if options.has_states:
        draft.y, draft.state_words = matrix_states(sheet, columns, options)
    traits = add_animal_columns(draft, sheet, columns, options, notes)
    if options.occasion_columns is None:
        j_age = age_column(sheet, options)
        _check_traits(sheet, [j for j in traits if records[j] and j != j_age], columns, notes)
    labels = [sheet.names[j] for j in columns]
    first, last = (quote(sheet.label(j)) for j in (columns[0], columns[-1]))
    lines = "rows" if sheet.turned else "columns"
    notes.account.presence = f"{len(columns):,} {lines}, from {first} to {last}"
    if timed and options.times is None:
        labels = labels if options.date_format else order.full_years(labels, "", notes)
        order.check_does_not_start_again(labels)
        line = "row" if sheet.turned else "column"
        draft.times = parse_times(
            labels, options, notes, lambda k: f"the label of {line} {sheet.columns[columns[k]]}"
        )
        notes.account.times = f"the labels of the {lines}"
        _check_distinct(draft.times, sheet, columns)
        draft.numbered = draft.times.dtype.kind == "i" and (
            np.ptp(draft.times) == len(columns) - 1 and draft.times.min() <= 2
        )
    elif timed:
        order.check_times_can_be_matched(labels)
    return draft


def read_transposed(sheet: Sheet, options: Options, notes: Notes) -> Draft:
    """Turn the sheet, and read it as a matrix."""
    records = layout.record_columns(as_captures(sheet) if options.states else sheet, options.counts)
    front = range(min(sheet.n_columns, 20))
    j_period = period_column(sheet, options)
    if options.date_column is not None:
        dates = [sheet.find(options.date_column, "date_column")]
    else:
        dates = [j for j in front if layout.holds_dates(sheet, j, options)]
        timed = [j for j in sheet.named(names.TIME) if j == 0 or not records[j]]
        dates = dates or [j for j in timed if j != j_period]
        if len(dates) > 1:
            raise DataError(
                f"The columns {listing(map(sheet.label, dates))} could each be the date. Name one "
                f"with {option('date_column')}. For sightings, give {option('id_column')} too."
            )
        dates = dates or [
            j for j in front[:1] if j != j_period and (not records[j] or is_row_numbers(sheet, j))
        ]
    about = names.COVARIATE | names.TIME
    extra = [
        j
        for j, name in enumerate(sheet.names)
        if j not in dates
        and (key(name) in {"effort"} | names.TOTAL or (key(name) in about and not records[j]))
    ]
    if j_period is not None and j_period not in dates + extra:
        extra.append(j_period)
    if dates and dates[0] > 0 and names.is_unnamed(sheet.names[0]) and not records[0]:
        extra.append(0)
    animals = np.setdiff1d(np.arange(sheet.n_columns), dates + extra)
    codes, pool = sheet.codes[:, animals].T, sheet.pool
    labels = sheet.words(sheet.codes[:, dates[0]]) if dates else [""] * sheet.n_rows
    columns = sheet.rows
    if sheet.header is not None:
        ids = [sheet.header[j] for j in animals]
        codes = np.column_stack([pool.add(ids), codes])
        labels, columns = ["id", *labels], np.r_[columns[0] - 1, columns]
    turned = Sheet(codes, pool, sheet.columns[animals], columns, tuple(labels), turned=True)
    if not turned.n_rows:
        raise DataError("The table has dates and no column for an animal: it holds no animal.")
    draft = read_matrix(turned if any(labels) else replace(turned, header=None), options, notes)
    if extra:
        notes.add(f"Not taken for animals: {listing(map(sheet.label, extra))}.")
    kept = [j for j in extra if key(sheet.names[j]) in names.COVARIATE or j == j_period]
    notes.account.columns += [sheet.label(j) for j in extra if j not in kept]
    if kept and sheet.n_rows == draft.y.shape[1]:
        draft.covariates = pd.DataFrame({sheet.label(j): sheet.values(j) for j in kept})
    return draft


def _occasion_columns(
    sheet: Sheet, records: NDArray[np.bool_], options: Options, notes: Notes
) -> tuple[list[int], bool]:
    """The columns that are occasions, and whether their headers tell their times."""
    dated, numeric = layout.dated_headers(sheet, options), layout.numeric_headers(sheet)
    _, family = layout.label_family(sheet, records)
    if options.occasion_columns is not None:
        wanted = as_list(options.occasion_columns, "occasion_columns")
        columns = [sheet.find(name, "occasion_columns") for name in wanted]
        if len(set(columns)) < len(columns):
            raise DataError(f"{option('occasion_columns')} names a column twice.")
        return columns, set(columns) <= {*dated, *numeric, *family}
    named = [*id_parts(sheet, options), *cells.several(options.freq_column), *(options.lost or ())]
    named += [options.lost_column, options.known_class, options.age_column]
    taken = {j for j, name in enumerate(sheet.names) if name and name in named}
    taken |= {
        j for j, n in enumerate(sheet.columns) if any(type(v) is int and v == n for v in named)
    }
    timed = sorted({*dated, *numeric} - taken)
    if len(family) > len(timed):
        # R names every column V1, V2, ..., that of the ids too.
        while not records[family[0]] and key(sheet.names[family[0]])[:1] == "v":
            family = family[1:]
        timed = [j for j in family if j not in taken]
    if len(timed) > 1 or dated:
        return timed, True
    columns = [
        j
        for j, name in enumerate(sheet.names)
        if records[j]
        and j not in taken
        and key(name) not in _NOT_OCCASIONS
        and names.id_rank(name) != 0
        and not (j == 0 and _may_be_ids(sheet))
    ]
    if columns and not any(sheet.names[j] for j in columns):
        # Without headers, a column amid the occasions is one too, whatever is in it.
        return [j for j in range(columns[0], columns[-1] + 1) if j not in taken], False
    labels = [sheet.names[j] for j in columns]
    if repeated := [name for name, n in Counter(labels).items() if n > 1 and options.times is None]:
        raise DataError(
            f"More than one column is headed {listing(repeated)}. Give {option('times')}, with the "
            f"time of each occasion; or {option('header', False)} if that row is an animal."
        )
    if len(columns) > 1:
        if options.times is None:
            order.check_periods_are_together(labels, options.states_design)
        between = set(range(columns[0], columns[-1])) - set(columns) - taken
        columns = sorted(
            columns + [j for j in between if key(sheet.names[j]) not in _NOT_OCCASIONS]
        )
        notes.warn(
            f"The {len(columns)} columns from {quote(labels[0])} to {quote(labels[-1])} were taken "
            "for occasions, in that order, as they hold 0s and 1s. Confirm or change this with "
            f"{option('occasion_columns')}. If the headers are dates, give their spelling, as in "
            f"{option('date_format', '%b-%y')}."
        )
    return columns, False


def _may_be_ids(sheet: Sheet) -> bool:
    """Whether a first column of whole numbers is one of ids and not of counts."""
    distinct = len(sheet.distinct(0)[1])
    return is_row_numbers(sheet, 0) or distinct == sheet.n_rows > 5


def _detections(
    sheet: Sheet, columns: list[int], options: Options, notes: Notes
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    kinds = sheet.kinds(columns)
    if options.occasion_columns is None:
        check_is_a_matrix(sheet, columns, kinds)
        if options.freq_column is None:
            check_last_is_an_occasion(sheet, columns[-1], kinds)
    tally = np.array([np.count_nonzero(kinds == k, axis=0) for k in range(cells.OTHER + 1)])
    total = tally.sum(axis=1)

    def refuse(wrong: NDArray[np.bool_], advice: str) -> DataError:
        i, t = divmod(int(wrong.argmax()), len(columns))
        word = sheet.cell(i, columns[t])
        others = int(np.count_nonzero(wrong)) - 1
        return DataError(
            f"The cell in {sheet.where(i, columns[t])} is {quote(word) if word else 'empty'}"
            + (f" (and {others:,} more are not 0 or 1)" if others else "")
            + f". {advice}"
        )

    plain = "Write 1 where the animal was seen and 0 where it was not."
    if total[cells.OTHER]:
        raise refuse(
            kinds == cells.OTHER, f"{plain} For sites or states, give {option('states', True)}."
        )
    if total[cells.COUNT] and not options.counts:
        advice = f"{plain} If cells count sightings, give {option('counts', True)}."
        advice += f" If they are sites or states, give {option('states', True)}."
        if not (tally[cells.COUNT, :2].any() or sheet.names[columns[-1]] or sheet.turned):
            advice += f" If the last columns count animals, name them with {option('freq_column')}."
        raise refuse(kinds == cells.COUNT, advice)
    if total[cells.YES] + total[cells.NO]:
        if total[[cells.ZERO, cells.ONE, cells.COUNT]].any():
            raise refuse((kinds == cells.YES) | (kinds == cells.NO), plain)
        words = set(sheet.words(pd.unique(sheet.codes[:, columns][kinds == cells.YES])))
        if len(set(map(str.casefold, words))) > 1:
            raise refuse(
                kinds == cells.YES, f"The marks {listing(sorted(words))} are mixed. {plain}"
            )
        notes.add(f"Cells with {listing(sorted(words))} were read as captures.")
    has_zeros = bool(total[cells.ZERO] + total[cells.NO])
    empty = tally[cells.BLANK] == len(kinds)
    surveyed = tally[cells.MISSING] + tally[cells.BLANK] < len(kinds)
    if not has_zeros:
        surveyed |= empty
    gaps = np.isin(kinds, [cells.MISSING, cells.BLANK]) if has_zeros else kinds == cells.MISSING
    if (gaps := gaps & surveyed).any():
        raise refuse(gaps, f"{plain} Only a whole occasion can be missing, when it had no survey.")
    labels = listing(sheet.label(columns[t]) for t in np.flatnonzero(empty))
    if total[cells.BLANK] and not has_zeros:
        nobody = f" Nobody was seen on {labels}: write NA there if there was no survey."
        notes.add("Empty cells were read as 0." + (nobody if empty.any() else ""))
    elif empty.any():
        notes.add(f"Empty, and so read as not surveyed: {labels}. Write 0s if nobody was seen.")
    if total[cells.COUNT]:
        notes.add(f"{count(int(total[cells.COUNT]), 'count')} above 1 became 1.")
    return (kinds == cells.ONE) | (kinds == cells.YES) | (kinds == cells.COUNT), surveyed


def _check_traits(sheet: Sheet, binary: list[int], occasions: list[int], notes: Notes) -> None:
    """A column of 0s and 1s that is not among the occasions may be one with a faulty header."""
    for j in binary:
        name = sheet.names[j]
        digits = np.isin(sheet.kinds([j]), (cells.ZERO, cells.ONE)).any()
        if key(name) in _NOT_OCCASIONS or not digits or sheet.header is None:
            continue
        if occasions[0] < j < occasions[-1] or names.is_unnamed(name) or re.search(r"\d", name):
            raise DataError(
                f"{quote(sheet.label(j))} holds 0s and 1s, but its header is not like those of "
                f"the occasions, such as {quote(sheet.label(occasions[0]))}. Correct the header, "
                f"or list the occasions with {option('occasion_columns')}."
            )
        notes.warn(
            f"{quote(name)} holds 0s and 1s, and was kept as a trait, not as an occasion. Confirm "
            f"or change this with {option('occasion_columns')}."
        )


def _check_distinct(times: pd.Index, sheet: Sheet, columns: list[int]) -> None:
    if times.has_duplicates:
        a, b = (columns[k] for k in np.flatnonzero(times == times[times.duplicated()][0])[:2])
        raise DataError(
            f"{'Rows' if sheet.turned else 'Columns'} {sheet.columns[a]} and {sheet.columns[b]} "
            f"are for the same occasion: {quote(sheet.names[a])} and {quote(sheet.names[b])}. "
            f"Merge them, correct one, or give {option('times')}."
        )
