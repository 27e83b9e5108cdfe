"""The effects of traits and of the time since arrival, in NumPy. Time runs along the last axis."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaincc, gammaln, log_expit, log_softmax, logit, logsumexp


def shifted_chance(p: NDArray, u: NDArray, most: NDArray | float = 1.0) -> NDArray:
    """`p` with u added to the logit of its share of the `most` that it can be."""
    return most * expit(logit(np.minimum(p / np.maximum(most, 1e-300), 1)) + u)


def shifted_entry(log_b: NDArray, u: NDArray) -> NDArray:
    """`log_b` with u added to the log odds of arriving after the start."""
    later = np.arange(log_b.shape[-1]) > 0
    log_b = np.maximum(log_b, -1e300)
    return logsumexp(log_b, axis=-1, keepdims=True) + log_softmax(log_b + u * later, axis=-1)


def shifted_survival(log_phi: NDArray, u: NDArray, lags: NDArray) -> NDArray:
    """`log_phi` with u added to the logit of survival over one unit of `lags`."""
    with np.errstate(divide="ignore"):
        return lags * log_expit(log_phi / lags - np.log(-np.expm1(log_phi / lags)) + u)


def still_there(age: NDArray, shape: NDArray | float, settled: NDArray | float = 0.0) -> NDArray:
    """The chance of staying for at least `age` mean stays. `stays` explains the rest."""
    with np.errstate(over="ignore"):
        z = (np.exp(gammaln(1 + 1 / shape)) * age) ** shape
    fresh = np.exp(-z)
    return fresh + settled * (gammaincc(1 / shape, z) - fresh) if np.any(settled) else fresh


def elapsed_hazard(log_phi: NDArray) -> NDArray:
    """The hazard from the first period to each."""
    start = np.zeros((*log_phi.shape[:-1], 1))
    return np.concatenate([start, np.minimum(-log_phi, 1e4)], axis=-1).cumsum(axis=-1)
