"""Refuse a chain whose chances are not chances."""

import numpy as np
from numpy.typing import NDArray

from pledgermix.errors import SpecError
from pledgermix.processes.chain import Arrays
from pledgermix.solvers.circuit import ROUNDING


def _require(values: NDArray, low: float, high: float, what: list[str], rule: str) -> None:
    """`what` names each row of `values`."""
    if values.size and not (low - ROUNDING <= values.min() <= values.max() <= high + ROUNDING):
        rows = values.reshape(len(values), -1)
        row, column = np.argwhere(~((rows >= low - ROUNDING) & (rows <= high + ROUNDING)))[0]
        raise SpecError(
            f"The states are not a valid chain: {what[row]} can be {rows[row, column]:.4g}, but "
            f"{rule}. Correct the behaviour that sets it, or narrow the priors that it rests on."
        )


def check_chances(arrays: Arrays, log_entry: NDArray | None) -> None:
    """Check the arrays of some draws, with their variable `log_entry` if they have one."""
    diagram, states = arrays.diagram, [repr(label) for label in arrays.diagram.labels]
    chance = "a chance lies from 0 to 1"
    _require(arrays.detection, 0, 1, [f"detection in the state {s}" for s in states], chance)
    survivals = [f"the log of survival in the state {s}" for s in states]
    _require(arrays.survival, -np.inf, 0, survivals, "the log of a chance is at most 0")
    moves = [f"the move from {states[a]} to {states[b]}" for a, b in diagram.edges.T]
    _require(arrays.move, 0, 1, moves, chance)
    uncertain, certain = np.split(diagram.edges[0], [diagram.n_uncertain])
    for source, state in enumerate(states):
        total = arrays.move[uncertain == source].sum(axis=0) + (certain == source).sum()
        rule = "it must be 1. List every state that can follow, the same one included"
        _require(total[None], 1, 1, [f"the sum of the moves from {state}"], rule)
    if log_entry is None:
        return
    entered = np.exp(log_entry).sum(axis=-1)[:, None] + 1e-290
    shares = (np.exp(arrays.entry).sum(axis=(0, -1)) + 1e-290) / entered
    rule = "it must be 1, with none below 0"
    _require(shares[None], 1, 1, ["the sum of the shares at entry"], rule)
