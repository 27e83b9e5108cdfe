"""The special functions that the C library lacks, a number at a time."""

import math

from pledgermix._jit import inner

TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


@inner
def digamma(x: float) -> float:
    """The derivative of log Γ, by its asymptotic series from 12 on."""
    total = 0.0
    if x < 0:
        total, x = -math.pi / math.tan(math.pi * x), 1.0 - x
    while x < 12:
        total, x = total - 1.0 / x, x + 1.0
    r = 1.0 / (x * x)
    series = 1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132))))
    return total + math.log(x) - 0.5 / x - r * series


@inner
def erfcx(x: float) -> tuple[float, float]:
    """exp(x²) erfc(x) and its derivative, by their asymptotic series from 8 on."""
    if x < 8:
        y = math.exp(x * x) * math.erfc(x)
        return y, 2.0 * x * y - TWO_OVER_ROOT_PI
    term, rest = 1.0, 0.0
    for k in range(20):
        term *= -(k + 0.5) / (x * x)
        rest += term
    return TWO_OVER_ROOT_PI * (1.0 + rest) / (2.0 * x), TWO_OVER_ROOT_PI * rest


@inner
def upper_gamma(a: float, x: float, log_gamma: float, psi: float) -> tuple[float, float]:
    """Γ(a, x) / Γ(a) and its derivative in a. The caller gives log Γ(a) and its derivative."""
    if not x > 0:
        return 1.0, 0.0
    front, slope = math.exp(a * math.log(x) - x - log_gamma), math.log(x) - psi
    if x < a + 8:  # the series of the lower part
        term = total = harmonic = 1 / a
        change = -term * harmonic
        for n in range(1, 2000):
            step = 1 / (a + n)
            term, harmonic = term * x * step, harmonic + step
            total, change = total + term, change - term * harmonic
            if term < 1e-17 * total:
                break
        return 1.0 - front * total, -front * (slope * total + change)
    rest, change = 0.0, 0.0  # Legendre's continued fraction, from its deep end
    for n in range(6 + int(160 / (x - a)) + int(min(a, 100.0)), 0, -1):
        step = 1 / (x + 2 * n + 1 - a + rest)
        rest = n * (a - n) * step
        change = (n - rest * (change - 1)) * step
    step = 1 / (x + 1 - a + rest)
    return front * step, front * step * (slope - (change - 1) * step)
