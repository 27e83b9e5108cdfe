"""Turns of phrase that several sections share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.data import CaptureData
from pledgermix.data.labels import time_labels
from pledgermix.data.periods import has_nominal_times
from pledgermix.fit.rates import terms_of
from pledgermix.report.numbers import chance

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report


def by_class(report: "Report", texts: list[str]) -> str:
    """``x for a and b; y for c``, where classes that read alike are named together."""
    names, alike = report.fit.class_names, dict[str, list[str]]()
    for name, text in zip(names, texts, strict=True):
        alike.setdefault(text, []).append(name)
    if len(alike) > 1 and "similar_classes" in report.fit.diagnostics().codes:
        alike[next(reversed(alike))][-1] += " (though some classes cannot be told apart)"
    if len(alike) == 1:
        return texts[0] + " in every class" * (len(names) > 1)
    return "; ".join(f"{text} for {joined(group, None)}" for text, group in alike.items())


def over_time(report: "Report", rows: NDArray) -> str:
    """The range of a chance's medians, from G × times × (median, lower, upper)."""
    ends = [dict.fromkeys(map(chance, (own.min(), own.max()))) for own in rows[..., 0]]
    return f"varied over time, with medians of {by_class(report, [' to '.join(e) for e in ends])}"


def average_animal(fit: "Fit", rate: str) -> Iterator[str]:
    """Whose rate was just given, if traits act on it."""
    if names := [name for own, name in terms_of(fit).traits if own == rate]:
        yield f"That is for one whose traits ({', '.join(names)}) are average among those seen."


def step_of(fit: "Fit") -> str:
    """What animals come and go between."""
    return "period" if fit.data.periods else "occasion"


def span_of(data: CaptureData) -> str | None:
    """``first to last``, unless the occasions have no times of their own."""
    if has_nominal_times(data):
        return None
    return " to ".join(time_labels(data.times[[0, -1]]))
