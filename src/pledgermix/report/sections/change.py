"""Whether the population is declining, who arrives, and what comes next."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pledgermix import plots
from pledgermix.data.labels import time_labels
from pledgermix.estimates import forecasts, periods
from pledgermix.estimates.marked import carried_on
from pledgermix.estimates.rates import unit_of
from pledgermix.estimates.states import hides_arrivals
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.processes.axis import changes
from pledgermix.report import trend
from pledgermix.report.numbers import estimate, plain, whole
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import average_animal, step_of, was, when

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Change over time"


def _arrivals(report: "Report") -> Iterator[str]:
    fit, prob = report.fit, report.prob
    net, step = estimate(fit.arrivals(prob=prob).iloc[0], whole), step_of(fit)
    yield f"After the first {step}, {net} new {report.animals} were present on some survey."
    if hides_arrivals(fit):
        yield f"They include any that were only away in the first {step}."
    if not any(changes(axis, "survival") for axis in fit.process.axes):
        gross = estimate(fit.arrivals(gross=True, prob=prob).iloc[0], whole)
        yield (
            f"With those that came and went between {'periods' if fit.data.periods else 'surveys'} "
            f"it would be {gross}, which assumes that they arrive evenly in time."
        )


def _per_head(report: "Report") -> Iterator[str]:
    fit, unit = report.fit, unit_of(report.fit)
    f, growth = (
        was(
            report,
            median_and_hdi(fit.draws(name), report.prob).reshape(len(fit.class_names), -1, 3),
            plain,
        )
        for name in ("recruitment", "lambda")
    )
    yield f"The number of recruits over one {unit}, for each animal present at its start, {f}."
    yield f"With survival, that gives Pradel's growth factor λ, which {growth}."
    yield from average_animal(fit, "rho")
    if fit.data.lost.any():
        yield "Unlike the trend, λ leaves out the losses on capture."


def parts(report: "Report") -> Iterator[Part]:
    """The trend, growth, arrivals, presence and a forecast, if animals come and go."""
    fit, by, prob, period = report.fit, report.by, report.prob, report.period
    if "recruitment" not in fit.process.roles:
        return
    yield from trend.parts(report)
    if "lambda" in fit.idata["posterior"]:
        yield Finding("Recruitment", " ".join(_per_head(report)))
        yield Table("recruitment", fit.summary(["recruitment", "lambda"], prob=prob)[COLUMNS])
    title = f"The {report.animals} present on an average occasion, by {period}"
    mean, spans = fit.abundance(by, measure="mean", **report.scale), periods.periods(fit.data, by)
    pooled = not report.by_design and spans.members.sum(axis=1).max() > 1
    yield Table("mean_abundance", mean, title if pooled else None, whole)
    moves = hides_arrivals(fit)  # growth and forecasts would take returns for arrivals
    if len(spans.labels) > 1 and not spans.recur.any() and not moves:
        yield Plot("growth", lambda: plots.growth(fit, by, prob=prob))
        growth = fit.growth(by, prob=prob).assign(since=time_labels(spans.labels[:-1]))
        yield Table("growth", growth)

    if spans.members[:, fit.data.period_index > 0].any():
        yield Finding("Arrivals", " ".join(_arrivals(report)))
        caption = f"Newcomers that were present on some occasion, seen or not. {report.marks}"
        title = f"Arrivals by {period}"
        yield Plot("arrivals", lambda: plots.arrivals(fit, by, prob=prob), title, caption)
        yield Table("arrivals", fit.arrivals(by, prob=prob))

    presence = fit.presence(by)
    yield Plot("presence", lambda: plots.presence(presence))
    yield Table("presence", presence.set_axis(time_labels(spans.labels), axis=1))
    if not moves:
        yield from _forecast(report)


def _forecast(report: "Report") -> Iterator[Part]:
    fit, prob = report.fit, report.prob
    times = forecasts.default_times(fit.data)
    marked, sd = carried_on(report.marked, report.marked_sd, pd.Index(times))
    table = fit.forecast(times, prob=prob, marked=marked, marked_sd=sd)
    row = table.iloc[0]
    said = f"{estimate(row[COLUMNS], whole)} {report.animals} present"
    if marked is not None:
        said += f", or {estimate(row.iloc[3:], whole)} of all animals"
    said = f"For {when(table.index[0], 'time')}, the forecast is of {said}."
    yield Finding("Forecast", f"{said} {table.attrs['assumes']}")
    yield Plot("forecast", lambda: plots.forecast(fit, times, prob=prob))
    yield Table("forecast", table, f"The {report.animals} forecast to be present", whole, 0)
