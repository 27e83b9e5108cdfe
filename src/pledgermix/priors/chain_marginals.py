"""The marginal densities of an ordered chain, by numerical integration one level at a time.

Everything is in y = log H, where H = −log(1 − u) is a level's hazard. There each log density is
smooth, poles and all, and straight in its lower tail, so a spline carries it to the next level.
The grids are refined until the densities settle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.interpolate import make_interp_spline

from pledgermix.errors import SpecError
from pledgermix.priors.beta_integral import log_integral_above

type Floats = NDArray[np.float64]
type Shapes = tuple[float, ...]

_STEP = 0.02
_TOLERANCE = 1e-6  # on ∫|coarse − fine|; the fine result, which is kept, is far closer
_CELLS = 500_000  # evaluated at once


@dataclass(frozen=True)
class Marginal:
    """A level's log density in y on a grid, and the grid's quadrature weights."""

    y: Floats
    weights: Floats
    log_density: Floats

    def pdf(self, u: Floats) -> Floats:
        """The density of u, for 0 < u < 1."""
        hazard = -np.log1p(-u)
        y = np.log(hazard)
        return np.exp(_interpolant(self.y, self.log_density)(y) + hazard - y)

    def moments(self) -> tuple[float, float]:
        """The mean and variance of u."""
        u, mass = -np.expm1(-np.exp(self.y)), self.weights * np.exp(self.log_density)
        mean = np.average(u, weights=mass)
        return float(mean), float(np.average((u - mean) ** 2, weights=mass))


@lru_cache(maxsize=16)
def marginals(alpha: Shapes, beta: Shapes, truncated: bool) -> list[Marginal]:
    """The marginal of every level."""
    coarse = _on_grid(alpha, beta, truncated, _STEP)
    for refinement in (2, 4, 8, 16, 32):
        fine = _on_grid(alpha, beta, truncated, _STEP / refinement)
        if all(map(_agree, coarse, fine)):
            return fine
        coarse = fine
    raise SpecError(
        "This chain is too concentrated for its marginals to be integrated accurately. "
        "Estimate them from draws, with rvs."
    )


def _agree(coarse: Marginal, fine: Marginal) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        density = np.exp(fine.log_density)
        change = np.abs(np.exp(_interpolant(coarse.y, coarse.log_density)(fine.y)) - density)
        return bool(fine.weights @ change + abs(fine.weights @ density - 1) < _TOLERANCE)


def _on_grid(alpha: Shapes, beta: Shapes, truncated: bool, step: float) -> list[Marginal]:
    tail = 40 + 40 / min(alpha)
    largest_hazard = 40 + len(alpha) * (40 / min(beta) + np.log1p(max(alpha)))
    y, weights = _grid(-750 - tail, np.log(largest_hazard), step)
    # The level before has the share expit(w) of this level's hazard.
    w, w_weights = _grid(-tail, tail, 4 * step)
    log_share, log_rest = special.log_expit(w), special.log_expit(-w)

    levels = [_log_beta_density(alpha[0], beta[0], y)]
    for a, b in zip(alpha[1:], beta[1:], strict=True):
        is_cut = truncated and a != 1  # the kinds agree at 1, and rescaling is quicker
        before = _interpolant(y, levels[-1] - (_log_beta_tail(a, b, y) if is_cut else 0))
        rows = []
        for block in np.array_split(y[:, None], 1 + y.size * w.size // _CELLS):
            if is_cut:
                conditional = _log_beta_density(a, b, block) + log_rest
            else:  # the hazards of a restricted chain add up
                conditional = _log_beta_density(a, b, block + log_rest)
            terms = before(block + log_share) + conditional + np.log(w_weights)
            rows.append(special.logsumexp(terms, axis=1))
        levels.append(np.concatenate(rows))
    return [Marginal(y, weights, level) for level in levels]


def _grid(start: float, end: float, step: float) -> tuple[Floats, Floats]:
    """The trapezoidal rule, with nodes that spread out far from zero."""
    t = np.arange(np.arcsinh(start / 4), np.arcsinh(end / 4) + step, step)
    return 4 * np.sinh(t), 4 * np.cosh(t) * step


def _interpolant(y: Floats, values: Floats) -> Callable[[Floats], Floats]:
    spline = make_interp_spline(y, values, k=5)
    slope = (values[1] - values[0]) / (y[1] - y[0])
    return lambda at: spline(np.maximum(at, y[0])) + slope * np.minimum(at - y[0], 0)


def _log_u(y: Floats) -> Floats:
    return y + np.log(special.exprel(-np.exp(y)))


def _log_beta_density(a: float, b: float, y: Floats) -> Floats:
    """The log density of y when u is Beta(a, b)."""
    return (a - 1) * _log_u(y) - b * np.exp(y) + y - special.betaln(a, b)


def _log_beta_tail(a: float, b: float, y: Floats) -> Floats:
    """The log probability that a Beta(a, b) variable exceeds the u of each y."""
    logits = (_log_u(y) + np.exp(y)).tolist()
    return np.array([log_integral_above(a, b, z) for z in logits]) - special.betaln(a, b)
