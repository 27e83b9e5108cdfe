"""Summaries of draws, as the paper gives them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pledgermix._printing import printed
from pledgermix._statistics import hdi, ranks
from pledgermix._wording import probability

COLUMNS = ["median", "hdi_lower", "hdi_upper"]


def median_and_hdi(draws: NDArray, prob: float = 0.95) -> NDArray:
    """For draws × K values, K rows of the median and the ends of the shortest interval."""
    probability("prob", prob)
    columns = np.asarray(draws, dtype=float).reshape(len(draws), -1).T
    return np.column_stack([np.median(columns, axis=1), hdi(columns, prob)])


def table(draws: NDArray, index: pd.Index, prob: float) -> pd.DataFrame:
    """`median_and_hdi` with a label for each of the K values."""
    return pd.DataFrame(median_and_hdi(draws, prob), index=index, columns=COLUMNS)


class Summary(pd.DataFrame):
    """A DataFrame that prints whole, and with each number in its own digits."""

    @printed
    def __repr__(self) -> str:
        return self.to_string(float_format=_figure, max_rows=200)

    def _repr_html_(self) -> str:
        return self.to_html(float_format=_figure, max_rows=200)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def _blurred(values: NDArray, sd: float) -> NDArray:
    """A Gaussian filter that reflects at the ends."""
    reach = int(4 * sd + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    return np.convolve(np.pad(values, reach, "symmetric"), bell / bell.sum(), "valid")


def overlap(a: ArrayLike, b: ArrayLike) -> float:
    """The overlap index ∫ min(f_a, f_b) of two sets of draws: 0 if apart, and 1 if alike.

    The index is the same on every monotone scale. The densities are therefore estimated on the
    pooled ranks, where survivals of 1e-30 and 0.7 are as easy to handle as any others.
    """
    first, second = np.ravel(a).astype(float), np.ravel(b).astype(float)
    pooled = np.concatenate([first, second])
    if min(len(first), len(second)) < 2 or np.isnan(pooled).any():
        raise ValueError("overlap needs two sets of at least two draws each, without NaN.")
    if first.max() < second.min() or second.max() < first.min():
        return 0.0
    places = (ranks(pooled) - 0.5) / len(pooled)
    n_bins, width = 2048, 0.4 * len(pooled) ** (-1 / 3)
    densities = [
        _blurred(np.histogram(part, n_bins, (0, 1))[0] / len(part), width * n_bins)
        for part in np.split(places, [len(first)])
    ]
    return float(np.minimum(*densities).sum())
