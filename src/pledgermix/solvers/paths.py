"""The sum over an animal's paths through any chain, as a circuit.

This is the forward algorithm, arranged so that histories share their work. A history is a head up
to its first capture (A), the gaps between its captures, and a tail (χ). Each of these is a run of
misses. A run is cut at its roundest occasion into two shorter ones, so that all runs are products
of a few pieces. Only the states that can be reached are followed, so where a capture shows the
state, it costs one product however many states there are.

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

    With `gates`, which are addresses by occasion, being present takes that further factor.
    """

    def __init__(self, circuit: Circuit, at: Arrays, gates: NDArray | None = None) -> None:
        self._circuit, self._diagram, self._K = circuit, at.diagram, at.weight.size
        self._T, self._opens = len(at.diagram.period), at.diagram.opens.tolist()
        inputs = {"seen": at.detection, "missed": circuit.complement(at.detection), "move": at.move}
        inputs |= {"stay": at.survival, "leave": circuit.complement(at.survival), "entry": at.entry}
        if gates is not None:
            inputs["gate"] = np.broadcast_to(gates, at.detection[:1].shape)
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
        for name in ("_arrive", "_observe", "_missed", "_caught", "_tail"):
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
            chance = self._node([(chance, self._leaves["gate"][0][t])])
        return {int(self._diagram.after[seen, state]): chance}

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

    def _tail(self, state: int, start: int, stop: int) -> Vector:
        """As `_missed`, in whatever state it ends. Each tail adds one piece to a shorter tail."""
        if start == stop or state == GONE:
            return {GONE: _ONE}
        cut = min(start + (start & -start), stop)
        return self._then(self._missed(state, start, cut), self._tail, cut, stop)

    def seen(self) -> int:
        """The node for the chance of being seen at all."""
        firsts = (a for t in range(self._T) for a in self._caught(UNENTERED, 0, t).values())
        return self._node([(a, _ONE) for a in firsts])

    def unseen(self) -> int:
        """The node for the chance of entering, and never being seen."""
        return self._total(self._missed(UNENTERED, 0, self._T))

    def histories(self, histories: Histories, spans: NDArray | None = None) -> NDArray:
        """The node for each history's chance. Neighbours share what they begin with.

        `spans` limits each history to the occasions from a start up to a stop.
        """
        hits, found, done = histories.hits.tolist(), [], 0
        spans = np.broadcast_to([0, self._T] if spans is None else spans, (len(histories.rows), 2))
        path: list[tuple[int, Vector]] = []
        for lost, end, start, stop in np.hstack([histories.rows[:, [LOST, STOP]], spans]).tolist():
            if not path or path[0][0] != start - 1:
                path = [(start - 1, {UNENTERED: _ONE})]
            for k, t in enumerate(hits[done:end], start=1):
                if k == len(path) or path[k][0] != t:
                    before, vector = path[k - 1]
                    path[k:] = [(t, self._then(vector, self._caught, before + 1, t))]
            (last, vector), done = path[end - done], end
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
