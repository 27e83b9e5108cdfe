"""Survival and detection."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix import plots
from pledgermix.diagnostics.confounding import survival_may_be_high
from pledgermix.estimates.chances import TIMES, group_names
from pledgermix.estimates.rates import stay_shape, survival_of_all, unit_of
from pledgermix.estimates.states import (
    behaviours_on,
    can_be_away,
    has_contrasts,
    reference,
    response,
)
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.report.numbers import chance, duration, estimate, percent, plain, rough
from pledgermix.report.parts import Finding, Part, Plot, Table, Tile
from pledgermix.report.phrases import (
    average_animal,
    by_class,
    by_group,
    step_of,
    was,
    with_interval,
)

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Survival and detection"
CLOSED_TITLE = "Detection"
#: The most rows of a rate that are put in a table, and in tiles. A figure shows a long series.
_TABLED, _TILED = 40, 4


def _where(fit: "Fit") -> str:
    return "on site" if can_be_away(fit) else "present"


def _is_shown(report: "Report", name: str) -> bool:
    """A rate that differs between classes is left off the page if they cannot be told apart."""
    return report.has_classes or "latent_class" not in report.rates[name].index.names


def _table(report: "Report", name: str, title: str) -> Table:
    shown = _is_shown(report, name) and 1 < len(report.rates[name]) <= _TABLED
    return Table(f"rates_{name}", report.rates[name], title if shown else None, chance)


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


def _in_groups(report: "Report", name: str, what: str) -> Iterator[str]:
    """A few rows of `Fit.rates` in words, where traits or states tell groups apart."""
    table = report.rates[name]
    grouped = set(table.index.names) - {"animals", "latent_class", *TIMES}
    if grouped and _is_shown(report, name) and (said := by_group(table)):
        yield f"By group, {what} was {said}."


def _figure(report: "Report", name: str, title: str, what: str) -> Iterator[Plot]:
    """The figure of a rate by group, if it has groups and they are few enough."""
    table, fit = report.rates[name], report.fit
    n, in_time = len(set(group_names(table))), set(TIMES) & set(table.index.names)
    if _is_shown(report, name) and len(table) > 1 and n <= (12 if in_time else _TABLED):
        plot = functools.partial(plots.rates_by_group, fit, name, prob=report.prob)
        file = "survival" if name == "phi" else "detection"
        yield Plot(file, plot, title, f"{what}. {report.marks}")


def _weights(fit: "Fit") -> NDArray:
    """Draws of how many animals each class counts for."""
    return fit.draws("N_marked") if fit.structure.conditional else fit.draws("N").mean(axis=-1)


def _survival(report: "Report", table: pd.DataFrame, overall: NDArray) -> Iterator[str]:
    fit = report.fit
    rows = table[COLUMNS].to_numpy().reshape(len(fit.class_names), -1, 3)
    staying = f"staying alive and in the area for one {unit_of(fit)}"
    groups = [*_in_groups(report, "phi", "it")]
    if len(report.rates["phi"]) == 1 and np.ptp(overall) == 0:
        yield f"The chance of {staying} was fixed at {overall[0]:.6g}, and not estimated."
    elif len(report.rates["phi"]) == 1:
        yield f"The chance of {staying} was {estimate(overall, chance)}."
    else:
        yield (
            f"For the {report.animals} {'alive' if fit.structure.conditional else 'present'}, the "
            f"chance of {staying} was on average {estimate(overall, chance)}."
        )
        if groups:
            yield from groups
        elif _is_shown(report, "phi") and not (rows == rows[:1, :1]).all():
            yield f"It {was(report, rows)}."
    if _is_shown(report, "phi") and not groups:
        yield from average_animal(fit, "phi")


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
        means = fit.draws(name)[..., fit.process.informed(fit.data)].mean(axis=-1)
        if not _is_shown(report, "p"):
            overall = np.average(means, axis=1, weights=_weights(fit))
            return f"{estimate(median_and_hdi(overall, report.prob)[0], chance)} over all classes"
        rows = median_and_hdi(means, report.prob)
        return by_class(report, [estimate(row, chance) for row in rows])

    axis = response(fit)
    whom = f"{'a marked' if fit.structure.conditional else 'an'} animal that was {_where(fit)}"
    if has_contrasts(fit, "p") and _is_shown(report, "p") and (said := by_group(report.rates["p"])):
        yield f"On a survey, the chance of seeing {whom} was {said}."
        return
    whom += f" and {axis.states[0]}" if axis else ""
    yield f"On an average survey, the chance of seeing {whom} was {chances('p')}."
    if axis:
        yield f"{axis.afterwards}, the chance was {chances('p_recapture')}."
    yield from average_animal(fit, "p")
    if not axis:
        yield from _in_groups(report, "p", "the chance")


def _undetectability(report: "Report") -> Iterator[str]:
    fit = report.fit
    if report.has_classes and (whose := fit.structure.quantity("delta").of_class):
        away = estimate(median_and_hdi(fit.draws("delta"), report.prob)[0], percent)
        yield (
            f"The class {whose} is away or out of sight on {away} of occasions. Its chance of "
            "being seen allows for that, and its animals count as present while they are away."
        )


def _tile(report: "Report", overall: NDArray, stopover: bool) -> Tile:
    fit, label = report.fit, f"Apparent survival a {unit_of(report.fit)}"
    if stopover and len(fit.class_names) == 1 and not report.conclusion:
        unit = "day" if fit.data.has_dates else None
        row = fit.stay(unit, prob=report.prob)[COLUMNS].iloc[0]
        return with_interval(f"Mean stay, in {unit or unit_of(fit)}s", row, rough, report.animals)
    if (pooled := report.across_models("survival")) is not None:
        return with_interval(label, pooled, chance, f"{report.animals}, across the models")
    medians = fit.survival()["median"]
    differ = (
        report.has_classes
        and not reference(fit, "phi")
        and medians.index.nlevels == 1
        and np.ptp(medians) > 0
    )
    best = f"{chance(medians.max())} in the longest-lived class" if differ else ""
    return with_interval(label, overall, chance, report.animals, best)


def _group_tiles(report: "Report", name: str, label: str) -> list[Tile]:
    """In a conditional fit, a tile for each of a few groups whose rate is constant in time."""
    table = report.rates[name]
    few = len(table) <= _TILED and not set(TIMES) & set(table.index.names)
    if not (report.fit.structure.conditional and few and _is_shown(report, name)):
        return []
    rows = zip(group_names(table), table.to_numpy(), strict=True)
    return [with_interval(label, row, chance, whom or report.animals) for whom, row in rows]


def _leaving(report: "Report") -> Iterator[Part]:
    fit, prob = report.fit, report.prob
    has_stay = not (behaviours_on(fit, "survival") or reference(fit, "phi"))
    stopover = has_stay and stay_shape(fit) is not None
    table = fit.survival(prob=prob).assign(per=unit_of(fit))
    overall = median_and_hdi(survival_of_all(fit), prob)[0]
    said = [*_stopover(report), *average_animal(fit, "phi")] if stopover else []
    said = said or [*_survival(report, table, overall)]
    said += filter(None, [survival_may_be_high(fit)])
    said.append("Death and leaving for good cannot be told apart.")
    yield Finding(report.alone("Stay" if stopover else "Survival"), " ".join(said))
    tiles = _group_tiles(report, "phi", f"Apparent survival a {unit_of(fit)}")
    yield from [_tile(report, overall, stopover)] if report.conclusion or not tiles else []
    yield from tiles if len(tiles) > 1 or not report.conclusion else []
    if has_stay and not stopover and _is_shown(report, "phi"):
        stay = f"The mean stay that survival implies is {by_class(report, _stays(report))}."
        yield Finding("Length of stay", " ".join([stay, *average_animal(fit, "phi")]))
    title = "The constant survival that gives the same mean stay" if stopover else None
    if not stopover and (
        fit.structure.conditional
        or has_contrasts(fit, "phi")
        or "year" in report.rates["phi"].index.names
    ):
        yield from _figure(report, "phi", "Survival", "The chance of staying alive and in the area")
    elif table.index.nlevels > 1 and _is_shown(report, "phi"):
        what = title or "The chance of staying alive and in the area"
        caption = f"{what}, in each interval. {report.marks}"
        yield Plot("survival", lambda: fit.plot_survival(prob=prob), "Survival over time", caption)
    if stopover and _is_shown(report, "phi"):
        caption = (
            "The share of arrivals that stay at least so long. Curves are medians, and bands are "
            f"{report.level} intervals."
        )
        yield Plot("stay", lambda: plots.stay(fit, prob=prob), "How long animals stay", caption)
    if has_stay:
        stays = fit.stay(prob=prob).assign(unit=unit_of(fit))
        yield Table("stay", stays, "The mean stay" if stopover else None)
    yield from [] if reference(fit, "phi") else [Table("survival", table, title, chance)]
    yield _table(report, "phi", f"Apparent survival over one {unit_of(fit)}")


def parts(report: "Report") -> Iterator[Part]:
    """Each rate in words, and as a figure if it varies."""
    fit, prob, marks = report.fit, report.prob, report.marks
    if "survival" in fit.process.roles:
        yield from _leaving(report)
    yield Finding("Detection", " ".join([*_detection(report), *_undetectability(report)]))
    if len(report.rates["phi"] if fit.structure.conditional else ()) <= 2:
        yield from _group_tiles(report, "p", "Detection on a survey")[
            : 0 if len(report.rates["p"]) > 2 else 2
        ]
    p = fit.draws("p")[..., fit.process.informed(fit.data)]
    if has_contrasts(fit, "p") or "year" in report.rates["p"].index.names:
        yield from _figure(
            report, "p", "Detection", f"The chance of seeing an animal that is {_where(fit)}"
        )
    elif not np.allclose(p, p[..., :1], rtol=1e-9, atol=0) and _is_shown(report, "p"):
        caption = f"The chance of seeing an animal that is {_where(fit)}, at each survey. {marks}"
        plot = functools.partial(plots.detection, fit, prob=prob)
        yield Plot("detection", plot, "Detection over time", caption)
    yield _table(report, "p", "The chance of being seen")
    if "recruitment" in fit.process.roles and (report.has_classes or len(fit.class_names) == 1):
        yield Plot("recruitment", functools.partial(plots.recruitment, fit, counts=True, prob=prob))
