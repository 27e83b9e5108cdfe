"""How PyTensor's Numba backend compiles the likelihood's Ops."""

from collections.abc import Callable
from typing import Any

from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from pledgermix._jit import source_key
from pledgermix.processes.jolly_seber.ops import Backward, Forward, _backward, _forward


@register_funcify_and_cache_key(Forward)
def _numba_forward(op: Forward, node: Apply, **kwargs: Any) -> tuple[Callable, str]:
    return numba_njit(_forward), f"pledgermix_forward_{source_key()}"


@register_funcify_and_cache_key(Backward)
def _numba_backward(op: Backward, node: Apply, **kwargs: Any) -> tuple[Callable, str]:
    return numba_njit(_backward), f"pledgermix_backward_{source_key()}"
