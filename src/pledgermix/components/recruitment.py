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
from pledgermix.components.terms import is_free, regression
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors import dorazio
from pledgermix.priors.prior import Dorazio, Prior
from pledgermix.priors.variables import POSITIVE, UNIT
from pledgermix.processes.dims import BY_OCCASION
from pledgermix.quantity import Quantity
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
    )
    ranges: ClassVar = dict.fromkeys(["N", "M", "arrivals"], POSITIVE)

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("rho", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect, prior = self.effect, ctx.priors.get("rho")
        levels = list(effect.level_map(ctx.n_classes))
        if prior is not None and is_free(effect):
            return _by_occasion(ctx, prior, levels)
        return _smooth(ctx, effect, levels)

    def from_values(self, given: FixedValues) -> NDArray:
        effect, T, free = self.effect, given.surveys.n_periods, is_free(self.effect)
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
