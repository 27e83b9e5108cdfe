"""The time of day of each sighting, for surveys that run past midnight."""

import numpy as np
from numpy.typing import NDArray

from pledgermix.data.labels import key
from pledgermix.data.reading import cells
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import CLOCK, seconds


def times_of_day(sheet: Sheet, dates: list[int]) -> NDArray[np.float64]:
    """Each row's hour, from its date or else from a column of times. NaN where it has none."""
    for j in [dates[0], *range(min(sheet.n_columns, 400))]:
        name, sample = key(sheet.names[j]), [f" {word}" for word in sheet.sample(j, 20)]
        find = CLOCK.search if j == dates[0] else CLOCK.fullmatch
        if any(find(word) and ":" in word for word in sample):
            index, words = sheet.distinct(j)
            hours = [seconds(f" {word}") / 3600 if find(f" {word}") else None for word in words]
            return np.array(hours, float)[index]
        if sample and name.endswith(("hour", "time")) and j not in dates:  # as 22, or as 2210
            index, words = sheet.distinct(j)
            values = np.array([cells.number(word) for word in words], float)
            values[~(values >= 0)] = np.nan
            if name.endswith("hour") or (
                all(word.strip().isdigit() for word in sample) and (values > 100).any()
            ):
                values = values if name.endswith("hour") else values // 100 + values % 100 / 60
                if not (values > 24).any():
                    return values[index]
    return np.full(sheet.n_rows, np.nan)
