"""Run one chain."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from . import parameters, states
from .model import Parameters, Rows

#: Further steps of the parameters in the first sweep. They stand for JAGS's slice samplers, which
#: leave a far-off start at once, where a random walk would hold the states to it for a while.
SETTLING = 200


class Draws(NamedTuple):
    """The sweeps that were kept, along the first axis of each."""

    group: NDArray  # these three are `Rows`
    entry: NDArray
    exit: NDArray
    p: NDArray
    hazard: NDArray
    mu: NDArray
    delta: NDArray

    def class_sizes(self):
        """The number of each class that ever enter, as draws × G."""
        _, G, T = self.p.shape
        return np.column_stack([((self.group == g) & (self.entry < T)).sum(1) for g in range(G)])


def _start(study, model, rng):
    """The supplement's start: random classes, and presence from first to last sighting alone."""
    (M, T), G, D = study.y.shape, len(model.phi_level), len(study.first)
    rows = Rows(rng.integers(G, size=M), np.full(M, T), np.full(M, T - 1))
    rows.entry[:D], rows.exit[:D] = study.first, study.last
    theta = Parameters(
        log_w=np.log(rng.dirichlet(np.ones(G))),
        log_rho=np.log(np.column_stack([rng.random(G), rng.uniform(1e-6, 1 / M, (G, T - 1))])),
        hazard=-np.log(np.sort(rng.random(model.phi_level.max() + 1))),
        mu=np.sort(rng.uniform(-5, 5, model.mu_level.max() + 1)),
        tau=np.zeros(T),
        delta=rng.random(1),
    )
    return theta, rows


@njit
def _advance(study, model, priors, theta, rows, joint, sweeps, rng):
    for _ in range(sweeps):
        p = parameters.detection(model, theta)
        if joint:
            states.jointly(study, model, theta, p, rows, rng)
        else:
            states.one_at_a_time(study, model, theta, p, rows, rng)
        parameters.update(study, model, priors, theta, rows, rng)


def sample(study, model, priors, *, joint, sweeps, burn, thin, seed):
    """Every `thin`th of the sweeps from `burn` to `sweeps`."""
    rng = np.random.default_rng(seed)
    theta, rows = _start(study, model, rng)
    _advance(study, model, priors, theta, rows, joint, 1, rng)
    for _ in range(SETTLING):
        parameters.update(study, model, priors, theta, rows, rng)
    _advance(study, model, priors, theta, rows, joint, burn - 1, rng)
    kept = []
    for _ in range((sweeps - burn) // thin):
        _advance(study, model, priors, theta, rows, joint, thin, rng)
        latent, p = [x.astype(np.int16) for x in rows], parameters.detection(model, theta)
        kept.append((*latent, p, theta.hazard.copy(), theta.mu.copy(), theta.delta[0]))
    return Draws(*map(np.array, zip(*kept, strict=True)))
