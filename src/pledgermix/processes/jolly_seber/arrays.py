"""The likelihood for NumPy arrays, outside any model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.processes.jolly_seber import kernels, messages
from pledgermix.processes.jolly_seber.histories import LABEL, Histories, pack


class Parameters(NamedTuple):
    """What the likelihood depends on, for one draw or with a leading axis of draws."""

    log_w: NDArray  # G
    log_b: NDArray  # G × T, the chance of entering at exactly t
    log_phi: NDArray  # G × (T - 1), compounded over each interval
    p: NDArray  # G × T

    @classmethod
    def named(cls, draws: Callable[[str], NDArray]) -> "Parameters":
        """From a function that gives a model's variables by name."""
        with np.errstate(divide="ignore"):
            log_w = np.log(draws("w"))
        return cls(log_w, draws("log_entry"), draws("log_survival"), draws("p"))

    def take(self, index: int | slice | NDArray) -> "Parameters":
        """Some of the draws."""
        return Parameters(*(array[index] for array in self))


class Forward(NamedTuple):
    """The results of the forward algorithm, with a leading axis of draws."""

    logp: NDArray  # U: log Σ_g w_g P(y | g)
    seen: NDArray  # 1 - P0
    resp: NDArray  # U × G: P(g | y)
    work: NDArray  # the planes named in `messages`


def histories_of(data: CaptureData) -> Histories:
    """The distinct histories in `data`."""
    return pack(data.y, data.lost, data.class_index + 1)


def check_shapes(one_draw: Parameters, histories: Histories) -> None:
    """Refuse arrays that would make a kernel read out of bounds."""
    G, T = one_draw.p.shape
    shapes = tuple(array.shape for array in one_draw)
    if shapes != ((G,), (G, T), (G, T - 1), (G, T)) or histories.hits.max(initial=0) >= T:
        raise ValueError(
            "For G classes and T occasions the weights, entries, survival and detection need "
            f"shapes G, G × T, G × (T - 1) and G × T, but have {shapes}."
        )
    if (label := histories.rows[:, LABEL].max(initial=0)) > G:
        raise DataError(f"An animal is known to be in class {label}, but there are only {G}.")


def run_forward(draws: Parameters, histories: Histories) -> Forward:
    """The forward algorithm for each of a block of draws."""
    check_shapes(draws.take(0), histories)
    (n, G, T), U = draws.p.shape, len(histories.rows)
    arrays = [np.require(array, np.float64, ["C", "W"]) for array in draws]
    rows, hits = (np.require(array, np.uint32, ["C", "W"]) for array in histories[:2])
    logp, seen, resp, work = map(np.empty, [(n, U), n, (n, G, U), (n, messages.PLANES, G, T)])
    scratch = np.empty(kernels.scratch_size(G, T, U))
    kernels.forward_draws(*arrays, rows, hits, logp, seen, resp, work, scratch)
    return Forward(logp, seen, resp.swapaxes(1, 2), work)


def entered_unseen(draws: Parameters, forward: Forward) -> NDArray:
    """The chance that a row is in class g, enters at t and is never seen: draws × G × T."""
    entered = np.exp(draws.log_w[..., None] + draws.log_b)
    return entered * (1 - draws.p) * forward.work[:, messages.CHI]


def draw_blocks(draws: Parameters, histories: Histories) -> list[slice]:
    """Split the draws into blocks whose `Forward` takes about 8 MB."""
    n, G, T = draws.p.shape
    size = max(1, 1_000_000 // (G * (len(histories.rows) + messages.PLANES * T)))
    return [slice(start, start + size) for start in range(0, n, size)]


def pointwise(draws: Parameters, histories: Histories) -> NDArray:
    """log P(history | seen), draws × U."""
    out = np.empty((len(draws.p), len(histories.rows)))
    for block in draw_blocks(draws, histories):
        result = run_forward(draws.take(block), histories)
        out[block] = result.logp - np.log(result.seen)[:, None]
    return out


def log_entry(rho: NDArray) -> NDArray:
    """log b_t = log ρ_t + Σ_{s<t} log(1 - ρ_s), along the last axis."""
    with np.errstate(divide="ignore"):
        log_b = np.log(rho)
        log_b[..., 1:] += np.log1p(-rho[..., :-1]).cumsum(axis=-1)
    return log_b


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
    with np.errstate(divide="ignore"):
        draw = Parameters(np.log(w), log_entry(rho), np.log(phi), p)
        result = run_forward(Parameters(*(array[None] for array in draw)), histories)
        if result.seen[0] < 0.5:
            log_empty = np.log1p(-result.seen[0])
        else:  # add up the ways to stay empty, as 1 - seen may have no digits left
            unseen = draw.log_b + np.log1p(-p) + result.work[0, messages.LOG_CHI]
            ways = np.column_stack([unseen, np.log1p(-rho).sum(axis=1)]) + draw.log_w[:, None]
            log_empty = np.logaddexp.reduce(ways, axis=None)
    return float(histories.counts @ result.logp[0] + ((M - D) * log_empty if M > D else 0.0))
