"""Exact draws of the latent states, given draws of the parameters.

Animals that share a class and a first (or last) capture are exchangeable before (or after) it,
so they are moved through time in bulk, by binomial thinning. The cost does not depend on M.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pledgermix.processes.base import States
from pledgermix.processes.dims import Draws, take
from pledgermix.processes.groups import Clumped, MostlyOneClump
from pledgermix.processes.histories import FIRST, LAST, LOST, Histories
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.arrays import Filtered, filtered

_DRAWS_A_TASK = 1000


def _tallies(histories: Histories, T: int) -> csr_array:
    """3T × U: whether a history starts at t, ends there with a release, or ends in a loss."""
    rows = histories.rows.astype(np.int64)
    cells = np.concatenate([rows[:, FIRST], (1 + rows[:, LOST]) * T + rows[:, LAST]])
    ones, columns = np.ones(len(cells), np.int64), np.tile(np.arange(len(rows)), 2)
    return csr_array((ones, (cells, columns)), shape=(3 * T, len(rows)))


def _enter_unseen(result: Filtered, empty_rows: int, rng: Clumped) -> NDArray:
    """Draw how many animals of each class entered at each occasion, and were never seen."""
    ways = result.entered_unseen().reshape(len(result.seen), -1)
    total = np.maximum(ways.sum(axis=1), messages.TINY)
    n_unseen = rng.binomial(empty_rows, ways.sum(axis=1) / np.maximum(1 - result.seen, total))
    return rng.multinomial(n_unseen, ways / total[:, None]).reshape(result.draws["p"].shape)


def _recover(
    draws: Draws, histories: Histories, M: int, rng: Clumped, out: list[NDArray]
) -> NDArray:
    """Fill `out` with N, entries and N_unseen, and return P(g | y) summed over the draws."""
    all_present, all_entries, all_unseen = out
    (n, G, T), counts = draws["p"].shape, histories.counts
    tallies, resp_total = _tallies(histories, T), np.zeros((len(counts), G))
    # Each of these is T × draws × G, so that a step in time reads adjacent numbers.
    ends, (arrived, stays) = np.empty((3 * T, n, G), np.int32), np.empty((2, T, n, G))
    (first, last, lost), entries = np.split(ends, 3), np.empty((T, n, G), np.int64)
    for result in filtered(draws, histories):
        block, resp = result.block, result.resp.transpose(2, 0, 1)
        members = rng.multinomial(counts[:, None], resp)
        ends[:, block] = (tallies @ members.reshape(len(counts), -1)).reshape(3 * T, -1, G)
        unseen = _enter_unseen(result, M - len(histories.inverse), rng)
        entries[:, block], all_unseen[block] = unseen.transpose(2, 0, 1), unseen.sum(axis=-1)
        arrived[:, block] = result.work[:, messages.ARRIVED].transpose(2, 0, 1)
        stays[:, block] = result.work[:, messages.STAYS].transpose(2, 0, 1)
        resp_total += resp.sum(axis=1)

    departures = np.zeros((T, n, G), np.int64)  # just before t
    lingering = np.zeros((n, G), np.int64)  # present, and never seen again
    for t in range(T - 1):
        lingering += last[t] + entries[t]  # so far, the entries are those of unseen animals
        leaving = lingering - rng.binomial(lingering, stays[t])
        departures[t + 1] = leaving + lost[t]
        lingering -= leaving

    waiting = np.zeros((n, G), np.int64)  # present, and not yet seen
    for t in reversed(range(T)):
        waiting += first[t]
        entering = rng.binomial(waiting, arrived[t])
        entries[t] += entering
        waiting -= entering

    all_entries[:] = entries.transpose(1, 2, 0)
    entries -= departures
    np.cumsum(entries.transpose(1, 2, 0), axis=-1, out=all_present)
    return resp_total


def recover(
    draws: Draws, histories: Histories, M: int, rng: np.random.Generator, dispersion: float
) -> States:
    """Draw the states of all M rows once for each draw of the parameters."""
    n, G, T = draws["p"].shape
    counts = [np.empty(shape, np.int64) for shape in ((n, G, T), (n, G, T), (n, G))]
    tasks = [slice(start, start + _DRAWS_A_TASK) for start in range(0, n, _DRAWS_A_TASK)]

    def run(task: slice, own: np.random.Generator) -> NDArray:
        out = [array[task] for array in counts]
        return _recover(take(draws, task), histories, M, MostlyOneClump(own, dispersion), out)

    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        resp_total = np.sum(list(pool.map(run, tasks, rng.spawn(len(tasks)))), axis=0)
    return States(dict(zip(("N", "entries", "N_unseen"), counts, strict=True)), resp_total / n)
