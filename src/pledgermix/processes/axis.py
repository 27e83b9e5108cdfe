"""`Axis`: one way in which an animal's state can differ, such as where it is."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.dims import Dims

#: PyTensor arrays by name. Each broadcasts against classes × time.
type Variables = Mapping[str, Any]

_METHODS = ("entry", "survival", "moves", "detection")
_BY_NAME: dict[str, type["Axis"]] = {}


class Axis:
    """Some states, and what they do to an animal. A model's states are the product of its axes.

    `Behaviour` is the public form, and describes the rest. The methods take the model's variables
    `v` by name, and return PyTensor arrays or numbers that broadcast to classes × time. A state
    that a method does not mention is left as it is.

    Attributes
    ----------
    variables : mapping
        The dims of each variable that it adds to the model's.
    follows : mapping
        For those of them that are chances on which traits act, the rate whose effects they share.
    symbols : mapping
        What the picture of the model calls them, where that is not their name.
    """

    name: ClassVar[str]
    built_in: ClassVar[bool] = False
    #: Sentences for a report's methods. The second are said only where animals enter.
    assumes, assumes_of_entry = "", ""
    states: Sequence[str]
    away: Collection[str] = ()
    after_capture: Mapping[str, str] = MappingProxyType({})
    after_miss: Mapping[str, str] = MappingProxyType({})
    variables: Mapping[str, Dims] = MappingProxyType({})
    follows: Mapping[str, str] = MappingProxyType({})
    symbols: Mapping[str, str] = MappingProxyType({})

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            if _BY_NAME.get(cls.name, cls).__qualname__ != cls.__qualname__:
                raise SpecError(f"The name {cls.name!r} is taken. Give {cls.__name__} another.")
            _BY_NAME[cls.name] = cls

    def entry(self, v: Variables) -> Mapping[str, Any]:
        """The share of each period's arrivals that enter in each state. By default the first."""
        return {self.states[0]: 1}

    def survival(self, v: Variables, log_survival: Any) -> Mapping[str, Any]:
        """The log of survival over each interval, by state, given what it would be otherwise."""
        return {}

    def moves(self, v: Variables) -> Mapping[str, Mapping[str, Any]]:
        """From each state, the chance of each state after an interval. The chances sum to 1."""
        return {}

    def detection(self, v: Variables, p: Any) -> Mapping[str, Any]:
        """The chance of being seen on each occasion, by state, given what it would be otherwise."""
        return {}


class Grouping(Axis):
    """An axis that sorts the animals into groups, whose rates the blocks' `contrasts` set apart.

    Attributes
    ----------
    term, word : str
        What the notation calls it, and what tables call it.
    """

    built_in = True
    term: ClassVar[str]
    word: ClassVar[str]

    def groups(self, rate: str) -> tuple[list[str], NDArray]:
        """The groups' labels, and the number of the group of each state: states × periods, or 1."""
        return list(self.states), np.arange(len(self.states))[:, None]

    def columns(self, rate: str) -> dict[str, NDArray]:
        """A regression's columns by label, each shaped as in `groups`. The last has none."""
        labels, group = self.groups(rate)
        return {label: 1.0 * (group == k) for k, label in enumerate(labels[:-1])}


class Shown(Grouping):
    """One whose state a capture can show."""

    def codes(self, data: CaptureData) -> NDArray:
        """The state that each capture shows, from 1, or else 0. It broadcasts to D × T."""
        raise NotImplementedError


def outline(axis: Axis) -> dict[str, Any]:
    """What a saved fit knows of an axis, even without its code."""
    if isinstance(axis, _Missing):
        return axis.outline
    changed = [x for x in _METHODS if getattr(type(axis), x) is not getattr(Axis, x)]
    entered: Collection[str] = axis.states[:1]
    if "entry" in changed:
        import pytensor.tensor as pt

        entered = axis.entry(defaultdict(pt.dmatrix))
    found: dict[str, Any] = {"states": list(axis.states), "away": list(axis.away)}
    found["variables"] = {name: list(dims) for name, dims in axis.variables.items()}
    return found | {"changes": changed, "enters_away": any(x in axis.away for x in entered)}


def changes(axis: Axis, method: str) -> bool:
    """Whether an axis has a method of its own for "survival", say."""
    return method in outline(axis)["changes"]


def axis_to_json(axis: Axis) -> dict[str, Any]:
    """Plain data from which `axis_from_json` can make an axis again."""
    try:
        stored = {"name": axis.name, "attributes": json.loads(json.dumps(vars(axis)))}
    except TypeError as error:
        raise SpecError(
            f"A fit stores the attributes of {type(axis).__name__}, so they must be text, numbers "
            f"or lists of those. {error}."
        ) from None
    return stored if axis.built_in else stored | {"outline": outline(axis)}


class _Missing(Axis):
    """Stands for an axis whose code is not at hand, so that a fit's own counts can be read."""

    def __init__(self, name: str, outline: dict[str, Any]) -> None:
        self.outline = outline
        vars(self).update(outline, name=name)

    def entry(self, v: Variables) -> Mapping[str, Any]:
        raise SpecError(
            f"This needs the behaviour {self.name!r}, with the states and quantities that it had "
            "when it was fitted. Import or run the code that defines it, and load the fit again."
        )


def axis_from_json(stored: Mapping[str, Any]) -> Axis:
    """The inverse of `axis_to_json`."""
    if kind := _BY_NAME.get(stored["name"]):
        axis = object.__new__(kind)
        vars(axis).update(stored["attributes"])
        if kind.built_in or stored["outline"] == outline(axis):
            return axis
    return _Missing(stored["name"], stored["outline"])
