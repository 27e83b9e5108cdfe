"""Capture histories in the compact form that the kernels read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import DataError

# Columns of Histories.rows. LABEL is the known class from 1, or 0. STOP is where the history's
# detections end in Histories.hits.
FIRST, LAST, LOST, LABEL, STOP = range(5)


class Histories(NamedTuple):
    """The U distinct histories among D animals."""

    rows: NDArray[np.uint32]  # U × 5
    hits: NDArray[np.uint32]  # the occasion of every detection, history by history
    inverse: NDArray[np.int64]  # for each animal, its row
    pattern: NDArray[np.int64]  # for each row, a number for its traits, or 0 if they do not count
    events: NDArray | None = None  # for each of `hits`, a number for the states that it shows

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of animals with each history."""
        return np.bincount(self.inverse, minlength=len(self.rows))

    @property
    def owners(self) -> NDArray[np.int64]:
        """For each of `hits`, its row."""
        sizes: NDArray = np.diff(self.rows[:, STOP].astype(np.int64), prepend=0)
        return np.repeat(np.arange(len(self.rows)), sizes)

    def part(self, start: int, stop: int) -> "Histories":
        """The distinct histories from `start` up to `stop`, with one animal each."""
        return self.some(np.arange(len(self.rows))[start:stop])

    def some(self, chosen: NDArray) -> "Histories":
        """The distinct histories with these numbers, with one animal each."""
        rows = self.rows[chosen]
        stops = rows[:, STOP].astype(np.int64)
        sizes = stops - np.where(chosen > 0, self.rows[chosen - 1, STOP], 0)
        rows[:, STOP] = ends = sizes.cumsum()
        own = np.repeat(stops - ends, sizes) + np.arange(sizes.sum())
        events = None if self.events is None else self.events[own]
        return Histories(rows, self.hits[own], np.arange(len(rows)), self.pattern[chosen], events)

    def check(self, G: int, T: int) -> None:
        """Refuse histories that would make a kernel read out of bounds."""
        if self.hits.max(initial=0) >= T:
            raise ValueError(f"The shapes are for {T} occasions, but the histories have more.")
        if (label := self.rows[:, LABEL].max(initial=0)) > G:
            raise DataError(f"An animal is known to be in class {label}, but there are only {G}.")


def histories_of(data: CaptureData) -> Histories:
    """The distinct histories in `data`."""
    return pack(data.y, data.lost, data.class_index + 1)


def pack(
    y: NDArray, lost: NDArray, label: NDArray, pattern: Any = 0, events: Any = None
) -> Histories:
    """Merge equal histories. `label` is each animal's known class from 1, or 0.

    Animals with another `pattern`, which numbers their traits, are kept apart. So are those with
    other `events`, which number what each capture shows.
    """
    seen = np.asarray(y) != 0
    if not seen.any(axis=1).all():
        raise ValueError(
            "A capture history holds no capture. Pass only the animals that were seen: "
            "the empty rows are accounted for through M."
        )
    lost, label = (np.broadcast_to(a, len(seen)).astype(np.uint8) for a in (lost, label))
    pattern = np.broadcast_to(pattern, len(seen)).astype(np.int64)
    parts = [np.packbits(seen, axis=1), lost, label, pattern[:, None].astype(">u4").view(np.uint8)]
    if events is not None:
        events = np.where(seen, events, 0).astype(np.min_scalar_type(np.max(events)))
        parts.append(np.ascontiguousarray(events).view(np.uint8))
    keys = np.ascontiguousarray(np.column_stack(parts))
    whole_rows = keys.view(f"V{keys.shape[1]}").ravel()
    _, index, inverse = np.unique(whole_rows, return_index=True, return_inverse=True)
    seen = seen[index]
    first = seen.argmax(axis=1)
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    rows = np.column_stack([first, last, lost[index], label[index], seen.sum(axis=1).cumsum()])
    hits = np.nonzero(seen)[1]
    rows, hits = rows.astype(np.uint32), hits.astype(np.uint32)
    shown = None if events is None else events[index][seen]
    return Histories(rows, hits, inverse.astype(np.int64), pattern[index], shown)
