"""Ranks, intervals, R-hat and effective sample sizes, as Vehtari et al. (2021) define the last two.

The tests hold each to ArviZ's. Every fit needs them, and importing ArviZ takes as long as sampling.
"""

import numpy as np
from numpy.typing import NDArray


def ranks(values: NDArray) -> NDArray:
    """The rank of each value among them all, from 1. Ties share their mean rank."""
    _, group, size = np.unique(values, return_inverse=True, return_counts=True)
    return (size.cumsum() - (size - 1) / 2)[group]


def hdi(values: NDArray, prob: float) -> NDArray:
    """For K × draws values, K rows with the ends of the shortest interval that holds `prob`."""
    ordered, n = np.sort(values), values.shape[1]
    reach = min(int(prob * n), n - 1)
    start = np.argmin(ordered[:, reach:] - ordered[:, : n - reach], axis=1, keepdims=True)
    return np.take_along_axis(ordered, start + np.array([0, reach]), axis=1)


def _halves(values: NDArray) -> NDArray:
    """Each chain as two, without the middle draw of an odd number."""
    n = values.shape[-1] // 2
    return np.concatenate([values[..., :n], values[..., -n:]], axis=-2, dtype=float)


def _normal_scores(values: NDArray) -> NDArray:
    from scipy.special import ndtri  # a saved fit opens without SciPy's slow start

    return ndtri((ranks(values) - 3 / 8) / (values.size + 1 / 4))


def _is_usable(values: NDArray) -> bool:
    return values.shape[1] >= 4 and not np.isnan(values).any()


def r_hat(values: NDArray) -> float:
    """Rank-normalised split R-hat of chains × draws: the larger of those for place and spread."""
    if len(values) < 2 or not _is_usable(values):
        return np.nan
    halves, results = _halves(values), []
    for scores in map(_normal_scores, (halves, abs(halves - np.median(halves)))):
        between, within = scores.mean(axis=1).var(ddof=1), scores.var(axis=1, ddof=1).mean()
        results.append(np.sqrt(1 - 1 / halves.shape[1] + between / within))
    return float(max(results))


def _sizes_of_halves(halves: NDArray) -> NDArray:
    n, size, means = halves.shape[-1], halves[0].size, halves.mean(axis=-1)
    padded = 1 << (2 * n - 1).bit_length()
    spectrum = np.fft.rfft(halves - means[..., None], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :n] / n
    within = covariance[:, :1]
    pooled = within + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within * n / (n - 1) - covariance) / pooled
    correlation[:, 0] = 1

    # Geyer's initial monotone sequence: pairs of lags, up to the first that is not positive.
    n_pairs = max((n - 1) // 2, 1)
    even = correlation[:, 0 : 2 * n_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * n_pairs : 2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    stop = (np.arange(len(pairs)), counted.sum(axis=1))
    tau = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * counted).sum(axis=1) - 1
    tau += np.where((even[stop] > 0) | (pairs[stop] >= 0), even[stop], 0)
    constant = np.ptp(halves, axis=(1, 2)) < np.finfo(float).resolution
    return np.where(constant, size, size / np.maximum(tau, 1 / np.log10(size)))


def effective_sizes(values: NDArray) -> NDArray:
    """The effective sample size of the mean, for each of K in a K × chains × draws array."""
    return _sizes_of_halves(_halves(values))


def bulk_ess(values: NDArray) -> float:
    """The effective sample size of the ranks of chains × draws."""
    if not _is_usable(values):
        return np.nan
    return _sizes_of_halves(_normal_scores(_halves(values))[None]).item()


def tail_ess(values: NDArray) -> float:
    """The smaller effective sample size of the 5% and 95% quantiles of chains × draws."""
    if not _is_usable(values):
        return np.nan
    return effective_sizes(values <= np.quantile(values, [0.05, 0.95])[:, None, None]).min().item()


def mcse(values: NDArray) -> float:
    """The Monte Carlo error of the mean of chains × draws."""
    if not _is_usable(values):
        return np.nan
    return (values.std(ddof=1) / np.sqrt(effective_sizes(values[None]))).item()
