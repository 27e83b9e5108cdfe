"""A class that is away on some occasions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.base import Profile, UndetectabilityBlock
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.notation.spec import checked_delta
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import UNIT
from pledgermix.quantity import Quantity

_MILD = {"delta less extreme": Prior("Beta", alpha=2, beta=2)}


@dataclass(frozen=True)
class Undetectability(UndetectabilityBlock):
    """One class is away with probability δ on each occasion, so its p is multiplied by 1 - δ.

    Parameters
    ----------
    latent_class : int, optional
        The class, counting from 1. By default the last but one.
    """

    latent_class: int | None = None
    quantities = (
        Quantity("delta", "the chance of being away", link="logit", others=_MILD, rank=7),
    )

    def number(self, n_classes: int) -> int:
        """The class, from 1, that δ applies to among `n_classes`."""
        number = n_classes - 1 if self.latent_class is None else self.latent_class
        checked_delta(number, n_classes)
        return number

    def build(self, ctx: Context) -> TensorVariable:
        number = self.number(ctx.n_classes)
        away = np.arange(1, ctx.n_classes + 1) == number
        ctx.order.separate(away.tolist())
        about = f"chance of being away on an occasion ({ctx.class_names[number - 1]})"
        return 1 - ctx.parameter("delta", about=about, support=UNIT) * away[:, None]

    def profile(self, n_classes: int) -> Profile:
        return Profile(False, True, {"delta": self.number(n_classes)})

    def from_values(self, given: FixedValues) -> NDArray:
        away = np.arange(1, given.n_classes + 1) == self.number(given.n_classes)
        about = f"the chance that {given.class_names[away.argmax()]} is away on an occasion"
        return 1 - given.required("delta", about) * away[:, None]
