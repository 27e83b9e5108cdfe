"""How many animals there were."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix import plots
from pledgermix.data.labels import time_labels
from pledgermix.errors import DataError
from pledgermix.estimates.periods import periods
from pledgermix.estimates.states import can_be_away
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.report.counts import headline
from pledgermix.report.numbers import estimate, whole
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Abundance"
_LISTED_PERIODS = 5
#: Totals follow effort if, against the mean present, they differ this much and rise with it.
_UNEVEN, _IN_STEP = 1.15, 0.5


def effort_warning(report: "Report") -> Iterator[str]:
    """A warning if the periods with more surveys have higher totals for that reason."""
    if (fit := report.fit).structure.conditional:
        return
    surveys = (periods(fit.data, report.by).members & fit.data.surveyed).sum(axis=1)
    if np.ptp(surveys) == 0 or report.period == "occasion":
        return
    ever = fit.abundance(report.by)["median"].to_numpy()
    mean = fit.abundance(report.by, measure="mean")["median"].to_numpy()
    excess = np.maximum(ever, 1) / np.maximum(mean, 1)
    if excess.max() > _UNEVEN * excess.min() and np.corrcoef(surveys, excess)[0, 1] > _IN_STEP:
        yield (
            f"The totals by {report.period} follow effort, which ran from {surveys.min()} to "
            f"{surveys.max()} surveys: more surveys meet more passing animals. To compare them, "
            "use the number present on an average occasion."
        )


def _listed(report: "Report", table: pd.DataFrame, state: str) -> Iterator[str]:
    """The numbers in each period, or in the two extremes of many."""
    labels, period = time_labels(table.index), report.period
    if 1 < len(table) <= _LISTED_PERIODS:
        rows = zip(labels, table[COLUMNS].to_numpy(), strict=True)
        yield f"By {period}: {'; '.join(f'{k}, {estimate(v, whole)}' for k, v in rows)}."
    elif len(table) > 1:
        ends = table["median"].argmin(), table["median"].argmax()
        rows = table[COLUMNS].to_numpy()
        low, high = (f"{estimate(rows[k], whole)} for {period} {labels[k]}" for k in ends)
        yield f"The fewest {state} were {low}, and the most {high}."


def _on_site(report: "Report", scale: dict[str, Any]) -> Iterator[Part]:
    fit, by = report.fit, report.by
    if not can_be_away(fit):
        return
    try:
        table = fit.abundance(by, measure="on_site", **scale)
    except DataError:  # a block of the user's own puts animals away too, and does not say which
        return
    mean = estimate(fit.abundance(measure="on_site", **scale)[COLUMNS].iloc[0], whole)
    said = (
        f"The numbers present include animals that were away for a time. On an average occasion, "
        f"{mean} {report.animals} were on site."
    )
    yield Finding("On site", " ".join([said, *_listed(report, table, "on site")]))
    title = f"{report.animals.capitalize()} on site, by {report.period}"
    caption = f"Those not away, and how many were seen on an average survey. {report.marks}"
    plot = functools.partial(plots.abundance, fit, by, measure="on_site", **scale)
    yield Plot("on_site", plot, title, caption)
    yield Table("on_site", table, title, whole)


def _by_trait(report: "Report", scale: dict[str, Any], in_time: bool) -> Iterator[Part]:
    fit = report.fit
    if not (strata := fit.process.strata):
        return
    in_time = in_time and not periods(fit.data, report.by).recur.any()
    by, traits = report.by if in_time else None, list(map(str, strata.traits))
    totals = {name: fit.abundance(trait=name, **scale).droplevel(0) for name in traits}
    said = []
    for name, table in totals.items():
        rows = table[COLUMNS].iterrows()
        levels = (f"{estimate(row, whole)} had {name} {level}" for level, row in rows)
        said.append(f"{'; '.join(levels)}.")
    yield Finding(
        "Abundance by trait", " ".join([f"Of the {report.animals} over the whole study,", *said])
    )
    for k, name in enumerate(traits, start=1):
        caption = f"The animals present, and those seen whose {name} is known. {report.marks}"
        if strata.traits[name].dtype != "category":
            caption += " The measurement is cut at the thirds of the seen animals."
        plot = functools.partial(plots.abundance, fit, by, trait=name, **scale)
        file = f"abundance_by_trait_{k}" if k > 1 else "abundance_by_trait"
        yield Plot(file, plot, f"Abundance by {name}", caption)
    whole_study = pd.concat(totals).rename_axis(["trait", "level"])
    yield Table("abundance_by_trait", whole_study, "Abundance by trait", whole)
    if in_time:
        tables = {name: fit.abundance(by, trait=name, **scale) for name in traits}
        table = pd.concat(tables).rename_axis(["trait", report.period, "level"])
        title = f"Abundance by trait and {report.period}"
        yield Table("abundance_by_trait_and_period", table, title, whole)


def parts(report: "Report") -> Iterator[Part]:
    """The total, and the numbers by period, by class and by trait."""
    fit, period = report.fit, report.period
    if fit.structure.conditional:
        return
    scale = report.scale
    in_time = not (report.by_design and fit.data.n_periods == 1)
    by = report.by if in_time else None
    total, by_period = fit.abundance(**scale), fit.abundance(by, **scale)
    yield from headline(report, total, by_period)
    present, title = "present", f"Abundance by {period}"
    if in_time and period != "occasion":
        present += f" {'in' if report.by_design else 'on at least one occasion of'} each {period}"
    present += ", on site or away" if can_be_away(fit) else ""
    yield Table("abundance", total, None if in_time else "Abundance", whole)
    if in_time:
        caption = f"The {report.animals} {present}, and how many of them were seen. {report.marks}"
        yield Plot("abundance", lambda: plots.abundance(fit, by, **scale), title, caption)
        yield Table(
            "abundance_by_period", by_period, f"{report.animals.capitalize()}, by {period}", whole
        )
    yield from _on_site(report, scale)
    if len(fit.class_names) > 1:
        name, split, table = "abundance_by_class", "Abundance by class", None
        if report.has_classes:
            scaled = ", scaled up as if the same share of each were marked"
            whom = f"animals of each class {present}{scaled}"
            whom = f"{report.animals} of each class {present}" if report.marked is None else whom
            plot = functools.partial(plots.abundance, fit, by, True, **scale)
            yield Plot(name, plot, split, f"The {whom}. {report.marks}")
            table = f"{title} and class" if in_time else split
        yield Table(name, fit.abundance(by, True, **scale), table, whole, 0)
    yield from _by_trait(report, scale, in_time)
