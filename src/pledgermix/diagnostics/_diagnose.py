"""Run every check that follows a fit."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from pledgermix.diagnostics import _identifiability
from pledgermix.diagnostics._classes import check_classes
from pledgermix.diagnostics._convergence import check_mixing, check_trajectories, check_tuning
from pledgermix.diagnostics._findings import SEVERITIES, Diagnostics
from pledgermix.diagnostics._modes import check_modes
from pledgermix.diagnostics._power import check_sensitivity
from pledgermix.diagnostics._quantities import key_series

if TYPE_CHECKING:
    from pledgermix.fit import Fit


def diagnose(fit: "Fit") -> Diagnostics:
    """Check a fit's sampling, its limit M, its classes, and what its data can determine.

    `Fit.diagnostics` calls this once and keeps the result. Nothing is refitted.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arviz_stats")  # of short chains, as we tell
        key = key_series(fit)
        findings = [
            *_identifiability.check_design(fit),
            *_identifiability.check_M(fit),
            *check_modes(fit, key),
            *check_mixing(fit, key),
            *check_tuning(fit),
            *check_trajectories(fit),
            *check_classes(fit),
            *_identifiability.check_confounding(fit),
            *_identifiability.check_learning(fit),
            *_identifiability.check_conflict(fit),
            *check_sensitivity(fit),
        ]
    return Diagnostics(tuple(sorted(findings, key=lambda found: SEVERITIES.index(found.severity))))
