"""How many animals there are now and were in all, as tiles and in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.comparison.sentences import flagged
from pledgermix.diagnostics.printing import capitalised
from pledgermix.estimates import change
from pledgermix.estimates.periods import periods
from pledgermix.estimates.rates import is_closed
from pledgermix.estimates.states import can_be_away
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.report.caveats import caveats
from pledgermix.report.numbers import estimate, whole
from pledgermix.report.parts import Finding, Part, Tile
from pledgermix.report.phrases import when, with_interval

if TYPE_CHECKING:
    from pledgermix.report.contents import Report


class _Count(NamedTuple):
    """The animals of one stretch of time: the model's own, and all if a marked share is given."""

    when: str
    marked: NDArray
    everyone: NDArray | None

    @classmethod
    def of(cls, when: str, row: pd.Series) -> "_Count":
        names = COLUMNS if "median" in row else ["estimate", "lower", "upper"]
        whole = [f"population_{name}" for name in names]
        return cls(when, row[names].to_numpy(), row[whole].to_numpy() if whole[0] in row else None)


def _whole_study(report: "Report") -> str:
    data = report.fit.data
    if is_closed(report.fit):
        return "throughout the study"
    years = np.unique(data.times.year if data.has_dates else data.period_times[[0, -1]])
    if len(years) > 1 and (data.has_dates or 1700 <= years[0] <= years[-1] <= 2300):
        return f"at some time from {int(years[0])} to {int(years[-1])}"
    return "at some time in the study"


def _now(report: "Report", table: pd.DataFrame) -> _Count | None:
    """The last surveyed period of a table by period, if there are several that do not recur."""
    data = report.fit.data
    spans = periods(data, report.by)
    surveys = (spans.members & data.surveyed).sum(axis=1)
    if is_closed(report.fit) or len(table) < 2 or spans.recur.any() or not surveys.any():
        return None
    k = int(np.where(surveys > 0, spans.stop, -1).argmax())
    label = when(spans.labels[k], report.period)
    if len(np.unique(data.period_index[spans.members[k]])) > 1:
        return _Count.of(f"at some time in {label}", table.iloc[k])
    if isinstance(spans.labels[k], pd.Timestamp):
        word = "in the period around" if report.by_design else "on"
    else:
        word = "on" if label.startswith("occasion") else "in"
    return _Count.of(f"{word} {label}", table.iloc[k])


def _tile(report: "Report", count: _Count) -> Tile:
    row, whom, lines = count.marked, report.animals.capitalize(), []
    result, unbounded = report.conclusion, report.unbounded
    if result:
        unbounded = flagged(result.table[result.table["kept"]], "unbounded").all()
    if count.everyone is not None:
        row, whom = count.everyone, "All animals"
        marked = f"at least {whole(count.marked[1])}" if unbounded else whole(count.marked[0])
        lines.append(f"of which {marked} marked")
    label = f"{whom} {count.when}"
    if unbounded:
        return Tile(f"{label}: at least", whole(row[1]), ("no useful upper limit", *lines))
    return with_interval(label, row, whole, *lines, "across the models" if result else "")


def _tiles(report: "Report", total: _Count, now: _Count | None) -> Iterator[Tile]:
    """How many there are now. In a study too short for a trend, the total matters as much."""
    if result := report.conclusion:
        total = _Count.of(total.when, result.abundance().iloc[0])
        now = now and _now(report, result.abundance(report.conclusion_by))
    if now is None or change.no_trend(report.fit):
        yield _tile(report, total)
    if now:
        yield _tile(report, now)


def _said(report: "Report", row: NDArray, whom: str) -> str:
    if report.unbounded:
        return f"at least {whole(row[1])} {whom}"
    return f"an estimated {whole(row[0])} {whom} ({whole(row[1])} to {whole(row[2])})"


def _abundance(report: "Report", total: _Count, now: _Count | None) -> Iterator[str]:
    fit, whom = report.fit, report.animals
    away = ", on site or away," if can_be_away(fit) else ""
    if now:
        yield f"{capitalised(_said(report, now.marked, whom))} were present{away} {now.when}."
    yield (
        f"{capitalised(_said(report, total.marked, whom))} were present {total.when}, and "
        f"{fit.data.n_animals:,} of them were seen."
    )
    if report.unbounded:
        yield "The data set no useful upper limit, so every larger figure here rests on the priors."
    yield from caveats(report, brief=True)
    if report.marked is None:
        yield "Any animals that could never be marked or recognised are left out."


def _population(report: "Report", counts: list[_Count]) -> Iterator[str]:
    sizes = []
    for count in counts:
        assert count.everyone is not None
        size = estimate(count.everyone, whole)
        if report.unbounded:
            size = f"at least {whole(count.everyone[1])}"
        sizes.append(f"{size} {count.when}")
    yield f"Given {report.marked_share}, all animals numbered {joined(sizes)}."
    if is_closed(report.fit):
        yield "This takes that share to hold among the unseen animals too."
    else:
        yield "This assumes that unmarked animals come and go as marked ones do."


def headline(report: "Report", total: pd.DataFrame, by_period: pd.DataFrame) -> Iterator[Part]:
    """The tiles and paragraphs, from the tables of abundance."""
    in_all, now = _Count.of(_whole_study(report), total.iloc[0]), _now(report, by_period)
    yield from _tiles(report, in_all, now)
    yield Finding(report.alone("Abundance"), " ".join(_abundance(report, in_all, now)))
    if report.marked is not None:
        counts = [now, in_all] if now else [in_all]
        yield Finding(report.alone("Whole population"), " ".join(_population(report, counts)))
