"""The time of day of each sighting, for surveys that run past midnight."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, option
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import CLOCK, seconds
from pledgermix.data.states import Index
from pledgermix.errors import DataError

_SAMPLE = 3000  # rows that are enough to show the hours of work
_PAUSE = 4  # hours without sightings that end a survey


def times_of_day(sheet: Sheet, dates: list[int]) -> NDArray[np.float64]:
    """Each row's hour, from its date or else from a column of times. NaN where it has none."""
    for j in [dates[0], *range(min(sheet.n_columns, 400))]:
        name, sample = key(sheet.names[j]), sheet.sample(j, 20)
        find = CLOCK.search if j == dates[0] else CLOCK.fullmatch
        if any(":" in word and find(f" {word}") for word in sample):
            index, words = sheet.distinct(j)
            hours = [seconds(f" {word}") / 3600 if find(f" {word}") else None for word in words]
            return np.array(hours, float)[index]
        if j not in dates and name.endswith(("hour", "time")) and any(map(str.isdigit, sample)):
            index, words = sheet.distinct(j)
            values = np.array([cells.number(word) for word in words], float)
            if (values > 100).any():  # as 2210
                values = np.where(values % 100 < 60, values // 100 + values % 100 / 60, np.inf)
            if not (values > 24).any():
                return np.where(values >= 0, values, np.nan)[index]
    return np.full(sheet.n_rows, np.nan)


def survey_days(
    sheet: Sheet, dates: list[int], occasion: Index, days: pd.Index, start: float, notes: Notes
) -> tuple[Index, pd.Index]:
    """The occasions, where the hours before `start` belong to the day before."""
    hours = times_of_day(sheet, dates)
    if not isinstance(days, pd.DatetimeIndex) or np.isnan(hours).all():
        raise DataError(
            f"{option('day_starts')} needs dates and times of day, such as 22:10, beside the date "
            "or in a column of their own. These sightings have none."
        )
    if missing := int(np.isnan(hours).sum()):
        notes.warn(f"For want of a time of day, {count(missing, 'row')} kept the date as written.")
    notes.add(f"Sightings before hour {start:g} belong to the survey of the day before.")
    return pd.factorize(days[occasion] - pd.to_timedelta(1 * (hours < start), unit="D"), sort=True)


def warn_of_nights(
    sheet: Sheet, dates: list[int], occasion: Index, days: pd.Index, notes: Notes
) -> None:
    """Warn if work runs through midnight and pauses by day, so that each night counts twice."""
    if not isinstance(days, pd.DatetimeIndex):
        return
    rows = slice(None, None, max(1, sheet.n_rows // _SAMPLE))
    hours = times_of_day(sheet.take_rows(rows), dates)
    timed = hours > 0  # 00:00 often stands for no time at all
    hours, day = hours[timed], np.asarray((days - days[0]).days)[occasion[rows]][timed]
    if not len(hours) or hours.min() + 24 - hours.max() > 2 * _PAUSE:
        return
    # The hour that is furthest from any work, and of those the nearest to noon.
    starts = sorted(range(_PAUSE, 24 - _PAUSE), key=lambda hour: abs(hour - 12))
    start = min(starts, key=lambda hour: (abs(hours - hour) < _PAUSE / 2).sum())
    early = hours < start
    pause = hours[~early].min(initial=24) - hours[early].max(initial=0)
    quiet = (abs(hours - start) < _PAUSE / 2).mean() <= 0.02
    nightly = pause > hours.min() + 24 - hours.max() or (hours.min() < 1 and hours.max() > 23)
    if quiet and nightly and len(set(day - early)) < len(set(day)):
        notes.warn(
            "The sightings run past midnight, which cuts a night's survey into two occasions. Give "
            f"{option('day_starts', start)} to keep each night whole, or "
            f"{option('day_starts', 0)} for calendar days."
        )
