"""Draw the parameters given the rows' classes and states.

w and ρ are conjugate, and the rest take Metropolis steps. The size of a step depends only on
counts that the step leaves alone, so nothing is tuned.
"""

import numpy as np
from numba import njit

MU_VARIANCE, TAU_VARIANCE = 10.0, 0.25
#: The best step of a random walk, in standard deviations of its target.
STEP = 2.4


@njit(cache=True)
def _counts(study, rows, G):
    """The size of each class, and how many of it enter, are last present, are present, are seen."""
    T = study.y.shape[1]
    size, enter, leave, seen = np.zeros(G), np.zeros((G, T)), np.zeros((G, T)), np.zeros((G, T))
    for i, g in enumerate(rows.group):
        size[g] += 1
        if rows.entry[i] < T:
            enter[g, rows.entry[i]] += 1
            leave[g, rows.exit[i]] += 1
    for k in range(len(study.sightings)):
        seen[rows.group[study.sightings[k, 0]], study.sightings[k, 1]] += 1
    present = np.empty((G, T))
    for g in range(G):
        staying = 0.0
        for t in range(T):
            present[g, t] = staying + enter[g, t]
            staying = present[g, t] - leave[g, t]
    return size, enter, leave, present, seen


@njit(cache=True)
def _entry(theta, floor, size, enter, rng):
    """ρ_gt ~ Beta(1/T + those that enter, 2 − t/T + those that still wait), above the floor."""
    G, T = enter.shape
    lowest = floor ** (1 / T)
    for g in range(G):
        waiting = size[g]
        for t in range(T):
            waiting -= enter[g, t]
            b = 2 - (t + 1) / T + waiting
            while True:
                if enter[g, t] > 0:
                    log_rho = np.log(rng.beta(1 / T + enter[g, t], b))
                    if floor < np.exp(log_rho) < 1:
                        break
                else:  # ρ may underflow: propose its log from ρ^(1/T − 1), and reject by the rest
                    log_rho = T * np.log(1 - (1 - lowest) * rng.random())
                    if rng.standard_exponential() > -(b - 1) * np.log1p(-np.exp(log_rho)):
                        break
            theta.log_rho[g, t] = log_rho


@njit(cache=True)
def _log_survival(hazard, level, lags, left, stayed):
    """The log density of one level's log hazard.

    Each φ is uniform above the one before. Of two levels, the lower is Beta(1, 2).
    """
    n = len(hazard)
    for k in range(1, n):
        if hazard[k] >= hazard[k - 1]:
            return -np.inf
    h = hazard[level]
    total = np.log(h) - h  # the Jacobian from φ
    if n > 2 and level < n - 1:  # with two, the density of Beta(1, 2) cancels this
        total -= np.log(-np.expm1(-h))
    for t, lag in enumerate(lags):
        total -= stayed[t] * h * lag
        if left[t] > 0:
            total += left[t] * np.log(-np.expm1(-h * lag))
    return total


@njit(cache=True)
def _survival(theta, levels, lags, leave, present, rng):
    hazard = theta.hazard
    for level in range(len(hazard)):
        left = leave[levels == level].sum(axis=0)
        stayed = present[levels == level].sum(axis=0) - left
        old, before = hazard[level], _log_survival(hazard, level, lags, left, stayed)
        hazard[level] *= np.exp(rng.normal() * STEP / np.sqrt(1 + left[:-1].sum()))
        if _log_survival(hazard, level, lags, left, stayed) - before < np.log(rng.random()):
            hazard[level] = old


@njit(cache=True)
def _p(mu, tau, delta, is_part_time):
    p = 1 / (1 + np.exp(-mu - tau))
    return p * (1 - delta) if is_part_time else p


@njit(cache=True)
def detection(model, theta):
    """p as G × T."""
    p = np.empty(theta.log_rho.shape)
    for g, level in enumerate(model.mu_level):
        for t, tau in enumerate(theta.tau):
            p[g, t] = _p(theta.mu[level], tau, theta.delta[0], g == model.part_time)
    return p


@njit(cache=True)
def _binomial(p, seen, present):
    total = (present - seen) * np.log1p(-p) if present > seen else 0.0
    return total + seen * np.log(p) if seen > 0 else total


@njit(cache=True)
def _mu_and_delta(model, theta, present, seen, rng):
    mu, part_time, tau = theta.mu, model.part_time, theta.tau

    def log_likelihood(classes, mu, delta):
        total = 0.0
        for g in classes:
            for t in range(len(tau)):
                p = _p(mu, tau[t], delta, g == part_time)
                total += _binomial(p, seen[g, t], present[g, t])
        return total

    delta = theta.delta[0]
    for level, old in enumerate(mu):
        classes = np.flatnonzero(model.mu_level == level)
        new = old + rng.normal() * STEP / np.sqrt(1 / MU_VARIANCE + seen[classes].sum())
        change = log_likelihood(classes, new, delta) - log_likelihood(classes, old, delta)
        if change + (old**2 - new**2) / (2 * MU_VARIANCE) > np.log(rng.random()):
            mu[level] = new
    if part_time >= 0:
        classes = np.array([part_time])
        new = delta + rng.normal() * STEP / np.sqrt(12 + 5 * present[part_time].sum())
        if 0 < new < 1:
            change = log_likelihood(classes, mu[0], new) - log_likelihood(classes, mu[0], delta)
            if change > np.log(rng.random()):
                theta.delta[0] = new


@njit(cache=True)
def _tau(model, theta, tau_1_has_prior, present, seen, rng):
    """Move each later τ_t against τ_1, so that their sum stays at zero."""
    tau, mu, delta = theta.tau, theta.mu[model.mu_level], theta.delta[0]
    part_time, information = model.part_time, 1 / TAU_VARIANCE + seen.sum(axis=0)

    def log_density(t, value):
        total = -(value**2) / (2 * TAU_VARIANCE) if t > 0 or tau_1_has_prior else 0.0
        for g in range(len(mu)):
            if present[g, t] > 0:
                total += _binomial(
                    _p(mu[g], value, delta, g == part_time), seen[g, t], present[g, t]
                )
        return total

    of_first = log_density(0, tau[0])
    for t in range(1, len(tau)):
        step = rng.normal() * STEP / np.sqrt(information[0] + information[t])
        proposed = log_density(0, tau[0] - step)
        change = proposed - of_first + log_density(t, tau[t] + step) - log_density(t, tau[t])
        if change > -rng.standard_exponential():
            tau[0], tau[t], of_first = tau[0] - step, tau[t] + step, proposed


@njit(cache=True)
def update(study, model, priors, theta, rows, rng):
    """Draw every parameter once, in place."""
    size, enter, leave, present, seen = _counts(study, rows, len(theta.log_w))
    shares = [rng.standard_gamma(1 + n) for n in size]
    for g, share in enumerate(shares):
        theta.log_w[g] = np.log(share / sum(shares))
    _entry(theta, priors.rho_floor, size, enter, rng)
    _survival(theta, model.phi_level, study.lags, leave, present, rng)
    _mu_and_delta(model, theta, present, seen, rng)
    _tau(model, theta, priors.tau_1_has_prior, present, seen, rng)
