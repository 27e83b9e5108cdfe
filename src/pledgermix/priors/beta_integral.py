"""The integral of x^(a−1) (1 − x)^(b−1) between two bounds, in logs, and its inverse.

A difference of two Beta CDFs underflows in the tails and cancels on short intervals. In
z = logit x the integrand is log-concave, so here it is summed outwards from its peak, in
Gauss-Legendre panels, relative to its height there. Nothing is subtracted or underflows.

The functions take floats, and run both as plain Python and under numba.
"""

import math

from numpy.polynomial.legendre import leggauss

_RULE = tuple((float(x + 1) / 2, float(w) / 2) for x, w in zip(*leggauss(10), strict=True))
#: Stands for infinity, which compiled graphs do not honour.
FAR = 1e300
_PANEL_DROP = 5.0  # the most that the log integrand may fall within a panel
_NEGLIGIBLE_DROP = 40.0


def logit(x: float) -> float:
    """log x − log(1 − x), or ±FAR at the ends."""
    if x <= 0.0:
        return -FAR
    return FAR if x >= 1.0 else math.log(x) - math.log1p(-x)


def log_sides(z: float) -> tuple[float, float]:
    """log x and log(1 − x) at z = logit x."""
    shared = math.log1p(math.exp(-abs(z)))
    return min(z, 0.0) - shared, min(-z, 0.0) - shared


def log_height(a: float, b: float, z: float) -> float:
    """The log integrand, with the Jacobian of z."""
    log_x, log_rest = log_sides(z)
    return a * log_x + b * log_rest


def panel(a: float, b: float, start: float, step: float, top: float) -> tuple[float, float, float]:
    """The integrals of 1, log x and log(1 − x) over one panel, in units of exp(top)."""
    mass = first = second = 0.0
    for node, weight in _RULE:
        log_x, log_rest = log_sides(start + step * node)
        term = weight * abs(step) * math.exp(min(a * log_x + b * log_rest - top, 1.0))
        mass += term
        first += term * log_x
        second += term * log_rest
    return mass, first, second


def walk(
    a: float, b: float, peak: float, sign: float, length: float, target: float
) -> tuple[float, float, float, float]:
    """Sum panels from `peak`, up or down by `sign`, for `length` or to a mass of `target`.

    Returns the three integrals of the whole panels, and the distance reached.
    """
    top = log_height(a, b, peak)
    bend = math.log1p(a + b)  # further from zero than this, the log integrand is nearly straight
    mass = first = second = done = 0.0
    width = 1.0
    # Both loops are bounded: a sampler may try shapes so large that the heights are all rounding.
    for _ in range(2000):
        z = peak + sign * done
        height = log_height(a, b, z)
        if done >= length or height < top - _NEGLIGIBLE_DROP:
            break
        width = min(2.0 * width, max(2.0, (abs(z) - bend) / 2.0), length - done)
        # A Gaussian peak needs shorter panels than the tails do.
        lowest = height - min(_PANEL_DROP, 2.0 + abs(top - height))
        for _ in range(60):
            if log_height(a, b, z + sign * width) >= lowest:
                break
            width /= 2.0
        part = panel(a, b, z, sign * width, top)
        if mass + part[0] > target:
            return mass, first, second, done + reach(a, b, z, sign, target - mass, top)
        mass, first, second = mass + part[0], first + part[1], second + part[2]
        done += width
    return mass, first, second, done


def reach(a: float, b: float, z: float, sign: float, mass: float, top: float) -> float:
    """How far from `z` holds `mass`. The integrand falls, so Newton's steps cannot overshoot."""
    distance, missing = 0.0, mass
    for _ in range(50):
        if missing <= 1e-13 * mass:
            break
        drop = abs(top - log_height(a, b, z + sign * distance))
        distance += missing * math.exp(min(drop, _NEGLIGIBLE_DROP + _PANEL_DROP))
        missing = mass - panel(a, b, z, sign * distance, top)[0]
    return distance


def split(a: float, b: float, lower: float, upper: float) -> tuple[float, float, float]:
    """The highest point between the bounds, as a logit, and its distance from each."""
    start, end = logit(lower), logit(upper)
    peak = min(max(math.log(a) - math.log(b), start), end)
    if end - start > 0.01:
        return peak, peak - start, end - peak
    # Close logits would cancel.
    span = math.log1p((upper - lower) / lower) + math.log1p((upper - lower) / (1.0 - upper))
    below = min(peak - start, span)
    return peak, below, span - below


def around(
    a: float, b: float, peak: float, below: float, above: float
) -> tuple[float, float, float]:
    """`log_integral`, for an interval given as `split` gives it."""
    down, up = walk(a, b, peak, -1.0, below, FAR), walk(a, b, peak, 1.0, above, FAR)
    mass = max(down[0] + up[0], 1.0 / FAR)
    return (
        log_height(a, b, peak) + math.log(mass),
        (down[1] + up[1]) / mass,
        (down[2] + up[2]) / mass,
    )


def is_valid(a: float, b: float, lower: float, upper: float) -> bool:
    """Whether the integral exists and is positive. NaN is not valid."""
    return 0.0 < a < FAR and 0.0 < b < FAR and 0.0 <= lower < upper <= 1.0


def log_integral(a: float, b: float, lower: float, upper: float) -> tuple[float, float, float]:
    """The log of the integral, and its derivatives by `a` and by `b`.

    Invalid arguments give zeros, and are the caller's to reject.
    """
    if not is_valid(a, b, lower, upper):
        return 0.0, 0.0, 0.0
    peak, below, above = split(a, b, lower, upper)
    return around(a, b, peak, below, above)


def log_integral_above(a: float, b: float, z: float) -> float:
    """The log of the integral from logit `z` to 1, for bounds that round to 0 or 1."""
    peak = max(math.log(a) - math.log(b), z)
    return around(a, b, peak, peak - z, FAR)[0]


def quantile(a: float, b: float, lower: float, upper: float, share: float) -> float:
    """The point with `share` of the integral below it, off the bounds where floats allow."""
    if not is_valid(a, b, lower, upper):
        return lower if lower == upper else math.nan
    peak, below, above = split(a, b, lower, upper)
    down, up = walk(a, b, peak, -1.0, below, FAR)[0], walk(a, b, peak, 1.0, above, FAR)[0]
    target = share * (down + up) - down
    sign, length = (-1.0, below) if target < 0.0 else (1.0, above)
    z = peak + sign * walk(a, b, peak, sign, length, abs(target))[3]
    x = math.exp(log_sides(z)[0])
    return max(min(max(x, math.nextafter(lower, 1.0)), math.nextafter(upper, 0.0)), lower)
