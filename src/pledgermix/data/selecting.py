"""Keep some of the animals and occasions, and attach covariates."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote
from pledgermix.data import validation
from pledgermix.data.ages import clock_of, moved_ages
from pledgermix.data.classes import fold, trait
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.periods import has_nominal_times, regrouped
from pledgermix.data.reading.cells import several, spell
from pledgermix.data.reading.occasions import merge_covariates
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.surveys import Surveys, by_day, read_surveys
from pledgermix.data.states import keeping, note_left_out, renumbered
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData


def selected_fields(
    data: "CaptureData",
    animals: Any,
    start: Any,
    end: Any,
    occasions: Any,
    traits: dict[str, Any],
    notes: Notes,
) -> dict[str, Any]:
    """The fields of `data` for the animals and occasions that meet every condition."""
    rows = _animals(data, animals)
    for name, wanted in traits.items():
        rows &= _having(trait(data._traits, name), wanted)
    times = data.times
    columns = np.ones(len(times), bool)
    if occasions is not None:
        columns &= validation.flags(occasions, "occasions", len(times), "occasion", True)
    when = data.period_times[data.period_index] if has_nominal_times(data) else times
    if start is not None:
        columns &= when >= bounds(data, start, "start")[0]
    if end is not None:
        columns &= when <= bounds(data, end, "end")[1]
    if columns.sum() < 2:
        first, last = time_labels(when[[0, -1]])
        raise DataError(
            f"The selection leaves {count(int(columns.sum()), 'occasion')}; at least 2 are "
            f"needed. The data run from {first} to {last}."
        )
    chosen = int(rows.sum())
    rows &= data.y[:, columns].any(axis=1)
    if not rows.any():
        raise DataError("The selection leaves no animal with a capture.")
    unseen = chosen - int(rows.sum())
    notes.add(
        f"Selected {rows.sum():,} of {count(data.n_animals, 'animal')} and {columns.sum():,} of "
        f"{len(times):,} occasions"
        + "".join(f", {name} = {quote(wanted)}" for name, wanted in traits.items())
        + (f"; {unseen:,} not seen on those occasions were left out." if unseen else ".")
    )
    if not (rows.all() and columns.all()):
        gone = count(int((~rows).sum()), "animal"), count(int((~columns).sum()), "occasion")
        notes.account.rows.append("{} and {} that were not selected".format(*gone))
    period = data.period_index[columns]
    if period[0] == period[-1] and data.n_periods > 1:
        notes.add("The selection lies within one period, so it is a closed study.")
    return {
        **_animal_fields(data, data.y, rows, columns, notes),
        **regrouped(data, period, times[columns], data.surveyed[columns]),
        "surveyed": data.surveyed[columns],
        "covariates": None if data._covariates is None else data._covariates[columns],
        "states": None if data.states is None else data.states[np.ix_(rows, columns)],
        "state_effort": None if data.state_effort is None else data.state_effort[:, columns],
    }


def fields_in_states(data: "CaptureData", names: Any, notes: Notes) -> dict[str, Any]:
    """The fields of `data` for the captures in some of its states."""
    fields = renumbered(data, keeping, names)
    y = fields["states"] != 0
    rows = y.any(axis=1)
    if not rows.any():
        raise DataError("The selection leaves no animal with a capture.")
    gone = np.asarray(data.states)[~y]
    note_left_out(int((gone > 0).sum()), int((gone < 0).sum()), fields["state_names"], notes)
    emptied = time_labels(data.times[data.y.any(axis=0) & ~y.any(axis=0)])
    if emptied and data.state_effort is None:
        notes.warn(
            f"On {count(len(emptied), 'occasion')} ({listing(emptied)}), animals were seen only in "
            "states that were left out. Those still count as surveys. If they did not cover the "
            f"sites that are kept, give {option('surveys')} with a row for each date and site."
        )
    animals = _animal_fields(data, y, rows, np.ones(data.n_occasions, bool), notes)
    return fields | animals | {"states": fields["states"][rows]}


def _animal_fields(
    data: "CaptureData", y: np.ndarray, rows: np.ndarray, columns: np.ndarray, notes: Notes
) -> dict[str, Any]:
    """The fields with a row an animal, where only these rows and columns of `y` remain."""
    lost = data.lost & columns[data.last] & (y[np.arange(len(y)), data.last] != 0)
    hidden = rows & data.lost & ~lost & (data.last < np.flatnonzero(columns)[-1])
    if hidden.any():
        notes.warn(
            f"{count(int(hidden.sum()), 'loss', 'losses')} on capture fell on occasions that were "
            "left out. Those animals now count as released, which lowers apparent survival."
        )
    kept = np.flatnonzero(rows)
    y, ages = y[np.ix_(rows, columns)], None
    if data.ages is not None:
        later = clock_of(data)[columns][y.argmax(axis=1)] - clock_of(data)[data.first[rows]]
        ages = moved_ages(data.ages[rows], later, data.has_dates, notes)
    return {
        "y": y,
        "ages": ages,
        "ids": [data.ids[i] for i in kept],
        "lost": lost[rows],
        "known_class": data.known_class and [data.known_class[i] for i in kept],
        "class_names": data.class_names,
        "traits": None if data._traits is None else data._traits[rows],
    }


def _animals(data: "CaptureData", animals: Any) -> NDArray[np.bool_]:
    if animals is None:
        return np.ones(data.n_animals, bool)
    ids = pd.Index(data.ids)
    one_each = isinstance(animals, pd.Series) and len(animals) == len(ids)
    if one_each and animals.index.isin(ids).all():
        animals = animals.reindex(ids)
    items = several(animals)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return validation.flags(items, "animals", data.n_animals, "animal", True).copy()
    names = pd.Index([spell(item) for item in items], dtype="str")
    if len(unknown := names[~names.isin(ids)]):
        raise DataError(
            f"No animal has the id {listing(unknown)}. Give ids such as {quote(ids[0])}, or True "
            "or False for each animal."
        )
    return np.array(ids.isin(names))


def _having(values: pd.Series, wanted: Any) -> NDArray[np.bool_]:
    index, found = pd.factorize(values)
    labels = np.array([*map(fold, found), ""], dtype=object)
    chosen = np.zeros(len(labels), bool)
    for item in several(wanted):
        match = labels == fold(item)
        groups = values.cat.categories if values.dtype == "category" else []
        if not match.any() and type(item) is int and 1 <= item <= len(groups):
            match = labels == fold(groups[item - 1])  # MARK's groups have numbers too
        if not match.any():
            raise DataError(
                f"No animal has {quote(item)} as its {quote(values.name)}. There are "
                f"{listing(found, 12)}."
            )
        chosen |= match
    return chosen[index]


def bounds(data: "CaptureData", value: Any, name: str) -> tuple[Any, Any]:
    """The first and last instant that `value` stands for: "2019" is the whole year."""
    if not data.has_dates:
        if not isinstance(value, numbers.Real):
            raise DataError(f"{name} is {quote(value)}, but the times are numbers. Give a number.")
        return value, value
    if isinstance(value, str | numbers.Integral):
        text = str(value).strip()
        try:
            if not (text[:4].isdigit() and text[4:5] in ("", "-")):
                raise ValueError
            value = pd.Period(text)
        except ValueError:
            raise DataError(
                f"{name} is {quote(value)}. Write a date as 2019-04-03, 2019-04 or 2019."
            ) from None
    if not isinstance(value, pd.Period):
        moment = validation.time_index([value], name)[0]
        if not isinstance(moment, pd.Timestamp):
            raise DataError(f"{name} is {quote(value)}, but the times are dates. Give a date.")
        if moment != moment.normalize():
            return moment, moment
        value = moment.to_period("D")
    return value.start_time, value.end_time


def _rows_by_number(data: "CaptureData", surveys: Surveys) -> NDArray[np.intp] | None:
    """The row for each occasion, if the table lists periods or counts occasions without times."""
    n, listed = len(surveys.covariates), surveys.times
    if data.periods is None or (listed is not None and listed.equals(data.times)):
        return None
    counted = listed is None or listed.tolist() == list(range(1, n + 1))
    if n == data.n_periods and (counted or data.period_times.equals(listed)):
        return data.period_index
    if not has_nominal_times(data) or listed is None:
        return None
    if counted and n == data.n_occasions:
        return np.arange(n)
    raise DataError(
        f"The table has rows for {listing(time_labels(listed), 3)}, and the occasions have no "
        f"times of their own. Number its rows from 1, for the {data.n_occasions} occasions or for "
        f"the {data.n_periods} periods."
    )


def covariates_for(
    data: "CaptureData", table: Any, dayfirst: bool | None, notes: Notes
) -> pd.DataFrame:
    """The covariates of `data`, with the columns of `table` matched to its occasions."""
    times = data.times
    surveys = read_surveys(table, Options(dayfirst=dayfirst), notes, clock=not by_day(times))
    n_rows = len(surveys.covariates)
    if surveys.covariates.columns.empty:
        raise DataError(
            "The table has no covariate beside its dates. If a column such as 'year' or 'season' "
            "is meant as one, add a column named 'date' or give it another name."
        )
    if (by_number := _rows_by_number(data, surveys)) is not None:
        rows = by_number
    elif surveys.times is None:
        if n_rows != len(times):
            raise DataError(
                f"The table has {count(n_rows, 'row')} for {len(times)} occasions, and no column "
                "named 'date' to match them by. Give it a row an occasion"
                + (f", or one for each of the {data.n_periods} periods." if data.periods else ".")
            )
        rows = np.arange(n_rows)
    else:
        rows = surveys.rows_for(times)
        if (rows < 0).all():
            raise DataError(
                f"No row of the table ({listing(time_labels(surveys.times), 3)}) is for an "
                f"occasion of the data ({listing(time_labels(times), 3)})."
            )
        if missing := time_labels(times[(rows < 0) & data.surveyed]):
            notes.warn(
                f"The table has no row for {listing(missing)}: covariates are missing there."
            )
        if unused := n_rows - int((rows >= 0).sum()):
            notes.add(f"Left out {count(unused, 'row')} of covariates for other dates.")
    added = surveys.covariates.reindex(rows).reset_index(drop=True)
    return merge_covariates(data.covariates, added).set_axis(times)
