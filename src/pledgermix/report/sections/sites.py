"""The animals at each site or in each state, and their moves."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pledgermix import plots
from pledgermix._wording import joined
from pledgermix.errors import FitWarning
from pledgermix.estimates import chances, change, periods, states
from pledgermix.estimates.rates import is_closed, unit_of
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.report.numbers import chance, estimate, rise, sureness, whole
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import by_group

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Sites or states"
#: In continuous time, the chances are given over the longest unit in which this share stays.
_STAYING = 0.6


def _in_panels(report: "Report", table: Any) -> Any:
    from pledgermix.plots.totals import in_panels  # Matplotlib is slow to import

    return in_panels(report.fit, report.by, table)


def _abundance(report: "Report") -> Iterator[Part]:
    fit, scale, closed = report.fit, report.scale, is_closed(report.fit)
    mean = fit.abundance(measure="mean", states=True, **scale).droplevel(0)
    each = "; ".join(
        f"{chances.state_name(str(name))}, {estimate(row, whole)}"
        for name, row in mean[COLUMNS].iterrows()
    )
    when = "" if closed else " on an average occasion"
    said = [f"The {report.animals} present{when} were: {each}."]
    ever = fit.abundance(states=True, **scale).droplevel(0)
    if "move_weights" in fit.process.variables:
        said.append(
            "An animal that moved counts for each in the totals over the study, tabled below."
        )
    yield Finding("Abundance by site or state", " ".join(said))
    title = f"The {report.animals} at each, over the whole study"
    yield Table("abundance_by_state", ever, title, whole)
    if not closed and len(periods.periods(fit.data, report.by).labels) > 1:
        table = fit.abundance(report.by, measure="mean", states=True, **scale)
        title = f"The {report.animals} at each on an average occasion, by {report.period}"
        caption = f"Grey dashes are the numbers seen, which are 0 without a survey. {report.marks}"
        yield Plot("abundance_by_state", lambda: _in_panels(report, table), title, caption)
        yield Table("abundance_by_state_and_period", table, title, whole)


def _trends(report: "Report") -> Iterator[Part]:
    fit, unit = report.fit, "year" if report.fit.data.has_dates else unit_of(report.fit)
    if is_closed(fit) or change.no_trend(fit):
        return
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        table = fit.trend(states=True, prob=report.prob)
    rows = table.iterrows()
    each = (
        f"{chances.state_name(str(x))}, {estimate(row[COLUMNS], rise)}, with a chance of decline "
        f"of {sureness(row['p_decline'])}"
        for x, row in rows
    )
    said = [f"The steady trend a {unit} was: {'; '.join(each)}."]
    if fit.spec and fit.spec.rho and not fit.spec.rho.crossed:
        said.append(
            "The model gives each a fixed share of the arrivals, which draws their trends "
            "together; rho_txs would not."
        )
    if late := _partly_surveyed(report):
        said.append(
            f"For {joined(late, None)}, the trend reaches into a long stretch without surveys "
            "there."
        )
    yield Finding("Trend by site or state", " ".join(said))
    yield Table("trend_by_state", table.assign(per=unit), f"The steady factor a {unit} at each")


def _partly_surveyed(report: "Report") -> list[str]:
    """The sites whose surveys span less than three quarters of the study."""
    data = report.fit.data
    if data.state_effort is None:
        return []
    times = np.append(0, data.lags().cumsum())
    pairs = zip(data.state_names or (), data.state_effort > 0, strict=True)
    return [name for name, own in pairs if not own.any() or np.ptp(times[own]) < 0.75 * times[-1]]


def _unit_for_moves(report: "Report") -> str | None:
    """Over too long a unit every row of chances is the same, and shows nothing of the moves."""
    fit = report.fit
    if not (fit.data.has_dates and "move_rate" in fit.idata["posterior"]):
        return None
    leaving = -fit.idata["posterior"]["move_rate"].median(["chain", "draw"]).min().item()
    per_day = (
        leaving * fit.data.period_lags(fit.structure.time_unit)[0] / fit.data.period_lags("day")[0]
    )
    days = {"year": 365, "month": 30, "week": 7}
    return next((x for x, n in days.items() if np.exp(-per_day * n / 2) > _STAYING), "day")


def _moves(report: "Report") -> Iterator[Part]:
    fit, unit = report.fit, _unit_for_moves(report)
    table = fit.rates("move", unit, prob=report.prob) if unit else report.rates["move"]
    over, shown = (
        chances.span_of_a_move(fit, unit),
        report.has_classes or "latent_class" not in table.index.names,
    )
    stays = table[table.index.get_level_values("from") == table.index.get_level_values("to")]
    if shown and (said := by_group(stays.droplevel("to").rename_axis(index={"from": "state"}))):
        text = f"The chance that a survivor was in the same site or state after {over} was {said}."
        yield Finding("Movement", text)
    if shown:
        caption = (
            "A circle holds the chance of staying, and an arrow has that of a move, given survival."
        )
        yield Plot("moves", lambda: plots.moves(fit, unit), "The moves", caption)
    title = f"The chance of each after {over}" if shown and len(table) <= 300 else None
    yield Table("rates_move", table.assign(over=over), title, chance)


def parts(report: "Report") -> Iterator[Part]:
    """Abundance and trend by site, and the moves, as far as the model has them."""
    if (axis := states.sites(report.fit)) is None or len(axis.states) == 1:
        return
    if not report.fit.structure.conditional:
        yield from _abundance(report)
        yield from _trends(report)
    if "move" in report.rates:
        yield from _moves(report)
