"""Turn a PyTensor graph into a tape.

Whatever does not depend on the inputs is evaluated here, once. An Op without a rule raises
`UnsupportedError`, and the caller lets PyTensor compile the graph instead.
"""

import copy
import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.scalar as ps
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, subtensor
from pytensor.tensor import math as tm
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.sort import SortOp
from pytensor.tensor.special import LogSoftmax, LogSumExp, Softmax

from pledgermix._ops import KernelValue
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.program import Program
from pledgermix.sampling.tape.recording import Tape, Traced, UnsupportedError, Value

_ONE, _ZERO = np.array(1.0), np.array(0.0)


def _negate(t: Tape, x: Value) -> Value:
    return t.multiply(x, -_ONE)


def _not(t: Tape, x: Value) -> Value:
    return t.apply(ops.EQUAL, x, _ZERO)


def _flip(t: Tape, x: Value) -> Value:
    """`_not` for a value that is 0 or 1. It takes no step."""
    return t.add(_negate(t, x), _ONE)


def _both(t: Tape, *xs: Value) -> Value:
    return functools.reduce(t.multiply, xs)


def _either(t: Tape, *xs: Value) -> Value:
    return _flip(t, _both(t, *(_flip(t, x) for x in xs)))


def _maximum(t: Tape, *xs: Value) -> Value:
    return functools.reduce(lambda x, y: t.switch(t.apply(ops.LESS, x, y), y, x), xs)


def _minimum(t: Tape, *xs: Value) -> Value:
    return functools.reduce(lambda x, y: t.switch(t.apply(ops.LESS, y, x), y, x), xs)


def _divide(t: Tape, x: Value, y: Value) -> Value:
    return t.apply(ops.DIV, x, y) if isinstance(y, Traced) else t.multiply(x, 1.0 / y)


def _power(t: Tape, x: Value, y: Value) -> Value:
    square = not isinstance(y, Traced) and y.size == 1 and y == 2
    return t.multiply(x, x) if square else t.apply(ops.POW, x, y)


def _instruction(opcode: int) -> Callable[..., Value]:
    return lambda t, *xs: t.apply(opcode, *xs)


# Each rule takes the tape and the Op's inputs.
_ELEMENTWISE: dict[type, Any] = {
    ps.Add: lambda t, *xs: functools.reduce(t.add, xs),
    ps.Mul: lambda t, *xs: functools.reduce(t.multiply, xs),
    ps.Sub: lambda t, x, y: t.add(x, _negate(t, y)),
    ps.Neg: _negate,
    ps.TrueDiv: _divide,
    ps.Reciprocal: lambda t, x: _divide(t, _ONE, x),
    ps.Pow: _power,
    ps.Sqr: lambda t, x: t.multiply(x, x),
    ps.Sqrt: lambda t, x: t.apply(ops.POW, x, _ONE / 2),
    ps.Abs: lambda t, x: _maximum(t, x, _negate(t, x)),
    ps.Sign: lambda t, x: t.switch(t.apply(ops.LESS, x, _ZERO), -_ONE, t.apply(ops.LESS, _ZERO, x)),
    ps.Maximum: _maximum,
    ps.Minimum: _minimum,
    ps.Clip: lambda t, x, low, high: _minimum(t, _maximum(t, x, low), high),
    ps.Switch: lambda t, *xs: t.switch(*xs),
    ps.Identity: lambda t, x: x,
    ps.LT: _instruction(ops.LESS),
    ps.LE: _instruction(ops.LESS_EQUAL),
    ps.GT: lambda t, x, y: t.apply(ops.LESS, y, x),
    ps.GE: lambda t, x, y: t.apply(ops.LESS_EQUAL, y, x),
    ps.EQ: _instruction(ops.EQUAL),
    ps.NEQ: lambda t, x, y: _flip(t, t.apply(ops.EQUAL, x, y)),
    ps.IsNan: lambda t, x: _flip(t, t.apply(ops.EQUAL, x, x)),
    ps.IsInf: lambda t, x: t.apply(ops.EQUAL, _maximum(t, x, _negate(t, x)), _ONE * np.inf),
    ps.Exp: _instruction(ops.EXP),
    ps.Expm1: _instruction(ops.EXPM1),
    ps.Log: _instruction(ops.LOG),
    ps.Log1p: _instruction(ops.LOG1P),
    ps.Log1mexp: _instruction(ops.LOG1MEXP),
    ps.Sigmoid: _instruction(ops.SIGMOID),
    ps.Softplus: _instruction(ops.SOFTPLUS),
    ps.Sin: _instruction(ops.SIN),
    ps.Cos: _instruction(ops.COS),
}
_LOGICAL: dict[type, Callable[..., Value]] = {ps.AND: _both, ps.OR: _either, ps.Invert: _flip}
_VIEWS = (
    DimShuffle,
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    Reshape,
    JoinDims,
    SplitDims,
)
_SHIFTED = (Softmax, LogSoftmax, LogSumExp)  # these take a maximum only to avoid overflow
_UNCHANGED = (TypeCastingOp, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)


def _perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """Run an Op's Python implementation."""
    node.op.prepare_node(node, None, None, "py")
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, list(inputs), cells)
    return [cell[0] for cell in cells]


def _elementwise(t: Tape, node: Apply, inputs: list[Any]) -> Value:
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
    if kind in _ELEMENTWISE and not (dtype == "bool" and kind is ps.Add):
        return _ELEMENTWISE[kind](t, *inputs)
    raise UnsupportedError(str(node.op))


def _reduce(t: Tape, node: Apply, x: Traced, maximum: int = ops.MAX) -> Value:
    op, ndim = node.op, len(x.shape)
    axes = normalize_axis_tuple(range(ndim) if op.axis is None else op.axis, ndim)
    kept = [axis for axis in range(ndim) if axis not in axes]
    size = [*(x.shape[axis] for axis in kept), math.prod(x.shape[axis] for axis in axes)]
    rows = t.rearrange(lambda part: part.transpose([*kept, *axes]).reshape(size), x)
    if isinstance(op, tm.Sum):
        return t.sum_rows(rows)
    if isinstance(op, tm.Max):
        return t.max_rows(rows, maximum)
    if isinstance(op, tm.All | tm.Any):
        truths = rows if node.inputs[0].dtype == "bool" else t.trace(_flip(t, _not(t, rows)))
        count, needed = t.sum_rows(truths), size[-1] if isinstance(op, tm.All) else 1
        return count if size[-1] == 1 else t.apply(ops.LESS_EQUAL, _ONE * needed, count)
    raise UnsupportedError(str(op))


def _sort(t: Tape, x: Traced) -> Value:
    """Sort a short vector by exchanging neighbours, the even pairs and the odd ones in turn."""
    position = np.arange(x.shape[0])
    for step in position:
        partner = np.clip(position + np.where((position + step) % 2, -1, 1), 0, position[-1])
        other = t.rearrange(operator.itemgetter(partner), x)
        x = t.switch(partner > position, _minimum(t, x, other), _maximum(t, x, other))
    return x


def _set_or_add(t: Tape, node: Apply, inputs: list[Any]) -> Value:
    x, y, *index = inputs

    def put(whole: NDArray, part: NDArray) -> NDArray:
        return _perform(node, [whole.copy(), part, *index])[0]

    if node.op.set_instead_of_inc:
        return t.rearrange(put, x, y)
    if put(np.zeros(x.shape), np.ones(y.shape)).max(initial=0) > 1:
        raise UnsupportedError("an increment at repeated indices")
    return t.add(x, t.rearrange(put, Traced(*(np.zeros_like(a) for a in t.trace(x).parts())), y))


def _matrix_product(t: Tape, x: Value, y: Value) -> Value:
    def view(z: Value, function: Callable[[NDArray], NDArray]) -> Value:
        return t.rearrange(function, z) if isinstance(z, Traced) else function(z)

    left = view(x, lambda a: a[..., :, None, :])
    right = view(y, lambda a: a.swapaxes(-1, -2)[..., None, :, :])
    return t.sum_rows(t.trace(t.multiply(left, right)))


def _record(t: Tape, node: Apply, inputs: list[Any]) -> Value:
    """Record an Op with one output, some of whose inputs are traced."""
    op, (x, *rest) = node.op, inputs
    fixed = [not isinstance(value, Traced) for value in inputs]
    if isinstance(op, Elemwise | ps.ScalarOp):
        return _elementwise(t, node, inputs)
    if isinstance(op, _UNCHANGED):
        return x
    if isinstance(op, _VIEWS) and all(fixed[1:]):
        return t.rearrange(lambda part: _perform(node, [part, *rest])[0], x)
    if isinstance(op, subtensor.IncSubtensor | subtensor.AdvancedIncSubtensor) and all(fixed[2:]):
        return _set_or_add(t, node, inputs)
    if isinstance(op, Shape | Shape_i):
        return _perform(node, [x.address])[0]
    if isinstance(op, basic.Alloc) and all(fixed[1:]):
        return t.rearrange(lambda part: np.broadcast_to(part, [int(n) for n in rest]), x)
    if isinstance(op, basic.MakeVector):
        return t.rearrange(lambda *parts: np.stack(parts), *inputs)
    if isinstance(op, basic.Join):
        return t.rearrange(lambda *parts: np.concatenate(parts, axis=op.axis), *inputs)
    if isinstance(op, CAReduce):
        return _reduce(t, node, x)
    if isinstance(op, SortOp) and len(x.shape) == 1 and x.shape[0] <= 20:
        return _sort(t, x)
    if isinstance(op, CumOp) and op.mode == "add":
        rows = t.cumsum_rows(t.rearrange(lambda part: part.swapaxes(op.axis, -1), x))
        return t.rearrange(lambda part: part.swapaxes(op.axis, -1), rows)
    if isinstance(op.core_op if isinstance(op, Blockwise) else op, tm.Dot):
        return _matrix_product(t, *inputs)
    if isinstance(op, CheckAndRaise):
        failed = np.array(-np.inf if isinstance(op, CheckParameterValue) else np.nan)
        return functools.reduce(lambda value, holds: t.switch(holds, value, failed), rest, x)
    raise UnsupportedError(str(op))


def _settled(x: Value, dtype: str) -> Value:
    """`x`, as a constant if it has turned out to be one."""
    return np.array(x.shift, dtype) if isinstance(x, Traced) and not x.scale.any() else x


def _walk(
    t: Tape, outputs: Sequence[Variable], known: dict[Variable, Any], within: Any = None
) -> list[Any]:
    def value(variable: Variable) -> Any:
        if variable in known:
            return known[variable]
        if isinstance(variable, Constant):
            return variable.data
        if isinstance(variable, SharedVariable):
            return copy.deepcopy(variable.get_value(borrow=True))
        raise UnsupportedError(str(variable))

    for node in toposort(outputs, blockers=list(known)):
        inputs = [value(variable) for variable in node.inputs]
        if isinstance(node.op, OpFromGraph):
            inner = node.op.fgraph
            results = _walk(t, inner.outputs, dict(zip(inner.inputs, inputs, strict=True)), node.op)
        elif not any(isinstance(x, Traced) for x in inputs):
            results = _perform(node, inputs)
        elif isinstance(node.op, tm.Max) and isinstance(within, _SHIFTED):
            results = [_reduce(t, node, inputs[0], ops.SHIFT)]
        elif isinstance(node.op, KernelValue):  # its work space stays inside the interpreter
            results = [t.call(node.op.kernel, *inputs)]
        else:
            with np.errstate(all="ignore"):
                results = [_settled(_record(t, node, inputs), node.outputs[0].dtype)]
        known.update(zip(node.outputs, results, strict=False))
    return [value(variable) for variable in outputs]


def constant_values(
    outputs: Sequence[Variable], given: Mapping[Variable, NDArray] | None = None
) -> list[NDArray]:
    """Evaluate a graph once, without compiling anything."""
    return [np.asarray(result) for result in _walk(Tape(0), outputs, dict(given or {}))]


def lower(
    outputs: Sequence[Variable],
    inputs: Mapping[Variable, tuple[int, ...]],
    *,
    gradient: bool = False,
) -> tuple[Program, list[tuple[int, ...]]]:
    """A program for `outputs`, given the shape of each input, and the outputs' shapes.

    The program reads the inputs flattened and joined, in the order given.
    """
    if any(variable.dtype != "float64" for variable in inputs):
        raise UnsupportedError("a parameter that is not a float64")
    sizes = [math.prod(size) for size in inputs.values()]
    tape = Tape(sum(sizes))
    pieces = np.split(np.arange(tape.n_inputs), np.cumsum(sizes)[:-1])
    known = {
        variable: Traced.at(piece.reshape(size))
        for (variable, size), piece in zip(inputs.items(), pieces, strict=True)
    }
    results = [tape.trace(result) for result in _walk(tape, outputs, known)]
    return Program(tape, results, gradient=gradient), [result.shape for result in results]
