"""The chance that a row is an animal."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components import sizes
from pledgermix.components.base import Block, Profile
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.movement import entry_by_state, fixed_entry_by_state
from pledgermix.notation import Effect
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import POSITIVE, UNIT
from pledgermix.processes.dims import BY_PERIOD
from pledgermix.quantity import Quantity

_FEWER = {"smaller populations": Prior("Beta", alpha=0.1, beta=1)}


def inclusion(ctx: Context) -> TensorVariable:
    """Declare ψ, the chance that a row ever enters."""
    psi = ctx.parameter("psi", about="chance that a row ever enters", support=UNIT)
    ctx.start_at("psi", min(0.8, 1.5 * ctx.data.n_animals / ctx.M))
    if "psi" in ctx.start:
        ctx.tunings.append(functools.partial(sizes.of_classes, float(ctx.start["psi"])))
    return psi


@dataclass(frozen=True)
class Inclusion(Block):
    """It stands for recruitment and survival in a closed study, where no animal comes or goes."""

    role, dims, returns = "inclusion", BY_PERIOD, "the log of a chance"
    quantities = (
        Quantity("psi", "the size of the population", link="logit", others=_FEWER, rank=0),
    )
    ranges: ClassVar = {"N": POSITIVE}

    def build(self, ctx: Context) -> TensorVariable:
        entry_by_state(ctx, Effect())
        return pt.log(inclusion(ctx))

    def holds(self, draws: NDArray) -> NDArray:
        return draws <= 0

    def profile(self, n_classes: int) -> Profile:
        return Profile(True, True, {"rho": None, "phi": None})

    def from_values(self, given: FixedValues) -> NDArray:
        given.M = given.count(given.one_of(N="the number of animals"))
        fixed_entry_by_state(given, Effect())
        return np.zeros(())
