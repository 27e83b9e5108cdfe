"""Gather the blocks' coordinates for NUTS. The posterior is still that of `pymc_model`."""

import dataclasses
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import Ordered
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pledgermix.components import Context
from pledgermix.model.layout import Layout
from pledgermix.priors.ordered import OrderedBeta
from pledgermix.priors.prior import Fixed, Prior
from pledgermix.priors.variables import Increasing
from pledgermix.sampling.coordinates import Coordinates


def _priors_are_alike(ctx: Context) -> bool:
    """Whether no replaced prior, and no known class, singles out a class."""
    against_the_first = "beta_w" in dict(ctx.priors.replaced)
    return not (ctx.data.known_class or against_the_first) and all(
        np.ndim(prior.value) == 0
        if isinstance(prior, Fixed)
        else isinstance(prior, Prior) and all(np.ndim(value) == 0 for _, value in prior.parameters)
        for name, prior in ctx.priors.replaced
        if not (name == "phi" and isinstance(prior, OrderedBeta))
    )


def _moving_with_a_class(ctx: Context, tuned: dict, exchangeable: bool) -> tuple:
    """The variables that a swap of classes takes along. An ordered one stays as it is."""
    model = pm.modelcontext(None)
    names = [
        rv.name
        for rv in model.free_RVs
        if rv.name in ctx.table.by_level
        and (exchangeable or not isinstance(model.rvs_to_transforms[rv], Increasing | Ordered))
    ]
    sized = {model.named_vars.get(name) for name in ("w", "psi")} <= tuned.keys()
    return tuple(("w", "psi") if name == "w" and sized else (name,) for name in names)


def coordinates_for(ctx: Context, layout: Layout, symmetric: bool) -> Coordinates:
    """The starting values and coordinates for the model that `assemble` has just built."""
    model, coordinates = pm.modelcontext(None), Coordinates(ctx.start)
    if symmetric and _priors_are_alike(ctx):
        coordinates = ctx.order.lifted(ctx.start, ctx.table.by_level)
    transforms = dict(coordinates.transforms)

    def log_visibility(changed: list[TensorVariable]) -> Any:
        effect = (layout.blocks["detection"].profile(ctx.n_classes).notation or {}).get("p")
        if not (effect and (effect.has_classes or "i" in effect.terms)):
            return 0.0
        rough = layout.process.log_visibility(model.named_vars)
        if not isinstance(rough, TensorVariable) or set(changed) & set(ancestors([rough])):
            return 0.0
        mapping = {"rvs_to_transforms": model.rvs_to_transforms | transforms}
        return replace_rvs_by_values([rough], rvs_to_values=model.rvs_to_values, **mapping)[0]

    for tuning in ctx.tunings:
        transforms |= tuning(log_visibility)
    by_class = _moving_with_a_class(ctx, transforms, coordinates.exchangeable)
    return dataclasses.replace(
        coordinates, transforms=transforms, n_classes=ctx.n_classes, by_class=by_class
    )
