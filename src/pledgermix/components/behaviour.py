"""`Behaviour`: a block that adds states to the model, and needs no solver of its own."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix.components.base import Block, Profile
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.errors import SpecError
from pledgermix.priors.presets import NAMES
from pledgermix.processes.axis import Axis
from pledgermix.processes.dims import BY_CLASS, Dims

_TIMES = [(), ("occasion",), ("period",), ("interval",)]


class Behaviour(Block, Axis):
    """Some states that an animal can be in, and what they do to it. Subclass this.

    Give it `states` and `quantities`, and write any of `entry`, `survival`, `moves` and
    `detection`. Each is passed the values `v` of the quantities by name. Over an interval an animal
    first survives, and then moves. The manual's page on behaviours has an example.

    Attributes
    ----------
    states : sequence of str
        Unless `entry` says otherwise, an animal enters in the first.
    quantities : sequence of Quantity
        Each with its prior.
    away : collection of str
        The states in which an animal is present, but off the site and never seen.
    after_capture, after_miss : mapping
        The state that a capture, or a miss, leads to from each state that it changes.
    name, assumes : str
        What a saved fit and the report call it, and sentences for the report's methods.
    """

    dims = ()

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.role = f"behaviour {cls.name}"
        super().__init_subclass__()
        for name in ("profile", "from_values"):
            if cls.build is Behaviour.build and vars(cls).get(name) is getattr(Block, name):
                delattr(cls, name)

    @property
    def variables(self) -> dict[str, Dims]:  # type: ignore[override]
        return {own.name: own.dims for own in self.quantities}

    def axes(self, n_periods: int) -> tuple[Axis, ...]:
        states = getattr(self, "states", ())
        if not isinstance(states, list | tuple) or len(set(map(str, states))) < max(len(states), 1):
            raise SpecError(f"{self} needs `states`: a list of names, each of them different.")
        for own in self.quantities:
            if own.name in set(NAMES) - {"switch"} or own.prior is None:
                raise SpecError(f"In {self}, {own.name!r} needs a name of its own and a prior.")
            if own.dims not in _TIMES + [(*BY_CLASS, *time) for time in _TIMES]:
                raise SpecError(
                    f"In {self}, {own.name!r} has the dims {own.dims}. They may hold "
                    "'latent_class', and then one of 'occasion', 'period' and 'interval'."
                )
        return (self,)

    def profile(self, n_classes: int) -> Profile:
        return Profile(checked=True)

    def build(self, ctx: Context) -> Any:
        for own in self.quantities:
            how: dict[str, Any] = {"about": own.words, "support": own.support}
            if own.dims == BY_CLASS:
                value = ctx.class_parameter(own.name, own.prior, **how)
            else:
                spelled = {} if ctx.data.periods else {"period": "occasion"}
                how["dims"] = tuple(spelled.get(dim, dim) for dim in own.dims)
                value = ctx.parameter(own.name, own.prior, by_level=own.dims[:1] == BY_CLASS, **how)
            ctx.provided[own.name] = value
        return pt.zeros(())

    def from_values(self, given: FixedValues) -> NDArray:
        for own in self.quantities:
            given.provided[own.name] = given.required(own.name, own.words, own.dims)
        return np.zeros(())
