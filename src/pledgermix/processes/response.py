"""Animals whose detection changes once they have been caught."""

from typing import Any

from pledgermix.processes.axis import Axis, Variables
from pledgermix.processes.dims import BY_OCCASION

_ADDS = "A first capture added a constant to the logit of detection"


class CaughtBefore(Axis):
    """Detection is `p` until an animal's first capture, and `p_recapture` for ever after."""

    name, built_in = "response to capture", True
    assumes = f"{_ADDS}, for the rest of the study."
    #: What the report calls the change, and the animals that have not yet had it.
    cause, before = "A first capture", "before first capture"
    #: What tables and figures call the event, and how the report opens on those that have had it.
    event, afterwards = "first capture", "Once it had been caught"
    states = ("not yet caught", "caught")
    after_capture = {"not yet caught": "caught"}
    variables, follows = {"p_recapture": BY_OCCASION}, {"p_recapture": "p"}

    def detection(self, v: Variables, p: Any) -> dict[str, Any]:
        return {self.states[1]: v["p_recapture"]}


class CaughtInPeriod(CaughtBefore):
    """The same, until the period ends."""

    name = "response to capture within a period"
    assumes = f"{_ADDS}, until the end of that period."
    cause, before = "Until the period ends, a capture", "before first capture in the period"
    states = ("not yet caught in that period", "caught")
    after_capture = {states[0]: "caught"}

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {"caught": {self.states[0]: 1}}


class CaughtLast(CaughtBefore):
    """The same, until the next survey at which the animal is missed."""

    name = "response to the last survey"
    assumes = "Being seen on the survey before added a constant to the logit of detection."
    cause, before = "A capture on the survey before", "a miss on the survey before"
    event, afterwards = "recent capture", "If it had been seen then"
    states = ("missed on the survey before", "seen on the survey before")
    after_capture, after_miss = {states[0]: states[1]}, {states[1]: states[0]}
