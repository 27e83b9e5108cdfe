"""Other unconstrained coordinates for a model's variables. The posterior stays the same."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pymc as pm
from numpy.typing import NDArray
from pymc.logprob.transforms import IntervalTransform, Transform
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable


class Mapped(Transform):
    """A transform given as expressions, which may involve other variables' coordinates.

    `near` maps a value to coordinates close to its own. It only places the starting point.
    """

    name = "mapped"

    def __init__(
        self,
        value: TensorVariable,
        log_jacobian: TensorVariable,
        near: Callable[[TensorVariable], TensorVariable],
    ) -> None:
        self._value, self._log_jacobian, self._near = value, log_jacobian, near

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._near(value)

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._value

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._log_jacobian


@dataclass(frozen=True)
class Coordinates:
    """Where NUTS starts, the transforms that it uses in place of the model's, and a last step.

    `finish` takes draws of the free variables back to the model's own support. Each entry of
    `by_class` names variables whose coordinates, joined, move with a class when two are swapped.
    The classes are `exchangeable` if no swap changes the density.
    """

    start: dict[str, Any] = field(default_factory=dict)
    transforms: dict[TensorVariable, Transform] = field(default_factory=dict)
    finish: Callable[[dict[str, NDArray]], dict[str, NDArray]] = dict
    n_classes: int = 1
    by_class: tuple[tuple[str, ...], ...] = ()
    exchangeable: bool = False

    def applied_to(self, model: pm.Model) -> pm.Model:
        """A twin of `model` that PyMC's own samplers sample in these coordinates."""
        for rv in model.free_RVs:  # PyMC could not start one whose limits depend on ours
            limited = isinstance(model.rvs_to_transforms[rv], IntervalTransform)
            if limited and not self.transforms.keys().isdisjoint(ancestors(rv.owner.inputs)):
                return model
        twin = twin_of(model)
        for rv, transform in self.transforms.items():
            if own := model.rvs_to_transforms[rv]:  # PyMC finds a value by its transform's name
                twin.rvs_to_transforms[rv] = renamed = copy.copy(transform)
                renamed.name = own.name
        return twin


def twin_of(model: pm.Model) -> pm.Model:
    """A model that shares every variable with `model`, but can be changed by itself."""
    twin = pm.Model(model=None)
    for name, value in vars(model).items():
        if isinstance(value, dict | list):  # its registers of variables and coordinates
            setattr(twin, name, copy.copy(value))
    twin.check_bounds = model.check_bounds
    return twin
