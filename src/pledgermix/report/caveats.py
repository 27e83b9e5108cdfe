"""What must travel with the total when it is pasted into a paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pledgermix._wording import joined

if TYPE_CHECKING:
    from pledgermix.report.contents import Report


def _dispersion(report: "Report") -> str:
    fit, found = report.fit, report.fit.diagnostics()
    text = "The animals were taken to be independent (ĉ = 1)"
    if fit.dispersion > 1:
        text = (
            "To allow for dependence between animals, the log-likelihood was divided by "
            f"ĉ = {fit.dispersion:.2g}"
        )
    if "dependence" in found.codes:
        wanted = f"ĉ = {found.dispersion:.2g}"
        return f"{text}, but the data call for {wanted}, so the intervals are too narrow."
    if fit.dispersion > 1:
        return f"{text}."
    return f"{text}, and the data did not clearly contradict that."


def caveats(report: "Report") -> Iterator[str]:
    """A sentence each on ĉ, on the fit to the data, and on any dependence on the priors."""
    found = report.fit.diagnostics()
    yield _dispersion(report)
    if "misfit" not in found.codes:
        yield "Posterior predictive checks showed no clear misfit."
    yield from (finding.caveat for finding in found.findings if finding.caveat)
    if report.refits and len(report.refits.draws) > 1:
        totals = report.refits.refits.xs("N_super", level="quantity").query("converged")
        if totals["sensitive"].any():
            ends = joined(f"{end:,.0f}" for end in np.quantile(totals["median"], [0, 1]))
            yield f"Under other priors and assumptions, its median lay between {ends}."
