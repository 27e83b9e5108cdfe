"""From draws of the free variables to a whole fit: deterministics, states and ArviZ's groups."""

import contextlib
import functools
import os
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix.errors import IncompleteFitWarning
from pledgermix.fit.deferred import by_formula, deferred, is_huge
from pledgermix.fit.fit import Fit
from pledgermix.model import Model
from pledgermix.model.prior import labelled, sample_prior
from pledgermix.processes.base import States
from pledgermix.processes.dims import Draws, take
from pledgermix.sampling.evaluation import derived, formulas_for, log_priors
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.solvers.conditional import Conditional

#: Above this many draws × animals (200 MB), pointwise log-likelihoods are worked out on demand.
MAX_STORED_POINTWISE = 25_000_000
_BLOCK = 100


def streams(seed: int) -> dict[str, np.random.Generator]:
    uses = ("sampler", "states", "prior", "noise")
    return dict(zip(uses, np.random.default_rng(seed).spawn(len(uses)), strict=True))


@contextlib.contextmanager
def dispensable(what: str) -> Iterator[None]:
    """Turn a failure into a warning, so that it does not cost the draws.

    Where PLEDGERMIX_STRICT is set, as in our tests and examples, it stays an error. Unlike a filter
    of warnings, that also holds in worker processes and where a `FitWarning` is ignored.
    """
    try:
        yield
    except Exception as error:
        if os.environ.get("PLEDGERMIX_STRICT"):
            raise
        message = f"The fit has its draws, but lacks {what}, because of this error: {error!r}."
        warnings.warn(message, IncompleteFitWarning, stacklevel=3)


def _log_prior(model: Model, free: dict[str, NDArray]) -> dict[str, NDArray]:
    """The log prior density under each name of the table of priors."""
    densities = log_priors(model.pymc_model, free)
    rows = (row for row in model.structure.parameters if row.variables)
    named = {row.name: np.sum([densities.pop(v) for v in row.variables], axis=0) for row in rows}
    return named | densities


def _key_priors(model: Model, rng: np.random.Generator) -> xr.Dataset:
    """Prior draws of survival and of every parameter that does not run over time."""
    T, names = model.data.n_occasions, list({"phi"} & model.pymc_model.named_vars.keys())
    for var in model.pymc_model.unobserved_RVs:
        dims = model.pymc_model.named_vars_to_dims.get(var.name, ())
        small = var.ndim == 0 or (var.ndim == 1 and (dims or var.type.shape[0] not in (T, T - 1)))
        if small and not {"occasion", "interval", "period"} & set(dims):
            names.append(var.name)
    names = list(dict.fromkeys(names))
    return sample_prior(model.pymc_model, model.process, model.M, 1000, rng, names)


def _deterministics(
    model: Model, free: dict[str, NDArray], seed: int
) -> tuple[dict[str, NDArray], Formulas]:
    """The model's other variables, and formulas for those that have them.

    Of a huge one that has a formula, only the shape is given.
    """
    pymc_model, needed = model.pymc_model, model.process.variables
    names = [var.name for var in pymc_model.deterministics]
    names += [name for name in needed if name not in (*names, *free)]
    formulas, n = formulas_for(pymc_model, free, names), len(next(iter(free.values())))
    values = {name: np.broadcast_to(np.nan, (n, *x.shape)) for name, x in formulas.outputs.items()}
    values |= formulas(free, [name for name, x in values.items() if not is_huge(x.shape)])
    if rest := [name for name in names if name not in values]:
        with contextlib.suppress(Exception):  # together, so that they share their random numbers
            values |= derived(pymc_model, free, rest, seed)
    for name in (name for name in rest if name not in values):
        with contextlib.nullcontext() if name in needed else dispensable(repr(name)):
            values |= derived(pymc_model, free, [name], seed)
    return {name: values[name] for name in names if name in values}, formulas


def _blocks(model: Model, values: dict[str, NDArray], formulas: Formulas) -> Iterator[Draws]:
    """The process's variables, for some draws at a time if they are huge."""
    names = list(model.process.variables)
    wanted = [name for name in names if name in formulas.outputs and is_huge(values[name].shape)]
    size = _BLOCK if wanted else len(values["w"])
    for start in range(0, len(values["w"]), size):
        some = take(values, slice(start, start + size))
        some |= formulas(some, wanted) if wanted else {}
        yield {name: some[name] for name in names}


def _recovered(model: Model, blocks: Iterator[Draws], rng: Any, dispersion: float) -> States:
    """The states for all draws. Each count is in the smallest type that holds it."""
    process, histories = model.process, model.process.histories(model.data)
    parts, memberships = [], []
    for block in blocks:
        counts, membership = process.recover(block, histories, model.M, rng, dispersion)
        found = {}
        if not process.conditional:
            sizes = counts["entries"].sum(axis=-1)
            found = {"N_super": sizes.sum(axis=1), "N_class": sizes}
        found |= {name: counts[name] for name in process.counts}
        parts.append({k: x.astype(np.min_scalar_type(-1 - abs(x).max())) for k, x in found.items()})
        memberships.append(membership)
    counts = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    weights = [len(next(iter(part.values()))) for part in parts]
    return States(counts, np.average(memberships, axis=0, weights=weights))


def _posterior(
    model: Model, counts: Draws, values: Draws, formulas: Formulas, chains: int
) -> xr.Dataset:
    group = labelled(model.pymc_model, model.process, {**counts, **values}, chains)
    free = group[list(formulas.inputs)]
    for name in (*counts, *values):
        x = group[name]
        if name in counts:
            widened = functools.partial(counts[name].astype, np.int64)
            huge = is_huge(x.shape)
            group[name] = (
                deferred(x.dims, x.shape, widened, np.int64) if huge else x.astype(np.int64)
            )
        elif name in formulas.outputs and is_huge(x.shape):
            work = functools.partial(by_formula, formulas, free, name)
            group[name] = deferred(x.dims, x.shape, work)
    return group


def completed(
    model: Model, free: dict[str, NDArray], stats: xr.Dataset, info: dict, *, whole: bool = True
) -> Fit:
    """The fit that follows from draws of the free variables. `info` has the run's settings.

    Unless it is `whole`, it has only its posterior, which is enough to decide how to go on.
    """
    pymc_model, data, process = model.pymc_model, model.data, model.process
    rngs, chains, histories = streams(info["seed"]), info["chains"], process.histories(data)
    values, formulas = _deterministics(model, free, int(rngs["noise"].integers(2**31)))
    values = free | values
    began = time.perf_counter()
    states = _recovered(model, _blocks(model, values, formulas), rngs["states"], info["dispersion"])
    if isinstance(process, Conditional):
        lags, blocks = data.period_lags(model.time_unit), _blocks(model, values, formulas)
        values["phi_mean"] = np.concatenate([process.mean_survival(x, lags) for x in blocks])
    info["seconds"]["recovery"] += time.perf_counter() - began

    posterior = _posterior(model, states.counts, values, formulas, chains)
    animals = {"individual": pd.Index(data.ids)}
    numeric = [name for name in stats if stats[name].dtype.kind in "biuf"]
    groups = {"posterior": posterior, "sample_stats": stats[numeric]}
    if not whole:
        return Fit(xr.DataTree.from_dict(groups), data, model.structure, info, model=model)
    with dispensable("the densities of its priors"):
        groups["log_prior"] = labelled(pymc_model, process, _log_prior(model, free), chains)
    with dispensable("draws from its priors"):
        groups["prior"] = _key_priors(model, rngs["prior"])
    groups["membership"] = xr.Dataset(
        {"probability": (("individual", "latent_class"), states.membership[histories.inverse])},
        animals | {"latent_class": posterior["latent_class"]},
    )
    groups["observed_data"] = xr.Dataset(
        {"y": (("individual", "occasion"), data.y)}
        | ({} if process.conditional else {"n_seen": data.n_animals}),
        animals | {"occasion": posterior["occasion"]},
    )
    if len(values["w"]) * data.n_animals <= MAX_STORED_POINTWISE:
        with dispensable("the log-likelihood of each animal"):
            parts = [process.pointwise(x, histories) for x in _blocks(model, values, formulas)]
            by_animal = np.concatenate(parts)[:, histories.inverse]
            groups["log_likelihood"] = labelled(pymc_model, process, {"y": by_animal}, chains)
    tree = xr.DataTree.from_dict(groups)
    return Fit(tree, data, model.structure, info, model=model, formulas=formulas)
