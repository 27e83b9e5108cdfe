"""Parts of a model that the study's design cannot tell apart."""

import functools
from collections.abc import Iterator

import numpy as np

from pledgermix._wording import either
from pledgermix.data.clocks import clock_of
from pledgermix.data.periods import burst_hint
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.series import prior_names
from pledgermix.estimates import posterior
from pledgermix.estimates.states import can_be_away
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.fit import Fit
from pledgermix.processes.emigration import OnSiteOrAway
from pledgermix.processes.response import CaughtBefore

_confounded = functools.partial(Finding, "confounded")
#: Survival over an interval is unsettled if its limits lie above the first and below the second.
_AT_ONE, _WELL_BELOW = 0.99, 0.97


def check_confounding(fit: Fit) -> Iterator[Finding]:
    """Every check of this file."""
    yield from _in_time(fit)
    for kind, check in ((OnSiteOrAway, _emigration), (CaughtBefore, _response)):
        if kind in map(type, fit.process.axes):
            yield from check(fit)
    J, one_visit = fit.data.n_periods, "stay_shape" in fit.process.variables
    if 2 < J < fit.data.n_occasions and not (can_be_away(fit) or one_visit):
        yield Finding(
            "periods",
            "note",
            "This model has no temporary emigration. If animals are away for whole periods, its "
            "survival is too low, and its checks often miss that. Compare it with one that has "
            f"{'gamma_m' if J > 3 else 'gamma'}.",
        )
    if hint := burst_hint(fit.data):
        yield Finding("periods", "note", hint)


def start_is_confounded(fit: Fit) -> bool:
    """Whether entry and detection are free in time. Several surveys in a period give detection."""
    names, first = set(prior_names(fit)), fit.data.surveyed[fit.data.period_index == 0]
    return bool(names & {"eta", "rho", "recruitment_effect"}) and "tau" in names and first.sum() < 2


def _in_time(fit: Fit) -> Iterator[Finding]:
    """Parameters that enter the likelihood only as products, when each is free in time."""
    names, entry = set(prior_names(fit)), start_is_confounded(fit)
    survival, detection = "epsilon" in names, "tau" in names
    if {"year", "survey_year"} & set(fit.idata["posterior"].dims):  # a year may hold many surveys
        years = clock_of(fit.data, "p", "year").step[fit.data.surveyed, 0]
        survival, entry = (
            x and (years == years[k]).sum() < 2 for x, k in ((survival, -1), (entry, 0))
        )
    sizes = np.bincount(fit.data.period_index, fit.data.surveyed)
    free_end = survival and sizes[-1] < 2
    first = "detection on the first occasion is confounded with the number present then (entry)"
    if free_end and detection:
        last = "detection on the last occasion is confounded with survival over the last interval"
        what, ends = f"As survival and detection both vary with time, {last}", "last occasion"
        if entry:
            what = f"As entry, survival and detection all vary with time, {first}, and {last}"
            ends = "first and last occasions"
        total = (
            ""
            if fit.structure.conditional
            else ", so the total, N_super, rests partly on the priors too"
        )
        yield _confounded(
            "caution",
            f"{what}. Only the priors separate them{total}. Do not interpret estimates for the "
            f"{ends}, or make detection constant or a function of covariates.",
        )
    elif entry:
        yield _confounded(
            "note",
            f"As entry and detection both vary with time, {first}. Abundance on that occasion "
            "assumes that detection was much as on the others.",
        )
    if survival and not sizes.all():
        yield _confounded(
            "caution",
            "Survival varies with time, and some occasions had no survey. The data give no "
            "separate survival for the intervals next to those occasions. Interpret only survival "
            "from one survey to the next, or drop the occasions with "
            + either("data.select(occasions=...).", "--start and --end."),
        )


def survival_may_be_high(fit: Fit) -> str | None:
    """What to say where emigration from a steady start could explain every absence."""
    if "unsteady" not in fit.process.variables or (hazards := posterior.hazards(fit)) is None:
        return None
    _, lower, upper = median_and_hdi(np.exp(-hazards.mean(axis=-1))).T
    if not ((upper > _AT_ONE) & (lower < _WELL_BELOW)).any():
        return None
    return (
        "The data can hardly tell death from a long absence, so survival may be too high, and its "
        "interval may leave out the truth."
    )


def _emigration(fit: Fit) -> Iterator[Finding]:
    names, data = prior_names(fit), fit.data
    markovian = "gamma_stay" in names
    if said := survival_may_be_high(fit):
        yield _confounded("note", f"{said} More periods would settle it.")
    if data.n_periods < 3:
        yield _confounded(
            "unsafe",
            "With two periods, no animal can be seen to come back, so temporary emigration (gamma) "
            "is confounded with survival. Leave gamma out, and take survival to mean being alive "
            "and on site.",
        )
    elif markovian and data.n_periods < 4:
        yield _confounded(
            "caution",
            "With three periods, the chance of staying away (gamma_stay) is confounded with "
            "survival. Use random emigration, gamma, or add a period.",
        )
    if {"epsilon", "gamma_effect"} <= set(names):
        yield _confounded(
            "caution",
            "As survival and temporary emigration both vary with time, the last gamma is "
            "confounded with the last survival: an animal that is absent from the last period may "
            "be away or gone. Only the priors separate them. Do not interpret the last interval"
            f"{' or the one before it' if markovian else ''}, or make survival or gamma constant.",
        )
    if data.n_periods == data.n_occasions:
        differences = (fit.draws("stays_away") - fit.draws("goes_away")).mean(axis=-1)
        low, high = np.quantile(differences, [0.025, 0.975], axis=0)
        if ((low < 0) & (high > 0)).any():
            yield _confounded(
                "caution",
                "Without periods, emigration is told from detection only where gamma_stay differs "
                "from gamma, and here the two may be equal. So gamma is confounded with p, and it "
                "and the number on site come from the priors. Leave gamma out.",
            )


def _response(fit: Fit) -> Iterator[Finding]:
    names, data = set(prior_names(fit)), fit.data
    if data.n_periods == data.n_occasions:
        yield _confounded(
            "unsafe" if names & {"eta", "rho"} else "caution",
            "Without periods, a lasting response to capture (beta_b) is nearly confounded with "
            "entry: an animal first seen late may be new, or may have been hard to catch. So "
            "detection before the first capture, and with it abundance, rests on the priors and on "
            "the form assumed for arrivals. Leave b out.",
        )
    elif data.n_periods == 1 and "tau" in names:
        yield _confounded(
            "caution",
            "As detection varies with time, a response to capture (beta_b) is hard to tell from a "
            "drift in detection, and abundance leans on the prior for tau. Compare with p_b and "
            "with p_t.",
        )
