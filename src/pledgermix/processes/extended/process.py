"""The extended Jolly-Seber process. Its compiled parts load on first use."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.base import (
    BY_CLASS,
    BY_INTERVAL,
    BY_OCCASION,
    BY_PERIOD,
    Dims,
    Draws,
    Population,
    Presence,
    Process,
    States,
    take,
)
from pledgermix.processes.extended import simulator
from pledgermix.processes.extended.averages import averaged, on_site
from pledgermix.processes.extended.cells import cells_of
from pledgermix.processes.extended.dispatch import OverPeriods
from pledgermix.processes.extended.terms import RATES, Terms
from pledgermix.processes.groups import Clumped, Groups
from pledgermix.processes.histories import Histories
from pledgermix.processes.jolly_seber import turnover
from pledgermix.processes.jolly_seber.process import JollySeber

_BY_LEVEL = (*BY_CLASS, "trait_level", "occasion")


class Extended(OverPeriods):
    """Animals enter, leave and move between periods, and their rates may depend on who they are.

    A model takes this process by itself, if its data have periods or its spec has `Terms`.
    """

    name = "extended Jolly-Seber"
    roles: ClassVar[tuple[str, ...]] = (*JollySeber.roles[:-1], "emigration", "recruitment")
    optional: ClassVar[tuple[str, ...]] = ("undetectability", "emigration")

    @classmethod
    def of(cls, terms: Terms, data: CaptureData) -> "Extended":
        """The process with these terms, for these data."""
        is_open, by_mean = "survival" in cls.roles, terms.survival_per == "mean_interval"
        period = data.period_index * is_open
        lags = data.period_lags("day" if by_mean else terms.survival_per)[: period[-1]]
        cells = cells_of(data, terms.trait_names) if terms.traits else None
        return cls(terms, period, lags / lags.mean() if by_mean and is_open else lags, cells)

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self.terms)

    def restored(self, settings: Mapping[str, Any], data: CaptureData) -> Process:
        terms = Terms(**settings)
        return self.of(
            dataclasses.replace(terms, traits=tuple((a, b) for a, b in terms.traits)), data
        )

    @functools.cached_property
    def variables(self) -> Mapping[str, Dims]:  # type: ignore[override]
        terms, cells = self.terms, self.cells
        by_period = BY_PERIOD if self._has_periods else BY_OCCASION
        wanted: list[tuple[Any, dict[str, Dims]]] = [
            (True, {"w": BY_CLASS, "log_entry": by_period}),
            ("survival" in self.roles, {"log_survival": BY_INTERVAL}),
            (True, {"p": BY_OCCASION}),
            (terms.response, {"p_recapture": BY_OCCASION}),
            (terms.emigration, {"goes_away": BY_INTERVAL, "stays_away": BY_INTERVAL}),
            (terms.stopover, {"stay_shape": (), "settled": ()}),
            (cells, {"p_most": BY_OCCASION, "trait_effects": ("rate", "trait_column")}),
            (cells and not cells.conditional, {"trait_share": (*BY_CLASS, "trait_cell")}),
        ]
        return {name: dims for used, some in wanted if used for name, dims in some.items()}

    @functools.cached_property
    def counts(self) -> Mapping[str, Dims]:  # type: ignore[override]
        own = ["N", "entries", *["N_on_site"] * self.terms.emigration]
        by_trait = {f"{name}_by_trait": _BY_LEVEL for name in own if self.cells}
        return {"N_unseen": BY_CLASS, **dict.fromkeys(own, BY_OCCASION), **by_trait}

    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        most = arrays.get("undetectability", np.ones((1, 1)))
        roles = {"w": "mixture", "log_survival": "survival", "goes_away": "emigration"}
        roles["log_entry"] = "recruitment" if "recruitment" in self.roles else "inclusion"
        found = {**arrays, **{name: arrays[role] for name, role in roles.items() if role in arrays}}
        found |= {"p": arrays["detection"] * most * data.surveyed, "p_most": most}
        if "p_recapture" in arrays:
            found["p_recapture"] = arrays["p_recapture"] * most * data.surveyed
        if self.terms.emigration:
            found.setdefault("stays_away", found["goes_away"])
        if self.cells:
            rows = np.eye(len(RATES))[..., None]
            on = ((row, f"traits_on_{rate}") for row, rate in zip(rows, RATES, strict=True))
            found["trait_effects"] = sum(arrays[name] * row for row, name in on if name in arrays)
        if lacking := [name for name in self.variables if name not in found]:
            raise SpecError(
                f"No block provides {lacking[0]}, which the effects call for. A subclass of a "
                "built-in block must call its build."
            )
        return {name: found[name] for name in (*self.variables, "trait_share") if name in found}

    def reported(self, variables: Mapping[str, Any], lags: NDArray) -> dict[str, tuple[Any, Dims]]:
        found = JollySeber().reported(variables, lags)
        return found | {"rho": (found["rho"][0], self.variables["log_entry"])}

    def log_visibility(self, variables: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        p, J = variables["p"], self.period[-1] + 1
        leaving = -pt.expm1(variables["log_survival"].mean(axis=1)) if J > 1 else -1
        return pt.log1mexp(-p.sum(axis=1) / (2 + J * leaving))

    def hazards(self, draws: Draws) -> NDArray:
        """Those of an animal with average traits. Under stopover, 1 / the mean stay."""
        return -draws["log_survival"]

    def chance_entered(self, draws: Draws) -> NDArray:
        return draws["w"] * np.exp(draws["log_entry"]).sum(axis=-1)

    def _in_blocks(self, draws: Draws) -> Iterator[Draws]:
        step = 1 + 10**6 // (8 * draws["p"][0].size + 8 * len(self.cells or ()))
        return (take(draws, slice(at, at + step)) for at in range(0, len(draws["p"]), step))

    def chance_seen(self, draws: Draws) -> NDArray:
        from pledgermix.processes.extended.strata import strata_of

        seen = np.concatenate([strata_of(self, x).seen.sum(axis=1) for x in self._in_blocks(draws)])
        return (seen / np.maximum(self.chance_entered(draws), 1e-300)).clip(0, 1)

    def cell_shares(self, draws: Draws) -> NDArray:
        """The share of each class's animals, seen or not, that is in each cell: draws × G × K."""
        if not self.cells or "trait_share" in draws:
            return draws.get("trait_share", np.ones((*draws["w"].shape, 1)))
        from pledgermix.processes.extended.strata import strata_of

        entered = np.concatenate([strata_of(self, x).entered for x in self._in_blocks(draws)])
        return (entered / np.maximum(entered.sum(axis=1, keepdims=True), 1e-300)).swapaxes(1, 2)

    def pointwise(self, draws: Draws, histories: Histories) -> NDArray:
        """log P(history | seen, and its traits), so that any use of traits can be compared."""
        from pledgermix.processes.extended.over_cells import pairs_of

        pairs, parts = pairs_of(histories, self.cells), []
        starts = np.searchsorted(pairs.history, np.arange(len(histories.rows)))
        keep = pairs.seen_at[-1] + 1 if "trait_share" in self.variables else 0
        for some in self._in_blocks(draws):
            logp, seen, kept = self.run_kernel(some, histories, keep)
            if keep:
                seen = np.add.reduceat(kept[:, pairs.seen_at[pairs.cell]], starts, axis=1)
            parts.append(logp - np.log(seen.reshape(len(logp), -1)))
        return np.concatenate(parts)

    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        from pledgermix.processes.extended import recovery

        return recovery.recover(self, draws, histories, M, rng, dispersion)

    def draw_present(
        self, draws: Draws, histories: Histories, M: int, members: NDArray, rng: Clumped
    ) -> NDArray:
        from pledgermix.processes.extended import recovery

        return recovery.draw_present(self, draws, histories, M, members, rng)

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        from pledgermix.processes.extended import recovery

        return recovery.chance_present(self, draws, histories, members)

    def simulate(self, draw: Draws, M: int, rng: Any, loss: ArrayLike = 0.0) -> Population:
        return simulator.draw_population(self, draw, M, rng, loss)

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups
    ) -> Population:
        return simulator.draw_population(self, draw, M, rng, loss, groups)

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        return turnover.expected_present(averaged(self, draws), M)[..., self.period]

    def expected_on_site(self, draws: Draws, M: int) -> NDArray:
        if not self.terms.emigration:
            return self.expected_present(draws, M)
        return M * on_site(averaged(self, draws), draws)[..., self.period]

    def arrivals_per_entry(self, draws: Draws) -> NDArray:
        if self.terms.stopover:
            raise SpecError(
                "Under stopover a stay starts on an occasion, so the model knows of no animal that "
                "came and went between two. Use the measure 'ever'."
            )
        between = turnover.arrivals_per_entry(averaged(self, draws))
        return np.where(np.diff(self.period) > 0, between[..., self.period[1:] - 1], 1.0)

    def with_trend(self, draw: Draws, M: int, lags: NDArray, factor: float) -> tuple[dict, int]:
        if (
            self.terms.stopover
            or self.terms.has_traits_on("rho")
            or self.terms.has_traits_on("phi")
        ):
            raise self._cannot("way to impose a trend under phi_a, or with traits on rho or phi")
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
        return turnover.carry_on(averaged(self, draws), last, M, old_lags, new_lags, drift, rng)


class Closed(Extended):
    """A single period, in which no animal comes or goes."""

    name = "closed-population"
    roles = ("mixture", "undetectability", "detection", "inclusion")
    optional = ("undetectability",)

    reported, hazards, carry_on = Process.reported, Process.hazards, Process.carry_on
    with_trend = Process.with_trend
    expected_present, arrivals_per_entry = Process.expected_present, Process.arrivals_per_entry
