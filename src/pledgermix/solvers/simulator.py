"""Walk animals through any chain, one occasion at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.errors import DataError
from pledgermix.processes.chain import Arrays
from pledgermix.processes.groups import Groups
from pledgermix.solvers.forward import first_captures


class Starts(NamedTuple):
    """Where each animal's walk begins. Components are numbered through the draws."""

    component: NDArray
    occasion: NDArray
    state: NDArray


class Walked(NamedTuple):
    """By animal and occasion, whether it was seen, present and away; and whether it was lost.

    Where animals change class, `classes` has the class of each while it was present. `sites` has
    its site or state from 1 in the same way.
    """

    y: NDArray[np.int8]
    present: NDArray[np.bool_]
    away: NDArray[np.bool_] | None
    lost: NDArray[np.bool_]
    classes: NDArray[np.int8] | None
    sites: NDArray[np.int8] | None

    @property
    def codes(self) -> NDArray[np.int8]:
        """`y`, with each capture's site or state in place of its 1."""
        return np.ascontiguousarray(self.y if self.sites is None else self.y * self.sites)


class _Luck:
    """Random numbers for some of the animals. Those of one `group` share a life."""

    def __init__(self, rng: np.random.Generator, groups: Groups | None, group: NDArray) -> None:
        self.rng, self._groups, self._group = rng, groups, group

    def shared(self, who: NDArray) -> NDArray:
        if self._groups is None:
            return self.rng.random(len(who))
        return self.rng.random(self._group.max(initial=0) + 1)[self._group[who]]

    def sees(self, who: NDArray, p: NDArray) -> NDArray:
        """Groups are met just often enough for each member to be seen with its own p."""
        if self._groups is None:
            return self.shared(who) < p
        follows, alone, taken = self.rng.random((3, len(who)))
        photographed = np.maximum(p, max(self._groups.photographed, 1e-300))
        luck = np.where(follows < self._groups.cohesion, self.shared(who), alone)
        return (luck < p / photographed) & (taken < photographed)


def _at(array: NDArray, time: int) -> NDArray:
    """rows × components, at one time."""
    return array[..., time].reshape(len(array), -1)


def _moved(arrays: Arrays, j: int, component: NDArray, state: NDArray, luck: NDArray) -> NDArray:
    """Each survivor's state after interval j. It takes the edge on which its luck runs out."""
    sources, targets = arrays.diagram.edges
    after = np.empty(len(arrays.detection), int)
    after[sources] = targets
    moved, luck = after[state], luck.copy()
    for edge in range(len(arrays.move)):
        own = np.flatnonzero((state == sources[edge]) & (luck >= 0))
        luck[own] -= arrays.move[edge, ..., j].ravel()[component[own]]
        moved[own] = targets[edge]
    return moved


def _walk(arrays: Arrays, starts: Starts, luck: _Luck, loss: ArrayLike, *, caught: bool) -> Walked:
    """Follow each animal until it leaves. If `caught`, it is seen where it starts."""
    diagram, n, rng = arrays.diagram, len(starts.state), luck.rng
    T, S = len(diagram.period), len(diagram.labels)
    y, present = np.zeros((T, n), np.int8), np.zeros((T, n), bool)
    away = np.zeros((T, n), bool) if diagram.away.any() else None
    classes = np.zeros((T, 0 if diagram.latent_class is None else n), np.int8)
    sites = np.zeros((T, 0 if diagram.site is None else n), np.int8)
    lost, state, who = np.zeros(n, bool), starts.state.copy(), np.empty(0, np.intp)
    order = np.argsort(starts.occasion, kind="stable")
    arrivals = np.split(order, starts.occasion[order].searchsorted(np.arange(1, T)))
    for t, chance_of_loss in enumerate(np.broadcast_to(np.asarray(loss, float), T)):
        j = diagram.period[t]
        if j > 0 and diagram.period[t - 1] < j:
            phi = np.exp(_at(arrays.survival, j - 1))
            who = who[luck.shared(who) < phi[state[who], starts.component[who]]]
            if S > 1:
                component = starts.component[who]
                state[who] = _moved(arrays, j - 1, component, state[who], luck.shared(who))
        who, earlier = np.concatenate([who, arrivals[t]]), len(who)
        present[t, who], now = True, state[who]
        if away is not None:
            away[t, who] = diagram.away[now]
        if diagram.latent_class is not None:
            classes[t, who] = diagram.latent_class[now]
        if diagram.site is not None:
            sites[t, who] = diagram.site[now] + 1
        seen = luck.sees(who, _at(arrays.detection, t)[now, starts.component[who]])
        seen[earlier:] |= caught
        y[t, who[seen]] = 1
        if S > 1:
            state[who] = np.where(seen, diagram.after[1, now], diagram.after_miss(t)[now])
        if chance_of_loss > 0:
            lost[who[seen]] = rng.random(seen.sum()) < chance_of_loss
            who = who[~lost[who]]
    by_time = None if diagram.latent_class is None else classes.T
    where = None if diagram.site is None else sites.T
    return Walked(y.T, present.T, None if away is None else away.T, lost, by_time, where)


def draw_population(
    arrays: Arrays,
    weight: NDArray,
    M: int,
    rng: np.random.Generator,
    loss: ArrayLike,
    groups: Groups | None,
) -> tuple[Walked, NDArray, NDArray]:
    """For one draw, the rows that enter out of M: their walks, components and groups."""
    ways = np.moveaxis(weight[..., None] * np.exp(arrays.entry), 0, -1)
    chances = np.append(ways / max(ways.sum(), 1.0), 0.0)  # the last takes those that never enter
    sizes = groups.split(M, rng) if groups else None
    counts = rng.multinomial(M if sizes is None else len(sizes), chances)[:-1]
    way = rng.permutation(np.repeat(np.arange(ways.size), counts))
    group = np.arange(len(way))
    if sizes is not None:
        group = rng.permutation(np.repeat(group, rng.permutation(sizes)[: len(way)]))
    component, period, row = np.unravel_index(way[group], (weight.size, *ways.shape[-2:]))
    diagram = arrays.diagram
    starts = Starts(component, np.flatnonzero(diagram.opens)[period], diagram.entered[row])
    return _walk(arrays, starts, _Luck(rng, groups, group), loss, caught=False), component, group


def draw_seen(
    arrays: Arrays, weight: NDArray, labels: NDArray, rng: np.random.Generator, loss: ArrayLike
) -> Iterator[NDArray]:
    """For each draw, histories of animals with these known classes (from 1, or 0) that are seen.

    Each animal's component, first capture and state are drawn given that it has one.
    """
    firsts = np.moveaxis(np.array(list(first_captures(arrays))), 2, 0)
    way, G = np.empty((len(weight), len(labels)), np.intp), weight.shape[-1]
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        own = weight * (np.arange(G) == label - 1) if label else weight
        for k, chances in enumerate(firsts * own[:, None, None]):
            running = np.nan_to_num(chances).cumsum()
            if not running[-1] > 0:
                raise DataError("These values let no animal be seen. See the fit's diagnostics.")
            way[k, rows] = running[:-1].searchsorted(running[-1] * rng.random(len(rows)), "right")
    occasion, state, component = np.unravel_index(way, (*firsts.shape[1:3], weight[0].size))
    component = component + weight[0].size * np.arange(len(weight))[:, None]
    starts = Starts(component.ravel(), occasion.ravel(), state.ravel())
    y = _walk(arrays, starts, _Luck(rng, None, labels), loss, caught=True).codes
    yield from y.reshape(*way.shape, -1)


def pick(weights: NDArray, rng: np.random.Generator) -> NDArray:
    """A place along the last axis, with chances in proportion to the weights."""
    running = weights.cumsum(axis=-1)
    luck = running[..., -1:] * rng.random((*weights.shape[:-1], 1))
    return (running[..., :-1] <= luck).sum(axis=-1)


def draw_released(
    arrays: Arrays, component: NDArray, first: NDArray, event: NDArray, rng: Any, loss: ArrayLike
) -> Walked:
    """Walks from given first captures and their events, for draws × animals in given components."""
    diagram, n = arrays.diagram, len(component)
    component = (component + arrays.weight[0].size * np.arange(n)[:, None]).ravel()
    first, event, state = np.tile(first, n), np.tile(event, n), np.empty(len(component), int)
    entry = arrays.entry.reshape(len(arrays.entry), -1, arrays.entry.shape[-1])
    for own in np.unique(event):
        who, rows = np.flatnonzero(event == own), np.flatnonzero(diagram.first_seen_in(own))
        weights = np.exp(entry[rows[:, None], component[who], diagram.period[first[who]]])
        state[who] = diagram.entered[rows[pick(weights.T, rng)]]
    starts = Starts(component, first, state)
    return _walk(arrays, starts, _Luck(rng, None, first), loss, caught=True)
