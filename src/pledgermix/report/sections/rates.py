"""Survival, detection and arrivals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix import plots
from pledgermix.fit.rates import terms_of, unit_of
from pledgermix.fit.summaries import COLUMNS, median_and_hdi
from pledgermix.report.numbers import chance, duration, estimate, percent, plain, rough
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import average_animal, by_class, over_time, step_of

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Survival, detection and arrivals"
CLOSED_TITLE = "Detection"


def _is_built_in(report: "Report", role: str, start: str) -> bool:
    return dict(report.fit.structure.blocks).get(role, "").startswith(start)


def _stays(report: "Report") -> list[str]:
    fit = report.fit
    stays = fit.stay("day" if fit.data.has_dates else None, prob=report.prob)[COLUMNS].to_numpy()
    lags = fit.data.period_lags("day")
    texts, between = [], "periods" if fit.data.periods else "surveys"
    for row in stays:
        if row[0] > lags.sum():
            texts.append("probably " * bool(row[1] < lags.sum()) + "longer than the study")
        elif row[0] < np.median(lags):  # such a figure comes from the prior
            span = f"{rough(np.median(lags))} {'day' if fit.data.has_dates else unit_of(fit)}s"
            texts.append(
                "probably " * bool(row[2] > np.median(lags))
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
    what = f"The chance of staying alive and in the area for one {unit_of(fit)}"
    if rows.shape[1] == 1:
        yield f"{what} was {by_class(report, [estimate(row[0], chance) for row in rows])}."
    else:
        yield f"{what} {over_time(report, rows)}."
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
    terms = terms_of(fit)

    def chances(name: str) -> str:
        rows = median_and_hdi(fit.draws(name)[..., fit.data.surveyed].mean(axis=-1), report.prob)
        return by_class(report, [estimate(row, chance) for row in rows])

    where = "on site" if terms.emigration else "present"
    within = " in that period" * (terms.response == "period")
    whom = f"an animal that was {where}" + f" and not yet caught{within}" * bool(terms.response)
    yield f"On an average survey, the chance of seeing {whom} was {chances('p')}."
    if terms.response:
        yield f"Once it had been caught, the chance was {chances('p_recapture')}."
    yield from average_animal(fit, "p")
    if _is_built_in(report, "undetectability", "Undetectability("):
        away = estimate(median_and_hdi(fit.draws("delta"), report.prob)[0], percent)
        whom = (
            f"The class {fit.class_names[fit.spec.delta - 1]}"
            if fit.spec and fit.spec.delta
            else "One class"
        )
        yield (
            f"{whom} is away or out of sight on {away} of occasions. Its chance of being seen "
            "allows for that, and its animals count as present while they are away."
        )


def _leaving(report: "Report") -> Iterator[Part]:
    fit, prob, stopover = report.fit, report.prob, terms_of(report.fit).stopover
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
        yield Plot(
            "survival", lambda: plots.survival(fit, prob=prob), "Survival over time", caption
        )
    if stopover:
        caption = (
            "The share of arrivals that stay at least so long. Curves are medians, and bands are "
            f"{report.level} intervals."
        )
        yield Plot("stay", lambda: plots.stay(fit, prob=prob), "How long animals stay", caption)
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
        where = "on site" if terms_of(fit).emigration else "present"
        caption = f"The chance of seeing an animal that is {where}, at each survey. {marks}"
        yield Plot(
            "detection", lambda: plots.detection(fit, prob=prob), "Detection over time", caption
        )
    if "recruitment" in fit.process.roles:
        step = step_of(fit)
        caption = f"The animals, seen or not, that arrived at each {step} after the first. {marks}"
        yield Plot(
            "recruitment",
            lambda: plots.recruitment(fit, counts=True, prob=prob),
            "Arrivals over time",
            caption,
        )
