"""What the states of a fit's chain imply for the way in which its estimates are read."""

from typing import TYPE_CHECKING, Any

from pledgermix.processes.axis import changes, outline
from pledgermix.processes.response import CaughtBefore
from pledgermix.processes.sites import AtSite, sites_among
from pledgermix.solvers.general import General

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.model import Model


#: The animals whose rate a block's own level is, under each term that sorts them into groups.
_REFERENCES = {"age": "for the oldest animals", "tsm": "after the first interval"}
_REFERENCES["s"] = "for an average site or state"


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


def sites(fit: "Fit | Model") -> AtSite | None:
    """The axis of sites or states, if the model tells those apart."""
    return sites_among(fit.process.axes)


def has_contrasts(fit: "Fit | Model", rate: str) -> bool:
    """Whether a rate differs between groups of states, or has an interaction with a trait."""
    return isinstance(fit.process, General) and rate in fit.process.chain.slots


def grouped_by(fit: "Fit | Model", rate: str) -> set[str]:
    """The factors of the contrasts on a rate, such as "s", "age" and "tsm"."""
    slots = fit.process.chain.slots.get(rate, ()) if isinstance(fit.process, General) else ()
    return {factor for slot in slots for factor in slot.factors}


def reference(fit: "Fit | Model", rate: str) -> str:
    """Whose rate `phi` or `mu` is, if that differs between groups of states."""
    return ", ".join(x for term, x in _REFERENCES.items() if term in grouped_by(fit, rate))
