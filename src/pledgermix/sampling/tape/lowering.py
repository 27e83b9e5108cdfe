"""Turn a PyTensor graph into a tape.

Whatever does not depend on the inputs is evaluated here, once. An Op without a rule raises
`UnsupportedError`, and the caller lets PyTensor compile the graph instead.
"""

import copy
import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray
from pymc.logprob.utils import CheckParameterValue, ParameterValueError
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.conditional.op import IfElse
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, subtensor
from pytensor.tensor import math as tm
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp, Repeat
from pytensor.tensor.linalg.decomposition.cholesky import Cholesky
from pytensor.tensor.linalg.solvers.triangular import SolveTriangular
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.sort import SortOp
from pytensor.tensor.special import LogSoftmax, LogSumExp, Softmax

from pledgermix.compiled.ops import KernelValue
from pledgermix.sampling.tape import UnsupportedError, elementwise, matrices
from pledgermix.sampling.tape import steps as ops
from pledgermix.sampling.tape.elementwise import ONE, flip, is_zero, maximum, minimum, negate
from pledgermix.sampling.tape.program import Program
from pledgermix.sampling.tape.recording import Tape, Traced, Value

_VIEWS = (
    DimShuffle,
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    Reshape,
    JoinDims,
    SplitDims,
    Repeat,
    basic.ExtractDiag,
)
_SHIFTED = (Softmax, LogSoftmax, LogSumExp)  # these take a maximum only to avoid overflow
_UNCHANGED = (TypeCastingOp, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)


def _is_plain(variable: Variable) -> bool:
    """Whether its axes are known by position. Those of `pymc.dims` need rewriting first."""
    return not hasattr(variable.type, "dims")


def _perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """Run an Op's Python implementation."""
    if type(node.op).perform is Op.perform or not all(map(_is_plain, node.outputs)):
        raise UnsupportedError(str(node.op))
    node.op.prepare_node(node, None, None, "py")
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, list(inputs), cells)
    return [cell[0] for cell in cells]


def _reduce(t: Tape, node: Apply, x: Traced, kind: int = ops.MAX) -> Value:
    op, ndim = node.op, len(x.shape)
    axes = normalize_axis_tuple(range(ndim) if op.axis is None else op.axis, ndim)
    kept = [axis for axis in range(ndim) if axis not in axes]
    size = [*(x.shape[axis] for axis in kept), math.prod(x.shape[axis] for axis in axes)]
    rows = t.rearrange(lambda part: part.transpose([*kept, *axes]).reshape(size), x)
    if isinstance(op, tm.Sum):
        return t.sum_rows(rows)
    if isinstance(op, tm.Max):
        return t.max_rows(rows, kind)
    if isinstance(op, tm.Min):
        return negate(t, t.max_rows(t.trace(negate(t, rows)), ops.MAX))
    if isinstance(op, tm.Prod) and size[-1]:
        factors = (t.view(operator.itemgetter((..., i)), rows) for i in range(size[-1]))
        return elementwise.product(t, *factors)
    if isinstance(op, tm.All | tm.Any):
        truths = rows if node.inputs[0].dtype == "bool" else t.trace(flip(t, is_zero(t, rows)))
        count, needed = t.sum_rows(truths), size[-1] if isinstance(op, tm.All) else 1
        return count if size[-1] == 1 else t.apply(ops.LESS_EQUAL, ONE * needed, count)
    raise UnsupportedError(str(op))


def _sort(t: Tape, x: Traced) -> Value:
    """Sort a short vector by exchanging neighbours, the even pairs and the odd ones in turn."""
    position = np.arange(x.shape[0])
    for step in position:
        partner = np.clip(position + np.where((position + step) % 2, -1, 1), 0, position[-1])
        other = t.rearrange(operator.itemgetter(partner), x)
        x = t.switch(partner > position, minimum(t, x, other), maximum(t, x, other))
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


def _linear_algebra(t: Tape, op: Op, x: Value, *rest: Value) -> Value:
    if isinstance(op, tm.Dot):
        return matrices.matrix_product(t, x, *rest)
    if isinstance(op, Cholesky) and op.lower:
        return matrices.cholesky(t, x)
    if isinstance(op, SolveTriangular):
        b = t.view(operator.itemgetter((..., None)), *rest) if op.b_ndim == 1 else rest[0]
        solved = matrices.solve_triangular(t, x, b, lower=op.lower, unit_diagonal=op.unit_diagonal)
        return t.view(operator.itemgetter((..., 0)), solved) if op.b_ndim == 1 else solved
    raise UnsupportedError(str(op))


def _record(t: Tape, node: Apply, inputs: list[Any]) -> Value:
    """Record an Op with one output, some of whose inputs are traced."""
    op, (x, *rest) = node.op, inputs
    fixed = [not isinstance(value, Traced) for value in inputs]
    if isinstance(op, Elemwise | ps.ScalarOp):
        return elementwise.record(t, node, inputs)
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
    if isinstance(op, CheckAndRaise):
        failed = np.array(-np.inf if isinstance(op, CheckParameterValue) else np.nan)
        return functools.reduce(lambda value, holds: t.switch(holds, value, failed), rest, x)
    return _linear_algebra(t, op.core_op if isinstance(op, Blockwise) else op, *inputs)


def _settled(x: Value, dtype: str) -> Value:
    """`x`, as a constant if it has turned out to be one."""
    return np.array(x.shift, dtype) if isinstance(x, Traced) and not x.scale.any() else x


def _operand_of(kind: type, variable: Variable) -> Variable | None:
    """The first input of the Op that made `variable`, if that is of this kind."""
    op = variable.owner and variable.owner.op
    found = isinstance(op, kind) or isinstance(getattr(op, "scalar_op", None), kind)
    return variable.owner.inputs[0] if found else None


def _on_the_log_scale(node: Apply) -> Variable | None:
    """For the log of a softmax or of a sum of exponentials, a form that cannot overflow."""
    if (y := _operand_of(ps.Log, node.outputs[0])) is None:
        return None
    if (x := _operand_of(Softmax, y)) is not None:
        return pt.special.log_softmax(x, axis=y.owner.op.axis)
    if _operand_of(ps.Add, y) is not None:
        terms = [_operand_of(ps.Exp, term) for term in y.owner.inputs]
        if all(term is not None for term in terms):
            if isinstance(y.owner.op, tm.Sum):
                return pt.special.logsumexp(terms[0], axis=y.owner.op.axis)
            return pt.special.logsumexp(pt.stack(pt.broadcast_arrays(*terms)), axis=0)
    return None


def _results(t: Tape, node: Apply, inputs: list[Any], within: Op | None) -> Sequence[Any]:
    op, traced = node.op, [isinstance(x, Traced) for x in inputs]
    if isinstance(op, OpFromGraph):
        return _walk(t, op.fgraph.outputs, dict(zip(op.fgraph.inputs, inputs, strict=True)), op)
    if isinstance(op, IfElse) and not traced[0]:
        return inputs[1 : 1 + op.n_outs] if inputs[0] else inputs[1 + op.n_outs :]
    if not any(traced):
        return _perform(node, inputs)
    if isinstance(op, tm.Max) and isinstance(within, _SHIFTED):
        return [_reduce(t, node, inputs[0], ops.SHIFT)]
    if isinstance(op, KernelValue):  # its work space stays inside the interpreter
        return [t.call(op.kernel, *inputs)]
    if isinstance(op, basic.Split) and not any(traced[1:]):
        pieces = [_perform(node, [part, *inputs[1:]]) for part in inputs[0].parts()]
        return [Traced(*parts) for parts in zip(*pieces, strict=True)]
    with np.errstate(all="ignore"):
        return [_settled(_record(t, node, inputs), node.outputs[0].dtype)]


def _walk(
    t: Tape, outputs: Sequence[Variable], known: dict[Variable, Any], within: Op | None = None
) -> list[Any]:
    def value(variable: Variable) -> Any:
        if variable in known:
            return known[variable]
        if isinstance(variable, Constant):
            return variable.data
        if t.n_inputs and isinstance(variable.type, RandomType):  # a tape would draw it but once
            raise UnsupportedError("a random draw that is no variable of the model")
        if isinstance(variable, SharedVariable):
            return copy.deepcopy(variable.get_value(borrow=True))
        raise UnsupportedError(str(variable))

    for node in toposort(outputs, blockers=list(known)):
        inputs = [value(variable) for variable in node.inputs]
        if within is None and (steadier := _on_the_log_scale(node)) is not None:
            results: Sequence[Any] = _walk(t, [steadier], known)
        else:
            results = _results(t, node, inputs, within)
        known.update(zip(node.outputs, results, strict=False))
    return [value(variable) for variable in outputs]


def constant_values(
    outputs: Sequence[Variable], given: Mapping[Variable, NDArray] | None = None
) -> list[NDArray]:
    """Evaluate a graph once, compiling nothing if that can be helped."""
    given = dict(given or {})
    try:
        results = _walk(Tape(0), outputs, given.copy())
    except UnsupportedError:
        options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
        results = pytensor.function(list(given), list(outputs), **options)(*given.values())
    return [np.asarray(result) for result in results]


class Recording:
    """A tape over inputs of the given shapes, which it reads flattened and joined.

    Variables that are `fixed` are constants with the given values.
    """

    def __init__(
        self, inputs: Mapping[Variable, tuple[int, ...]], fixed: Mapping[Variable, NDArray]
    ) -> None:
        sizes = [math.prod(size) for size in inputs.values()]
        self.tape = Tape(sum(sizes))
        pieces = np.split(np.arange(self.tape.n_inputs), np.cumsum(sizes)[:-1])
        self._known: dict[Variable, Any] = {
            variable: Traced.at(piece.reshape(size))
            for (variable, size), piece in zip(inputs.items(), pieces, strict=True)
        } | dict(fixed)

    def of(self, output: Variable) -> Traced:
        """Record what `output` needs. After an `UnsupportedError`, others can still be tried."""
        try:
            return self.tape.trace(_walk(self.tape, [output], self._known)[0])
        except (UnsupportedError, ParameterValueError, MemoryError):
            raise
        except Exception as error:  # PyTensor's rewrites may yet make sense of the graph
            raise UnsupportedError(f"something that could not be recorded ({error})") from error


def lower(
    outputs: Sequence[Variable],
    inputs: Mapping[Variable, tuple[int, ...]],
    *,
    gradient: bool = False,
) -> tuple[Program, list[tuple[int, ...]]]:
    """A program for `outputs`, given the shape of each input, and the outputs' shapes."""
    recording = Recording(inputs, {})
    results = [recording.of(output) for output in outputs]
    return Program(recording.tape, results, gradient=gradient), [x.shape for x in results]
