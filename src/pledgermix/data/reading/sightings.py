"""Read a list with a row a sighting."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data.ages import AGE_COLUMN, clock, moved_ages
from pledgermix.data.labels import time_labels
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.period_sizes import calendar_unit
from pledgermix.data.pooling import pool_occasions
from pledgermix.data.reading import cells, columns
from pledgermix.data.reading.doubts.identity import Rows
from pledgermix.data.reading.doubts.numbers import check_not_a_summary
from pledgermix.data.reading.doubts.presence import presence_columns, presence_kinds
from pledgermix.data.reading.doubts.rest import hold_against_the_rest
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.joined_ids import id_parts
from pledgermix.data.reading.losses import losses
from pledgermix.data.reading.nights import survey_days, warn_of_nights
from pledgermix.data.reading.occasions import given_times
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.period_columns import (
    add_sighting_periods,
    occasion_columns,
    period_column,
    take_labels,
)
from pledgermix.data.reading.rows import having_any, keep_where, without
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_ages import first_ages, warn_of_ages_at_marking
from pledgermix.data.reading.sighting_ids import Index, animals, sighting_ids
from pledgermix.data.reading.sighting_rows import (
    calendar_parts,
    check_dated,
    surveys_where,
    with_calendar,
    without_undated,
)
from pledgermix.data.reading.sighting_states import add_states, sighting_states
from pledgermix.data.reading.sighting_times import sighting_times, without_signs
from pledgermix.data.reading.sighting_traits import add_traits, row_for_each
from pledgermix.data.reading.surveys import Surveys, read_surveys
from pledgermix.errors import DataError


def read_sightings(sheet: Sheet, options: Options, notes: Notes) -> Draft:
    j_period = period_column(sheet, options)
    dates = occasion_columns(sheet, j_period, options)
    if not dates:
        raise DataError(
            "Each row seems to be a sighting, but no column holds dates. Name the column of dates "
            f"or occasions with {option('date_column')}: there are "
            f"{listing(map(sheet.label, range(sheet.n_columns)), 12)}."
        )
    timing = dates if j_period is None or j_period in dates else [*dates, j_period]
    check_not_a_summary(sheet, dates, options)
    n_rows, n_columns = sheet.codes.shape
    sheet = _chosen_rows(sheet, dates, options, notes)
    sheet, sites, listed = sighting_states(sheet, options, notes, _exact(options))
    used = [*range(n_columns, sheet.n_columns), *([] if sites is None else [sites.column])]
    sheet, j_id, naming = sighting_ids(sheet, timing + used, options, notes)
    sheet, removed = without_signs(sheet, dates, j_id, options, notes)
    occasion, times, options = _times(sheet, dates, j_id, options, notes)
    notes.account.ids = listing(map(sheet.label, naming))
    notes.account.times = listing(map(sheet.label, dates))
    notes.add(f"Ids come from {notes.account.ids} and times from {notes.account.times}.")
    animal, ids = animals(sheet, j_id, options, notes)
    used += [sheet.find(name, "not_found") for name in options.not_found or ()]
    j_seen = presence_columns(sheet, naming + timing + used, animal, len(ids) * len(times), options)
    seen, surveyed = _seen(sheet, j_seen, occasion, len(times), notes)
    failed = having_any(sheet, options.not_found, "not_found")
    notes.left_out(int((seen & failed).sum()), "in which the animal was not found")
    seen &= ~failed
    told = Rows(sheet, naming, ids, animal, occasion, times), seen.copy()
    seen &= animal >= 0
    position, calendar = _calendar(
        times, surveyed, bool(j_seen or options.not_found), listed, options, notes
    )
    occasion = position[occasion]
    assert calendar.times is not None
    draft = Draft("sightings", np.empty((0, 0), bool), calendar.surveyed, calendar.times, ids)
    draft.covariates, draft.effort = calendar.covariates, calendar.effort
    unsurveyed = (
        occasion[:0] if draft.surveyed.all() else occasion[seen & ~draft.surveyed[occasion]]
    )
    if len(unsurveyed):
        clash = time_labels(calendar.times[np.unique(unsurveyed)])
        raise DataError(f"Animals were seen on {listing(clash)}, which is marked as not surveyed.")
    j_lost, marked = losses(sheet, seen, options, notes)
    if removed is not None and (j_lost or options.lost_column is None):
        notes.account.losses = notes.account.losses or "the negative occasions"
        marked = removed & seen if marked is None else marked | (removed & seen)
    if marked is not None:
        draft.lost = _lost(sheet, [*j_lost, dates[-1]][0], marked, animal, occasion, seen, ids)
    hold_against_the_rest(*told, marked, naming + timing + j_seen, options, notes)
    if calendar_unit(options.periods, calendar.times):
        timing = dates
    elif j_period is not None:
        add_sighting_periods(draft, sheet, j_period, occasion, options)
    used += [j_id, *j_seen, *timing, *j_lost]
    # Undated occasions that fall into periods get their times later.
    real = times.dtype.kind == "M" or not (options.states_design or j_period is not None)
    if (j_age := columns.age_column(sheet, options)) is not None:
        rows = sheet.take_rows(seen)
        draft.ages = first_ages(
            rows, j_age, animal[seen], occasion[seen], ids, calendar.times, real
        )
        notes.account.ages = quote(sheet.label(j_age))
        varies = row_for_each(sheet, j_age, animal, len(ids), False)[1] is not None
        used += [j_age] if varies or sheet.names[j_age] == AGE_COLUMN else []
        if not varies and (options.where or n_rows > sheet.n_rows):
            warn_of_ages_at_marking(
                rows, j_age, animal[seen], clock(calendar.times)[occasion[seen]], notes
            )
    add_traits(draft, sheet, used, animal, options, notes)
    draft.period_labels = take_labels(draft, options)
    animal, occasion = animal[seen], occasion[seen]
    column = _pool(draft, animal, occasion, real, options, notes)
    check_size(len(ids), len(draft.surveyed))
    if sites is None:
        draft.y = np.zeros((len(ids), len(draft.surveyed)), bool)
        draft.y.ravel()[animal * len(draft.surveyed) + column] = True
    else:
        rows = sheet.take_rows(seen)
        add_states(draft, sites, rows, dates, (animal, occasion, column), calendar, options, notes)
    if repeats := int(seen.sum() - np.count_nonzero(draft.y)):
        notes.add(f"{count(repeats, 'repeat')} of an animal within one occasion did not count.")
    if len(ids) == sheet.n_rows > 9:
        notes.warn(
            f"No animal was seen twice. If {quote(sheet.label(j_id))} numbers the sightings and "
            f"not the animals, give {option('id_column')}."
        )
    return draft


def _times(
    sheet: Sheet, dates: list[int], j_id: int, options: Options, notes: Notes
) -> tuple[Index, pd.Index, Options]:
    try:
        occasion, times, rest = sighting_times(sheet, dates, j_id, options, notes, _exact(options))
    except DataError:
        check_dated(sheet, dates)  # only now, as it is slow on a long list
        raise
    if options.day_starts:
        if _exact(options):
            raise DataError(f"{option('day_starts')} has no meaning for exact times. Leave it out.")
        occasion, times = survey_days(sheet, dates, occasion, times, options.day_starts, notes)
    elif options.day_starts is None and str(options.occasions) in ("None", "day"):
        warn_of_nights(sheet, dates, occasion, times, notes)
    return occasion, times, rest


def _chosen_rows(sheet: Sheet, dates: list[int], options: Options, notes: Notes) -> Sheet:
    """The rows that are left to read, with the year or the month if a keyword names it."""
    dead = having_any(sheet, options.found_dead, "found_dead")
    sheet = without_undated(
        without(sheet, dead, "of animals found dead", notes), dates, options, notes
    )
    where = options.where or {}
    later = {name: where[name] for name in calendar_parts(sheet, where)}
    if parts := [*later, *calendar_parts(sheet, id_parts(sheet, options))]:
        sheet = with_calendar(sheet, parts, *_times(sheet, dates, dates[0], options, Notes())[:2])
    return keep_where(sheet, later, notes)


def _pool(
    draft: Draft, animal: Index, occasion: Index, real: bool, options: Options, notes: Notes
) -> Index:
    """Pool the draft's occasions if that is due, and return each sighting's column.

    This comes before the matrix is built, as the days alone may be past the limits.
    """
    draft.pooled = _exact(options) or draft.period_labels is None
    if options.occasions is None or _exact(options) or not draft.pooled:
        return occasion
    days = draft.times
    assert days is not None
    group, draft.times, draft.surveyed, draft.covariates = pool_occasions(
        days, draft.surveyed, draft.covariates, options.occasions, None, notes
    )
    if draft.effort is not None:
        draft.effort = draft.effort.groupby(group).sum()
    if draft.ages is not None and real:
        first = np.full(len(draft.ages), len(group) - 1)
        np.minimum.at(first, animal, occasion)
        later = clock(draft.times)[group[first]] - clock(days)[first]
        draft.ages = moved_ages(draft.ages, later, days.dtype.kind == "M", notes)
    return group[occasion]


def _exact(options: Options) -> bool:
    return isinstance(options.occasions, str) and options.occasions == "exact"


def _seen(
    sheet: Sheet, found: list[int], occasion: Index, n_times: int, notes: Notes
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are sightings, and which occasions were surveyed."""
    seen, surveyed = np.ones(sheet.n_rows, bool), np.ones(n_times, bool)
    for j in found:
        kinds = presence_kinds(sheet, j)
        has_zeros = np.isin(kinds, (cells.ZERO, cells.NO)).any()
        missing = (kinds == cells.MISSING) | ((kinds == cells.BLANK) & has_zeros)
        surveyed &= np.bincount(occasion[~missing], minlength=n_times) > 0
        for i in np.flatnonzero((kinds == cells.OTHER) | (missing & surveyed[occasion]))[:1]:
            raise DataError(
                f"{quote(sheet.cell(i, j))} in {sheet.where(i, j)} should be 1 if the animal was "
                "seen and 0 if not. If the column means something else, give "
                f"{option('seen_column', False)}."
            )
        notes.add(f"Rows with 0 or its like in {quote(sheet.label(j))} are not sightings.")
        seen &= np.isin(kinds, (cells.ONE, cells.YES, cells.COUNT))
    notes.account.presence = listing(map(sheet.label, found)) or "every row is a sighting"
    if absences := sheet.n_rows - int(seen.sum()):
        notes.account.rows.append(count(absences, "absence"))
    return seen, surveyed


def _calendar(
    times: pd.Index,
    surveyed: NDArray[np.bool_],
    complete: bool,
    table: Surveys | None,
    options: Options,
    notes: Notes,
) -> tuple[Index, Surveys]:
    """All occasions, and the position among them of each time in the file."""
    calendar = Surveys(times, surveyed, pd.DataFrame(index=pd.RangeIndex(len(times))))
    position = np.arange(len(times))
    if options.times is not None:
        listed = given_times(options, notes)
        calendar = Surveys(listed.sort_values(), np.ones(len(listed), bool), pd.DataFrame())
        if times.isin(range(1, len(listed) + 1)).all() and not times.isin(listed).all():
            times = listed[times.to_numpy() - 1]  # the file counts the occasions
    if options.surveys is not None:
        calendar = table or read_surveys(options.surveys, options, notes, clock=_exact(options))
        calendar = surveys_where(calendar, options)
        if calendar.times is None:
            raise DataError("The table of surveys needs a column named 'date'.")
    if options.times is None and options.surveys is None:
        if not complete:
            notes.add(
                "Surveys on which nobody was seen are missing, as sightings cannot show them. "
                f"List every survey with {option('surveys')}."
            )
        return position, calendar
    calendar.rows_for(times[:1])  # refuses dates against numbers
    assert calendar.times is not None
    position = calendar.times.get_indexer(times)
    if (position < 0).any():
        nightly = times.dtype.kind == "M" and options.day_starts is None
        raise DataError(
            f"There are sightings on {count(int((position < 0).sum()), 'occasion')} not among the "
            f"surveys: {listing(time_labels(times[position < 0]))}. Add them, or correct the dates."
            + (f" If surveys run past midnight, give {option('day_starts')}." if nightly else "")
        )
    if added := len(calendar.times) - len(times):
        notes.add(f"The list of surveys added {count(added, 'occasion')} without a sighting.")
    all_surveyed = calendar.surveyed.copy()
    all_surveyed[position] &= surveyed
    return position, replace(calendar, surveyed=all_surveyed)


def _lost(
    sheet: Sheet,
    j: int,
    marked: NDArray[np.bool_],
    animal: Index,
    occasion: Index,
    seen: NDArray[np.bool_],
    ids: list[str],
) -> NDArray[np.bool_]:
    """A loss is marked on an animal's last sighting, or on all of them."""
    lost, last = np.zeros(len(ids), bool), np.zeros(len(ids), np.intp)
    lost[animal[marked]] = True
    np.maximum.at(last, animal[seen], occasion[seen])
    unmarked = np.bincount(animal[seen & ~marked], minlength=len(ids)) > 0
    rows = np.flatnonzero(marked)
    for i in rows[unmarked[animal[rows]] & (occasion[rows] < last[animal[rows]])][:1]:
        raise DataError(
            f"{quote(ids[animal[i]])} is lost on capture in {sheet.where(i, j)}, and is seen "
            "again later. Correct one of the two."
        )
    return lost
