"""Markovian emigration with two classes on the Shark Bay dolphins, beside NumPyro.

The process starts with empty caches, so that the first fit shows what compilation costs.
"""

import statistics

import numpy as np
from scipy.special import logit, softmax

import pledgermix as pmx
from benchmarks.common import mixing, require_equal, settings, shared_file
from benchmarks.parts.ours import timed
from benchmarks.parts.peers import need_numpyro
from pledgermix.estimates import posterior
from pledgermix.model.model import coordinates_of
from pledgermix.sampling.density import density_of

SPEC = "[rho_t, phi_h, p_period+h, gamma_m]_2"
KEY = ("N_super", "w", "phi", "mu", "gamma", "gamma_stay")
#: The library's free variables that make up each of the peer's.
_MADE_OF = {"sizes": ("w", "psi"), "root_hazard": ("hazard",)}
_MADE_OF |= {name: (f"{name}_levels",) for name in ("mu", "gamma", "gamma_stay")}
_MADE_OF |= {name: (name,) for name in ("tau_sd", "tau_offset", "f", "kappa", "sigma", "eta")}
_MADE_OF["unsteady"] = ("unsteady",)


def _key_series(draws):
    """The mixing of each key parameter. Both classes share the γ's, and the shares sum to one."""
    series = {}
    for name in KEY:
        values = np.atleast_3d(draws[name])
        for g in range(2 if name in ("phi", "mu") else 1):
            series[f"{name}[{g + 1}]" if name in ("w", "phi", "mu") else name] = values[..., g]
    return {name: mixing(values) for name, values in series.items()}


def _summarised(runs):
    """The medians of several runs of (mixing, figures), and their pooled posterior means."""
    figures = [
        own
        | {"ess": min(x["ess"] for x in series.values())}
        | {"worst_r_hat": max(x["r_hat"] for x in series.values())}
        for series, own in runs
    ]
    pooled = {
        name: {
            "mean": statistics.mean(series[name]["mean"] for series, _ in runs),
            "mcse": float(np.linalg.norm([series[name]["mcse"] for series, _ in runs])) / len(runs),
        }
        for name in runs[0][0]
    }
    medians = {name: statistics.median(own[name] for own in figures) for name in figures[0]}
    return medians | {"posterior": pooled}


def _check_likelihood(fit, design):
    from benchmarks.peers.numpyro_markov import log_likelihood

    histories = fit.process.histories(fit.data)
    draw = {name: x[-1:] for name, x in posterior.parameters(fit).items()}
    [logp], [seen], _ = fit.process.run_kernel(draw, histories)
    ours = logp @ histories.counts + design.counts[-1] * np.log1p(-seen)
    x, ends = {name: x[0] for name, x in draw.items()}, design.occasions.cumsum() - 1
    psi, f, sigma, eta = (fit.draws(name)[-1].squeeze() for name in ("psi", "f", "sigma", "eta"))
    rates = (
        psi * np.append(f, (1 - f) * softmax(sigma * eta)),
        np.exp(x["log_survival"][:, 0]),
        logit(x["p"].T[ends]),
    )
    moves = x["goes_away"][0, 0], x["stays_away"][0, 0]
    found, _ = log_likelihood(design, x["w"], *rates, *moves)
    return require_equal("The likelihood in JAX", found, ours)


def _check_posterior(model, design):
    """Stop unless the peer has our gradient, and our value up to a constant. Gives the start."""
    from benchmarks.peers import numpyro_markov, numpyro_scan

    density = density_of(model.pymc_model, coordinates_of(model))
    sizes = [int(np.prod(shape)) for shape in density.shapes.values()]
    owner = np.repeat([rv.name for rv in model.pymc_model.free_RVs], sizes)
    columns = {
        name: np.flatnonzero(np.isin(owner, own)).squeeze() for name, own in _MADE_OF.items()
    }
    return numpyro_scan.check(density, columns, design, numpyro_markov.model)


def side_by_side(ours, theirs):
    """Both samplers' runs, and the most by which a posterior mean differs, in its errors."""
    ours, theirs = _summarised(ours), _summarised(theirs)
    pairs = zip(ours["posterior"].values(), theirs["posterior"].values(), strict=True)
    z = max(abs(a["mean"] - b["mean"]) / np.hypot(a["mcse"], b["mcse"]) for a, b in pairs)
    return {"ours": ours, "numpyro": theirs, "z": float(z)}


def beside_numpyro(quick):
    """Each sampler's least ESS over the key parameters, and its seconds, over five seeds."""
    need_numpyro()
    path = shared_file("peers/sharkbay_dolphins_robust.csv")
    data = pmx.read_captures(path, periods=[5, 5, 10, 5, 3])
    _, cold = timed(SPEC, data, 0, quick, dispersion=1)

    from numpyro import set_host_device_count

    set_host_device_count(settings(quick)["chains"])
    from benchmarks.peers import numpyro_markov

    model = pmx.Model(SPEC, data, dispersion=1)
    design = numpyro_markov.design(data.y, data.period_index, model.M)
    (start, error), ours, theirs = _check_posterior(model, design), [], []
    for seed in range(1, 2 if quick else 6):
        fit, figures = timed(SPEC, data, seed, quick, dispersion=1)
        error = max(error, _check_likelihood(fit, design))
        ours.append((_key_series(fit.idata.posterior), figures))
        draws, figures = numpyro_markov.sample(design, start, seed=seed, **settings(quick))
        theirs.append((_key_series(draws), figures))
    found = side_by_side(ours, theirs)
    found["ours"] |= {"warm": found["ours"]["total"], "total": cold["total"]}
    return found | {"error": error}
