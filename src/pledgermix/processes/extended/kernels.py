"""The likelihood of histories that run over periods, and its gradient.

Given its class, a history's log-probability is a sum of terms that many animals share. `sightings`
has those within a period, `movement` those of the gaps between periods, and `movement` or `stays`
the one for its first and last period. The table lists the terms of each history.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix._kernel import Kernel
from pledgermix.processes.extended import movement, sightings, stays
from pledgermix.processes.extended.rates import clear, rates_of, rates_size, signed
from pledgermix.processes.extended.terms import Terms
from pledgermix.processes.histories import FIRST, LABEL, LAST, LOST, Histories
from pledgermix.processes.mixing import mix
from pledgermix.simd.views import span

_J, _LASTING, _STOPOVER, _N_ENDS, _PER_CLASS, _HEAD = range(6, 12)


def life_size(J: int, stopover: bool) -> int:
    """The work space that the terms for the first and last period take, for one class."""
    return stays.TRIANGLES * J * (J + 1) // 2 + stays.ROWS * J if stopover else movement.ROWS * J


def table_for(histories: Histories, G: int, period: NDArray, terms: Terms) -> NDArray[np.uint32]:
    """The kernel's table. `period` is that of each occasion."""
    rows, hits = histories.rows.astype(np.int64), histories.hits.astype(np.int64)
    U, T, J, lasting = len(rows), len(period), period[-1] + 1, terms.response == "lasting"
    owner = histories.owners
    now, before = period[hits], np.roll(period[hits], 1)
    first = np.diff(owner, prepend=-1) > 0
    returned = ~first & (now != before)
    reach = np.zeros(J, np.int64)
    np.maximum.at(reach, before[returned], (now - before)[returned])
    gaps = np.append(0, reach.cumsum())
    spans = (period[rows[:, FIRST]] * J + period[rows[:, LAST]]) * 2 + rows[:, LOST]
    ends, end_of = np.unique(spans, return_inverse=True)

    opens, lost = first | (returned & (not lasting)), np.flatnonzero(rows[:, LOST])
    parts = [
        (owner, np.where(opens, sightings.OPEN, sightings.AGAIN) * T + hits),
        (owner[returned & lasting], sightings.WHOLE * T + now[returned & lasting]),
        (lost, sightings.CUT * T + rows[lost, LAST]),
        (owner[returned], (4 * T + gaps[before] + now - before - 1)[returned]),
        (np.arange(U), 4 * T + gaps[-1] + end_of),
    ]
    owners, index = (np.concatenate(column) for column in zip(*parts, strict=True))
    n_terms = 4 * T + gaps[-1] + len(ends)
    per_class = n_terms + 3 * J + 2 * gaps[-1] + life_size(J, terms.stopover)
    n_work = (2 * G + 1) * U + G + 8 * T + n_terms + 3 * J + G * per_class
    head = [rates_size.py_func(G, J, T), U + 1, n_work, G, T, U]
    return np.concatenate(
        [
            [*head, J, lasting, terms.stopover, len(ends), per_class],
            np.searchsorted(period, np.arange(J + 1)),
            gaps,
            np.column_stack([ends // 2 // J, ends // 2 % J, ends % 2]).ravel(),
            rows[:, LABEL],
            np.bincount(owners, minlength=U).cumsum(),
            index[np.argsort(owners, kind="stable")],
        ]
    ).astype(np.uint32)


@inner(inline=True)
def _parts(table: NDArray) -> tuple:
    """Where periods and gaps start, the distinct ends, and each history's label, stop and terms."""
    U, J, n_ends = signed(table[5]), signed(table[_J]), signed(table[_N_ENDS])
    at = _HEAD + 2 * (J + 1) + 3 * n_ends
    return (
        span(table, _HEAD, J + 1),
        span(table, _HEAD + J + 1, J + 1),
        span(table, _HEAD + 2 * (J + 1), (n_ends, 3)),
        span(table, at, U),
        span(table, at + U, U),
        span(table, at + 2 * U, len(table) - at - 2 * U),
    )


@inner(inline=True)
def _own(space: NDArray, table: NDArray, g: int, n_gaps: int) -> tuple:
    """The terms of class g, its chances by period, and the work of its gaps and of its ends."""
    J, size = signed(table[_J]), signed(table[_PER_CLASS])
    n_terms, at = 4 * signed(table[4]) + n_gaps + signed(table[_N_ENDS]), g * size
    used = n_terms + 3 * J + 2 * n_gaps
    return (
        span(space, at, n_terms),
        span(space, at + n_terms, (3, J)),
        span(space, at + n_terms + 3 * J, 2 * n_gaps),
        span(space, at + used, size - used),
    )


def forward(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    """Fill y with log Σ_g w_g P(y | g) for each history, and then 1 - P0."""
    G, T, U, J = signed(table[3]), signed(table[4]), signed(table[5]), signed(table[_J])
    starts, gaps, ends, labels, stops, index = _parts(table)
    w, log_b, log_phi, p, c, leave, stay, weibull = rates_of(x, G, J, T)
    at, n_gaps = G * signed(table[_PER_CLASS]), signed(gaps[J])
    resp, seen, at = span(space, at, (G, U)), span(space, at + G * U, G), at + G * U + G
    joint, total = span(space, at, (G, U)), span(space, at + G * U, U)
    scratch, y[U] = span(space, at + (G + 1) * U, 8 * T), 0.0
    for g in range(G):
        terms, chances, gap_work, work = _own(space, table, g, n_gaps)
        sightings.by_period(p[g], c[g], starts, table[_LASTING] != 0, chances)
        sightings.fill(p[g], c[g], starts, scratch, terms)
        movement.fill_gaps(leave[g], stay[g], chances, gaps, gap_work, span(terms, 4 * T, n_gaps))
        last = span(terms, 4 * T + n_gaps, len(ends))
        if table[_STOPOVER]:
            seen[g] = stays.fill_ends(log_b[g], log_phi[g], weibull, chances, ends, work, last)
        else:
            seen[g] = movement.fill_ends(
                log_b[g], log_phi[g], leave[g], stay[g], chances, ends, work, last
            )
        y[U] += w[g] * seen[g]
        log_w, start = math.log(w[g]), np.uint32(0)
        for u in range(U):
            value = log_w
            for k in range(start, stops[u]):
                value += terms[index[k]]
            joint[g, u] = value if labels[u] == 0 or labels[u] == g + 1 else -math.inf
            start = stops[u]
    mix(joint, total, span(y, 0, U), resp)


def backward(x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray) -> None:
    """Fill dx with the gradient of dy · y."""
    G, T, U, J = signed(table[3]), signed(table[4]), signed(table[5]), signed(table[_J])
    starts, gaps, ends, _, stops, index = _parts(table)
    w, _, _, p, c, leave, stay, weibull = rates_of(x, G, J, T)
    d_w, d_log_b, d_log_phi, d_p, d_c, d_leave, d_stay, d_weibull = rates_of(dx, G, J, T)
    at, n_gaps, lasting = G * signed(table[_PER_CLASS]), signed(gaps[J]), table[_LASTING] != 0
    resp, seen = span(space, at, (G, U)), span(space, at + G * U, G)
    at, n_terms = at + (2 * G + 1) * U + G + 8 * T, 4 * T + n_gaps + len(ends)
    d_terms, d_chances = span(space, at, n_terms), span(space, at + n_terms, (3, J))
    d_gaps, d_last = span(d_terms, 4 * T, n_gaps), span(d_terms, 4 * T + n_gaps, len(ends))
    clear(dx)
    for g in range(G):
        terms, chances, gap_work, work = _own(space, table, g, n_gaps)
        clear(span(space, at, n_terms + 3 * J))
        members, start, d_seen = 0.0, np.uint32(0), dy[U] * w[g]
        for u in range(U):
            weight = dy[u] * resp[g, u]
            for k in range(start, stops[u]):
                d_terms[index[k]] += weight
            members, start = members + weight, stops[u]
        d_w[g] = dy[U] * seen[g] + (members / w[g] if w[g] > 0.0 else 0.0)
        into = (d_leave[g], d_stay[g], d_chances)
        movement.pull_back_gaps(leave[g], stay[g], chances, gaps, gap_work, d_gaps, *into)
        weights = (d_last, d_seen, d_log_b[g], d_log_phi[g])
        if table[_STOPOVER]:
            last = span(terms, 4 * T + n_gaps, len(ends))
            stays.pull_back_ends(weibull, chances, ends, work, last, *weights, d_weibull, d_chances)
        else:
            movement.pull_back_ends(leave[g], stay[g], chances, ends, work, *weights, *into)
        sightings.pull_back(
            p[g], c[g], starts, lasting, chances, d_chances, d_terms, d_p[g], d_c[g]
        )


KERNEL = Kernel(forward, backward)
