"""What a process needs in order to write its kernel."""

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.simd.views import span

__all__ = ["Kernel", "unpack"]


@inner(inline=True)
def unpack(table: NDArray) -> tuple[int, int, NDArray, NDArray]:
    """G, T, and the `rows` and `hits` of the histories."""
    G, T, U = int(table[3]), int(table[4]), int(table[5])
    return G, T, span(table, 6, (U, 5)), span(table, 6 + 5 * U, len(table) - 6 - 5 * U)
