"""From the weights of the moves between states to their chances, in PyTensor."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

#: No state is left at more than this rate over the mean interval. By then, where an animal was
#: says nothing of where it is.
MAX_RATE = 16
_ORDER = 13


def as_matrix(values: Any, edges: NDArray, n: int) -> Any:
    """Values along a last axis of edges, which are pairs of states, as n × n with zeros between."""
    place = np.full((n, n), len(edges))
    place[tuple(edges.T)] = np.arange(len(edges))
    return pt.concatenate([values, pt.zeros_like(values[..., :1])], axis=-1)[..., place]


def in_one_step(odds: Any, stays: NDArray) -> Any:
    """Chances from the odds of each move against staying, which some states may rule out."""
    weights = odds + np.diag(1.0 * stays)
    return weights / weights.sum(axis=-1, keepdims=True)


def generator(rates: Any, n: int) -> Any:
    """Q, from the rate of each move. All are slowed alike if any state is left too fast."""
    leaving = rates.sum(axis=-1, keepdims=True)
    slowed = pt.maximum(leaving.max(axis=-2, keepdims=True) / MAX_RATE, 1)
    return (rates - leaving * np.eye(n)) / slowed


def over_time(Q: Any, lags: NDArray, n: int, *, steady: bool) -> Any:
    """exp(Q lag) for each of the `lags`, as G × lags × n × n. Q is that too, or 1 if `steady`.

    Each lag is halved until Taylor's series is exact for it, and the result squared as often. The
    powers of a constant Q serve every lag, and equal lags are worked out once.
    """
    if steady:
        lags, place = np.unique(lags, return_inverse=True)
    else:
        order = np.argsort(lags, kind="stable")
        Q, lags, place = Q[:, order], lags[order], np.argsort(order)
    halvings = np.ceil(np.log2(2 * MAX_RATE * lags)).clip(min=0).astype(int)
    step, power = (lags / 2.0**halvings)[:, None, None], Q
    chances = np.eye(n) + step * Q
    for k in range(2, _ORDER + 1):
        power = power @ Q
        chances = chances + step**k / math.factorial(k) * power
    for done in range(halvings.max()):
        short = halvings.searchsorted(done, "right")
        longer = chances[:, short:] @ chances[:, short:]
        chances = pt.concatenate([chances[:, :short], longer], axis=1) if short else longer
    return chances[:, place]
