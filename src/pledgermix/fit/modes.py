"""The weight of each mode, where a run's chains have settled in several."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from pledgermix.estimates import posterior

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.sampling.native import Chains

#: A mode whose weight is surely below this cannot move an interval.
NEGLIGIBLE = 0.001
#: The limits of a weight move the log of every mass by this many standard errors.
_ERRORS = 3


def _share(own: NDArray, others: NDArray) -> NDArray:
    """Each mode's share, if it has log mass `own` and the rest have theirs from `others`."""
    logs = np.where(np.eye(len(own), dtype=bool), own, others)
    return np.exp(own - np.logaddexp.reduce(logs, axis=1))


def weighed(
    fit: "Fit", run: "Chains", groups: Sequence[list[int]], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Plain data on the mode of each group of chains, or nothing if one cannot be weighed."""
    # BLAS threads that wait for a busy core make these many small products far slower.
    with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
        masses = np.array([run.mass(chains, rng) or (np.nan, np.nan) for chains in groups])
    if not np.isfinite(masses).all():
        return []
    log, margin = masses[:, 0], _ERRORS * masses[:, 1]
    weights, totals = _share(log, log), posterior.lead(fit).values
    low, high = log - margin, log + margin
    limits = np.column_stack([_share(low, high), _share(high, low)])
    return [
        {
            "chains": chains,
            "weight": float(weights[k]),
            "limits": limits[k].tolist(),
            "N_super": np.quantile(totals[chains], [0.025, 0.5, 0.975]).tolist(),
            "ends": run.positions[chains, -1].tolist(),
        }
        for k, chains in enumerate(groups)
    ]


def that_matter(fit: "Fit") -> list[dict[str, Any]]:
    """The weighed modes of a fit, but for those of negligible weight."""
    return [mode for mode in fit.info.get("modes", ()) if mode["limits"][1] >= NEGLIGIBLE]
