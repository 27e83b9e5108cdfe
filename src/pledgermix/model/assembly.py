"""Build the blocks in turn, and join them to the likelihood."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components import Block, Context
from pledgermix.errors import SpecError
from pledgermix.model.layout import BUILT_IN
from pledgermix.processes.jolly_seber.distribution import observe
from pledgermix.sampling.evaluation import draw_prior, evaluate
from pledgermix.structure import Parameter

_BY_OCCASION, _BY_INTERVAL = ("latent_class", "occasion"), ("latent_class", "interval")
_RESERVED = {"log_entry", "log_survival", "p", "y", "n_seen"}
_RESERVED |= {"N_super", "N_class", "N_unseen", "N", "entries"}
_SLACK = 1e-9
_PROBABILITIES = ("probabilities, from 0 to 1", lambda x: (x >= 0) & (x <= 1))
_CONTRACTS = {
    "mixture": (
        "weights that sum to 1",
        lambda x: (x >= 0).all(axis=-1) & (abs(x.sum(axis=-1) - 1) < _SLACK),
    ),
    "recruitment": (
        "the logs of entry probabilities that sum to at most 1 over the occasions",
        lambda x: np.exp(x).sum(axis=-1) <= 1 + _SLACK,
    ),
    "survival": ("the log of survival, which is at most 0", lambda x: x <= 0),
    "detection": _PROBABILITIES,
    "undetectability": _PROBABILITIES,
}


def _checked_draws(block: Block, array: TensorVariable, shape: tuple[int, ...]) -> NDArray:
    """Prior draws of what a user's block returns, held to its role's shape and range."""
    model = pm.modelcontext(None)
    draws = draw_prior(model, 50, np.random.default_rng(0)) if model.free_RVs else {}
    inputs = {model[name]: values for name, values in draws.items()}
    [values] = evaluate([array], inputs or {pt.dscalar(): np.zeros(1)})
    try:
        values = np.stack([np.broadcast_to(value, shape) for value in values])
    except ValueError:
        raise SpecError(
            f"{block} returned shape {values.shape[1:]}, but a {block.role} block needs one that "
            f"broadcasts to {shape}, classes first. A value by class goes in as value[:, None]."
        ) from None
    what, holds = _CONTRACTS[block.role]
    if not holds(values).all():
        raise SpecError(
            f"{block} must return {what}, but under its priors it returned values from "
            f"{values.min():.3g} to {values.max():.3g}."
        )
    return values


def _build(block: Block, ctx: Context, shape: tuple[int, ...]) -> TensorVariable:
    model = pm.modelcontext(None)
    array = pt.as_tensor(block.build(ctx)).astype("float64")
    if type(block) not in BUILT_IN:
        if clash := _RESERVED & set(model.named_vars):
            raise SpecError(f"{block} names a variable {min(clash)!r}, which is taken. Rename it.")
        values = _checked_draws(block, array, shape)
        if block.role != "mixture":  # later blocks must not order what this one tells apart
            ctx._separate([values[:, g].tobytes() for g in range(ctx.n_classes)])
        declared = {name for row in ctx._parameters for name in row.variables}
        for rv in model.free_RVs:
            if rv.name not in declared:
                text = pm.printing.str_for_dist(rv).partition("~")[2].strip()
                ctx._parameters.append(Parameter(rv.name, f"in {block}", text, (rv.name,)))
    return pt.broadcast_to(array, shape)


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


def assemble(blocks: dict[str, Any], ctx: Context) -> None:
    """Add the blocks and the likelihood to the current model."""
    G, T = ctx.n_classes, ctx.data.n_occasions
    # The order decides which parameter fixes the labels: the first to tell two classes apart.
    w = _build(blocks["mixture"], ctx, (G,))
    log_survival = _build(blocks["survival"], ctx, (G, T - 1))
    away = blocks.get("undetectability")
    available = _build(away, ctx, (G, T)) if away else 1.0
    p = _build(blocks["detection"], ctx, (G, T)) * available * ctx.data.surveyed
    log_entry = _build(blocks["recruitment"], ctx, (G, T))

    b = pt.exp(log_entry)
    not_yet = pt.maximum(1 - (b.cumsum(axis=1) - b), b)  # the maximum only undoes rounding
    _report("w", w, ("latent_class",))
    _report("rho", pt.switch(b > 0, b / not_yet, 0.0), _BY_OCCASION)
    _report("phi", pt.exp(log_survival / ctx.lags), _BY_INTERVAL)
    observe(
        ctx.data,
        M=ctx.M,
        w=w,
        log_entry=pm.Deterministic("log_entry", log_entry, dims=_BY_OCCASION),
        log_survival=pm.Deterministic("log_survival", log_survival, dims=_BY_INTERVAL),
        p=pm.Deterministic("p", p, dims=_BY_OCCASION),
    )
