"""How the rates of one kind of animal lie in a kernel's input."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.simd.views import span

#: A chance is taken to be at least this, before its log or its inverse is.
TINY = 1e-290
#: A hazard is taken to be at most this, so that running sums of hazards keep their digits.
HUGE = 1e4


@inner(inline=True)
def rates_of(x: NDArray, G: int, J: int, T: int) -> tuple:
    """w, log b, log φ, p, p after capture, γ″, γ′, and the stay's shape and settled share.

    The first four are the input of the plain Jolly-Seber kernel. Gradients lie in the same way.
    """
    at = 2 * G * J
    moves = at + 2 * G * T
    return (
        span(x, 0, G),
        span(x, G, (G, J)),
        span(x, G * (J + 1), (G, J - 1)),
        span(x, at, (G, T)),
        span(x, at + G * T, (G, T)),
        span(x, moves, (G, J - 1)),
        span(x, moves + G * (J - 1), (G, J - 1)),
        span(x, moves + 2 * G * (J - 1), 2),
    )


@inner(inline=True)
def rates_size(G: int, J: int, T: int) -> int:
    """The length of all that `rates_of` divides."""
    return G * (4 * J + 2 * T - 2) + 2


@inner(inline=True)
def clear(x: NDArray) -> None:
    """Fill a vector with zeros."""
    for i in range(len(x)):
        x[i] = 0.0


@inner(inline=True)
def signed(n: Any) -> Any:
    """A number from a table, in a type that can be subtracted from and counted down."""
    return np.int64(n)
