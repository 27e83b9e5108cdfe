"""Animals that are on site or away for a period at a time, and the gradient of their chances.

Between periods an animal first survives, and is then away with chance γ″ if it was on site, or γ′
if it was away. A capture finds it on site, so its history falls into parts that others share: up
to the first capture (A), each gap between periods with a capture, and after the last (χ).
"""

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.processes.extended.rates import HUGE, TINY, clear, signed
from pledgermix.processes.extended.sightings import MISSED, MISSED_AGAIN, SEEN
from pledgermix.processes.jolly_seber.messages import chance_gone
from pledgermix.simd.elementary import exp_into, log_into
from pledgermix.simd.views import span

# Rows of the work, each of J. The first two lie together, and so do their logs.
_ON, _CHI_ON, _LOG_ON, _LOG_CHI, _OFF, _CHI_OFF, _B, _PHI, _RUN, _D_ON, _D_CHI, _D_RUN = range(12)
ROWS = 12


@inner(inline=True)
def _move(on: float, off: float, leave: float, stay: float) -> tuple[float, float]:
    return on * (1.0 - leave) + off * (1.0 - stay), on * leave + off * stay


@inner(inline=True)
def look_ahead(on: float, off: float, leave: float, stay: float) -> tuple[float, float]:
    """The means of a value in the next period, for an animal that is on site now or away."""
    return (1.0 - leave) * on + leave * off, (1.0 - stay) * on + stay * off


@inner
def fill_gaps(
    leave: NDArray, stay: NDArray, chances: NDArray, gaps: NDArray, work: NDArray, terms: NDArray
) -> None:
    """The log chance that a survivor, on site in j, is missed until it is on site in j + 1 + i.

    That is term `gaps[j]` + i. `work` holds twice as many numbers.
    """
    n = len(terms)
    for j in range(len(gaps) - 1):
        on, off = 1.0, 0.0
        for i in range(signed(gaps[j + 1]) - signed(gaps[j])):
            on, off = _move(on, off, leave[j + i], stay[j + i])
            work[gaps[j] + i], work[n + gaps[j] + i] = max(on, TINY), off
            on *= chances[MISSED_AGAIN, j + i + 1]
    log_into(span(work, 0, n), terms)


@inner
def pull_back_gaps(
    leave: NDArray,
    stay: NDArray,
    chances: NDArray,
    gaps: NDArray,
    work: NDArray,
    d_terms: NDArray,
    d_leave: NDArray,
    d_stay: NDArray,
    d_chances: NDArray,
) -> None:
    """Add the gradient of `fill_gaps`."""
    n = len(d_terms)
    for j in range(len(gaps) - 1):
        d_missed, d_off = 0.0, 0.0
        for i in range(signed(gaps[j + 1]) - signed(gaps[j]) - 1, -1, -1):
            at, t = signed(gaps[j]) + i, j + i
            d_chances[MISSED_AGAIN, t + 1] += d_missed * work[at]
            d_on = d_terms[at] / work[at] + d_missed * chances[MISSED_AGAIN, t + 1]
            d_leave[t] += (d_off - d_on) * (work[at - 1] * chances[MISSED_AGAIN, t] if i else 1.0)
            d_stay[t] += (d_off - d_on) * (work[n + at - 1] if i else 0.0)
            d_missed, d_off = look_ahead(d_on, d_off, leave[t], stay[t])


@inner
def fill_ends(
    log_b: NDArray,
    log_phi: NDArray,
    leave: NDArray,
    stay: NDArray,
    chances: NDArray,
    ends: NDArray,
    space: NDArray,
    terms: NDArray,
) -> float:
    """Fill `terms` with log A_f φ_f…φ_l χ_l for each of `ends`. Return the chance of being seen."""
    J = len(log_b)
    work = span(space, 0, (ROWS, J))
    exp_into(log_b, span(space, _B * J, J))
    exp_into(log_phi, span(space, _PHI * J, J - 1))
    on, off, seen, run = 0.0, 0.0, 0.0, 0.0
    for j in range(J):
        on += work[_B, j]
        work[_ON, j], work[_OFF, j], work[_RUN, j] = max(on, TINY), off, run
        seen += on * chances[SEEN, j]
        if j < J - 1:
            on, off = _move(on * chances[MISSED, j], off, leave[j], stay[j])
            on, off, run = on * work[_PHI, j], off * work[_PHI, j], run + max(log_phi[j], -HUGE)
    on, off = 1.0, 1.0
    for j in range(J - 1, -1, -1):
        if j < J - 1:
            phi = work[_PHI, j]
            on, off = look_ahead(on * chances[MISSED_AGAIN, j + 1], off, leave[j], stay[j])
            gone = chance_gone(log_phi[j], phi)
            on, off = gone + phi * on, gone + phi * off
        work[_CHI_ON, j], work[_CHI_OFF, j] = max(on, TINY), off
    log_into(span(space, _ON * J, 2 * J), span(space, _LOG_ON * J, 2 * J))
    for i in range(len(ends)):
        first, last = ends[i, 0], ends[i, 1]
        terms[i] = work[_LOG_ON, first] + (work[_RUN, last] - work[_RUN, first])
        terms[i] += 0.0 if ends[i, 2] else work[_LOG_CHI, last]
    return seen


@inner
def pull_back_ends(
    leave: NDArray,
    stay: NDArray,
    chances: NDArray,
    ends: NDArray,
    space: NDArray,
    d_terms: NDArray,
    d_seen: float,
    d_log_b: NDArray,
    d_log_phi: NDArray,
    d_leave: NDArray,
    d_stay: NDArray,
    d_chances: NDArray,
) -> None:
    """Add the gradient of `fill_ends`."""
    J = len(d_log_b)
    work = span(space, 0, (ROWS, J))
    clear(span(space, _D_ON * J, 3 * J))
    for i in range(len(ends)):
        work[_D_ON, ends[i, 0]] += d_terms[i]
        work[_D_RUN, ends[i, 1]] += d_terms[i]
        work[_D_CHI, ends[i, 1]] += 0.0 if ends[i, 2] else d_terms[i]

    known, d_on, d_off = 0.0, 0.0, 0.0
    for j in range(J - 1):  # from the first capture on
        known += work[_D_ON, j] - work[_D_RUN, j]
        d_on += work[_D_CHI, j] / work[_CHI_ON, j]
        phi, missed = work[_PHI, j], chances[MISSED_AGAIN, j + 1]
        next_on, next_off = missed * work[_CHI_ON, j + 1], work[_CHI_OFF, j + 1]
        on, off = look_ahead(next_on, next_off, leave[j], stay[j])
        d_log_phi[j] += known + phi * (d_on * (on - 1.0) + d_off * (off - 1.0))
        d_leave[j] += phi * d_on * (next_off - next_on)
        d_stay[j] += phi * d_off * (next_off - next_on)
        d_on, d_off = _move(phi * d_on, phi * d_off, leave[j], stay[j])
        d_chances[MISSED_AGAIN, j + 1] += d_on * work[_CHI_ON, j + 1]
        d_on *= missed

    d_on, d_off = 0.0, 0.0
    for j in range(J - 1, -1, -1):  # before it
        if j < J - 1:
            phi, missed = work[_PHI, j], work[_ON, j] * chances[MISSED, j]
            d_leave[j] += phi * missed * (d_off - d_on)
            d_stay[j] += phi * work[_OFF, j] * (d_off - d_on)
            d_on, d_off = look_ahead(phi * d_on, phi * d_off, leave[j], stay[j])
            d_log_phi[j] += d_on * missed + d_off * work[_OFF, j]
            d_chances[MISSED, j] += d_on * work[_ON, j]
            d_on *= chances[MISSED, j]
        d_on += work[_D_ON, j] / work[_ON, j] + d_seen * chances[SEEN, j]
        d_chances[SEEN, j] += d_seen * work[_ON, j]
        d_log_b[j] += d_on * work[_B, j]
