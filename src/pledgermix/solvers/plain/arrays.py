"""The forward algorithm's results for blocks of draws, as NumPy arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.dims import Draws, in_blocks
from pledgermix.processes.histories import Histories
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.process import JollySeber

#: The numbers that the results for one block of draws hold (8 MB).
CELLS = 1_000_000


class Filtered(NamedTuple):
    """What the forward algorithm gives for a block of draws."""

    block: slice
    draws: Draws
    logp: NDArray  # U: log Σ_g w_g P(y | g)
    seen: NDArray  # 1 - P0
    resp: NDArray  # G × U: P(g | y)
    work: NDArray  # the planes named in `messages`

    def entered_unseen(self) -> NDArray:
        """The chance that a row is in class g, enters at t and is never seen: draws × G × T."""
        entered = self.draws["w"][..., None] * np.exp(self.draws["log_entry"])
        return entered * (1 - self.draws["p"]) * self.work[:, messages.CHI]

    def unseen_entries(self) -> NDArray:
        """The same for a row that is known to be empty."""
        ways = self.entered_unseen()
        empty = np.maximum(1 - self.seen, np.maximum(ways.sum(axis=(1, 2)), messages.TINY))
        return ways / empty[:, None, None]


def filtered(draws: Draws, histories: Histories) -> Iterator[Filtered]:
    """Run the forward algorithm on one block of draws after another."""
    (_, G, T), U = draws["p"].shape, len(histories.rows)
    keep = G * (U + messages.PLANES * T)
    for block, some in in_blocks(draws, CELLS // keep):
        logp, seen, kept = JollySeber().run_kernel(some, histories, keep)
        resp, work = kept[:, : G * U].reshape(-1, G, U), kept[:, G * U :]
        yield Filtered(block, some, logp, seen, resp, work.reshape(len(kept), -1, G, T))
