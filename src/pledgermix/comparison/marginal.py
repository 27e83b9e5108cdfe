"""LOO and WAIC for each distinct history, with its class and states summed out."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pledgermix.estimates import posterior
from pledgermix.fit import Fit
from pledgermix.processes.histories import Histories

#: Histories × draws in one block (16 MB).
CELLS = 2_000_000


def blocks(fit: Fit, histories: Histories) -> Iterator[NDArray]:
    """log P(history | seen) as histories × draws, a few histories at a time."""
    parameters, U = posterior.parameters(fit), len(histories.rows)
    n = len(parameters["p"])
    step = max(1, CELLS // n)
    if "log_likelihood" in fit.idata.children:
        stored = np.asarray(fit.idata["log_likelihood"]["y"]).reshape(n, -1)
        animal = np.unique(histories.inverse, return_index=True)[1]
        parts = (stored[:, animal[at : at + step]] for at in range(0, U, step))
    else:
        some = (histories.part(at, at + step) for at in range(0, U, step))
        parts = (fit.process.pointwise(parameters, own) for own in some)
    return (np.ascontiguousarray(part.T) for part in parts)


def _log_mean_exp(values: NDArray) -> NDArray:
    top = values.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(values - top).mean(axis=-1))


def waic_terms(log_lik: NDArray) -> tuple[NDArray, NDArray]:
    """Each history's log predictive density, and WAIC's penalty for it."""
    return _log_mean_exp(log_lik), log_lik.var(axis=-1, ddof=1)


def _smoothed_weights(log_lik: NDArray, r_eff: float) -> tuple[NDArray, float]:
    from arviz_stats.base import array_stats  # slow to import

    try:
        log_weights, k = array_stats.psislw(log_lik, r_eff=r_eff)
    except ValueError:  # the largest weights are all equal, so there is no tail to fit
        # That is harmless if every weight is equal, and otherwise means a chain that stuck.
        return -log_lik, -np.inf if np.ptp(log_lik) < 1e-9 else np.inf
    return log_weights, np.inf if np.isnan(k) else float(k)


def loo_terms(log_lik: NDArray, r_eff: float) -> tuple[NDArray, NDArray]:
    """Each history's leave-one-out log predictive density, and its Pareto k."""
    log_weights, k = np.empty_like(log_lik), np.empty(len(log_lik))
    with np.errstate(all="ignore"):
        for u, row in enumerate(log_lik):
            log_weights[u], k[u] = _smoothed_weights(row, r_eff)
    return _log_mean_exp(log_weights + log_lik) - _log_mean_exp(log_weights), k
