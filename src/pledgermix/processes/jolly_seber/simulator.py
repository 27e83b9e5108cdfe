"""Draw animals and their capture histories from the model that the likelihood describes."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from pledgermix.processes.jolly_seber.arrays import Parameters


class Population(NamedTuple):
    """Every animal that entered, seen or not, in random order. Indices count from 0."""

    y: NDArray[np.int8]  # N × T
    latent_class: NDArray[np.intp]
    entry: NDArray[np.intp]  # the first occasion on which it was present
    exit: NDArray[np.intp]  # the last occasion on which it was present
    lost: NDArray[np.bool_]  # it was removed when caught, on the occasion `exit`

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each animal was seen at least once."""
        return np.asarray(self.y.any(axis=1))


def draw_population(
    parameters: "Parameters", M: int, rng: np.random.Generator, *, loss: ArrayLike | None = None
) -> Population:
    """Draw the rows that enter, out of `M`, and follow each until it leaves.

    The rows that never enter are only counted, so they cost nothing.

    Parameters
    ----------
    parameters : Parameters
        One draw. `p` is 0 on occasions without a survey.
    M : int
    rng : numpy.random.Generator
    loss : float or array of T, optional
        The chance that an animal caught on each occasion is not released.
    """
    log_w, log_b, log_phi, p = parameters
    G, T = p.shape
    cells = np.exp(log_w[:, None] + log_b).ravel()
    cells /= max(cells.sum(), 1.0)  # only undoes rounding
    counts = rng.multinomial(M, np.append(cells, 0.0))[:-1]  # the last cell takes the rest
    latent_class, entry = np.divmod(rng.permutation(np.repeat(np.arange(G * T), counts)), T)

    phi = np.exp(log_phi)
    chance_of_loss = np.broadcast_to(np.asarray(0.0 if loss is None else loss, float), T)
    y = np.zeros((len(entry), T), np.int8)
    last, lost = entry.copy(), np.zeros(len(entry), bool)
    present = np.empty(0, np.intp)
    for t in range(T):
        present = np.concatenate([present, np.flatnonzero(entry == t)])
        last[present] = t
        caught = present[rng.random(len(present)) < p[latent_class[present], t]]
        y[caught, t] = 1
        if chance_of_loss[t] > 0:
            lost[caught] = rng.random(len(caught)) < chance_of_loss[t]
            present = present[~lost[present]]
        if t < T - 1:
            present = present[rng.random(len(present)) < phi[latent_class[present], t]]
    return Population(y, latent_class, entry, last, lost)
