"""A measurement in a chain of one state, where almost every animal is a stratum of its own.

Nothing is shared then, and arrays for every stratum and occasion would overflow the processor's
cache. So each animal takes one lane of a quad, and its rates are put together as they are needed,
from the parts that `shifts` gives:

    b_t e_t          p_t / (s_t + (1 - s_t) a)          log φ_t = -lag_t softplus(x_t - u)

Here a, u and e_t, which is one number at the start and another later, are the animal's own. A and
χ are those of the plain solver, and the factors of a history are multiplied as logs.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.ops import KernelValue
from pledgermix.compiled.simd.elementary import exp_into, log_into, softplus_into
from pledgermix.compiled.simd.quads import WIDTH, add_to, load, repeat, store, total
from pledgermix.compiled.simd.special import one_minus_exp
from pledgermix.compiled.simd.views import span
from pledgermix.processes import shifts
from pledgermix.processes.axis import Variables
from pledgermix.processes.histories import FIRST, LAST, LOST, Histories
from pledgermix.solvers import mixture
from pledgermix.solvers.likelihood import Likelihood, joined_tables, table_in

_G, _T, _LANES, _SURVIVAL_DIFFERS, _HEAD = range(3, 8)
# The input has these for each class and occasion, and then these for each class and lane.
_B, _P, _SHARE, _LEAVING, _LAG = range(5)
_AT_START, _LATER, _ON_P, _ON_PHI = range(4)
# For each occasion, the bits at which the lanes' flags start.
_SEEN, _KNOWN, _IS_FIRST, _STAYS, _IS_RELEASED = range(0, 5 * WIDTH, WIDTH)
# Rows of work, with a quad for each occasion. The last four add up the first four's gradients.
_LOG_PHI, _PHI, _GONE, _SLOPE, _INVERSE, _A, _CHI, _D_CHI, _SPARE, _TOTALS = range(10)
_ROWS, _MASKS = _TOTALS + 4, WIDTH * 2**WIDTH


@inner(inline=True)
def _of_class(x: NDArray, table: NDArray, g: int) -> tuple:
    G, T, L = np.int64(table[_G]), np.int64(table[_T]), np.int64(table[_LANES])
    return span(x, 5 * T * g, (5, T)), span(x, 5 * T * G + 4 * L * g, (4, L))


@inner(inline=True)
def _flag(work: NDArray, code: int, which: int) -> Any:
    return load(work, WIDTH * ((np.int64(code) >> which) & (2**WIDTH - 1)))


@inner
def _messages(rates: NDArray, own: NDArray, at: int, table: NDArray, rows: NDArray) -> Any:
    """Fill the rows up to χ for the lanes from `at` on, and return their chances of being seen."""
    T, one = rates.shape[1], repeat(1.0)
    if at == 0 or table[_SURVIVAL_DIFFERS]:
        for t in range(T):
            store(rows[_PHI], WIDTH * t, repeat(rates[_LEAVING, t]) - load(own[_ON_PHI], at))
        softplus_into(rows[_PHI], rows[_LOG_PHI], rows[_SLOPE])
        for t in range(T):
            log_phi = load(rows[_LOG_PHI], WIDTH * t) * repeat(-rates[_LAG, t])
            store(rows[_LOG_PHI], WIDTH * t, log_phi)
        exp_into(rows[_LOG_PHI], rows[_PHI])
        for i in range(WIDTH * T):
            rows[_GONE, i] = one_minus_exp(rows[_LOG_PHI, i], rows[_PHI, i])
    unseen, seen, a = repeat(0.0), repeat(0.0), load(own[_ON_P], at)
    for t in range(T):
        inverse = one / (repeat(rates[_SHARE, t]) + repeat(1.0 - rates[_SHARE, t]) * a)
        unseen = unseen + repeat(rates[_B, t]) * load(own[_LATER if t else _AT_START], at)
        store(rows[_INVERSE], WIDTH * t, inverse)
        store(rows[_A], WIDTH * t, unseen)
        p = repeat(rates[_P, t]) * inverse
        seen, unseen = seen + unseen * p, unseen * ((one - p) * load(rows[_PHI], WIDTH * t))
    missed = one
    for t in range(T - 1, -1, -1):
        chi = load(rows[_GONE], WIDTH * t) + load(rows[_PHI], WIDTH * t) * missed
        store(rows[_CHI], WIDTH * t, chi)
        missed = chi * (one - repeat(rates[_P, t]) * load(rows[_INVERSE], WIDTH * t))
    return seen


@inner(inline=True)
def _chosen(flag: Any, value: Any) -> Any:
    """`value` where the flag is set, and elsewhere 1."""
    return flag * value + (repeat(1.0) - flag)


def _forward(x: NDArray, table: NDArray, y: NDArray, work: NDArray) -> None:
    G, T, L, one = np.int64(table[_G]), np.int64(table[_T]), np.int64(table[_LANES]), repeat(1.0)
    codes, rows = span(table, _HEAD, (L // WIDTH, T)), span(work, _MASKS, (_ROWS, WIDTH * T))
    seen = span(work, _MASKS + rows.size, L)
    for i in range(_MASKS):
        work[i] = (i // WIDTH >> i % WIDTH) & 1
    for g in range(G):
        rates, own = _of_class(x, table, g)
        for at in range(0, L, WIDTH):
            store(seen, at, _messages(rates, own, at, table, rows))
            logp = repeat(0.0)
            for t in range(T):
                code, now = codes[at // WIDTH, t], WIDTH * t
                p = repeat(rates[_P, t]) * load(rows[_INVERSE], now)
                caught = _flag(work, code, _SEEN)
                factor = _chosen(_flag(work, code, _KNOWN), caught * p + (one - caught) * (one - p))
                factor = factor * _chosen(_flag(work, code, _IS_FIRST), load(rows[_A], now))
                factor = factor * _chosen(_flag(work, code, _IS_RELEASED), load(rows[_CHI], now))
                store(rows[_SPARE], now, factor)
                logp = logp + _flag(work, code, _STAYS) * load(rows[_LOG_PHI], now)
            log_into(rows[_SPARE], rows[_D_CHI])
            for t in range(T):
                logp = logp + load(rows[_D_CHI], WIDTH * t)
            store(y, g * L + at, logp)
        log_into(seen, span(y, (G + g) * L, L))


@inner
def _pull_back(
    rates: NDArray,
    own: NDArray,
    at: int,
    table: NDArray,
    work: NDArray,
    weights: tuple,
    d_own: NDArray,
) -> None:
    """The gradient of four lanes, given the `weights` of their two results."""
    T, one, tiny = rates.shape[1], repeat(1.0), repeat(1e-300)
    codes, rows = span(table, _HEAD + at // WIDTH * T, T), span(work, _MASKS, (_ROWS, WIDTH * T))
    d_logp, d_seen = weights[0], weights[1] / (_messages(rates, own, at, table, rows) + tiny)
    first = last = carried = repeat(0.0)
    for t in range(T):
        first = first + _flag(work, codes[t], _IS_FIRST) * load(rows[_A], WIDTH * t)
        last = last + _flag(work, codes[t], _IS_RELEASED) * load(rows[_CHI], WIDTH * t)
    d_first, d_last = d_logp / (first + tiny), d_logp / (last + tiny)
    for t in range(T):  # what reaches occasion t of the adjoint of χ, before it is missed there
        store(rows[_D_CHI], WIDTH * t, carried)
        carried = carried * (one - repeat(rates[_P, t]) * load(rows[_INVERSE], WIDTH * t))
        carried = carried + d_last * _flag(work, codes[t], _IS_RELEASED)
        carried = carried * load(rows[_PHI], WIDTH * t)
    a, d_a, d_u, d_later = load(own[_ON_P], at), repeat(0.0), repeat(0.0), repeat(0.0)
    d_unseen, missed = repeat(0.0), one
    for t in range(T - 1, -1, -1):
        code, now = codes[t], WIDTH * t
        unseen, inverse, chi = load(rows[_A], now), load(rows[_INVERSE], now), load(rows[_CHI], now)
        p = repeat(rates[_P, t]) * inverse
        caught, known = _flag(work, code, _SEEN), _flag(work, code, _KNOWN)
        d_unseen = d_unseen * load(rows[_PHI], now)
        d_log_phi = d_logp * _flag(work, code, _STAYS) + d_unseen * unseen * (one - p)
        d_leaving = (d_log_phi + carried * (missed - one)) * load(rows[_SLOPE], now)
        d_leaving, carried = d_leaving * repeat(-rates[_LAG, t]), load(rows[_D_CHI], now)
        fate = caught * p + (one - caught) * (one - p)
        d_p = d_logp * (caught + caught - known) / (fate + tiny)
        d_p = (d_p + unseen * (d_seen - d_unseen) - carried * chi) * inverse
        d_unseen = d_unseen * (one - p) + d_seen * p + d_first * _flag(work, code, _IS_FIRST)
        add_to(rows[_TOTALS + _B], now, d_unseen * load(own[_LATER if t else _AT_START], at))
        add_to(rows[_TOTALS + _P], now, d_p)
        add_to(rows[_TOTALS + _SHARE], now, d_p * p * (a - one))
        add_to(rows[_TOTALS + _LEAVING], now, d_leaving)
        d_a, d_u = d_a - d_p * p * repeat(1.0 - rates[_SHARE, t]), d_u - d_leaving
        d_later, missed = d_later + d_unseen * repeat(rates[_B, t] if t else 0.0), chi * (one - p)
    store(d_own[_AT_START], at, d_unseen * repeat(rates[_B, 0]))
    store(d_own[_LATER], at, d_later)
    store(d_own[_ON_P], at, d_a)
    store(d_own[_ON_PHI], at, d_u)


def _backward(x: NDArray, table: NDArray, work: NDArray, dy: NDArray, dx: NDArray) -> None:
    G, T, L = np.int64(table[_G]), np.int64(table[_T]), np.int64(table[_LANES])
    totals = span(work, _MASKS + _TOTALS * WIDTH * T, 4 * T * WIDTH)
    for g in range(G):
        (rates, own), (d_rates, d_own) = _of_class(x, table, g), _of_class(dx, table, g)
        for i in range(len(totals)):
            totals[i] = 0.0
        for at in range(0, L, WIDTH):
            weights = load(dy, g * L + at), load(dy, (G + g) * L + at)
            _pull_back(rates, own, at, table, work, weights, d_own)
        for t in range(T):
            d_rates[_LAG, t] = 0.0
            for row in range(_LAG):
                d_rates[row, t] = total(span(totals, WIDTH * (row * T + t), WIDTH))


_KERNEL = Kernel(_forward, _backward)


class ByAnimal(Likelihood):
    """A lane is a history in one of the strata that it may be in, or a stratum that has none."""

    def suits(self) -> bool:
        strata = self.chain.strata
        plain = self.chain.is_plain and self.chain.only_shifts
        return plain and strata is not None and 12 * len(strata) > len(strata.traits)

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        chain, T = self.chain, len(self.chain.period)
        pairs, terms = (mixture.terms_for(histories, chain.strata, n) for n in (None, G))
        stratum = np.append(pairs.stratum, np.setdiff1d(range(chain.n_strata), pairs.stratum))
        stratum = np.pad(stratum, (0, -len(stratum) % WIDTH), "edge")
        L, n, t = len(stratum), len(pairs.history), np.arange(T)
        y, flags = np.zeros((len(histories.rows), T), np.uint32), np.zeros((L, T), np.uint32)
        y[histories.owners, histories.hits] = 1
        first, last, lost = histories.rows[:, [FIRST, LAST, LOST]].T[..., None]
        y = y << _SEEN | ((first <= t) & (t <= last)) << _KNOWN | (t == first) << _IS_FIRST
        y |= ((first <= t) & (t < last)) << _STAYS | ((t == last) & (lost == 0)) << _IS_RELEASED
        flags[:n] = y[pairs.history]
        codes = (flags.reshape(-1, WIDTH, T) << np.arange(WIDTH)[:, None]).sum(axis=1)
        head = [G * (5 * T + 4 * L), 2 * G * L, _MASKS + _ROWS * WIDTH * T + L, G, T, L]

        lane = pairs.history.searchsorted(terms.history)
        lane += terms.link - pairs.link[lane]
        seen = np.unique(stratum, return_index=True)[1][:, None] + L * (G + np.arange(G))
        chances = terms.latent_class * L + lane
        mixed = mixture.table_of_results(chain.strata, terms, chances, seen, 2 * G * L)
        return joined_tables(mixed, np.append([*head, "phi" in dict(chain.traits)], codes), stratum)

    def logs(self, variables: Variables, G: Any, table: Any) -> Any:
        chain, v, stratum = self.chain, variables, table_in(table, 2).astype("int64")
        on = {rate: chain.effect_on(rate, v, stratum) for rate in chain.shifted_rates}
        on_rho, on_phi, on_p = (on.get(x, pt.zeros(stratum.shape)) for x in ("rho", "phi", "p"))
        leaving = shifts.logit_of_leaving(v["log_survival"], chain.survival_lags)
        leaving = pt.concatenate([pt.minimum(leaving, 1e100), pt.zeros((G, 1))], axis=1)
        share, lags = shifts.share_of(v["p"], v["p_most"]), np.append(chain.survival_lags, 0)
        weight = pt.broadcast_to(chain.weights(v).T, (G, chain.n_strata))[:, stratum]
        if "rho" in dict(chain.traits):
            later = shifts.share_arriving_later(v["log_entry"])
            weight = weight / (1 - later + later * pt.exp(on_rho))
        by_time = [pt.exp(v["log_entry"]), v["p"], share, leaving, lags]
        by_lane = [weight, weight * pt.exp(on_rho), pt.exp(-on_p), on_phi]
        parts = (pt.stack(pt.broadcast_arrays(*own), axis=1).ravel() for own in (by_time, by_lane))
        results = KernelValue(_KERNEL)(pt.concatenate(list(parts)), table_in(table, 1))[0]
        return mixture.of_results(chain.strata, [results], table_in(table, 0))
