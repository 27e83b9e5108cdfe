"""The terms that effects add to a linear predictor: from priors, and from given values."""

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.context import Context
from pledgermix.components.covariates import design
from pledgermix.components.given import Given
from pledgermix.notation import Effect
from pledgermix.priors.variables import REAL


def time_effect(ctx: Context, name: str, effect: Effect, dim: str, about: str) -> TensorVariable:
    """One series for all classes, or under ``txh`` one for each level."""
    if effect.kind != "txh":
        return ctx.parameter(name, dims=dim, about=about)
    levels = list(effect.level_map(ctx.n_classes))
    shape = (max(levels) + 1, ctx.data.n_occasions - (dim == "interval"))
    return ctx.parameter(name, shape=shape, about=f"{about}, by level", by_level=shape[0] > 1)[
        levels
    ]


def given_time_effect(given: Given, name: str, effect: Effect, n: int, each: str) -> NDArray:
    """G × n effects on the logit scale, as given or drawn to sum to zero."""
    G = given.n_classes
    if not effect.has_time:
        return np.zeros((G, n))
    options = {name: f"an effect on the logit for each {each}", f"{name}_sd": "to draw them"}
    if given.one_of(**options) == name:
        return given.series(name, effect, n, each)
    drawn = given.rng.normal(0, given.number(f"{name}_sd"), (G, n))
    levels = list(effect.level_map(G)) if effect.kind == "txh" else [0] * G
    return (drawn - drawn.mean(axis=1, keepdims=True))[levels]


def regression(ctx: Context, on: str, effect: Effect, used: NDArray) -> TensorVariable:
    """The covariates' term at each occasion. Coefficients are reported per original unit."""
    matrix, names, scale = design(ctx.data, effect.covariates, used)
    name, dim = f"beta_{on}", f"{on}_covariate"
    pm.modelcontext(None).add_coord(dim, names)
    prior = ctx.priors.get(name)
    with ctx.table.declare(name, prior, f"effects on {on}, per standard deviation or label"):
        beta = ctx.variable(f"{name}_standardised", prior, (), dim, REAL)
    pm.Deterministic(name, beta / scale, dims=dim)
    return (matrix * beta).sum(axis=1)


def is_free(effect: Effect) -> bool:
    """Whether the effect allows any series of values at all."""
    return effect.kind in ("t", "txh") and not effect.covariates
