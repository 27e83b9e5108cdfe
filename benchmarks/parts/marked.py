"""Conditional fits and several sites: beside simpler models, beside NumPyro, and at scale."""

import statistics
import time

import numpy as np
from scipy.linalg import expm

import pledgermix as pmx
from benchmarks.common import (
    interleaved,
    mixing,
    peak_megabytes,
    settings,
    shared_file,
    short,
    tiber,
)
from benchmarks.parts.emigration import side_by_side
from benchmarks.parts.gradients import task_near_start
from benchmarks.parts.ours import timed
from benchmarks.parts.peers import need_numpyro
from pledgermix.estimates.chances import cells_of
from pledgermix.model.model import coordinates_of
from pledgermix.sampling.density import density_of

BY_AGE, GEESE = "[phi_age(2), p_age(3)]", "[phi_s, p_s, move]"
THREE_SITES = "[rho_txh+s, phi, p_t+h+s, move]_2"
#: The library's free variable behind each of the peer's.
_MADE_OF = {
    "hazard": "hazard",
    "mu": "mu",
    "mobility": "mobility_levels",
    "pattern": "move_pattern",
}
_MADE_OF |= {f"on_{rate}": f"beta_{rate}_standardised" for rate in ("phi", "p")}


def _in_turn(fits, quick):
    """The median CPU time of whole default fits over three seeds, after short ones."""

    def seconds(spec, data, seed, is_short):
        began = time.process_time()
        pmx.Model(spec, data).fit(random_seed=seed, progressbar=False, cores=1, **short(is_short))
        return time.process_time() - began

    rounds = [
        {name: seconds(*fit, seed, not seed) for name, fit in fits.items()}
        for seed in range(1 if quick else 4)
    ]
    return {name: statistics.median(own[name] for own in rounds[-3:]) for name in fits}


def beside_m1(quick):
    hoopoes = pmx.read_captures(shared_file("more/age/hoopoes.csv"), age_column="age")
    whales = pmx.read_captures(shared_file("more/multistate/gray_whales_yearly.csv"), states=True)
    whales = whales.with_states(None)
    fits = {"hoopoes": (BY_AGE, hoopoes), "whales": ("[phi_tsm, p_b(last)]", whales)}
    return _in_turn(fits | {f"{name}, M1": ("M1", data) for name, (_, data) in fits.items()}, quick)


def scaling(quick):
    """One gradient of a model with ages and both effects, with ten times the animals."""
    spec, N = "[phi_age(1)+tsm, p_t+b(last)]", 50 if quick else 2000
    values = {"phi": 0.85, "p": 0.4, "tau_sd": 0.3, "beta_b": 0.5, "ages": [0, 3], "times": 20}
    values["beta_phi"] = {"age[under 1]": -1, "tsm[first interval]": -0.5}
    sizes = {"base": N, "animals": 10 * N}
    studies = {
        name: pmx.simulate(spec, N=n, random_seed=1, **values).data for name, n in sizes.items()
    }
    seconds = interleaved(
        {x: task_near_start(pmx.Model(spec, y)) for x, y in studies.items()}, quick
    )
    return {name: {"seconds": seconds[name], "D": n} for name, n in sizes.items()}


def at_three_sites(dolphins):
    """About as many animals as the dolphins, on their dates, with one site surveyed on each."""
    T, rates = dolphins.n_occasions, np.array([[-2, 1.5, 0.5], [1, -2, 1], [0.5, 1.5, -2]])
    values = {
        "N": 350,
        "w": [0.75, 0.25],
        "f": [0.3, 0.6],
        "phi": 0.8,
        "p": [0.05, 0.38],
        "tau_sd": 0.4,
    }
    values |= {"beta_p": {"state[2]": -0.3, "state[3]": 0.3}, "move": expm(rates)}
    plan = {"times": dolphins.times, "states": 3, "state_effort": np.eye(3)[np.arange(T) % 3].T}
    return pmx.simulate(THREE_SITES, random_seed=1, **plan, **values).data


def sites(quick):
    dolphins = tiber(quick)
    data = at_three_sites(dolphins)
    seconds = _in_turn({"sites": (THREE_SITES, data), "M2": ("M2", dolphins)}, quick)
    return seconds | {"megabytes": peak_megabytes(), "D": data.n_animals}


def _check_posterior(model, design):
    """Stop unless the peer has our gradient, and our value up to a constant. Gives the start."""
    from benchmarks.peers import numpyro_scan, numpyro_states

    density = density_of(model.pymc_model, coordinates_of(model))
    sizes = [int(np.prod(shape)) for shape in density.shapes.values()]
    owner = np.repeat([rv.name for rv in model.pymc_model.free_RVs], sizes)
    columns = {name: np.flatnonzero(owner == own) for name, own in _MADE_OF.items()}
    columns["mu"] = columns["mu"][0]
    return numpyro_scan.check(density, columns, design, numpyro_states.model)


def _key_series(draws):
    flat = {
        name: np.reshape(draws[name], (*draws[name].shape[:2], -1)) for name in ("phi", "p", "move")
    }
    return {
        f"{name}[{k}]": mixing(x[..., k]) for name, x in flat.items() for k in range(x.shape[-1])
    }


def geese(quick):
    """Each sampler's least ESS over the chances, and its seconds, over five seeds."""
    need_numpyro()
    from numpyro import set_host_device_count

    set_host_device_count(chains := settings(quick)["chains"])
    from benchmarks.peers import numpyro_scan, numpyro_states

    data = pmx.read_captures(shared_file("more/multistate/geese.csv"), states=True)
    design, ours, theirs = numpyro_states.design(data.states), [], []
    start, error = _check_posterior(pmx.Model(GEESE, data, dispersion=1), design)
    timed(GEESE, data, 0, True, dispersion=1)
    for seed in range(1, 2 if quick else 6):
        fit, figures = timed(GEESE, data, seed, quick, dispersion=1)
        draws = {x: cells_of(fit, x).draws for x in ("phi", "p", "move")}
        ours.append(
            (_key_series({x: y.reshape(chains, -1, y.shape[1]) for x, y in draws.items()}), figures)
        )
        peer = (
            numpyro_states.model,
            design,
            start,
            lambda own: {x: np.asarray(y) for x, y in own.items()},
        )
        draws, figures = numpyro_scan.run(*peer, seed=seed, **settings(quick))
        theirs.append((_key_series(draws), figures))
    return side_by_side(ours, theirs) | {"error": error}
