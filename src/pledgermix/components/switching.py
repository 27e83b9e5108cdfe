"""The rate at which animals change class."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.base import Block, Profile
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import POSITIVE
from pledgermix.quantity import Quantity

_WORDS = "the rate at which an animal draws its class afresh"


def prior_for(median: float) -> Prior:
    """A prior for the rate, which allows about twenty times more or less."""
    return Prior("LogNormal", mu=math.log(median), sigma=1.5)


@dataclass(frozen=True)
class Switching(Block):
    """Each animal draws its class afresh at the rate `switch`, for each unit of time.

    Over an interval it keeps its class with chance exp(-switch lag), and otherwise takes class g
    with chance w_g. By default the prior's median is one such draw in the course of the study.
    """

    role, dims, returns = "switching", (), "a rate, which is not negative"
    quantities = (Quantity("switch", _WORDS, link="log", unit="per {time_unit}", rank=8),)

    def build(self, ctx: Context) -> TensorVariable:
        once = 1 / ctx.lags.sum()
        unit = ctx.time_unit if ctx.data.has_dates else "time unit"
        about = f"rate of drawing the class afresh, per {unit}"
        rate = ctx.parameter("switch", prior_for(once), about=about, support=POSITIVE)
        ctx.start_at("switch", once)
        return rate

    def holds(self, draws: NDArray) -> NDArray:
        return np.asarray(draws >= 0)

    def profile(self, n_classes: int) -> Profile:
        return Profile(True, True, {"switch": True})

    def from_values(self, given: FixedValues) -> NDArray:
        return given.required("switch", f"{_WORDS}, for each unit of time")
