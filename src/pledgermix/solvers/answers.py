"""`ChainProcess`: all that follows from a chain's arrays, whichever solver gives its likelihood."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.processes.base import Population, Process
from pledgermix.processes.chain import Arrays
from pledgermix.processes.dims import BY_INTERVAL, Dims, Draws, in_blocks, take
from pledgermix.processes.groups import Groups
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.solvers import forward, simulator
from pledgermix.solvers.mixture import with_shares

#: About how many numbers the arrays of one block of draws hold, and how many captures it simulates.
BLOCK = 2_000_000


class ChainProcess(Process):
    """A process that is a chain of states."""

    name = "chain"

    @abstractmethod
    def arrays(self, draws: Draws) -> Arrays:
        """The rates of each stratum, class and state for some draws, in NumPy.

        Where animals have rates of their own, these are the median animal's.
        """

    def components(self, draws: Draws) -> Arrays:
        """The arrays of the whole chain, which has every node."""
        return self.arrays(draws)

    def _cannot(self, what: str) -> UnanswerableError:
        whose = "This model" if "survival" in self.roles else "A closed study, being one period,"
        return UnanswerableError(f"{whose} has no {what}.")

    def block_size(self, draws: Draws) -> int:
        """How many draws to take at a time."""
        return BLOCK // (3 * draws["p"][0].size)

    def weights(self, arrays: Arrays) -> NDArray:
        """The chance that a row is of each component: draws × kinds × G."""
        weight = np.exp(arrays.weight)
        if self.strata and self.strata.conditional:
            return with_shares(self.strata, weight, forward.chance_of_capture(arrays))
        return weight

    def _given_entry(self, draws: Draws) -> tuple[Arrays, NDArray]:
        """The arrays for a row that enters, whose chances cannot all underflow, and its weights."""
        entered = np.logaddexp.reduce(draws["log_entry"], axis=-1)
        arrays, top = self.components(draws), entered.max(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            weight = self.weights(arrays) * np.exp(entered - top)[:, None]
            return arrays._replace(entry=arrays.entry - entered[:, None, :, None]), weight

    def chance_entered(self, draws: Draws) -> NDArray:
        return draws["w"] * np.exp(draws["log_entry"]).sum(axis=-1)

    def chance_seen(self, draws: Draws) -> NDArray:
        share, seen = self.chance_seen_by_node(draws)
        return (share * seen).sum(axis=-1).clip(0, 1)

    def chance_seen_by_node(self, draws: Draws) -> tuple[NDArray, NDArray]:
        strata, parts = len(self.strata or [0]), []
        for _, some in in_blocks(draws, self.block_size(draws)):
            arrays, weight = self._given_entry(some)
            weight = np.nan_to_num(weight) + 1e-300  # a class that is empty still has a chance
            both = np.array([weight, weight * forward.chance_of_capture(arrays)])
            parts.append(both.reshape(2, len(weight), strata, -1, weight.shape[-1]).sum(axis=2))
        weight, seen = np.concatenate(parts, axis=1).swapaxes(-1, -2)
        return weight / weight.sum(axis=-1, keepdims=True), np.nan_to_num(seen / weight).clip(0, 1)

    def simulate(self, draw: Draws, M: int, rng: Any, loss: ArrayLike = 0.0) -> Population:
        return self.simulate_groups(draw, M, rng, loss, None)

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups | None
    ) -> Population:
        arrays = self.components(take(draw, None))
        weight = self.weights(arrays)
        walked, component, group = simulator.draw_population(arrays, weight, M, rng, loss, groups)
        return self._population(walked, component, weight, group if groups else None)

    def _population(
        self, walked: simulator.Walked, component: NDArray, weight: NDArray, group: Any = None
    ) -> Population:
        kind, latent_class = np.divmod(component, weight.shape[2])
        stratum = kind * len(self.strata or [0]) // weight.shape[1]
        y, present, away, lost, classes, sites = walked
        traits = self.strata.table.iloc[stratum].reset_index(drop=True) if self.strata else None
        return Population(y, present, latent_class, lost, group, away, traits, classes, sites)

    def _to_simulate(self, draws: Draws, n_animals: int) -> Iterator[Draws]:
        size = min(self.block_size(draws), 4 * BLOCK // (1 + n_animals * draws["p"].shape[-1]))
        return (some for _, some in in_blocks(draws, size))

    def simulate_seen(
        self, draws: Draws, labels: NDArray, rng: Any, loss: ArrayLike = 0.0
    ) -> Iterator[NDArray]:
        return (y.clip(max=1) for y in self._seen(draws, np.arange(len(labels)), labels, rng, loss))

    def replicates(
        self, draws: Draws, who: NDArray, rng: Any, loss: ArrayLike
    ) -> Iterator[NDArray]:
        return self._seen(draws, who, np.zeros(len(who), int), rng, loss)

    def _seen(
        self, draws: Draws, who: NDArray, labels: NDArray, rng: Any, loss: ArrayLike
    ) -> Iterator[NDArray]:
        for some in self._to_simulate(draws, len(labels)):
            yield from simulator.draw_seen(*self._given_entry(some), labels, rng, loss)

    def hazards(self, draws: Draws) -> NDArray:
        """Those of an animal with average traits, before any state changes them."""
        return -draws["log_survival"] if "log_survival" in draws else super().hazards(draws)

    def reported(self, variables: Mapping[str, Any], lags: NDArray) -> dict[str, tuple[Any, Dims]]:
        import pytensor.tensor as pt

        if "log_survival" not in variables:
            return {}
        found = {"phi": (pt.exp(variables["log_survival"] / lags), BY_INTERVAL)}
        if self.conditional:
            return found
        b = pt.exp(variables["log_entry"])
        not_yet = pt.maximum(1 - (b.cumsum(axis=1) - b), b)  # the maximum only undoes rounding
        return {"rho": (pt.switch(b > 0, b / not_yet, 0.0), self.variables["log_entry"])} | found

    def log_visibility(self, variables: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        captures = variables["p"].sum(axis=1)
        if "log_survival" in self.variables:
            log_phi = variables["log_survival"]
            captures /= 2 - (log_phi.shape[1] + 1) * pt.expm1(log_phi.mean(axis=1))
        if "p_sd" not in self.variables:
            return pt.log1mexp(-captures)
        # 1 - exp(-e^x) is near Φ((x + 0.5) / 1.2), and the mean of that over animals is known.
        z = (pt.log(captures) + 0.5) / pt.sqrt(1.2**2 + variables["p_sd"] ** 2)
        return pt.log(pt.erfc(-z / np.sqrt(2)) / 2)
