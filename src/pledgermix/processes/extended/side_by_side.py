"""The results of `over_cells` for a measurement in the plain process, four animals at a time.

Almost every animal is then a cell of its own, and shares no messages. So each pair of a history and
a cell takes one lane of a quad, and the plain forward algorithm runs on all four lanes at once. It
works with chances and not their logs, which limits the number of occasions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix._kernel import Kernel
from pledgermix.processes.extended import over_cells
from pledgermix.processes.extended.cells import Cells
from pledgermix.processes.extended.rates import TINY, clear, rates_of, signed
from pledgermix.processes.extended.shifting import USED, prepare, term, traits_of
from pledgermix.processes.histories import FIRST, LABEL, LAST, LOST, Histories
from pledgermix.simd.elementary import exp_into, log_into
from pledgermix.simd.quads import WIDTH, lanes, load, repeat, store
from pledgermix.simd.views import span

# What the table says of each lane: its cell, its known class, and where its two results go.
_CELL, _LABEL, _LOGP_AT, _SEEN_AT = range(4)
_NOWHERE = 2**32 - 1
# For each occasion, the bits at which the lanes' four flags start.
_SEEN, _MAY_ENTER, _MAY_LEAVE, _KEPT = range(0, 4 * WIDTH, WIDTH)
# Rows with a number for each lane. The first three are the odds on entry, survival and detection.
_ON_RHO, _ON_PHI, _ON_P, _U_RHO, _U_PHI, _U_P, _CHANCE, _VISIBLE, _WEIGHT, _LOGS = range(10)
# Rows with a quad for each occasion.
_PHI, _SCRATCH, _UNSEEN, _ALIVE, _INVERSE, _D_B, _D_PHI, _D_P, _D_MOST = range(9)
_LANE_ROWS, _TIME_ROWS, _MASKS = 10, 9, WIDTH * 2**WIDTH


def table_for(histories: Histories, cells: Cells, head: list[int]) -> NDArray[np.uint32]:
    """The table of `over_cells`, with the lanes in place of the cells' own tables."""
    pairs, rows, T = over_cells.pairs_of(histories, cells), histories.rows.astype(np.int64), head[4]
    cell = np.append(pairs.cell, np.setdiff1d(np.arange(len(cells)), pairs.cell))
    n, n_pairs = -(-len(cell) // WIDTH) * WIDTH, len(pairs.cell)
    about = np.tile([0, 0, _NOWHERE, _NOWHERE], (n, 1))
    about[: len(cell), _CELL], own = cell, rows[pairs.history]
    about[:n_pairs, _LABEL], about[:n_pairs, _LOGP_AT] = own[:, LABEL], pairs.at
    about[np.unique(cell, return_index=True)[1], _SEEN_AT] = pairs.seen_at
    y, t = np.zeros((len(rows), T), np.int64), np.arange(T)
    y[histories.owners, histories.hits] = 1
    flags = np.zeros((n, T), np.int64)
    flags[:n_pairs] = y[pairs.history] << _SEEN | (t <= own[:, [FIRST]]) << _MAY_ENTER
    flags[:n_pairs] |= (t >= own[:, [LAST]]) << _MAY_LEAVE
    flags[:n_pairs] |= ((t < own[:, [LAST]]) | (own[:, [LOST]] == 0)) << _KEPT
    codes = (flags.reshape(-1, WIDTH, T) << np.arange(WIDTH)[:, None]).sum(axis=1)
    sizes = np.zeros((len(cells), 2), np.int64)
    sizes[-1] = about.size + codes.size, _LANE_ROWS * n + _TIME_ROWS * WIDTH * T + _MASKS
    return over_cells.joined_table(pairs, head, sizes, [about.ravel(), codes.ravel()])


@inner(inline=True)
def _parts(table: NDArray, space: NDArray) -> tuple:
    offsets, T = over_cells.parts_of(table, space)[0], signed(table[4])
    start = signed(offsets[0, 0])
    n = (signed(offsets[-1, 0]) - start) // (4 * WIDTH + T) * WIDTH
    about, codes = span(table, start, (n, 4)), span(table, start + 4 * n, (n // WIDTH, T))
    by_lane, at = span(space, 0, (_LANE_ROWS, n)), _LANE_ROWS * n
    by_time = span(space, at, (_TIME_ROWS, WIDTH * T))
    return about, codes, by_lane, by_time, span(space, at + _TIME_ROWS * WIDTH * T, _MASKS)


@inner(inline=True)
def _flag(masks: NDArray, code: int, which: int) -> Any:
    return load(masks, WIDTH * ((signed(code) >> which) & (2**WIDTH - 1)))


@inner
def _fill_phi(x: NDArray, table: NDArray, space: NDArray, g: int, at: int) -> None:
    """Survival of class g after each occasion, for the lanes from `at` on."""
    G, T = signed(table[3]), signed(table[4])
    _, _, by_lane, by_time, _ = _parts(table, space)
    log_phi, lags = rates_of(x, G, T, T)[2], traits_of(x, table)[4]
    gone = rates_of(over_cells.parts_of(table, space)[3], G, T, T)[2]
    phi, scratch = by_time[_PHI], by_time[_SCRATCH]
    inverse = repeat(1.0) / load(by_lane[_ON_PHI], at)
    for t in range(T - 1):
        store(scratch, WIDTH * t, repeat(1.0 - gone[g, t]) + repeat(gone[g, t]) * inverse)
    log_into(span(scratch, 0, WIDTH * (T - 1)), phi)
    for t in range(T - 1):
        store(scratch, WIDTH * t, repeat(log_phi[g, t]) - repeat(lags[t]) * load(phi, WIDTH * t))
    exp_into(span(scratch, 0, WIDTH * (T - 1)), phi)
    store(phi, WIDTH * (T - 1), repeat(0.0))


@inner
def _run(x: NDArray, table: NDArray, space: NDArray, g: int, at: int) -> tuple:
    """For the lanes from `at` on: P(y | g), and the chance of being seen."""
    G, T, one = signed(table[3]), signed(table[4]), repeat(1.0)
    _, codes, by_lane, by_time, masks = _parts(table, space)
    later, b, _, share, _, _, _, _ = rates_of(over_cells.parts_of(table, space)[3], G, T, T)
    base = rates_of(x, G, T, T)[3]
    if at == 0 or table[USED + 1]:
        _fill_phi(x, table, space, g, at)
    on_rho, odds = load(by_lane[_ON_RHO], at), load(by_lane[_ON_P], at)
    level = repeat(b[g, 0] + later[g]) / (repeat(b[g, 0]) + repeat(later[g]) * on_rho)
    unseen = alive = chance = visible = repeat(0.0)
    for t in range(T):
        code, now = codes[at // WIDTH, t], WIDTH * t
        entry, phi = repeat(b[g, t]) * (level * on_rho if t else level), load(by_time[_PHI], now)
        inverse = one / (repeat(1.0 - share[g, t]) + repeat(share[g, t]) * odds)
        p = repeat(base[g, t]) * odds * inverse
        unseen, alive = unseen + entry, alive + entry * _flag(masks, code, _MAY_ENTER)
        store(by_time[_UNSEEN], now, unseen)
        store(by_time[_ALIVE], now, alive)
        store(by_time[_INVERSE], now, inverse)
        visible, seen = visible + unseen * p, _flag(masks, code, _SEEN)
        alive = alive * (seen * p + (one - seen) * (one - p))
        stays = phi * _flag(masks, code, _KEPT)
        chance = chance + alive * _flag(masks, code, _MAY_LEAVE) * (one - stays)
        unseen, alive = unseen * ((one - p) * phi), alive * stays
    return chance, visible, level


@inner(inline=True)
def _add(row: NDArray, at: int, value: Any) -> None:
    store(row, at, load(row, at) + value)


@inner(inline=True)
def _total(row: NDArray, at: int) -> float:
    return row[at] + row[at + 1] + row[at + 2] + row[at + 3]


@inner
def _weigh(about: NDArray, g: int, weights: NDArray) -> None:
    """Give an animal of known class no weight in any other."""
    for lane in range(len(about)):
        weights[lane] = about[lane, _LABEL] == 0 or about[lane, _LABEL] == g + 1


def forward(x: NDArray, table: NDArray, y: NDArray, space: NDArray) -> None:
    """As `over_cells.forward_plain`."""
    about, _, by_lane, _, masks = _parts(table, space)
    _, _, _, common, _, _, _, out = over_cells.parts_of(table, space)
    _, _, effects, matrix, _, _, _ = traits_of(x, table)
    n = len(about)
    prepare(x, table, common)
    for i in range(_MASKS):
        masks[i] = (i // WIDTH >> i % WIDTH) & 1
    clear(span(by_lane, _U_RHO * n, 5 * n))
    for rate in range(3):
        for lane in range(n if table[USED + rate] else 0):
            by_lane[_U_RHO + rate, lane] = term(effects, matrix, rate, signed(about[lane, _CELL]))
    exp_into(span(by_lane, _U_RHO * n, 3 * n), span(by_lane, _ON_RHO * n, 3 * n))
    for g in range(signed(table[3])):
        _weigh(about, g, by_lane[_WEIGHT])
        for at in range(0, n, WIDTH):
            chance, visible, _ = _run(x, table, space, g, at)
            _add(by_lane[_CHANCE], at, chance * repeat(x[g]) * load(by_lane[_WEIGHT], at))
            _add(by_lane[_VISIBLE], at, visible * repeat(x[g]))
    log_into(by_lane[_CHANCE], by_lane[_LOGS])
    for lane in range(n):
        if about[lane, _LOGP_AT] != _NOWHERE:
            out[about[lane, _LOGP_AT]] = by_lane[_LOGS, lane]
        if about[lane, _SEEN_AT] != _NOWHERE:
            out[about[lane, _SEEN_AT]] = by_lane[_VISIBLE, lane]
    over_cells.join(x, table, y, space)


@inner
def _run_back(x: NDArray, table: NDArray, space: NDArray, g: int, at: int, dx: NDArray) -> tuple:
    """Add the gradient of four lanes. Return what the level of entry adds at the start and later.

    The rows _LOGS and _VISIBLE now hold the gradients of the two results.
    """
    G, T, one = signed(table[3]), signed(table[4]), repeat(1.0)
    chance, visible, level = _run(x, table, space, g, at)
    _, codes, by_lane, by_time, masks = _parts(table, space)
    later, b, gone, share, _, _, _, _ = rates_of(over_cells.parts_of(table, space)[3], G, T, T)
    base, lags = rates_of(x, G, T, T)[3], traits_of(x, table)[4]
    d_chance = load(by_lane[_LOGS], at) * load(by_lane[_WEIGHT], at)
    d_visible = load(by_lane[_VISIBLE], at)
    dx[g] += sum(lanes(d_chance * chance + d_visible * visible))
    d_chance, d_visible = d_chance * repeat(x[g]), d_visible * repeat(x[g])
    on_rho, on_phi = load(by_lane[_ON_RHO], at), load(by_lane[_ON_PHI], at)
    odds = load(by_lane[_ON_P], at)
    d_unseen = d_alive = d_entry = d_entries = u_phi = u_p = repeat(0.0)
    for t in range(T - 1, -1, -1):
        code, now = codes[at // WIDTH, t], WIDTH * t
        unseen, alive = load(by_time[_UNSEEN], now), load(by_time[_ALIVE], now)
        phi, inverse = load(by_time[_PHI], now), load(by_time[_INVERSE], now)
        p, seen = repeat(base[g, t]) * odds * inverse, _flag(masks, code, _SEEN)
        fate, stays = seen * p + (one - seen) * (one - p), phi * _flag(masks, code, _KEPT)
        leaving = d_chance * _flag(masks, code, _MAY_LEAVE)
        if t < T - 1:
            d_phi = d_unseen * unseen * (one - p) * phi + alive * fate * stays * (d_alive - leaving)
            if table[USED + 1]:
                d_phi = d_phi / (repeat(1.0 - gone[g, t]) * on_phi + repeat(gone[g, t]))
                u_phi = u_phi + d_phi * repeat(lags[t] * gone[g, t])
            _add(by_time[_D_PHI], now, d_phi)
        d_unseen, d_alive = d_unseen * phi, d_alive * stays + leaving * (one - stays)
        d_p = unseen * (d_visible - d_unseen) + d_alive * alive * (seen + seen - one)
        d_p = d_p * odds * inverse * inverse
        _add(by_time[_D_P], now, d_p)
        _add(by_time[_D_MOST], now, d_p * (odds - one))
        u_p = u_p + d_p * repeat(base[g, t] * (1.0 - share[g, t]))
        d_unseen, d_alive = d_visible * p + d_unseen * (one - p), d_alive * fate
        d_entry = d_unseen + d_alive * _flag(masks, code, _MAY_ENTER)
        d_entry = d_entry * repeat(b[g, t]) * (level * on_rho if t else level)
        _add(by_time[_D_B], now, d_entry)
        d_entries = d_entries + d_entry
    d_level = d_entries / repeat(b[g, 0] + later[g])
    _add(by_lane[_U_RHO], at, d_entries - d_entry - d_level * repeat(later[g]) * level * on_rho)
    _add(by_lane[_U_PHI], at, u_phi)
    _add(by_lane[_U_P], at, u_p)
    return sum(lanes(d_level * (one - level))), sum(lanes(d_level * (one - level * on_rho)))


def backward(x: NDArray, table: NDArray, space: NDArray, dy: NDArray, dx: NDArray) -> None:
    """Its gradient."""
    G, T = signed(table[3]), signed(table[4])
    about, _, by_lane, by_time, _ = _parts(table, space)
    _, _, _, common, _, _, d_out, _ = over_cells.parts_of(table, space)
    _, b, _, share, _, _, _, _ = rates_of(common, G, T, T)
    _, d_log_b, d_log_phi, d_p, _, _, _, _ = rates_of(dx, G, T, T)
    d_most, _, d_effects, _, _, _, _ = traits_of(dx, table)
    n, matrix = len(about), traits_of(x, table)[3]
    over_cells.pull_back_join(x, table, space, dy)
    clear(dx)
    clear(span(by_lane, _U_RHO * n, 3 * n))
    for lane in range(n):
        first, second = about[lane, _LOGP_AT], about[lane, _SEEN_AT]
        weight = 0.0 if first == _NOWHERE else d_out[first]
        by_lane[_LOGS, lane] = weight / max(by_lane[_CHANCE, lane], TINY)
        by_lane[_VISIBLE, lane] = 0.0 if second == _NOWHERE else d_out[second]
    for g in range(G):
        _weigh(about, g, by_lane[_WEIGHT])
        clear(span(by_time, _D_B * WIDTH * T, 4 * WIDTH * T))
        at_start, afterwards = 0.0, 0.0
        for at in range(0, n, WIDTH):
            levels = _run_back(x, table, space, g, at, dx)
            at_start, afterwards = at_start + levels[0], afterwards + levels[1]
        for t in range(T):
            d_log_b[g, t] = _total(by_time[_D_B], WIDTH * t)
            d_log_b[g, t] += b[g, t] * (afterwards if t else at_start)
            d_p[g, t] = _total(by_time[_D_P], WIDTH * t)
            d_most[g, t] = _total(by_time[_D_MOST], WIDTH * t) * share[g, t] ** 2
            if t < T - 1:
                d_log_phi[g, t] = _total(by_time[_D_PHI], WIDTH * t)
    for rate in range(3):
        for column in range(matrix.shape[1] if table[USED + rate] else 0):
            total = 0.0
            for lane in range(n):
                total += by_lane[_U_RHO + rate, lane] * matrix[about[lane, _CELL], column]
            d_effects[rate, column] = total


KERNEL = Kernel(forward, backward)
