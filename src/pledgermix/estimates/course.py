"""Whether one trend describes a study: how steady the change was, and how even the fieldwork."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from pledgermix.data import CaptureData
from pledgermix.estimates import change, periods, posterior
from pledgermix.estimates.periods import Periods
from pledgermix.estimates.states import can_be_away
from pledgermix.estimates.stretches import elapsed

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: Numbers are unsteady if with this chance they lay this factor off their own steady curve.
_SURE, _OFF_THE_CURVE = 0.99, 1.15
#: So they are if they rose with this chance in one part of the study, and fell in the other.
_REVERSED = 0.95
#: Fieldwork changed greatly if it did so by this factor, and with this p-value.
_GREATLY, _LEVEL = 2, 0.01


class Shift(NamedTuple):
    """Something about the fieldwork, in the first third of the steps and in the last."""

    early: float
    late: float


def steps_of(data: CaptureData) -> Periods:
    """The surveyed years of a dated study, or else its periods or occasions."""
    by = "year" if data.has_dates else "period" if data.periods else "occasion"
    spans = periods.periods(data, by)
    surveyed = (spans.members & data.surveyed).any(axis=1)
    return Periods(spans.labels[surveyed], spans.members[surveyed])


def lately(data: CaptureData) -> tuple[Any, Any]:
    """The steps at the ends of the study's last third, or of as little more as they allow."""
    steps = steps_of(data)
    times = steps.means(elapsed(data))
    start = np.flatnonzero(times <= times[0] + 2 / 3 * np.ptp(times) + 1e-9)[-1]
    return steps.labels[start], steps.labels[-1]


def turn(fit: "Fit") -> Any:
    """If the change was not steady, the step at which it bent most. Otherwise None.

    That is so if the numbers surely strayed from any steady curve, or if they surely went one
    way at first and the other way lately.
    """
    steps = steps_of(fit.data)
    numbers, times = steps.means(fit.draws("N").sum(axis=1)), steps.means(elapsed(fit.data))
    level, rate = change.log_linear(numbers, times)
    off = np.log(np.maximum(numbers, 0.5)) - level[:, None] - rate[:, None] * times
    low, high = np.quantile(off, [1 - _SURE, _SURE], axis=0)
    strayed = np.maximum(low, -high).max() > np.log(_OFF_THE_CURVE)
    start = steps.labels.get_loc(lately(fit.data)[0])
    rises = np.mean(np.diff(numbers[:, [0, start, -1]]) > 0, axis=0)
    falls = np.mean(np.diff(numbers[:, [0, start, -1]]) < 0, axis=0)
    if len(times) < 3 or not (strayed or min(rises.max(), falls.max()) > _REVERSED):
        return None
    logs = np.log(np.maximum(np.median(numbers, axis=0), 0.5))
    bend = logs - np.interp(times, times[[0, -1]], logs[[0, -1]])
    return steps.labels[1 + abs(bend[1:-1]).argmax()]


def _thirds(values: NDArray) -> NDArray:
    """The sums over the first third of the steps, and over the last."""
    n = max(1, round(len(values) / 3))
    return np.array([values[:n].sum(), values[-n:].sum()])


def _differ(observed: NDArray, expected: NDArray, dispersion: float) -> bool:
    """Whether two counts are greatly and surely out of proportion to what was expected."""
    if not (expected > 0).all() or not observed.any():
        return False
    k, relative = int((observed / expected).argmin()), observed / expected
    n = max(1, round(observed.sum() / dispersion))
    p_value = 2 * bdtr(min(n, round(observed[k] / dispersion)), n, expected[k] / expected.sum())
    return bool(relative.max() > _GREATLY * relative.min() and p_value < _LEVEL)


def _new_if_stable(fit: "Fit") -> NDArray:
    """The first captures on each occasion in a stable population, with even detection.

    They fall even there, as the animals that were present at the start come to be marked.
    """
    data, hazards = fit.data, posterior.hazards(fit)
    assert hazards is not None
    present, p = (
        fit.draws("N").mean(axis=(0, 2)) + 1e-9,
        fit.draws("p")[..., data.surveyed].mean((0, 2)),
    )
    on_site = fit.draws("N_on_site").mean(axis=(0, 2)) / present if can_be_away(fit) else 1
    p = np.minimum(p * data.n_detections / data.surveyed.sum() / (present * on_site @ p), 1)
    rate = np.median(hazards.sum(axis=-1), axis=0) / data.period_lags().sum()
    unmarked, new, surveys = present, [], np.bincount(data.period_index, data.surveyed)
    for n, lag in zip(surveys, np.append(0, data.period_lags()), strict=True):
        unmarked = present - (present - unmarked) * np.exp(-rate * lag)
        caught = unmarked * on_site * (1 - (1 - p) ** n)
        unmarked = unmarked - caught
        new.append(caught.sum() / max(n, 1))
    return np.array(new)[data.period_index] * data.surveyed


def marking_shift(fit: "Fit") -> Shift | None:
    """The animals first marked in a step, if they changed far more than in a stable population."""
    members = steps_of(fit.data).members
    new = members @ np.bincount(fit.data.first, minlength=fit.data.n_occasions)
    observed, expected = _thirds(new), _thirds(members @ _new_if_stable(fit))
    if not _differ(observed, expected, fit.dispersion):
        return None
    if observed.argmax() != (observed / expected).argmax():  # they only fell less than they might
        return None
    return Shift(*observed / _thirds(np.ones(len(new))))


def survey_shift(data: CaptureData) -> Shift | None:
    """The surveys in a step, if their number changed greatly."""
    surveys = (steps_of(data).members & data.surveyed).sum(axis=1)
    means = _thirds(surveys) / _thirds(np.ones(len(surveys)))
    return Shift(*means) if means.max() >= _GREATLY * means.min() else None


def resighting_shift(fit: "Fit") -> Shift | None:
    """The share seen in a step of the animals known to be alive, if it changed greatly."""
    members = steps_of(fit.data).members
    seen = np.column_stack([fit.data.y[:, member].any(axis=1) for member in members])
    earlier, later = seen.cumsum(axis=1) > seen, seen[:, ::-1].cumsum(axis=1)[:, ::-1] > seen
    alive = (earlier & later)[:, 1:-1]
    if alive.shape[1] < 2:
        return None
    again, known = _thirds((seen[:, 1:-1] & alive).sum(axis=0)), _thirds(alive.sum(axis=0))
    return Shift(*again / known) if _differ(again, known, fit.dispersion) else None
