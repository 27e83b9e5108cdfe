"""Animals at several sites, or in several states that a capture shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.data import CaptureData
from pledgermix.processes.axis import Axis, Shown, Variables
from pledgermix.processes.dims import BY_CLASS, Dims

BY_STATE: Dims = (*BY_CLASS, "state")
BY_MOVE: Dims = (*BY_STATE, "to_state")


def in_two_states(data: CaptureData) -> NDArray:
    """Whether each animal was recorded in several states within each period: D × periods."""
    assert data.states is not None
    starts = np.flatnonzero(np.diff(data.period_index, prepend=-1))
    recorded = np.where(data.states > 0, data.states, data.states.max() + 1)
    return np.minimum.reduceat(recorded, starts, 1) < np.maximum.reduceat(data.states, starts, 1)


def shown_states(data: CaptureData) -> NDArray:
    """Each capture's state from 1. It is 0 if none was recorded, or if two share the period."""
    assert data.states is not None
    return np.where(in_two_states(data)[:, data.period_index], 0, data.states.clip(min=0))


def reachable(allowed: NDArray, steps: int) -> NDArray:
    """Whether each state can be reached from each in so many moves."""
    return np.linalg.matrix_power(np.asarray(allowed, bool), steps)


class AtSite(Shown):
    """An animal survives by the state that it is in, moves, and is seen by the state it reaches.

    Attributes
    ----------
    allowed : list of lists
        Whether one move can lead from each state to each.
    continuous : bool
        Whether moves come at rates in continuous time, so that an interval may hold several.
    lags : list
        The intervals, over their mean.
    dims : list of str
        Those of `move_weights`, which holds the odds of each move against staying, or its rate over
        the mean interval. It has no class or interval unless it varies with those.
    first : list of lists or None
        In a conditional fit, the weight of each state in each period, for a first capture that
        does not show it.
    """

    name, term, word = "site or state", "s", "state"

    def __init__(
        self,
        data: CaptureData,
        allowed: NDArray,
        dims: Dims,
        *,
        continuous: bool,
        conditional: bool,
    ) -> None:
        self.dims, lags = list(dims), data.period_lags("day")
        self.lags = (lags / lags.mean()).tolist() if len(lags) else []
        self.states, self.allowed = list(data.state_names or ()), allowed.tolist()
        self.continuous, self.first, n = continuous, None, len(self.states)
        self.step = "period" if data.n_periods < data.n_occasions else "occasion"
        codes = shown_states(data)
        self.unrecorded = int(np.count_nonzero(data.y) - np.count_nonzero(codes))
        if conditional:
            firsts = np.bincount(codes[np.arange(data.n_animals), data.first], minlength=n + 1)
            effort = np.ones((n, 1)) if data.state_effort is None else data.state_effort
            surveys = (effort > 0) * data.surveyed @ np.eye(data.n_periods)[data.period_index]
            self.first = ((firsts[1:, None] + 0.5) * np.where(surveys, 1, 1e-200)).tolist()

    @property
    def possible(self) -> NDArray:
        """Whether an interval can lead from each state to each."""
        return reachable(np.array(self.allowed), len(self.states) if self.continuous else 1)

    @property
    def can_move(self) -> bool:
        """Whether any state can be left."""
        return not np.array_equal(self.allowed, np.eye(len(self.states)))

    @property
    def variables(self) -> dict[str, Dims]:  # type: ignore[override]
        found: dict[str, Dims] = {} if self.first else {"state_entry": (*BY_STATE, self.step)}
        return found | ({"move_weights": tuple(self.dims)} if self.can_move else {})

    @property
    def assumes(self) -> str:  # type: ignore[override]
        said = [f"Each animal was in one of the sites or states {joined(self.states, None)}."]
        if not self.can_move:
            said.append("It never changed that.")
        else:
            how = (
                "at rates in continuous time" if self.continuous else "with a chance for each pair"
            )
            said.append(
                "From one {step} to the next it survived by the one that it was in, and then "
                f"moved, {how}, whatever its earlier moves."
            )
            pairs = np.argwhere(~np.array(self.allowed))
            if barred := [f"from {self.states[a]} to {self.states[b]}" for a, b in pairs]:
                said.append(f"No move led {joined(barred, None, 'or')}.")
        if self.unrecorded:
            said.append(
                f"For {self.unrecorded:,} of the captures it was not known. We summed over it, "
                "assuming that the chance of recording it was the same in each."
            )
        return " ".join(said)

    def entry(self, v: Variables) -> dict[str, Any]:
        if self.first:
            return dict(zip(self.states, np.array(self.first), strict=True))
        return {state: v["state_entry"][:, s] for s, state in enumerate(self.states)}

    def matrices(self, weights: Any) -> Any:
        """A tensor of `move_weights` as G × intervals × n × n, where the first two may be 1."""
        weights = weights if self.dims[0] in BY_CLASS else weights[None]
        return weights.transpose(0, 3, 1, 2) if self.dims[-1] == "interval" else weights[:, None]

    def chances(self, weights: Any, lags: NDArray) -> Any:
        """The chance of each state after each, over these stretches of the mean interval."""
        from pledgermix.processes import flows  # a saved fit opens without PyTensor

        matrices, n = self.matrices(weights), len(self.states)
        if not self.continuous:
            return flows.in_one_step(matrices, np.diag(self.allowed))
        return flows.over_time(
            flows.generator(matrices, n), lags, n, steady=self.dims[-1] != "interval"
        )

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {state: {} for state in self.states}
        chances = self.chances(v["move_weights"], np.array(self.lags)) if self.can_move else None
        for a, b in np.argwhere(possible := self.possible).tolist():
            chance: Any = 1
            if possible[a].sum() > 1:
                chance = chances[..., a, b]  # type: ignore[index]
                chance.name = "move"
            found[self.states[a]][self.states[b]] = chance
        return found

    def columns(self, rate: str) -> dict[str, NDArray]:
        """They are centred, so that a rate's own level is that of an average state."""
        own = np.eye(len(self.states))[..., None] - 1 / len(self.states)
        return dict(zip(self.states[1:], own[1:], strict=True))

    def codes(self, data: CaptureData) -> NDArray:
        return shown_states(data)


def sites_among(axes: Iterable[Axis]) -> AtSite | None:
    """The axis of sites or states, if there is one."""
    return next((axis for axis in axes if isinstance(axis, AtSite)), None)
