"""The chance of entering."""

import functools
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components import sizes
from pledgermix.components.base import Profile, RecruitmentBlock, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.inclusion import inclusion
from pledgermix.components.movement import entry_by_state, fixed_entry_by_state
from pledgermix.components.terms import (
    fixed_effect,
    in_time,
    is_free,
    regression,
    span_of,
    time_effect,
)
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors import dorazio
from pledgermix.priors.prior import Dorazio, Fixed, Prior
from pledgermix.priors.variables import POSITIVE, UNIT
from pledgermix.processes.dims import BY_INTERVAL, BY_OCCASION
from pledgermix.processes.emigration import with_those_away
from pledgermix.processes.shifts import entry_per_head, growth_per_head
from pledgermix.quantity import Quantity
from pledgermix.sampling.tape.lowering import constant_values
from pledgermix.solvers.plain.process import log_entry

_FIRST = "share present at the first occasion"
_FEWER = {"fewer present at the start": Prior("Beta", alpha=1, beta=3)}
_STEADIER = {"steadier arrivals": Prior("HalfNormal", sigma=0.5)}


def _smooth(ctx: Context, effect: Effect, levels: list[int]) -> TensorVariable:
    """b_g1 = ψ f_g, and later b_gt = ψ (1 - f_g) softmax_t(κ_g log lag_t + σ_g η_gt + x_t · β)."""
    T, psi = ctx.data.n_periods, inclusion(ctx)
    f = ctx.class_parameter("f", levels=levels, about=_FIRST, support=UNIT)

    log_lag = np.log(ctx.data.period_lags("day"))
    log_lag -= log_lag.mean()
    weight = pt.as_tensor(log_lag[None])  # arrivals at a constant rate
    schedule = levels if effect.kind == "txh" else [0] * ctx.n_classes
    if effect.has_time and T > 2:
        n = max(schedule) + 1
        rows = functools.partial(ctx.parameter, by_level=n > 1)
        kappa = rows("kappa", shape=n, about="how arrivals grow with the interval")
        sigma = rows("sigma", shape=n, about="burstiness of arrivals", support=POSITIVE)
        eta = rows("eta", shape=(n, T - 1), about="standardised bursts of arrivals")
        weight = kappa[:, None] * log_lag + sigma[:, None] * eta
    else:
        schedule = [0] * ctx.n_classes
    weight = sum(regression(ctx, "rho", effect), weight)
    later = pt.special.log_softmax(weight, axis=1)[schedule]
    log_psi = pt.log(psi)
    parts = [(log_psi + pt.log(f))[:, None], (log_psi + pt.log1p(-f))[:, None] + later]
    return pt.concatenate(parts, axis=1)


def _by_occasion(ctx: Context, prior: Any, levels: list[int]) -> TensorVariable:
    """b_gt = ρ_gt ∏_{s<t} (1 - ρ_gs), with a prior on each ρ_gt."""
    n, T = max(levels) + 1, ctx.data.n_periods
    about = "chance of entering, for a row that has not"
    parts = []
    if ctx.order.chains(levels):
        first = dorazio.first_occasion(prior, T) if isinstance(prior, Dorazio) else prior
        rho = ctx.level_parameter("rho_first", first, levels, _FIRST, UNIT)
        parts.append(pt.special.logit(rho)[:, None])
    else:
        ctx.order.separate(levels)
    skip = len(parts)
    with ctx.table.declare("rho", prior, about, by_level=n > 1):
        if isinstance(prior, Dorazio):
            parts.append(dorazio.logit_rho("logit_rho", prior, n, T, ctx.M, skip))
            ctx.tunings += [lambda _: sizes.of_arrivals(levels)] * (n > 1)
        else:
            rho = ctx.variable("rho_levels", prior, (n, T - skip), None, UNIT)
            parts.append(pt.special.logit(rho))
    log_odds = pt.concatenate(parts, axis=1)
    dims = tuple(map(ctx.dim, ctx.process.variables.get("log_entry", BY_OCCASION)))
    pm.Deterministic("rho", pt.sigmoid(log_odds)[levels], dims=dims)
    return (log_odds - pt.softplus(log_odds).cumsum(axis=1))[levels]


def _per_head(log_phi: Any, log_f: Any, lags: NDArray, units: NDArray) -> dict[str, Any]:
    """`recruitment` and `lambda` over one of `units`, given f over one of `lags`."""
    growth = pt.exp(growth_per_head(log_phi, log_f, lags) / units)
    return {"recruitment": growth - pt.exp(log_phi / units), "lambda": growth}


def _rescaled(log_phi: Any, log_f: Any, lags: NDArray, wanted: NDArray) -> Any:
    """log f over one of the `wanted` units, in place of one of `lags`."""
    return pt.log(_per_head(log_phi, log_f, lags, wanted)["recruitment"] + 1e-300)


def _per_capita(ctx: Context, effect: Effect, levels: list[int]) -> TensorVariable:
    """Each class grows by λ = φ + f. The prior on f applies to the same time as that on φ."""
    if "survival" not in ctx.built:
        raise SpecError("percapita follows from survival. Put its array in ctx.built['survival'].")
    psi, log_phi, prior = inclusion(ctx), ctx.built["survival"], ctx.priors.get("recruitment")
    lags = ctx.lags if isinstance(prior, Fixed) else ctx.survival_lags
    about = f"arrivals for each animal present, over {span_of(ctx, fixed=lags is ctx.lags)}"
    f = ctx.level_parameter("recruitment", prior, levels, about, POSITIVE)[levels]
    terms = regression(ctx, "rho", effect)
    if effect.has_time and len(lags) > 1:
        about, events = "time effects on log recruitment", ctx.data.n_animals / 2
        terms.append(time_effect(ctx, "recruitment_effect", effect, "interval", about, events))
    log_f = sum(terms, pt.log(f + 1e-300)[:, None])
    is_steady = not terms and "phi" in pm.modelcontext(None).named_vars
    for name, value in _per_head(log_phi, log_f, lags, ctx.lags).items():
        dims = tuple(map(ctx.dim, BY_INTERVAL[: 2 - is_steady]))
        pm.Deterministic(name, value[:, 0] if is_steady else value, dims=dims)
    same = lags is ctx.survival_lags
    ctx.provided["per_head"] = log_f if same else _rescaled(log_phi, log_f, lags, ctx.survival_lags)
    return pt.log(psi) + entry_per_head(log_phi, log_f, lags)


def _fixed_per_capita(given: FixedValues, effect: Effect) -> NDArray:
    given.M = given.count(given.one_of(N="the number of animals"))
    lags, log_phi = given.surveys.period_lags(given.time_unit), given.built["survival"]
    name = given.one_of(recruitment="the arrivals for each animal present, over one time unit")
    term = given.regression("rho", effect)
    term = term + fixed_effect(given, "recruitment_effect", effect, len(lags), "interval")
    # Effects act on the log of recruitment over the mean interval, as under the default priors.
    log_f = np.log(given.by_class(name, effect) + 1e-300)[:, None]
    log_f = _rescaled(log_phi, log_f, lags, usual := lags / lags.mean()) + term
    found = {"per_head": log_f, "entry": entry_per_head(log_phi, log_f, usual)}
    found |= _per_head(log_phi, log_f, usual, lags)
    found = dict(zip(found, constant_values(list(found.values())), strict=True))
    given.provided["per_head"] = found["per_head"]
    is_steady = not (np.any(term) or given.reported["phi"].ndim > 1)
    for name in ("recruitment", "lambda"):
        given.reported[name] = found[name][:, 0] if is_steady else found[name]
    return found["entry"]


def _shares(numbers: NDArray) -> NDArray:
    if not (numbers.sum(axis=1) > 0).all():
        raise SpecError("arrivals is zero throughout, for a class at least. Some must arrive.")
    return numbers / numbers.sum(axis=1, keepdims=True)


class Recruitment(WithEffect, RecruitmentBlock):
    """When the animals of each class enter.

    A share f is present at the start and the rest arrive later: at a constant rate, or with ``t``
    on a free schedule. Where the priors give one for `rho`, as the paper's presets do, plain ``t``
    and ``txh`` have a parameter for each occasion instead. Arrivals take the covariates of the
    occasion at which they are first present. A trait acts on the odds of arriving after the start.

    With ``percapita``, the arrivals of a class are in proportion to the number of it that are
    expected to be present, as in Pradel's model, and the other terms act on the log of that rate.
    With ``s``, the later arrivals are shared among the sites otherwise than the first animals.

    Parameters
    ----------
    effect : str
        The subscript of ``rho`` in the notation: ".", "t", "h", "t+h", "txh", "cov(season)", ...
    """

    symbol = "rho"
    quantities = (
        Quantity("rho", "entry", link="logit", rank=0),
        Quantity("rho_first", "entry on the first occasion", link="logit", rank=0),
        Quantity("f", "the share present at the start", link="logit", others=_FEWER, rank=0),
        Quantity("kappa", "arrivals over long gaps", rank=0),
        Quantity("sigma", "how bursty arrivals are", link="log", others=_STEADIER, rank=0),
        Quantity("eta", "the bursts of arrivals", rank=0),
        Quantity("beta_rho", "the effects on entry", rank=11),
        Quantity("recruitment", "recruitment", link="log", unit="per {time_unit}", rank=3),
        Quantity("lambda", "growth", link="log", unit="per {time_unit}", rank=3),
        *in_time("recruitment_effect", "recruitment", widen=False),
    )
    ranges: ClassVar = dict.fromkeys(["N", "M", "arrivals"], POSITIVE)

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("rho", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect, prior = self.effect, ctx.priors.get("rho")
        levels = list(effect.level_map(ctx.n_classes))
        entry_by_state(ctx, effect)
        if "percapita" in effect.terms:
            return _per_capita(ctx, effect, levels)
        by_occasion = prior is not None and is_free(effect)
        log_b = _by_occasion(ctx, prior, levels) if by_occasion else _smooth(ctx, effect, levels)
        if "room_away" in ctx.process.variables:
            v = {"log_survival": ctx.built["survival"], "goes_away": ctx.built["emigration"]}
            log_b, ctx.provided["room_away"] = with_those_away(v | ctx.provided, log_b)
        return log_b

    def from_values(self, given: FixedValues) -> NDArray:
        effect, T, free = self.effect, given.surveys.n_periods, is_free(self.effect)
        fixed_entry_by_state(given, effect)
        if "percapita" in effect.terms:
            return _fixed_per_capita(given, effect)
        by_row = {"rho": "the chance that each of M rows enters at each occasion"} if free else {}
        if given.one_of(N="the number of animals", **by_row) == "rho":
            given.M = given.count(given.one_of(M="the number of rows that rho applies to"))
            given.reported["rho"] = given.series("rho", effect, T, "occasion")
            return log_entry(given.reported["rho"])

        given.M = given.count("N")
        if free and "f" not in given and "arrivals" in given:
            return np.log(_shares(given.series("arrivals", effect, T, "occasion")))
        options = {"f": "the share present at the first occasion"}
        if free and "arrivals" not in given:
            options["arrivals"] = "the relative number that enter at each occasion"
        f = given.by_class(given.one_of(**options), effect)
        later = np.broadcast_to(given.surveys.period_lags(), (len(f), T - 1))  # a constant rate
        if effect.has_time and "arrivals" in given:
            later = given.series("arrivals", effect, T - 1, "occasion after the first (f is given)")
        term = given.regression("rho", effect)
        later = _shares(later * np.exp(term - term.max()))
        return np.log(np.column_stack([f, (1 - f)[:, None] * later]))
