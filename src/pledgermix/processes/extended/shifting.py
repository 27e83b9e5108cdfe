"""From the rates of an average animal to those of one cell, in compiled code, and the gradient.

A cell's traits give a number u for each rate. It is added to the logit of detection, of the γ's and
of survival over a standard stretch of time, and to the log odds of arriving after the start.
"""

import math

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.processes.extended.rates import TINY, rates_of, rates_size, signed
from pledgermix.simd.elementary import exp_into, log_into
from pledgermix.simd.views import span

#: Places in the table. FULL says that a cell needs more than the plain kernel's input. USED starts
#: four flags, one for each rate.
J_AT, K_AT, C_AT, CONDITIONAL, FULL, N_LINKS, USED = range(6, 13)
HEAD = USED + 4
_RHO, _PHI, _P, _GAMMA = range(4)


@inner(inline=True)
def traits_of(x: NDArray, table: NDArray) -> tuple:
    """What follows the rates in x: the most that p can be, the cells' shares, and the effects.

    Then come constants: the design matrix, the lags, the links' log weights and the seen shares.
    """
    G, T, J, K, C = (
        signed(table[3]),
        signed(table[4]),
        signed(table[J_AT]),
        signed(table[K_AT]),
        signed(table[C_AT]),
    )
    at, n_links = rates_size(G, J, T), signed(table[N_LINKS])
    effects = at + G * T + (0 if table[CONDITIONAL] else G * K)
    lags = effects + (4 + K) * C
    return (
        span(x, at, (G, T)),
        span(x, at + G * T, (G, K)),
        span(x, effects, (4, C)),
        span(x, effects + 4 * C, (K, C)),
        span(x, lags, J - 1),
        span(x, lags + J - 1, n_links),
        span(x, lags + J - 1 + n_links, K),
    )


@inner
def prepare(x: NDArray, table: NDArray, common: NDArray) -> None:
    """What all cells need, laid out like the rates: later entry, b, 1 - φ, and p over its most."""
    G, T, J = signed(table[3]), signed(table[4]), signed(table[J_AT])
    _, log_b, log_phi, p, c, _, _, _ = rates_of(x, G, J, T)
    later, b, gone, p_share, c_share, _, _, _ = rates_of(common, G, J, T)
    most, _, _, _, lags, _, _ = traits_of(x, table)
    for g in range(G):
        exp_into(log_b[g], b[g])
        later[g] = TINY
        for j in range(J - 1):
            later[g] += b[g, j + 1]
            gone[g, j] = -math.expm1(log_phi[g, j] / lags[j])
        for t in range(T):
            p_share[g, t] = p[g, t] / max(most[g, t], TINY)
            c_share[g, t] = c[g, t] / max(most[g, t], TINY)


@inner(inline=True)
def term(effects: NDArray, matrix: NDArray, rate: int, k: int) -> float:
    u = 0.0
    for column in range(matrix.shape[1]):
        u += effects[rate, column] * matrix[k, column]
    return min(max(u, -100.0), 100.0)


@inner(inline=True)
def _copy(x: NDArray, out: NDArray, at: int, n: int) -> None:
    source, target = span(x, at, n), span(out, at, n)
    for i in range(n):
        target[i] = source[i]


@inner
def _shift_chances(p: NDArray, share: NDArray, odds: float, out: NDArray) -> None:
    for i in range(len(p)):
        out[i] = p[i] * odds / (1.0 - share[i] + share[i] * odds)


@inner
def _unshift_chances(
    p: NDArray, share: NDArray, odds: float, d: NDArray, d_most: NDArray, d_u: NDArray
) -> float:
    """Turn d into the gradient of p, add that of the most it can be, and return that of u."""
    for i in range(len(p)):
        d[i] *= odds / (1.0 - share[i] + share[i] * odds) ** 2
        d_u[i] = d[i] * p[i] * (1.0 - share[i])
    for i in range(len(d_most)):
        d_most[i] += d[i] * share[i] * share[i] * (odds - 1.0)
    total = 0.0
    for i in range(len(p)):
        total += d_u[i]
    return total


@inner
def shift(x: NDArray, table: NDArray, common: NDArray, k: int, own: NDArray) -> None:
    """Fill `own` with the rates of cell k. It has room for them twice."""
    G, T, J = signed(table[3]), signed(table[4]), signed(table[J_AT])
    size, at, planes = rates_size(G, J, T), 2 * G * J, 2 if table[FULL] else 1
    w, log_b, log_phi, _, _, _, _, _ = rates_of(own, G, J, T)
    later, b, gone, _, _, _, _, _ = rates_of(common, G, J, T)
    _, shares, effects, matrix, lags, _, _ = traits_of(x, table)
    _copy(x, own, 0, size if table[FULL] else at + G * T)
    for g in range(0 if table[CONDITIONAL] else G):
        w[g] *= shares[g, k]
    if table[USED + _RHO]:
        u = term(effects, matrix, _RHO, k)
        for g in range(G):
            level = math.log((b[g, 0] + later[g]) / (b[g, 0] + later[g] * math.exp(u)))
            for j in range(J):
                log_b[g, j] += level + (u if j else 0.0)
    if table[USED + _PHI]:
        odds = math.exp(-term(effects, matrix, _PHI, k))
        factor, logs = span(own, size, J - 1), span(own, size + J, J - 1)
        for g in range(G):
            for j in range(J - 1):
                factor[j] = 1.0 - gone[g, j] + gone[g, j] * odds
            log_into(factor, logs)
            for j in range(J - 1):
                log_phi[g, j] = min(log_phi[g, j] - lags[j] * logs[j], 0.0)
    if table[USED + _P]:
        n, odds = planes * G * T, math.exp(term(effects, matrix, _P, k))
        _shift_chances(span(x, at, n), span(common, at, n), odds, span(own, at, n))
    if table[USED + _GAMMA]:
        at, n, odds = at + 2 * G * T, 2 * G * (J - 1), math.exp(term(effects, matrix, _GAMMA, k))
        _shift_chances(span(x, at, n), span(x, at, n), odds, span(own, at, n))


@inner
def unshift(x: NDArray, table: NDArray, common: NDArray, k: int, d: NDArray, dx: NDArray) -> None:
    """Add to dx what follows from d, the gradient of the rates of cell k. It uses up d."""
    G, T, J = signed(table[3]), signed(table[4]), signed(table[J_AT])
    size, at = rates_size(G, J, T), 2 * G * J
    d_w, d_log_b, d_log_phi, _, _, _, _, _ = rates_of(d, G, J, T)
    later, b, gone, _, _, _, _, _ = rates_of(common, G, J, T)
    _, shares, effects, matrix, lags, _, _ = traits_of(x, table)
    d_most, d_shares, d_effects, _, _, _, _ = traits_of(dx, table)
    scratch = span(d, size, size)
    for g in range(0 if table[CONDITIONAL] else G):
        d_shares[g, k] = d_w[g] * x[g]
        d_w[g] *= shares[g, k]
    for rate in range(4):
        if not table[USED + rate]:
            continue
        odds, d_u = math.exp(term(effects, matrix, rate, k)), 0.0
        if rate == _RHO:
            for g in range(G):
                old, new, d_level = b[g, 0] + later[g], b[g, 0] + later[g] * odds, 0.0
                for j in range(J):
                    d_level += d_log_b[g, j]
                d_u += d_level - d_log_b[g, 0] - d_level * later[g] * odds / new
                for j in range(J):
                    d_log_b[g, j] += d_level * b[g, j] * (1.0 / old - (odds if j else 1.0) / new)
        elif rate == _PHI:
            for g in range(G):
                for j in range(J - 1):
                    d_log_phi[g, j] /= (1.0 - gone[g, j]) * odds + gone[g, j]
                    d_u += d_log_phi[g, j] * lags[j] * gone[g, j]
        elif rate == _P:
            for start in range(at, at + (2 if table[FULL] else 1) * G * T, G * T):
                p, share, d_p = (
                    span(x, start, G * T),
                    span(common, start, G * T),
                    span(d, start, G * T),
                )
                d_u += _unshift_chances(p, share, odds, d_p, span(d_most, 0, G * T), scratch)
        else:
            start, n = at + 2 * G * T, 2 * G * (J - 1)
            gamma, none = span(x, start, n), span(d_most, 0, 0)
            d_u = _unshift_chances(gamma, gamma, odds, span(d, start, n), none, scratch)
        for column in range(matrix.shape[1]):
            d_effects[rate, column] += d_u * matrix[k, column]
    for i in range(size if table[FULL] else at + G * T):
        dx[i] += d[i]
