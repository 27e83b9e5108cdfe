"""The conditional WAIC with one term for each of the M rows, given its class and states.

A row of class g that is present from occasion e to occasion x has the log-likelihood

    L = Σ_{t=e..x} y_t log p_gt + (1 - y_t) log(1 - p_gt),

and a row that never enters has L = 0. WAIC needs the posterior means of L, L² and exp L. Given the
parameters and the class, the misses before the first capture and those after the last are
independent, and their moments follow from one recursion each. So the states are integrated out
exactly rather than drawn, and the M - D empty rows are worked out once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pledgermix.processes.dims import Draws
from pledgermix.processes.histories import FIRST, LAST, LOST, STOP, Histories
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.arrays import Filtered, filtered


class _Moments(NamedTuple):
    """The mean and variance of a log-likelihood L, and log E[exp L]."""

    mean: NDArray
    variance: NDArray
    log_mean_exp: NDArray


def _misses(goes_on: NDArray, log_q: NDArray) -> _Moments:
    """Moments of R_t, where R_0 = 0, and R_t is log q_{t-1} + R_{t-1} if it goes on, or else 0."""
    mean, square, mean_exp = np.zeros_like(log_q), np.zeros_like(log_q), np.ones_like(log_q)
    q = np.exp(log_q)
    for t in range(1, len(log_q)):
        chance, step = goes_on[t], log_q[t - 1]
        mean[t] = chance * (step + mean[t - 1])
        square[t] = chance * (step * (step + 2 * mean[t - 1]) + square[t - 1])
        mean_exp[t] = 1 - chance + chance * q[t - 1] * mean_exp[t - 1]
    return _Moments(mean, square - mean**2, np.log(np.maximum(mean_exp, messages.TINY)))


def _totals(chance: NDArray, given: _Moments) -> NDArray:
    """For rows × cases, the sums over the cases of chance × L and × L², and log Σ chance × e^L."""
    exponent = np.where(chance > 0, given.log_mean_exp, -np.inf)
    top = np.maximum(exponent.max(axis=1, keepdims=True), np.finfo(float).min)
    mean, square = np.vecdot(chance, given.mean), np.vecdot(chance, given.variance + given.mean**2)
    return np.array([mean, square, top[:, 0] + np.log(np.vecdot(chance, np.exp(exponent - top)))])


def by_occasion(array: NDArray) -> NDArray:
    """Lay draws × G × K out as K × (draws · G)."""
    return np.ascontiguousarray(array.reshape(-1, array.shape[-1]).T)


def _block(forward: Filtered, histories: Histories, y: csr_array) -> NDArray:
    """`_totals` over a block of draws, for each distinct history and last for an empty row."""
    p = by_occasion(forward.draws["p"])
    # A factor of exactly zero belongs to paths of no probability, so any finite log will do.
    log_p, log_q = np.log(np.where(p > 0, p, 1)), np.log1p(-np.where(p < 1, p, 0))
    before = _misses(1 - by_occasion(forward.work[:, messages.ARRIVED]), log_q)
    backwards = _misses(by_occasion(forward.work[:, messages.STAYS])[::-1], log_q[::-1])
    after = _Moments(*(moment[::-1] for moment in backwards))

    first, last = histories.rows[:, FIRST], histories.rows[:, LAST]
    released = histories.rows[:, [LOST]] == 0
    missed = log_q.cumsum(axis=0)
    known = y @ (log_p - log_q) + missed[last] - (missed - log_q)[first]
    ends = _Moments(*(a[first] + released * b[last] for a, b in zip(before, after, strict=True)))
    resp = by_occasion(forward.resp)
    seen = _totals(resp, _Moments(known + ends.mean, ends.variance, known + ends.log_mean_exp))

    ways = forward.unseen_entries()
    unseen = (log_q + after.mean, after.variance, log_q + after.log_mean_exp)
    never = max(len(ways) - ways.sum(), 0.0)
    chance = np.append(by_occasion(ways), never)[None]
    empty = _totals(chance, _Moments(*(np.append(moment, 0.0)[None] for moment in unseen)))
    return np.hstack([seen, empty])


def conditional_waic(draws: Draws, histories: Histories, M: int) -> tuple[float, float]:
    """The conditional WAIC on the deviance scale, and its effective number of parameters."""
    (n, _, T), U = draws["p"].shape, len(histories.rows)
    starts = np.append(0, histories.rows[:, STOP])
    y = csr_array((np.ones(len(histories.hits)), histories.hits, starts), shape=(U, T))
    total, squares, log_total = np.zeros(U + 1), np.zeros(U + 1), np.full(U + 1, -np.inf)
    for forward in filtered(draws, histories):
        with np.errstate(divide="ignore"):
            sums = _block(forward, histories, y)
        total += sums[0]
        squares += sums[1]
        log_total = np.logaddexp(log_total, sums[2])
    n_rows = np.append(histories.counts, M - len(histories.inverse))
    penalty = n_rows @ (squares / n - (total / n) ** 2)
    return float(-2 * (n_rows @ (log_total - np.log(n)) - penalty)), float(penalty)
