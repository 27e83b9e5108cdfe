"""The conditional model [phi_s, p_s, move] in NumPyro, under the default priors.

The forward algorithm scans over occasions, for all distinct histories together. Nothing is
rescaled, and occasions are one unit apart. The coordinates are the library's.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.nn import sigmoid, softmax
from numpyro.distributions.transforms import ZeroSumTransform

#: The prior on the sites' coefficients is this many times as wide as a standard normal.
WIDTH = 2.5


class Design(NamedTuple):
    shown: np.ndarray  # T × U × sites: 1 at the site of a capture
    is_first: np.ndarray  # T × U
    counts: np.ndarray  # U


def design(states):
    codes, counts = np.unique(states, axis=0, return_counts=True)
    shown = 1.0 * (codes.T[..., None] == np.arange(1, states.max() + 1))
    is_first = np.arange(codes.shape[1])[:, None] == (codes > 0).argmax(axis=1)
    return Design(shown, 1.0 * is_first, counts)


def log_likelihood(data, phi, p, move):
    def step(state, occasion):
        (alive, gone), (shown, is_first) = state, occasion
        missed = 1 - shown.sum(axis=1)
        chance = shown * p + missed[:, None] * (1 - p)
        after = (alive * phi) @ move * chance + shown * is_first[:, None]
        return (after, (gone + alive @ (1 - phi)) * missed), None

    nobody = jnp.zeros(data.shown.shape[1:]), jnp.zeros(len(data.counts))
    (alive, gone), _ = jax.lax.scan(step, nobody, (data.shown, data.is_first))
    return data.counts @ jnp.log(alive.sum(axis=1) + gone)


def _free(name, size):
    return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), (size,)))


def model(data):
    n = data.shown.shape[-1]
    columns, edges = WIDTH * (np.eye(n) - 1 / n)[:, 1:], np.nonzero(1 - np.eye(n))
    hazard = jnp.exp(log_hazard := _free("hazard", 1)[0])  # survival is Beta(1, 1/2)
    log_leaving = jnp.log(-jnp.expm1(-hazard))
    numpyro.factor("survival", log_hazard - hazard - log_leaving / 2)
    mu = numpyro.sample("mu", dist.Normal(0, np.sqrt(10)))
    on_phi, on_p = (numpyro.sample(x, dist.Normal().expand([n - 1])) for x in ("on_phi", "on_p"))
    mobility, pattern = _free("mobility", 1), _free("pattern", len(edges[0]) - 1)
    numpyro.factor("moves", -((mobility[0] + 1.5) ** 2 + pattern @ pattern) / (2 * 1.5**2))
    odds = jnp.zeros((n, n)).at[edges].set(mobility + ZeroSumTransform(1)(pattern))
    rates = {
        "phi": sigmoid(columns @ on_phi - hazard - log_leaving),
        "p": sigmoid(mu + columns @ on_p),
    }
    rates["move"] = softmax(odds, axis=1)
    numpyro.factor("likelihood", log_likelihood(data, **rates))
    for name, x in rates.items():
        numpyro.deterministic(name, x)
