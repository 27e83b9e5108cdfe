"""Fill in the page. Every value is escaped, so users' text stays text."""

from types import ModuleType
from typing import TYPE_CHECKING

import jinja2

from pledgermix.estimates.rates import is_closed
from pledgermix.report import drawings, numbers
from pledgermix.report.parts import Part, Plot, Table, Tile
from pledgermix.report.tables import shown

if TYPE_CHECKING:
    from pledgermix.report.contents import Report


def _on_page(report: "Report", part: Part) -> bool:
    if isinstance(part, Plot | Table):
        return part.title is not None and (
            isinstance(part, Table) or any(part is x for x in report.plots)
        )
    return not isinstance(part, Tile) and part not in report.lead


def _title(section: ModuleType, closed: bool) -> str:
    return getattr(section, "CLOSED_TITLE", section.TITLE) if closed else section.TITLE


def render(report: "Report") -> str:
    """The page."""
    fit, closed = report.fit, is_closed(report.fit)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"data_url": drawings.data_url, "whole": numbers.whole}
    sections = []
    for section, parts in report.sections.items():
        name = section.__name__.rpartition(".")[2]
        sections.append((name, _title(section, closed), [x for x in parts if _on_page(report, x)]))
    return environment.get_template("page.html").render(
        report=report,
        fit=fit,
        kind="Closed-population"
        if closed
        else "Survival"
        if fit.structure.conditional
        else "Jolly-Seber",
        ok=fit.diagnostics().ok,
        sections=[section for section in sections if section[2]],
        shown=shown,
    )
