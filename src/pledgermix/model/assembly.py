"""Build the blocks in turn, and join them to the process's likelihood."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pledgermix.components import Block, Context
from pledgermix.components.base import WithEffect
from pledgermix.components.covariates import sorted_names
from pledgermix.errors import SpecError
from pledgermix.model.layout import Layout, quantities_of
from pledgermix.processes.dims import BY_CLASS
from pledgermix.quantity import Quantity
from pledgermix.sampling.evaluation import draw_prior, evaluate, observations, starting_values


def _checked_draws(block: Block, array: TensorVariable, shape: tuple[int, ...]) -> NDArray:
    """Prior draws of what a block returns, held to its role's shape and range."""
    model = pm.modelcontext(None)
    draws = draw_prior(model, 50, np.random.default_rng(0)) if model.free_RVs else {}
    inputs = {model[name]: values for name, values in draws.items()}
    if len(inputs) < len(model.free_RVs):  # a flat prior, say
        rng = np.random.default_rng(0)
        for rv, x in starting_values(model, {}).items():
            unbounded = rv.dtype == "float64" and model.rvs_to_transforms[rv] is None
            near = x + 1e-3 * unbounded * rng.normal(size=(50, *x.shape))
            inputs.setdefault(rv, near.astype(rv.dtype))
    [values] = evaluate([array], inputs or {pt.dscalar(): np.zeros(1)}, observations(model))
    try:
        values = np.stack([np.broadcast_to(value, shape) for value in values])
    except ValueError:
        raise SpecError(
            f"{block} returned shape {values.shape[1:]}, but a {block.role} block needs one that "
            f"broadcasts to {shape}, classes first. A value by class goes in as value[:, None]."
        ) from None
    if not block.holds(values).all():
        raise SpecError(
            f"{block} must return {block.returns}, but under its priors it returned values from "
            f"{values.min():.3g} to {values.max():.3g}."
        )
    return values


def _build(block: Block, ctx: Context, reserved: set[str]) -> tuple[TensorVariable, bool]:
    """The block's array, and whether it treats all classes alike."""
    model, profile = pm.modelcontext(None), block.profile(ctx.n_classes)
    earlier = set(model.named_vars)
    shape = ctx.process.shape(block.dims, ctx.n_classes, ctx.data.n_occasions)
    array = pt.as_tensor(block.build(ctx)).astype("float64")
    if clash := reserved & set(model.named_vars):
        raise SpecError(f"{block} names a variable {min(clash)!r}, which is taken. Rename it.")
    ctx.table.complete(f"in {block}")
    symmetric = profile.symmetric
    if not profile.checked:
        values = _checked_draws(block, array, shape)
        if shape and block.role != "mixture":  # later ones must not order what this tells apart
            ctx.order.separate([values[:, g].tobytes() for g in range(ctx.n_classes)])
        made = [array, *(var for name, var in model.named_vars.items() if name not in earlier)]
        one_row = array.ndim < max(len(shape), 1) or array.type.shape[0] == 1
        symmetric |= one_row and ctx.table.by_level.isdisjoint(v.name for v in ancestors(made))
    ctx.built[block.role] = pt.broadcast_to(array, shape)
    return ctx.built[block.role], symmetric


def _report(name: str, value: TensorVariable, dims: tuple[str, ...]) -> None:
    """Add one of the variables that every fit has, unless a block gave its own."""
    model = pm.modelcontext(None)
    if name not in model.named_vars:
        pm.Deterministic(name, value, dims=dims)
    elif tuple(model.named_vars_to_dims.get(name, ())) not in (dims, dims[:1]):
        raise SpecError(
            f"A block names a variable {name!r}, which every fit reports with dims {dims}. "
            "Rename it."
        )


def assemble(layout: Layout, ctx: Context) -> bool:
    """Add the blocks and the likelihood to the current model. Are all the blocks symmetric?"""
    process, declared = layout.process, quantities_of(layout.blocks.values()).keys() - {"p"}
    reserved = {*process.counts, "N_super", "N_class", "phi_mean", "y", "n_seen", "tempering"}
    reserved |= process.variables.keys() - declared
    built = {role: _build(block, ctx, reserved) for role, block in layout.in_order.items()}
    if dims := process.variables.get("trait_share"):
        by_class = ctx.n_classes > 1 and dims[:1] == BY_CLASS
        about = "shares of the traits' labels" + (", by class" if by_class else "")
        share = ctx.parameter("trait_share", dims=dims, about=about, by_level=by_class)
        ctx.provided["trait_share"] = share
    arrays = ctx.provided | {role: array for role, (array, _) in built.items()}
    variables: dict[str, Any] = process.combine(arrays, ctx.data)
    _report("w", variables["w"], BY_CLASS)
    for name, (value, dims) in process.reported(variables, ctx.lags).items():
        _report(name, value, dims)
    for name, dims in process.variables.items():
        if name not in pm.modelcontext(None).named_vars:
            shape = process.shape(dims, ctx.n_classes, ctx.data.n_occasions)
            whole = pt.broadcast_to(variables[name], shape)
            variables[name] = pm.Deterministic(name, whole, dims=dims)
    process.observe(ctx.data, ctx.M, variables)
    return all(symmetric for _, symmetric in built.values())


def described(layout: Layout, ctx: Context, time_unit: str) -> Iterator[Quantity]:
    """Each quantity of the current model, with what only the whole model can say of it."""
    model, known = pm.modelcontext(None), quantities_of(layout.blocks.values())
    facts: dict[str, dict[str, Any]] = {}
    for block in layout.blocks.values():
        if isinstance(block, WithEffect):
            covariates, traits = sorted_names(ctx.data, block.effect.covariates)
            facts[block.symbol] = {"varies_with": covariates + traits}
        if number := (block.profile(ctx.n_classes).notation or {}).get("delta"):
            facts["delta"] = {"of_class": ctx.class_names[number - 1]}
    names = [row.name for row in ctx.table.rows] + [x for x in known if x in model.named_vars]
    for name in dict.fromkeys(names):
        own = dataclasses.replace(known.get(name, Quantity(name)), **facts.get(name, {}))
        dims = model.named_vars_to_dims.get(name, ())
        unit = own.unit.replace("{time_unit}", time_unit)
        yield dataclasses.replace(own, dims=dims, unit=unit, prior=None, others={})
