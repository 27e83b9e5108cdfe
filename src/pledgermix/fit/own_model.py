"""Abundance from a `pm.Model` of the user's own, which has no `Fit`."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors

from pledgermix.errors import DataError, FitWarning
from pledgermix.estimates import periods
from pledgermix.estimates.periods import By
from pledgermix.fit.limits import RAISE_BY, presses_against_M
from pledgermix.sampling.evaluation import evaluate, observations, split_columns
from pledgermix.solvers.plain.direct import Observation
from pledgermix.solvers.plain.process import JollySeber


def _variables(y: Any, posterior: xr.Dataset) -> dict[str, NDArray]:
    """The process's variables for each draw, worked out from the model's free ones."""
    (data, _, model), (x, G) = y.tag.observation, y.owner.op.dist_params(y.owner)[:2]
    n = posterior.sizes["chain"] * posterior.sizes["draw"]
    free = set(ancestors([x], model.basic_RVs)).intersection(model.free_RVs)
    if missing := sorted(rv.name for rv in free if rv.name not in posterior):
        raise DataError(
            f"The draws lack {missing[0]!r}. Give what pm.sample returned for the model of this y."
        )
    draws = {rv: posterior[rv.name].transpose("chain", "draw", ...).values for rv in free}
    draws = {rv: values.reshape(n, *values.shape[2:]) for rv, values in draws.items()}
    x, G = evaluate([x, G], draws or {pt.dscalar(): np.zeros(n)}, observations(model))
    parts = JollySeber().inputs(int(G[0]), data.n_occasions)
    arrays = split_columns(x, [shape for _, shape in parts])
    return {name: x for (name, _), x in zip(parts, arrays, strict=True) if isinstance(name, str)}


def abundance_draws(y: Any, idata: Any, by: By = None, *, random_seed: Any = None) -> xr.DataArray:
    """Draws of the number of animals present in each period, for a model built with `observe`.

    Parameters
    ----------
    y : TensorVariable
        What `observe` returned.
    idata : DataTree
        What `pm.sample` returned for that model.
    by : str, mapping, sequence or callable, optional
        The periods, as for `Fit.abundance`. By default the whole study.
    random_seed : int, optional
        For the draws of each animal's class, arrival and departure.

    Returns
    -------
    DataArray
        As from `Fit.abundance_draws`, with dims chain, draw, latent_class and period. The classes
        are numbered from 1. The draws pair with the posterior's, so populations can be added up.

    Warns
    -----
    FitWarning
        If M holds the total back.
    """
    given = getattr(getattr(y, "tag", None), "observation", None)
    if not isinstance(given, Observation):
        raise TypeError("y must be what observe returned. A Fit has its own abundance_draws.")
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise TypeError("idata must be what pm.sample returned, with its posterior.")
    process, data, posterior = JollySeber(), given.data, idata["posterior"].to_dataset()
    spans = periods.periods(data, by).unbroken("a model of your own")
    rng = np.random.default_rng(random_seed)
    counts = process.recover(_variables(y, posterior), process.histories(data), given.M, rng)[0]
    if presses_against_M(data.n_animals + counts["N_unseen"].sum(axis=1), data.n_animals, given.M):
        warnings.warn(
            f"The total comes close to M = {given.M:,}, which may hold it back. Build the model "
            f"again with a larger M, such as {RAISE_BY * given.M:,}.",
            FitWarning,
            stacklevel=2,
        )
    present = process.ever_present(counts, spans.start, spans.stop)
    coords: dict[str, Any] = {dim: posterior[dim] for dim in ("chain", "draw")}
    coords["latent_class"] = [f"class {g + 1}" for g in range(present.shape[1])]
    coords["period"] = xr.DataArray(spans.labels.to_numpy(), dims="period")
    values = present.reshape([len(labels) for labels in coords.values()])
    return xr.DataArray(values, coords, list(coords), name="abundance")
