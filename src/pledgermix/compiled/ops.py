"""Any `Kernel` as a PyTensor Op. The tape, too, knows a kernel by this Op."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from pledgermix import _jit
from pledgermix.compiled.kernel import N_OUT, N_WORK, Kernel, check_length

register_jitable(check_length)
_compiled = functools.cache(_jit.kernel)


class _OverKernel(Op):
    __props__ = ("kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def function(self) -> Callable:
        """The Op's work, as a function that runs as it is and that Numba can compile too."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        results = self.function()(*inputs)
        for cell, value in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            cell[0] = value


class KernelValue(_OverKernel):
    """(x, table) -> (y, work). The gradient reuses `work`, so nothing is worked out twice."""

    def function(self) -> Callable:
        forward = _compiled(self.kernel.forward)

        def value(x: NDArray, table: NDArray) -> tuple[NDArray, NDArray]:
            check_length(len(x), table)
            y, work = np.empty(table[N_OUT]), np.zeros(table[N_WORK])
            # Copies are contiguous and writable, so that one compiled kernel serves every caller.
            forward(x.copy(), table.copy(), y, work)
            return y, work

        return value

    def make_node(self, x: Any, table: Any) -> Apply:
        inputs = [pt.as_tensor(x, ndim=1).astype("float64"), pt.as_tensor(table).astype("uint32")]
        return Apply(self, inputs, [pt.dvector(), pt.dvector()])

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        return [(node.inputs[1][n].astype("int64"),) for n in (N_OUT, N_WORK)]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True], [False, False]]

    def pullback(self, inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> list:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0]), disconnected_type()]
        gradient = KernelGradient(self.kernel)(*inputs, outputs[1], cotangents[0])
        return [gradient, disconnected_type()]


class KernelGradient(_OverKernel):
    """(x, table, work, dy) -> dx."""

    def function(self) -> Callable:
        backward = _compiled(self.kernel.backward)

        def gradient(x: NDArray, table: NDArray, work: NDArray, dy: NDArray) -> NDArray:
            dx = np.empty(len(x))
            backward(x.copy(), table.copy(), work.copy(), dy.copy(), dx)
            return dx

        return gradient

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, [*inputs[:3], inputs[3].astype("float64")], [pt.dvector()])

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        return [shapes[0]]


@register_funcify_and_cache_key(_OverKernel)
def _for_numba(op: _OverKernel, node: Apply, **kwargs: Any) -> tuple[Callable, str]:
    parts = (op.function(), op.kernel.forward, op.kernel.backward)
    key = "_".join(part.__name__ + _jit.source_key(part) for part in parts)
    return numba_njit(parts[0]), f"pledgermix_{key}"
