"""A sum of products of chances, laid out so that one small kernel can evaluate any of them.

Each node of a circuit is Σ a · b over a few pairs of earlier values. All values are held as their
logs, so nothing can underflow. The adjoint of a log is then the posterior number of times that its
factor is used. So one pass back through the circuit gives the gradient, and the same pass with
whole animals in place of weights is backward sampling.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix._jit import inner, kernel
from pledgermix.compiled.kernel import N_OUT, N_WORK, Kernel, check_length
from pledgermix.compiled.simd.elementary import exp_into, log_into, softplus_into
from pledgermix.compiled.simd.special import one_minus_exp
from pledgermix.compiled.simd.views import call_at, span
from pledgermix.processes.groups import Clumped
from pledgermix.solvers.plain.mixing import mix

_N_CHANCES, _N_COMPLEMENTS, _N_VALUES, _N_GROUPS, _HEAD = range(3, 8)
#: The number of pairs that marks a group of reciprocals.
_RECIPROCAL = 0
#: A chance that lies below 0 by less than this is taken for a rounding error.
ROUNDING = 1e-9


def round_size(n_pairs: int) -> int:
    """Large sums are padded to a few sizes, so that many of them can be worked out together."""
    return n_pairs if n_pairs <= 8 else -(-n_pairs // 8) * 8


class Circuit:
    """A circuit that is being laid out. A value is known by its address, and the inputs come first.

    They are `n_chances` chances, `n_log_chances` logs of chances, and `n_logs` other logs.
    """

    def __init__(self, n_chances: int, n_log_chances: int, n_logs: int) -> None:
        self.n_inputs = n_chances + n_log_chances + n_logs
        self._sizes = n_chances, n_chances + n_log_chances
        self.one = self.n_inputs + self._sizes[1]
        self.zero, self.size = self.one + 1, self.one + 2
        self._groups: list[tuple[int, int]] = []
        self._pairs: list[NDArray] = []

    def complement(self, address: NDArray) -> NDArray:
        """One minus some of the chances among the inputs, or minus `one`."""
        return np.where(address == self.one, self.zero, address + self.n_inputs)

    def _add(self, n_pairs: int, a: NDArray, b: ArrayLike) -> NDArray:
        n = a.shape[-1]
        self._groups.append((n_pairs, n))
        self._pairs.append(np.stack(np.broadcast_arrays(a, b), axis=-1).astype(np.uint32).ravel())
        self.size += n
        return np.arange(self.size - n, self.size)

    def dots(self, a: NDArray, b: ArrayLike) -> NDArray:
        """Σ a · b down each column of two tables of addresses."""
        return self._add(len(a), a, b)

    def products(self, a: NDArray, b: ArrayLike) -> NDArray:
        """a · b, for addresses of any shape."""
        a, b = np.broadcast_arrays(a, b)
        return b if (a == self.one).all() else self._add(1, a.ravel(), b.ravel()).reshape(a.shape)

    def reciprocals(self, a: NDArray) -> NDArray:
        """1 / a."""
        return self._add(_RECIPROCAL, a, a)

    def sums(self, owner: NDArray, a: NDArray, b: ArrayLike) -> NDArray:
        """Σ a · b over the pairs of each owner. The owners are sorted, and none is skipped."""
        sizes, found = np.bincount(owner), np.empty(owner.max(initial=-1) + 1, np.int64)
        a, b = (np.append(np.broadcast_to(x, a.shape), self.zero) for x in (a, b))
        starts, rounded = sizes.cumsum() - sizes, np.array(list(map(round_size, sizes.tolist())))
        for size in np.unique(rounded):
            own, steps = rounded == size, np.arange(size)[:, None]
            pairs = np.where(steps < sizes[own], starts[own] + steps, -1)
            found[own] = self.dots(a[pairs], b[pairs])
        return found

    def table(self, *outputs: NDArray) -> NDArray[np.uint32]:
        """The table with which `KERNEL` gives the logs of these values."""
        groups = np.array(self._groups, np.int64).reshape(-1, 2)
        terms, wanted = groups.prod(axis=1) * (groups[:, 0] > 1), np.concatenate(outputs, None)
        n_work = 2 * self.size + terms.sum() + 2 * terms.max(initial=0)
        head = [self.n_inputs, len(wanted), n_work, *self._sizes, self.size, len(groups)]
        parts: list[Any] = [head, groups.ravel(), wanted, *self._pairs]
        return np.concatenate(parts, dtype=np.uint32, casting="unsafe")


@inner(inline=True)
def _parts(table: NDArray, work: NDArray) -> tuple:
    """The groups, outputs and pairs; then the logs, their adjoints, and the terms' shares."""
    n_groups, n_out, n = np.int64(table[_N_GROUPS]), np.int64(table[N_OUT]), table[_N_VALUES]
    at = _HEAD + 2 * n_groups + n_out
    groups, outputs = span(table, _HEAD, (n_groups, 2)), span(table, at - n_out, n_out)
    pairs = span(table, at, ((len(table) - at) // 2, 2))
    shares = span(work, 2 * n, len(work) - 2 * n)
    return groups, outputs, pairs, span(work, 0, n), span(work, n, n), shares


@inner(inline=True)
def _size_of(groups: NDArray, group: int) -> tuple[Any, Any]:
    return np.int64(groups[group, 0]), np.int64(groups[group, 1])


@inner(inline=True)
def _rounded(chance: float) -> float:
    return 0.0 if (chance < 0.0) & (chance > -ROUNDING) else chance


@inner
def _log_inputs(x: NDArray, n_chances: int, n: int, logs: NDArray, scratch: NDArray) -> None:
    """The log of each input, and of one minus each of the first n."""
    given, rest = span(x, n_chances, n - n_chances), span(scratch, n_chances, n - n_chances)
    for i in range(n_chances):
        scratch[i] = _rounded(x[i])
    log_into(span(scratch, 0, n_chances), logs)
    source, target = span(x, n_chances, len(x) - n_chances), span(logs, n_chances, len(x))
    for i in range(len(source)):
        target[i] = source[i]
    for i in range(n_chances):
        scratch[i] = _rounded(1.0 - x[i])
    exp_into(given, rest)
    for i in range(len(rest)):
        rest[i] = _rounded(one_minus_exp(given[i], rest[i]))
    log_into(span(scratch, 0, n), span(logs, len(x), n))
    logs[len(x) + n], logs[len(x) + n + 1] = 0.0, -math.inf


@inner
def _log_sums_of_two(pairs: NDArray, logs: NDArray, out: NDArray, work: NDArray) -> None:
    """As `mix` for two terms, with half the work. `work` starts with the shares."""
    n = len(out)
    gap, lead = span(work, 0, n), span(work, n, n)
    rise, lesser = span(work, 2 * n, n), span(work, 3 * n, n)
    for i in range(n):
        first = logs[pairs[i, 0]] + logs[pairs[i, 1]]
        second = logs[pairs[n + i, 0]] + logs[pairs[n + i, 1]]
        out[i], lead[i] = first, second
    for i in range(n):
        first, second = out[i], lead[i]
        out[i] = first if first > second else second
        lead[i] = 0.0 if first == second else first - second
        gap[i] = -abs(lead[i])
    softplus_into(gap, rise, lesser)
    for i in range(n):
        out[i] += rise[i]
    for i in range(n):
        gap[i] = 1.0 - lesser[i] if lead[i] > 0 else lesser[i]
        lead[i] = lesser[i] if lead[i] > 0 else 1.0 - lesser[i]


def _forward(x: NDArray, table: NDArray, y: NDArray, work: NDArray) -> None:
    groups, outputs, pairs, logs, scratch, shares = _parts(table, work)
    _log_inputs(x, np.int64(table[_N_CHANCES]), np.int64(table[_N_COMPLEMENTS]), logs, scratch)
    node, pair, share = len(x) + np.int64(table[_N_COMPLEMENTS]) + 2, 0, 0
    for group in range(len(groups)):
        m, n = _size_of(groups, group)
        size = max(m, 1) * n
        own, out = span(pairs, 2 * pair, (size, 2)), span(logs, node, n)
        terms = span(shares, share + size, size) if m > 1 else out
        for i in range(0 if m == 2 else size):
            terms[i] = logs[own[i, 0]] + logs[own[i, 1]]
        if m == 2:
            _log_sums_of_two(own, logs, out, span(shares, share, 4 * n))
            share += size
        elif m > 1:
            total = span(shares, share + 2 * size, n)
            mix(span(terms, 0, (m, n)), total, out, span(shares, share, (m, n)))
            share += size
        elif m == _RECIPROCAL:
            for i in range(n):
                out[i] *= -0.5
        node, pair = node + n, pair + size
    for i in range(len(y)):
        y[i] = logs[outputs[i]]


@inner(inline=True)
def _start_back(groups: NDArray, adjoint: NDArray) -> int:
    """Clear the adjoints, and return where the shares end."""
    for i in range(len(adjoint)):
        adjoint[i] = 0.0
    end = 0
    for group in range(len(groups)):
        end += np.int64(groups[group, 0]) * np.int64(groups[group, 1]) * (groups[group, 0] > 1)
    return end


def _backward(x: NDArray, table: NDArray, work: NDArray, dy: NDArray, dx: NDArray) -> None:
    """The paths that a chance of exactly 0 or 1 rules out add nothing to its gradient."""
    groups, outputs, pairs, logs, adjoint, shares = _parts(table, work)
    node, pair, share = len(logs), len(pairs), _start_back(groups, adjoint)
    for i in range(len(dy)):
        adjoint[outputs[i]] += dy[i]
    for group in range(len(groups) - 1, -1, -1):
        m, n = _size_of(groups, group)
        node, pair, share = node - n, pair - max(m, 1) * n, share - (m * n if m > 1 else 0)
        weights = span(adjoint, node, n)
        for r in range(max(m, 1)):
            own, part = span(pairs, 2 * (pair + r * n), (n, 2)), span(shares, share + r * n, n)
            for i in range(n):
                weight = weights[i] * (part[i] if m > 1 else 1.0 if m else -0.5)
                adjoint[own[i, 0]] += weight
                adjoint[own[i, 1]] += weight
    n_chances, n = np.int64(table[_N_CHANCES]), np.int64(table[_N_COMPLEMENTS])
    of_rest = span(adjoint, len(x), n)
    for i in range(len(x)):
        dx[i] = adjoint[i]
    for i in range(n_chances):
        direct = dx[i] / x[i] if x[i] > 0.0 else 0.0
        dx[i] = direct - (of_rest[i] / (1.0 - x[i]) if x[i] < 1.0 else 0.0)
    given, odds = span(x, n_chances, n - n_chances), span(adjoint, 0, n - n_chances)
    exp_into(given, odds)
    d_given, of_rest = span(dx, n_chances, len(given)), span(of_rest, n_chances, len(given))
    for i in range(len(given)):
        rest = one_minus_exp(given[i], odds[i])
        d_given[i] -= of_rest[i] * odds[i] / rest if rest > 0.0 else 0.0


KERNEL = Kernel(_forward, _backward)


@inner(inline=True)
def _uniform(state: NDArray) -> float:
    """The generator SplitMix64."""
    z = state[0] = state[0] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def _deal(table: NDArray, work: NDArray, counts: NDArray, size: float, state: NDArray) -> None:
    """Pass animals back from the outputs, in clumps of the two whole sizes next to `size`."""
    groups, outputs, pairs, logs, animals, shares = _parts(table, work)
    node, pair, share = len(logs), len(pairs), _start_back(groups, animals)
    small = np.float64(np.int64(size))
    chance_large = (size - small) * small / (2 * small + 1 - size)
    for i in range(len(counts)):
        animals[outputs[i]] += counts[i]
    for group in range(len(groups) - 1, -1, -1):
        m, n = _size_of(groups, group)
        node, pair, share = node - n, pair - m * n, share - (m * n if m > 1 else 0)
        for i in range(n):
            left = animals[node + i]
            while left > 0:
                clump, chosen = left, 0
                if m > 1:
                    clump = min(left, small + (size > small and _uniform(state) < chance_large))
                    luck = _uniform(state)
                    for r in range(m):
                        chosen = r if shares[share + r * n + i] > 0 else chosen
                        luck -= shares[share + r * n + i]
                        if luck < 0:
                            break
                animals[pairs[pair + chosen * n + i, 0]] += clump
                animals[pairs[pair + chosen * n + i, 1]] += clump
                left -= clump


@kernel
def _sample_each(
    forward: int, x: NDArray, table: NDArray, counts: NDArray, bins: NDArray, *rest: Any
) -> None:
    dispersion, state, y, tallies, work = rest
    animals = span(work, table[_N_VALUES], len(bins))
    for k in range(len(x)):
        call_at(forward, (x[k], table, y[k], work))
        _deal(table, work, counts[k], dispersion, state)
        for i in range(len(bins)):
            if animals[i] > 0:
                tallies[k, bins[i]] += np.int64(animals[i])


def sample_backward(
    x: NDArray, table: NDArray, counts: NDArray, bins: NDArray, n_bins: int, rng: Clumped
) -> tuple[NDArray, NDArray]:
    """For each row of inputs: the outputs' logs, and a tally of the inputs that animals use.

    `counts` has the animals that start from each output. They pass back through a circuit without
    reciprocals, and choose a term of each sum by its share. `bins` says where the tally counts
    each input and each complement.
    """
    check_length(x.shape[1], table)
    y, tallies = np.empty((len(x), table[N_OUT])), np.zeros((len(x), n_bins), np.int64)
    x, counts = np.require(x, float, ["C", "W"]), np.require(counts, float, ["C", "W"])
    rest = (rng.dispersion, np.array([rng.seed()]), y, tallies, np.empty(table[N_WORK]))
    _sample_each(KERNEL.addresses[0], x, table, counts, bins, *rest)
    return y, tallies
