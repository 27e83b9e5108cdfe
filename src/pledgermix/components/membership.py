"""How an animal's traits bear on its class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.base import Block, Profile
from pledgermix.components.context import Context
from pledgermix.components.covariates import predictors
from pledgermix.components.fixed import FixedValues
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import REAL
from pledgermix.quantity import Quantity

_WEAK = {"weaker effects on the classes": Prior("Normal", mu=0, sigma=0.5)}


def _labels(columns: Sequence[str], class_names: Sequence[str]) -> list[str]:
    return [f"{column} on {name}" for name in class_names[1:] for column in columns]


@dataclass(frozen=True)
class Membership(Block):
    """An animal with the traits x is in class g with a chance in proportion to w_g exp(x · β_g).

    The traits are centred, so w is for an animal whose traits are average among those seen. The
    first class has β = 0.

    Parameters
    ----------
    traits : str or sequence of str
        As in ``w_cov(sex, length)``.
    """

    traits: tuple[str, ...]

    role, dims, returns = "membership", ("latent_class", "trait_column"), "finite effects"
    quantities = (Quantity("beta_w", "the effects on the classes", others=_WEAK, rank=13),)

    def __post_init__(self) -> None:
        traits = (self.traits,) if isinstance(self.traits, str) else self.traits
        if not traits:
            raise SpecError("Membership needs the names of traits, as in Membership('sex').")
        object.__setattr__(self, "traits", Effect(covariates=traits).covariates)

    def build(self, ctx: Context) -> TensorVariable:
        design = predictors(ctx.data, ctx.process, "p", Effect(covariates=self.traits), "year")
        G, n, prior = ctx.n_classes, len(design.names), ctx.priors.get("beta_w")
        about = f"effects on the log odds of a class against {ctx.class_names[0]}, per standard "
        about += f"deviation or label{design.references}"
        # A row for each class leaves the classes exchangeable, which helps the sampler. Only under
        # the default prior do the differences between such rows have that same prior.
        alike = "beta_w" not in dict(ctx.priors.replaced)
        with ctx.table.declare("beta_w", prior, about, by_level=alike):
            rows = ctx.variable(
                "beta_w_standardised", prior, (G if alike else G - 1, n), None, REAL
            )
        beta = (rows[1:] - rows[0]) / np.sqrt(2) if alike else rows
        pm.modelcontext(None).add_coord("w_covariate", _labels(design.names, ctx.class_names))
        pm.Deterministic("beta_w", (beta / design.scale).ravel(), dims="w_covariate")
        beta = pt.concatenate([pt.zeros((1, n)), beta])
        return (beta[:, None] * design.of_traits).sum(axis=-1)

    def holds(self, draws: NDArray) -> NDArray:
        return np.asarray(np.isfinite(draws))

    def profile(self, n_classes: int) -> Profile:
        return Profile(True, True, {"w_cov": self.traits})

    def from_values(self, given: FixedValues) -> NDArray:
        effect, G = Effect(covariates=self.traits), given.n_classes
        design = predictors(given.surveys, given.process, "p", effect, given.time_unit)
        beta = given.coefficients("beta_w", design.names, G - 1).reshape(G - 1, -1)
        return np.pad(beta * design.scale, [(1, 0), (0, 0)]) @ design.of_traits.T

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.traits)})"
