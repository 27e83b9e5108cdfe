"""Expected numbers, and how they are carried to other times.

Of animals that arrive at rate λ and leave at rate h, λ (1 - exp(-h lag)) / h are there at the end
of an interval. Only these count as entries, so short stayers' entries go with the number of
surveys and long stayers' with the time that passes.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from pledgermix.processes.base import Draws
from pledgermix.processes.groups import Clumped


def _hazards(draws: Draws) -> NDArray:
    return np.minimum(-draws["log_survival"], 1e100)


def _entries(draws: Draws, M: int) -> NDArray:
    return M * draws["w"][..., None] * np.exp(draws["log_entry"])


def expected_present(draws: Draws, M: int) -> NDArray:
    """E N_t = E N_{t-1} φ_t + M w b_t."""
    present, phi = _entries(draws, M), np.exp(draws["log_survival"])
    for t in range(1, present.shape[-1]):
        present[..., t] += present[..., t - 1] * phi[..., t - 1]
    return present


def arrivals_per_entry(draws: Draws) -> NDArray:
    """log φ / (φ - 1), as in POPAN's gross total."""
    return 1 / exprel(-_hazards(draws))


def _from_chances(b: NDArray, log_phi: NDArray, w: NDArray, M: int) -> tuple[dict, int]:
    more_rows = max(1, math.ceil(b.sum(axis=1).max()))  # a longer study may need them
    with np.errstate(divide="ignore"):
        return {"w": w, "log_entry": np.log(b / more_rows), "log_survival": log_phi}, M * more_rows


def on_other_times(draw: Draws, M: int, old_lags: NDArray, new_lags: NDArray) -> tuple[dict, int]:
    """Keep each class's number at the start, its mean hazard and its rate of arrival."""
    b, hazard = (
        np.exp(draw["log_entry"]),
        _hazards(draw).sum(axis=1, keepdims=True) / old_lags.sum(),
    )
    old, new = (lags * exprel(-hazard * lags) for lags in (old_lags, new_lags))
    rate = b[:, 1:].sum(axis=1, keepdims=True) / old.sum(axis=1, keepdims=True)
    return _from_chances(np.column_stack([b[:, 0], rate * new]), -hazard * new_lags, draw["w"], M)


def with_trend(draw: Draws, M: int, lags: NDArray, factor: float) -> tuple[dict, int]:
    """Start each class at its mean number, with arrivals that replace those who leave.

    A decline then adds to the hazard and thins the arrivals alike, and a rise adds arrivals.
    """
    level = expected_present({**draw, "w": np.ones(len(draw["w"]))}, 1).mean(axis=1, keepdims=True)
    target = level * factor ** np.append(0, lags.cumsum())
    log_phi = draw["log_survival"] + min(np.log(factor), 0) * lags
    later = np.maximum(target[:, 1:] - target[:, :-1] * np.exp(log_phi), 0)
    moved, rows = _from_chances(np.column_stack([level, later]), log_phi, draw["w"], M)
    return {**draw, **moved}, rows


def carry_on(
    draws: Draws,
    last: NDArray,
    M: int,
    old_lags: NDArray,
    new_lags: NDArray,
    drift: NDArray,
    rng: Clumped,
) -> dict[str, NDArray]:
    """Each draw takes its rates from one stretch of the study, so past variation is carried on.

    A stretch is as long as the forecast, up to half of the study. The draws share the stretches
    out evenly in time. Arrivals drift from the middle of the stretch, until the forecast has run
    for as long as the study.
    """
    n, ends = len(last), np.append(0, old_lags.cumsum())
    length = min(new_lags.sum(), ends[-1] / 2)
    start = (ends[-1] - length) * (np.arange(n) * 0.6180339887 % 1)[:, None]
    overlap = np.minimum(ends[1:], start + length) - np.maximum(ends[:-1], start)
    share = (overlap.clip(min=0) / old_lags)[:, None]  # of each interval, that lies in the stretch
    hazard = (_hazards(draws) * share).sum(axis=-1) / length
    exposure = (share * old_lags * exprel(-hazard[..., None] * old_lags)).sum(axis=-1)
    rate = (_entries(draws, M)[..., 1:] * share).sum(axis=-1) / exposure
    present, entries = np.zeros((2, *last.shape, len(new_lags)), np.int64)
    ahead = ends[-1] + np.minimum(new_lags.cumsum() - new_lags / 2, ends[-1])
    for t, lag in enumerate(new_lags):
        change = np.exp(drift[:, None] * (ahead[t] - start - length / 2))
        entries[..., t] = rng.poisson(rate * change * lag * exprel(-hazard * lag))
        present[..., t] = last = rng.binomial(last, np.exp(-hazard * lag)) + entries[..., t]
    return {"N": present, "entries": entries}
