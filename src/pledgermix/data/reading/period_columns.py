"""Find a robust design's periods in the columns of a file."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key, time_labels
from pledgermix.data.period_sizes import calendar_unit, covariate_named, folded_labels
from pledgermix.data.periods import PERIOD_COLUMN, SIZES_COLUMN, UNITS, sizes_of
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.dated_rows import date_columns
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.layout import holds_dates
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_ids import Index
from pledgermix.errors import DataError

_WITHIN = names.set_of("secondary secondaryoccasion secondarysession night trapnight")


def _is_named(header: str, options: Options) -> bool:
    return isinstance(options.periods, str) and key(header) == key(options.periods) != ""


def period_column(sheet: Sheet, options: Options) -> int | None:
    """The column that `periods` names, or else the one that the writers made."""
    found = [j for j, name in enumerate(sheet.names) if _is_named(name, options)]
    found = found or [j for j, name in enumerate(sheet.names) if name == PERIOD_COLUMN]
    return found[0] if found else None


def occasion_columns(sheet: Sheet, j_period: int | None, options: Options) -> list[int]:
    """The columns that give a sighting's occasion, with its period if occasions count within it."""
    advice = f"Name the one for the sighting with {option('date_column')}."
    if j_period is None or not _is_named(sheet.names[j_period], options):
        return date_columns(sheet, options, advice)
    years, months = sheet.named(names.YEAR), sheet.named(names.MONTH)
    dates = []
    if options.date_column is None and not (years and months and j_period in years + months):
        hidden = sheet.codes.copy()
        hidden[:, j_period] = 0
        dates = date_columns(replace(sheet, codes=hidden), options, advice)
        dates = dates or sheet.named(_WITHIN)[:1]
    dates = dates or date_columns(sheet, options, advice)
    if len(dates) == 1 and _counts_within(sheet, j_period, dates[0], options):
        return [j_period, *dates]
    return dates


def _counts_within(sheet: Sheet, j_period: int, j: int, options: Options) -> bool:
    """Whether the occasions in column `j` start again in each period."""
    name = key(sheet.names[j])
    calendar = name in names.DATE | names.YEAR | names.MONTH or holds_dates(sheet, j, options)
    if j == j_period or calendar:
        return False
    if key(sheet.names[j_period]) in names.YEAR and name != "time":
        return True
    (outer, periods), (inner, occasions) = sheet.distinct(j_period), sheet.distinct(j)
    if (pd.Series(folded_labels(periods).to_numpy()[outer]).groupby(inner).nunique() > 1).any():
        return True
    period = np.array([cells.number(word) for word in periods], float)[outer]
    occasion = np.abs(np.array([cells.number(word) for word in occasions], float))[inner]
    return bool((np.diff(period[np.lexsort((period, occasion))]) < 0).any())


def add_sighting_periods(
    draft: Draft, sheet: Sheet, j: int, occasion: Index, options: Options
) -> None:
    """Label each occasion with the period that its sightings have in column `j`."""
    assert draft.times is not None
    index, words = sheet.distinct(j)
    period = pd.factorize(folded_labels(words))[0][index]
    filled = np.flatnonzero(period >= 0)
    first = np.full(len(draft.times), sheet.n_rows)
    np.minimum.at(first, occasion[filled], filled)
    for i in filled[period[filled] != period[first[occasion[filled]]]][:1]:
        raise DataError(
            f"The occasion {time_labels(draft.times)[occasion[i]]} is in two periods: "
            f"{quote(sheet.cell(first[occasion[i]], j))} in row {sheet.rows[first[occasion[i]]]}, "
            f"and {quote(sheet.cell(i, j))} in {sheet.where(i, j)}. Correct one of the two."
        )
    labels = pd.Series([words[index[i]] if i < sheet.n_rows else None for i in first], dtype=object)
    secr = key(sheet.names[j]) == "session" and sheet.named(frozenset(["occasion"]))
    if secr and options.surveys is None and not isinstance(draft.times, pd.DatetimeIndex):
        labels = labels.bfill().ffill()  # secr's sessions run from occasion 1
    _add_labels(draft, sheet.label(j), labels)


def add_stored_sizes(draft: Draft) -> None:
    """Label the occasions of a matrix or a MARK file with the periods that a writer kept."""
    if SIZES_COLUMN not in draft.traits:
        return
    texts = {cells.spell(text) for text in draft.traits[SIZES_COLUMN].dropna().unique()}
    if not all(re.fullmatch(r"\[[\d\s]+\]", text, re.ASCII) for text in texts):
        return
    del draft.traits[SIZES_COLUMN]
    sizes = [int(word[:9]) for text in texts for word in text.strip("[]").split()]
    if len(texts) != 1 or sum(sizes) != draft.y.shape[1] or 0 in sizes:
        raise DataError(
            f"The file gives its periods as {listing(sorted(texts))}, and has {draft.y.shape[1]} "
            f"occasions. Correct {quote(SIZES_COLUMN)}, or remove it and give {option('periods')}."
        )
    _add_labels(draft, PERIOD_COLUMN, pd.Series(np.repeat(np.arange(len(sizes)) + 1, sizes)))


def _add_labels(draft: Draft, name: str, labels: pd.Series) -> None:
    """Labels travel among the covariates, so that they stay with their occasions."""
    table = pd.DataFrame() if draft.covariates is None else draft.covariates
    if there := covariate_named(table, name):
        ours, theirs = folded_labels(labels), folded_labels(table[there])
        for t in np.flatnonzero(ours.notna() & theirs.notna() & (ours != theirs))[:1]:
            raise DataError(
                f"Occasion {t + 1} is in the period {quote(labels[t])} in the sightings, and in "
                f"{quote(table[there][t])} in the table of surveys. Correct one of the two."
            )
        labels = labels.where(ours.notna(), table[there].astype(object))
    draft.covariates, draft.period_name = table.assign(**{PERIOD_COLUMN: labels}), name


def take_labels(draft: Draft, options: Options) -> list[Any] | None:
    """The period of each occasion, if a column gives it and `periods` asks for nothing else."""
    assert draft.times is not None
    table, labels = draft.covariates, None
    if table is not None and PERIOD_COLUMN in table:
        labels, draft.covariates = table[PERIOD_COLUMN], table.drop(columns=PERIOD_COLUMN)
        if labels.notna().all() and draft.period_name == PERIOD_COLUMN:
            draft.stored_periods = sizes_of(labels)
    if options.periods is None and options.intervals is not None:
        return None
    if options.periods is not None:
        if not isinstance(options.periods, str) or calendar_unit(options.periods, draft.times):
            return None
        if not _is_named(draft.period_name, options):
            name = covariate_named(table, options.periods)
            labels = None if table is None or name is None else table[name]
        if labels is None and key(options.periods) not in UNITS:
            there = [] if table is None else list(table.columns)
            raise DataError(
                f"{option('periods', options.periods)} names no calendar unit ({listing(UNITS)}), "
                "and no column of the sightings or the surveys "
                f"({listing([*there, *draft.conflicts], 12) or 'none could hold periods'}). Give "
                "one of these, or the number of occasions in each period."
            )
    if labels is None:
        return None
    # An occasion without a sighting lies in the period of those on both sides of it.
    folded = folded_labels(labels)
    known = labels.astype(object).reset_index(drop=True).where(folded.notna())
    return known.ffill().where(folded.ffill() == folded.bfill()).tolist()
