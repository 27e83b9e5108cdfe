"""Where the animals were, given their histories: draws of the counts, and exact chances."""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pledgermix.compiled.kernel import N_OUT
from pledgermix.processes.base import Presence, States
from pledgermix.processes.dims import Draws, in_blocks
from pledgermix.processes.groups import Clumped
from pledgermix.processes.histories import Histories
from pledgermix.solvers import forward, mixture
from pledgermix.solvers.answers import BLOCK
from pledgermix.solvers.circuit import KERNEL, sample_backward
from pledgermix.solvers.inputs import Inputs
from pledgermix.solvers.paths import Paths

if TYPE_CHECKING:
    from pledgermix.solvers.general import General

_DRAWS_A_TASK = 1000


class Smoother:
    """A circuit for P(y) of each history, for P(y, g), and for each component's unseen entrants.

    If it is `gated`, its inputs end with a log for each site and occasion, by which presence is
    weighted.
    """

    def __init__(self, process: "General", histories: Histories, G: int, *, gated: bool) -> None:
        self._process, self._histories, self._G = process, histories, G
        self._inputs = inputs = Inputs(process.chain, G)
        T, diagram = len(process.chain.period), inputs.at.diagram
        self._site = np.zeros(len(diagram.labels), int) if diagram.site is None else diagram.site
        self._gates = gates = np.arange((self._site.max() + 1) * T).reshape(-1, T)
        self._circuit = circuit = inputs.circuit(gates.size if gated else 0)
        paths = Paths(circuit, inputs.at, inputs.size + gates[self._site] if gated else None)
        terms = mixture.terms_for(histories, process.strata, G, process.chain.n_nodes)
        chances, unseen = paths.chances(histories, terms.history, terms.component, paths.unseen())
        weights = mixture.weights_of(circuit, terms, inputs.weights, inputs.constants)
        history_and_class = terms.history * G + terms.latent_class
        self._classes, owner = np.unique(history_and_class, return_inverse=True)
        by_class = circuit.sums(owner, weights, chances)
        by_history = circuit.sums(self._classes // G, by_class, circuit.one)
        hidden = circuit.products(inputs.at.weight.ravel(), unseen)
        self._table = circuit.table(by_history, by_class, hidden)

    def _blocks(self, draws: Draws) -> Iterator[tuple[slice, NDArray, NDArray, NDArray]]:
        """The inputs; and the chances that a row is of each component and enters, and is seen."""
        size = min(self._process.block_size(draws), BLOCK // int(self._table[N_OUT]))
        for block, some in in_blocks(draws, size):
            x = self._process.vector(some)
            arrays = self._inputs.arrays(x)
            seen = forward.chance_of_capture(arrays)
            weight = mixture.with_shares(self._process.strata, np.exp(arrays.weight), seen)
            with np.errstate(divide="ignore"):
                x[:, self._inputs.at.weight] = np.log(weight)
            entered = np.exp(some["log_entry"]).sum(axis=-1)[:, None] if "log_entry" in some else 1
            yield block, x, weight * entered, weight * seen

    def _parts(self, y: NDArray, total: NDArray) -> tuple[NDArray, NDArray]:
        """P(y, g) over the `total` of each history, as draws × G × U; and the unseen by class."""
        U, G = len(self._histories.rows), self._G
        joint, hidden = np.split(y[:, U:], [len(self._classes)], axis=1)
        shares = np.zeros((len(y), U * G))
        shares[:, self._classes] = np.exp(joint - np.maximum(total, -1e300)[:, self._classes // G])
        return shares.reshape(-1, U, G).swapaxes(1, 2), np.exp(hidden).reshape(len(y), -1, G).sum(1)

    def classes(self, draws: Draws) -> Iterator[NDArray]:
        """P(g | y), as G × U for each of a block of draws at a time."""
        for _, x, _, _ in self._blocks(draws):
            y = KERNEL(x, self._table)[0]
            yield self._parts(y, y[:, : len(self._histories.rows)])[0]

    def chance_present(self, draws: Draws, members: NDArray) -> Iterator[Presence]:
        """An animal was present in a set of occasions unless its path avoids them all."""
        U, gates = len(self._histories.rows), self._gates
        for block, x, _, seen in self._blocks(draws):
            x = np.pad(x, [(0, 0), (0, gates.size)])
            y = KERNEL(x, self._table)[0]
            classes, hidden = self._parts(y, y[:, :U])
            empty = np.maximum(1 - seen.sum(axis=(1, 2)), hidden.sum(axis=1) + 1e-290)[:, None]
            for period, member in enumerate(members):
                x[:, -gates.size :] = np.where(
                    np.broadcast_to(member, gates.shape), -np.inf, 0
                ).ravel()
                absent, unseen = self._parts(KERNEL(x, self._table)[0], y[:, :U])
                chances = (classes - absent).clip(0, 1), ((hidden - unseen) / empty).clip(0, 1)
                yield Presence(block, period, *chances)

    def _draw_unseen(self, entered: NDArray, seen: NDArray, M: int, rng: Clumped) -> NDArray:
        """The animals of each component that entered and were never seen: draws × kinds × G."""
        ways, strata = np.maximum(entered - seen, 1e-290), self._process.strata
        if strata and strata.conditional:  # the seen animals are only a sample of the traits
            drawn = rng.reweighted(strata.share * len(strata.traits), len(ways))
            ways = ways * mixture.by_kind(drawn / strata.share, ways)
        total = ways.sum(axis=(1, 2))
        chance = total / np.maximum(1 - seen.sum(axis=(1, 2)), total)
        number = rng.binomial(M - len(self._histories.inverse), chance)
        shares = ways.reshape(len(ways), -1) / total[:, None]
        return rng.multinomial(number, shares).reshape(seen.shape)

    def _bins(self, kind: NDArray) -> NDArray:
        """Each input's place in a tally of kinds × sites × G × (entries, on site, away) × T."""
        at, G, T = self._inputs.at, self._G, len(self._process.chain.period)
        cell = G * (len(self._gates) * kind[:, None, None] + self._site[:, None, None, None])
        rows = 1 + 3 * T * (cell + np.arange(G)[:, None])
        bins = np.zeros(self._circuit.one, np.int64)
        bins[at.entry] = rows[at.diagram.entered] + np.flatnonzero(at.diagram.opens)
        if (now := at.diagram.latent_class) is not None:
            rows = 1 + 3 * T * (cell + now[:, None, None, None])
        places = rows + T * (1 + at.diagram.away[:, None, None, None]) + np.arange(T)
        bins[at.detection] = bins[self._circuit.complement(at.detection)] = places
        return bins

    def _recover(self, draws: Draws, M: int, rng: Clumped) -> list[States]:
        strata, histories, parts = self._process.strata, self._histories, []
        levels = strata.levels.to_numpy() if strata else np.ones((1, 1), bool)
        kinds, kind = np.unique(levels, axis=0, return_inverse=True)
        bins = self._bins(kind.repeat(self._process.chain.n_nodes))
        shape = (len(kinds), len(self._gates), self._G, 3, len(self._process.chain.period))
        for _, x, entered, seen in self._blocks(draws):
            unseen, known = self._draw_unseen(entered, seen, M, rng), histories.counts
            starts = np.tile(np.pad(known, (0, len(self._classes))), (len(x), 1))
            counts = np.hstack([starts, unseen.reshape(len(x), -1)])
            y, tally = sample_backward(x, self._table, counts, bins, 1 + math.prod(shape), rng)
            entries, on_site, away = tally[:, 1:].reshape(-1, *shape).transpose(4, 0, 3, 1, 2, 5)
            found = {"N_unseen": unseen.sum(axis=1)}
            for name, x in {"N": on_site + away, "entries": entries, "N_on_site": on_site}.items():
                found |= {name: x.sum(axis=(2, 3)), f"{name}_by_state": x.sum(axis=2)}
                found[f"{name}_by_trait"] = kinds.T @ x.sum(axis=3)
            membership = self._parts(y, y[:, : len(known)])[0].sum(axis=0).T
            parts.append(States({name: found[name] for name in self._process.counts}, membership))
        return parts

    def recover(self, draws: Draws, M: int, rng: np.random.Generator, dispersion: float) -> States:
        """Draw the states of all M rows, once for each draw of the parameters."""
        tasks = [some for _, some in in_blocks(draws, _DRAWS_A_TASK)]
        streams = [Clumped(own, dispersion) for own in rng.spawn(len(tasks))]
        with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
            results = pool.map(self._recover, tasks, [M] * len(tasks), streams)
            parts = [part for some in results for part in some]
        counts = {name: np.concatenate([x.counts[name] for x in parts]) for name in parts[0].counts}
        return States(counts, np.sum([x.membership for x in parts], axis=0) / len(draws["w"]))
