"""How the numbers changed lately and over the study, and what speaks against one trend."""

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix import plots
from pledgermix.diagnostics.confounding import start_is_confounded
from pledgermix.estimates import abundance, change, course, periods, stretches
from pledgermix.estimates.marked import varies
from pledgermix.estimates.rates import unit_of
from pledgermix.estimates.states import hides_arrivals
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.report.numbers import estimate, percent, rise, sureness, whole
from pledgermix.report.parts import Finding, Part, Plot, Table, Tile
from pledgermix.report.phrases import step_of, when, with_interval

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

_SURE = 0.95
_CONSTANT = (
    "The model holds the chance of being away constant, so any change in that passes for a change "
    "in numbers."
)
_LATE = (
    "As this fit starts every animal on site, that is the trend of the number on site from the "
    "second period on, which also follows any change in how many are away."
)


def _step(fit: "Fit") -> str:
    """What `course.steps_of` cuts the study into."""
    return "year" if fit.data.has_dates or unit_of(fit) == "year" else step_of(fit)


def _span(fit: "Fit", ends: tuple[Any, Any]) -> str:
    return " to ".join(when(end, step_of(fit)) for end in ends)


def _fieldwork(fit: "Fit") -> Iterator[tuple[str, str]]:
    """Each great change in the fieldwork, in a word and in sentences."""
    step = _step(fit)
    each = f"{'an' if step == 'occasion' else 'a'} {step}"
    if new := course.marking_shift(fit):
        yield (
            "marking changed",
            f"The marking of new animals changed greatly, from {whole(new.early)} {each} early in "
            f"the study to {whole(new.late)} late in it. If the fieldwork caused that, it biases "
            "the trend.",
        )
    if surveys := course.survey_shift(fit.data):
        yield (
            "effort changed",
            f"Effort changed greatly, from {surveys.early:.3g} surveys {each} early in the study "
            f"to {surveys.late:.3g} late in it. A change in their area or season would bias "
            "the trend.",
        )
    elif seen := course.resighting_shift(fit):
        yield (
            "effort changed",
            f"Effort seems to have changed greatly: of the animals known to be alive, "
            f"{percent(seen.early)} were seen in {each} early in the study, and "
            f"{percent(seen.late)} late in it. The trend holds only if the model's detection "
            "follows that, and the area covered stayed the same.",
        )


def _unsteady(report: "Report", first: Any, turn: Any, last: Any) -> str:
    before, after = (
        f"{rise(report.fit.change(*ends)['median'].iloc[0])} from {_span(report.fit, ends)}"
        for ends in ((first, turn), (turn, last))
    )
    under = f" Under {report.name} it" if report.conclusion else " It"
    said = f"The change was not steady, so one trend describes it poorly.{under} was about {before}"
    if start_is_confounded(report.fit):
        said += ", though the first number is poorly known"
    return f"{said}, and {after}."


def _verdict(row: pd.Series, doubted: bool) -> str:
    middle, lower, upper = row.iloc[:3]
    spanned = "estimate" in row and lower <= 1 <= upper  # some model that fits is not sure
    if spanned or abs(row["p_decline"] - 0.5) <= _SURE - 0.5:
        return "The data do not show clearly whether the population rose or fell over the study."
    opening = "Taken at face value, over" if doubted else "Over"
    way = "declining" if middle < 1 else "growing"
    return f"{opening} the whole study the population was very probably {way}."


def _of_all_animals(report: "Report", unit: str) -> str:
    """The trend once each period is scaled up by its own marked share."""
    fit, spans = report.fit, periods.periods(report.fit.data, report.by)
    share = abundance.share_marked(fit, report.marked, report.marked_sd, spans)
    assert share is not None
    used, own = spans.members.any(axis=0), spans.members.argmax(axis=0)
    numbers = change.expected(fit).sum(axis=1) / share[:, 0, own]
    rate = change.log_linear(numbers[:, used], stretches.elapsed(fit.data)[used])[1]
    row = median_and_hdi(np.exp(rate), report.prob)[0]
    return (
        f"As the marked share varied, the number of all animals changed by "
        f"{estimate(row, rise, f' a {unit}')} under this model, with a chance of decline of "
        f"{sureness(np.mean(rate < 0))}."
    )


def _by_label(report: "Report", table: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """A `table` for all the animals, and for each label of a trait that lets them differ."""
    fit = report.fit
    acting = {x for rate in ("rho", "phi") for x in fit.structure.quantity(rate).varies_with}
    traits = fit.process.strata.traits if fit.process.strata else ()
    parts = [table().set_axis([f"all {report.animals}"])]
    for name in (name for name in traits if name in acting):
        parts.append(table(trait=name).rename(lambda label, name=name: f"{name} {label}"))
    return pd.concat(parts).rename_axis(index="animals", columns=None)


def _tables(report: "Report", spans: dict[str, tuple[Any, Any]]) -> Iterator[Table]:
    fit, prob, changes, trends = report.fit, report.prob, {}, {}
    for name, (start, end) in spans.items():
        if not hides_arrivals(fit):
            ratio = functools.partial(fit.change, start, end, report.threshold, prob=prob)
            changes[name] = _by_label(report, ratio)
        if not change.no_trend(fit, stretches.between(fit.data, start, end)):
            trends[name] = _by_label(
                report, functools.partial(fit.trend, start=start, end=end, prob=prob)
            )
    if changes:
        table = pd.concat(changes, names=["stretch"])
        fall = f"chance of a fall over {100 * report.threshold:g}%"
        title = f"The {report.animals} present at the end of a stretch, over those at its start"
        yield Table("change", table)
        yield Table(
            "change",
            table.rename(columns={"p_beyond": fall}),
            title,
            "{:.2f}".format,
            exported=False,
        )
    if trends:
        title = f"The steady factor a {_unit(fit)}, over each stretch"
        yield Table("trend_by_stretch", pd.concat(trends, names=["stretch"]), title, fold=0)


def _unit(fit: "Fit") -> str:
    return "year" if fit.data.has_dates else unit_of(fit)


def _recent(report: "Report", ends: tuple[Any, Any]) -> tuple[Tile, str]:
    """The change over one stretch."""
    fit, span = report.fit, _span(report.fit, ends)
    row = fit.change(*ends, report.threshold, prob=report.prob).iloc[0]
    alone = "under the one model" if report.conclusion else ""
    tile = with_interval(f"Change, {span}", row[COLUMNS], rise, report.animals, alone)
    return tile, (
        f"From {span}, the number of {report.animals} present changed by "
        f"{estimate(row[COLUMNS], rise)}{f' under {report.name}' if alone else ''}. The chance "
        f"that it fell is {sureness(row['p_decline'])}, and that it fell by over "
        f"{100 * report.threshold:g}%, {sureness(row['p_beyond'])}."
    )


def parts(report: "Report") -> Iterator[Part]:
    """The tiles and the paragraph on change, and their figure and tables."""
    fit, prob, unit = report.fit, report.prob, _unit(report.fit)
    reason, ends = change.no_trend(fit), report.stretch
    if not (reason or ends or hides_arrivals(fit)):
        ends = course.lately(fit.data)
    recent = _recent(report, ends) if ends else None
    if recent:
        yield recent[0]
    spans = {_span(fit, ends): ends} if ends else {}
    if reason:
        yield Finding("Trend", f"{reason} {recent[1]}" if recent else reason)
        yield from _tables(report, spans)
        return

    table, doubts = fit.trend(True, prob=prob), dict(_fieldwork(fit))
    pooled = report.across_models("trend")
    row = table.iloc[0] if pooled is None else pooled
    turn = None if hides_arrivals(fit) else course.turn(fit)
    whole_study = first, last = tuple(course.steps_of(fit.data).labels[[0, -1]])
    said = [_verdict(row, bool(doubts)) if turn is None else _unsteady(report, first, turn, last)]
    if pooled is None:  # the conclusion gives its own
        said.append(
            f"The steady trend that best fits the number of {report.animals} present is "
            f"{estimate(row[COLUMNS], rise, f' a {unit}')}, and the chance that this is a decline "
            f"is {sureness(row['p_decline'])}."
        )
    if varies(report.marked) and not hides_arrivals(fit):
        said.append(_of_all_animals(report, unit))
    if hides_arrivals(fit):
        said.append(_LATE)
    elif "gamma" in report.rates and "interval" not in report.rates["gamma"].index.names:
        said.append(_CONSTANT)
    said += [recent[1]] if recent else []
    yield Finding("Trend", " ".join([*said, *doubts.values()]))
    flags = ", ".join([*([] if turn is None else ["not steady"]), *doubts])
    whom = report.animals + ("" if pooled is None else ", across the models")
    label = f"Trend a {unit}, {_span(fit, whole_study)}"
    yield with_interval(label, row.iloc[:3], rise, whom, flags and f"but {flags}")

    counted = "on site" if hides_arrivals(fit) else "present"
    caption = (
        f"The {report.animals} {counted} at each {step_of(fit)}, and their steady trend. Animals "
        f"that left for elsewhere, or were lost on capture, count as a loss. {report.marks}"
    )
    yield Plot("trend", lambda: plots.trend(fit, prob=prob), "The trend", caption)
    title = f"The steady factor a {unit}, by class" if report.has_classes else None
    yield Table("trend", table.assign(per=unit), title, fold=0)
    yield from _tables(report, {_span(fit, whole_study): whole_study} | spans)
