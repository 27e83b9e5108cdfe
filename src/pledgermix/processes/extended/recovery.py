"""Draws of the latent states, given draws of the parameters: who was what, and then where."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import softmax

from pledgermix.processes.base import Draws, Presence, States, take
from pledgermix.processes.extended import paths
from pledgermix.processes.extended.cells import Cells
from pledgermix.processes.extended.paths import CELL, CLASS, DRAW, HISTORY
from pledgermix.processes.extended.rates import TINY
from pledgermix.processes.extended.strata import Strata, strata_of
from pledgermix.processes.groups import Clumped
from pledgermix.processes.histories import FIRST, LAST, LOST, Histories

if TYPE_CHECKING:
    from pledgermix.processes.extended.process import Extended

#: About how many numbers the animals of one block of draws take.
_BUDGET = 4_000_000
_DRAWS_A_TASK = 1000


class Animals(NamedTuple):
    """Every animal of a block of draws, in clumps that act as one. History U is the empty one."""

    block: slice
    shape: tuple[int, int]  # draws × G
    who: NDArray  # the columns DRAW, CELL, CLASS and HISTORY
    size: NDArray
    states: NDArray  # by period
    until: NDArray  # the occasion at which it was lost, or else the last
    membership: NDArray  # U × G, summed over the draws
    chance_unseen: NDArray  # by draw: that an empty row entered

    def tally(self, flags: NDArray, column: NDArray | int = 0, n: int = 1) -> NDArray:
        """Add up flags, which have a row for each clump: draws × G × `column` × flags."""
        slot = (self.who[:, DRAW] * self.shape[1] + self.who[:, CLASS]) * n + column
        shape = (len(slot), self.shape[0] * self.shape[1] * n)
        adding = csr_array((self.size.astype(np.int32), slot, np.arange(len(slot) + 1)), shape)
        return (adding.T @ flags.view(np.int8)).reshape(*self.shape, n, -1)

    def present_in(self, members: NDArray, period: NDArray) -> NDArray:
        """Whether each clump was present on some occasion of each set."""
        there, T = self.states > 0, len(period)
        first = np.searchsorted(period, there.argmax(axis=1))
        last = np.searchsorted(period, there.shape[1] - there[:, ::-1].argmax(axis=1)) - 1
        following = np.minimum.accumulate(np.where(members, np.arange(T), T)[:, ::-1], axis=1)
        return following.T[::-1][first] <= np.minimum(last, self.until)[:, None]


def _seen_groups(strata: Strata, counts: NDArray, rng: Clumped) -> tuple[NDArray, NDArray]:
    """The animals in each pair and class, and P(g | y) summed over the draws."""
    (n, _, G), widths = strata.joint.shape, np.bincount(strata.pairs.history)
    numbers, membership = np.empty(strata.joint.shape, np.int64), np.empty((len(counts), G))
    for width in np.unique(widths):
        own, listed = widths == width, widths[strata.pairs.history] == width
        joint = np.maximum(strata.joint[:, listed], -1e300).reshape(n, own.sum(), -1)
        resp = softmax(joint, axis=-1)
        numbers[:, listed] = rng.multinomial(counts[own], resp).reshape(n, -1, G)
        membership[own] = resp.sum(axis=0).reshape(-1, width, G).sum(axis=1)
    return numbers, membership


def _unseen_ways(cells: Cells | None, strata: Strata, rng: Clumped) -> tuple[NDArray, NDArray]:
    """The chance that an empty row entered, and its stratum if it did."""
    ways = np.maximum(strata.entered - strata.seen, TINY)
    if cells and cells.conditional:  # the seen animals are only a sample of the traits
        drawn = rng.reweighted(cells.share * len(cells.given), len(ways))
        ways = ways * (drawn / cells.share)[..., None]
    total = ways.sum(axis=(1, 2))
    empty = np.maximum(1 - strata.seen.sum(axis=(1, 2)), total)
    return total / empty, ways.reshape(len(ways), -1) / total[:, None]


def _by_period(histories: Histories, period: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """For each history and then the empty one: its periods seen, its ends, and `until`."""
    rows, J = histories.rows.astype(np.int64), period[-1] + 1
    seen = np.zeros((len(rows) + 1, J), np.int8)
    seen[histories.owners, period[histories.hits]] = 1
    ends = np.column_stack([period[rows[:, FIRST]], period[rows[:, LAST]], rows[:, LOST]])
    until = np.append(np.where(rows[:, LOST], rows[:, LAST], len(period) - 1), len(period) - 1)
    return seen, np.vstack([ends, [J - 1, -1, 0]]), until


def animals_of(
    process: "Extended", draws: Draws, histories: Histories, M: int | None, rng: Clumped
) -> Iterator[Animals]:
    """Draw every animal. Without M, the unseen are a sample as large as that of the seen."""
    (n, G, T), period, terms = draws["p"].shape, process.period, process.terms
    J, D, U = period[-1] + 1, len(histories.inverse), len(histories.rows)
    seen, ends, until = _by_period(histories, period)
    starts = np.searchsorted(period, np.arange(J + 1)).astype(np.uint32)
    head = np.array(process.head(G, 0, full=True) if process.cells else [], np.uint32)
    space = np.zeros(paths.work_size(G, J, T, terms.stopover))
    design = (G, terms.response == "lasting", terms.stopover)
    size = 2 * D if M is None else D + M * process.chance_entered(draws).sum(axis=1).mean()
    step = max(1, int(_BUDGET / (size * (J + 8 * G) + 4 * G * T)))
    for block in (slice(at, at + step) for at in range(0, n, step)):
        strata = strata_of(process, some := take(draws, block), histories)
        numbers, membership = _seen_groups(strata, histories.counts, rng)
        chance, ways = _unseen_ways(None if M is None else process.cells, strata, rng)
        hidden = rng.multinomial(D if M is None else rng.binomial(M - D, chance), ways)
        numbers = np.concatenate([numbers, hidden.reshape(strata.seen.shape)], axis=1)
        K = strata.seen.shape[1]
        cell, history = (
            np.append(strata.pairs.cell, range(K)),
            np.append(strata.pairs.history, [U] * K),
        )
        k, pair, g = np.nonzero(numbers)
        order = np.argsort((k * K + cell[pair]) * G + g, kind="stable")
        k, pair, g = k[order], pair[order], g[order]
        n_clumps, sizes = rng.clumps(numbers[k, pair, g])
        groups = np.column_stack([k, cell[pair], g, history[pair], n_clumps])
        states, seed = np.zeros((len(sizes), J), np.int8), np.array([rng.seed()])
        x = np.ascontiguousarray(process.joined(some), np.float64)
        paths.draw(x, head, design, starts, seen, ends, groups, seed, space, states)
        who = groups.repeat(n_clumps, axis=0)
        rest = (until[who[:, HISTORY]], membership, chance)
        yield Animals(block, (len(x), G), who, sizes, states, *rest)


def _counts(animals: Animals, period: NDArray, column: NDArray | int, n: int) -> dict[str, NDArray]:
    """N, entries and the number on site: draws × G × `column` × T."""
    there, T = animals.states > 0, len(period)
    opens = np.diff(period, prepend=-1) > 0
    flags = {"N": there, "N_on_site": animals.states == paths.ON_SITE}
    found = {name: animals.tally(own, column, n)[..., period] for name, own in flags.items()}
    new = np.arange(there.shape[1]) == there.argmax(axis=1)[:, None]
    found["entries"] = animals.tally(new, column, n)[..., period] * opens
    if len(lost := np.flatnonzero(animals.until < T - 1)):
        few = animals._replace(who=animals.who[lost], size=animals.size[lost])
        at = animals.until[lost, None]
        removed = (np.arange(T) > at) & (period == period[at])
        gone = few.tally(removed, np.broadcast_to(column, len(there))[lost], n)
        found |= {name: found[name] - gone for name in flags}
    return found


def _recover(
    process: "Extended", draws: Draws, histories: Histories, M: int, rng: Clumped
) -> list[States]:
    parts, cells = [], process.cells
    levels = cells.levels.to_numpy() if cells else np.ones((1, 1), bool)
    kinds, kind = np.unique(levels, axis=0, return_inverse=True)
    for animals in animals_of(process, draws, histories, M, rng):
        by_kind = _counts(animals, process.period, kind[animals.who[:, CELL]], len(kinds))
        found = {name: x.sum(axis=2) for name, x in by_kind.items()}
        found |= {f"{name}_by_trait": kinds.T @ x for name, x in by_kind.items() if cells}
        unseen = animals.who[:, [HISTORY]] == len(histories.rows)
        found["N_unseen"] = animals.tally(unseen)[..., 0, 0]
        parts.append(States(found, animals.membership))
    return parts


def recover(
    process: "Extended",
    draws: Draws,
    histories: Histories,
    M: int,
    rng: np.random.Generator,
    dispersion: float,
) -> States:
    """Draw the states of all M rows once for each draw of the parameters."""
    n = len(draws["w"])
    tasks = [slice(start, start + _DRAWS_A_TASK) for start in range(0, n, _DRAWS_A_TASK)]

    def run(task: slice, own: np.random.Generator) -> list[States]:
        return _recover(process, take(draws, task), histories, M, Clumped(own, dispersion))

    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        parts = [part for some in pool.map(run, tasks, rng.spawn(len(tasks))) for part in some]
    counts = {name: np.concatenate([x.counts[name] for x in parts]) for name in process.counts}
    return States(counts, np.sum([part.membership for part in parts], axis=0) / n)


def draw_present(
    process: "Extended", draws: Draws, histories: Histories, M: int, members: NDArray, rng: Clumped
) -> NDArray:
    """What `Process.draw_present` does."""
    blocks = animals_of(process, draws, histories, M, rng)
    return np.concatenate([a.tally(a.present_in(members, process.period))[:, :, 0] for a in blocks])


def chance_present(
    process: "Extended", draws: Draws, histories: Histories, members: NDArray
) -> Iterator[Presence]:
    """Estimates, as the shares of one set of drawn animals. Their mean over draws is unbiased."""
    counts, rng = np.append(histories.counts, len(histories.inverse)), np.random.default_rng(0)
    for animals in animals_of(process, draws, histories, None, Clumped(rng, 1)):
        there = animals.present_in(members, process.period)
        shares = animals.tally(there, animals.who[:, HISTORY], len(counts)) / counts[:, None]
        for k in range(len(members)):
            unseen = shares[:, :, -1, k] * animals.chance_unseen[:, None]
            yield Presence(animals.block, k, shares[:, :, :-1, k], unseen)
