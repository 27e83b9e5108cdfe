"""Turns of phrase that several sections share."""

from collections.abc import Callable, Iterable, Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.data import CaptureData
from pledgermix.data.labels import time_labels
from pledgermix.data.periods import has_nominal_times
from pledgermix.estimates.chances import group_names
from pledgermix.estimates.individuals import whose
from pledgermix.estimates.states import behaviours_on, reference
from pledgermix.report.numbers import chance, estimate
from pledgermix.report.parts import Tile

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report


#: The most groups whose rates are put in words.
LISTED = 9
_SINCE_MARKING = {"first interval": "the first interval after marking", "later": "later intervals"}


def by_class(report: "Report", texts: list[str]) -> str:
    """``x for a and b; y for c``, where classes that read alike are named together."""
    names, alike = report.fit.class_names, dict[str, list[str]]()
    for name, text in zip(names, texts, strict=True):
        alike.setdefault(text, []).append(name)
    if len(alike) == 1:
        return texts[0] + (" in every class" if report.has_classes else "")
    listed = "; ".join(f"{text} for {joined(group, None)}" for text, group in alike.items())
    return listed if report.has_classes else f"{listed} (though the classes cannot be told apart)"


def was(report: "Report", rows: NDArray, style: Callable = chance, unit: str = "") -> str:
    """What a rate was, from G × times × (median, lower, upper). If it varied, its range."""
    if (rows == rows[:, :1]).all():
        return f"was {by_class(report, [estimate(row[0], style, unit) for row in rows])}"
    ends = [dict.fromkeys(map(style, (own.min(), own.max()))) for own in rows[..., 0]]
    return f"varied over time, with medians of {by_class(report, [' to '.join(e) for e in ends])}"


def by_group(table: pd.DataFrame) -> str | None:
    """The rows of `Fit.rates` in words, with a range for what varied in time. None if too many."""
    groups = table.groupby(np.array(group_names(table)), sort=False)
    if groups.ngroups > LISTED:
        return None
    said, spelled = [], _SINCE_MARKING if "tsm" in table.index.names else {}
    for name, rows in groups:
        ends = dict.fromkeys(map(chance, rows["median"].agg(["min", "max"])))
        value = (
            estimate(rows.iloc[0], chance)
            if len(rows) == 1
            else f"{'from ' * (len(ends) > 1)}{' to '.join(ends)} over time"
        )
        whom = ", ".join(spelled.get(label, label) for label in str(name).split(", "))
        said.append(
            f"{value} {'' if whom.startswith('from ') else 'for '}{whom}" if name else value
        )
    return "; ".join(said)


def average_animal(fit: "Fit", rate: str) -> Iterator[str]:
    """Whose rate was just given, if traits or the user's behaviours act on it."""
    traits = fit.process.strata.traits if fit.process.strata else ()
    if names := [name for name in fit.structure.quantity(rate).varies_with if name in traits]:
        yield f"That is for one whose traits ({', '.join(names)}) are average among those seen."
    if whom := whose(fit, rate, lasting=rate == "phi"):
        yield f"That holds{whom.removeprefix(',')}."
    if whom := reference(fit, rate):
        yield f"That holds {whom}."
    if names := behaviours_on(fit, {"p": "detection", "phi": "survival"}.get(rate, "")):
        yield f"That leaves out the change that {joined(names)} makes in some states."


def step_of(fit: "Fit") -> str:
    """What animals come and go between."""
    return "period" if fit.data.periods else "occasion"


def span_of(data: CaptureData) -> str | None:
    """``first to last``, unless the occasions have no times of their own."""
    if has_nominal_times(data):
        return None
    return " to ".join(time_labels(data.times[[0, -1]]))


def when(label: Any, kind: str) -> str:
    """A period's label as a sentence names it: "2015", or "occasion 7" where it only counts."""
    is_number = isinstance(label, Real)
    text = f"{label:.10g}" if is_number else time_labels(pd.Index([label], tupleize_cols=False))[0]
    return f"{kind} {text}" if is_number and not 1700 <= label <= 2300 else text


def with_interval(label: str, row: Iterable[float], style: Callable, *lines: str) -> Tile:
    """The tile of an estimate and its limits."""
    middle, lower, upper = map(style, row)
    return Tile(label, middle, (f"{lower} to {upper}", *filter(None, lines)))
