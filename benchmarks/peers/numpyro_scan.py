"""RPT in NumPyro, with the forward algorithm in `lax.scan`."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import potential_energy

from benchmarks.common import require_equal
from benchmarks.peers import rpt

numpyro.enable_x64()


def _fold(step, state, sequences):
    # Unrolling makes it slower.
    return jax.lax.scan(lambda state, x: (step(*state, *x), None), state, sequences)[0]


JAX = rpt.Backend(jnp, jax.nn.sigmoid, jax.nn.softplus, jax.nn.log_softmax, _fold)


def model(data):
    T = len(data.y)
    priors = {
        "sizes": dist.ImproperUniform(dist.constraints.real, (), (3,)),
        "steps": dist.ImproperUniform(dist.constraints.real, (), (2,)),
        "delta": dist.Uniform(),
        "mu": dist.Normal(0, np.sqrt(10)),
        "tau": dist.ZeroSumNormal(0.5, (T,)),
        "f": dist.Uniform().expand([3]),
        "kappa": dist.Normal(0.5, 0.5).expand([3]),
        "sigma": dist.HalfNormal(1.5).expand([3]),
        "eta": dist.Normal().expand([3, T - 1]),
    }
    values = {name: numpyro.sample(name, prior) for name, prior in priors.items()}
    arrays, log_prior = rpt.arrays(JAX, data, **values)
    log_likelihood, missed = rpt.log_likelihood(JAX, data, *arrays)
    numpyro.factor("density", log_prior + log_likelihood)
    numpyro.deterministic("missed", missed)


def log_posterior(data, model=model):
    """A function from unconstrained values by name to the log density and its gradient."""
    return jax.jit(jax.value_and_grad(lambda point: -potential_energy(model, (data,), {}, point)))


def likelihood_loop(data):
    """A compiled loop over draws of (log w, log b, log φ, p), for log L and its gradient."""
    one = jax.value_and_grad(lambda arrays: rpt.log_likelihood(JAX, data, *arrays)[0])
    return jax.jit(lambda draws: jax.lax.map(one, draws))


def check(density, columns, data, model):
    """Stop unless a model has the gradient of our `density`, and its value up to a constant.

    `columns` places each of its variables among ours. Gives their start, and the largest error.
    """
    points = density.start + np.random.default_rng(1).uniform(-1, 1, (20, len(density.start)))
    values, gradients = density.program(points)
    found, slopes = np.empty_like(values), np.full_like(gradients, np.nan)
    peer = log_posterior(data, model)
    for k, point in enumerate(points):
        found[k], by_name = peer({name: point[at] for name, at in columns.items()})
        for name, at in columns.items():
            slopes[k, at] = by_name[name]
    error = max(
        require_equal("The log posterior of NumPyro", found - found[0], values - values[0]),
        require_equal("The gradient of the log posterior of NumPyro", slopes, gradients),
    )
    return {name: np.asarray(density.start[at]) for name, at in columns.items()}, error


def _covered(spans):
    """The length of the union of some intervals."""
    total, reached = 0.0, -np.inf
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def run(model, data, start, finish, *, draws, tune, chains, target_accept, seed):
    """Run NUTS with a device for each chain, which must have been set before JAX started.

    It returns `finish(draws)`, which is timed with the sampling, and the run's figures.
    """
    if jax.local_device_count() < chains:
        raise RuntimeError("Call numpyro.set_host_device_count first, or chains run in turn.")
    rng, spans = np.random.default_rng(seed), []
    starts = {name: x + rng.uniform(-1, 1, (chains, *x.shape)) for name, x in start.items()}

    def note(event, began, ended, **_):
        if event.startswith("/jax/core/compile/"):  # tracing, lowering and compiling
            spans.append((began, ended))

    jax.clear_caches()
    jax.monitoring.register_event_time_span_listener(note)
    began = time.perf_counter()
    kernel = NUTS(
        model, target_accept_prob=target_accept, init_strategy=numpyro.infer.init_to_feasible
    )
    mcmc = MCMC(kernel, num_warmup=tune, num_samples=draws, num_chains=chains, progress_bar=False)
    mcmc.run(jax.random.key(seed), data, init_params=starts, extra_fields=("num_steps",))
    result = finish(mcmc.get_samples(group_by_chain=True))
    total, stats = time.perf_counter() - began, mcmc.get_extra_fields()
    return result, {
        "sampling": total - _covered(spans),
        "total": total,
        "steps": float(stats["num_steps"].mean()),
        "divergences": int(stats["diverging"].sum()),
    }


def sample(data, start, *, seed, **settings):
    """The draws of N_super under RPT, and the run's figures."""

    def finish(draws):
        return rpt.draw_N_super(data, draws["missed"], seed)

    return run(model, data, start, finish, seed=seed, **settings)
