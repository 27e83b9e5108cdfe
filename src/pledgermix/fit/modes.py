"""The weight of each mode, where a run's chains have settled in several."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, softmax
from threadpoolctl import threadpool_limits

from pledgermix.estimates import posterior

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.sampling.native import Chains

#: A mode whose weight is surely below this may be left out. That moves the share of draws beyond
#: a 95% limit by about its Monte Carlo error, which is 0.8% at an effective size of 400.
NEGLIGIBLE = 0.01
#: The limits of a weight lie this many standard errors from it.
_ERRORS = 3
#: The particles of each attempt. A second is made if a mode may or may not be negligible.
_PARTICLES = (12, 48)


def _weights(log: NDArray, error: NDArray) -> NDArray:
    """Rows of each mode's weight and its limits, from independent estimates of the log masses."""
    others = np.where(np.eye(len(log), dtype=bool), -np.inf, log)
    odds = log - logsumexp(others, axis=1)
    spread = np.sqrt(error**2 + softmax(others, axis=1) ** 2 @ error**2)
    return expit(odds[:, None] + _ERRORS * spread[:, None] * [0, -1, 1])


def weighed(
    fit: "Fit", run: "Chains", groups: Sequence[list[int]], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Plain data on the mode of each group of chains, or nothing if one cannot be weighed."""
    for particles in _PARTICLES:
        # BLAS threads that wait for a busy core make these many small products far slower.
        with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
            masses = np.array([run.mass(own, rng, particles) or [np.nan] * 2 for own in groups])
        if not np.isfinite(masses).all():
            return []
        weights = _weights(*masses.T)
        _, low, high = weights.T
        if (low > NEGLIGIBLE).sum() > 1 or (high >= NEGLIGIBLE).sum() == 1:
            break
    totals = posterior.lead(fit).values
    return [
        {
            "chains": chains,
            "weight": weight,
            "limits": limits,
            "N_super": np.quantile(totals[chains], [0.025, 0.5, 0.975]).tolist(),
        }
        for chains, (weight, *limits) in zip(groups, weights.tolist(), strict=True)
    ]


def that_matter(fit: "Fit") -> list[dict[str, Any]]:
    """The weighed modes of a fit, but for those of negligible weight."""
    return [mode for mode in fit.info.get("modes", ()) if mode["limits"][1] >= NEGLIGIBLE]
