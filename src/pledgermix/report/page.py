"""Fill in the page. Every value is escaped, so users' text stays text."""

from typing import TYPE_CHECKING

import jinja2

from pledgermix import plots
from pledgermix.data.description import facts_of
from pledgermix.report import drawings, methods, numbers
from pledgermix.report.tables import Shown, shown

if TYPE_CHECKING:
    from pledgermix.report.contents import Report


def _shown_tables(report: "Report") -> dict[str, Shown]:
    styles = {"survival": numbers.chance, "membership": "{:.2f}".format}
    styles["sensitivity"] = "{:.3f}".format
    tables = {}
    for name, table in report.tables.items():
        counts = name.startswith("abundance") or name in ("unseen", "refits")
        style = numbers.whole if counts else styles.get(name, numbers.plain)
        tables[name] = shown(table, style)
    summary = report.tables["summary"]
    tables["summary"] = shown(summary, counts=summary.index.str.match(r"N_(super$|class\[)"))
    if "goodness_of_fit" in tables:
        by_title = report.tables["goodness_of_fit"].set_index("title").rename_axis("check")
        tables["goodness_of_fit"] = shown(by_title, numbers.rough)
    tables["priors"] = shown(report.fit.structure.table())
    return tables


def render(report: "Report") -> str:
    """The page."""
    fit = report.fit
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"data_url": drawings.data_url, "whole": numbers.whole}
    settings = {name: fit.info[name] for name in ("seed", "chains", "draws", "tune", "sampler")}
    return environment.get_template("page.html").render(
        report=report,
        fit=fit,
        ok=fit.diagnostics().ok,
        total=report.tables["abundance"].iloc[0],
        tables=_shown_tables(report),
        classes=list(zip(fit.class_names, plots.class_colors(len(fit.class_names)), strict=True)),
        notes=[report.respell(note) for note in fit.data.notes],
        data_facts=facts_of(fit.data),
        model_facts=fit.structure.facts() | settings | fit.info["options"],
        methods=methods.methods(report),
    )
