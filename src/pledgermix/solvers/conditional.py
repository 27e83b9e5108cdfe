"""`Conditional`: any chain, with each history taken as given up to its first capture."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.processes.base import Population, States
from pledgermix.processes.chain import Chain, events_of
from pledgermix.processes.dims import BY_CLASS, Draws, in_blocks, take
from pledgermix.processes.groups import Clumped, Groups
from pledgermix.processes.histories import Histories
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.solvers import forward, simulator
from pledgermix.solvers.general import General


def lacks(what: str) -> UnanswerableError:
    """The error for a question that a conditional fit cannot answer."""
    return UnanswerableError(
        "This model has no rho, so it is conditional on each animal's first capture "
        f"(Cormack-Jolly-Seber). It knows only of the marked animals, and has no {what}. For that, "
        "fit a model with rho, such as [rho_t, phi, p_t]."
    )


def _first_events(chain: Chain, data: CaptureData) -> NDArray:
    events = events_of(chain.axes, data)
    everyone = np.arange(data.n_animals)
    return np.zeros(len(everyone), int) if events is None else events[everyone, data.first]


class Conditional(General):
    """Cormack-Jolly-Seber: the animals are those that were marked, each from its first capture on.

    The class weights are the shares among the animals as they were marked (Pledger et al. 2003).
    """

    name, conditional = "Cormack-Jolly-Seber", True
    roles = tuple(role for role in General.roles if role != "recruitment")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.counts = {"N_marked": BY_CLASS}

    @classmethod
    def _completed(cls, chain: Chain, data: CaptureData) -> Chain:
        event, animal = _first_events(chain, data), np.arange(data.n_animals)
        stratum, weight = np.zeros(len(animal), int), np.ones(len(animal))
        if chain.strata:
            animal, link = chain.strata.links_of(chain.strata.pattern)
            stratum, weight = (part[link] for part in chain.strata.links[1:])
        releases = np.zeros((chain.n_strata, event.max() + 1, data.n_occasions))
        np.add.at(releases, (stratum, event[animal], data.first[animal]), weight)
        return dataclasses.replace(chain, releases=releases / releases.sum((1, 2), keepdims=True))

    def with_chain(self, **changes: Any) -> General:
        if "strata" in changes and self.strata and self.chain.releases is not None:
            pooled = np.average(self.chain.releases, axis=0, weights=self.strata.share)
            changes["releases"] = pooled[None]
        return super().with_chain(**changes)

    def _cannot(self, what: str) -> UnanswerableError:
        return lacks(what)

    def chance_entered(self, draws: Draws) -> NDArray:
        return draws["w"]

    def chance_seen_by_node(self, draws: Draws) -> tuple[NDArray, NDArray]:
        return (np.ones((*draws["w"].shape, 1)),) * 2

    def chance_present(self, *_: Any) -> Any:
        raise lacks("table of presence")

    def _expected(self, *_: Any, **__: Any) -> NDArray:
        raise lacks("expected numbers")

    def average_rates(self, draws: Draws) -> None:
        return None

    def on_other_times(self, *_: Any, **__: Any) -> Any:
        raise UnanswerableError(
            "A conditional fit takes its first captures from the data, so it cannot be carried to "
            "other dates. Simulate from its spec instead."
        )

    def with_trend(self, *_: Any, **__: Any) -> Any:
        raise lacks("trend in numbers")

    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        """Each animal's class, and how many of the marked animals each class holds."""
        (n, G), counts = draws["w"].shape, histories.counts
        if G == 1:
            return States({"N_marked": np.full((n, 1), counts.sum())}, np.ones((len(counts), 1)))
        sizes, membership, luck = [], np.zeros((len(counts), G)), Clumped(rng, dispersion)
        for chances in self._once(self._smoother, histories, G, False).classes(draws):
            chances = chances.swapaxes(1, 2) / chances.sum(axis=1)[..., None]
            sizes.append(luck.multinomial(counts, chances).sum(axis=1))
            membership += chances.sum(axis=0) / n
        return States({"N_marked": np.concatenate(sizes)}, membership)

    def mean_survival(self, draws: Draws, lags: NDArray) -> NDArray:
        """For each draw, the survival over one unit of `lags` of the marked animals then alive.

        Each interval's hazard counts by the number that began it, and by its length.
        """
        found, ends = np.empty(len(draws["w"])), np.flatnonzero(self.chain.diagram.opens)[1:] - 1
        process = self._coarse if self.chain.n_strata > 100 else self
        for block, some in in_blocks(draws, process.block_size(draws)):
            arrays = process.components(some)
            weight, hazard, exposure = process.weights(arrays), 0.0, 0.0
            after = (alpha for t, (_, alpha) in enumerate(forward.steps(arrays)) if t in ends)
            for j, alpha in enumerate(after):
                began = (alpha * weight).sum(axis=(0, 2, 3)) + 1e-300
                stayed = (alpha * weight * np.exp(arrays.survival[..., j])).sum(axis=(0, 2, 3))
                hazard -= began * np.log((stayed + 1e-300) / began)
                exposure += began * lags[j]
            found[block] = np.exp(-np.divide(hazard, exposure))
        return found

    def _walk(self, draws: Draws, who: NDArray, labels: Any, rng: Any, loss: ArrayLike) -> tuple:
        """Release some of the data's animals again: their walks, components and weights."""
        assert self.data is not None
        arrays, stratum = self.components(draws), np.zeros(len(who), int)
        if self.strata:  # an animal that lacks a trait is given one of those that it may have
            owner, link = self.strata.links_of(self.strata.pattern[who])
            order = np.lexsort(
                (rng.exponential(size=len(link)) / self.strata.links[2][link], owner)
            )
            stratum = self.strata.links[1][link[order][owner.searchsorted(range(len(who)))]]
        weight, G = np.exp(arrays.weight), arrays.weight.shape[-1]
        own = weight.reshape(len(weight), self.chain.n_strata, -1)[:, stratum]
        known = np.broadcast_to(labels, len(who))[:, None]
        own = own * ((known == 0) | (known == np.arange(own.shape[-1]) % G + 1))
        component = stratum * own.shape[-1] + simulator.pick(own, rng)
        first, event = self.data.first[who], _first_events(self.chain, self.data)[who]
        return (
            simulator.draw_released(arrays, component, first, event, rng, loss),
            component,
            weight,
        )

    def _seen(
        self, draws: Draws, who: NDArray, labels: NDArray, rng: Any, loss: ArrayLike
    ) -> Iterator[NDArray]:
        for some in self._to_simulate(draws, len(who) * (1 + self.chain.n_nodes // 8)):
            walked = self._walk(some, who, labels, rng, loss)[0]
            yield from walked.codes.reshape(len(some["w"]), len(who), -1)

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups | None
    ) -> Population:
        """The data's own animals, each from its first capture."""
        if groups:
            raise lacks("way to simulate groups")
        assert self.data is not None
        everyone = np.arange(self.data.n_animals)
        walked, component, weight = self._walk(take(draw, None), everyone, 0, rng, loss)
        return self._population(walked, component[0], weight)
