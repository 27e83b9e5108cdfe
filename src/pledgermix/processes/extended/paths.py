"""Draw where an animal was in each period, given its class, its cell and its history."""

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner, kernel
from pledgermix.processes.extended import shifting, sightings, stays
from pledgermix.processes.extended.kernels import life_size
from pledgermix.processes.extended.movement import look_ahead
from pledgermix.processes.extended.rates import rates_of, rates_size, signed
from pledgermix.processes.extended.sightings import MISSED, MISSED_AGAIN
from pledgermix.simd.elementary import exp_into
from pledgermix.simd.views import span

ABSENT, ON_SITE, AWAY = range(3)
#: Columns of the groups, which are sorted by the first three.
DRAW, CELL, CLASS, HISTORY, NUMBER = range(5)
# Rows of J. Given the state in a period, _ON and _OFF are the chances of all from there on.
_B, _PHI, _MISS, _ON, _OFF, _ENTRY, _EXIT = range(7)


def work_size(G: int, J: int, T: int, stopover: bool) -> int:
    """The length of the work space of `draw`."""
    return 3 * rates_size.py_func(G, J, T) + 10 * J + life_size(J, stopover)


@inner
def _uniform(state: NDArray) -> float:
    """The generator SplitMix64."""
    z = state[0] = state[0] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def _choose(running: NDArray, start: int, stop: int, state: NDArray) -> int:
    """One of start to stop - 1, by the running sum of their weights."""
    target = _uniform(state) * running[stop - 1]
    for i in range(start, stop - 1):
        if running[i] > target:
            return i
    return stop - 1


@inner
def _move_about(
    rows: NDArray,
    seen: NDArray,
    first: int,
    last: int,
    lost: bool,
    leave: NDArray,
    stay: NDArray,
    state: NDArray,
    out: NDArray,
) -> None:
    """Filter backwards, and draw each row of `out` forwards."""
    J = rows.shape[1]
    end = last if lost else J - 1
    for j in range(end, -1, -1):
        on, off = 1.0, 1.0
        if j < end:
            phi = rows[_PHI, j] if j >= last else max(rows[_PHI, j], 1e-30)
            on, off = look_ahead(rows[_ON, j + 1], rows[_OFF, j + 1], leave[j], stay[j])
            gone = 1.0 - phi if j >= last else 0.0
            on, off = gone + phi * on, gone + phi * off
        on, off = (1.0, 0.0) if seen[j] else (on * rows[_MISS, j], off)
        if first < j < last and max(on, off) < 1e-200:  # within a gap only their ratio counts
            on, off = on * 1e200, off * 1e200
        rows[_ON, j], rows[_OFF, j] = on, off
    total = 0.0
    for e in range(first + 1):
        total += rows[_B, e] * rows[_ON, e]
        rows[_ENTRY, e] = total
    for i in range(len(out)):
        entry = _choose(rows[_ENTRY], 0, first + 1, state)
        out[i, entry] = ON_SITE
        for j in range(entry, end):
            gamma = leave[j] if out[i, j] == ON_SITE else stay[j]
            on, off = (1.0 - gamma) * rows[_ON, j + 1], gamma * rows[_OFF, j + 1]
            if j >= last:
                on, off = on * rows[_PHI, j], off * rows[_PHI, j]
            target = _uniform(state) * (on + off + (1.0 - rows[_PHI, j] if j >= last else 0.0))
            if target >= on + off and j >= last:
                break
            out[i, j + 1] = AWAY if target < off else ON_SITE


@inner
def _exits(rows: NDArray, work: NDArray, e: int, last: int, lost: bool) -> float:
    """The running sum of the chances of each last period present, for entry in e."""
    J, start, total, missed = rows.shape[1], max(e, last), 0.0, 1.0
    if lost:
        return stays.row(work, J, stays.S, last)[e]
    for j in range(start, J):
        missed *= rows[_MISS, j] if j > last else 1.0
        later = stays.row(work, J, stays.S, j + 1)[e] if j < J - 1 else 0.0
        total += missed * max(stays.row(work, J, stays.S, j)[e] - later, 0.0)
        rows[_EXIT, j] = total
    return total


@inner
def _stop_over(
    rows: NDArray, work: NDArray, first: int, last: int, lost: bool, state: NDArray, out: NDArray
) -> None:
    """Draw each row of `out`: its entry, and then its exit."""
    missed, total = 1.0, 0.0
    for e in range(first, -1, -1):
        missed *= rows[_MISS, e] if e < first and last >= 0 else 1.0
        rows[_ENTRY, e] = rows[_B, e] * missed * _exits(rows, work, e, last, lost)
    for e in range(first + 1):
        total += rows[_ENTRY, e]
        rows[_ENTRY, e] = total
    for i in range(len(out)):
        entry, end = _choose(rows[_ENTRY], 0, first + 1, state), last
        if not lost:
            _exits(rows, work, entry, last, lost)
            end = _choose(rows[_EXIT], max(entry, last), rows.shape[1], state)
        for j in range(entry, end + 1):
            out[i, j] = ON_SITE


@kernel
def draw(
    x: NDArray,
    traits: NDArray,
    design: tuple[int, bool, bool],
    starts: NDArray,
    seen: NDArray,
    ends: NDArray,
    groups: NDArray,
    state: NDArray,
    space: NDArray,
    out: NDArray,
) -> None:
    """Fill a row of `out` for each clump of each group.

    `traits` is the head of the table for cells, or empty. `design` holds G, whether a response
    lasts, and whether there is stopover. By history, `seen` has the periods with a capture and
    `ends` the first, the last and any loss. The empty history has J - 1 and -1 there.
    """
    (G, lasting, stopover), J, T = design, len(starts) - 1, signed(starts[-1])
    size, done = rates_size(G, J, T), 0
    common, own = span(space, 0, size), span(space, size, 2 * size)
    rows, chances = span(space, 3 * size, (7, J)), span(space, 3 * size + 7 * J, (3, J))
    work = span(space, 3 * size + 10 * J, len(space) - 3 * size - 10 * J)
    for i in range(len(groups)):
        k, cell, g, u = groups[i, DRAW], groups[i, CELL], groups[i, CLASS], groups[i, HISTORY]
        new_draw = i == 0 or k != groups[i - 1, DRAW]
        new_cell = new_draw or cell != groups[i - 1, CELL]
        if len(traits) and new_draw:
            shifting.prepare(x[k], traits, common)
        if len(traits) and new_cell:
            shifting.shift(x[k], traits, common, cell, own)
        _, log_b, log_phi, p, c, leave, stay, weibull = rates_of(
            own if len(traits) else x[k], G, J, T
        )
        if new_cell or g != groups[i - 1, CLASS]:
            sightings.by_period(p[g], c[g], starts, lasting, chances)
            exp_into(log_b[g], rows[_B])
            exp_into(log_phi[g], rows[_PHI])
            if stopover:
                stays.fill_survival(log_phi[g], weibull, work)
        first, last, lost = ends[u, 0], ends[u, 1], ends[u, 2] != 0
        for j in range(J):
            rows[_MISS, j] = chances[MISSED_AGAIN if j > first else MISSED, j]
        clumps = span(out, done * J, (groups[i, NUMBER], J))
        if stopover:
            _stop_over(rows, work, first, last, lost, state, clumps)
        else:
            _move_about(rows, seen[u], first, last, lost, leave[g], stay[g], state, clumps)
        done += len(clumps)
