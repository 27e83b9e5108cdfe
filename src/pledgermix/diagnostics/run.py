"""Run every check that follows a fit."""

import warnings

import numpy as np

from pledgermix.diagnostics import identifiability
from pledgermix.diagnostics.adequacy import check_fit
from pledgermix.diagnostics.classes import check_classes
from pledgermix.diagnostics.confounding import check_confounding
from pledgermix.diagnostics.convergence import check_mixing, check_trajectories, check_tuning
from pledgermix.diagnostics.findings import SEVERITIES, Diagnostics
from pledgermix.diagnostics.modes import check_modes
from pledgermix.diagnostics.scaling import check_sensitivity
from pledgermix.diagnostics.series import key_series
from pledgermix.diagnostics.sites import check_sites
from pledgermix.diagnostics.traits import check_traits
from pledgermix.fit import Fit


def diagnose(fit: Fit) -> Diagnostics:
    """Check a fit's sampling, its classes, how well it fits, and what its data can determine.

    `Fit.diagnostics` calls this once and keeps the result. Nothing is refitted.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arviz_stats")  # of short chains, as we tell
        key = key_series(fit)
        adequacy, dispersion = check_fit(fit)
        findings = [
            *(() if fit.structure.conditional else identifiability.check_bound(fit)),
            *identifiability.check_design(fit),
            *(() if fit.structure.conditional else identifiability.check_M(fit)),
            *check_modes(fit, key),
            *check_mixing(fit, key),
            *check_tuning(fit),
            *check_trajectories(fit),
            *adequacy,
            *check_classes(fit),
            *check_confounding(fit),
            *check_traits(fit),
            *check_sites(fit),
            *identifiability.check_learning(fit),
            *identifiability.check_conflict(fit),
            *check_sensitivity(fit),
        ]
    findings.sort(key=lambda found: SEVERITIES.index(found.severity))
    return Diagnostics(tuple(findings), dispersion)
