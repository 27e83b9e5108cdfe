"""The equations of RPT under the "smooth" priors, for JAX and for PyTensor alike.

The likelihood is the forward algorithm over the distinct histories and one empty history, written
to be fast: all histories and classes advance together, the zeros of the transition matrix are
left out, and nothing is rescaled, as 87 occasions do not underflow a double.

The coordinates are the library's, since NUTS needs them: `sizes` is log(ψ w / (1 - ψ)), and
`steps` holds the logs of the lower hazard and of the gap up to the transients'.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np


class Backend(NamedTuple):
    xp: ModuleType
    sigmoid: Callable
    softplus: Callable
    log_softmax: Callable
    fold: Callable  # (step, state, sequences) -> the last state


class Design(NamedTuple):
    y: np.ndarray  # T × (U + 1); the last history is empty
    counts: np.ndarray  # U + 1
    days: np.ndarray  # the T - 1 intervals


def design(y, days, M):
    histories, counts = np.unique(y, axis=0, return_counts=True)
    histories = np.vstack([histories, np.zeros(y.shape[1])])
    return Design(histories.T.copy(), np.append(counts, M - len(y)).astype(float), days)


def _step(present, gone, y, unseen, b, phi, p):
    """One occasion. `present` and `gone` are G × U; b, phi and p are G."""
    stayed = present * phi[:, None]
    emission = (1 - y) + (2 * y - 1) * p[:, None]
    return (stayed + b[:, None] * unseen) * emission, (gone + present - stayed) * (1 - y)


def log_likelihood(on, data, log_w, log_b, log_phi, p):
    """log L, and the chance that an empty row is an animal which was missed."""
    xp, w, b = on.xp, on.xp.exp(log_w), on.xp.exp(log_b)
    phi = xp.concatenate([xp.ones((3, 1)), xp.exp(log_phi)], axis=1)
    unseen = (data.y.cumsum(axis=0) == data.y).astype(float)  # no capture before this occasion
    nobody = xp.zeros((3, len(data.counts)))
    present, gone = on.fold(_step, (nobody, nobody), (data.y, unseen, b.T, phi.T, p.T))
    entered = (w[:, None] * (present + gone)).sum(axis=0)
    never = 1 - (w[:, None] * b).sum()
    chance = entered + never * (data.y.sum(axis=0) == 0)
    return (data.counts * xp.log(chance)).sum(), entered[-1] / chance[-1]


def arrays(on, data, *, sizes, steps, delta, mu, tau, f, kappa, sigma, eta):
    """(log w, log b, log φ, p), and the log prior density of `sizes` and `steps`.

    The priors of w, ψ and the ordered pair of survivals are all flat, so only Jacobians remain.
    """
    xp, log_w = on.xp, on.log_softmax(sizes)
    log_odds = sizes[0] - log_w[0]
    log_psi = -on.softplus(-log_odds)
    lower, gap = xp.exp(steps[0]), xp.exp(steps[1])
    log_prior = log_w.sum() + 2 * log_psi - log_odds + steps.sum() - (2 * lower + gap)

    log_phi = -(lower + gap * np.array([1.0, 0, 0]))[:, None] * (data.days / data.days.mean())
    p = on.sigmoid(mu + tau) * (1 - delta * np.array([0, 1.0, 0]))[:, None]
    later = on.log_softmax(kappa[:, None] * np.log(data.days) + sigma[:, None] * eta)
    shares = xp.concatenate([xp.log(f)[:, None], xp.log1p(-f)[:, None] + later], axis=1)
    return (log_w, log_psi + shares, log_phi, p), log_prior


def draw_N_super(data, missed, seed):
    """N_super, given draws of the chance that an empty row was an animal."""
    rng = np.random.default_rng(seed)
    return data.counts[:-1].sum() + rng.binomial(int(data.counts[-1]), np.asarray(missed))
