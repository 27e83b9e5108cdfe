"""Whether the population is declining, who arrives, and what comes next."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pledgermix import plots
from pledgermix.data.labels import time_labels
from pledgermix.estimates import change, forecasts, periods
from pledgermix.estimates.rates import unit_of
from pledgermix.estimates.states import can_be_away, hides_arrivals
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.processes.axis import changes
from pledgermix.report.numbers import estimate, percent, plain, whole
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import step_of

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Change over time"
#: Totals follow effort if, against the mean present, they differ this much and rise with it.
_UNEVEN, _IN_STEP = 1.15, 0.5
_SURE = 0.95
_LATE = (
    " It is the trend of the number on site from the second period on, so it also follows any "
    "change in how many are away."
)


def effort_warning(report: "Report") -> Iterator[str]:
    """A warning if the periods with more surveys have higher totals for that reason."""
    fit = report.fit
    surveys = (periods.periods(fit.data, report.by).members & fit.data.surveyed).sum(axis=1)
    if np.ptp(surveys) == 0 or report.period == "occasion":
        return
    ever = fit.abundance(report.by)["median"].to_numpy()
    mean = fit.abundance(report.by, measure="mean")["median"].to_numpy()
    excess = np.maximum(ever, 1) / np.maximum(mean, 1)
    if excess.max() > _UNEVEN * excess.min() and np.corrcoef(surveys, excess)[0, 1] > _IN_STEP:
        yield (
            f"The totals by {report.period} follow effort, which ran from {surveys.min()} to "
            f"{surveys.max()} surveys: more surveys meet more passing animals. Do not read a "
            "change in the population from them. Use the trend, or the mean number present."
        )


def _survey(fit: "Fit") -> str:
    return "period" if fit.data.periods else "survey"


def _trend(report: "Report") -> Iterator[Part]:
    fit, prob = report.fit, report.prob
    if reason := change.no_trend(fit):
        yield Finding("Trend", reason)
        return
    table, unit = fit.trend(True, prob=prob), "year" if fit.data.has_dates else unit_of(fit)
    row = table.iloc[0]
    decline = np.clip(row["p_decline"], 1e-3, 0.999)  # draws cannot show that it is certain
    verdict = "The data do not show clearly whether the population rose or fell"
    if abs(decline - 0.5) > _SURE - 0.5:
        verdict = (
            f"The population was very probably {'declining' if row['median'] < 1 else 'growing'}"
        )
    yield Finding(
        "Trend",
        f"{verdict}: its expected size changed by a factor of {estimate(row[COLUMNS], plain)} a "
        f"{unit}, and the chance of a decline is {percent(decline)}. This describes the study's "
        "span, and animals that left for elsewhere count as a loss."
        + (_LATE if hides_arrivals(fit) else ""),
    )
    counted = "on site" if hides_arrivals(fit) else "present"
    caption = f"The number {counted} at each {_survey(fit)}, and its steady trend. {report.marks}"
    yield Plot("trend", lambda: plots.trend(fit, prob=prob), "The trend", caption)
    yield Table("trend", table.assign(per=unit), "The growth factor of the expected number")


def _arrivals(report: "Report") -> Iterator[str]:
    fit, prob = report.fit, report.prob
    net, step = estimate(fit.arrivals(prob=prob).iloc[0], whole), step_of(fit)
    yield f"After the first {step}, {net} new animals were present on some survey."
    if hides_arrivals(fit):
        yield f"They include any that were only away in the first {step}."
    if not any(changes(axis, "survival") for axis in fit.process.axes):
        gross = estimate(fit.arrivals(gross=True, prob=prob).iloc[0], whole)
        yield (
            f"With those that came and went between {'periods' if fit.data.periods else 'surveys'} "
            f"it would be {gross}, which assumes that they arrive evenly in time."
        )


def parts(report: "Report") -> Iterator[Part]:
    """The trend, growth, arrivals, presence and a forecast, if animals come and go."""
    fit, by, prob, period = report.fit, report.by, report.prob, report.period
    if "recruitment" not in fit.process.roles:
        return
    yield from _trend(report)
    title = f"The number present on an average occasion, by {period}"
    mean, spans = fit.abundance(by, measure="mean", prob=prob), periods.periods(fit.data, by)
    yield Table("mean_abundance", mean, None if report.by_design else title, whole)
    moves = hides_arrivals(fit)  # growth and forecasts would take returns for arrivals
    if len(spans.labels) > 1 and not spans.recur.any() and not moves:
        caption = f"The expected number present, over that of the {period} before. {report.marks}"
        title = f"Growth by {period}"
        yield Plot("growth", lambda: plots.growth(fit, by, prob=prob), title, caption)
        title = f"Growth of the expected number, by {period}"
        yield Table("growth", fit.growth(by, prob=prob), title)

    if spans.members[:, fit.data.period_index > 0].any():
        yield Finding("Arrivals", " ".join(_arrivals(report)))
        caption = f"Newcomers that were present on some occasion, seen or not. {report.marks}"
        title = f"Arrivals by {period}"
        yield Plot("arrivals", lambda: plots.arrivals(fit, by, prob=prob), title, caption)
        title = f"Net, realised arrivals by {period}"
        yield Table("arrivals", fit.arrivals(by, prob=prob), title, whole)

    presence = fit.presence(by)
    there = "present, on site or away" if can_be_away(fit) else "there"
    caption = (
        "Each row is an animal that was seen. The darker a cell, the surer it is that it was "
        f"{there}."
    )
    yield Plot("presence", lambda: plots.presence(presence), f"Who was there, by {period}", caption)
    title = f"Each animal's chance of being present, by {period}"
    table = presence.set_axis(time_labels(spans.labels), axis=1)
    yield Table("presence", table, title if len(spans.labels) <= 12 else None, "{:.2f}".format, 0)

    if not moves:
        yield from _forecast(report)


def _forecast(report: "Report") -> Iterator[Part]:
    fit, prob = report.fit, report.prob
    times = forecasts.default_times(fit.data)
    table = fit.forecast(times, prob=prob)
    when = time_labels(table.index)[0] if fit.data.has_dates else f"time {table.index[0]:.10g}"
    first = f"{estimate(table.iloc[0], whole)} animals present at {when}"
    yield Finding("Forecast", f"The forecast is of {first}. {forecasts.ASSUMES}")
    caption = f"The number present at each {_survey(fit)}, and at later times. {report.marks}"
    yield Plot("forecast", lambda: plots.forecast(fit, times, prob=prob), "The forecast", caption)
    yield Table("forecast", table, "The number forecast to be present", whole)
