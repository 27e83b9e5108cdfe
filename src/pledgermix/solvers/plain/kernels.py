"""The forward algorithm and its gradient, on plain arrays.

With the shared `messages` A and χ, a history whose first capture is f and whose last is l has

    P(y | g) = A_f · ∏_{t=f..l} p_t^y_t (1 - p_t)^(1 - y_t) · ∏_{t=f+1..l} φ_t · χ_l

On the log scale that is four look-ups in a table and one more for each detection. The table holds
four classes side by side, and each look-up takes them all at once.

`forward` leaves the responsibilities and the messages at the end of its work space, where
`backward` and state recovery read them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.simd.quads import WIDTH, add_to, lanes, load, quad, repeat
from pledgermix.compiled.simd.views import span
from pledgermix.processes.histories import FIRST, LABEL, LAST, LOST, STOP
from pledgermix.processes.unpacking import unpack
from pledgermix.solvers.plain.messages import (
    D_FIRST,
    D_HITS,
    D_LOST,
    D_RELEASED,
    LOG_A,
    LOG_CHI,
    LOG_P,
    LOG_Q,
    PLANES,
    pass_messages,
    pull_back,
)
from pledgermix.solvers.plain.mixing import mix

# Where each quad lies in an occasion's row of the table.
_HEAD = 0 * WIDTH  # log w A_t (1 - p_t)
_RUN = 1 * WIDTH  # the running sum of log φ (1 - p), without the factors that are exactly zero
_TAIL = 2 * WIDTH  # log χ_t
_ODDS = 3 * WIDTH  # logit p_t
_ROW = 4 * WIDTH


def work_size(G: int, T: int, U: int) -> int:
    """The length of the work space that `_spaces` divides."""
    return _ROW * T + (G + 1) * U + G + G * U + PLANES * G * T


@inner(inline=True)
def _spaces(space: NDArray, G: int, T: int, U: int) -> tuple:
    """Scratch, log w, P(g | y) and the messages."""
    at = _ROW * T + (G + 1) * U
    resp, work = span(space, at + G, (G, U)), span(space, at + G + G * U, (PLANES, G, T))
    return span(space, 0, at), span(space, at, G), resp, work


@inner(inline=True)
def _variables(x: NDArray, G: int, T: int) -> tuple:
    """w, log b, log φ and p, or their gradients, which lie side by side."""
    log_b, log_phi = span(x, G, (G, T)), span(x, G * (T + 1), (G, T - 1))
    return span(x, 0, G), log_b, log_phi, span(x, 2 * G * T, (G, T))


@inner
def _tabulate(g: int, log_w: NDArray, log_phi: NDArray, work: NDArray, table: NDArray) -> bool:
    """Fill the lane of class g, and return whether any φ or 1 - p is zero."""
    T, run, any_zero = work.shape[2], 0.0, False
    for t in range(T):
        log_q, log_stay = work[LOG_Q, g, t], log_phi[g, t] if t < T - 1 else 0.0
        if log_q == -math.inf:
            log_q, any_zero = 0.0, True
        if log_stay == -math.inf:
            log_stay, any_zero = 0.0, True
        row = span(table, _ROW * t + g % WIDTH, _ROW)
        row[_HEAD] = log_w[g] + work[LOG_A, g, t] + log_q
        row[_RUN] = run + log_q
        row[_TAIL] = work[LOG_CHI, g, t]
        row[_ODDS] = work[LOG_P, g, t] - log_q
        run += log_q + log_stay
    return any_zero


@inner
def _look_up(g: int, table: NDArray, rows: NDArray, hits: NDArray, joint: NDArray) -> None:
    """Fill up to four rows of `joint`, from row g on, with log w_g P(y | g)."""
    n, start = len(joint) - g, np.uint32(0)
    for u in range(len(rows)):
        first, last, stop = _ROW * rows[u, FIRST], _ROW * rows[u, LAST], rows[u, STOP]
        value = load(table, first + _HEAD) + (load(table, last + _RUN) - load(table, first + _RUN))
        if rows[u, LOST] == 0:
            value = value + load(table, last + _TAIL)
        for k in range(start, stop):
            value = value + load(table, _ROW * hits[k] + _ODDS)
        by_class = lanes(value)
        for lane in range(WIDTH):
            if lane < n:
                joint[np.uint64(g + lane), u] = by_class[lane]
        start = stop


@inner
def _rule_out_zeros(
    log_phi: NDArray, p: NDArray, rows: NDArray, hits: NDArray, joint: NDArray, zeros: NDArray
) -> None:
    """Give no probability to a history that needs one of the factors which the table left out."""
    G, T = p.shape
    for g in range(G):
        zeros[0] = p[g, 0] == 1.0
        for t in range(1, T):
            zeros[t] = zeros[t - 1] + (log_phi[g, t - 1] == -math.inf) + (p[g, t] == 1.0)
        start = 0
        for u in range(len(rows)):
            needed = zeros[rows[u, LAST]] - zeros[rows[u, FIRST]]
            for k in range(start + 1, rows[u, STOP]):  # 1 - p is no factor where it was seen
                needed -= p[g, hits[k]] == 1.0
            if needed > 0:
                joint[g, u] = -math.inf
            start = rows[u, STOP]


@inner
def _rule_out_labels(rows: NDArray, joint: NDArray) -> None:
    """Give an animal of known class no probability in any other."""
    for u in range(len(rows)):
        if rows[u, LABEL] != 0:
            for g in range(len(joint)):
                if rows[u, LABEL] != g + 1:
                    joint[g, u] = -math.inf


def forward(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    """Fill y with log Σ_g w_g P(y | g) for each history, and then 1 - P0."""
    G, T, rows, hits = unpack(table)
    U = len(rows)
    w, log_b, log_phi, p = _variables(x, G, T)
    scratch, log_w, resp, work = _spaces(space, G, T, U)
    for g in range(G):
        log_w[g] = math.log(w[g])
    y[U] = pass_messages(w, log_b, log_phi, p, work)
    joint = span(scratch, _ROW * T, (G, U))
    any_zero = False
    for block in range(0, G, WIDTH):
        for g in range(block, min(block + WIDTH, G)):
            any_zero |= _tabulate(g, log_w, log_phi, work, scratch)
        _look_up(block, scratch, rows, hits, joint)
    if any_zero:
        _rule_out_zeros(log_phi, p, rows, hits, joint, scratch)
    _rule_out_labels(rows, joint)
    mix(joint, span(scratch, _ROW * T + G * U, U), span(y, 0, U), resp)


@inner
def _tally(
    g: int, rows: NDArray, hits: NDArray, resp: NDArray, d_logp: NDArray, table: NDArray
) -> None:
    """Add up by occasion the histories' weights, for up to four classes from g on."""
    top = len(resp) - 1  # the spare lanes repeat the last class
    a, b, c, d = resp[g], resp[min(g + 1, top)], resp[min(g + 2, top)], resp[min(g + 3, top)]
    start = np.uint32(0)
    for u in range(len(rows)):
        weight, stop = quad(a[u], b[u], c[u], d[u]) * repeat(d_logp[u]), rows[u, STOP]
        add_to(table, _ROW * rows[u, FIRST] + WIDTH * D_FIRST, weight)
        add_to(
            table, _ROW * rows[u, LAST] + WIDTH * (D_LOST if rows[u, LOST] else D_RELEASED), weight
        )
        for k in range(start, stop):
            add_to(table, _ROW * hits[k] + WIDTH * D_HITS, weight)
        start = stop


def backward(x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray) -> None:
    """Fill dx with the gradient of dy · y.

    Where w or p is exactly 0, or p is 1, the paths that this rules out add nothing to its gradient.
    """
    G, T, rows, hits = unpack(table)
    w, _, _, p = _variables(x, G, T)
    d_w, d_log_b, d_log_phi, d_p = _variables(dx, G, T)
    scratch, _, resp, work = _spaces(space, G, T, len(rows))
    tallies = span(scratch, 0, (T, _ROW // WIDTH, WIDTH))
    for g in range(G):
        if g % WIDTH == 0:
            for i in range(_ROW * T):
                scratch[i] = 0.0
            _tally(g, rows, hits, resp, dy, scratch)
        weights, d_seen = tallies[:, :, g % WIDTH], dy[len(rows)] * w[g]
        d_log_w = pull_back(g, weights, d_seen, p, work, d_log_b, d_log_phi, d_p)
        d_w[g] = d_log_w / w[g] if w[g] > 0.0 else 0.0


KERNEL = Kernel(forward, backward)
