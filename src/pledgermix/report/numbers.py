"""Numbers as a reader wants them: no more digits than mean something."""

import math
from collections.abc import Callable, Iterable, Sequence

_SPANS = (("year", 365), ("month", 30), ("day", 1), ("hour", 1 / 24), ("minute", 1 / 1440))


def whole(value: float) -> str:
    """A number of animals."""
    return f"{value:,.0f}"


def plain(value: float, digits: int = 3) -> str:
    """A number to about `digits` significant figures, with an exponent only if it is extreme."""
    if math.isnan(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.2g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def rough(value: float) -> str:
    """A number to about two significant figures."""
    return plain(value, 2)


def chance(value: float) -> str:
    """A probability, which is never rounded to 0 or 1."""
    if value < 0.001:
        return "under 0.001"
    if value > 0.99999:
        return "over 0.99999"
    nearest = min(value, 1 - value)
    return f"{value:.{2 if 0.1 <= value <= 0.98 else 1 - math.floor(math.log10(nearest))}f}"


def percent(value: float) -> str:
    """A share, which is rounded to 0% or 100% only if it is that."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "under 1%" if value < 0.5 else "over 99%"
    return f"{value:.0%}"


def estimate(row: Iterable[float], style: Callable[[float], str], unit: str = "") -> str:
    """``median unit (lower to upper)``, or one value if the three read alike."""
    middle, lower, upper = map(style, row)
    return f"{middle}{unit}" + ("" if lower == upper == middle else f" ({lower} to {upper})")


def duration(days: Sequence[float]) -> str:
    """An estimate in days, in the unit that suits its median."""
    name, length = next((span for span in _SPANS if days[0] >= 2 * span[1]), _SPANS[-1])
    return estimate([value / length for value in days], rough, f" {name}s")


def rise(factor: float) -> str:
    """A factor as the change that it makes, such as "−12%"."""
    change = 100 * (factor - 1)
    if change >= 1000:
        return f"×{rough(factor)}"
    return f"{change:+z.{1 if abs(change) < 9.5 else 0}f}%".replace("-", "−")


def sureness(value: float) -> str:
    """A share of the draws. They cannot show that anything is certain."""
    return percent(min(max(value, 1e-3), 0.999))
