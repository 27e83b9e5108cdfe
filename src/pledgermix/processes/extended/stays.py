"""Stays that are Weibull in the time since arrival, and the gradient of their chances.

With H the running sum of the hazards -log φ and k the shape, an animal that entered in period e is
still there in period j with chance

    S_je = exp(-z_je),    z_je = (Γ(1 + 1/k) (H_j - H_e))^k

So the mean stay is 1 / hazard at any shape. Of the animals that are there at the start, a `settled`
share came at a steady rate before it and has Γ(1/k, z_j0) / Γ(1/k) instead. The rest are new.

A history sums over e. Every table is a triangle with a row for each j, so that the sum for a first
capture f and a last one l is the product of two rows: B_f · R_l, or B_f · S_l after a loss.
"""

import math

from numpy.typing import NDArray

from pledgermix._jit import inner, merged
from pledgermix.processes.extended.rates import HUGE, TINY, clear, signed
from pledgermix.processes.extended.sightings import MISSED, MISSED_AGAIN, SEEN
from pledgermix.simd.elementary import exp_into, log_into
from pledgermix.simd.quads import WIDTH, lanes, load, repeat
from pledgermix.simd.special import digamma, upper_gamma
from pledgermix.simd.views import span

S = 0
_B = 1  # entered in e, and missed before j
_R = 2  # still there in j, and never seen after it
_Z, _LOG_AGE, _D_S, _D_B, _D_R = range(3, 8)
TRIANGLES = 8
# Rows of J that follow the triangles.
_H, _D_H, _FRESH, _SETTLED, _D_SETTLED, _ENTRY, _WAITING = range(7)
ROWS = 7
#: log z stops here, where S is 1e-130, so that products of chances are not subnormal.
_MOST = 5.7


@merged
def row(space: NDArray, J: int, triangle: int, j: int) -> NDArray:
    """Row j of a triangle, for entries up to j."""
    return span(space, (triangle * J * (J + 1) + j * (j + 1)) // 2, j + 1)


@merged
def _whole(space: NDArray, J: int, triangle: int) -> NDArray:
    return span(space, triangle * J * (J + 1) // 2, J * (J + 1) // 2)


@merged
def _rows(space: NDArray, J: int) -> NDArray:
    return span(space, TRIANGLES * J * (J + 1) // 2, (ROWS, J))


@inner(inline=True)
def _dot(a: NDArray, b: NDArray, n: int) -> float:
    sums, whole = repeat(0.0), n - n % WIDTH
    for i in range(0, whole, WIDTH):
        sums = sums + load(a, i) * load(b, i)
    parts = lanes(sums)
    total = (parts[0] + parts[1]) + (parts[2] + parts[3])
    for i in range(whole, n):
        total += a[i] * b[i]
    return total


@inner(inline=True)
def _add(out: NDArray, factor: float, x: NDArray, n: int) -> None:
    for i in range(n):
        out[i] += factor * x[i]


@inner
def fill_survival(log_phi: NDArray, stay: NDArray, space: NDArray) -> None:
    """Fill the triangle S. `stay` holds the shape and the settled share."""
    J, shape = len(log_phi) + 1, stay[0]
    rows, factor = _rows(space, J), math.exp(math.lgamma(1.0 + 1.0 / shape))
    H = span(rows, _H * J, J)
    for j in range(J):
        H[j] = H[j - 1] + factor * min(-log_phi[j - 1], HUGE) if j else 0.0
        ages = row(space, J, _R, j)
        for e in range(j + 1):
            ages[e] = max(H[j] - H[e], TINY)
    scratch, log_age, z = _whole(space, J, _R), _whole(space, J, _LOG_AGE), _whole(space, J, _Z)
    log_into(scratch, log_age)
    for i in range(len(z)):
        scratch[i] = min(max(shape * log_age[i], -600.0), _MOST)
    exp_into(scratch, z)
    for j in range(J):
        row(space, J, _Z, j)[j] = 0.0
    for i in range(len(z)):
        scratch[i] = -z[i]
    exp_into(scratch, _whole(space, J, S))
    log_gamma, psi = math.lgamma(1.0 / shape), digamma(1.0 / shape)
    for j in range(J):
        there = row(space, J, S, j)
        settled, slope = upper_gamma(1.0 / shape, row(space, J, _Z, j)[0], log_gamma, psi)
        rows[_FRESH, j], rows[_SETTLED, j], rows[_D_SETTLED, j] = there[0], settled, slope
        there[0] += stay[1] * (settled - there[0])


@inner
def fill_ends(
    log_b: NDArray,
    log_phi: NDArray,
    stay: NDArray,
    chances: NDArray,
    ends: NDArray,
    space: NDArray,
    terms: NDArray,
) -> float:
    """Fill `terms` with the log of the sum for each of `ends`. Return the chance of being seen."""
    J, seen = len(log_b), 0.0
    fill_survival(log_phi, stay, space)
    rows = _rows(space, J)
    exp_into(log_b, span(rows, _ENTRY * J, J))
    for j in range(J):
        unseen = row(space, J, _B, j)
        if j:
            before, missed = row(space, J, _B, j - 1), chances[MISSED, j - 1]
            for e in range(j):
                unseen[e] = before[e] * missed
        unseen[j] = rows[_ENTRY, j]
        rows[_WAITING, j] = _dot(unseen, row(space, J, S, j), j + 1)
        seen += rows[_WAITING, j] * chances[SEEN, j]
    for j in range(J - 1, -1, -1):
        rest, there = row(space, J, _R, j), row(space, J, S, j)
        if j == J - 1:
            for e in range(J):
                rest[e] = there[e]
        else:
            later, stays = row(space, J, _R, j + 1), row(space, J, S, j + 1)
            missed = chances[MISSED_AGAIN, j + 1]
            for e in range(j + 1):
                rest[e] = (there[e] - stays[e]) + missed * later[e]
    for i in range(len(ends)):
        first, after = (
            signed(ends[i, 0]),
            row(space, J, S if ends[i, 2] else _R, signed(ends[i, 1])),
        )
        terms[i] = math.log(max(_dot(row(space, J, _B, first), after, first + 1), TINY))
    return seen


@inner
def _pull_back_survival(stay: NDArray, space: NDArray, d_log_phi: NDArray, d_stay: NDArray) -> None:
    J, shape = len(d_log_phi) + 1, stay[0]
    rows, a, d_shape = _rows(space, J), 1.0 / shape, 0.0
    H, d_H, log_gamma = span(rows, _H * J, J), span(rows, _D_H * J, J), math.lgamma(a)
    clear(d_H)
    for j in range(1, J):
        d_there, there = row(space, J, _D_S, j), row(space, J, S, j)
        z, log_age = row(space, J, _Z, j), row(space, J, _LOG_AGE, j)
        d_first, d_log_z, d_age = d_there[0], row(space, J, _D_R, j), row(space, J, _D_B, j)
        for e in range(j):
            d_log_z[e] = -d_there[e] * there[e] * z[e]
        # Those there at the start are a mixture.
        d_stay[1] += d_first * (rows[_SETTLED, j] - rows[_FRESH, j])
        d_shape -= d_first * stay[1] * rows[_D_SETTLED, j] * a * a
        settled = stay[1] * math.exp(log_age[0] - log_gamma)
        d_log_z[0] = -d_first * rows[_FRESH, j] * ((1.0 - stay[1]) * z[0] + settled)
        for e in range(j):
            age = max(H[j] - H[e], TINY)
            d_age[e] = shape * d_log_z[e] / age
            d_H[e] -= d_age[e]
        d_shape += _dot(d_log_z, log_age, j)
        for e in range(j):
            d_log_z[e] = 1.0
        d_H[j] += _dot(d_age, d_log_z, j)
    d_stay[0] += d_shape - _dot(d_H, H, J) * digamma(1.0 + a) * a * a
    factor, later = math.exp(math.lgamma(1.0 + a)), 0.0
    for j in range(J - 1, 0, -1):
        later += d_H[j]
        d_log_phi[j - 1] -= factor * later


@inner
def pull_back_ends(
    stay: NDArray,
    chances: NDArray,
    ends: NDArray,
    space: NDArray,
    terms: NDArray,
    d_terms: NDArray,
    d_seen: float,
    d_log_b: NDArray,
    d_log_phi: NDArray,
    d_stay: NDArray,
    d_chances: NDArray,
) -> None:
    """Add the gradient of `fill_ends`."""
    J = len(d_log_b)
    rows = _rows(space, J)
    for triangle in (_D_S, _D_B, _D_R):
        clear(_whole(space, J, triangle))
    for i in range(len(ends)):
        first, last, weight = (
            signed(ends[i, 0]),
            signed(ends[i, 1]),
            d_terms[i] * math.exp(-terms[i]),
        )
        after, d_after = (S, _D_S) if ends[i, 2] else (_R, _D_R)
        _add(row(space, J, _D_B, first), weight, row(space, J, after, last), first + 1)
        _add(row(space, J, d_after, last), weight, row(space, J, _B, first), first + 1)
    for j in range(J):
        d_rest = row(space, J, _D_R, j)
        _add(row(space, J, _D_S, j), 1.0, d_rest, j + 1)
        if j < J - 1:
            _add(row(space, J, _D_S, j + 1), -1.0, d_rest, j + 1)
            _add(row(space, J, _D_R, j + 1), chances[MISSED_AGAIN, j + 1], d_rest, j + 1)
            d_chances[MISSED_AGAIN, j + 1] += _dot(d_rest, row(space, J, _R, j + 1), j + 1)
    for j in range(J - 1, -1, -1):
        d_unseen, weight = row(space, J, _D_B, j), d_seen * chances[SEEN, j]
        d_chances[SEEN, j] += d_seen * rows[_WAITING, j]
        _add(d_unseen, weight, row(space, J, S, j), j + 1)
        _add(row(space, J, _D_S, j), weight, row(space, J, _B, j), j + 1)
        d_log_b[j] += d_unseen[j] * rows[_ENTRY, j]
        if j:
            _add(row(space, J, _D_B, j - 1), chances[MISSED, j - 1], d_unseen, j)
            d_chances[MISSED, j - 1] += _dot(d_unseen, row(space, J, _B, j - 1), j)
    _pull_back_survival(stay, space, d_log_phi, d_stay)
