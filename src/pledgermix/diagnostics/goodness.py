"""The predictive checks and the classical tests of one fit, as tables and sentences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pledgermix._wording import joined, whole_number
from pledgermix.diagnostics import classical
from pledgermix.diagnostics.classical import LEVEL, ClassicalTest
from pledgermix.diagnostics.printing import Printed
from pledgermix.diagnostics.replicates import (
    LEAST_DISPERSION,
    PredictiveCheck,
    needed,
    predictive_checks,
)
from pledgermix.diagnostics.together import Association, half_weights
from pledgermix.fit import Fit


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Printed):
    """How well a model reproduces its data. `Fit.goodness_of_fit` returns one.

    Attributes
    ----------
    checks : dict of PredictiveCheck
        "captures", "seen_once", "new_animals", "span", "together", and in a robust design
        "in_periods".
    transience, trap_dependence : ClassicalTest
        Tests 3.SR and 2.CT. They describe the data, whatever model was fitted.
    dispersion : float
        The estimate of ĉ from who is seen with whom. It is noisy where there are few occasions.
    allowed : float
        The ĉ that the fit allowed for.
    association : pair of arrays
        Half-weight indices between the most seen animals, in the data and in one replicate.
    """

    checks: dict[str, PredictiveCheck]
    transience: ClassicalTest
    trap_dependence: ClassicalTest
    dispersion: float = 1.0
    allowed: float = 1.0
    association: Association | None = None

    @property
    def needed(self) -> float:
        """`dispersion` if it is clearly above 1, and otherwise 1."""
        check = self.checks.get("together")
        return needed(self.dispersion, check.p_value) if check else 1.0

    @property
    def dependent(self) -> bool:
        """Whether the animals clearly need a higher ĉ than the fit allowed for."""
        return self.needed >= LEAST_DISPERSION * self.allowed

    @property
    def table(self) -> pd.DataFrame:
        """By check: its `title`, `p_value`, and whether it shows a `misfit`.

        That is a p below 0.05, or for "together" more dependence than the fit allowed for.
        """
        misfit = {name: check.p_value < LEVEL for name, check in self.checks.items()}
        misfit["together"] = self.dependent
        rows = [(check.title, check.p_value, misfit[name]) for name, check in self.checks.items()]
        index = pd.Index(list(self.checks), name="check")
        return pd.DataFrame(rows, index, ["title", "p_value", "misfit"])

    @property
    def sentences(self) -> tuple[str, ...]:
        """`predictive`, and then the classical tests."""
        raw = "The classical tests describe the raw data, whatever model was fitted."
        return (*self.predictive, raw, self.transience.summary, self.trap_dependence.summary)

    @property
    def predictive(self) -> tuple[str, ...]:
        """What the model fails to reproduce, and what to try."""
        lines, fitting = [], []
        for name, check in self.checks.items():
            if name == "together":
                continue
            if check.p_value >= LEVEL:
                fitting.append(f"the {check.title}")
                continue
            detail = f"p = {check.p_value:.2g}"
            if len(check.cells) == 1:
                detail = f"{check.observed[0]:,} against {check.replicated.mean():,.0f}; {detail}"
            lines.append(
                f"The model does not reproduce the {check.title} ({detail}). Try "
                f"{check.cure}, if the model lacks that."
            )
        if fitting:
            lines.append(f"The model shows no misfit in {joined(fitting)}.")
        if "together" in self.checks:
            figures = f"ĉ = {self.dispersion:.2g}, p = {self.checks['together'].p_value:.2g}"
            lines.append(
                f"Animals are seen together more than chance allows ({figures}), and "
                f"the fit allowed for ĉ = {self.allowed:.2g}."
                if self.needed > 1
                else f"There is no clear sign that animals travel together ({figures})."
            )
        return tuple(lines)

    @property
    def summary(self) -> str:
        """The findings in plain sentences."""
        return " ".join(self.sentences)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return self.sentences, [self.table]


def goodness_of_fit(fit: Fit, replicates: int, random_seed: Any) -> GoodnessOfFit:
    """Run the predictive checks and the classical tests."""
    replicates = whole_number("replicates", replicates, 40)  # or p cannot be far below 0.05
    checks, dispersion, replicated = predictive_checks(fit, replicates, random_seed)
    tests = classical.transience_test(fit.data), classical.trap_dependence_test(fit.data)
    association = Association(half_weights(fit.data.y), replicated)
    return GoodnessOfFit(checks, *tests, dispersion, fit.dispersion, association)
