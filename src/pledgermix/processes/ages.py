"""Animals of known age, and the time since an animal was marked. Both need a conditional fit."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.notation.effect import spelled_age
from pledgermix.processes.axis import Grouping, Shown, Variables

#: An age that lies this little below a cut has only been rounded.
_ROUNDING = 1e-9


class SinceMarking(Grouping):
    """An animal is in the first state over the interval that follows its first capture."""

    name, term, word = "time since marking", "tsm", "tsm"
    assumes = "The first interval after an animal's first capture had a survival of its own."
    states = ("first interval", "later")

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {self.states[0]: {self.states[1]: 1}}


def ages_by_period(data: CaptureData) -> tuple[NDArray, NDArray]:
    """The age in each period of each distinct time of birth, and which of those each animal has."""
    assert data.ages is not None
    times = np.append(0, data.period_lags("year").cumsum())
    births, own = np.unique(times[data.period_index[data.first]] - data.ages, return_inverse=True)
    return times - births[:, None] + _ROUNDING, own


def _cohorts(data: CaptureData, cuts: Mapping[str, Sequence[float]]) -> tuple[NDArray, NDArray]:
    """The distinct runs of classes, as cohorts × rates × periods, and each animal's cohort."""
    ages, own = ages_by_period(data)
    classes = np.stack([np.searchsorted(cuts[rate], ages) for rate in cuts], axis=1)
    distinct, cohort = np.unique(classes, axis=0, return_inverse=True)
    return distinct, cohort[own]


def age_labels(cuts: Sequence[float]) -> list[str]:
    """The name of each class of age."""
    ends = list(map(spelled_age, cuts))
    between = [f"{low} to {high}" for low, high in itertools.pairwise(ends)]
    return [f"under {ends[0]}", *between, f"{ends[-1]} and over"]


class OfAge(Shown):
    """The state is a cohort: the animals that pass each cut between the same two periods.

    So it never changes and every capture shows it, and the age class follows from it and the time.
    """

    name, term, word = "age", "age", "age"

    def __init__(self, data: CaptureData, cuts: Mapping[str, Sequence[float]]) -> None:
        self.cuts, self.unit = dict(cuts), "years" if data.has_dates else "time units"
        classes = _cohorts(data, cuts)[0]
        self.classes = dict(zip(cuts, classes.swapaxes(0, 1).tolist(), strict=True))
        self.states = [f"cohort {k + 1}" for k in range(len(classes))]

    @property
    def assumes(self) -> str:  # type: ignore[override]
        when = {"phi": "Survival over an interval took the age at its start."}
        when["p"] = "Detection took the age at that {step}."
        known = f"Each animal's age, in {self.unit}, was known at its first capture."
        return " ".join([known, *(when[rate] for rate in self.cuts)])

    def entry(self, v: Variables) -> dict[str, Any]:
        return dict.fromkeys(self.states, 1)

    def groups(self, rate: str) -> tuple[list[str], NDArray]:
        if rate not in self.cuts:
            return ["any"], np.zeros((len(self.states), 1), int)
        return age_labels(self.cuts[rate]), np.array(self.classes[rate])

    def codes(self, data: CaptureData) -> NDArray:
        return 1 + _cohorts(data, self.cuts)[1][:, None]
