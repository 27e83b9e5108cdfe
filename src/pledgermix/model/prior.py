"""Draws from a model's priors, and the labelling of draws in general."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors

from pledgermix._wording import count, joined
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.base import Process
from pledgermix.processes.dims import BY_CLASS, in_blocks
from pledgermix.sampling.evaluation import derived, draw_prior
from pledgermix.sampling.tape.lowering import constant_values

#: A history whose log chance is below this has been ruled out.
_NEVER = -1e20


def labelled(
    model: pm.Model, process: Process, draws: Mapping[str, NDArray], chains: int
) -> xr.Dataset:
    """Arrays with a leading axis of draws, chain after chain, as an ArviZ group."""
    variables, known = {}, {**model.named_vars_to_dims, **process.counts, "N_class": BY_CLASS}
    for name, values in draws.items():
        given = known.get(name) or ()
        given = (*given, *[None] * values.ndim)[: values.ndim - 1]
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
        shape = (chains, len(values) // chains, *values.shape[1:])
        variables[name] = (("chain", "draw", *dims), values.reshape(shape))
    group = xr.Dataset(variables, attrs={"sample_dims": ["chain", "draw"]})
    coords = {dim: model.coords.get(dim) or range(size) for dim, size in group.sizes.items()}
    indexes = {dim: pd.Index(list(values), tupleize_cols=False) for dim, values in coords.items()}
    return group.assign_coords(indexes)


def sample_prior(
    model: pm.Model,
    process: Process,
    M: int,
    draws: int,
    rng: np.random.Generator,
    names: Sequence[str] | None,
) -> xr.Dataset:
    """Independent draws of the variables `names` (or all), with `N_class` and `N_super`.

    Those of `names` that rest on a prior which cannot be drawn from are left out.
    """
    values = draw_prior(model, draws, rng) if model.free_RVs else {}
    lacking = {rv for rv in model.free_RVs if rv.name not in values}
    if names is None and lacking:
        raise SpecError(
            f"The prior of {joined(sorted(rv.name for rv in lacking))} cannot be drawn from. Use a "
            "proper distribution, and give a CustomDist its `random` or `dist`."
        )
    names = [var.name for var in model.unobserved_RVs] if names is None else names
    wanted = [name for name in dict.fromkeys([*names, *process.variables]) if name not in values]
    wanted = [name for name in wanted if lacking.isdisjoint(ancestors([model[name]]))]
    if values:
        values |= derived(model, values, wanted, int(rng.spawn(1)[0].integers(2**31)))
    elif not model.free_RVs:  # numbers fix them all
        fixed = zip(wanted, constant_values([model[name] for name in wanted]), strict=True)
        values = {name: np.broadcast_to(x, (draws, *x.shape)) for name, x in fixed}
    kept = {name: values[name] for name in names if name in values}
    if process.conditional:
        return labelled(model, process, kept, chains=1)
    with contextlib.suppress(KeyError):  # the entries may be among what is left out
        inclusion = process.chance_entered(values)
        inclusion /= np.maximum(inclusion.sum(axis=1, keepdims=True), 1)
        counts = rng.multinomial(M, np.column_stack([inclusion, np.zeros(draws)]))[:, :-1]
        kept |= {"N_class": counts, "N_super": counts.sum(axis=1)}
    return labelled(model, process, kept, chains=1)


def check_chain(
    model: pm.Model, process: Process, data: CaptureData, M: int, fixed: Mapping[str, Any]
) -> None:
    """Refuse behaviours that are no valid chain, and those or numbers that rule out an animal."""
    names = [repr(axis.name) for axis in process.axes if not axis.built_in]
    if not (names := names + [f"{name} {value}" for name, value in fixed.items()]):
        return
    prior = sample_prior(model, process, M, 200, np.random.default_rng(0), list(process.variables))
    if not all(name in prior for name in process.variables):
        return  # a prior is improper, so only the fit's own draws can be checked
    draws, histories = {x: prior[x].values[0] for x in process.variables}, process.histories(data)
    process.chance_seen(draws)
    terms = process.pointwise(in_blocks(draws, 20)[0][1], histories)[:, histories.inverse]
    if ids := [data.ids[i] for i in np.flatnonzero(~(terms > _NEVER).any(axis=0))]:
        raise SpecError(
            f"Under {joined(names)}, the captures of {count(len(ids), 'animal')} cannot happen: "
            f"{joined(ids)}. Allow what they need, or correct the data."
        )
