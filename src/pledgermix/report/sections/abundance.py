"""How many animals there were."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from pledgermix import plots
from pledgermix.data.labels import time_labels
from pledgermix.errors import DataError
from pledgermix.estimates.periods import periods
from pledgermix.estimates.rates import is_closed
from pledgermix.estimates.states import can_be_away
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.report.caveats import caveats
from pledgermix.report.numbers import estimate, whole
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import span_of

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Abundance"
_LISTED_PERIODS = 5


def _scope(fit: "Fit") -> str:
    """What the total counts."""
    data, span = fit.data, span_of(fit.data)
    when = f"{data.n_occasions:,} occasions" + (f" from {span}" if span else "")
    seen = f"and {data.n_animals:,} of them were seen"
    if is_closed(fit):
        return f"were present throughout the {when}, {seen}."
    if data.periods:
        when = f"in at least one of the {data.n_periods:,} periods ({when})"
    else:
        when = f"on at least one of the {when}"
    return (
        f"were present {when}, {seen}. This counts all that came and went, not those present at "
        "one time."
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


def _abundance(report: "Report", row: pd.Series, table: pd.DataFrame) -> Iterator[str]:
    middle, lower, upper = map(whole, row[COLUMNS])
    kind = f"{'marked ' if report.marked is not None else ''}animals"
    total = f"An estimated {middle} {kind} ({report.level} interval {lower} to {upper})"
    yield f"{f'At least {lower} {kind}' if report.unbounded else total} {_scope(report.fit)}"
    if report.unbounded:
        yield "The data set no useful upper limit, so every larger figure here rests on the priors."
    yield from caveats(report)
    yield from _listed(report, table, "present")
    if report.marked is None:
        yield "If some animals cannot be identified, they are not in these numbers."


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
        f"{mean} {'marked ones ' if report.marked is not None else ''}were on site."
    )
    yield Finding("On site", " ".join([said, *_listed(report, table, "on site")]))
    title = f"Animals on site, by {report.period}"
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
    kind = "marked animals" if report.marked is not None else "animals"
    yield Finding("Abundance by trait", " ".join([f"Of all the {kind}, seen or not,", *said]))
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
    scale = {name: getattr(report, name) for name in ("prob", "marked", "marked_sd")}
    in_time = not (report.by_design and fit.data.n_periods == 1)
    by = report.by if in_time else None
    total, by_period = fit.abundance(**scale), fit.abundance(by, **scale)
    yield Finding("Abundance", " ".join(_abundance(report, total.iloc[0], by_period)))
    if report.marked is not None:
        row = total.iloc[0][[f"population_{name}" for name in COLUMNS]]
        alike = "This takes that share to hold among the unseen animals too."
        if not is_closed(fit):
            alike = "This assumes that unmarked animals come and go as marked ones do."
        said = f"Given {report.marked_share}, the whole population was {estimate(row, whole)}."
        yield Finding("Whole population", f"{said} {alike}")
    present, title = "present", f"Abundance by {period}"
    if in_time and period != "occasion":
        present += f" {'in' if report.by_design else 'on at least one occasion of'} each {period}"
    present += ", on site or away" if can_be_away(fit) else ""
    yield Table("abundance", total, None if in_time else "Abundance", whole)
    if in_time:
        caption = f"The animals {present}, and how many of them were seen. {report.marks}"
        yield Plot("abundance", lambda: plots.abundance(fit, by, **scale), title, caption)
        yield Table("abundance_by_period", by_period, title, whole)
    yield from _on_site(report, scale)
    if len(fit.class_names) > 1:
        scaled = ", scaled up as if the same share of each were marked" if report.marked else ""
        caption = f"The animals of each class {present}{scaled}. {report.marks}"
        name, split = "abundance_by_class", "Abundance by class"
        yield Plot(name, lambda: plots.abundance(fit, by, True, **scale), split, caption)
        table = fit.abundance(by, True, **scale)
        yield Table(name, table, f"{title} and class" if in_time else split, whole)
    yield from _by_trait(report, scale, in_time)
