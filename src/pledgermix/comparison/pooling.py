"""Which models have a say in a conclusion, how much, and what their draws say together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, softmax

from pledgermix.comparison import totals
from pledgermix.estimates.summaries import median_and_hdi

#: A model is kept if it is within this much elpd of the best, or within this many standard errors.
WITHIN_ELPD, WITHIN_ERRORS = 10, 2
NEEDED = ("elpd_diff", "dse", "hdi_lower", "hdi_upper")
FIGURES = ["estimate", "lower", "upper", "upper_unassumed"]
_RESAMPLES, _BATCH = 4000, 200


def prob_of(table: pd.DataFrame) -> float:
    """The probability in the table's intervals."""
    return table.attrs.get("prob", 0.95)


def lead_of(table: pd.DataFrame) -> str:
    """The column that `hdi_lower` and `hdi_upper` belong to. Conditional fits have no N_super."""
    return "phi_mean" if "phi_mean" in table else "N_super"


def kept_rows(table: pd.DataFrame, margins: int = 1) -> pd.DataFrame:
    """The models that predict about as well as the best, or within more `margins`, best first."""
    fitted = table.dropna(subset=[*NEEDED, lead_of(table)])
    fitted = fitted.sort_values("elpd_diff", ascending=False, kind="stable")
    behind = fitted["elpd_diff"].max() - fitted["elpd_diff"]
    return fitted[behind <= margins * np.maximum(WITHIN_ELPD, WITHIN_ERRORS * fitted["dse"])]


def pseudo_bma_weights(elpd_i: NDArray, dispersion: float) -> NDArray:
    """Pseudo-BMA+ (Yao et al. 2018), for animals × models, with animals counted in sets of ĉ.

    It is the mean of exp(elpd) / Σ exp(elpd) over Bayesian bootstraps of the animals.
    """
    rows, counts = np.unique(elpd_i, axis=0, return_counts=True)
    rng, n = np.random.default_rng(0), len(elpd_i) / dispersion
    batches = (rng.dirichlet(counts / dispersion, _BATCH) for _ in range(_RESAMPLES // _BATCH))
    return softmax(np.concatenate([n * shares @ rows for shares in batches]), axis=1).mean(axis=0)


def weights(kept: pd.DataFrame) -> NDArray:
    """The kept models' weights. Without each animal's elpd, the differences are taken as normal."""
    texts = [kept.attrs.get("elpd_i", {}).get(str(name)) for name in kept.index]
    if all(texts):
        elpd_i = np.column_stack([totals.unpacked(text)["elpd_i"] for text in texts])
        return pseudo_bma_weights(elpd_i, kept.attrs.get("dispersion", 1.0))
    noise = np.random.default_rng(0).normal(size=(_RESAMPLES, len(kept)))
    elpd = kept["elpd_diff"].to_numpy(float) + kept["dse"].to_numpy(float) * noise
    return softmax(elpd, axis=1).mean(axis=0)


def pooled_median(draws: Sequence[NDArray], shares: NDArray) -> NDArray:
    """The median of a mixture, column by column, from each part's draws × K."""
    sizes = [len(part) for part in draws]
    mass = np.repeat(np.divide(shares, sizes), sizes)
    return np.quantile(np.concatenate(draws), 0.5, axis=0, weights=mass, method="inverted_cdf")


def stand_in_draws(row: pd.Series, upper: float, prob: float) -> NDArray:
    """Draws × 1 with a row's median and limits, log-normal on each side, and none above `upper`."""
    z = ndtri((np.arange(1000) + 0.5) / 1000) / ndtri((1 + prob) / 2)
    ratio = np.where(z < 0, row["hdi_lower"], row["hdi_upper"]) / row["N_super"]
    return np.minimum(row["N_super"] * ratio ** np.abs(z), upper)[:, None]


def figures(
    plain: Sequence[NDArray], capped: Sequence[NDArray], shares: NDArray, prob: float
) -> NDArray:
    """`FIGURES` for each period, from each model's draws × periods, without the cap and with it.

    The cap never cuts the model with the lowest median.
    """
    free, held = (np.array([median_and_hdi(x, prob) for x in part]) for part in (plain, capped))
    cautious = free[free[..., 0].argmin(axis=0), np.arange(free.shape[1])]
    estimate = np.maximum(pooled_median(capped, shares).round(), cautious[:, 0])
    upper = np.maximum(np.minimum(held, free)[..., 2].max(axis=0), cautious[:, 2]).round()
    lower, unassumed = free[..., 1].min(axis=0), np.maximum(free[..., 2].max(axis=0), upper)
    return np.column_stack([estimate, lower, upper, unassumed])


def pooled_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Each kept model's weight, and their pooled median, which a CSV file could not work out."""
    kept = kept_rows(table)
    shares = median = pd.Series(np.nan, kept.index)
    if len(kept) and lead_of(table) != "N_super":
        return {"pooled_weight": pd.Series(weights(kept), kept.index)}
    if len(kept) and (stored := totals.stored_for(kept)):
        shares = pd.Series(weights(kept), kept.index)
        capped = [own.draws(None, totals.LEAST_SEEN) for own in stored]
        median = pd.Series(pooled_median(capped, shares.to_numpy())[0], kept.index)
    return {"pooled_weight": shares, "pooled_median": median}
