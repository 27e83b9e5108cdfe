"""The likelihood for a user's own arrays, in NumPy or inside their own `pm.Model`."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.processes.dims import take
from pledgermix.processes.histories import histories_of
from pledgermix.solvers.plain import messages
from pledgermix.solvers.plain.arrays import filtered
from pledgermix.solvers.plain.process import JollySeber, log_entry


def _probabilities(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    array = np.asarray(values, dtype=float)
    if array.shape != shape:
        raise ValueError(f"{name} needs shape {shape} for these data, but has {array.shape}.")
    if not ((array >= 0) & (array <= 1)).all():
        raise ValueError(f"{name} must hold probabilities, from 0 to 1.")
    return array


def log_likelihood(
    data: CaptureData, *, M: int, w: ArrayLike, rho: ArrayLike, phi: ArrayLike, p: ArrayLike
) -> float:
    """The log-likelihood of the data padded to `M` rows, with classes and states summed out.

    Parameters
    ----------
    data : CaptureData
        D animals on T occasions. Losses on capture and known classes are honoured.
    M : int
        The number of rows, of which M - D are empty.
    w : array of G
        Class weights, summing to one.
    rho : array of G × T
        The chance that a row which has not entered does so at each occasion.
    phi : array of G × (T - 1)
        Survival over each interval, already compounded for its length.
    p : array of G × T
        Detection. It is taken as 0 on occasions without a survey.

    Returns
    -------
    float
        Σ_i log Σ_g w_g P(y_i | g) + (M - D) log P0, which is -inf for impossible data.
    """
    G, (D, T) = np.size(w), data.y.shape
    if M < D:
        raise DataError(f"M is {M}, but {D} animals were seen. Choose an M above {D}.")
    w = _probabilities("w", w, (G,))
    rho = _probabilities("rho", rho, (G, T))
    phi = _probabilities("phi", phi, (G, T - 1))
    p = _probabilities("p", p, (G, T)) * data.surveyed
    if not np.isclose(w.sum(), 1.0):
        raise ValueError(f"w must sum to one, but sums to {w.sum():g}.")
    histories = histories_of(data)
    draw = {"w": w, "log_entry": log_entry(rho), "p": p}
    with np.errstate(divide="ignore"):
        [result] = filtered(take(draw | {"log_survival": np.log(phi)}, None), histories)
        if result.seen[0] < 0.5:
            log_empty = np.log1p(-result.seen[0])
        else:  # add up the ways to stay empty, as 1 - seen may have no digits left
            unseen = draw["log_entry"] + np.log1p(-p) + result.work[0, messages.LOG_CHI]
            ways = np.column_stack([unseen, np.log1p(-rho).sum(axis=1)]) + np.log(w)[:, None]
            log_empty = np.logaddexp.reduce(ways, axis=None)
    return float(histories.counts @ result.logp[0] + ((M - D) * log_empty if M > D else 0.0))


class Observation(NamedTuple):
    """What `observe` notes on the variable that it returns."""

    data: CaptureData
    M: int
    model: Any


def observe(data: CaptureData, *, M: int, w: Any, log_entry: Any, log_survival: Any, p: Any) -> Any:
    """Add the Jolly-Seber mixture likelihood of `data` to the current `pm.Model`.

    It makes two observed variables: `y`, the histories given that each animal was seen, and
    `n_seen`, their number. Arrays need only broadcast to their shapes. For several populations,
    call it for each inside a nested ``pm.Model(name)``.

    Parameters
    ----------
    data : CaptureData
    M : int
        The number of rows, seen or not.
    w : tensor of G
        Class weights.
    log_entry : tensor of G × T
        Log of the chance that a row of each class enters at exactly each occasion.
    log_survival : tensor of G × (T - 1)
        Log of the chance of staying over each interval.
    p : tensor of G × T
        Detection. It is taken as 0 on occasions without a survey.

    Returns
    -------
    TensorVariable
        The variable `y`, which `abundance_draws` takes once the model is sampled.
    """
    import pymc as pm
    import pytensor.tensor as pt

    if isinstance(M, Real) and data.n_animals > M:
        raise DataError(f"M is {M}, but {data.n_animals} animals were seen. Choose a larger M.")
    p = pt.as_tensor(p)
    arrays = {"mixture": w, "recruitment": log_entry, "survival": log_survival, "detection": p}
    y = JollySeber().observe(data, M, JollySeber().combine(arrays, data))
    y.tag.observation = Observation(data, M, pm.modelcontext(None))
    return y
