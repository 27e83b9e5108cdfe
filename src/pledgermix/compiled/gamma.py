"""The upper incomplete gamma function as a kernel, since the tape has no rule for it."""

import math
from typing import Any

import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.ops import KernelValue
from pledgermix.compiled.simd.special import digamma


@inner
def _scaled(a: float, x: float, log_gamma: float, psi: float) -> tuple[float, float, float]:
    """The function and its derivatives in a and x, given log Γ(a) and its derivative."""
    if not x > 0:
        return 1.0, 0.0, 0.0
    front, slope = math.exp(a * math.log(x) - log_gamma), math.log(x) - psi
    if x < a + 4:  # the series of the lower part
        term = total = harmonic = 1 / a
        change = -term * harmonic
        for n in range(1, 2000):
            step = 1 / (a + n)
            term, harmonic = term * x * step, harmonic + step
            total, change = total + term, change - term * harmonic
            if term < 1e-17 * total:
                break
        value, d_a = math.exp(x) - front * total, -front * (slope * total + change)
    else:  # Legendre's continued fraction, from its deep end
        rest, change = 0.0, 0.0
        for n in range(6 + int(160 / (x - a)) + int(min(a, 100.0)), 0, -1):
            step = 1 / (x + 2 * n + 1 - a + rest)
            rest = n * (a - n) * step
            change = (n - rest * (change - 1)) * step
        step = 1 / (x + 1 - a + rest)
        value, d_a = front * step, front * step * (slope - (change - 1) * step)
    return value, d_a, value - front / x


def _forward(x: NDArray, table: NDArray, y: NDArray, slopes: NDArray) -> None:
    a, n = x[0], len(y)
    log_gamma, psi = math.lgamma(a), digamma(a)
    for i in range(n):
        y[i], slopes[i], slopes[n + i] = _scaled(a, x[1 + i], log_gamma, psi)


def _backward(x: NDArray, table: NDArray, slopes: NDArray, dy: NDArray, dx: NDArray) -> None:
    dx[0] = 0.0
    for i in range(len(dy)):
        dx[0] += dy[i] * slopes[i]
        dx[1 + i] = dy[i] * slopes[len(dy) + i]


_KERNEL = KernelValue(Kernel(_forward, _backward))


def scaled_upper_gamma(a: Any, x: Any) -> Any:
    """e^x Γ(a, x) / Γ(a), for a scalar a and a tensor x. Unlike the plain form, it stays finite."""
    lengths = pt.stack([x.size + 1, x.size, 2 * x.size])
    return _KERNEL(pt.concatenate([pt.atleast_1d(a), x.ravel()]), lengths)[0].reshape(x.shape)
