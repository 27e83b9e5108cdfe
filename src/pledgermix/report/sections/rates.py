"""Survival, detection and arrivals."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix import plots
from pledgermix.estimates.rates import stay_shape, unit_of
from pledgermix.estimates.states import behaviours_on, can_be_away, response
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.report.numbers import chance, duration, estimate, percent, plain, rough
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import average_animal, by_class, step_of, was

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Survival, detection and arrivals"
CLOSED_TITLE = "Detection"


def _where(fit: "Fit") -> str:
    return "on site" if can_be_away(fit) else "present"


def _stays(report: "Report") -> list[str]:
    fit = report.fit
    stays = fit.stay("day" if fit.data.has_dates else None, prob=report.prob)[COLUMNS].to_numpy()
    lags = fit.data.period_lags("day")
    texts, between = [], "periods" if fit.data.periods else "surveys"
    for row in stays:
        if row[0] > lags.sum():
            texts.append(("probably " if row[1] < lags.sum() else "") + "longer than the study")
        elif row[0] < np.median(lags):  # such a figure comes from the prior
            span = f"{rough(np.median(lags))} {'day' if fit.data.has_dates else unit_of(fit)}s"
            texts.append(
                ("probably " if row[2] > np.median(lags) else "")
                + f"less than the usual interval between {between} ({span})"
            )
        elif fit.data.has_dates:
            texts.append(duration(row))
        else:
            texts.append(estimate(row, rough, f" {unit_of(fit)}s"))
    return texts


def _survival(report: "Report", table: pd.DataFrame) -> Iterator[str]:
    fit = report.fit
    rows = table[COLUMNS].to_numpy().reshape(len(fit.class_names), -1, 3)
    yield f"The chance of staying alive and in the area for one {unit_of(fit)} {was(report, rows)}."
    if not behaviours_on(fit, "survival"):
        yield f"The mean stay that this implies is {by_class(report, _stays(report))}."


def _stopover(report: "Report") -> Iterator[str]:
    yield f"The mean stay was {by_class(report, _stays(report))}."
    row = median_and_hdi(report.fit.draws("stay_shape"), report.prob)[0]
    meaning = "may be 1, at which the chance of leaving does not depend on the time since arrival"
    if row[1] > 1:
        meaning = "is above 1: the longer an animal has stayed, the likelier it is to leave"
    elif row[2] < 1:
        meaning = "is below 1: newcomers are the likeliest to leave, and a few stay very long"
    yield f"The shape of the stay was {estimate(row, plain)}, which {meaning}."
    yield f"A stay counts from the first {step_of(report.fit)} at which the animal was present."


def _detection(report: "Report") -> Iterator[str]:
    fit = report.fit

    def chances(name: str) -> str:
        rows = median_and_hdi(fit.draws(name)[..., fit.data.surveyed].mean(axis=-1), report.prob)
        return by_class(report, [estimate(row, chance) for row in rows])

    axis = response(fit)
    whom = f"an animal that was {_where(fit)}" + (f" and {axis.states[0]}" if axis else "")
    yield f"On an average survey, the chance of seeing {whom} was {chances('p')}."
    if axis:
        yield f"Once it had been caught, the chance was {chances('p_recapture')}."
    yield from average_animal(fit, "p")
    if whose := fit.structure.quantity("delta").of_class:
        away = estimate(median_and_hdi(fit.draws("delta"), report.prob)[0], percent)
        yield (
            f"The class {whose} is away or out of sight on {away} of occasions. Its chance of "
            "being seen allows for that, and its animals count as present while they are away."
        )


def _leaving(report: "Report") -> Iterator[Part]:
    fit, prob, has_stay = report.fit, report.prob, not behaviours_on(report.fit, "survival")
    stopover = has_stay and stay_shape(fit) is not None
    table = fit.survival(prob=prob).assign(per=unit_of(fit))
    said = [*(_stopover(report) if stopover else _survival(report, table))]
    said += [*average_animal(fit, "phi"), "Death and leaving for good cannot be told apart."]
    yield Finding("Stay" if stopover else "Survival", " ".join(said))
    title = (
        "The constant survival that gives the same mean stay" if stopover else "Apparent survival"
    )
    if table.index.nlevels > 1:
        what = title if stopover else "The chance of staying alive and in the area"
        caption = f"{what}, in each interval. {report.marks}"
        yield Plot("survival", lambda: fit.plot_survival(prob=prob), "Survival over time", caption)
    if stopover:
        caption = (
            "The share of arrivals that stay at least so long. Curves are medians, and bands are "
            f"{report.level} intervals."
        )
        yield Plot("stay", lambda: plots.stay(fit, prob=prob), "How long animals stay", caption)
    if has_stay:
        stays = fit.stay(prob=prob).assign(unit=unit_of(fit))
        yield Table("stay", stays, "The mean stay" if stopover else None)
    yield Table("survival", table, title, chance)


def parts(report: "Report") -> Iterator[Part]:
    """Each rate in words, and as a figure if it varies."""
    fit, prob, marks = report.fit, report.prob, report.marks
    if "survival" in fit.process.roles:
        yield from _leaving(report)
    yield Finding("Detection", " ".join(_detection(report)))
    p = fit.draws("p")[..., fit.data.surveyed]
    if not np.allclose(p, p[..., :1], rtol=1e-9, atol=0):
        caption = f"The chance of seeing an animal that is {_where(fit)}, at each survey. {marks}"
        plot = functools.partial(plots.detection, fit, prob=prob)
        yield Plot("detection", plot, "Detection over time", caption)
    if "recruitment" in fit.process.roles:
        step = step_of(fit)
        caption = f"The animals, seen or not, that arrived at each {step} after the first. {marks}"
        plot = functools.partial(plots.recruitment, fit, counts=True, prob=prob)
        yield Plot("recruitment", plot, "Arrivals over time", caption)
