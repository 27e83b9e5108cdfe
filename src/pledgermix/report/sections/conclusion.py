"""What several models say together, where the fit is the most cautious of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix import plots
from pledgermix.report.numbers import whole
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Across the models"


def parts(report: "Report") -> Iterator[Part]:
    """The conclusion, its figure and its tables, if there is one."""
    if (result := report.conclusion) is None:
        return
    yield Finding(
        "Conclusion", f"{result.summary} The rest of this report is of the cautious model."
    )
    caption = (
        "On the left is how far each model is behind the best, with one standard error. "
        "On the right is its total. Models that predict alike can disagree about the unseen."
    )
    yield Plot("conclusion", lambda: plots.conclusion(result), "Every model's total", caption)
    yield Table("conclusion", result.abundance())
    by = report.by
    if isinstance(by, str) and (table := report.fit.data.covariates) is not None and by in table:
        by = list(table[by])
    title = f"The conclusion by {report.period}, from fewer draws"
    yield Table("conclusion_by_period", result.abundance(by), title, whole)
    yield Table("comparison", result.table)
    shown = result.table[["elpd_diff", "dse", "N_super", "hdi_lower", "hdi_upper", "kept"]]
    yield Table("comparison", shown.dropna(), "The models", "{:z,.0f}".format, exported=False)
