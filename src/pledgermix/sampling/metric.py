"""Carry the correlations that one run has found into the next, as a change of coordinates.

nutpie tunes a scale for each coordinate, and nothing else. Here the few parameters that do not run
over time are sampled as z, where x = A z and A Aᵀ is their covariance. The map is linear, so the
posterior is the same whatever A is.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import callback
from pledgermix.compiled.simd.views import array_at, call_at
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.interpreter import NO_MEMORY, NOT_FINITE, OK, allocate, free

#: The variables take part from the smallest up, while they have at most this many numbers in all.
MOST = 32
#: A correlation is estimated only from at least this many draws for each coordinate.
_DRAWS_EACH = 10


@dataclass(frozen=True, eq=False)
class Metric:
    """The matrix A, for the coordinates at `index`."""

    index: NDArray
    matrix: NDArray

    @classmethod
    def of(cls, chains: NDArray, sizes: list[int]) -> "Metric | None":
        """From chain × draw × coordinate, given the size of each variable. None if it cannot be."""
        room = min(MOST, chains.shape[0] * chains.shape[1] // _DRAWS_EACH)
        order = np.argsort(sizes, kind="stable")
        taken = order[np.cumsum(np.take(sizes, order)) <= room]
        index = np.flatnonzero(np.isin(np.repeat(range(len(sizes)), sizes), taken))
        x = chains[..., index]
        x = np.concatenate(x - x.mean(axis=1, keepdims=True))  # chains may be in different modes
        if len(index) < 2 or not (scale := x.std(axis=0)).all():
            return None
        shrinkage = len(index) / len(x)
        correlation = (1 - shrinkage) * np.corrcoef(x.T) + shrinkage * np.eye(len(index))
        values, vectors = np.linalg.eigh(correlation)
        return cls(index, scale[:, None] * ((vectors * np.sqrt(values)) @ vectors.T))

    def mapped(self, positions: NDArray, *, inverse: bool = False) -> NDArray:
        """x from z, or the inverse, along the last axis."""
        result, matrix = np.array(positions), np.linalg.inv(self.matrix) if inverse else self.matrix
        result[..., self.index] = np.einsum("...j,ij->...i", result[..., self.index], matrix)
        return result


_HEADER = np.dtype([(name, np.int64) for name in ("run", "header", "index", "matrix", "k")])


def _run_mapped(dim: int, z: Any, result: Any, value: Any, header: int) -> int:
    """Write the density at A z, and its gradient in z."""
    h, n = array_at(header, 1, _HEADER)[0], np.int64(dim)
    index = array_at(h["index"], h["k"], np.uint32)
    matrix = array_at(h["matrix"], (h["k"], h["k"]), np.float64)
    row = 8 * (n + 1)
    memory = allocate(2 * row)
    if memory == 0:
        return NO_MEMORY
    m = array_at(memory, (2, n + 1), np.float64)
    x, slope = m[0], m[1]  # the value goes after the slope
    for i in range(n):
        x[i] = z[i]
    for i in range(len(index)):
        total = 0.0
        for j in range(len(index)):
            total += matrix[i, j] * z[index[j]]
        x[index[i]] = total
    slope[n] = math.nan
    call_at(h["run"], (dim, memory, memory + row, memory + row + 8 * n, h["header"]))
    value[0] = slope[n]
    finite = math.isfinite(slope[n])
    for i in range(n):
        result[i] = slope[i]
        finite &= abs(slope[i]) < math.inf
    for j in range(len(index)):
        total = 0.0
        for i in range(len(index)):
            total += matrix[i, j] * slope[index[i]]
        result[index[j]] = total
    free(memory)
    return OK if finite else NOT_FINITE


@functools.cache
def _mapped_callback() -> Any:
    return callback(_run_mapped, interpreter.SIGNATURE)


class InMetric:
    """A density with the interpreter's callback and header, as a function of z."""

    def __init__(self, target: Any, metric: Metric) -> None:
        index, matrix = metric.index.astype(np.uint32), np.ascontiguousarray(metric.matrix)
        self._held, self.callback = (target, index, matrix), _mapped_callback()
        fields = (target.callback.address, target.header.ctypes.data)
        self.header = np.array(
            [(*fields, index.ctypes.data, matrix.ctypes.data, len(index))], _HEADER
        )
