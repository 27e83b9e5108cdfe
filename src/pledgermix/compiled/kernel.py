"""`Kernel`: compiled code with its gradient, which NumPy, PyTensor and the tape call alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import types
from numpy.typing import NDArray

from pledgermix import _jit
from pledgermix.compiled.simd.views import call_at, span

#: A kernel's table starts with the lengths of x, y and work.
N_IN, N_OUT, N_WORK = range(3)
_VECTOR, _TABLE = types.double[::1], types.uint32[::1]


@_jit.kernel
def _each_draw(
    address: int, x: NDArray, table: NDArray, y: NDArray, work: NDArray, kept: NDArray
) -> None:
    for k in range(len(x)):
        call_at(address, (x[k], table, y[k], work))
        tail = span(work, len(work) - kept.shape[1], kept.shape[1])
        for i in range(len(tail)):
            kept[k, i] = tail[i]


@dataclass(frozen=True)
class Kernel:
    """A function from the vector x to the vector y, given a fixed `table` of whole numbers.

    Both parts are plain functions that Numba can compile, and neither may allocate.
    ``forward(x, table, y, work)`` fills y, and leaves in `work` what the gradient needs.
    ``backward(x, table, work, dy, dx)`` fills dx with the gradient of dy · y.
    """

    forward: Callable
    backward: Callable

    @cached_property
    def _callbacks(self) -> tuple:
        first, second = (types.none(_VECTOR, _TABLE, *[_VECTOR] * n) for n in (2, 3))
        return _jit.callback(self.forward, first), _jit.callback(self.backward, second)

    @property
    def addresses(self) -> list[int]:
        """Where the two parts lie in memory. They are compiled on first use."""
        return [callback.address for callback in self._callbacks]

    def __reduce__(self) -> tuple:
        return Kernel, (self.forward, self.backward)

    def __call__(self, x: NDArray, table: NDArray, keep: int = 0) -> tuple[NDArray, NDArray]:
        """For each row of `x`, y and the last `keep` numbers of `work`."""
        check_length(x.shape[1], table)
        x, table = np.require(x, np.float64, ["C", "W"]), np.require(table, np.uint32, ["C", "W"])
        y, kept = np.empty((len(x), table[N_OUT])), np.empty((len(x), keep))
        _each_draw(self.addresses[0], x, table, y, np.zeros(table[N_WORK]), kept)
        return y, kept


def check_length(n: int, table: NDArray) -> None:
    """Refuse an input that would make a kernel read out of bounds."""
    if n != table[N_IN]:
        raise ValueError("The shapes of the likelihood's arrays do not suit the data.")
