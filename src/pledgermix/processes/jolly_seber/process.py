"""The Jolly-Seber process. Its compiled parts load on first use, so that a fit opens quickly."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.processes.base import (
    BY_CLASS,
    BY_INTERVAL,
    BY_OCCASION,
    Dims,
    Draws,
    Population,
    Presence,
    Process,
    States,
)
from pledgermix.processes.groups import Groups
from pledgermix.processes.histories import Histories
from pledgermix.processes.jolly_seber import simulator, turnover


def log_entry(rho: NDArray) -> NDArray:
    """log b_t = log ρ_t + Σ_{s<t} log(1 - ρ_s), along the last axis."""
    with np.errstate(divide="ignore"):
        log_b = np.log(rho)
        log_b[..., 1:] += np.log1p(-rho[..., :-1]).cumsum(axis=-1)
    return log_b


class JollySeber(Process):
    """Each row enters at most once, is seen independently while it stays, and leaves for good."""

    name = "Jolly-Seber"
    # The order decides which parameter fixes the labels: the first to tell two classes apart.
    roles = ("mixture", "survival", "undetectability", "detection", "recruitment")
    optional = ("undetectability",)
    variables = MappingProxyType(
        {"w": BY_CLASS, "log_entry": BY_OCCASION, "log_survival": BY_INTERVAL, "p": BY_OCCASION}
    )

    @property
    def kernel(self) -> Any:
        from pledgermix.processes.jolly_seber.kernels import KERNEL

        return KERNEL

    def work_size(self, G: int, T: int, U: int) -> int:
        from pledgermix.processes.jolly_seber.kernels import work_size

        return work_size(G, T, U)

    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        p = arrays["detection"] * arrays.get("undetectability", 1.0) * data.surveyed
        entry, survival = arrays["recruitment"], arrays["survival"]
        return {"w": arrays["mixture"], "log_entry": entry, "log_survival": survival, "p": p}

    def reported(self, variables: Mapping[str, Any], lags: NDArray) -> dict[str, tuple[Any, Dims]]:
        import pytensor.tensor as pt

        b = pt.exp(variables["log_entry"])
        not_yet = pt.maximum(1 - (b.cumsum(axis=1) - b), b)  # the maximum only undoes rounding
        phi = pt.exp(variables["log_survival"] / lags)
        return {"rho": (pt.switch(b > 0, b / not_yet, 0.0), BY_OCCASION), "phi": (phi, BY_INTERVAL)}

    def log_visibility(self, variables: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        p = variables["p"]
        occasions_present = 1 / (2 / p.shape[1] - pt.expm1(variables["log_survival"].mean(axis=1)))
        return pt.log1mexp(-p.mean(axis=1) * occasions_present)

    def hazards(self, draws: Draws) -> NDArray:
        return -draws["log_survival"]

    def chance_entered(self, draws: Draws) -> NDArray:
        return draws["w"] * np.exp(draws["log_entry"]).sum(axis=-1)

    def chance_seen(self, draws: Draws) -> NDArray:
        return np.nan_to_num(simulator.first_seen(draws).sum(axis=-1)).clip(0, 1)

    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        from pledgermix.processes.jolly_seber.recovery import recover

        return recover(draws, histories, M, rng, dispersion)

    def simulate(self, draw: Draws, M: int, rng: Any, loss: ArrayLike = 0.0) -> Population:
        return simulator.draw_population(draw, M, rng, loss)

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups
    ) -> Population:
        return simulator.draw_groups(draw, M, rng, loss, groups)

    def simulate_seen(
        self, draws: Draws, labels: NDArray, rng: Any, loss: ArrayLike = 0.0
    ) -> Iterator[NDArray]:
        return simulator.draw_seen(draws, labels, rng, loss)

    def conditional_waic(
        self, draws: Draws, histories: Histories, M: int, by_cell: bool
    ) -> tuple[float, float]:
        from pledgermix.processes.jolly_seber import waic_by_cell, waic_by_row

        return (waic_by_cell if by_cell else waic_by_row).conditional_waic(draws, histories, M)

    def on_other_times(
        self, draw: Draws, M: int, old_lags: NDArray, new_lags: NDArray
    ) -> tuple[dict[str, NDArray], int]:
        return turnover.on_other_times(draw, M, old_lags, new_lags)

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        return turnover.expected_present(draws, M)

    def arrivals_per_entry(self, draws: Draws) -> NDArray:
        return turnover.arrivals_per_entry(draws)

    def with_trend(self, draw: Draws, M: int, lags: NDArray, factor: float) -> tuple[dict, int]:
        return turnover.with_trend(draw, M, lags, factor)

    def carry_on(
        self,
        draws: Draws,
        last: NDArray,
        M: int,
        old_lags: NDArray,
        new_lags: NDArray,
        drift: NDArray,
        rng: Any,
    ) -> dict[str, NDArray]:
        return turnover.carry_on(draws, last, M, old_lags, new_lags, drift, rng)

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        from pledgermix.processes.jolly_seber.presence import chance_present

        return chance_present(draws, histories, members)
