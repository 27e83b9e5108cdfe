"""Sample a density that is summed over swaps of its classes, and draw the swap afterwards.

Two classes can fit almost as well with their animals exchanged, and NUTS cannot make that move. So
for a group of swaps σ it samples Σ_σ π(σx), and each draw then becomes σx with a chance
proportional to π(σx). A swap keeps volume, so the result follows π exactly, whatever π is.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import callback
from pledgermix.compiled.simd.views import array_at, call_at
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.interpreter import NO_MEMORY, NOT_FINITE, OK, allocate, free
from pledgermix.sampling.tape.program import Program, run_each

#: A swap of two classes, counting from 0.
type Pair = Sequence[int]
#: Each term of the sum costs a gradient. This allows every order of three classes.
MAX_TERMS = 6
#: A swap is needed if it would move this share of the draws, and this many, and `_STUCK` times
#: as many as the chains moved by themselves.
_MATERIAL, _ENOUGH, _STUCK = 0.005, 10, 10
_PROBES = 400


@dataclass(frozen=True, eq=False)
class Classes:
    """Where each class's own parameters lie in a position of length `n`.

    The weights may have a coordinate too few. Theirs are then `implied`, and index n stands for
    minus their sum. If the classes are `exchangeable`, every order has the same density.
    """

    rows: NDArray
    implied: NDArray
    n: int
    exchangeable: bool

    @classmethod
    def among(cls, columns: Mapping[str, NDArray], coordinates: Coordinates) -> "Classes":
        """The classes of `coordinates`, given the indices of each free variable."""
        G, n = coordinates.n_classes, sum(index.size for index in columns.values())
        rows, implied = [np.empty((G, 0), int)], np.empty(0, int)
        for names in coordinates.by_class:
            index = np.concatenate([np.atleast_1d(columns[name]) for name in names])
            if names == ("w",) and len(index) == G - 1:
                implied, index = index, np.append(index, n)
            if len(index) == G:
                rows.append(index.reshape(G, -1))
        return cls(np.hstack(rows), implied, n, coordinates.exchangeable)

    def source(self, order: Sequence[int]) -> NDArray:
        """From where each coordinate comes, if class g takes the parameters of `order[g]`."""
        source = np.arange(self.n + 1)
        source[self.rows] = self.rows[list(order)]
        return source[:-1]

    def reordered(self, positions: NDArray, order: Sequence[int]) -> NDArray:
        """Each row of `positions`, with its classes in that order."""
        last = -positions[:, self.implied].sum(axis=1)
        return np.column_stack([positions, last])[:, self.source(order)]

    def orders(self, pairs: Iterable[Pair]) -> list[tuple[int, ...]]:
        """Every order that these swaps lead to, beginning with the classes as they are."""
        found = [tuple(range(len(self.rows)))]
        swaps = [{a: b, b: a} for a, b in pairs]
        for order in found:  # the list grows as it is read
            reached = (tuple(swap.get(g, g) for g in order) for swap in swaps)
            found += [new for new in reached if new not in found]
        return found


def missed(program: Program, classes: Classes, chains: NDArray) -> list[Pair]:
    """The swaps that lead to real probability, and that the chains (chain × draw × n) lack."""
    if classes.exchangeable or not classes.rows.size or chains.shape[1] < 2:
        return []
    flat = chains.reshape(-1, classes.n)
    probes = flat[:: max(1, len(flat) // _PROBES)]
    here, gains = program(probes)[0], {}
    for pair in itertools.combinations(range(len(classes.rows)), 2):
        order = classes.orders([pair])[1]
        there = program(classes.reordered(probes, order))[0]
        with np.errstate(all="ignore"):
            moved = np.nan_to_num(1 / (1 + np.exp(here - there))).mean()
        if moved > max(_MATERIAL, _ENOUGH / len(flat)):
            # A chain that makes the swap turns round every difference between the two classes.
            sides = np.array([chain > classes.reordered(chain, order) for chain in chains])
            turns = (sides[:, 1:] != sides[:, :-1]).mean(axis=(0, 1))
            if moved > _STUCK * turns[classes.source(order) != np.arange(classes.n)].min():
                gains[pair] = moved
    chosen: list[Pair] = []
    for pair in sorted(gains, key=gains.__getitem__, reverse=True):
        if len(classes.orders(chosen)) < len(classes.orders([*chosen, pair])) <= MAX_TERMS:
            chosen.append(list(pair))
    return chosen


_FIELDS = ("run", "header", "sources", "n_terms", "implied", "n_implied")
_HEADER = np.dtype([(name, np.int64) for name in _FIELDS])


def _run_summed(dim: int, x: Any, result: Any, value: Any, header: int) -> int:
    """Write the log of the sum, and its gradient."""
    h, n = array_at(header, 1, _HEADER)[0], np.int64(dim)
    sources = array_at(h["sources"], (h["n_terms"], n), np.uint32)
    implied = array_at(h["implied"], h["n_implied"], np.uint32)
    row = 8 * (n + 1)
    memory = allocate(4 * row)
    if memory == 0:
        return NO_MEMORY
    m = array_at(memory, (4, n + 1), np.float64)
    moved, slope, whole, total = m[0], m[1], m[2], m[3]  # the term's value goes after its slope
    for i in range(n):
        whole[i], total[i] = x[i], 0.0
    whole[n] = total[n] = 0.0
    for i in implied:
        whole[n] -= whole[i]
    top, weight = -math.inf, 0.0
    for source in sources:
        for i in range(n):
            moved[i] = whole[source[i]]
        slope[n] = math.nan
        call_at(h["run"], (dim, memory, memory + row, memory + row + 8 * n, h["header"]))
        if slope[n] > top:
            rescale, top = math.exp(top - slope[n]), slope[n]
            weight *= rescale
            for i in range(n + 1):
                total[i] = total[i] * rescale if rescale else 0.0
        share = math.exp(slope[n] - top)
        if share > 0:
            weight += share
            for i in range(n):
                total[source[i]] += share * slope[i]
    for i in implied:
        total[i] -= total[n]
    value[0] = top + math.log(weight)
    finite = math.isfinite(value[0])
    for i in range(n):
        result[i] = total[i] / weight
        finite &= abs(result[i]) < math.inf
    free(memory)
    return OK if finite else NOT_FINITE


@functools.cache
def _summed_callback() -> Any:
    return callback(_run_summed, interpreter.SIGNATURE)


class Summed:
    """A program's density, summed over every order of the classes that `pairs` lead to."""

    def __init__(self, program: Program, classes: Classes, pairs: Iterable[Pair]) -> None:
        self._program, self._classes, self._orders = program, classes, classes.orders(pairs)
        self._sources = np.array([classes.source(order) for order in self._orders], np.uint32)
        self._implied, self.callback = classes.implied.astype(np.uint32), _summed_callback()
        sources, implied = self._sources, self._implied
        fields = (program.callback.address, program.header.ctypes.data, sources.ctypes.data)
        sizes = (len(sources), implied.ctypes.data, len(implied))
        self.header = np.array([fields + sizes], _HEADER)

    def __call__(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """For each row, the value and its gradient."""
        return run_each(self.callback, self.header, points, self._classes.n)

    def resolved(self, positions: NDArray, rng: np.random.Generator) -> NDArray:
        """Draws from the density itself, given draws from the sum."""
        terms = [self._program(self._classes.reordered(positions, k))[0] for k in self._orders]
        noisy = np.where(np.isnan(terms), -np.inf, terms) + rng.gumbel(size=np.shape(terms))
        picks, result = noisy.argmax(axis=0), np.empty_like(positions)
        for k, order in enumerate(self._orders):
            result[picks == k] = self._classes.reordered(positions[picks == k], order)
        return result
