"""The chance of being off the site for a whole period."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy.special import expit, logit

from pledgermix._wording import yes_or_no
from pledgermix.components.base import Block, Profile, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.terms import fixed_effect, in_time, is_free, regression, time_effect
from pledgermix.notation import Effect
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import UNIT
from pledgermix.processes.axis import Axis
from pledgermix.processes.dims import BY_CLASS, BY_INTERVAL
from pledgermix.processes.emigration import OnSiteOrAway
from pledgermix.quantity import Quantity

_ABOUT = {
    "gamma": "chance of being away in a period, after one on site",
    "gamma_stay": "chance of being away in a period, after one away",
}
_UNSTEADY = "from 0 for a steady start, to 1 for none away in the first period"


def _chance(name: str, words: str, rank: int) -> Quantity:
    others = {f"{name} less extreme": Prior("Beta", alpha=2, beta=2)}
    return Quantity(name, words, link="logit", others=others, rank=rank)


@dataclass(frozen=True, init=False, repr=False)
class Emigration(WithEffect, Block):
    """logit γ″_gt = logit γ_g + an effect of time + x · β. It is a chance for one step.

    Without ``m`` the chance is the same for an animal that is away already. With it, that chance
    γ′ has a level of its own, and shares the other terms. An interval takes the covariates of the
    period at its start.

    Parameters
    ----------
    effect : str
        The subscript of ``gamma`` in the notation: ".", "t", "h", "m", "t+m", "cov(sex)", ...
    start_on_site : bool
        Take every animal to be on site in the first period, as after a release. By default as many
        are away then as in a stable population, unless the data call for fewer.
    """

    start_on_site: bool = False

    role, dims, symbol = "emigration", BY_INTERVAL, "gamma"
    quantities = (
        _chance("gamma", "temporary emigration", 4),
        _chance("gamma_stay", "the chance of staying away", 5),
        Quantity("unsteady", "how few were away at the start", link="logit", rank=0),
        Quantity("beta_gamma", "the effects on emigration", rank=12),
        *in_time("gamma_effect", "emigration", widen=False),
    )

    def __init__(self, effect: str | Effect = ".", start_on_site: bool = False) -> None:
        super().__init__(effect)
        object.__setattr__(self, "start_on_site", yes_or_no("start_on_site", start_on_site))

    def __repr__(self) -> str:
        start = ", start_on_site=True" if self.start_on_site else ""
        return f"{type(self).__name__}({str(self.effect)!r}{start})"

    @property
    def _names(self) -> list[str]:
        return list(_ABOUT)[: 1 + ("m" in self.effect.terms)]

    def axes(self, n_periods: int) -> tuple[Axis, ...]:
        return (OnSiteOrAway("m" in self.effect.terms, None if self.start_on_site else n_periods),)

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("gamma", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect, J, by_class = self.effect, ctx.data.n_periods, {}
        for name in self._names:
            levels = list(effect.level_map(ctx.n_classes))
            if ctx.order.chains(levels):  # the class that is away most comes first
                levels = [max(levels) - level for level in levels]
            values = ctx.level_parameter(name, ctx.priors.get(name), levels, _ABOUT[name], UNIT)
            by_class[name] = values[levels]
        terms = []
        if effect.has_time and J > 2:
            about, events = "time effects on logit emigration", ctx.data.n_animals / 2
            terms.append(time_effect(ctx, "gamma_effect", effect, "interval", about, events))
        terms += regression(ctx, "gamma", effect)
        arrays = []
        for name, level in by_class.items():
            if terms:
                gamma = pt.sigmoid(sum(terms, pt.special.logit(level)[:, None]))
                arrays.append(pm.Deterministic(name, gamma, dims=BY_INTERVAL))
            else:
                arrays.append(pm.Deterministic(name, level, dims=BY_CLASS)[:, None])
        ctx.provided["stays_away"] = arrays[-1]
        if not self.start_on_site:
            ctx.provided["unsteady"] = ctx.parameter("unsteady", about=_UNSTEADY, support=UNIT)
        return arrays[0]

    def from_values(self, given: FixedValues) -> NDArray:
        effect, n, arrays = self.effect, given.surveys.n_periods - 1, []
        given.one_of(gamma=_ABOUT["gamma"])
        term = given.regression("gamma", effect)
        series = is_free(effect) and given.is_series("gamma", effect)
        if series:
            arrays.append(given.series("gamma", effect, n, "interval"))
            linear = logit(arrays[0].clip(1e-12, 1 - 1e-12))
            term = linear - linear.mean(axis=1, keepdims=True)
        else:
            term = term + fixed_effect(given, "gamma_effect", effect, n, "interval")
        for name in self._names[len(arrays) :]:
            level = given.by_class(given.one_of(**{name: _ABOUT[name]}), effect)
            arrays.append(expit(logit(level)[:, None] + term))
        for name, gamma in zip(self._names, arrays, strict=True):
            given.reported[name] = gamma if effect.has_time or np.any(term) else gamma[:, 0]
        given.provided["stays_away"] = arrays[-1]
        if not self.start_on_site:
            unsteady = given.number("unsteady") if "unsteady" in given else 0.0
            given.provided["unsteady"] = np.asarray(unsteady)
        return arrays[0]
