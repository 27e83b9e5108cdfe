"""How many animals there were."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from pledgermix import plots
from pledgermix.data.labels import time_labels
from pledgermix.fit.summaries import COLUMNS
from pledgermix.report.caveats import caveats
from pledgermix.report.numbers import estimate, whole
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Abundance"
_LISTED_PERIODS = 5


def _abundance(report: "Report", row: pd.Series, table: pd.DataFrame) -> Iterator[str]:
    data = report.fit.data
    first, last = time_labels(data.times[[0, -1]])
    middle, lower, upper = map(whole, row[COLUMNS])
    kind = f"{'marked ' * (report.marked is not None)}animals"
    total = f"An estimated {middle} {kind} ({report.level} interval {lower} to {upper})"
    yield (
        f"{f'At least {lower} {kind}' if report.unbounded else total} were present on at least one "
        f"of the {data.n_occasions:,} occasions from {first} to {last}, and {data.n_animals:,} of "
        "them were seen. This counts all that came and went, not those present at one time."
    )
    if report.unbounded:
        yield "The data set no useful upper limit, so every larger figure here rests on the priors."
    yield from caveats(report)
    labels, period = time_labels(table.index), report.period
    if 1 < len(table) <= _LISTED_PERIODS:
        rows = zip(labels, table.to_numpy(), strict=True)
        yield f"By {period}: {'; '.join(f'{k}, {estimate(v, whole)}' for k, v in rows)}."
    elif len(table) > 1:
        ends = table["median"].argmin(), table["median"].argmax()
        low, high = (f"{estimate(table.iloc[k], whole)} for {period} {labels[k]}" for k in ends)
        yield f"The fewest present were {low}, and the most {high}."
    if report.marked is None:
        yield "If some animals cannot be identified, they are not in these numbers."


def parts(report: "Report") -> Iterator[Part]:
    """The total, and the numbers by period and by class."""
    fit, by, period = report.fit, report.by, report.period
    scale: dict[str, Any] = {
        "prob": report.prob,
        "marked": report.marked,
        "marked_sd": report.marked_sd,
    }
    total, by_period = fit.abundance(**scale), fit.abundance(by, **scale)
    yield Finding("Abundance", " ".join(_abundance(report, total.iloc[0], by_period[COLUMNS])))
    if report.marked is not None:
        row = total.iloc[0][[f"population_{name}" for name in COLUMNS]]
        yield Finding(
            "Whole population",
            f"Given {report.marked_share}, the whole population was {estimate(row, whole)}. "
            "This assumes that unmarked animals come and go as marked ones do.",
        )
    present = "present" + f" on at least one occasion of each {period}" * (period != "occasion")
    title = f"Abundance by {period}"
    caption = f"The animals {present}, and how many of them were seen. {report.marks}"
    yield Table("abundance", total)
    yield Plot("abundance", lambda: plots.abundance(fit, by, **scale), title, caption)
    yield Table("abundance_by_period", by_period, title, whole)
    if len(fit.class_names) > 1:
        scaled = ", scaled up as if the same share of each were marked" * bool(report.marked)
        caption = f"The animals of each class {present}{scaled}. {report.marks}"
        name = "abundance_by_class"
        yield Plot(
            name, lambda: plots.abundance(fit, by, True, **scale), "Abundance by class", caption
        )
        yield Table(name, fit.abundance(by, True, **scale), f"{title} and class", whole)
