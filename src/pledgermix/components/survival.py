"""The chance of staying."""

from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy.special import log_expit

from pledgermix.components.base import Profile, SurvivalBlock, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.terms import (
    among_animals,
    check_room,
    fixed_effect,
    fixed_individual_effect,
    in_time,
    individual_effect,
    is_free,
    on_its_clock,
    regression,
    span_of,
    time_effect,
)
from pledgermix.data.clocks import clock_of
from pledgermix.errors import SpecError
from pledgermix.priors.hazard import ordered_hazards
from pledgermix.priors.ordered import OrderedBeta
from pledgermix.priors.presets import UNIFORM, default_survival
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import POSITIVE, UNIT
from pledgermix.processes.axis import Axis
from pledgermix.processes.stopover import SinceArrival
from pledgermix.quantity import Quantity
from pledgermix.sampling.coordinates import Mapped

_SETTLED = "share of those present at the start that had come before it"
#: The hazard of a survival of 0. Compiled graphs cannot be trusted with infinities.
_CERTAIN = 1e30
_FLATTER = {"stays nearer to exponential": Prior("LogNormal", mu=0, sigma=0.3)}


def through_zero(x: TensorVariable) -> Mapped:
    """The hazard as (x / 4)², in which a prior with β = 1/2 is smooth at zero.

    Emigration can explain nearly all absence, so the hazard may be anywhere down to zero. On the
    log scale that is a long tail, which bends away from the ridge between survival and γ.
    """
    return Mapped(x**2 / 16, pt.log(x**2 / 64).sum() / 2, lambda value: 4 * pt.sqrt(value))


def _fixed_hazards(ctx: Context, levels: list[int]) -> TensorVariable:
    """As `_hazards`, where a number gives survival over one time unit."""
    about = f"survival over {span_of(ctx, fixed=True)}"
    phi = ctx.level_parameter("phi", ctx.priors.get("phi", UNIFORM), levels, about, UNIT)[levels]
    hazard = -pt.log(phi + 1e-300) * ctx.lags[0] / ctx.survival_lags[0] + 1e-300
    return (
        hazard + _CERTAIN * (ctx.priors.fixed["phi"].array * np.ones(max(levels) + 1) == 0)[levels]
    )


def _hazards(ctx: Context, levels: list[int]) -> TensorVariable:
    """-log φ of each class, over the stretch of time that the prior applies to."""
    if "phi" in ctx.priors.fixed:
        return _fixed_hazards(ctx, levels)
    n, per = max(levels) + 1, span_of(ctx)
    if (prior := ctx.priors.get("hazard")) is not None:
        falling = [n - 1 - level for level in levels]
        about = f"-log survival over {per}"
        return ctx.level_parameter("hazard", prior, falling, about, POSITIVE)[falling]

    about = f"survival over {per}"
    usual = default_survival(ctx.priors.preset, n) if ctx.order.wanted or n == 1 else UNIFORM
    prior = ctx.priors.get("phi", usual)
    if not isinstance(prior, OrderedBeta):
        return -pt.log(ctx.level_parameter("phi", prior, levels, about, UNIT))[levels]
    if len(prior) != n:
        raise SpecError(f"The prior for phi has {len(prior)} levels, but survival has {n}.")
    ctx.order.separate(levels)
    about += "; increasing with class" if n > 1 else ""
    with ctx.table.declare("phi", prior, about, by_level=n > 1):
        hazard = ordered_hazards("hazard", prior)
    x = pm.modelcontext(None).rvs_to_values[hazard]
    unordered = Mapped(pt.exp(x), x.sum(), pt.log)
    if "goes_away" in ctx.process.variables and prior.beta[-1] == 0.5:
        unordered = through_zero(x)
        ctx.tunings += [lambda _: {hazard: unordered}] * (n == 1)
    if n > 1 and levels == list(range(n)):
        ctx.order.sorted_by(hazard, unordered, sign=-1)
    # Start with stays between one interval and twice the study, and inside the default prior.
    stays = np.geomspace(ctx.survival_lags.sum() * 2, ctx.survival_lags.mean(), n)
    ctx.start[hazard.name] = np.minimum(1 / stays[::-1], np.geomspace(2, 0.5, n))
    return hazard[levels]


class Survival(WithEffect, SurvivalBlock):
    """logit φ_gt = logit φ_g + ε_gt + x_t · β, then compounded by the length of the interval.

    An interval takes the covariates of the occasion at its start. With ``a`` the stay is Weibull,
    and φ is the constant survival that would give the same mean stay. With ``i``, each animal adds
    its own σz to the logit, where z is standard normal, so that φ is that of the median animal.
    With ``age`` or ``tsm`` it is that of the oldest animals after their first interval, and with
    ``s`` that of an average site. With ``year``, an interval is shared among its calendar years.

    Parameters
    ----------
    effect : str
        The subscript of ``phi`` in the notation: ".", "t", "h2", "t+h", "h+cov(flood)", "a", ...
    """

    symbol = "phi"
    quantities = (
        Quantity("phi", "survival", link="logit", unit="per {time_unit}", rank=2),
        among_animals("phi", "survival", rank=2),
        Quantity(
            "phi_by_year", "survival in each year", link="logit", unit="per {time_unit}", rank=0
        ),
        Quantity("hazard", "survival", link="log", rank=0),
        Quantity("stay_shape", "the shape of the stay", link="log", others=_FLATTER, rank=3),
        Quantity("settled", "the age of the stays at the start", link="logit", rank=0),
        Quantity("beta_phi", "the effects on survival", rank=10),
        *in_time("epsilon", "survival"),
        *in_time("epsilon_crossed", "survival by group", widen=False),
    )
    ranges: ClassVar = {"stay_shape": (0.05, 50)}

    def axes(self, n_periods: int) -> tuple[Axis, ...]:
        return (SinceArrival(n_periods),) if "a" in self.effect.terms else ()

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("phi", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect, clock = self.effect, on_its_clock(ctx, "phi", self.effect)
        check_room(ctx, "phi", effect)
        hazard = _hazards(ctx, list(effect.level_map(ctx.n_classes)))
        per_time_unit = ctx.survival_lags[0] / ctx.lags[0]
        series = None
        if effect.has_time and len(clock.labels) > 1:  # a single effect that sums to zero is zero
            about, events = "time effects on logit survival", ctx.data.n_animals / 4
            series = time_effect(ctx, "epsilon", effect, clock.dim, about, events)
        terms = regression(ctx, "phi", effect)
        individual_effect(ctx, "phi", effect)
        if "a" in effect.terms:
            about = "shape of the stay; above 1, leaving grows likelier with time"
            ctx.provided["stay_shape"] = ctx.parameter("stay_shape", about=about, support=POSITIVE)
            ctx.provided["settled"] = ctx.parameter("settled", about=_SETTLED, support=UNIT)
        if series is None and not terms:
            pm.Deterministic("phi", pt.exp(-hazard * per_time_unit), dims=ctx.dim("latent_class"))
            return -hazard[:, None] * ctx.survival_lags
        level = (-hazard - pt.log1mexp(-hazard))[:, None]
        level = level if series is None else level + series
        if effect.clock != "year" or series is None:
            return -pt.softplus(-sum(terms, level)) * ctx.survival_lags
        by_year, dims = -pt.softplus(-level) * per_time_unit, (ctx.dim("latent_class"), clock.dim)
        pm.Deterministic("phi_by_year", pt.exp(by_year), dims=dims)
        parts = sum((term[:, None] for term in terms), level[:, clock.step])
        return -(pt.softplus(-parts) * clock.share).sum(axis=-1) * ctx.survival_lags

    def from_values(self, given: FixedValues) -> NDArray:
        effect, surveys, unit = self.effect, given.surveys, given.time_unit
        lags, clock = surveys.period_lags(unit), clock_of(surveys, "phi", effect.clock)
        n = len(clock.labels)
        if "a" in effect.terms:
            shape = given.required("stay_shape", "the shape of the stay, where 1 is as without a")
            settled = given.required("settled", _SETTLED) if "settled" in given else np.zeros(())
            given.provided |= {"stay_shape": shape, "settled": settled}
        fixed_individual_effect(given, "phi", effect)
        given.one_of(phi=f"survival over one {unit if surveys.has_dates else 'time unit'}")
        if is_free(effect) and given.is_series("phi", effect):
            phi = given.series("phi", effect, n, clock.each)
            given.reported |= {"phi_by_year": phi} if effect.clock == "year" else {}
            given.reported["phi"] = (phi[:, clock.step] ** clock.share).prod(axis=-1)
            return np.log(given.reported["phi"]) * lags
        given.reported["phi"] = phi = given.by_class("phi", effect)
        term = given.regression("phi", effect)
        if not effect.has_time and not term.any():
            return np.log(phi)[:, None] * lags
        # Effects act on the logit of survival over the mean interval, as under the default priors.
        log_mean = np.log(phi)[:, None, None] * lags.mean()
        term = term[:, None] + fixed_effect(given, "epsilon", effect, n, clock.each)[:, clock.step]
        parts = log_expit(log_mean - np.log(-np.expm1(log_mean)) + term) / lags.mean()
        log_phi = (parts * clock.share).sum(axis=-1)
        given.reported["phi"] = np.exp(log_phi)
        return log_phi * lags
