"""The chance of being seen."""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy.special import expit, logit

from pledgermix.components.base import DetectionBlock, Profile, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.terms import (
    START_SD,
    among_animals,
    check_room,
    fixed_effect,
    fixed_individual_effect,
    in_time,
    individual_effect,
    is_free,
    on_its_clock,
    regression,
    time_effect,
    value_of,
)
from pledgermix.data import CaptureData
from pledgermix.data.clocks import clock_of
from pledgermix.priors.presets import UNIFORM
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import UNIT
from pledgermix.processes.axis import Axis
from pledgermix.processes.response import CaughtBefore, CaughtInPeriod, CaughtLast
from pledgermix.quantity import Quantity
from pledgermix.sampling.coordinates import Mapped

_MILD = {"detection less extreme": Prior("Normal", mu=0, sigma=1.5)}
_RESPONSES = {"b": "lasting", "b(period)": "period", "b(last)": "last"}
_AXES = {"lasting": CaughtBefore, "period": CaughtInPeriod, "last": CaughtLast}
_WEAK = {"a weaker response to capture": Prior("Normal", mu=0, sigma=0.5)}


def _rough_logit(data: CaptureData) -> float:
    """The logit of the share of surveys, between first and last capture, with a sighting."""
    surveys = data.surveyed.cumsum()
    chances = np.maximum(surveys[data.last] - surveys[data.first] - 1, 0).sum()
    seen = data.n_detections - data.n_animals - np.count_nonzero(data.last > data.first)
    return float(np.log((seen + 1) / (chances - seen + 1)))


def _ridge(data: CaptureData) -> NDArray:
    """How μ must change with σ for seen animals to be seen as often: the factors of σ and σ²."""
    n, z = data.surveyed.sum(), np.linspace(-6, 6, 49)
    sds, mus = np.linspace(0, 3, 7), np.linspace(-20, 6, 105)
    p, weight = expit(mus[:, None] + sds[:, None, None] * z), np.exp(-(z**2) / 2)
    often = (n * p) @ weight / (-np.expm1(n * np.log1p(-p)) @ weight)
    found = [np.interp(data.n_detections / data.n_animals, row, mus) for row in often]
    return np.polynomial.polynomial.polyfit(sds, found, 2)[1:]


def _along_the_ridge(data: CaptureData, _: Any) -> dict:
    """Sample μ's distance from `_ridge`, to which the data hold it as σ varies."""
    model = pm.modelcontext(None)
    mu, sd = model["mu"], model["p_sd"]
    if not {mu, sd} <= set(model.free_RVs) or model.rvs_to_transforms[mu] or mu.ndim:
        return {}
    spread, (a, b) = value_of(sd), _ridge(data)
    shift = a * (spread - START_SD) + b * (spread**2 - START_SD**2)
    return {mu: Mapped(model.rvs_to_values[mu] + shift, pt.zeros(()), lambda value: value)}


def _level(ctx: Context, levels: list[int]) -> TensorVariable:
    """μ by class: from its prior, or from the numbers that fix p."""
    if "p" not in ctx.priors.fixed:
        mu = ctx.class_parameter("mu", levels=levels, about="mean logit of detection")
        ctx.start_at("mu", _rough_logit(ctx.data), spread=0.5)
        return mu
    p = ctx.level_parameter("p", ctx.priors.get("p", UNIFORM), levels, "detection", UNIT)[levels]
    mu = pt.log(p + 1e-300) - pt.log(1 - p + 1e-300)
    return pm.Deterministic("mu", mu, dims=ctx.dim("latent_class"))


class Detection(WithEffect, DetectionBlock):
    """logit p_gt = μ_g + τ_gt + x · β, with the terms that `effect` names.

    With ``b``, β_b is added once an animal has been caught, and with ``b(last)`` if it was seen
    on the survey before. With ``i``, each animal adds its own
    σz, where z is standard normal, so that p and μ are those of the median animal.

    Parameters
    ----------
    effect : str
        The subscript of ``p`` in the notation: ".", "t", "t+h2", "period+b", "cov(effort)", ...
    """

    symbol = "p"
    quantities = (
        Quantity("p", "detection", link="logit", rank=0),
        Quantity("mu", "mean detection", others=_MILD, rank=6),
        among_animals("p", "detection", rank=6),
        Quantity("beta_b", "the response to capture", others=_WEAK, rank=8),
        Quantity("beta_p", "the effects on detection", rank=9),
        *in_time("tau", "detection"),
        *in_time("tau_crossed", "detection by group", widen=False),
    )

    @property
    def response(self) -> str:
        """For how long a capture changes detection: "lasting", "period", "last" or not at all."""
        return next((_RESPONSES[term] for term in self.effect.terms if term in _RESPONSES), "")

    @property
    def _of_response(self) -> str:
        return f"change in logit detection after a {_AXES[self.response].event}"

    def axes(self, n_periods: int) -> tuple[Axis, ...]:
        return (_AXES[self.response](),) if self.response else ()

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("p", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect, clock = self.effect, on_its_clock(ctx, "p", self.effect)
        check_room(ctx, "p", effect)
        linear = _level(ctx, list(effect.level_map(ctx.n_classes)))[:, None]
        if effect.has_time and len(clock.labels) > 1:
            about, events = "time effects on logit detection", ctx.data.n_detections / 2
            tau = time_effect(ctx, "tau", effect, clock.dim, about, events)
            linear += tau if effect.clock == "t" else tau[..., clock.step[:, 0]]
        linear = sum(regression(ctx, "p", effect), linear)
        individual_effect(ctx, "p", effect)
        if "i" in effect.terms:
            ctx.tunings.append(functools.partial(_along_the_ridge, ctx.data))
        if self.response:
            beta = ctx.parameter("beta_b", about=self._of_response)
            ctx.provided["p_recapture"] = pt.sigmoid(linear + beta)
        return pt.sigmoid(linear)

    def from_values(self, given: FixedValues) -> NDArray:
        effect, clock = self.effect, clock_of(given.surveys, "p", self.effect.clock)
        each, index = clock.each, clock.step[:, 0]
        name = given.one_of(p="the chance of being seen", mu="its logit")
        term = given.regression("p", effect)
        if name == "p" and is_free(effect) and given.is_series("p", effect):
            linear = logit(given.series("p", effect, index[-1] + 1, each))
        else:
            level = given.by_class(name, effect)[:, None]
            tau = fixed_effect(given, "tau", effect, index[-1] + 1, each)
            linear = (logit(level) if name == "p" else level) + tau
        if np.isfinite(linear).all():  # a fit's time effects sum to zero, so their mean is in mu
            mu = linear.mean(axis=1)
            firsts = np.unique(effect.level_map(given.n_classes), return_index=True)[1]
            given.reported["mu"] = mu if len(firsts) > 1 else mu[0]
            if effect.has_time:
                rows = firsts if effect.kind == "txh" and len(firsts) > 1 else 0
                given.reported["tau"] = (linear - mu[:, None])[rows]
        linear = linear[:, index] + term
        fixed_individual_effect(given, "p", effect)
        if self.response:
            beta = given.required("beta_b", f"the {self._of_response}")
            given.provided["p_recapture"] = expit(linear + beta)
        return expit(linear)
