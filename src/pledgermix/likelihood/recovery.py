"""Exact draws of the latent states, given draws of the parameters.

Animals that share a class and a first (or last) capture are exchangeable before (or after) it,
so they are moved through time in bulk, by binomial thinning. The cost does not depend on M.
"""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.likelihood import messages
from pledgermix.likelihood.arrays import Parameters, draw_blocks, entered_unseen, run_forward
from pledgermix.likelihood.histories import FIRST, LAST, LOST, Histories

_DRAWS_A_TASK = 1000


class States(NamedTuple):
    """Recovered states. All but `membership` have a leading axis of draws."""

    present: NDArray  # G × T
    entries: NDArray  # G × T
    unseen: NDArray  # G: animals that entered and were never seen
    membership: NDArray  # U × G: P(g | y), averaged over the draws


def _tally(members: NDArray, occasion: NDArray, T: int) -> NDArray:
    """Sum draws × U × G counts by each history's occasion, to draws × G × T."""
    n, _, G = members.shape
    cell = (np.arange(n)[:, None, None] * G + np.arange(G)) * T + occasion[:, None]
    totals = np.bincount(cell.ravel(), members.ravel(), n * G * T)
    return totals.astype(np.int64).reshape(n, G, T)


def _join(blocks: Iterable[tuple[NDArray, ...]]) -> list[NDArray]:
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _classify(
    draws: Parameters, histories: Histories, M: int, rng: np.random.Generator
) -> tuple[NDArray, ...]:
    """Draw the class of each seen animal, and how many of each class went unseen."""
    result = run_forward(draws, histories)
    rows, T = histories.rows, draws.p.shape[-1]
    members = rng.multinomial(histories.counts, result.resp)
    lost = rows[:, LOST] == 1

    ways = entered_unseen(draws, result)
    total = ways.sum(axis=(1, 2))
    share = total / np.maximum(1 - result.seen, np.maximum(total, messages.TINY))
    n_unseen = rng.binomial(M - len(histories.inverse), share)
    ways = ways.reshape(len(ways), -1) / np.maximum(total, messages.TINY)[:, None]
    return (
        _tally(members, rows[:, FIRST], T),
        _tally(members[:, ~lost], rows[~lost, LAST], T),
        _tally(members[:, lost], rows[lost, LAST], T),
        rng.multinomial(n_unseen, ways).reshape(draws.p.shape),
        result.work[:, messages.ARRIVED].copy(),
        result.work[:, messages.STAYS].copy(),
        result.resp.sum(axis=0, keepdims=True),
    )


def _recover(draws: Parameters, histories: Histories, M: int, rng: np.random.Generator) -> States:
    resp_total = np.zeros((len(histories.rows), draws.p.shape[1]))
    blocks = []
    for block in draw_blocks(draws, histories):
        *parts, resp = _classify(draws.take(block), histories, M, rng)
        blocks.append(tuple(parts))
        resp_total += resp[0]
    first, last, lost, unseen, arrived, stays = _join(blocks)
    T = first.shape[-1]

    entries = unseen.copy()
    waiting = np.zeros_like(first[..., 0])  # present, and not yet seen
    for t in reversed(range(T)):
        waiting += first[..., t]
        entering = rng.binomial(waiting, arrived[..., t])
        entries[..., t] += entering
        waiting -= entering

    change = entries.copy()
    lingering = np.zeros_like(waiting)  # present, and never seen again
    for t in range(T - 1):
        lingering += last[..., t] + unseen[..., t]
        leaving = lingering - rng.binomial(lingering, stays[..., t])
        change[..., t + 1] -= leaving + lost[..., t]
        lingering -= leaving
    return States(change.cumsum(axis=-1), entries, unseen.sum(axis=-1), resp_total[None])


def recover(draws: Parameters, histories: Histories, M: int, rng: np.random.Generator) -> States:
    """Draw the states of all M rows once for each draw of the parameters."""
    n = len(draws.p)
    tasks = [slice(start, start + _DRAWS_A_TASK) for start in range(0, n, _DRAWS_A_TASK)]
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        results = pool.map(
            lambda task, own: _recover(draws.take(task), histories, M, own),
            tasks,
            rng.spawn(len(tasks)),
        )
        present, entries, unseen, resp_total = _join(results)
    return States(present, entries, unseen, resp_total.sum(axis=0) / n)
