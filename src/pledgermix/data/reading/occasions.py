"""Give a draft's occasions their times, their order and their covariates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pledgermix._wording import count, either, listing, option
from pledgermix.data.labels import key, time_labels
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.periods import PERIOD_COLUMN, times_around
from pledgermix.data.reading.dates import parse_times
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.site_effort import Sites
from pledgermix.data.reading.surveys import Surveys, by_day, read_surveys
from pledgermix.data.validation import as_list, time_index
from pledgermix.errors import DataError


def given_times(options: Options, notes: Notes) -> pd.Index:
    """The keyword `times`, in the order given."""
    items = as_list(options.times, "times")
    if items and all(isinstance(item, str) for item in items):
        words = [item.strip() for item in items]
        times = parse_times(words, options, notes, lambda k: f"place {k + 1} of times")
    else:
        times = time_index(items)
    if times.has_duplicates:
        raise DataError(
            f"times has {listing(time_labels(times[times.duplicated()].unique()))} more than "
            "once. Give the time of each occasion, not the intervals between them."
        )
    return times


def settle_occasions(draft: Draft, options: Options, notes: Notes) -> None:
    """Apply `times` and `surveys` to a draft that has a column an occasion."""
    T = draft.y.shape[1]
    if options.times is not None:
        draft.times, draft.numbered = given_times(options, notes), False
        notes.account.times = option("times")
        if len(draft.times) != T:
            raise DataError(f"times has {count(len(draft.times), 'value')} for {T} occasions.")
        if not (draft.times.is_monotonic_increasing or isinstance(draft.times, pd.DatetimeIndex)):
            raise DataError("times must increase. Give the time of each occasion, not intervals.")
    if draft.times is None:
        draft.times, draft.numbered = pd.Index(np.arange(1, T + 1)), True
    if not draft.times.is_monotonic_increasing:
        notes.add("The occasions were put in order of time.")
        order = draft.times.argsort()
        draft.y, draft.surveyed = draft.y[:, order], draft.surveyed[order]
        draft.times = draft.times[order]
        if draft.covariates is not None:
            draft.covariates = draft.covariates.iloc[order].reset_index(drop=True)
    if options.surveys is not None:
        _add_surveys(draft, draft.times, options, notes)
    if draft.numbered:
        notes.add(
            "The occasions have no dates, so they are one unit apart. If not, give "
            f"{option('times')}."
        )


def _add_surveys(draft: Draft, times: pd.Index, options: Options, notes: Notes) -> None:
    sites = None
    if draft.state_words is not None:
        sites = Sites([*draft.state_words, *(options.stored_states or ())])
    surveys = read_surveys(options.surveys, options, notes, clock=not by_day(times), sites=sites)
    if draft.numbered:
        surveys = _from_periods(surveys, len(times), notes)
    n_rows = len(surveys.surveyed)
    if surveys.times is None or (draft.numbered and not times.isin(surveys.times).all()):
        if n_rows != len(times):
            raise DataError(
                f"The table of surveys has {count(n_rows, 'row')} for {len(times)} occasions, "
                "and no dates in common to match them by. Give it a row an occasion."
            )
        notes.add("The surveys were matched to the occasions by their order.")
        if surveys.times is not None:
            times, draft.numbered = surveys.times, False
            notes.account.times = "the table of surveys"
        rows = np.arange(n_rows)
    else:
        rows = surveys.rows_for(times)
        if missing := time_labels(times[(rows < 0) & draft.surveyed]):
            raise DataError(
                f"The table of surveys has no row for {listing(missing)}. Add a row for every "
                "occasion, or correct the dates."
            )
        new = np.setdiff1d(np.arange(n_rows), rows)
        if new.size:
            notes.warn(
                f"The table of surveys added {count(new.size, 'occasion')} on which nobody was "
                f"seen: {listing(time_labels(surveys.times[new]))}. If these are not part of the "
                "study, "
                + either("use with_covariates in place of surveys=.", "take them out of the file.")
            )
            check_size(len(draft.y), len(times) + new.size)
            times = times.append(surveys.times[new])
            order = times.argsort()
            times, rows = times[order], np.r_[rows, new][order]
            draft.y = np.pad(draft.y, ((0, 0), (0, new.size)))[:, order]
            draft.surveyed = np.r_[draft.surveyed, np.ones(new.size, bool)][order]
            if draft.covariates is not None:
                draft.covariates = draft.covariates.reindex(order).reset_index(drop=True)
    draft.times, draft.surveyed = times, draft.surveyed & (surveys.surveyed[rows] | (rows < 0))
    if surveys.effort is not None:
        draft.effort = surveys.effort.reindex(rows, fill_value=0.0)
    added = surveys.covariates.reindex(rows).reset_index(drop=True)
    draft.covariates = merge_covariates(draft.covariates, added)


def _from_periods(surveys: Surveys, T: int, notes: Notes) -> Surveys:
    """A row an occasion, if the table has a row a period and a column that counts its surveys."""
    table, times = surveys.covariates, surveys.times
    counting = [
        name
        for name, values in table.items()
        if values.dtype.kind == "i" and values.min() > 0 and values.sum() == T > len(table)
        if re.search("survey|occasion|night|day|visit|secondar", key(name))
    ]
    if len(counting) != 1:
        return surveys
    sizes = table[counting[0]].to_numpy()
    rows = np.repeat(np.arange(len(table)), sizes)
    notes.add(f"Each row of the surveys is a period, whose occasions {counting[0]!r} counts.")
    if isinstance(times, pd.DatetimeIndex):
        # On both sides of the period's date, so that this stays their mean.
        offsets = np.concatenate([np.arange(n) - (n - 1) / 2 for n in sizes])
        times = times[rows] + pd.to_timedelta(np.sign(offsets) * np.ceil(np.abs(offsets)), unit="D")
        if not (times.is_monotonic_increasing and times.is_unique):
            raise DataError("The periods are too close to hold their surveys. List each survey.")
        notes.add("The occasions of a period have nominal dates, around that of the period.")
    elif times is not None:
        times = times_around(times, sizes, surveys.surveyed[rows])
    table = table.drop(columns=counting).assign(**{PERIOD_COLUMN: np.arange(len(table)) + 1})
    return replace(replace(surveys, covariates=table).take(rows), times=times)


def merge_covariates(old: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """Put two tables side by side. A new column takes the place of an old one of its name."""
    if old is None:
        return new
    kept = old.drop(columns=new.columns, errors="ignore").reset_index(drop=True)
    return pd.concat([kept, new], axis=1)
