"""The tape's rules for PyTensor's scalar Ops.

PyMC writes log(1 - sigmoid(x)) and leaves PyTensor to make it -softplus(x), which does not round
to -inf. The tape has no such pass, so these rules look at where their argument came from.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph.basic import Apply

from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.recording import Tape, Traced, Value

ONE, ZERO = np.array(1.0), np.array(0.0)


def negate(t: Tape, x: Value) -> Value:
    return t.multiply(x, -ONE)


def is_zero(t: Tape, x: Value) -> Value:
    return t.apply(ops.EQUAL, x, ZERO)


def flip(t: Tape, x: Value) -> Value:
    """`is_zero` for a value that is 0 or 1. It takes no step."""
    return t.add(negate(t, x), ONE)


def product(t: Tape, *xs: Value) -> Value:
    return functools.reduce(t.multiply, xs)


def maximum(t: Tape, *xs: Value) -> Value:
    return functools.reduce(lambda x, y: t.switch(t.apply(ops.LESS, x, y), y, x), xs)


def minimum(t: Tape, *xs: Value) -> Value:
    return functools.reduce(lambda x, y: t.switch(t.apply(ops.LESS, y, x), y, x), xs)


def _sum(t: Tape, *xs: Value) -> Value:
    """A sum, with 1 - sigmoid(x) as sigmoid(-x) and exp(x) - 1 as expm1(x)."""
    total = functools.reduce(t.add, xs)
    if isinstance(total, Traced) and (total.shift == -total.scale).all():
        if x := t.argument_of(ops.SIGMOID, total):
            return t.multiply(t.apply(ops.SIGMOID, negate(t, x)), total.shift)
        if x := t.argument_of(ops.EXP, total):
            return t.multiply(t.apply(ops.EXPM1, x), total.scale)
    return total


def subtract(t: Tape, x: Value, y: Value) -> Value:
    return _sum(t, x, negate(t, y))


def _log_of(t: Tape, y: Traced) -> Value | None:
    """log |f(x)|, where `y` is a multiple of f(x) and the log has a form that cannot underflow."""
    if (y.scale < 0).all() and (x := t.argument_of(ops.EXPM1, y)):
        return t.apply(ops.LOG1MEXP, x)
    if not (y.scale > 0).all():
        return None
    if x := t.argument_of(ops.SIGMOID, y):
        return negate(t, t.apply(ops.SOFTPLUS, negate(t, x)))
    if x := t.argument_of(ops.ERFC, y):
        large = subtract(t, t.apply(ops.LOG, t.apply(ops.ERFCX, x)), t.multiply(x, x))
        return t.switch(t.apply(ops.LESS, x, ONE), t.apply(ops.LOG, Traced.at(y.address)), large)
    return t.argument_of(ops.EXP, y)


def _log(t: Tape, y: Traced) -> Value:
    if not y.shift.any() and (log := _log_of(t, y)) is not None:
        return t.add(log, np.log(abs(y.scale)))
    if (y.shift > 0).all():
        ratio, log_shift = y.scale / y.shift, np.log(y.shift)
        if (x := t.argument_of(ops.EXP, y)) and ((ratio > 0).all() or (ratio < 0).all()):
            opcode = ops.SOFTPLUS if (ratio > 0).all() else ops.LOG1MEXP
            return t.add(t.apply(opcode, t.add(x, np.log(abs(ratio)))), log_shift)
        if (ratio == -1).all() and (x := t.argument_of(ops.SIGMOID, y)):
            return t.add(negate(t, t.apply(ops.SOFTPLUS, x)), log_shift)
        if (ratio == -1).all() and (x := t.argument_of(ops.ERF, y)):
            return t.add(_log(t, t.apply(ops.ERFC, x)), log_shift)
        if (ratio == -0.5).all() and (x := t.argument_of(ops.ERFC, y)):  # 1 - invprobit
            return t.add(_log(t, t.apply(ops.ERFC, negate(t, x))), log_shift - math.log(2))
        if (y.shift == 1).all():
            return t.apply(ops.LOG1P, t.add(y, -ONE))
    return t.apply(ops.LOG, y)


def _log1p(t: Tape, x: Traced) -> Value:
    return t.apply(ops.LOG1P, x) if x.shift.any() else _log(t, t.trace(t.add(x, ONE)))


def divide(t: Tape, x: Value, y: Value) -> Value:
    """x / y, with 1 / (1 + exp(z)) and exp(z) / (1 + exp(z)) as sigmoids."""
    if not isinstance(y, Traced):
        return t.multiply(x, 1.0 / y)
    if (y.scale > 0).all() and (y.shift > 0).all() and (z := t.argument_of(ops.EXP, y)):
        odds = t.add(z, np.log(y.scale / y.shift))
        if not isinstance(x, Traced):
            return t.multiply(t.apply(ops.SIGMOID, negate(t, odds)), x / y.shift)
        if not x.shift.any() and (x.address == y.address).all():
            return t.multiply(t.apply(ops.SIGMOID, odds), x.scale / y.scale)
    return t.apply(ops.DIV, x, y)


def _power(t: Tape, x: Value, y: Value) -> Value:
    square = not isinstance(y, Traced) and y.size == 1 and y == 2
    return t.multiply(x, x) if square else t.apply(ops.POW, x, y)


def _instruction(opcode: int) -> Callable[..., Value]:
    return lambda t, *xs: t.apply(opcode, *xs)


# Each rule takes the tape and the Op's inputs.
_RULES: dict[type, Any] = {
    ps.Add: _sum,
    ps.Mul: product,
    ps.Sub: subtract,
    ps.Neg: negate,
    ps.TrueDiv: divide,
    ps.Reciprocal: lambda t, x: divide(t, ONE, x),
    ps.Pow: _power,
    ps.Sqr: lambda t, x: t.multiply(x, x),
    ps.Abs: lambda t, x: maximum(t, x, negate(t, x)),
    ps.Sign: lambda t, x: t.switch(t.apply(ops.LESS, x, ZERO), -ONE, t.apply(ops.LESS, ZERO, x)),
    ps.Maximum: maximum,
    ps.Minimum: minimum,
    ps.Clip: lambda t, x, low, high: minimum(t, maximum(t, x, low), high),
    ps.Switch: lambda t, *xs: t.switch(*xs),
    ps.Identity: lambda t, x: x,
    ps.GT: lambda t, x, y: t.apply(ops.LESS, y, x),
    ps.GE: lambda t, x, y: t.apply(ops.LESS_EQUAL, y, x),
    ps.NEQ: lambda t, x, y: flip(t, t.apply(ops.EQUAL, x, y)),
    ps.IsNan: lambda t, x: flip(t, t.apply(ops.EQUAL, x, x)),
    ps.IsInf: lambda t, x: t.apply(ops.EQUAL, maximum(t, x, negate(t, x)), ONE * np.inf),
    ps.Log: _log,
    ps.Log1p: _log1p,
    ps.Log2: lambda t, x: t.multiply(_log(t, x), ONE / math.log(2)),
    ps.Log10: lambda t, x: t.multiply(_log(t, x), ONE / math.log(10)),
    ps.LT: _instruction(ops.LESS),
    ps.LE: _instruction(ops.LESS_EQUAL),
    ps.EQ: _instruction(ops.EQUAL),
    ps.Exp: _instruction(ops.EXP),
    ps.Expm1: _instruction(ops.EXPM1),
    ps.Log1mexp: _instruction(ops.LOG1MEXP),
    ps.Sigmoid: _instruction(ops.SIGMOID),
    ps.Softplus: _instruction(ops.SOFTPLUS),
    ps.Sqrt: _instruction(ops.SQRT),
    ps.Sin: _instruction(ops.SIN),
    ps.Cos: _instruction(ops.COS),
    ps.ArcTan: _instruction(ops.ARCTAN),
    ps.Tanh: _instruction(ops.TANH),
    ps.Erf: _instruction(ops.ERF),
    ps.Erfc: _instruction(ops.ERFC),
    ps.Erfcx: _instruction(ops.ERFCX),
    ps.GammaLn: _instruction(ops.LOG_GAMMA),
}
_LOGICAL: dict[type, Callable[..., Value]] = {
    ps.AND: product,
    ps.OR: lambda t, *xs: flip(t, product(t, *(flip(t, x) for x in xs))),
    ps.Invert: flip,
}


def record(t: Tape, node: Apply, inputs: list[Any]) -> Value:
    """Record an elementwise or scalar Op, some of whose inputs are traced."""
    kind, dtype = type(getattr(node.op, "scalar_op", node.op)), node.outputs[0].dtype
    inputs = [x if isinstance(x, Traced) else np.asarray(x, dtype=float) for x in inputs]
    if kind is ps.Second:
        size = np.broadcast_shapes(*(x.shape for x in inputs))
        if not isinstance(inputs[1], Traced):
            return np.broadcast_to(inputs[1], size).astype(dtype)
        return t.rearrange(lambda x: np.broadcast_to(x, size), inputs[1])
    if kind is ps.Cast and (dtype == "float64" or node.inputs[0].dtype == "bool"):
        return inputs[0]
    if kind in _LOGICAL and dtype == "bool":
        return _LOGICAL[kind](t, *inputs)
    if kind in _RULES and not (dtype == "bool" and kind is ps.Add):
        return _RULES[kind](t, *inputs)
    raise UnsupportedError(str(node.op))
