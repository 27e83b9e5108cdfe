"""How much probability lies in the mode where a chain settled, by bridge sampling.

The estimator is that of Meng and Wong (1996), between the chain and a normal distribution.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix._statistics import bulk_ess
from pledgermix.sampling.swaps import Classes, Pair

type LogDensity = Callable[[NDArray], tuple[NDArray, NDArray]]

#: Beyond these, the normal distribution costs too much to fit or to sum over the classes' orders.
MAX_DIMENSIONS, MAX_CLASSES = 2000, 5
_PROPOSALS = 10_000


class Mass(NamedTuple):
    """The log of a mode's probability, up to a constant that all modes share, and its error."""

    log: float
    error: float


def _power(matrix: NDArray, exponent: float) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-300) ** exponent) @ vectors.T


class _Normal:
    """The normal distribution that best matches draws and the gradients at them.

    For a normal target that is exact, where the draws' covariance alone would need far more.
    """

    def __init__(self, x: NDArray, gradients: NDArray) -> None:
        self._mean, scale = x.mean(axis=0), np.sqrt(x.std(axis=0) / gradients.std(axis=0))
        ridge = np.eye(len(scale)) * len(scale) / len(x) / 10
        spread = np.cov((x / scale).T) + ridge
        root = _power(np.cov((gradients * scale).T) + ridge, 0.5)
        inverse = np.linalg.inv(root)
        covariance = inverse @ _power(root @ spread @ root, 0.5) @ inverse
        self._factor = scale[:, None] * _power(covariance, 0.5)
        self._whiten = np.linalg.inv(self._factor)
        self._log_norm = np.linalg.slogdet(self._factor)[1] + len(scale) * math.log(2 * math.pi) / 2

    def draw(self, n: int, rng: np.random.Generator) -> NDArray:
        return self._mean + rng.normal(size=(n, len(self._mean))) @ self._factor.T

    def log_density(self, x: NDArray) -> NDArray:
        return -(((x - self._mean) @ self._whiten.T) ** 2).sum(axis=1) / 2 - self._log_norm


def _bridged(drawn: NDArray, proposed: NDArray) -> Mass:
    """The mass, from the log of target over proposal at draws from each."""
    size = min(len(drawn), bulk_ess(drawn[None]))
    log_odds = math.log(size / len(proposed))

    def terms(log_mass: float) -> tuple[NDArray, NDArray]:
        own = -np.logaddexp(0, drawn - log_mass + log_odds)
        return own, -np.logaddexp(log_odds, log_mass - proposed)

    def log_mean(x: NDArray) -> float:
        return np.logaddexp.reduce(x) - math.log(len(x))

    low, high = min(drawn.min(), proposed.max()) - 50, max(drawn.max(), proposed.max()) + 50
    for _ in range(50):
        own, other = terms(middle := (low + high) / 2)
        low, high = (middle, high) if log_mean(other) > log_mean(own) else (low, middle)
    variance = np.exp(own - log_mean(own)).var() / size
    variance += np.exp(other - log_mean(other)).var() / len(proposed)
    # With few points in the overlap, that formula cannot see how far apart the two sets lie.
    gap = max(0.0, drawn.min() - proposed.max())
    return Mass(middle, math.sqrt(variance) + gap)


def mass_of(
    target: LogDensity,
    classes: Classes,
    pairs: Sequence[Pair],
    chain: NDArray,
    rng: np.random.Generator,
) -> Mass:
    """The mass around one chain's draws, with every copy that differs only in the classes' order.

    Each half of the chain is bridged to a normal that was fitted to the other.
    """
    G = len(classes.rows)
    orders = list(itertools.permutations(range(G))) if classes.exchangeable else None
    orders = orders or classes.orders(pairs)

    def log_ratio(normal: _Normal, x: NDArray) -> NDArray:
        terms = [normal.log_density(classes.reordered(x, order)) for order in orders]
        ratio = target(x)[0] - np.logaddexp.reduce(terms) + math.log(len(orders))
        return np.where(np.isnan(ratio), -np.inf, ratio)

    halves, found = np.array_split(chain, 2), []
    for fitted, held_out in (halves, halves[::-1]):
        normal = _Normal(fitted, target(fitted)[1])
        proposed = [log_ratio(normal, normal.draw(1000, rng)) for _ in range(_PROPOSALS // 2000)]
        found.append(_bridged(log_ratio(normal, held_out), np.concatenate(proposed)))
    return pooled(found)


def pooled(masses: Sequence[Mass]) -> Mass:
    """The mean of estimates of one mass. Its error is their own, or their spread if larger."""
    logs, errors = np.array(masses).T
    spread = logs.var(ddof=1) if len(logs) > 1 else 0.0
    return Mass(float(logs.mean()), math.sqrt(max(np.mean(errors**2), spread) / len(logs)))
