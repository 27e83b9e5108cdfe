"""The sum over an animal's paths through any chain, as a circuit.

This is the forward algorithm, arranged so that histories share their work. A history is a head up
to its first capture (A), the gaps between its captures, and a tail (χ). Each of these is a run of
misses. A run is cut at its roundest occasion into two shorter ones, so that all runs are products
of a few pieces. Only the states that can be reached are followed, so where a capture shows the
state, it costs one product however many states there are.

A conditional history has no head. It starts in the states that its first capture allows.

The circuit is first laid out for one component, and then copied for those that need each part.
"""

import functools
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.chain import Arrays
from pledgermix.processes.histories import LOST, STOP, Histories
from pledgermix.solvers.circuit import Circuit, round_size

#: Besides the chain's own states, an animal may be yet to enter, or gone for good.
UNENTERED, GONE = -1, -2
_ONE, _ZERO = 0, 1

#: For each state that can be reached, the node that holds the chance of getting there.
type Vector = dict[int, int]


def _roundest(low: int, high: int) -> int:
    """The number above `low` and up to `high` that the highest power of two divides."""
    bits = (low ^ high).bit_length() - 1
    return high >> bits << bits


class Paths:
    """Lays out nodes for one component. `at` has the address of each of the chain's numbers.

    With `gates`, which are addresses by state and occasion, being present takes that further
    factor.
    """

    def __init__(self, circuit: Circuit, at: Arrays, gates: NDArray | None = None) -> None:
        self._circuit, self._diagram, self._K = circuit, at.diagram, at.weight.size
        self._T, self._opens = len(at.diagram.period), at.diagram.opens.tolist()
        inputs = {"seen": at.detection, "missed": circuit.complement(at.detection), "move": at.move}
        inputs |= {"stay": at.survival, "leave": circuit.complement(at.survival), "entry": at.entry}
        if gates is not None:
            inputs["gate"] = np.broadcast_to(gates[:, None, None], at.detection.shape)
        rows, self._leaves = [np.repeat([[circuit.one], [circuit.zero]], self._K, axis=1)], {}
        for name, addresses in inputs.items():
            first, (n, *_, length) = sum(map(len, rows)), addresses.shape
            rows.append(np.moveaxis(addresses, -1, 1).reshape(n * length, self._K))
            fixed = [rows[-1][:, 0] == circuit.one, rows[-1][:, 0] == circuit.zero]
            nodes = np.select(fixed, [_ONE, _ZERO], first + np.arange(n * length))
            self._leaves[name] = nodes.reshape(n, length).tolist()
        self._addresses = np.concatenate(rows)
        self._levels, self._sizes = [0] * len(self._addresses), [0] * len(self._addresses)
        self._pairs: list[tuple[int, int]] = []
        self._edges = defaultdict(list)
        for edge, (source, target) in enumerate(at.diagram.edges.T.tolist()):
            self._edges[source].append((edge, target))
        for name in ("_arrive", "_observe", "_missed", "_caught", "_shown", "_start", "_tail"):
            setattr(self, name, functools.cache(getattr(self, name)))

    def _node(self, pairs: list[tuple[int, int]]) -> int:
        """Σ a · b."""
        if not pairs:
            return _ZERO
        if len(pairs) == 1 and _ONE in pairs[0]:
            return sum(pairs[0])
        self._levels.append(1 + max(self._levels[node] for pair in pairs for node in pair))
        self._sizes.append(size := round_size(len(pairs)))
        self._pairs += pairs + [(_ZERO, _ZERO)] * (size - len(pairs))
        return len(self._levels) - 1

    def _then(self, vector: Vector, step: Callable[..., Vector], *arguments: int) -> Vector:
        """A vector times a matrix, whose rows `step` gives."""
        terms = defaultdict(list)
        for state, a in vector.items():
            for target, b in step(state, *arguments).items():
                if _ZERO not in (a, b):
                    terms[target].append((a, b))
        return {target: self._node(pairs) for target, pairs in terms.items()}

    def _total(self, vector: Vector) -> int:
        return self._node([(a, _ONE) for state, a in vector.items() if state != UNENTERED])

    def _arrive(self, state: int, t: int) -> Vector:
        """Where an animal is on occasion t, from its state after the one before."""
        j, leaves = self._diagram.period[t], self._leaves
        if state == GONE or not self._opens[t]:
            return {state: _ONE}
        if state == UNENTERED:
            entered = zip(self._diagram.entered.tolist(), leaves["entry"], strict=True)
            return {UNENTERED: _ONE} | {target: row[j] for target, row in entered}
        found, stay = {GONE: leaves["leave"][state][j - 1]}, leaves["stay"][state][j - 1]
        for edge, target in self._edges[state]:
            move = leaves["move"][edge][j - 1] if edge < len(leaves["move"]) else _ONE
            found[target] = self._node([(stay, move)])
        return found

    def _observe(self, state: int, t: int, seen: int) -> Vector:
        """The chance of being seen on occasion t, or of being missed, and the state after it."""
        if state < 0:
            return {} if seen else {state: _ONE}
        if seen and self._diagram.away[state]:
            return {}
        chance = self._leaves["seen" if seen else "missed"][state][t]
        if "gate" in self._leaves:
            chance = self._node([(chance, self._leaves["gate"][state][t])])
        after = self._diagram.after[1] if seen else self._diagram.after_miss(t)
        return {int(after[state]): chance}

    def _missed(self, state: int, start: int, stop: int) -> Vector:
        """Missed on every occasion from `start` up to `stop`."""
        if stop == start or state == GONE:
            return {state: _ONE}
        if stop == start + 1:
            return self._then(self._arrive(state, start), self._observe, start, 0)
        cut = _roundest(start, stop - 1)
        if start == 0 and stop & (stop - 1):  # each head adds one piece to a shorter head
            cut = stop & (stop - 1)
        return self._then(self._missed(state, start, cut), self._missed, cut, stop)

    def _caught(self, state: int, start: int, t: int) -> Vector:
        """Missed from `start` on, until it is seen on occasion t."""
        if start == t:
            return self._then(self._arrive(state, t), self._observe, t, 1)
        cut = t if start == 0 else _roundest(start, t)
        return self._then(self._missed(state, start, cut), self._caught, cut, t)

    def _shown(self, state: int, start: int, t: int, event: int) -> Vector:
        """As `_caught`, in the states that the capture allows."""
        found, shows = self._caught(state, start, t), self._diagram.shows
        return found if shows is None else {s: a for s, a in found.items() if shows[event, s]}

    def _start(self, t: int, event: int) -> tuple[Vector, int]:
        """The weight of each state after a first capture that is given, and their sum."""
        diagram, terms = self._diagram, defaultdict(list)
        rows = np.flatnonzero(diagram.first_seen_in(event)).tolist()
        for row in rows:
            weight = self._leaves["entry"][row][diagram.period[t]] if len(rows) > 1 else _ONE
            terms[int(diagram.after[1, diagram.entered[row]])].append((weight, _ONE))
        vector = {state: self._node(pairs) for state, pairs in terms.items()}
        return vector, self._total(vector)

    def _tail(self, state: int, start: int, stop: int) -> Vector:
        """As `_missed`, in whatever state it ends. Each tail adds one piece to a shorter tail."""
        if start == stop or state == GONE:
            return {GONE: _ONE}
        cut = min(start + (start & -start), stop)
        return self._then(self._missed(state, start, cut), self._tail, cut, stop)

    def seen(self) -> int:
        """The node for the chance of being seen at all."""
        if self._diagram.releases is not None:
            return _ONE
        firsts = (a for t in range(self._T) for a in self._caught(UNENTERED, 0, t).values())
        return self._node([(a, _ONE) for a in firsts])

    def unseen(self) -> int:
        """The node for the chance of entering, and never being seen."""
        given = self._diagram.releases is not None
        return _ZERO if given else self._total(self._missed(UNENTERED, 0, self._T))

    @staticmethod
    def _captures(histories: Histories) -> list[tuple[int, int]]:
        """The occasion and the event of each capture."""
        events = np.zeros_like(histories.hits) if histories.events is None else histories.events
        return list(zip(histories.hits.tolist(), events.tolist(), strict=True))

    def chances(
        self, histories: Histories, which: NDArray, components: NDArray, further: int
    ) -> tuple[NDArray, NDArray]:
        """Place some of the histories, each in a component, and a `further` node in them all."""
        nodes, K, n = self.histories(histories)[which], self._K, len(which)
        totals = np.full(n, _ONE)
        if self._diagram.releases is not None:
            captures, ends = self._captures(histories), histories.rows[:-1, STOP].tolist()
            totals = np.array([self._start(*captures[k])[1] for k in [0, *ends]])[which]
        unsure = totals != _ONE
        nodes = np.concatenate([nodes, [further] * K, totals[unsure]])
        placed = self.placed(nodes, np.concatenate([components, range(K), components[unsure]]))
        chances, others, totals = np.split(placed, [n, n + K])
        if unsure.any():
            inverse = self._circuit.reciprocals(totals)
            chances[unsure] = self._circuit.products(chances[unsure], inverse)
        return chances, others

    def histories(self, histories: Histories, spans: NDArray | None = None) -> NDArray:
        """The node for each history's chance. Neighbours share what they begin with.

        `spans` limits each history to the occasions from a start up to a stop.
        """
        hits, found, done = self._captures(histories), [], 0
        spans = np.broadcast_to([0, self._T] if spans is None else spans, (len(histories.rows), 2))
        path: list[tuple[tuple[int, int], Vector]] = []
        for lost, end, start, stop in np.hstack([histories.rows[:, [LOST, STOP]], spans]).tolist():
            if not path or path[0][0][0] != start - 1:
                path = [((start - 1, 0), {UNENTERED: _ONE})]
            for k, hit in enumerate(hits[done:end], start=1):
                if k < len(path) and path[k][0] == hit:
                    continue
                (before, _), vector = path[k - 1]
                if k == 1 and self._diagram.releases is not None:
                    path[k:] = [(hit, self._start(*hit)[0])]
                else:
                    path[k:] = [(hit, self._then(vector, self._shown, before + 1, *hit))]
            ((last, _), vector), done = path[end - done], end
            if not lost:
                vector = self._then(vector, self._tail, last + 1, stop)
            found.append(self._total(vector))
        return np.array(found, np.int64)

    def placed(self, nodes: NDArray, components: NDArray) -> NDArray:
        """Add to the circuit all that these nodes need in these components. Gives their addresses.

        Nodes of one level and size are independent and alike, so they go in as one group.
        """
        K, sizes = self._K, np.array(self._sizes)
        pairs, starts = np.array(self._pairs, np.int64).reshape(-1, 2), sizes.cumsum() - sizes
        level_and_size = np.array(self._levels) * (sizes.max() + 1) + sizes
        _, group = np.unique(level_and_size, return_inverse=True)
        pending, needed, wanted = defaultdict(list), [], nodes * K + components

        def want(keys: NDArray) -> None:
            keys = keys[np.argsort(group[keys // K], kind="stable")]
            groups, firsts = np.unique(group[keys // K], return_index=True)
            for own, some in zip(groups.tolist(), np.split(keys, firsts[1:]), strict=False):
                pending[own].append(some)

        want(wanted)
        while pending and (top := max(pending)) > 0:
            keys = np.unique(np.concatenate(pending.pop(top)))
            node, component = np.divmod(keys, K)
            factors = pairs[starts[node] + np.arange(sizes[node[0]])[:, None]]
            needed.append((keys, factors * K + component[:, None]))
            want(needed[-1][1].ravel())

        keys = np.concatenate([np.arange(self._addresses.size), *(x for x, _ in needed[::-1])])
        new = self._circuit.size + np.arange(len(keys) - self._addresses.size)
        order = np.argsort(keys, kind="stable")
        keys, addresses = keys[order], np.append(self._addresses, new)[order]
        for _, factors in needed[::-1]:
            self._circuit.dots(*np.moveaxis(addresses[keys.searchsorted(factors)], -1, 0))
        return addresses[keys.searchsorted(wanted)]
