"""The special functions that the C library lacks, a number at a time."""

import math

from pledgermix._jit import inner

TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


@inner(inline=True)
def one_minus_exp(x: float, exp_x: float) -> float:
    """1 - e^x, given x and e^x. Where x is near 0, a series keeps the digits."""
    series = -x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return series if abs(x) < 1e-3 else 1.0 - exp_x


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
