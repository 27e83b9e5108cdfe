"""A kernel for animals with traits: it runs another kernel for each cell, and joins the results.

With s_k the chance of being in cell k and seen, a history that may be in several cells has

    P(y) = Σ_k P(y, k)                        1 - P0 = Σ_k s_k

Where the likelihood is conditional, the cells have no shares of their own. A cell that holds q_k of
the seen animals is then given a share in proportion to q_k / s_k, and with the links' weights a_k

    P(y) / (1 - P0) = Σ_k a_k P(y | k) / s_k      1 - P0 = 1 / Σ_k (q_k / s_k)

The work space ends with the results of each cell: its log-probabilities, and then s_k.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner, merged
from pledgermix._kernel import N_IN, N_WORK, Kernel
from pledgermix.processes.extended import kernels
from pledgermix.processes.extended.cells import Cells
from pledgermix.processes.extended.rates import TINY, clear, rates_size, signed
from pledgermix.processes.extended.shifting import (
    CONDITIONAL,
    HEAD,
    J_AT,
    K_AT,
    prepare,
    shift,
    traits_of,
    unshift,
)
from pledgermix.processes.histories import Histories
from pledgermix.processes.jolly_seber import kernels as plain
from pledgermix.simd.views import span

_TABLE, _WORK, _OUT = range(3)
_plain_forward, _plain_backward = inner(plain.forward), inner(plain.backward)
_full_forward, _full_backward = inner(kernels.forward), inner(kernels.backward)


class Pairs(NamedTuple):
    """Each history with each cell that it may be in, sorted by history, and where results lie."""

    history: NDArray
    cell: NDArray
    link: NDArray
    at: NDArray  # of each pair's log-probability
    seen_at: NDArray  # of each cell's s_k


def pairs_of(histories: Histories, cells: Cells | None) -> Pairs:
    """The pairs. Without traits there is one cell."""
    owner, cell = cells.links[:2] if cells else np.zeros((2, 1), np.int64)
    start, stop = (owner.searchsorted(histories.pattern, side) for side in ("left", "right"))
    history = np.repeat(np.arange(len(start)), stop - start)
    link = np.repeat(stop - (stop - start).cumsum(), stop - start) + np.arange(len(history))
    at = np.argsort(np.argsort(cell[link], kind="stable")) + cell[link]
    seen_at = (np.bincount(cell[link], minlength=len(cells) if cells else 1) + 1).cumsum() - 1
    return Pairs(history, cell[link], link, at, seen_at)


def table_for(
    histories: Histories, cells: Cells, head: list[int], inner_table: Callable[[Histories], NDArray]
) -> NDArray[np.uint32]:
    """The table, which starts with `head`. The lengths of y and of the work are filled in."""
    pairs, K = pairs_of(histories, cells), len(cells)
    order = np.argsort(pairs.at)
    tables = [
        inner_table(histories.some(chosen))
        for chosen in np.split(pairs.history[order], (pairs.seen_at - np.arange(K))[:-1])
    ]
    return joined_table(pairs, head, np.array([[len(t), t[N_WORK]] for t in tables]), tables)


def joined_table(pairs: Pairs, head: list[int], sizes: NDArray, tables: list) -> NDArray[np.uint32]:
    """The table from its parts. `sizes` has each cell's length of table and of work."""
    U, K, n_pairs = head[5], len(sizes), len(pairs.at)
    offsets = np.vstack([[0, 0, 0], np.column_stack([sizes.cumsum(axis=0), pairs.seen_at + 1])])
    offsets[:, _TABLE] += HEAD + offsets.size + U + 3 * n_pairs
    own = 5 * rates_size.py_func(head[3], head[J_AT], head[4]) + 3 * (n_pairs + K)
    head = [head[N_IN], U + 1, offsets[-1, _WORK] + own, *head[3:]]
    stops = np.bincount(pairs.history, minlength=U).cumsum()
    listed = np.column_stack([pairs.at, pairs.cell, pairs.link]).ravel()
    return np.concatenate([head, offsets.ravel(), stops, listed, *tables]).astype(np.uint32)


@inner(inline=True)
def parts_of(table: NDArray, space: NDArray) -> tuple:
    G, T, U, J, K = (
        signed(table[3]),
        signed(table[4]),
        signed(table[5]),
        signed(table[J_AT]),
        signed(table[K_AT]),
    )
    offsets, size = span(table, HEAD, (K + 1, 3)), rates_size(G, J, T)
    at, n = signed(offsets[K, _WORK]), signed(offsets[K, _OUT])
    stops, pairs = span(table, HEAD + 3 * K + 3, U), span(table, HEAD + 3 * K + 3 + U, (n - K, 3))
    common, own = span(space, at, size), span(space, at + size, 2 * size)
    at += 5 * size
    resp, d_out, out = span(space, at, n), span(space, at + n, n), span(space, at + 2 * n, n)
    return offsets, stops, pairs, common, own, resp, d_out, out


@merged
def _of_cell(array: NDArray, offsets: NDArray, k: int, kind: int) -> NDArray:
    return span(array, offsets[k, kind], signed(offsets[k + 1, kind]) - signed(offsets[k, kind]))


@inner
def join(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    offsets, stops, pairs, _, _, resp, log_share, out = parts_of(table, space)
    _, _, _, _, _, log_weight, q = traits_of(x, table)
    U, conditional, total = len(stops), table[CONDITIONAL] != 0, 0.0
    for k in range(len(q)):
        seen = max(out[offsets[k + 1, _OUT] - 1], TINY)
        total += q[k] / seen if conditional else seen
        log_share[k] = -math.log(seen) if conditional else 0.0
    y[U], level, start = 1 / total if conditional else total, -math.log(total) * conditional, 0
    for u in range(U):
        top, stop = -math.inf, signed(stops[u])
        for i in range(start, stop):
            resp[i] = out[pairs[i, 0]] + log_share[pairs[i, 1]] + log_weight[pairs[i, 2]]
            top = resp[i] if not resp[i] <= top else top
        if stop - start > 1 and top > -math.inf:
            total = 0.0
            for i in range(start, stop):
                resp[i] = math.exp(resp[i] - top)
                total += resp[i]
            top += math.log(total)
            for i in range(start, stop):
                resp[i] /= total
        else:
            for i in range(start, stop):
                resp[i] = 1.0
        y[u], start = top + level, stop


@inner
def pull_back_join(x: NDArray, table: NDArray, space: NDArray, dy: NDArray) -> None:
    """The gradient of `join`."""
    offsets, stops, pairs, _, _, resp, d_out, out = parts_of(table, space)
    q, U, start, d_level, total = traits_of(x, table)[6], len(stops), 0, 0.0, 0.0
    for u in range(U):
        for i in range(start, signed(stops[u])):
            d_out[pairs[i, 0]] = dy[u] * resp[i]
        d_level, start = d_level + dy[u], signed(stops[u])
    for k in range(len(q)):
        total += q[k] / max(out[offsets[k + 1, _OUT] - 1], TINY)
    for k in range(len(q)):
        at = signed(offsets[k + 1, _OUT]) - 1
        d_out[at], seen = dy[U], max(out[at], TINY)
        if table[CONDITIONAL]:
            d_log = (d_level + dy[U] / total) * q[k] / seen / total
            for i in range(signed(offsets[k, _OUT]), at):
                d_log -= d_out[i]
            d_out[at] = d_log / seen


@merged
def _forward(each: Any, x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    offsets, _, _, common, own, _, _, out = parts_of(table, space)
    prepare(x, table, common)
    for k in range(len(offsets) - 1):
        shift(x, table, common, k, own)
        mine, work = _of_cell(table, offsets, k, _TABLE), _of_cell(space, offsets, k, _WORK)
        each(own, mine, _of_cell(out, offsets, k, _OUT), work)
    join(x, table, y, space)


@merged
def _backward(
    each: Any, x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray
) -> None:
    offsets, _, _, common, own, _, d_out, _ = parts_of(table, space)
    d_own = span(space, signed(offsets[-1, _WORK]) + 3 * len(common), 2 * len(common))
    pull_back_join(x, table, space, dy)
    clear(dx)
    for k in range(len(offsets) - 1):
        shift(x, table, common, k, own)
        mine, work = _of_cell(table, offsets, k, _TABLE), _of_cell(space, offsets, k, _WORK)
        each(own, mine, work, _of_cell(d_out, offsets, k, _OUT), d_own)
        unshift(x, table, common, k, d_own, dx)


def forward_plain(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    """`Kernel.forward`, over the plain Jolly-Seber kernel."""
    _forward(_plain_forward, x, table, y, space)


def backward_plain(x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray) -> None:
    """Its gradient."""
    _backward(_plain_backward, x, table, space, dy, dx)


def forward_full(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    """`Kernel.forward`, over the kernel for periods."""
    _forward(_full_forward, x, table, y, space)


def backward_full(x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray) -> None:
    """Its gradient."""
    _backward(_full_backward, x, table, space, dy, dx)


PLAIN, FULL = Kernel(forward_plain, backward_plain), Kernel(forward_full, backward_full)
