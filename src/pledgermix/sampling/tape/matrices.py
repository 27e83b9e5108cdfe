"""Linear algebra on a tape. Every array may have leading axes, over which the work repeats."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.elementwise import divide, subtract
from pledgermix.sampling.tape.recording import Tape, Value

#: A factorisation takes n³ / 6 places on the tape, and beyond this size LAPACK is the faster.
MAX_FACTORISED = 100


def _part(t: Tape, x: Value, *index: Any) -> Value:
    return t.view(operator.itemgetter((..., *index)), x)


def _joined(t: Tape, parts: Sequence[Value], axis: int) -> Value:
    return t.rearrange(lambda *arrays: np.concatenate(arrays, axis), *parts)


def transposed(t: Tape, x: Value) -> Value:
    return t.view(lambda array: array.swapaxes(-1, -2), x)


def matrix_product(t: Tape, x: Value, y: Value) -> Value:
    left, right = _part(t, x, None, slice(None)), transposed(t, y)
    right = _part(t, right, None, slice(None), slice(None))
    return t.sum_rows(t.trace(t.multiply(left, right)))


def cholesky(t: Tape, a: Value) -> Value:
    """The lower factor, column by column from the lower triangle of `a`."""
    if (n := a.shape[-1]) > MAX_FACTORISED:
        raise UnsupportedError(f"the Cholesky factor of a matrix with over {MAX_FACTORISED} rows")
    factor: Value = np.zeros((*a.shape[:-1], 0))
    for j in range(n):
        here, below, every = slice(j, j + 1), slice(j, None), slice(None)
        column = _part(t, a, below, here)
        if j:
            row = transposed(t, _part(t, factor, here, every))
            column = subtract(t, column, matrix_product(t, _part(t, factor, below, every), row))
        column = divide(t, column, t.apply(ops.SQRT, _part(t, column, slice(1), every)))
        column = _joined(t, [np.zeros((*a.shape[:-2], j, 1)), column], -2)
        factor = _joined(t, [factor, column], -1)
    return factor


def solve_triangular(t: Tape, a: Value, b: Value, *, lower: bool, unit_diagonal: bool) -> Value:
    """The matrix x for which a x = b, row by row."""
    every, order = slice(None), slice(None, None, 1 if lower else -1)
    a, b = _part(t, a, order, order), _part(t, b, order, every)
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    b = t.view(lambda array: np.broadcast_to(array, batch + array.shape[-2:]), b)
    x = _part(t, b, slice(0), every)
    for i in range(a.shape[-1]):
        here = slice(i, i + 1)
        row = _part(t, b, here, every)
        if i:
            row = subtract(t, row, matrix_product(t, _part(t, a, here, slice(i)), x))
        x = _joined(t, [x, row if unit_diagonal else divide(t, row, _part(t, a, here, here))], -2)
    return _part(t, x, order, every)
