"""Give a draft's occasions their times, their order and their covariates."""

import numpy as np
import pandas as pd

from pledgermix._wording import count, either, listing, option
from pledgermix.data.labels import time_labels
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading.dates import parse_times
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.surveys import by_day, read_surveys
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
    surveys = read_surveys(options.surveys, options, notes, clock=not by_day(times))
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
    added = surveys.covariates.reindex(rows).reset_index(drop=True)
    draft.covariates = merge_covariates(draft.covariates, added)


def merge_covariates(old: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """Put two tables side by side. A new column takes the place of an old one of its name."""
    if old is None:
        return new
    kept = old.drop(columns=new.columns, errors="ignore").reset_index(drop=True)
    return pd.concat([kept, new], axis=1)
