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

#: A mode may be left out if its weight is estimated below the first of these, which is about the
#: Monte Carlo error of a 95% limit at an effective size of 400, and is surely below the second, so
#: that it cannot fill a tail of that interval.
NEGLIGIBLE, TAIL = 0.01, 0.025
#: The limits of a weight lie this many standard errors from it.
_ERRORS = 3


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
    # BLAS threads that wait for a busy core make these many small products far slower.
    with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
        masses = np.array([run.mass(chains, rng) or (np.nan, np.nan) for chains in groups])
    if not np.isfinite(masses).all():
        return []
    weights, totals = _weights(*masses.T), posterior.lead(fit).values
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
    found = fit.info.get("modes", ())
    return [mode for mode in found if mode["weight"] >= NEGLIGIBLE or mode["limits"][1] >= TAIL]
