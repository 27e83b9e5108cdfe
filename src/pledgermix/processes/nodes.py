"""A rate of each animal's own, which is logit-normal, as a sum over the nodes of a quadrature.

An animal that is often seen fixes its own logit closely, so the integrand has a narrow peak, which
Gauss-Hermite nodes miss. The trapezoid rule does not, if its step is below the peak's width. Peaks
are narrowest near one logit, the `focus`, so the nodes are even in u, where

    z = c + a sinh(u)

Here c is the z that gives the focus, and a is two logits in units of z. The number of nodes that
this takes hardly grows with σ. As σ falls to 0 they become evenly spaced.
"""

import math
from typing import Any, NamedTuple

import numpy as np

#: The nodes run from minus this z to this, and crowd round a z that is at most the second.
_REACH, _FURTHEST_FOCUS = 5.5, 2.5
#: The logits on each side of the focus within which the nodes are about evenly spaced.
_WIDTH = 2.0
#: The nodes are laid out as if σ were never much below this.
_LEAST_SD = 0.3


class Spread(NamedTuple):
    """Each animal adds σz to the logit of a `rate`, where z is standard normal."""

    rate: str
    n_nodes: int
    focus: float

    @classmethod
    def of(cls, rate: str, n_steps: int) -> "Spread":
        """Enough nodes for "p" over so many surveys, or for "phi" over so many intervals.

        The error in the log-likelihood of 200 animals is then below 0.01, up to σ = 2.5.
        """
        if rate == "p":
            return cls(rate, 4 * math.ceil(2 + 0.8 * math.sqrt(n_steps)), 0.0)
        return cls(rate, 4 * math.ceil(3 + math.log(n_steps)), math.log(n_steps) / 2)

    @property
    def name(self) -> str:
        """That of σ."""
        return f"{self.rate}_sd"

    def nodes(self, level: Any, sd: Any) -> tuple[Any, Any]:
        """σz at each node and its weight, along the last axis of `level`, the logit at z = 0."""
        import pytensor.tensor as pt

        def arcsinh(x: Any) -> Any:
            return pt.log(x + pt.sqrt(1 + x**2))

        scale = pt.sqrt(sd**2 + _LEAST_SD**2)
        a, c = _WIDTH / scale, (self.focus - level) / scale
        c = _FURTHEST_FOCUS * pt.tanh(c / _FURTHEST_FOCUS)
        low, high = -arcsinh((_REACH + c) / a), arcsinh((_REACH - c) / a)
        u = low + (high - low) * np.linspace(0, 1, self.n_nodes)
        z = c + a * (pt.exp(u) - pt.exp(-u)) / 2
        weight = (pt.exp(u) + pt.exp(-u)) * pt.exp(-(z**2) / 2)
        return sd * z, weight / weight.sum(axis=-1, keepdims=True)
