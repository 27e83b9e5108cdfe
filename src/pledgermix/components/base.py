"""What a block is. Subclass the base for the role that yours fills, and write `build`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.notation import Effect, parse_effect
from pledgermix.notation.effect import check_terms
from pledgermix.processes.axis import Axis
from pledgermix.processes.dims import BY_CLASS, BY_INTERVAL, BY_OCCASION, BY_PERIOD, Dims
from pledgermix.quantity import Quantity

_SLACK = 1e-9


class Profile(NamedTuple):
    """What a block says of itself. Whatever it leaves unsaid is found out, or not relied on.

    Attributes
    ----------
    symmetric : bool
        Renumbering the classes, along with the block's variables by class, only renumbers the
        rows of its array. If all blocks are so, the sampler need not keep the classes in order.
    checked : bool
        Its array always has its role's shape and range, and it tells `Context.order` which
        classes it separates. Otherwise both are read off draws from its priors.
    notation : mapping, optional
        The fields of `Spec` that it stands for.
    """

    symmetric: bool = False
    checked: bool = False
    notation: Mapping[str, Any] | None = None


class Block(ABC):
    """One part of a model. It holds no state, so one block can serve many models.

    The base class of a role sets `role`, the `dims` of its array, and in `returns` and `holds`
    what that array may contain. `quantities` describes what the block estimates, which gives the
    checks their words and `sensitivity` other priors to try. With a method `from_values`, a
    `Scenario` can simulate from the block, and `ranges` names any other values that it reads.
    """

    role: ClassVar[str]
    dims: ClassVar[Dims] = BY_OCCASION
    returns: ClassVar[str] = "probabilities, from 0 to 1"
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    quantities: Sequence[Quantity] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # What is true of a block need not be true of one that changes it.
        for name in ("profile", "from_values"):
            if getattr(cls, name) is not getattr(Block, name) and name not in vars(cls):
                setattr(cls, name, getattr(Block, name))

    @abstractmethod
    def build(self, ctx: Context) -> TensorVariable:
        """Add this block's parameters to the current `pm.Model`, and return its array.

        The array needs only to broadcast to the shape that its role states.
        """

    def holds(self, draws: NDArray) -> NDArray:
        """Where draws of the array are as `returns` says."""
        return (draws >= 0) & (draws <= 1)

    def axes(self, n_periods: int) -> tuple[Axis, ...]:
        """The states that this block adds to the model's chain."""
        return ()

    def profile(self, n_classes: int) -> Profile:
        """What may be taken for granted of this block. A subclass does not inherit it."""
        return Profile()

    def from_values(self, given: FixedValues) -> NDArray:
        """The array for the values of a `Scenario`. A subclass does not inherit this."""
        raise NotImplementedError

    def __str__(self) -> str:
        has_own_repr = type(self).__repr__ is not object.__repr__
        return repr(self) if has_own_repr else f"{type(self).__name__}()"


class MixtureBlock(Block):
    """`build` returns the class weights, of shape G. The block has an attribute `n_classes`."""

    role, dims, returns = "mixture", BY_CLASS, "weights that sum to 1"
    n_classes: int

    def holds(self, draws: NDArray) -> NDArray:
        return (draws >= 0).all(axis=-1) & (abs(draws.sum(axis=-1) - 1) < _SLACK)


class RecruitmentBlock(Block):
    """`build` returns log b, G × T: the log chance that a row enters at exactly each occasion.

    Over the occasions, b sums to less than 1. The rest is the chance of never entering. If the
    data have periods, animals enter by period, and survive over the intervals between periods.
    """

    role, dims = "recruitment", BY_PERIOD
    returns = "the logs of entry probabilities that sum to at most 1 over the occasions"

    def holds(self, draws: NDArray) -> NDArray:
        return np.exp(draws).sum(axis=-1) <= 1 + _SLACK


class SurvivalBlock(Block):
    """`build` returns log φ, G × (T - 1): the log chance of staying over each whole interval."""

    role, dims, returns = "survival", BY_INTERVAL, "the log of survival, which is at most 0"

    def holds(self, draws: NDArray) -> NDArray:
        return draws <= 0


class DetectionBlock(Block):
    """`build` returns p, G × T: the chance that an animal which is present is seen."""

    role = "detection"


class UndetectabilityBlock(Block):
    """`build` returns a factor on detection, G × T: the chance of being there to be seen."""

    role = "undetectability"


@dataclass(frozen=True, init=False, repr=False)
class WithEffect:
    """A block that is described by a subscript of the notation, such as ``"t+h2"``."""

    effect: Effect
    #: The name of its parameter in the notation.
    symbol: ClassVar[str] = ""

    def __init__(self, effect: str | Effect = ".") -> None:
        parsed = effect if isinstance(effect, Effect) else parse_effect(effect)
        if self.symbol:
            check_terms(self.symbol, parsed.terms, parsed.crossed)
        object.__setattr__(self, "effect", parsed)

    def profile_as(self, name: str, n_classes: int) -> Profile:
        """The profile of a block that does just what the effect on `name` says."""
        levels = self.effect.level_map(n_classes)
        symmetric = levels in ((0,) * n_classes, (*range(n_classes),))
        return Profile(symmetric, True, {name: self.effect})

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.effect)!r})"
