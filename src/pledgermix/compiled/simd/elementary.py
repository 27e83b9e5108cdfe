"""exp, log and the logistic functions over arrays.

The C library's versions take one number a call. These have no calls and no branches, so LLVM
vectorises the loops around them. They are correct to two units in the last place, except that exp
gives 0 below -707, where its result would be under 1e-307.

An output must not overlap its input, or the loop falls back to one number at a time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pledgermix._jit import inner

_LOG2 = math.log(2)
# log 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number k, with the exponent field of 2^(k - 1) in the low bits.
_ROUND = 1.5 * 2.0**52 + 1022
_E = tuple(1 / math.factorial(k) for k in range(2, 14))  # (e^r - 1 - r) / r², in powers of r
_L = tuple(2 / (2 * k + 1) for k in range(1, 11))  # (2 atanh(s) / s - 2) / s², in powers of s²
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, math.sqrt(0.5), 2.0**52]).view(np.int64).tolist()
_FRACTION = 2**52 - 1


@inner(inline=True)
def _exp(x: float) -> float:
    """2^k e^r, where x = k log 2 + r."""
    capped = 710.0 if x > 710.0 else x
    rounded = capped * (1 / _LOG2) + _ROUND
    k = rounded - _ROUND
    r = capped - k * _LOG2_HIGH - k * _LOG2_LOW
    r2 = r * r
    r4 = r2 * r2
    series = (_E[0] + _E[1] * r + r2 * (_E[2] + _E[3] * r)) + r4 * (
        (_E[4] + _E[5] * r + r2 * (_E[6] + _E[7] * r))
        + r4 * (_E[8] + _E[9] * r + r2 * (_E[10] + _E[11] * r))
    )
    half_power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    y = (2.0 + 2.0 * (r + r2 * series)) * half_power  # 2^k itself may overflow
    return 0.0 if x < -707.0 else y


@inner(inline=True)
def _log(x: float) -> float:
    """k log 2 + 2 atanh(f / (2 + f)), where x = 2^k (1 + f) and 1 + f lies between √½ and √2."""
    small = x < 1e-300  # a subnormal number has no exponent to read
    bits = np.float64(x * 2.0**60 if small else x).view(np.int64) + (_ONE - _ROOT_HALF)
    field = np.uint64(np.uint64(bits) >> np.uint64(52) | np.uint64(_TWO_TO_52)).view(np.float64)
    k = field - (2.0**52 + 1083 if small else 2.0**52 + 1023)
    f = np.int64((bits & _FRACTION) + _ROOT_HALF).view(np.float64) - 1.0
    s = f / (2.0 + f)
    r = s * s
    r2 = r * r
    r4 = r2 * r2
    series = (_L[0] + _L[1] * r + r2 * (_L[2] + _L[3] * r)) + r4 * (
        (_L[4] + _L[5] * r + r2 * (_L[6] + _L[7] * r)) + r4 * (_L[8] + _L[9] * r)
    )
    y: float = k * _LOG2 + (f - s * (f - r * series))
    y = y if x < math.inf else x
    return y if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@inner
def exp_into(x: NDArray, out: NDArray) -> None:
    """Write e^x."""
    for i in range(len(x)):
        out[i] = _exp(x[i])


@inner
def log_into(x: NDArray, out: NDArray) -> None:
    """Write log x."""
    for i in range(len(x)):
        out[i] = _log(x[i])


@inner
def sigmoid_into(x: NDArray, out: NDArray, slope: NDArray) -> None:
    """Write 1 / (1 + e^-x) and its derivative."""
    for i in range(len(x)):
        z = x[i]
        e = _exp(-abs(z))
        r = 1.0 / (1.0 + e)
        out[i], slope[i] = r if z > 0 else e * r, e * r * r


@inner
def softplus_into(x: NDArray, out: NDArray, slope: NDArray) -> None:
    """Write log(1 + e^x) and its derivative."""
    for i in range(len(x)):
        z = x[i]
        e = _exp(-abs(z))
        total = 1.0 + e
        r = 1.0 / total
        log1p = _log(total) + (e - (total - 1.0)) * r  # puts back what the sum rounded away
        out[i], slope[i] = log1p + (z if z > 0 else 0.0), r if z > 0 else e * r
