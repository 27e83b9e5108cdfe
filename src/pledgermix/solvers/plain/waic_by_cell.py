"""The conditional WAIC with one term for each of the M × T cells.

Given its row's class g and states, a cell has the likelihood p_gt if the animal was seen, 1 - p_gt
if it was present and missed, and 1 if it was absent. The posterior means that WAIC needs therefore
follow from the chance that the row is of class g and present at t, with no states drawn.
"""

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.dims import Draws
from pledgermix.processes.histories import FIRST, LAST, LOST, STOP, Histories
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.arrays import Filtered, filtered
from pledgermix.solvers.plain.waic_by_row import by_occasion

#: Histories × occasions in one block.
CELLS = 2_000_000


def _terms(p: NDArray, seen: bool) -> NDArray:
    """p, and a present animal's log-likelihood L and L², as 3 × T × (draws · G)."""
    likelihood = p if seen else 1 - p
    log = np.log(np.where(likelihood > 0, likelihood, 1))  # a zero has no posterior weight
    return np.array([p, log, log**2])


def _seen(forward: Filtered, rows: NDArray, y: NDArray) -> NDArray:
    """The sums of `_terms` over a block of draws, weighted by presence: 3 × T × U."""
    p, resp = by_occasion(forward.draws["p"]), by_occasion(forward.resp).T
    missed, occasions = _terms(p, False), np.arange(len(p))[:, None]
    first, last = rows[:, FIRST].astype(int), rows[:, LAST].astype(int)
    sums = missed @ resp
    sums *= (first < occasions) & (occasions < last)
    np.copyto(sums, _terms(p, True) @ resp, where=y)

    earlier = 1 - by_occasion(forward.work[:, messages.ARRIVED])
    for t in np.unique(first):
        present, those = earlier[t:0:-1].cumprod(axis=0)[::-1], first == t
        sums[:, :t, those] = (missed[:, :t] * present) @ resp[:, those]
    stays = by_occasion(forward.work[:, messages.STAYS])
    for t in np.unique(last):
        present, those = stays[t:-1].cumprod(axis=0), (last == t) & (rows[:, LOST] == 0)
        sums[:, t + 1 :, those] = (missed[:, t + 1 :] * present) @ resp[:, those]
    return sums


def _empty(forward: Filtered) -> NDArray:
    """The same for an empty row: 3 × T × 1."""
    present = by_occasion(forward.unseen_entries())
    stays = by_occasion(forward.work[:, messages.STAYS])
    for t in range(1, len(present)):
        present[t] += present[t - 1] * stays[t - 1]
    return np.vecdot(_terms(by_occasion(forward.draws["p"]), False), present)[..., None]


def _by_row(means: NDArray, y: NDArray | bool) -> NDArray:
    """Each row's log predictive density and penalty, from the posterior means of `_terms`."""
    detection, mean, square = means
    lppd = np.log(np.maximum(np.where(y, detection, 1 - detection), messages.TINY))
    return np.array([lppd.sum(axis=0), (square - mean**2).sum(axis=0)])


def conditional_waic(draws: Draws, histories: Histories, M: int) -> tuple[float, float]:
    """WAIC on the deviance scale, and its effective number of parameters."""
    n, _, T = draws["p"].shape
    step, parts, empty = max(1, CELLS // T), [], np.zeros((3, T, 1))
    for start in range(0, len(histories.rows), step):
        some = histories.part(start, start + step)
        y = np.zeros((T, len(some.rows)), bool)
        y[some.hits, some.rows[:, STOP].searchsorted(np.arange(len(some.hits)), "right")] = True
        sums = np.zeros((3, *y.shape))
        for forward in filtered(draws, some):
            sums += _seen(forward, some.rows, y)
            if start == 0:
                empty += _empty(forward)
        parts.append(_by_row(sums / n, y))
    n_rows = np.append(histories.counts, M - len(histories.inverse))
    lppd, penalty = np.hstack([*parts, _by_row(empty / n, False)]) @ n_rows
    return float(-2 * (lppd - penalty)), float(penalty)
