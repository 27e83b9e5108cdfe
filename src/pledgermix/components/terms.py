"""The terms that effects add to a linear predictor: from priors, and from given values."""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.context import Context
from pledgermix.components.covariates import CROSSED, in_slots, predictors
from pledgermix.components.fixed import FixedValues
from pledgermix.data.clocks import Clock, clock_of
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors.prior import Fixed, Prior
from pledgermix.priors.variables import POSITIVE, REAL
from pledgermix.processes.observed import add_dims
from pledgermix.quantity import Quantity
from pledgermix.sampling.coordinates import Mapped

_STANDARD = Prior("ZeroSumNormal", sigma=1)
#: Where the sampler starts a spread among animals.
START_SD = 0.7


def in_time(name: str, rate: str, *, widen: bool = True) -> tuple[Quantity, Quantity]:
    """The descriptions of the time effects on a rate, and of their spread."""
    more = {f"{rate} more variable": _STANDARD} if widen else {}
    less = {f"{rate} less variable": Prior("HalfNormal", sigma=0.1)}
    return (
        Quantity(name, f"how {rate} varies in time", others=more, rank=0),
        Quantity(f"{name}_sd", f"how much {rate} varies in time", link="log", others=less, rank=0),
    )


def among_animals(symbol: str, rate: str, rank: int) -> Quantity:
    """The description of σ, where each animal has its own value of a rate."""
    others = {f"animals more alike in {rate}": Prior("HalfNormal", sigma=0.5)}
    words = f"how much {rate} varies among animals"
    return Quantity(f"{symbol}_sd", words, link="log", others=others, rank=rank)


def individual_effect(ctx: Context, on: str, effect: Effect) -> None:
    """Under ``i``, provide the spread of the animals' own logits. The process sums over those."""
    if "i" in effect.terms:
        name, about = f"{on}_sd", f"spread of logit {on} among animals"
        ctx.provided[name] = ctx.parameter(name, about=about, support=POSITIVE)
        ctx.start_at(name, START_SD)


def fixed_individual_effect(given: FixedValues, on: str, effect: Effect) -> None:
    """The same from a given value."""
    if "i" in effect.terms:
        about = f"the standard deviation of logit {on} among animals"
        given.provided[f"{on}_sd"] = given.required(f"{on}_sd", about)


def value_of(rv: TensorVariable) -> TensorVariable:
    """A positive free variable, from the unconstrained one that is sampled."""
    model = pm.modelcontext(None)
    return model.rvs_to_transforms[rv].backward(model.rvs_to_values[rv], *rv.owner.inputs)


def _partly_centred(offset: TensorVariable, sd: TensorVariable, information: float, _: Any) -> dict:
    """Sample the offsets in units of their rough posterior spread, 1 / √(1 + sd² information).

    Plain offsets suit weak data and plain effects suit strong data. This passes from one to the
    other, so that neither has a funnel.
    """
    model = pm.modelcontext(None)
    if sd not in model.free_RVs:
        return {}
    own, x = model.rvs_to_transforms[offset], model.rvs_to_values[offset]
    log_scale = (np.log1p(information / 4) - pt.log1p(value_of(sd) ** 2 * information)) / 2
    log_jacobian = pt.full(x.shape[:-1], x.shape[-1] * log_scale)
    return {offset: Mapped(own.backward(x * pt.exp(log_scale)), log_jacobian, own.forward)}


def time_effect(
    ctx: Context, name: str, effect: Effect, dim: str, about: str, events: float, each: int = 0
) -> TensorVariable:
    """One series for all classes, or under ``txh`` one for each level; or `each` so many.

    Where the priors have one for its spread, that is learned. `events` is roughly how many
    sightings or departures inform the whole series; it only helps the sampler.
    """
    dim = ctx.dim(dim)
    levels, n = list(effect.level_map(ctx.n_classes)), len(pm.modelcontext(None).coords[dim])
    rows = max(levels) + 1 if effect.kind == "txh" else 0
    shape = tuple(size for size in (rows, each) if size)
    shape, dims = ((*shape, n), None) if shape else ((), dim)
    about += ", by level" if rows else ""
    if name in dict(ctx.priors.replaced) or ctx.priors.get(f"{name}_sd") is None:
        series = ctx.parameter(name, shape=shape, dims=dims, about=about, by_level=rows > 1)
        return series[levels] if rows else series
    sd = ctx.parameter(f"{name}_sd", about=f"spread of the {about}", support=POSITIVE)
    ctx.start_at(f"{name}_sd", 0.5)
    with ctx.table.declare(name, f"ZeroSumNormal(sigma={name}_sd)", about, by_level=rows > 1):
        offset = ctx.variable(f"{name}_offset", _STANDARD, shape, dims, REAL)
    information = events / n / max(rows, 1) / max(each, 1)
    ctx.tunings.append(functools.partial(_partly_centred, offset, sd, information))
    series = pm.Deterministic(name, sd * offset, dims=dims)
    return series[levels] if rows else series


def on_its_clock(ctx: Context, on: str, effect: Effect) -> Clock:
    """The clock of a rate's time effects, with its dim added to the model."""
    clock = clock_of(ctx.data, on, effect.clock)
    if effect.clock == "year":
        clock = clock._replace(dim=add_dims({clock.dim: clock.labels})[clock.dim])
    return clock


def fixed_effect(given: FixedValues, name: str, effect: Effect, n: int, each: str) -> NDArray:
    """G × n effects on the logit scale, as given or drawn to sum to zero."""
    G = given.n_classes
    if not effect.has_time:
        return np.zeros((G, n))
    options = {name: f"an effect on the logit for each {each}", f"{name}_sd": "to draw them"}
    if given.one_of(**options) == name:
        return given.series(name, effect, n, each)
    levels = list(effect.level_map(G)) if effect.kind == "txh" else [0] * G
    return given.drawn_series(f"{name}_sd", (G, n))[levels]


def regression(ctx: Context, on: str, effect: Effect) -> list[TensorVariable]:
    """The term that covariates and a trend add at each time, if they do.

    The traits' effects and the contrasts go to the process. Coefficients are reported per original
    unit.
    """
    if not has_regression(effect):
        return []
    design = predictors(ctx.data, ctx.process, on, effect, ctx.time_unit)
    if not design.names:
        return []
    name, [dim] = f"beta_{on}", add_dims({f"{on}_covariate": design.names}).values()
    prior = standardised = ctx.priors.get(name)
    about = f"effects on {on}, per standard deviation or label{design.references}"
    if isinstance(prior, Fixed) and prior.array.shape in ((), design.scale.shape):
        standardised = prior.mapped(lambda x: x * design.scale)
    with ctx.table.declare(name, prior, about):
        beta = ctx.variable(f"{name}_standardised", standardised, (), dim, REAL)
    pm.Deterministic(name, beta / design.scale, dims=dim)
    if len(design.of_traits):
        ctx.provided[f"traits_on_{on}"] = (design.of_traits * beta).sum(axis=1)
    if len(design.of_slots):
        ctx.provided[f"{on}_contrast"] = (design.of_slots * beta).sum(axis=-1)
    if design.in_time:
        clock, n, events = (
            on_its_clock(ctx, on, effect),
            len(design.in_time),
            ctx.data.n_animals / 4,
        )
        about = f"time effects on {on} in each group, beyond the shared ones"
        series = time_effect(ctx, CROSSED[on], Effect("t"), clock.dim, about, events, n)
        ctx.provided[f"{on}_contrast"] += in_slots(
            ctx.process, on, design, series[:, clock.step[:, 0]]
        )
    return [(design.over_time * beta).sum(axis=1)] if design.over_time.any() else []


def has_regression(effect: Effect) -> bool:
    """Whether the effect has covariates, traits, contrasts or a trend."""
    return bool(effect.covariates or effect.contrasts) or "trend" in effect.terms


def is_free(effect: Effect) -> bool:
    """Whether the effect allows any series of values at all."""
    return effect.kind in ("t", "txh") and not (
        has_regression(effect) or "percapita" in effect.terms
    )


def check_room(ctx: Context, on: str, effect: Effect) -> None:
    """Refuse terms on a chance that is fixed at 0 or 1, which no effect on its logit can move."""
    fixed, moved = ctx.priors.fixed.get(on), effect.has_time or effect.covariates or effect.terms
    if fixed and moved and np.isin(fixed.array, (0, 1)).all():
        raise SpecError(
            f"{on} is {fixed}, which no effect can change, but the model has {on}_{effect}. Write "
            f"{on} alone, or leave it free."
        )


def span_of(ctx: Context, *, fixed: bool = False) -> str:
    """The stretch of time that the prior on survival applies to, or a number that fixes a rate."""
    if not fixed and ctx.priors.survival_per == "mean_interval":
        return "the mean interval"
    return f"a {ctx.time_unit}" if ctx.data.has_dates else "a time unit"
