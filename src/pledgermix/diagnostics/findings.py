"""What the checks of a fit report."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from pledgermix._printing import Sentences
from pledgermix._wording import either
from pledgermix.diagnostics.printing import Printed, refit_advice

Severity = Literal["unsafe", "caution", "note"]
SEVERITIES: tuple[Severity, ...] = ("unsafe", "caution", "note")


@dataclass(frozen=True)
class Finding:
    """One thing that a check found.

    Attributes
    ----------
    code : str
        The check: "r_hat", "ess", "tuning", "divergences", "tree_depth", "one_chain", "modes",
        "M", "empty_class", "similar_classes", "recaptures", "occasions", "confounded",
        "prior_only", "prior_conflict", "prior_sensitive", "dependence", "misfit", "unbounded",
        "missing_traits", "periods", "sites" or "moves".
    severity : {"unsafe", "caution", "note"}
        "unsafe": do not use the estimates. "caution": use them, with the reservation stated.
        "note": nothing needs doing.
    message : str
        What was found, and what to do about it.
    caveat : str
        What was found, without the advice, if a paper must say that beside the total.
    step : {"", "compare", "refit"}
        The further analysis that the message ends by advising.
    """

    code: str
    severity: Severity
    message: str
    caveat: str = ""
    step: str = ""
    _before_step: str = field(default="", repr=False)

    def then(self, step: Literal["compare", "refit"]) -> "Finding":
        """The same, ending with the advice to compare models or to refit under other priors."""
        advice = f"Run {refit_advice()} to see which estimates hold under other priors."
        if step == "compare":
            advice = f"Compare several models with {either('conclude', 'pledgermix explore')}."
        message = f"{self.message} {advice}"
        return replace(self, message=message, step=step, _before_step=self.message)

    def after(self, steps: Collection[str]) -> str:
        """The message for a reader who has taken these steps already."""
        return self._before_step if self.step in steps else self.message


@dataclass(frozen=True, repr=False)
class Diagnostics(Printed):
    """Whether a fit's estimates can be trusted. `Fit.diagnostics` returns one.

    Attributes
    ----------
    findings : tuple of Finding
        Everything found, the gravest first.
    dispersion : float
        The ĉ that the data call for. It is 1 unless they clearly call for more.
    """

    findings: tuple[Finding, ...] = ()
    dispersion: float = 1.0

    @property
    def ok(self) -> bool:
        """False if something makes the estimates unsafe."""
        return all(finding.severity != "unsafe" for finding in self.findings)

    @property
    def problems(self) -> tuple[str, ...]:
        """Each problem in plain sentences, with what to do. A healthy fit has none."""
        return tuple(Sentences(x.message) for x in self.findings if x.severity != "note")

    @property
    def codes(self) -> tuple[str, ...]:
        """The code of each of `problems`."""
        return tuple(finding.code for finding in self.findings if finding.severity != "note")

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks that are not problems, and give no warning."""
        return tuple(Sentences(x.message) for x in self.findings if x.severity == "note")

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        verdict = "The estimates are usable, with care." if self.problems else "No problems found."
        lines = [f"{found.severity.capitalize()}: {found.message}" for found in self.findings]
        return [verdict if self.ok else "The estimates are not safe to use.", *lines], []
