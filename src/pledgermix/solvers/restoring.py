"""Make the process of a fit again, from what its `Structure` holds."""

import json

from pledgermix.data import CaptureData
from pledgermix.processes import ages, emigration, response, stopover  # noqa: F401 (these register their axes)
from pledgermix.processes.base import Process, process_named
from pledgermix.solvers.conditional import Conditional
from pledgermix.solvers.general import Closed, General
from pledgermix.solvers.plain.process import JollySeber

_BUILT_IN = (JollySeber, General, Closed, Conditional)


def is_built_in(process: Process) -> bool:
    """Whether a process follows from the blocks, and so goes without saying."""
    return type(process) in _BUILT_IN


def needs_own_code(name: str, settings: str) -> bool:
    """Whether a stored process, or one of its behaviours, is the user's."""
    ours = any(name == kind.name for kind in _BUILT_IN)
    return not ours or any("outline" in axis for axis in json.loads(settings).get("axes", ()))


def restored(name: str, settings: str, data: CaptureData) -> Process:
    """The process that a fit was made with, from its name and its settings as JSON."""
    return process_named(name).restored(json.loads(settings), data)
