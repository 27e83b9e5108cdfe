"""Rates of each animal's own, in a chain of one state. The nodes lie side by side in quads.

Each class in each stratum has the plain solver's messages A and χ at every node, where

    p_t = P_t / (s_t + (1 - s_t) a)

as in `shifts`, and a is the node's own. Survival has one value for all nodes, or one for each. The
kernel sums over the nodes, so the mixture sees none of them.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.ops import KernelValue
from pledgermix.compiled.simd.elementary import exp_into, log_into
from pledgermix.compiled.simd.quads import WIDTH, add_to, lanes, larger, load, repeat, store, total
from pledgermix.compiled.simd.special import one_minus_exp
from pledgermix.compiled.simd.views import span
from pledgermix.processes import shifts
from pledgermix.processes.axis import Variables
from pledgermix.processes.histories import FIRST, LAST, LOST, STOP, Histories
from pledgermix.solvers import mixture
from pledgermix.solvers.likelihood import Likelihood, joined_tables, table_in

# The numbers of components without their nodes, of occasions, of nodes and of values of survival.
_K, _T, _NODES, _SURVIVALS, _HEAD = range(3, 8)
# A component's input has these by occasion, then these by node, and then log φ.
_B, _BASE, _SHARE = range(3)
_ON_P, _LOG_WEIGHT = range(2)
# Planes of occasions × nodes. Each component keeps these, and the first four have their logs taken.
_P, _Q, _A, _CHI, _INVERSE, _PHI, _PLANES = range(7)
# The components share four more. They hold a history's terms, and then the weights of those.
_HITS, _ENDS_LOST, _STARTS, _ENDS_RELEASED, _SHARED = range(5)
# Rows with a number for each node. The first two are kept.
_SEEN, _WEIGHT, _CARRIED, _KNOWN, _ROWS = range(5)


@inner(inline=True)
def _sizes(table: NDArray) -> tuple:
    return np.int64(table[_T]), np.int64(table[_NODES]), np.int64(table[_SURVIVALS])


@inner(inline=True)
def _inputs(x: NDArray, table: NDArray, k: int) -> tuple:
    """A component's numbers by occasion and by node, and its log φ. Or their gradients."""
    T, n, W = _sizes(table)
    at = k * (3 * T + 2 * n + T * W)
    return span(x, at, (3, T)), span(x, at + 3 * T, (2, n)), span(x, at + 3 * T + 2 * n, (T, W))


@inner(inline=True)
def _spaces(table: NDArray, work: NDArray, k: int) -> tuple:
    """The shared planes; a component's planes and rows; and the nodes' shares of each history."""
    (T, n, _), K = _sizes(table), np.int64(table[_K])
    size, start = (_PLANES * T + _ROWS) * n, np.int64(table[_HEAD + k])
    at, end = _SHARED * T * n + k * size, _SHARED * T * n + K * size
    planes, rows = span(work, at, (_PLANES, T * n)), span(work, at + _PLANES * T * n, (_ROWS, n))
    shares = span(work, end + start * n, (np.int64(table[_HEAD + k + 1]) - start) * n)
    return span(work, 0, (_SHARED, T * n)), planes, rows, shares


@inner(inline=True)
def _histories(table: NDArray, k: int) -> tuple:
    """A component's rows, the first one's number, all hits, and where its own start."""
    K, start = np.int64(table[_K]), np.int64(table[_HEAD + k])
    at, U = _HEAD + K + 1, np.int64(table[_HEAD + K])
    rows = span(table, at + 5 * start, (np.int64(table[_HEAD + k + 1]) - start, 5))
    first_hit = np.int64(table[at + 5 * (start - 1) + STOP]) if start else 0
    return rows, start, span(table, at + 5 * U, len(table) - at - 5 * U), first_hit


@inner(inline=True)
def _survival(values: NDArray, W: int, t: int, i: int) -> Any:
    return load(values, t * W + i) if W > 1 else repeat(span(values, t, 1)[0])


@inner
def _pass_messages(
    rates: NDArray, own: NDArray, log_phi: NDArray, planes: NDArray, rows: NDArray, gone: NDArray
) -> None:
    """Fill the planes, and each node's chance of being seen."""
    (T, W), n, flat = log_phi.shape, own.shape[1], span(log_phi, 0, log_phi.size)
    exp_into(flat, planes[_PHI])
    for i in range(len(flat)):
        gone[i] = one_minus_exp(flat[i], planes[_PHI, i])
    for i in range(n):
        rows[_SEEN, i] = rows[_CARRIED, i] = 0.0
        rows[_KNOWN, i] = 1.0
    for t in range(T):
        b, base, share = rates[_B, t], rates[_BASE, t], rates[_SHARE, t]
        for i in range(0, n, WIDTH):
            rest, at = repeat(1.0 - share) * load(own[_ON_P], i), t * n + i
            inverse = repeat(1.0) / (repeat(share) + rest)
            p, q = repeat(base) * inverse, (repeat(share - base) + rest) * inverse
            unseen = load(rows[_CARRIED], i) + repeat(b)
            store(planes[_INVERSE], at, inverse)
            store(planes[_P], at, p)
            store(planes[_Q], at, q)
            store(planes[_A], at, unseen)
            add_to(rows[_SEEN], i, unseen * p)
            store(rows[_CARRIED], i, unseen * q * _survival(planes[_PHI], W, t, i))
    for t in range(T - 1, -1, -1):
        for i in range(0, n, WIDTH):
            stays = _survival(planes[_PHI], W, t, i) * load(rows[_KNOWN], i)
            chi = _survival(gone, W, t, i) + stays
            store(planes[_CHI], t * n + i, chi)
            store(rows[_KNOWN], i, chi * load(planes[_Q], t * n + i))


@inner
def _tabulate(
    own: NDArray, log_phi: NDArray, planes: NDArray, used: NDArray, run: NDArray, out: NDArray
) -> None:
    """The logs that a history adds up: at each capture, and at those ends that are `used`."""
    (T, W), n = log_phi.shape, own.shape[1]
    log_into(span(planes, 0, 2 * T * n), span(out, 0, 2 * T * n))
    for i in range(n):
        run[i] = 0.0
    for t in range(T):
        for plane in (_A, _CHI):
            if used[t] >> plane & 1:
                log_into(span(planes[plane], t * n, n), span(out[plane], t * n, n))
        for i in range(0, n, WIDTH):
            at, before = t * n + i, load(run, i)
            log_q = load(out[_Q], at)
            store(out[_HITS], at, load(out[_P], at) - log_q)
            store(out[_ENDS_LOST], at, before + log_q)
            store(run, i, before + log_q + _survival(log_phi, W, t, i))
            if used[t] >> _A & 1:
                add_to(out[_STARTS], at, load(own[_LOG_WEIGHT], i) - before)
            if used[t] >> _CHI & 1:
                add_to(out[_ENDS_RELEASED], at, before + log_q)


@inner(inline=True)
def _ends(row: NDArray, T: int, n: int) -> tuple:
    """Where a history's first and last terms start among the shared planes."""
    plane = _ENDS_LOST if row[LOST] else _ENDS_RELEASED
    return (_STARTS * T + np.int64(row[FIRST])) * n, (plane * T + np.int64(row[LAST])) * n


@inner
def _look_up(table: NDArray, k: int, terms: NDArray, joint: NDArray, y: NDArray) -> None:
    """The log of each history's chance at each node, less the highest of them, which goes in y."""
    (T, n, _), (histories, first, hits, hit) = _sizes(table), _histories(table, k)
    for u in range(len(histories)):
        (start, end), stop = _ends(histories[u], T, n), np.int64(histories[u, STOP])
        for i in range(0, n, WIDTH):
            store(joint, u * n + i, load(terms, start + i) + load(terms, end + i))
        for h in range(hit, stop):
            at = np.int64(hits[h]) * n
            for i in range(0, n, WIDTH):
                add_to(joint, u * n + i, load(terms[_HITS], at + i))
        top, hit = repeat(-1e300), stop
        for i in range(0, n, WIDTH):
            top = larger(load(joint, u * n + i), top)
        y[first + u] = highest = max(lanes(top))
        for i in range(0, n, WIDTH):
            add_to(joint, u * n + i, repeat(-highest))


def _forward(x: NDArray, table: NDArray, y: NDArray, work: NDArray) -> None:
    (T, n, _), K = _sizes(table), np.int64(table[_K])
    for k in range(K):
        rates, own, log_phi = _inputs(x, table, k)
        terms, planes, rows, shares = _spaces(table, work, k)
        used, first = span(table, len(table) - (K - k) * T, T), np.int64(table[_HEAD + k])
        joint = span(work, len(work) - len(shares), len(shares))
        _pass_messages(rates, own, log_phi, planes, rows, terms[0])
        _tabulate(own, log_phi, planes, used, rows[_CARRIED], terms)
        _look_up(table, k, terms, joint, y)
        exp_into(joint, shares)
        for u in range(len(shares) // n):
            y[first + u] += math.log(total(span(shares, u * n, n)))
        exp_into(own[_LOG_WEIGHT], rows[_WEIGHT])
        for i in range(n):
            rows[_SEEN, i] *= rows[_WEIGHT, i]
        y[len(y) - K + k] = math.log(total(rows[_SEEN]))


@inner
def _tally(
    table: NDArray, k: int, shares: NDArray, dy: NDArray, part: NDArray, out: NDArray
) -> None:
    """Add up the weight of each term."""
    (T, n, _), (histories, first, hits, hit) = _sizes(table), _histories(table, k)
    for i in range(0, out.size, WIDTH):
        store(out, i, repeat(0.0))
    for u in range(len(histories)):
        (start, end), stop = _ends(histories[u], T, n), np.int64(histories[u, STOP])
        scale = repeat(dy[first + u] / (total(span(shares, u * n, n)) + 1e-300))
        for i in range(0, n, WIDTH):
            weight = scale * load(shares, u * n + i)
            store(part, i, weight)
            add_to(out, start + i, weight)
            add_to(out, end + i, weight)
        for h in range(hit, stop):
            for i in range(0, n, WIDTH):
                add_to(out[_HITS], np.int64(hits[h]) * n + i, load(part, i))
        hit = stop


@inner
def _pull_back_later(planes: NDArray, rows: NDArray, W: int, weights: NDArray) -> None:
    """From the first capture on. The adjoints of log q and log φ replace the ends' weights."""
    n, one, tiny = rows.shape[1], repeat(1.0), repeat(1e-300)
    for i in range(n):
        rows[_CARRIED, i] = rows[_KNOWN, i] = 0.0
    for t in range(planes.shape[1] // n):
        for i in range(0, n, WIDTH):
            at = t * n + i
            chi, released = load(planes[_CHI], at), load(weights[_ENDS_RELEASED], at)
            known = load(rows[_KNOWN], i) + load(weights[_STARTS], at)
            d_chi = load(rows[_CARRIED], i) * load(planes[_Q], at)
            d_log_q = known - load(weights[_HITS], at) + d_chi * chi
            known = known - released - load(weights[_ENDS_LOST], at)
            d_chi = d_chi + released / (chi + tiny)
            store(weights[_ENDS_LOST], at, d_log_q)
            store(weights[_ENDS_RELEASED], at, known + d_chi * (chi - one))
            store(rows[_KNOWN], i, known)
            store(rows[_CARRIED], i, d_chi * _survival(planes[_PHI], W, t, i))


@inner(inline=True)
def _sum(four: Any) -> float:
    a, b, c, d = lanes(four)
    return (a + b) + (c + d)


def _backward(x: NDArray, table: NDArray, work: NDArray, dy: NDArray, dx: NDArray) -> None:
    (T, n, W), K, one, tiny = _sizes(table), np.int64(table[_K]), repeat(1.0), repeat(1e-300)
    for k in range(K):
        (rates, own, _), (d_rates, d_own, d_log_phi) = _inputs(x, table, k), _inputs(dx, table, k)
        weights, planes, rows, shares = _spaces(table, work, k)
        _tally(table, k, shares, dy, rows[_CARRIED], weights)
        _pull_back_later(planes, rows, W, weights)
        d_seen = dy[len(dy) - K + k] / (total(rows[_SEEN]) + 1e-300)
        for i in range(n):
            rows[_CARRIED, i] = d_own[_ON_P, i] = 0.0
            d_own[_LOG_WEIGHT, i] = d_seen * rows[_SEEN, i]
        for t in range(T - 1, -1, -1):
            d_b = d_log_base = d_base = d_share = d_stay = repeat(0.0)
            for i in range(0, n, WIDTH):
                at = t * n + i
                q, unseen = load(planes[_Q], at), load(planes[_A], at)
                starts, inverse = load(weights[_STARTS], at), load(planes[_INVERSE], at)
                if_missed = load(rows[_CARRIED], i) * _survival(planes[_PHI], W, t, i) * q
                if_seen = repeat(d_seen) * load(rows[_WEIGHT], i) * load(planes[_P], at)
                d_unseen = starts / (unseen + tiny) + if_seen + if_missed
                d_log_p = load(weights[_HITS], at) + if_seen * unseen
                d_log_q = load(weights[_ENDS_LOST], at) + if_missed * unseen
                d_own_stay = load(weights[_ENDS_RELEASED], at) + if_missed * unseen
                d_missed = d_log_q * inverse / (q + tiny)
                d_divisor = d_missed - (d_log_p + d_log_q) * inverse
                d_b, d_log_base, d_base = d_b + d_unseen, d_log_base + d_log_p, d_base - d_missed
                d_share = d_share + d_divisor * (one - load(own[_ON_P], i))
                d_stay = d_stay + d_own_stay
                store(rows[_CARRIED], i, d_unseen)
                add_to(d_own[_ON_P], i, d_divisor * repeat(1.0 - rates[_SHARE, t]))
                add_to(d_own[_LOG_WEIGHT], i, starts)
                if W > 1:
                    store(d_log_phi, at, d_own_stay)
            d_rates[_B, t], d_rates[_SHARE, t] = _sum(d_b), _sum(d_share)
            d_rates[_BASE, t] = _sum(d_base) + _sum(d_log_base) / (rates[_BASE, t] + 1e-300)
            if W == 1:
                d_log_phi[t, 0] = _sum(d_stay)


_KERNEL = Kernel(_forward, _backward)


class ByNode(Likelihood):
    """Periods are occasions between which no animal enters, and all survive."""

    def suits(self) -> bool:
        return self.chain.n_nodes > 1 and self.chain.n_states == 1 and self.chain.only_shifts

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        chain, T, n = self.chain, len(self.chain.period), self.chain.n_nodes
        terms, K = mixture.terms_for(histories, chain.strata, G), chain.n_strata * G
        order, U = np.argsort(terms.component, kind="stable"), len(terms.history)
        own, W = histories.some(terms.history[order]), n if chain.varies("phi") else 1
        starts, used = terms.component[order].searchsorted(range(K + 1)), np.zeros((K, T), int)
        for plane, end in ((_A, FIRST), (_CHI, LAST)):
            used[terms.component[order], own.rows[:, end]] |= 1 << plane
        n_work = (_SHARED * T + K * (_PLANES * T + _ROWS) + U + np.diff(starts).max()) * n
        head = [K * (3 * T + 2 * n + T * W), U + K, n_work, K, T, n, W]
        seen = U + np.arange(K).reshape(-1, G)
        mixed = mixture.table_of_results(chain.strata, terms, np.argsort(order), seen, U + K)
        return joined_tables(mixed, np.concatenate([head, starts, own.rows, own.hits, used], None))

    def logs(self, variables: Variables, G: Any, table: Any) -> Any:
        chain, v = self.chain, self.chain.by_stratum(variables)
        offsets, weight = chain.nodes(v)
        opens, T = np.diff(chain.period, prepend=-1, append=-1) > 0, len(chain.period)
        b = pt.exp(v["log_entry"])[..., chain.period] * opens[:-1]
        log_phi = v["log_survival"][..., None]
        if "phi" in offsets:
            lags = chain.survival_lags[:, None]
            leaving = shifts.logit_of_leaving(log_phi, lags)
            log_phi = -lags * pt.softplus(leaving - offsets["phi"][..., None, :])
        certain = pt.zeros_like(log_phi.sum(axis=-2, keepdims=True))
        interval = np.where(opens[1:], chain.period, -1)
        log_phi = pt.concatenate([log_phi, certain], axis=-2)[..., interval, :]

        def flat(x: Any, *shape: int) -> Any:
            return pt.broadcast_to(x, (chain.n_strata, G, *shape)).reshape((chain.n_strata, G, -1))

        n, log_weight = chain.n_nodes, pt.log(weight) + pt.log(chain.weights(variables))[..., None]
        parts = [flat(x, T) for x in (b, v["p"], shifts.share_of(v["p"], v["p_most"]))]
        parts += [flat(pt.exp(-offsets.get("p", pt.zeros(()))), n), flat(log_weight, n)]
        parts.append(flat(log_phi, T, n if "phi" in offsets else 1))
        x = pt.concatenate(parts, axis=-1).ravel()
        results = KernelValue(_KERNEL)(x, table_in(table, 1))[0]
        return mixture.of_results(chain.strata, [results], table_in(table, 0))
