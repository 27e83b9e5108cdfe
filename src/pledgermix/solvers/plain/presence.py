"""The chance that an animal was present on some occasion of a set, given its history."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.base import Presence
from pledgermix.processes.dims import Draws
from pledgermix.processes.histories import FIRST, LAST, LOST, Histories
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.arrays import filtered


def _running_log(chances: NDArray) -> NDArray:
    return np.log(np.maximum(chances, messages.TINY)).cumsum(axis=-1)


def chance_present(draws: Draws, histories: Histories, members: NDArray) -> Iterator[Presence]:
    """A stay is unbroken, so only the set's nearest occasions outside the captures matter."""
    first, last = (histories.rows[:, end].astype(int) for end in (FIRST, LAST))
    released, occasion = histories.rows[:, LOST] == 0, np.arange(members.shape[1])
    T = len(occasion)
    for result in filtered(draws, histories):
        # Differences of these give the log chance of having come earlier, and of staying on.
        earlier = _running_log(1 - result.work[:, messages.ARRIVED])
        later = _running_log(np.roll(result.work[:, messages.STAYS], 1, axis=-1))
        entered = result.unseen_entries()
        for period, member in enumerate(members):
            previous = np.maximum.accumulate(np.where(member, occasion, -1))
            following = np.minimum.accumulate(np.where(member, occasion, T)[::-1])[::-1]
            back = np.exp(earlier - earlier[..., previous.clip(min=0)]) * (previous >= 0)
            on = np.exp(later[..., following.clip(max=T - 1)] - later) * (following < T)
            outside = following[first] > last
            absent = (1 - back[..., first]) * (1 - on[..., last] * released) * outside
            unseen = (entered * on).sum(axis=-1)
            yield Presence(result.block, period, result.resp * (1 - absent), unseen)
