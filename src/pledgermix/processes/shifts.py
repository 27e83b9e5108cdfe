"""From the rates of an average animal to those of each stratum of traits, in PyTensor.

A stratum's traits give a number u for each rate. It is added to the logit of a chance, to that of
survival over a standard stretch of time, and to the log odds of arriving after the start.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

_TINY = 1e-290


def share_of(p: Any, most: Any) -> Any:
    """A chance's share of the most that it can be. Its logit is the one that traits act on."""
    return p / (most + _TINY) + _TINY


def logit_of_leaving(log_phi: Any, lags: NDArray) -> Any:
    """The logit of leaving within one unit of `lags`."""
    return pt.log1mexp(log_phi / lags - _TINY) - log_phi / lags


def typical_logit(share: Any) -> Any:
    """Roughly the logit of some chances over time, keeping that axis. Zeros do not count."""
    seen, missed = ((share * x).sum(axis=-1, keepdims=True) for x in (share, 1 - share))
    return pt.log(seen + _TINY) - pt.log(pt.abs(missed) + _TINY)


def share_arriving_later(log_b: Any) -> Any:
    """Of each class's animals, the share that arrives after the start: G × 1."""
    b = pt.exp(log_b)
    return b[:, 1:].sum(axis=1, keepdims=True) / (b.sum(axis=1, keepdims=True) + _TINY) + _TINY


def growth_per_head(log_phi: Any, log_f: Any, lags: NDArray) -> Any:
    """log λ over each interval, where λ = φ + f over one unit of `lags`."""
    return lags * pt.logaddexp(log_phi / lags, log_f)


def entry_per_head(log_phi: Any, log_f: Any, lags: NDArray) -> Any:
    """The log share of entries in each period, if each animal present brings f in a unit of time.

    An interval multiplies the expected number by λ^lag, of which φ^lag were there before it.
    """
    growth = growth_per_head(log_phi, log_f, lags)
    new = pt.log1mexp(-lags * pt.softplus(log_f - log_phi / lags) - _TINY)
    later = growth.cumsum(axis=-1) + new
    return pt.special.log_softmax(pt.concatenate([pt.zeros_like(later[..., :1]), later], -1), -1)


class Shift:
    """The shift of one rate. Each method takes classes × time, and gives strata × classes × time.

    The tape works fastest along an array's last axis, so if they are `many` the strata lie along
    that one, and are only viewed as the first. Otherwise u may be strata × classes × 1.
    """

    def __init__(self, u: Any, many: bool) -> None:
        self._u, self._many = u, many

    def _each(self, formula: Callable[..., Any], *arrays: Any) -> Any:
        if self._many:
            return pt.moveaxis(formula(self._u, *(x[..., None] for x in arrays)), -1, 0)
        return formula(self._u[:, None, None] if self._u.ndim == 1 else self._u, *arrays)

    def chance(self, p: Any, most: Any = 1.0) -> Any:
        """`p`, with u added to the logit of its share of the `most` that it can be."""
        share = share_of(p, most)
        return self._each(lambda u, p, s, rest: p / (s + rest * pt.exp(-u)), p, share, 1 - share)

    def survival(self, log_phi: Any, lags: NDArray) -> Any:
        """`log_phi`, with u added to the logit of survival over one unit of `lags`."""
        leaving = logit_of_leaving(log_phi, lags)
        return self._each(lambda u, x, lags: -lags * pt.softplus(x - u), leaving, lags)

    def rate(self, log_rate: Any) -> Any:
        """`log_rate` + u."""
        return self._each(pt.add, log_rate)

    def entry(self, log_b: Any, n_periods: int) -> Any:
        """`log_b`, with u added to the log odds of arriving after the start."""

        def formula(u: Any, log_b: Any, is_later: Any, later: Any) -> Any:
            return log_b + u * is_later - pt.log(1 - later + later * pt.exp(u))

        return self._each(formula, log_b, np.arange(n_periods) > 0, share_arriving_later(log_b))
