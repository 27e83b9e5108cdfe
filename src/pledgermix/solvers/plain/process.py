"""The Jolly-Seber process. Its compiled parts load on first use, so that a fit opens quickly."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.processes.base import Presence, States
from pledgermix.processes.chain import Arrays, Diagram
from pledgermix.processes.dims import BY_CLASS, BY_INTERVAL, BY_OCCASION, Draws
from pledgermix.processes.histories import Histories
from pledgermix.solvers.answers import ChainProcess


def log_entry(rho: NDArray) -> NDArray:
    """log b_t = log ρ_t + Σ_{s<t} log(1 - ρ_s), along the last axis."""
    with np.errstate(divide="ignore"):
        log_b = np.log(rho)
        log_b[..., 1:] += np.log1p(-rho[..., :-1]).cumsum(axis=-1)
    return log_b


class JollySeber(ChainProcess):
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
        from pledgermix.solvers.plain.kernels import KERNEL

        return KERNEL

    def work_size(self, G: int, T: int, U: int) -> int:
        from pledgermix.solvers.plain.kernels import work_size

        return work_size(G, T, U)

    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        p = arrays["detection"] * arrays.get("undetectability", 1.0) * data.surveyed
        entry, survival = arrays["recruitment"], arrays["survival"]
        return {"w": arrays["mixture"], "log_entry": entry, "log_survival": survival, "p": p}

    def arrays(self, draws: Draws) -> Arrays:
        p, survival, entry = (draws[x][None, :, None] for x in ("p", "log_survival", "log_entry"))
        with np.errstate(divide="ignore"):
            weight = np.log(draws["w"])[:, None]
        return Arrays(Diagram.of_one_state(p.shape[-1]), p, survival[:0], survival, entry, weight)

    def average_rates(self, draws: Draws) -> Draws:
        return draws

    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        from pledgermix.solvers.plain.recovery import recover

        return recover(draws, histories, M, rng, dispersion)

    def conditional_waic(
        self, draws: Draws, histories: Histories, M: int, by_cell: bool
    ) -> tuple[float, float]:
        from pledgermix.solvers.plain import waic_by_cell, waic_by_row

        return (waic_by_cell if by_cell else waic_by_row).conditional_waic(draws, histories, M)

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        from pledgermix.solvers.plain.presence import chance_present

        return chance_present(draws, histories, members)
