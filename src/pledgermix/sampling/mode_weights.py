"""How much probability lies in the mode where a chain settled.

Particles are annealed from a normal distribution to the posterior, and others from the chain's
draws back to that normal (Neal 2001). Bridge sampling then joins the two sets of weights (Meng and
Wong 1996). Without the annealing, the two would not overlap in hundreds of dimensions.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.sampling.swaps import Classes, Pair

type LogDensity = Callable[[NDArray], tuple[NDArray, NDArray]]

#: Beyond these, the normal distribution costs too much to fit or to sum over the classes' orders.
MAX_DIMENSIONS, MAX_CLASSES = 2000, 5
_PARTICLES, _LEAPS, _ACCEPTED = 12, 10, 0.7
#: The annealing has a stage for each draw of the chain, up to this many.
_STAGES = 500


class Mass(NamedTuple):
    """The log of a mode's probability, up to a constant that all modes share, and its error."""

    log: float
    error: float


def _power(matrix: NDArray, exponent: float) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-300) ** exponent) @ vectors.T


def _factor(x: NDArray, gradients: NDArray) -> NDArray:
    """A square root of the covariance that best matches draws and the gradients at them."""
    scale = np.sqrt(x.std(axis=0) / gradients.std(axis=0))
    ridge = np.eye(len(scale)) * len(scale) / len(x) / 10
    spread = np.cov((x / scale).T) + ridge
    root = _power(np.cov((gradients * scale).T) + ridge, 0.5)
    inverse = np.linalg.inv(root)
    return scale[:, None] * _power(inverse @ _power(root @ spread @ root, 0.5) @ inverse, 0.5)


class _Path:
    """The densities q (π / q̃)^β, in coordinates z that make the normal q a standard one.

    q̃ is the mean of q over the `orders` of the classes. So at β = 1 the mass is that of the mode
    together with every copy of it that differs only in that order.
    """

    def __init__(self, target: LogDensity, classes: Classes, orders: Sequence, x: NDArray) -> None:
        self._target, self._classes, self._orders = target, classes, orders
        self._mean, self._factor = x.mean(axis=0), _factor(x, target(x)[1])
        self._whiten = np.linalg.inv(self._factor)
        self._log_norm = np.linalg.slogdet(self._factor)[1] + x.shape[1] * math.log(2 * math.pi) / 2

    def _copies(self, x: NDArray) -> NDArray:
        moved = np.array([self._classes.reordered(x, order) for order in self._orders])
        return (moved - self._mean) @ self._whiten.T

    def entered(self, x: NDArray, rng: np.random.Generator) -> NDArray:
        """Draws at β = 1, given draws from the posterior."""
        z = self._copies(x)
        picks = (rng.gumbel(size=z.shape[:2]) - (z**2).sum(axis=-1) / 2).argmax(axis=0)
        return z[picks, np.arange(len(x))]

    def _at(self, z: NDArray) -> tuple[NDArray, NDArray]:
        value, gradient = self._target(self._mean + z @ self._factor.T)
        return value, gradient @ self._factor + z

    def _log_ratio(self, z: NDArray, value: NDArray) -> NDArray:
        copies = self._copies(self._mean + z @ self._factor.T)
        log_q = np.logaddexp.reduce(-(copies**2).sum(axis=-1) / 2) - math.log(len(copies))
        return np.nan_to_num(value - log_q + self._log_norm, nan=-1e300, neginf=-1e300)

    def anneal(self, z: NDArray, betas: NDArray, step: float, rng: np.random.Generator) -> tuple:
        """∫ log(π / q̃) dβ along each particle's way, by Hamiltonian moves. Also the last step."""
        value, slope = self._at(z)
        ratio, work = self._log_ratio(z, value), np.zeros(len(z))
        for before, beta in itertools.pairwise(betas):
            work += abs(beta - before) * ratio
            steps, push = step * rng.uniform(0.2, 1.8, (len(z), 1)), rng.normal(size=z.shape)
            new, new_slope, energy = z, slope, (z**2 + push**2).sum(axis=1) / 2 - beta * ratio
            for _ in range(_LEAPS):
                push = push + steps / 2 * (beta * new_slope - new)
                new = new + steps * push
                value, new_slope = self._at(new)
                push = push + steps / 2 * (beta * new_slope - new)
            new_ratio = self._log_ratio(new, value)
            energy -= (new**2 + push**2).sum(axis=1) / 2 - beta * new_ratio
            moves = np.log(rng.random(len(z))) < energy
            z, slope = np.where(moves[:, None], [new, new_slope], [z, slope])
            ratio = np.where(moves, new_ratio, ratio)
            step = min(step * math.exp((moves.mean() - _ACCEPTED) / 4), 0.3)
        return work, step


def _bridged(down: NDArray, up: NDArray) -> Mass:
    """The mass, from the work of the particles that left the posterior and those that came."""

    def log_mean(x: NDArray) -> float:
        return np.logaddexp.reduce(x) - math.log(len(x))

    low, high = min(down.min(), up.max()) - 50, max(down.max(), up.max()) + 50
    for _ in range(50):
        middle = (low + high) / 2
        terms = -np.logaddexp(0, down - middle), -np.logaddexp(0, middle - up)
        low, high = (middle, high) if log_mean(terms[1]) > log_mean(terms[0]) else (low, middle)
    variance = sum(np.exp(x - log_mean(x)).var(ddof=1) / len(x) for x in terms)
    # Where the two sets do not overlap, the mass may lie anywhere between them.
    return Mass(middle, math.sqrt(variance) + max(0.0, down.min() - up.max()) / 2)


def mass_of(
    target: LogDensity,
    classes: Classes,
    pairs: Sequence[Pair],
    chains: NDArray,
    rng: np.random.Generator,
) -> Mass | None:
    """The mass of the mode that some chains (chain × draw × n) share, if it can be estimated."""
    G, fitted = len(classes.rows), np.array_split(chains, [chains.shape[1] * 3 // 4], axis=1)[0]
    fitted = max(fitted, key=lambda chain: len(np.unique(chain[:, 0])))  # the one that moved most
    many = classes.n > MAX_DIMENSIONS or (classes.exchangeable and G > MAX_CLASSES)
    if many or not np.ptp(fitted, axis=0).all():
        return None
    orders = [*itertools.permutations(range(G))] if classes.exchangeable else classes.orders(pairs)
    path = _Path(target, classes, orders, fitted)
    later = chains[:, len(fitted) :].reshape(-1, classes.n)
    starts = path.entered(later[np.linspace(0, len(later) - 1, _PARTICLES).astype(int)], rng)
    betas = np.linspace(0, 1, min(_STAGES, chains.shape[1])) ** 3
    with np.errstate(all="ignore"):
        step = path.anneal(starts, np.ones(20), 0.1, rng)[1]
        down, step = path.anneal(starts, betas[::-1], step, rng)
        up, _ = path.anneal(rng.normal(size=starts.shape), betas, step, rng)
    return _bridged(down, up)
