"""The models, their priors and their unknowns, in forms that Numba takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Model(NamedTuple):
    phi_level: NDArray  # of each class; survival rises with the level
    mu_level: NDArray  # of each class
    part_time: int  # the class whose detection is multiplied by 1 − δ, or −1


class Priors(NamedTuple):
    """The two points in which the paper's supplement departs from its text."""

    rho_floor: float
    tau_1_has_prior: bool


class Parameters(NamedTuple):
    log_w: NDArray  # G
    log_rho: NDArray  # G × T
    hazard: NDArray  # −log φ over one time unit, by level
    mu: NDArray  # by level
    tau: NDArray  # T
    delta: NDArray  # a single value


class Rows(NamedTuple):
    """Each row's class, and its first and last occasion present. If it never enters, entry is T."""

    group: NDArray
    entry: NDArray
    exit: NDArray


class Study(NamedTuple):
    y: NDArray  # M × T, with the D seen animals first
    lags: NDArray  # T − 1
    first: NDArray  # each seen animal's first sighting
    last: NDArray
    sightings: NDArray  # a row and an occasion for each


def _model(G, phi_differs, mu_differs):
    own, shared = np.arange(G), np.zeros(G, int)
    return Model(own if phi_differs else shared, own if mu_differs else shared, -1)


MODELS = {
    "RPT": Model(np.array([0, 1, 1]), np.array([0, 0, 0]), part_time=1),
    "M1": _model(1, phi_differs=False, mu_differs=False),
    **{f"M{G}": _model(G, phi_differs=False, mu_differs=True) for G in (2, 3, 4)},
    **{f"M{G + 3}": _model(G, phi_differs=True, mu_differs=False) for G in (2, 3, 4)},
    **{f"M{G + 6}": _model(G, phi_differs=True, mu_differs=True) for G in (2, 3, 4)},
}
PRIORS = {"stated": Priors(0.0, True), "supplement": Priors(1e-7, False)}


def augmented(y, lags, M):
    """The study of D × T histories, padded to M rows."""
    y = np.asarray(y, bool)
    D, T = y.shape
    first, last = y.argmax(axis=1), T - 1 - y[:, ::-1].argmax(axis=1)
    padded = np.vstack([y, np.zeros((M - D, T), bool)])
    return Study(padded, np.array(lags, float), first, last, np.argwhere(y))
