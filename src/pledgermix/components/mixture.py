"""The latent classes and their weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix._wording import yes_or_no
from pledgermix.components.base import MixtureBlock, Profile
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.notation.effect import checked_class_count
from pledgermix.priors.prior import Prior
from pledgermix.quantity import Quantity

_EVEN = {"classes of more even size": Prior("Dirichlet", a=3)}


@dataclass(frozen=True)
class Mixture(MixtureBlock):
    """Each row belongs to class g with probability w_g.

    Parameters
    ----------
    n_classes : int
    names : sequence of str, optional
        From the class least faithful to the site to the most.
    ordered : bool, optional
        Whether to fix the labels by ordering the classes' parameters. By default they are ordered
        unless animals of known class already identify them.
    """

    n_classes: int = 1
    names: Sequence[str] | None = None
    ordered: bool | None = None
    quantities = (
        Quantity("w", "the class weights", link="logit", others=_EVEN, rank=1),
        Quantity("trait_share", "the shares of the traits' labels", link="logit", rank=0),
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_classes", checked_class_count(self.n_classes))
        yes_or_no("ordered", self.ordered)
        if isinstance(self.names, str):
            raise SpecError(f"names is a list with a name for each class, not {self.names!r}.")
        if self.names is not None:
            names = tuple(map(str, self.names))
            if len(names) != self.n_classes or len(set(names)) < len(names):
                raise SpecError(f"Give {self.n_classes} different names, one for each class.")
            object.__setattr__(self, "names", names)

    def build(self, ctx: Context) -> TensorVariable:
        if self.n_classes == 1:
            return pm.Deterministic("w", pt.ones(1), dims=ctx.dim("latent_class"))
        w = ctx.parameter("w", dims="latent_class", about="class weights", by_level=True)
        if getattr(w.owner.op, "ndim_supp", 1) != 1:
            raise SpecError("w sums to one, so it needs a prior such as Prior('Dirichlet', a=2).")
        return w

    def profile(self, n_classes: int) -> Profile:
        return Profile(True, True, {"n_classes": n_classes})

    def from_values(self, given: FixedValues) -> NDArray:
        if self.n_classes == 1 and "w" not in given:
            return np.ones(1)
        given.one_of(w=f"the shares of the classes {', '.join(given.class_names)}")
        w = given.by_class("w", Effect("h"))
        if abs(w.sum() - 1) > 1e-6:
            raise SpecError(f"w must sum to 1, but sums to {w.sum():g}.")
        return w / w.sum()

    def __repr__(self) -> str:
        options = {"names": self.names, "ordered": self.ordered}
        given = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
        return f"Mixture({self.n_classes}{given})"
