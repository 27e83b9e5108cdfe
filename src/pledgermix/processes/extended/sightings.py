"""The terms of a history that lie within a period, and their gradient.

With p before a first capture and c after it, the terms on the log scale are

    OPEN_t    the first capture falls on t, and no other follows in that period
    AGAIN_t   logit c_t, which turns a later miss into a capture
    CUT_t     takes away the misses that follow t, for an animal lost there
    WHOLE_j   an animal that was caught before is missed throughout period j
"""

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.processes.extended.rates import TINY, signed
from pledgermix.simd.elementary import log_into
from pledgermix.simd.views import span

#: Where each kind of term starts, in units of T.
OPEN, AGAIN, CUT, WHOLE = range(4)
#: By period: the chance of being missed before a first capture and after one, and of being seen.
MISSED, MISSED_AGAIN, SEEN = range(3)


@inner
def by_period(p: NDArray, c: NDArray, starts: NDArray, lasting: bool, chances: NDArray) -> None:
    """Fill the three rows of `chances`."""
    for j in range(len(starts) - 1):
        missed, again, seen = 1.0, 1.0, 0.0
        for t in range(starts[j], starts[j + 1]):
            seen += missed * p[t]
            missed *= 1.0 - p[t]
            again *= 1.0 - c[t]
        chances[MISSED, j], chances[SEEN, j] = missed, seen
        chances[MISSED_AGAIN, j] = again if lasting else missed


@inner
def fill(p: NDArray, c: NDArray, starts: NDArray, scratch: NDArray, terms: NDArray) -> None:
    """Fill the first 4 T of `terms`. `scratch` holds 8 T."""
    T = len(p)
    plain, logs = span(scratch, 0, (4, T)), span(scratch, 4 * T, (4, T))
    for t in range(T):
        plain[0, t], plain[1, t] = max(p[t], TINY), max(1.0 - p[t], TINY)
        plain[2, t], plain[3, t] = max(c[t], TINY), max(1.0 - c[t], TINY)
    log_into(span(scratch, 0, 4 * T), span(scratch, 4 * T, 4 * T))
    for j in range(len(starts) - 1):
        first, stop, run = signed(starts[j]), signed(starts[j + 1]), 0.0
        for t in range(stop - 1, first - 1, -1):
            terms[CUT * T + t] = -run
            run += logs[3, t]
        terms[WHOLE * T + j], run = run, 0.0
        for t in range(first, stop):
            terms[OPEN * T + t] = run + logs[0, t] - terms[CUT * T + t]
            terms[AGAIN * T + t] = logs[2, t] - logs[3, t]
            run += logs[1, t]


@inner
def pull_back(
    p: NDArray,
    c: NDArray,
    starts: NDArray,
    lasting: bool,
    chances: NDArray,
    d_chances: NDArray,
    d_terms: NDArray,
    d_p: NDArray,
    d_c: NDArray,
) -> None:
    """Fill `d_p` and `d_c`, from the weights of the terms and the gradient of `chances`."""
    T = len(p)
    for j in range(len(starts) - 1):
        first, stop = signed(starts[j]), signed(starts[j + 1])
        # These weigh the misses at each occasion: before a first capture, and after one.
        before = (d_chances[MISSED, j] - d_chances[SEEN, j]) * chances[MISSED, j]
        later = d_chances[MISSED_AGAIN, j] * chances[MISSED_AGAIN, j]
        after = d_terms[WHOLE * T + j] + (later if lasting else 0.0)
        before += 0.0 if lasting else later
        for t in range(stop - 1, first - 1, -1):
            opened = d_terms[OPEN * T + t]
            d_p[t] = opened / max(p[t], TINY) - before / max(1.0 - p[t], TINY)
            before += opened
        for t in range(first, stop):
            again = d_terms[AGAIN * T + t]
            d_c[t] = again / max(c[t], TINY) - (after - again) / max(1.0 - c[t], TINY)
            after += d_terms[OPEN * T + t] - d_terms[CUT * T + t]
