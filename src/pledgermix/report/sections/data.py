"""The data that were fitted."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix import plots
from pledgermix.data.description import facts_of
from pledgermix.estimates.rates import is_closed
from pledgermix.report.parts import Part, Plot, Text

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Data"


def parts(report: "Report") -> Iterator[Part]:
    """Their description, and three figures."""
    data, closed = report.fit.data, is_closed(report.fit)
    yield Text("facts", facts_of(data))
    unless = "" if closed else ", unless new ones keep arriving"
    caption = f"The curve levels off once most animals are known{unless}."
    yield Plot("discovery", lambda: plots.discovery(data), "Discovery curve", caption)
    yield Plot("captures", lambda: plots.captures(data))
    caption = "A row is an animal and a mark is a detection. Lines join first and last captures."
    yield Plot("histories", lambda: plots.histories(data), "Who was seen when", caption)
