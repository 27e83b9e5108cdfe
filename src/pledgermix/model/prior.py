"""Draws from a model's priors, and the labelling of draws in general."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors

from pledgermix._wording import joined
from pledgermix.errors import SpecError
from pledgermix.processes.base import BY_CLASS, Process
from pledgermix.sampling.evaluation import derived, draw_prior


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
    return group.assign_coords(
        {dim: pd.Index(list(values), tupleize_cols=False) for dim, values in coords.items()}
    )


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
    values = draw_prior(model, draws, rng)
    lacking = {rv for rv in model.free_RVs if rv.name not in values}
    if names is None and lacking:
        raise SpecError(
            f"The prior of {joined(sorted(rv.name for rv in lacking))} cannot be drawn from. Use a "
            "proper distribution, and give a CustomDist its `random` or `dist`."
        )
    names = [var.name for var in model.unobserved_RVs] if names is None else names
    wanted = [
        name
        for name in dict.fromkeys([*names, *process.variables])
        if name not in values and lacking.isdisjoint(ancestors([model[name]]))
    ]
    if values:
        values |= derived(model, values, wanted, int(rng.spawn(1)[0].integers(2**31)))
    kept = {name: values[name] for name in names if name in values}
    with contextlib.suppress(KeyError):  # the entries may be among what is left out
        inclusion = process.chance_entered(values)
        inclusion /= np.maximum(inclusion.sum(axis=1, keepdims=True), 1)
        counts = rng.multinomial(M, np.column_stack([inclusion, np.zeros(draws)]))[:, :-1]
        kept |= {"N_class": counts, "N_super": counts.sum(axis=1)}
    return labelled(model, process, kept, chains=1)
