"""A tape as plain data that NumPy evaluates, so that a saved fit can keep it in place of results.

It needs neither PyMC nor Numba, and it can only do arithmetic on its own array of numbers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.sampling.tape import steps as ops

if TYPE_CHECKING:
    from pledgermix.sampling.tape.recording import Tape, Value

_CELLS = 200_000  # the numbers that are worked on at once


def _special(name: str) -> Callable[[NDArray], NDArray]:
    def function(x: NDArray) -> NDArray:
        from scipy import special  # slow to import

        return getattr(special, name)(x)

    return function


def _log1mexp(x: NDArray) -> NDArray:
    return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


#: Saved fits know each operation by its name here: the opcode, the operands and the function.
_OPERATIONS: dict[str, tuple[int, int, Callable[..., NDArray]]] = {
    "multiply_add": (ops.MULTIPLY_ADD, 3, lambda x, y, z: x * y + z),
    "sum": (ops.SUM, 2, lambda x, y: (x * y).sum(axis=1, keepdims=True)),
    "cumsum": (ops.CUMSUM, 2, lambda x, y: (x * y).cumsum(axis=1)),
    "max": (ops.MAX, 1, lambda x: x.max(axis=1, keepdims=True)),
    "divide": (ops.DIV, 2, np.divide),
    "power": (ops.POW, 2, np.power),
    "less": (ops.LESS, 2, np.less),
    "less_equal": (ops.LESS_EQUAL, 2, np.less_equal),
    "equal": (ops.EQUAL, 2, np.equal),
    "switch": (ops.SWITCH, 3, np.where),
    "exp": (ops.EXP, 1, np.exp),
    "log": (ops.LOG, 1, np.log),
    "sigmoid": (ops.SIGMOID, 1, lambda x: 1 / (1 + np.exp(-x))),
    "softplus": (ops.SOFTPLUS, 1, lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x)))),
    "sqrt": (ops.SQRT, 1, np.sqrt),
    "expm1": (ops.EXPM1, 1, np.expm1),
    "log1p": (ops.LOG1P, 1, np.log1p),
    "log1mexp": (ops.LOG1MEXP, 1, _log1mexp),
    "sin": (ops.SIN, 1, np.sin),
    "cos": (ops.COS, 1, np.cos),
    "arctan": (ops.ARCTAN, 1, np.arctan),
    "tanh": (ops.TANH, 1, np.tanh),
    "erf": (ops.ERF, 1, _special("erf")),
    "erfc": (ops.ERFC, 1, _special("erfc")),
    "erfcx": (ops.ERFCX, 1, _special("erfcx")),
    "log_gamma": (ops.LOG_GAMMA, 1, _special("gammaln")),
}
_NAMES = {opcode: name for name, (opcode, *_) in _OPERATIONS.items()} | {ops.SHIFT: "max"}


def _in_rows(step: ops.Step) -> NDArray:
    """A step's addresses as 4 × rows × length, where a sum or a maximum runs along each row."""
    table = np.array(step[1:])[:, np.argsort(step.out, kind="stable")]
    rows = len(np.unique(step.out))
    if step.opcode == ops.CUMSUM:
        rows = int(np.count_nonzero(step.c != step.out - 1))
    return table.reshape(4, rows, -1)


def _run(steps: Sequence[tuple[str, NDArray]], memory: NDArray) -> None:
    with np.errstate(all="ignore"):
        for name, (out, *operands) in steps:
            _, arity, function = _OPERATIONS[name]
            result = function(*(memory[operand] for operand in operands[:arity]))
            memory[out[:, : result.shape[1]]] = result


@dataclass(frozen=True, eq=False)
class Formulas:
    """Named arrays as functions of others. The inputs lie flattened and joined from address 0."""

    inputs: tuple[str, ...]
    outputs: dict[str, NDArray]  # addresses, in the shape of each array
    steps: list[tuple[str, NDArray]]
    slots: NDArray
    constants: NDArray

    @classmethod
    def recorded(
        cls, tape: "Tape", inputs: Sequence[str], outputs: Mapping[str, "Value"]
    ) -> "Formulas":
        """The part of a tape, free of kernels, that the outputs need."""
        wanted = {name: np.asarray(tape.addresses(x)) for name, x in outputs.items()}
        needed = tape.steps_for(np.concatenate([np.arange(0), *wanted.values()], axis=None))
        steps = [(_NAMES[step.opcode], _in_rows(step)) for step in needed]
        slots, constants = map(np.concatenate, zip(*tape.constants, strict=True))
        return cls(tuple(inputs), wanted, steps, slots, constants)

    def __call__(self, draws: Mapping[str, NDArray], names: Sequence[str]) -> dict[str, NDArray]:
        """The named outputs, for inputs that have a leading axis of draws."""
        n = len(draws[self.inputs[0]])
        given = [draws[name].reshape(n, -1) for name in self.inputs]
        results = {name: np.empty((n, *self.outputs[name].shape)) for name in names}
        size = 1 + max([self.slots.max(), *(table.max() for _, table in self.steps)])
        steps = self._steps_for(names, size)
        width = max(16, _CELLS // size)
        memory = np.zeros((size, width))
        memory[self.slots] = self.constants[:, None]
        for start in range(0, n, width):
            block = np.hstack([x[start : start + width] for x in given])
            memory[: block.shape[1], : len(block)] = block.T
            _run(steps, memory)
            for name, result in results.items():
                found = np.moveaxis(memory[self.outputs[name]], -1, 0)
                result[start : start + width] = found[: len(block)]
        return results

    def _steps_for(self, names: Sequence[str], size: int) -> list[tuple[str, NDArray]]:
        live, kept = np.zeros(size, bool), []
        for name in names:
            live[self.outputs[name]] = True
        for name, table in reversed(self.steps):
            if live[table[0]].any():
                live[table] = True
                kept.append((name, table))
        return kept[::-1]

    def packed(self) -> tuple[dict[str, Any], dict[str, NDArray]]:
        """A description for JSON, and the arrays of numbers that it describes."""
        tables = [*self.outputs.values(), *(table for _, table in self.steps), self.slots]
        description = {
            "inputs": self.inputs,
            "outputs": list(self.outputs),
            "steps": [name for name, _ in self.steps],
            "shapes": [table.shape for table in tables],
        }
        addresses = np.concatenate(tables, axis=None).astype(np.int32)
        return description, {"addresses": addresses, "constants": self.constants}

    @classmethod
    def unpacked(cls, description: Mapping[str, Any], arrays: Mapping[str, NDArray]) -> "Formulas":
        """The inverse of `packed`."""
        shapes, n = description["shapes"], len(description["outputs"])
        ends = np.cumsum([math.prod(shape) for shape in shapes])[:-1]
        parts = np.split(arrays["addresses"].astype(np.intp), ends)
        *tables, slots = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        outputs = dict(zip(description["outputs"], tables[:n], strict=True))
        steps = list(zip(description["steps"], tables[n:], strict=True))
        return cls(tuple(description["inputs"]), outputs, steps, slots, arrays["constants"])
