"""The posterior of the tigers' N under Mb, by numerical integration and without the library."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, log_expit, logsumexp

#: The logits of p and of c, the chance of recapture.
_GRID = np.linspace(-12, 6, 1801)


def _log_likelihood(y, N):
    """For each N and p. The recaptures have a factor of their own."""
    D, T = y.shape
    misses = y.argmax(axis=1).sum() + T * (N[:, None] - D)
    ways = gammaln(N + 1) - gammaln(N - D + 1)
    return ways[:, None] + D * log_expit(_GRID) + misses * log_expit(-_GRID)


def _log_weight_of_p(y):
    """The default priors of p and of the response, times the recaptures' factor, summed over c."""
    again, chances = y.sum() - len(y), (y.shape[1] - 1 - y.argmax(axis=1)).sum()
    recaptures = again * log_expit(_GRID) + (chances - again) * log_expit(-_GRID)
    response = stats.norm.logpdf(_GRID, _GRID[:, None], 1.5)
    return stats.norm.logpdf(_GRID, 0, np.sqrt(10)) + logsumexp(response + recaptures, axis=1)


def _described(N, log_joint):
    chance = np.exp(logsumexp(log_joint, axis=1) - logsumexp(log_joint))
    median, high = N[chance.cumsum().searchsorted([0.5, 0.95])]
    return f"a mode of {N[chance.argmax()]}, a median of {median} and a 95th percentile of {high}"


def summary(y, M):
    """N is uniform up to M, as in the fit."""
    N = np.arange(len(y), M + 1)
    likelihood, uniform = _log_likelihood(y, N), log_expit(_GRID) + log_expit(-_GRID)
    return (
        "Numerical integration gives the tigers' N "
        f"{_described(N, likelihood + _log_weight_of_p(y))}. "
        f"With uniform priors on p and c it has {_described(N, likelihood + uniform)}."
    )
