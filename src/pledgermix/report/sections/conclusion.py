"""What several models say together, where the fit is the one to describe the animals by."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pledgermix import plots
from pledgermix.comparison.conclusion import by_topic
from pledgermix.errors import DataError
from pledgermix.report.numbers import whole
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Across the models"


def parts(report: "Report") -> Iterator[Part]:
    """The conclusion, its figure and its tables, if there is one."""
    if (result := report.conclusion) is None:
        return
    rest = f"Unless it says otherwise, the rest of this report is of {report.name} alone."
    said = by_topic(result)
    yield Finding("Conclusion", " ".join(said["counts"]))
    if said["rates"]:
        yield Finding("Change and survival", " ".join(said["rates"]))
    yield Finding("Models", " ".join([*said["models"], rest]))
    what, digits = ("mean survival", "{:z,.2f}") if result.conditional else ("total", "{:z,.0f}")
    caption = (
        "On the left is how far each model is behind the best, with one standard error. "
        f"On the right is its {what} of {report.animals}."
    )
    caption += (
        "" if result.conditional else " Models that predict alike can disagree about the unseen."
    )
    yield Plot("conclusion", lambda: plots.conclusion(result), f"Every model's {what}", caption)
    if not result.conditional:
        yield Table("conclusion", result.abundance())
    if report.conclusion_by is not None:
        title = f"The {report.animals} by {report.period}, across the models"
        yield Table("conclusion_by_period", result.abundance(report.conclusion_by), title, whole)
    found = {}
    for name, across in (("trend", result.trend), ("survival", result.survival)):
        with contextlib.suppress(DataError):  # the study is closed, or too short
            found[name] = across().iloc[0]
    if found:
        yield Table("conclusion_rates", pd.DataFrame(found).T.rename_axis("rate"))
    yield Table("comparison", result.table)
    shown = result.table[
        ["elpd_diff", "dse", report.fit.structure.lead, "hdi_lower", "hdi_upper", "kept"]
    ]
    yield Table("comparison", shown.dropna(), "The models", digits.format, exported=False)
