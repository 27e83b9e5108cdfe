"""Stacking weights (Yao, Vehtari, Simpson and Gelman 2018)."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, minimize

_FLOOR = 1e-12


def stacking_weights(elpd_i: NDArray) -> NDArray:
    """The w that maximises Σ_i log Σ_k w_k exp(elpd_ik), for animals × models."""
    K = elpd_i.shape[1]
    # Scaling each animal's densities changes no weight, and keeps long histories from underflow.
    density = np.exp(elpd_i - elpd_i.max(axis=1, keepdims=True))

    def loss(w: NDArray) -> tuple[float, NDArray]:
        mixed = density @ np.maximum(w, _FLOOR)
        return -np.log(mixed).mean(), -(1 / mixed) @ density / len(mixed)

    best = minimize(
        loss,
        np.full(K, 1 / K),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * K,
        constraints=LinearConstraint(np.ones(K), 1, 1),
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    weights = np.where(best.x > 1e3 * _FLOOR, best.x, 0.0)
    return weights / weights.sum()
