"""One run of the sampler, and the recovery of the states."""

import platform
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix._version import __version__
from pledgermix._wording import whole_number
from pledgermix.fit.fit import Fit
from pledgermix.model import Model
from pledgermix.model.dispersion import tempered
from pledgermix.model.model import coordinates_of
from pledgermix.model.prior import labelled, sample_prior
from pledgermix.processes.histories import histories_of
from pledgermix.sampling import nuts
from pledgermix.sampling.evaluation import derived, log_priors

TARGET_ACCEPT = 0.85
#: Above this many draws × animals (200 MB), pointwise log-likelihoods are worked out on demand.
MAX_STORED_POINTWISE = 25_000_000
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


def seed_of(random_seed: Any) -> int:
    """A seed to record, from a number, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return whole_number("random_seed", random_seed, 0)


def _log_prior(model: Model, free: dict[str, NDArray]) -> dict[str, NDArray]:
    """The log prior density under each name of the table of priors."""
    densities = log_priors(model.pymc_model, free)
    rows = (row for row in model.structure.parameters if row.variables)
    named = {row.name: np.sum([densities.pop(v) for v in row.variables], axis=0) for row in rows}
    return named | densities


def _key_priors(model: Model, rng: np.random.Generator) -> xr.Dataset:
    """Prior draws of survival and of every parameter that does not run over time."""
    T, names = model.data.n_occasions, ["phi"] * ("phi" in model.pymc_model.named_vars)
    for var in model.pymc_model.unobserved_RVs:
        dims = model.pymc_model.named_vars_to_dims.get(var.name, ())
        small = var.ndim == 0 or (var.ndim == 1 and (dims or var.type.shape[0] not in (T, T - 1)))
        if small and not {"occasion", "interval"} & set(dims):
            names.append(var.name)
    return sample_prior(
        model.pymc_model, model.process, model.M, 1000, rng, [*dict.fromkeys(names)]
    )


def fit_once(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    progressbar: bool,
    options: dict[str, Any],
    thin: int = 1,
    estimate: float = 1.0,
) -> Fit:
    """One run of the sampler and of state recovery, with no checks. It keeps one draw in `thin`.

    `estimate` is the ĉ to use if the model's dispersion is "auto".
    """
    auto = model.dispersion == "auto"
    dispersion = estimate if auto else float(model.dispersion)
    pymc_model, data, process = model.pymc_model, model.data, model.process
    for_sampler, for_states, for_prior = np.random.default_rng(seed).spawn(3)
    if "step" not in options and "target_accept" not in options.get("nuts", {}):
        options = {"target_accept": TARGET_ACCEPT} | options
    nuts.announce_compilation(progressbar)
    began = time.perf_counter()
    free, stats = nuts.sample(
        tempered(pymc_model, estimate) if auto else pymc_model,
        draws=draws * thin,
        tune=tune,
        chains=chains,
        seed=int(for_sampler.integers(2**31)),
        progressbar=progressbar,
        coordinates=coordinates_of(model),
        options=options,
    )
    sampled = time.perf_counter()
    free = {name: values[::thin] for name, values in free.items()}
    stats = stats.thin(draw=thin).assign_coords(draw=np.arange(draws))
    values = free | derived(pymc_model, free, [var.name for var in pymc_model.deterministics])
    parameters = {name: values[name] for name in process.variables}
    histories = histories_of(data)
    recovering = time.perf_counter()
    states = process.recover(parameters, histories, model.M, for_states, dispersion)
    seconds = {"sampling": sampled - began, "recovery": time.perf_counter() - recovering}

    N_class = states.counts["entries"].sum(axis=-1)
    counts = {"N_super": N_class.sum(axis=1), "N_class": N_class}
    counts |= {name: states.counts[name] for name in process.counts}
    posterior = labelled(pymc_model, process, counts | values, chains)
    animals = {"individual": pd.Index(data.ids)}
    groups = {
        "posterior": posterior,
        "sample_stats": stats[[name for name in stats if stats[name].dtype.kind in "biuf"]],
        "log_prior": labelled(pymc_model, process, _log_prior(model, free), chains),
        "prior": _key_priors(model, for_prior),
        "membership": xr.Dataset(
            {"probability": (("individual", "latent_class"), states.membership[histories.inverse])},
            animals | {"latent_class": posterior["latent_class"]},
        ),
        "observed_data": xr.Dataset(
            {"y": (("individual", "occasion"), data.y), "n_seen": data.n_animals},
            animals | {"occasion": posterior["occasion"]},
        ),
    }
    if chains * draws * data.n_animals <= MAX_STORED_POINTWISE:
        by_animal = process.pointwise(parameters, histories)[:, histories.inverse]
        groups["log_likelihood"] = labelled(pymc_model, process, {"y": by_animal}, chains)

    settings = {"seed": seed, "draws": draws, "tune": tune, "chains": chains, "thin": thin}
    settings_text = {
        key: value if isinstance(value, int | float | str) else repr(value)
        for key, value in options.items()
    }
    versions = {"pledgermix": __version__, "python": platform.python_version()}
    info = settings | {
        "dispersion": dispersion,
        "sampler": options.get("nuts_sampler", "pymc" if "step" in options else "nutpie"),
        "options": settings_text,
        "seconds": seconds,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }
    return Fit(xr.DataTree.from_dict(groups), data, model.structure, info, model=model)
