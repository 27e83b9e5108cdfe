"""Differentiate a tape in reverse, into more steps.

The *adjoint* of a value is the derivative of the result with respect to it. The interpreter runs
these steps with 0 · y = 0 whatever y is, because a branch that a switch did not take may hold NaN.
So the factor that may be zero always goes first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.recording import Tape
from pledgermix.sampling.tape.steps import Step


class Gradient(NamedTuple):
    """Steps to run after the tape's own."""

    steps: list[Step]
    result: NDArray  # where they leave the adjoint of each input
    totals: NDArray  # a block that they add into, and which must start at zero


def _operands(step: Step) -> tuple[NDArray, ...]:
    """Those with respect to which the step has a derivative."""
    if step.opcode in (ops.LESS, ops.LESS_EQUAL, ops.EQUAL, ops.SHIFT):
        return ()
    if step.opcode in (ops.DIV, ops.POW):
        return step.a, step.b
    if step.opcode == ops.SWITCH:
        return step.b, step.c
    return (step.a, step.b, step.c) if step.opcode == ops.MULTIPLY_ADD else (step.a,)


def _count_uses(tape: Tape, steps: Sequence[Step], output: int) -> NDArray:
    """For each address, in how many ways a change in the inputs passes through it to `output`."""
    varies = np.arange(tape.size) < tape.n_inputs
    for step in steps:
        for operand in _operands(step):
            if step.opcode in (ops.CUMSUM, ops.FORWARD):
                varies[step.out] = varies[operand].any()
            else:
                varies[step.out[varies[operand]]] = True
    uses = np.zeros(tape.size, dtype=int)
    uses[output] = varies[output]
    for step in reversed(steps):
        if uses[step.out].any():
            for operand in _operands(step):
                np.add.at(uses, operand[varies[operand]], 1)
            if step.opcode == ops.FORWARD:  # the kernel reads its outputs' adjoints as one block
                uses[step.out] += 2
    return uses


class _Reverse:
    """The adjoint of a value with several uses is a total. Any other is written once, or shared."""

    def __init__(self, tape: Tape, uses: NDArray) -> None:
        self._tape, self._uses = tape, uses
        self.steps: list[Step] = []
        self.totals = tape.allocate(int((uses > 1).sum()))
        self.adjoint = np.full(len(uses), tape.zero)
        self.adjoint[uses > 1] = self.totals

    def _new(self, opcode: int, a: NDArray, b: NDArray, c: NDArray | None = None) -> NDArray:
        out = self._tape.allocate(len(a))
        operands = np.broadcast_arrays(a, b, self._tape.zero if c is None else c)
        self.steps.append(Step(opcode, out, *operands))
        return out

    def pull(self, operand: NDArray, x: NDArray, y: NDArray) -> None:
        """Add x y to the adjoint of `operand`."""
        uses, one = self._uses[operand], self._tape.one
        if not uses.any():
            return
        x, y = np.broadcast_arrays(x, y)
        if (several := uses > 1).any():
            total = self.adjoint[operand[several]]
            self.steps.append(Step(ops.MULTIPLY_ADD, total, x[several], y[several], total))
        shared = (uses == 1) & ((x == one) | (y == one))
        self.adjoint[operand[shared]] = np.where(x == one, y, x)[shared]
        if (own := (uses == 1) & ~shared).any():
            self.adjoint[operand[own]] = self._new(ops.MULTIPLY_ADD, x[own], y[own])

    def _matters(self, operand: NDArray) -> bool:
        return bool(self._uses[operand].any())

    def undo(self, step: Step) -> None:
        """Pass the adjoints of a step's results on to its operands."""
        (opcode, out, a, b, c), tape = step, self._tape
        if not self._matters(out):
            return
        g = self.adjoint[out]
        if opcode == ops.MULTIPLY_ADD:
            self.pull(a, g, b)
            self.pull(b, g, a)
            self.pull(c, g, tape.one)
        elif opcode == ops.SUM:
            self.pull(a, g, b)
        elif opcode == ops.CUMSUM:  # a running sum from the other end
            later = tape.allocate(len(out))
            so_far = np.where(np.roll(c, -1) == tape.zero, tape.zero, later + 1)
            backwards = (later, g, np.full(len(g), tape.one), so_far)
            self.steps.append(Step(ops.CUMSUM, *(part[::-1] for part in backwards)))
            self.pull(a, later, b)
        elif opcode == ops.MAX:  # as in PyTensor, ties each get the whole
            self.pull(a, self._new(ops.SWITCH, self._new(ops.EQUAL, a, out), g), tape.one)
        elif opcode == ops.SWITCH:
            if self._matters(b):
                self.pull(b, self._new(ops.SWITCH, a, g, tape.zero), tape.one)
            if self._matters(c):
                self.pull(c, self._new(ops.SWITCH, a, tape.zero, g), tape.one)
        elif opcode == ops.DIV:
            inverse = self._new(ops.DIV, tape.ones(len(b)), b)
            self.pull(a, g, inverse)
            if self._matters(b):
                minus_out = self._new(ops.MULTIPLY_ADD, out, tape.constant(-1.0))
                self.pull(b, g, self._new(ops.MULTIPLY_ADD, minus_out, inverse))
        elif opcode == ops.POW:
            if self._matters(a):
                lower = self._new(ops.MULTIPLY_ADD, b, tape.one, tape.constant(-1.0))
                self.pull(a, g, self._new(ops.MULTIPLY_ADD, b, self._new(ops.POW, a, lower)))
            if self._matters(b):
                log = self._new(ops.LOG, a, a, tape.allocate(len(a)))
                self.pull(b, g, self._new(ops.MULTIPLY_ADD, out, log))
        elif opcode == ops.FORWARD:
            self.adjoint[a] = tape.allocate(len(a))
            self.steps.append(Step(ops.BACKWARD, self.adjoint[a], a, g, c))
        else:
            self.pull(a, g, c)


def differentiate(tape: Tape, steps: Sequence[Step], output: int) -> Gradient:
    """The gradient of the value at `output`, which `steps` compute. It takes room on `tape`."""
    reverse = _Reverse(tape, _count_uses(tape, steps, output))
    reverse.pull(np.array([output]), tape.one[None], tape.one)
    for step in reversed(steps):
        reverse.undo(step)
    return Gradient(reverse.steps, reverse.adjoint[: tape.n_inputs], reverse.totals)
