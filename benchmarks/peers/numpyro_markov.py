"""Markovian emigration with two classes in NumPyro, under the default priors.

The forward algorithm scans over periods, for all classes and histories together. Detection is
constant within a period, so histories with the same number of captures in each are merged. The
zeros of the transition matrix are left out, and nothing is rescaled. Periods are one unit apart.

The coordinates are the library's, since NUTS needs them. `sizes` is log(ψ w / (1 - ψ)) plus the log
of a rough chance to be seen, the time effects are partly centred, and the classes are sampled in
any order and sorted afterwards.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.nn import log_sigmoid, log_softmax, logsumexp, sigmoid, softmax
from numpyro.distributions.transforms import ZeroSumTransform

from benchmarks.peers import numpyro_scan, rpt


class Design(NamedTuple):
    captures: np.ndarray  # periods × (U + 1); the last history is empty
    counts: np.ndarray  # U + 1
    occasions: np.ndarray  # in each period


def design(y, period, M):
    by_period = y @ np.eye(period[-1] + 1)[period]
    merged = rpt.design(by_period, None, M)
    return Design(merged.y, merged.counts, np.bincount(period))


def log_likelihood(data, w, b, phi, logit_p, gamma, gamma_stay):
    """log L, and the chance that an empty row is an animal which was missed.

    w and phi are by class, b is by period, and logit_p is periods × classes.
    """
    k, n = data.captures[:, None], data.occasions[:, None, None]
    emission = jnp.exp(k * logit_p[..., None] + n * log_sigmoid(-logit_p)[..., None])
    arriving = b[:, None] * (data.captures.cumsum(axis=0) == data.captures)
    phi = phi[:, None]

    def step(state, period):
        (on_site, away, gone), (new, chance, blank) = state, period
        alive, leaving = on_site + away, gamma * on_site + gamma_stay * away
        on_site = (phi * (alive - leaving) + new) * chance
        return (on_site, phi * leaving * blank, (gone + (1 - phi) * alive) * blank), None

    nobody = jnp.zeros(emission.shape[1:])
    state, _ = jax.lax.scan(step, (nobody,) * 3, (arriving, emission, 1.0 * (data.captures == 0)))
    entered = w @ sum(state)
    chance = entered + (1 - b.sum()) * (data.captures.sum(axis=0) == 0)
    return data.counts @ jnp.log(chance), entered[-1] / chance[-1]


def _free(name, size):
    return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), (size,)))


def _survival():
    """Beta(1, 2) < tBeta(1, 1/2), sampled as the roots of the hazards."""
    root = _free("root_hazard", 2)
    hazard = (root / 4) ** 2
    gap = jnp.diff(jnp.log(-jnp.expm1(-hazard)))[0]
    numpyro.factor("survival", abs(gap) / 2 + (jnp.log(abs(root)) - hazard).sum())
    return jnp.exp(-hazard)


def _time_effects(data):
    J, sd = len(data.occasions), numpyro.sample("tau_sd", dist.Gamma(2, 3))
    information = (data.captures @ data.counts).sum() / 2 / J
    scale = jnp.sqrt((1 + information / 4) / (1 + sd**2 * information))
    offset = scale * _free("tau_offset", J - 1)
    numpyro.factor("time_effects", (jnp.log(scale) - offset**2 / 2).sum())
    return sd * ZeroSumTransform(1)(offset)


def _sizes(data, phi, logit_p):
    """w and ψ, whose priors are flat."""
    visibility = data.occasions @ sigmoid(logit_p) / (2 + len(data.occasions) * (1 - phi))
    u = _free("sizes", 2) - jnp.log(-jnp.expm1(-visibility))
    log_odds = logsumexp(u)
    numpyro.factor("shares", log_softmax(u).sum() + 2 * log_sigmoid(log_odds) - log_odds)
    return softmax(u), sigmoid(log_odds)


def _never_on_site(b, phi, gamma, gamma_stay, unsteady):
    """By class, the chance that a row was away at the start and never came on site.

    Such animals count in N_super, but leave the likelihood as it is.
    """
    share = phi * gamma / (1 - phi * (gamma_stay - gamma)) * (1 - unsteady**9)
    steps = jnp.arange(len(b) - 1)[:, None]
    returns = phi * (1 - gamma_stay) * (phi * gamma_stay) ** steps
    never = 1 - returns.sum(axis=0)
    limits = jnp.vstack([b[0] * share / (1 - share), b[1:, None] / returns, (1 - b.sum()) / never])
    return never * jnp.exp(-logsumexp(-16 * jnp.log(limits), axis=0) / 16)


def model(data):
    priors = {
        "mu": dist.Normal(0, np.sqrt(10)).expand([2]),
        "gamma": dist.Uniform(),
        "gamma_stay": dist.Uniform(),
        "f": dist.Uniform(),
        "kappa": dist.Normal(0.5, 0.5),  # equal intervals leave it without effect
        "sigma": dist.HalfNormal(1.5),
        "eta": dist.Normal().expand([len(data.occasions) - 1]),
    }
    mu, gamma, gamma_stay, f, _, sigma, eta = (numpyro.sample(*item) for item in priors.items())
    phi, logit_p = _survival(), mu + _time_effects(data)[:, None]
    w, psi = _sizes(data, phi, logit_p)
    b = psi * jnp.append(f, (1 - f) * softmax(sigma * eta))
    value, missed = log_likelihood(data, w, b, phi, logit_p, gamma, gamma_stay)
    hidden = _never_on_site(b, phi, gamma, gamma_stay, numpyro.sample("unsteady", dist.Uniform()))
    missed += (1 - missed) * (w @ hidden) / (1 - b.sum())
    numpyro.factor("likelihood", value)
    for name, x in {"w": w, "phi": phi, "missed": missed}.items():
        numpyro.deterministic(name, x)


def sample(data, start, *, seed, **settings):
    """The draws, with the classes in order of survival, and the run's figures."""

    def finish(draws):
        draws = {name: np.asarray(x) for name, x in draws.items()}
        order = draws["phi"].argsort(axis=-1)
        draws |= {name: np.take_along_axis(draws[name], order, -1) for name in ("w", "phi", "mu")}
        return draws | {"N_super": rpt.draw_N_super(data, draws["missed"], seed)}

    return numpyro_scan.run(model, data, start, finish, seed=seed, **settings)
