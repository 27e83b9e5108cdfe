"""The chance of being seen."""

from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy.special import expit, logit

from pledgermix.components.base import DetectionBlock, Profile, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.given import Given
from pledgermix.components.terms import given_time_effect, is_free, regression, time_effect
from pledgermix.data import CaptureData
from pledgermix.priors.variables import POSITIVE, REAL, UNIT


def _rough_logit(data: CaptureData) -> float:
    """The logit of the share of surveys, between first and last capture, with a sighting."""
    surveys = data.surveyed.cumsum()
    chances = np.maximum(surveys[data.last] - surveys[data.first] - 1, 0).sum()
    seen = data.n_detections - data.n_animals - np.count_nonzero(data.last > data.first)
    return float(np.log((seen + 1) / (chances - seen + 1)))


class Detection(WithEffect, DetectionBlock):
    """logit p_gt = μ_g + τ_gt + x_t · β, with the terms that `effect` names.

    Parameters
    ----------
    effect : str
        The subscript of ``p`` in the notation: ".", "t", "h2", "t+h", "txh+cov(effort)", ...
    """

    ranges: ClassVar = {"p": UNIT, "mu": REAL, "tau": REAL, "tau_sd": POSITIVE, "beta_p": REAL}

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("p", n_classes)

    def build(self, ctx: Context) -> TensorVariable:
        effect = self.effect
        levels = effect.level_map(ctx.n_classes)
        mu = ctx.class_parameter("mu", levels=levels, about="mean logit of detection")
        ctx.start_at("mu", _rough_logit(ctx.data), spread=0.5)
        linear = mu[:, None]
        if effect.has_time:
            about, events = "time effects on logit detection", ctx.data.n_detections / 2
            linear += time_effect(ctx, "tau", effect, "occasion", about, events)
        if effect.covariates:
            linear += regression(ctx, "p", effect, ctx.data.surveyed)
        return pt.sigmoid(linear)

    def from_values(self, given: Given) -> NDArray:
        effect, T = self.effect, given.surveys.n_occasions
        name = given.one_of(p="the chance of being seen", mu="its logit")
        term = given.regression("p", effect, given.surveys.surveyed)
        if name == "p" and is_free(effect) and given.is_series("p", effect):
            linear = logit(given.series("p", effect, T, "occasion"))
        else:
            level = given.by_class(name, effect)[:, None]
            tau = given_time_effect(given, "tau", effect, T, "occasion")
            linear = (logit(level) if name == "p" else level) + tau
        if np.isfinite(linear).all():  # a fit's time effects sum to zero, so their mean is in mu
            mu = linear.mean(axis=1)
            firsts = np.unique(effect.level_map(given.n_classes), return_index=True)[1]
            given.reported["mu"] = mu if len(firsts) > 1 else mu[0]
            if effect.has_time:
                rows = firsts if effect.kind == "txh" and len(firsts) > 1 else 0
                given.reported["tau"] = (linear - mu[:, None])[rows]
        return expit(linear + term)
