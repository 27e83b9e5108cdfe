"""A finished tape, in the form that the interpreter reads.

A step's addresses mostly advance evenly, or stand still where an array was broadcast. So each step
is cut into runs with fixed strides, and each run becomes an instruction that needs no list of
addresses and can work on several numbers at once.
"""

import copy
import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.compiled.simd.quads import WIDTH
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.gradient import Gradient, differentiate
from pledgermix.sampling.tape.recording import Tape, Value
from pledgermix.sampling.tape.steps import Step

_PRODUCTS = (ops.MULTIPLY_ADD, ops.SUM, ops.CUMSUM)
_ON_SPANS = (ops.EXP, ops.LOG, ops.SIGMOID, ops.SOFTPLUS, ops.SQRT)


def _runs(addresses: NDArray) -> list[tuple[int, int]]:
    """Cut the rows of an n × 4 table into (start, length), so that each part advances evenly."""
    n, runs, start = len(addresses), [], 0
    bends = np.flatnonzero(np.diff(addresses, 2, axis=0).any(axis=1)) + 1 if n > 2 else np.empty(0)
    for end in [*bends.tolist(), n - 1]:
        if end > start or end == start == n - 1:
            runs.append((start, end + 1 - start))
            start = end + 1
    return runs


def _loop_for(opcode: int, n: int, first: list[int], strides: list[int]) -> int | None:
    """The fastest of the interpreter's loops that is right for a run, or None for one by one."""
    (out, _, _, c), (out_stride, *_, c_stride) = first, strides
    chained = c_stride == out_stride and c + c_stride == out  # z is the result just before
    if opcode == ops.MAX:
        return opcode if chained else None
    if opcode == ops.DIV:
        return interpreter.QUOTIENTS if strides[:3] == [1, 1, 1] else opcode
    if opcode in _ON_SPANS:
        return opcode if strides == [1, 1, 1, 1] else None
    if opcode not in _PRODUCTS:
        return opcode
    if n < WIDTH:
        return None
    plain = set(strides) <= {0, 1}
    if chained:
        return interpreter.DOT if plain and out_stride == 0 else interpreter.RUNNING
    apart = (c, c_stride) == (out, 1) or c >= out + n or c + c_stride * (n - 1) < out
    return interpreter.QUADS if plain and out_stride == 1 and apart else interpreter.STRIDED


def _instructions(steps: Sequence[Step], calls: list[int]) -> NDArray:
    """A row for each instruction: its loop, its length, four addresses and four strides."""
    code = []
    for kind, *columns in steps:
        opcode = ops.MAX if kind == ops.SHIFT else kind
        if opcode in (ops.FORWARD, ops.BACKWARD):
            first = [column[0] for column in columns]
            code.append([opcode, calls.index(first[3]), *first, *[0] * 4])
            continue
        addresses = np.array(columns).T
        single = ops.MULTIPLY_ADD if opcode in _PRODUCTS else opcode
        for start, n in _runs(addresses):
            first = addresses[start].tolist()
            strides = (addresses[start + 1] - first).tolist() if n > 1 else [0] * 4
            if (loop := _loop_for(opcode, n, first, strides)) is not None:
                code.append([loop, n, *first, *strides])
            else:
                code += [[single, 1, *row, *[0] * 4] for row in addresses[start:][:n].tolist()]
    return np.array(code, dtype=np.int32).reshape(-1, interpreter.FIELDS)


class Program:
    """Runs a tape for its `outputs`, or for the one number among them and its gradient.

    It owns the arrays that its `header` points to.
    """

    def __init__(self, tape: Tape, outputs: Sequence[Value], *, gradient: bool) -> None:
        wanted = np.concatenate([tape.addresses(x).ravel() for x in outputs])
        forward = tape.steps_for(wanted)
        backward = Gradient([], wanted, np.empty(0, int))
        if gradient:
            backward = differentiate(tape, forward, wanted.item())
        read = np.zeros(tape.size, dtype=bool)
        read[wanted] = read[backward.result] = True
        for step in [*forward, *backward.steps]:
            read[step.a] = read[step.b] = read[step.c] = True
        slots, constants = map(np.concatenate, zip(*tape.constants, strict=True))
        self._calls, self.callback = tape.calls, interpreter.run_callback()
        calls = [[*k.addresses, table.ctypes.data, len(table)] for k, table in tape.calls.values()]
        arrays = {
            "forward": _instructions(forward, list(tape.calls)),
            "backward": _instructions(backward.steps, list(tape.calls)),
            "constants": constants[read[slots]],
            "slots": slots[read[slots]].astype(np.uint32),
            "results": backward.result.astype(np.uint32),
            "calls": np.array(calls, np.int64),
        }
        self.n_inputs, self.header = tape.n_inputs, np.zeros(1, interpreter.HEADER)
        self.header["value"], self.header["size"] = wanted[0] if gradient else tape.zero, tape.size
        self.header["totals"] = backward.totals.min(initial=tape.size)
        self.header["n_totals"] = len(backward.totals)
        self._hold(arrays)

    def _hold(self, arrays: dict[str, NDArray]) -> None:
        self._arrays, self._n_results = arrays, len(arrays["results"])
        for name, array in arrays.items():
            self.header[name], self.header[f"n_{name}"] = array.ctypes.data, len(array)

    def with_last_input(self, value: float) -> "Program":
        """The value and gradient in the other inputs, with the last one fixed."""
        twin, own = copy.copy(self), self._arrays
        twin.n_inputs, twin.header = self.n_inputs - 1, self.header.copy()
        slots = np.append(own["slots"], np.uint32(twin.n_inputs))
        changed = {"constants": np.append(own["constants"], value), "slots": slots}
        twin._hold(own | changed | {"results": own["results"][:-1]})  # noqa: SLF001
        return twin

    def __call__(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of inputs: the value and its gradient, or zero and all outputs."""
        points = np.reshape(points, (len(points), self.n_inputs))
        return run_each(self.callback, self.header, points, self._n_results)


def run_each(callback: Any, header: NDArray, points: NDArray, m: int) -> tuple[NDArray, NDArray]:
    """Call a function with the interpreter's signature on each row, for its value and m results."""
    points = np.ascontiguousarray(points, dtype=float)
    values, results, n = np.zeros(len(points)), np.empty((len(points), m)), points.shape[1]
    run = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
        callback.address
    )
    x, out, value, fixed = (a.ctypes.data for a in (points, results, values, header))
    for i in range(len(points)):
        if run(n, x + 8 * n * i, out + 8 * m * i, value + 8 * i, fixed) == interpreter.NO_MEMORY:
            raise MemoryError("There is no memory left in which to evaluate the model.")
    return values, results
