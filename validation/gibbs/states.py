"""Draw the rows' classes and states given the parameters, one at a time or jointly.

A row of class g that is present from occasion e to occasion x has the log probability

    log w_g + log b_ge + Σ_{e<t≤x} log φ_gt + log(1 − φ_g,x+1) + Σ_{e≤t≤x} log(1 − p_gt)
            + Σ_{t seen} logit p_gt.

With running sums, the first line is `head[g, e] + tail[g, x]`. The second is `_sightings`.
"""

import numpy as np
from numba import njit


@njit(cache=True)
def _stays(study, model, theta, p):
    """`head` and `tail`. A row that never enters has the log probability `head[g, T]`."""
    G, T = p.shape
    head, tail = np.empty((G, T + 1)), np.empty((G, T))
    for g in range(G):
        hazard = theta.hazard[model.phi_level[g]]
        waited, stayed = theta.log_w[g], 0.0
        for t in range(T):
            head[g, t] = waited + theta.log_rho[g, t] - stayed
            waited += np.log1p(-np.exp(theta.log_rho[g, t]))
            stayed += np.log1p(-p[g, t])
            tail[g, t] = stayed
            if t < T - 1:
                tail[g, t] += np.log(-np.expm1(-hazard * study.lags[t]))
                stayed -= hazard * study.lags[t]
        head[g, T] = waited
    return head, tail


@njit(cache=True)
def _sightings(study, p):
    """Σ logit p_gt over each row's sightings, as M × G."""
    logit, total = np.log(p / (1 - p)), np.zeros((len(study.y), len(p)))
    for k in range(len(study.sightings)):
        i, t = study.sightings[k, 0], study.sightings[k, 1]
        for g in range(len(p)):
            total[i, g] += logit[g, t]
    return total


@njit(cache=True)
def _stay(head, tail, g, e, x):
    if e == tail.shape[1]:
        return head[g, e]
    return head[g, e] + tail[g, x]


@njit(cache=True)
def _category(log_weights, u):
    """The category at the quantile u. It overwrites the weights."""
    top, total = log_weights.max(), 0.0
    for k in range(len(log_weights)):
        total += np.exp(log_weights[k] - top)
        log_weights[k] = total
    return np.searchsorted(log_weights, u * total)


@njit(cache=True)
def _flipped(t, e, x, T):
    """The stay from e to x after z_t has changed, where t is at or next to one of its ends."""
    if t == e == x:
        return T, T - 1
    if t == e - 1:
        return t, x
    if t == e:
        return t + 1, x
    if t == x:
        return e, t - 1
    return e, t


@njit(cache=True)
def one_at_a_time(study, model, theta, p, rows, rng):
    """Draw each z_it given all the others, from the last to the first as JAGS does, then the class.

    A row is present for one unbroken stay, so z_it can change only at an end of that stay, and
    the scan skips the rest. A row with no stay can appear at any t. The first t at which it does
    is found from one exponential draw, against the running sum of −log(chance that it does not).
    """
    (M, T), G = study.y.shape, len(p)
    head, tail = _stays(study, model, theta, p)
    seen, by_class = _sightings(study, p), np.empty(G)
    absent = np.zeros((G, T + 1))
    for g in range(G):
        for t in range(T):
            absent[g, t + 1] = absent[g, t] + np.logaddexp(0, head[g, t] + tail[g, t] - head[g, T])
    for i in range(M):
        g, e, x, t = rows.group[i], rows.entry[i], rows.exit[i], T - 1
        while t >= 0:
            if e == T:
                t = np.searchsorted(absent[g], absent[g, t + 1] - rng.standard_exponential()) - 1
                if t >= 0:
                    e, x = t, t
                t -= 1
            elif t > x + 1:
                t = x + 1
            elif e < t < x:
                t = e
            elif t < e - 1:
                break
            else:
                if not study.y[i, t]:
                    new_e, new_x = _flipped(t, e, x, T)
                    log_odds = _stay(head, tail, g, new_e, new_x) - _stay(head, tail, g, e, x)
                    if rng.random() * (1 + np.exp(-log_odds)) < 1:
                        e, x = new_e, new_x
                t -= 1
        for g in range(G):
            by_class[g] = _stay(head, tail, g, e, x) + seen[i, g]
        rows.group[i], rows.entry[i], rows.exit[i] = _category(by_class, rng.random()), e, x


@njit(cache=True)
def _running(log_weights):
    """The log of the running sums along each row."""
    sums = log_weights.copy()
    for g in range(len(sums)):
        for k in range(1, sums.shape[1]):
            sums[g, k] = np.logaddexp(sums[g, k - 1], sums[g, k])
    return sums


@njit(cache=True)
def _up_to(running, k, u):
    """The index at the quantile u among 0 to k, from a row of `_running`."""
    return np.searchsorted(running, running[k] + np.log(u))


@njit(cache=True)
def jointly(study, model, theta, p, rows, rng):
    """Draw each row's class with its states summed out, and then its entry and its exit."""
    (M, T), G, D = study.y.shape, len(p), len(study.first)
    head, tail = _stays(study, model, theta, p)
    seen, by_class = _sightings(study, p), np.empty(G)
    entries, exits = _running(head), _running(tail[:, ::-1])  # exits count from the end
    for i in range(D):
        first, last = study.first[i], T - 1 - study.last[i]
        for g in range(G):
            by_class[g] = entries[g, first] + seen[i, g] + exits[g, last]
        g = rows.group[i] = _category(by_class, rng.random())
        rows.entry[i] = _up_to(entries[g], first, rng.random())
        rows.exit[i] = T - 1 - _up_to(exits[g], last, rng.random())

    empty = head.copy()  # an empty row's class and entry, with its exit summed out
    for g, e in np.ndindex(G, T):
        empty[g, e] += exits[g, T - 1 - e]
    running = np.cumsum(np.exp(empty - empty.max()))
    for i in range(D, M):
        g, e = divmod(np.searchsorted(running, rng.random() * running[-1]), T + 1)
        rows.group[i], rows.entry[i] = g, e
        if e < T:
            rows.exit[i] = T - 1 - _up_to(exits[g], T - 1 - e, rng.random())
