"""What the states of a fit's chain imply for the way in which its estimates are read."""

from typing import TYPE_CHECKING, Any

from pledgermix.processes.axis import changes, outline
from pledgermix.processes.response import CaughtBefore

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.model import Model


def can_be_away(fit: "Fit") -> bool:
    """Whether in some state an animal is present, but off the site."""
    return any(axis.away for axis in fit.process.axes)


def hides_arrivals(fit: Any) -> bool:
    """Whether animals that are away at the start can only enter later, when they come on site."""
    return any(axis.away and not outline(axis)["enters_away"] for axis in fit.process.axes)


def response(fit: "Fit") -> CaughtBefore | None:
    """The axis along which `beta_b` changes detection, if there is one."""
    return next((axis for axis in fit.process.axes if isinstance(axis, CaughtBefore)), None)


def behaviours_on(fit: "Fit | Model", method: str) -> list[str]:
    """The user's behaviours that change "survival" or "detection", each in quotes."""
    return [repr(x.name) for x in fit.process.axes if not x.built_in and changes(x, method)]
