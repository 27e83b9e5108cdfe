"""What must travel with the estimates when they are pasted into a paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pledgermix._wording import joined
from pledgermix.diagnostics.printing import figure
from pledgermix.errors import DataError, SpecError

if TYPE_CHECKING:
    from pledgermix.report.contents import Report


def caveats(report: "Report", *, brief: bool = False) -> Iterator[str]:
    """The verdicts on the fit, on ĉ and on the priors. If `brief`, only those that qualify it."""
    said = {x.code: x.caveat for x in report.fit.diagnostics().findings if x.caveat}
    misfit = said.pop("misfit", None)
    try:
        checks = report.fit.goodness_of_fit()
    except (DataError, SpecError):
        yield str(misfit)  # which says that they could not be run
    else:
        if not brief:
            yield misfit or checks.on_fit
        elif misfit:
            yield "The model does not reproduce the data, so these numbers may be biased."
        if not brief or checks.dependent:
            yield checks.on_dispersion
        elif checks.allowed > 1:
            yield f"The intervals are widened by ĉ = {checks.allowed:.2g}."
    yield from said.values()
    if report.refits and len(report.refits.draws) > 1:
        lead = report.fit.structure.lead
        totals = report.refits.refits.xs(lead, level="quantity").query("converged")
        if totals["sensitive"].any():
            ends = joined(figure(lead, end) for end in np.quantile(totals["median"], [0, 1]))
            what = "the total's median" if lead == "N_super" else "mean survival"
            yield f"Under other priors and assumptions, {what} lay between {ends}."
