"""Record arithmetic on arrays as `steps`.

An array that depends on the inputs is a `Traced`: NumPy arrays that say where its elements lie
in the tape's memory. Indexing, reshaping, broadcasting and joining only rearrange those
addresses, and adding or multiplying by a constant only changes a coefficient, so none of them
costs anything when the tape runs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.compiled.kernel import N_OUT, N_WORK, Kernel, check_length
from pledgermix.compiled.simd.quads import WIDTH
from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.steps import Step


@dataclass(frozen=True, eq=False)
class Traced:
    """The array `memory[address] * scale + shift`. All three have its shape."""

    address: NDArray
    scale: NDArray
    shift: NDArray

    @classmethod
    def at(cls, address: NDArray) -> "Traced":
        return cls(address, np.ones(address.shape), np.zeros(address.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.address.shape

    def parts(self) -> tuple[NDArray, NDArray, NDArray]:
        return self.address, self.scale, self.shift


Value = Traced | NDArray


def _unbroadcast(*arrays: NDArray) -> Sequence[NDArray]:
    """Arrays of one shape, cut to length 1 along each axis on which none of them varies."""
    for axis, size in enumerate(arrays[0].shape):
        if size > 1:
            heads = tuple(array.take([0], axis) for array in arrays)
            if all((array == head).all() for array, head in zip(arrays, heads, strict=True)):
                arrays = heads
    return arrays


def _stretched(array: NDArray, shape: tuple[int, ...]) -> NDArray:
    return array if array.shape == shape else np.broadcast_to(array, shape)


class Tape:
    """A recording in progress, over `n_inputs` inputs at addresses from 0."""

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = self.size = n_inputs
        self.steps: list[Step] = []
        self.constants: list[tuple[NDArray, NDArray]] = []  # addresses and values
        self.calls: dict[int, tuple[Kernel, NDArray]] = {}  # by the start of their work space
        self._known: dict[tuple, NDArray] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def allocate(self, n: int) -> NDArray:
        """The addresses of n new values."""
        self.size += n
        return np.arange(self.size - n, self.size)

    def _room_for(self, n: int, kind: int | str, *arrays: NDArray) -> tuple[NDArray, bool]:
        """As `allocate`, but shared with any equal request. Also, whether the room is new."""
        key = (n, kind, *(array.tobytes() for array in arrays))
        if new := key not in self._known:
            self._known[key] = self.allocate(n)
        return self._known[key], new

    def constant(self, values: NDArray | float) -> NDArray:
        """The addresses of fixed values."""
        values = np.asarray(values, dtype=float)
        [core] = _unbroadcast(values)
        address, new = self._room_for(core.size, "constant", core)
        if new:
            self.constants.append((address, core.ravel()))
        return _stretched(address.reshape(core.shape), values.shape)

    def ones(self, n: int) -> NDArray:
        """The addresses of n ones that lie side by side, for a loop that cannot stand still."""
        address, new = self._room_for(n, "ones")
        if new:
            self.constants.append((address, np.ones(n)))
        return address

    def _elementwise(self, opcode: int, *operands: NDArray) -> NDArray:
        """Record a step on addresses. What was only broadcast is worked out once."""
        operands = np.broadcast_arrays(*operands)
        core = _unbroadcast(*operands)
        out, new = self._room_for(core[0].size, opcode, *core)
        if new and len(out):
            flat = [operand.ravel() for operand in core]
            a, b, c = (*flat, flat[0], flat[0])[:3]
            if ops.is_unary(opcode):
                c = out if opcode == ops.EXP else self.allocate(len(out))
            self.steps.append(Step(opcode, out, a, b, c))
        return _stretched(out.reshape(core[0].shape), operands[0].shape)

    def _sources(self, x: Traced) -> NDArray:
        """The addresses of `x`, safe to multiply by its scale: 0 · inf would be NaN."""
        return np.where(x.scale == 0, self.one, x.address)

    def _affine(self, x: Traced) -> tuple[NDArray, NDArray, NDArray]:
        """The operands with which MULTIPLY_ADD gives `x`."""
        return self._sources(x), self.constant(x.scale), self.constant(x.shift)

    def trace(self, x: Value) -> Traced:
        """`x` as a `Traced`, whether or not it is constant."""
        if isinstance(x, Traced):
            return x
        x = np.asarray(x, dtype=float)
        return Traced(np.full(x.shape, self.one), np.zeros(x.shape), x)

    def addresses(self, x: Value) -> NDArray:
        """Where the elements of `x` lie, once any pending scale and shift are applied."""
        if not isinstance(x, Traced):
            return self.constant(x)
        if not x.scale.any():
            return self.constant(x.shift)
        if (x.scale == 1).all() and not x.shift.any():
            return x.address
        return self._elementwise(ops.MULTIPLY_ADD, *self._affine(x))

    def rearrange(self, function: Callable[..., Any], *arrays: Value) -> Traced:
        """Apply a function that only moves elements about."""
        parts = zip(*(self.trace(x).parts() for x in arrays), strict=True)
        return Traced(*(np.asarray(function(*part)) for part in parts))

    def view(self, function: Callable[[NDArray], NDArray], x: Value) -> Value:
        """As `rearrange` for one array, which stays a constant if it is one."""
        return self.rearrange(function, x) if isinstance(x, Traced) else function(x)

    def argument_of(self, opcode: int, y: Traced) -> Traced | None:
        """x, if `y` is that operation on x, but for its scale and shift."""
        found = np.full(y.shape, -1)
        for step in (step for step in self.steps if step.opcode == opcode):
            here = (y.address >= step.out[0]) & (y.address <= step.out[-1])
            found[here] = step.a[y.address[here] - step.out[0]]
        return Traced.at(found) if (found >= 0).all() else None

    def apply(self, opcode: int, *arrays: Value) -> Traced:
        """An elementwise operation, with broadcasting."""
        return Traced.at(self._elementwise(opcode, *map(self.addresses, arrays)))

    def add(self, x: Value, y: Value) -> Value:
        if not isinstance(x, Traced):
            return self.add(y, x) if isinstance(y, Traced) else np.add(x, y, dtype=float)
        if not isinstance(y, Traced):
            return Traced(*np.broadcast_arrays(x.address, x.scale, x.shift + y))
        # The step scales only x, so y should be the one that needs no scaling, or else the smaller.
        if (y.scale != 1).any() and ((x.scale == 1).all() or x.address.size < y.address.size):
            x, y = y, x
        second = self.addresses(Traced(y.address, y.scale, np.zeros(y.shape)))
        total = self._elementwise(
            ops.MULTIPLY_ADD, self._sources(x), self.constant(x.scale), second
        )
        return self.add(Traced.at(total), x.shift + y.shift)

    def multiply(self, x: Value, y: Value) -> Value:
        if not isinstance(x, Traced):
            return self.multiply(y, x) if isinstance(y, Traced) else np.multiply(x, y, dtype=float)
        if isinstance(y, Traced) and not (x.shift.any() or y.shift.any()):
            sources = (self._sources(x), self._sources(y), self.zero)
            product = Traced.at(self._elementwise(ops.MULTIPLY_ADD, *sources))
            return self.multiply(product, x.scale * y.scale)
        if isinstance(y, Traced) or not np.isfinite(y).all() or not np.isfinite(x.shift).all():
            return self.apply(ops.MULTIPLY_ADD, x, y, np.zeros(()))
        return Traced(*np.broadcast_arrays(x.address, x.scale * y, x.shift * y))

    def switch(self, condition: Value, x: Value, y: Value) -> Traced:
        if isinstance(condition, Traced):
            return self.apply(ops.SWITCH, condition, x, y)
        return self.rearrange(lambda a, b: np.where(condition, a, b), x, y)

    def _fold(self, opcode: int, address: NDArray, scale: NDArray, start: float) -> Traced:
        """Record a sum or a maximum along the last axis."""
        *shape, length = address.shape
        out, new = self._room_for(math.prod(shape), opcode, address, scale)
        if new and len(out):
            total = np.repeat(out[:, None], length, axis=1)
            so_far = np.where(np.arange(length) == 0, self.constant(start), total)
            table = [total, address.reshape(total.shape), scale.reshape(total.shape), so_far]
            if len(out) > length:  # such as covariates times their effects: go down the columns
                table = [part.T for part in table]
            table[2] = self.constant(table[2])
            self.steps.append(Step(opcode, *(part.ravel() for part in table)))
        return Traced.at(out.reshape(shape))

    def sum_rows(self, x: Traced) -> Value:
        """The sum along the last axis."""
        if x.shape[-1] <= 1:
            return self.rearrange(lambda part: part.sum(axis=-1), x)
        address, scale = self._sources(x), x.scale
        if address.ndim == 1:  # such as the histories that many animals share
            address, inverse = np.unique(address, return_inverse=True)
            scale = np.bincount(inverse, scale, len(address))
        return self.add(self._fold(ops.SUM, address, scale, 0.0), x.shift.sum(axis=-1))

    def max_rows(self, x: Traced, opcode: int) -> Traced:
        """The maximum along the last axis, as a MAX or a SHIFT."""
        if x.shape[-1] == 0:
            raise UnsupportedError("the maximum of an empty array")
        return self._fold(opcode, self.addresses(x), np.ones(x.shape), -np.inf)

    def cumsum_rows(self, x: Traced) -> Traced:
        """The running sum along the last axis."""
        address, scale = self._sources(x), self.constant(x.scale)
        out, new = self._room_for(address.size, ops.CUMSUM, address, scale, np.array(x.shape))
        if new and len(out):
            so_far = np.where(np.arange(len(out)) % x.shape[-1] == 0, self.zero, out - 1)
            self.steps.append(Step(ops.CUMSUM, out, address.ravel(), scale.ravel(), so_far))
        return Traced(out.reshape(x.shape), np.ones(x.shape), x.shift.cumsum(axis=-1))

    def call(self, kernel: Kernel, x: Traced, table: NDArray) -> Traced:
        """The output of a kernel for the vector `x`."""
        check_length(len(x.address), table)
        operands = self._affine(x)
        out, new = self._room_for(int(table[N_OUT]), f"kernel {id(kernel)}", table, *operands)
        if new:
            copy = self.allocate(len(x.address))
            self.allocate(-self.size % WIDTH)  # so that the kernel can keep aligned quads
            work = self.allocate(max(1, int(table[N_WORK])))[:1]
            self.calls[work.item()] = kernel, np.array(table, np.uint32)
            self.steps += [Step(ops.MULTIPLY_ADD, copy, *operands)]
            self.steps += [Step(ops.FORWARD, out, copy, copy, work)]
        return Traced.at(out)

    def calls_kernel(self, x: Traced) -> bool:
        """Whether `x` depends on the output of a kernel."""
        return any(step.opcode == ops.FORWARD for step in self.steps_for(self._sources(x)))

    def steps_for(self, wanted: NDArray) -> list[Step]:
        """The steps on which the given addresses depend."""
        live, kept = np.zeros(self.size, dtype=bool), []
        live[wanted] = True
        for step in reversed(self.steps):
            if live[step.out].any():
                live[step.a] = live[step.b] = live[step.c] = True
                kept.append(step)
        return kept[::-1]
