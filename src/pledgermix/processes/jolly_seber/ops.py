"""PyTensor Ops over the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from pledgermix._imports import import_after
from pledgermix.processes.jolly_seber.histories import pack
from pledgermix.processes.jolly_seber.kernels import backward, forward, scratch_size
from pledgermix.processes.jolly_seber.messages import PLANES


@register_jitable
def _forward(
    log_w: NDArray, log_b: NDArray, log_phi: NDArray, p: NDArray, rows: NDArray, hits: NDArray
) -> tuple:
    G, T = p.shape
    if (
        len(log_w) != G
        or log_b.shape != (G, T)
        or log_phi.shape != (G, T - 1)
        or (len(hits) > 0 and hits.max() >= T)
    ):
        raise ValueError("The likelihood needs shapes G, G x T, G x (T - 1) and G x T.")
    logp, resp, work = np.empty(len(rows)), np.empty((G, len(rows))), np.zeros((PLANES, G, T))
    # Copies are contiguous and writable, so that one compiled kernel serves every caller.
    parameters = (log_w.copy(), log_b.copy(), log_phi.copy(), p.copy())
    scratch = np.empty(scratch_size(G, T, len(rows)))
    seen = forward(*parameters, rows.copy(), hits.copy(), logp, resp, work, scratch)
    return logp, np.array(seen), resp, work


@register_jitable
def _backward(
    log_w: NDArray,
    p: NDArray,
    rows: NDArray,
    hits: NDArray,
    resp: NDArray,
    work: NDArray,
    d_logp: NDArray,
    d_seen: NDArray,
) -> tuple:
    G, T = p.shape
    out = (np.empty(G), np.empty((G, T)), np.empty((G, T - 1)), np.empty((G, T)))
    saved = (log_w.copy(), p.copy(), rows.copy(), hits.copy(), resp.copy(), work.copy())
    scratch = np.empty(scratch_size(G, T, len(rows)))
    backward(*saved, scratch, d_logp.copy(), d_seen.item(), *out)
    return out


def _store(outputs: Sequence[list], values: Sequence[NDArray]) -> None:
    for cell, value in zip(outputs, values, strict=True):
        cell[0] = value


class Pack(Op):
    """`histories.pack` in a graph. On observed data it is folded into constants."""

    __props__ = ()

    def make_node(self, y: Any, lost: Any, label: Any) -> Apply:
        rows = pt.tensor(dtype="uint32", shape=(None, 5))
        outputs = [rows, pt.vector(dtype="uint32"), pt.vector(dtype="int64")]
        return Apply(self, [pt.as_tensor(value) for value in (y, lost, label)], outputs)

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        _store(outputs, pack(*inputs))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] * 3] * 3


class Forward(Op):
    """(log w, log b, log φ, p, rows, hits) -> (logp, 1 - P0, responsibilities, messages).

    The gradient reuses the last two outputs, so no part of the recursion runs twice.
    """

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        parameters = [pt.as_tensor(value).astype("float64") for value in inputs[:4]]
        if [value.ndim for value in parameters] != [1, 2, 2, 2]:
            raise ValueError("The likelihood needs shapes G, G × T, G × (T - 1) and G × T.")
        outputs = [pt.dvector(), pt.dscalar(), pt.dmatrix(), pt.dtensor3()]
        return Apply(self, [*parameters, *map(pt.as_tensor, inputs[4:])], outputs)

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        _store(outputs, _forward(*inputs))

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        (G, T), U = shapes[3], shapes[4][0]
        return [(U,), (), (G, U), (pt.constant(PLANES, dtype="int64"), G, T)]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True] * 4] * 4 + [[False] * 4] * 2

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[TensorVariable]:
        log_w, _, _, p, rows, hits = inputs
        used = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        if any(used[2:]):
            gradients = [grad_not_implemented(self, i, inputs[i]) for i in range(4)]
        else:
            weights = [cotangents[i] if used[i] else pt.zeros_like(outputs[i]) for i in (0, 1)]
            gradients = Backward()(log_w, p, rows, hits, *outputs[2:], *weights)
        return [*gradients, disconnected_type(), disconnected_type()]


class Backward(Op):
    """The gradient of `Forward` with respect to its four parameters."""

    __props__ = ()

    def make_node(self, *inputs: TensorVariable) -> Apply:
        weights = [weight.astype("float64") for weight in inputs[6:]]
        outputs = [pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.dmatrix()]
        return Apply(self, [*inputs[:6], *weights], outputs)

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        _store(outputs, _backward(*inputs))

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        G, T = shapes[1]
        return [(G,), (G, T), (G, T - 1), (G, T)]


import_after("pytensor.link.numba.dispatch", "pledgermix.processes.jolly_seber.numba_rules")
