"""The messages of the hidden Markov model that all animals of a class share, and their gradient.

Before an animal's first capture and after its last, they do not depend on the animal:

    A_t = A_{t-1} (1 - p_{t-1}) φ_t + b_t                 present at t, unseen before t
    χ_t = 1 - φ_{t+1} + φ_{t+1} (1 - p_{t+1}) χ_{t+1}     never seen after t, if present at t
"""

import math

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.simd.elementary import exp_into, log_into
from pledgermix.compiled.simd.special import one_minus_exp
from pledgermix.compiled.simd.views import span

# Planes of `work`, each G × T. The first three lie together, and so do their logs.
A, CHI, Q = 0, 1, 2  # Q is 1 - p
LOG_A, LOG_CHI, LOG_Q, LOG_P = 3, 4, 5, 6
PHI = 7  # φ from t to t + 1
ARRIVED = 8  # b_t / A_t: the chance that an animal, present and so far unseen, has just entered
STAYS = 9  # the chance that an animal, present and never seen later, is still there at t + 1
PLANES = 10

# What `pull_back` is given for each occasion: the weight of the histories that have their first
# capture there, their last (by whether the animal was released), and any.
D_FIRST, D_RELEASED, D_LOST, D_HITS = range(4)

# Below this the recursions continue on the log scale, which is slower but cannot underflow.
TINY = 1e-280


@inner
def _log_add(x: float, y: float) -> tuple[float, float]:
    """log(e^x + e^y), and the share of it that is due to x."""
    top = x if x > y else y
    if top == -math.inf:
        return top, 0.0
    first = math.exp(x - top)
    total = first + math.exp(y - top)
    return top + math.log(total), first / total


@inner
def _redo_tiny(log_b: NDArray, log_phi: NDArray, work: NDArray) -> None:
    """Work out again, on the log scale, each message that is below `TINY`."""
    G, T = log_b.shape
    for g in range(G):
        carried = -math.inf
        for t in range(T):
            if work[A, g, t] <= TINY:
                work[LOG_A, g, t], work[ARRIVED, g, t] = _log_add(log_b[g, t], carried)
            if t < T - 1:
                carried = work[LOG_A, g, t] + work[LOG_Q, g, t] + log_phi[g, t]
        for t in range(T - 2, -1, -1):
            if work[CHI, g, t] <= TINY:
                missed = log_phi[g, t] + work[LOG_Q, g, t + 1] + work[LOG_CHI, g, t + 1]
                gone = math.log(one_minus_exp(log_phi[g, t], work[PHI, g, t]))
                work[LOG_CHI, g, t], work[STAYS, g, t] = _log_add(missed, gone)


@inner
def pass_messages(w: NDArray, log_b: NDArray, log_phi: NDArray, p: NDArray, work: NDArray) -> float:
    """Fill `work`, and return 1 - P0 = Σ_g w_g Σ_t A_gt p_gt."""
    G, T = p.shape
    size = G * T
    exp_into(span(log_b, 0, size), span(work, ARRIVED * size, size))
    seen, any_tiny = 0.0, False
    for g in range(G):
        exp_into(span(log_phi, g * (T - 1), T - 1), span(work, PHI * size + g * T, T - 1))
        work[PHI, g, T - 1] = 1.0
        a, carries, seen_g = 0.0, 0.0, 0.0
        for t in range(T):
            b, q = work[ARRIVED, g, t], 1.0 - p[g, t]
            a = a * carries + b
            carries = q * work[PHI, g, t]
            seen_g += a * p[g, t]
            work[A, g, t], work[Q, g, t], work[ARRIVED, g, t] = a, q, b / a
            any_tiny |= a <= TINY
        seen += w[g] * seen_g

        chi = work[CHI, g, T - 1] = work[STAYS, g, T - 1] = 1.0
        for back in range(T - 1):
            t = max(T - 2 - back, 0)  # the maximum spares Numba its test for a negative index
            phi = work[PHI, g, t]
            missed = phi * work[Q, g, t + 1] * chi
            chi = one_minus_exp(log_phi[g, t], phi) + missed
            work[CHI, g, t], work[STAYS, g, t] = chi, missed / chi
            any_tiny |= chi <= TINY

    log_into(span(work, A * size, 3 * size), span(work, LOG_A * size, 3 * size))
    log_into(span(p, 0, size), span(work, LOG_P * size, size))
    if any_tiny:
        _redo_tiny(log_b, log_phi, work)
    return seen


@inner
def pull_back(
    g: int,
    weights: NDArray,
    d_seen: float,
    p: NDArray,
    work: NDArray,
    d_log_b: NDArray,
    d_log_phi: NDArray,
    d_p: NDArray,
) -> float:
    """Fill row g of the three gradients, and return that of log w_g.

    `weights` is T × 4, with the columns named above. `d_seen` is the weight of Σ_t A_gt p_gt.
    """
    T = p.shape[1]
    # From the first capture on. `known` weighs the animals known to be present, and `after`
    # those past their last capture that are still there. d_p holds the misses for now.
    known, after = 0.0, 0.0
    for t in range(T):
        known += weights[t, D_FIRST]
        d_p[g, t] = known - weights[t, D_HITS] + after
        known -= weights[t, D_RELEASED] + weights[t, D_LOST]
        if t < T - 1:
            after += weights[t, D_RELEASED]
            chi = work[CHI, g, t]
            leaving = after * work[PHI, g, t] / (chi if chi > TINY else TINY)
            after *= work[STAYS, g, t]
            d_log_phi[g, t] = known + after - leaving

    # Before the first capture. `before` weighs the animals already present and unseen.
    before, total = 0.0, 0.0
    for back in range(T):
        t = max(T - 1 - back, 0)
        if t < T - 1:
            d_log_phi[g, t] += before
        slope = d_seen * work[A, g, t]
        starts = weights[t, D_FIRST] + slope * p[g, t]
        if p[g, t] > 0.0:
            slope += weights[t, D_HITS] / p[g, t]
        if p[g, t] < 1.0:
            slope -= (d_p[g, t] + before) / work[Q, g, t]
        d_p[g, t] = slope
        total += starts
        before += starts
        d_log_b[g, t] = before * work[ARRIVED, g, t]
        before *= 1.0 - work[ARRIVED, g, t]
    return total
