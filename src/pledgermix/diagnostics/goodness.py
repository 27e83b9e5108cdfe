"""The one verdict on whether a model reproduces its data, and on what ĉ stands for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from pledgermix._wording import joined, whole_number
from pledgermix.diagnostics import classical, cures
from pledgermix.diagnostics.classical import ClassicalTest
from pledgermix.diagnostics.printing import InSentences
from pledgermix.diagnostics.replicates import (
    LEAST_DISPERSION,
    TITLES,
    PredictiveCheck,
    needed,
    predictive_checks,
    routine_replicates,
)
from pledgermix.diagnostics.together import Association, half_weights
from pledgermix.fit import Fit

#: The p-value at which a check is a misfit, which is low as there are several, and a near miss.
MISFIT, NEAR = 0.01, 0.05


def _the(names: Sequence[str], word: str = "and") -> str:
    return joined((f"the {TITLES[name]}" for name in names), None, word)


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(InSentences):
    """How well a model reproduces its data. `Fit.goodness_of_fit` returns one.

    Attributes
    ----------
    checks : dict of PredictiveCheck
        "captures", "seen_once", "new_animals", "span", "together", and in a robust design
        "in_periods". A conditional fit has "recaptures" and "returns" in place of "new_animals",
        and one with movement also has "by_site", "moves" and "memory".
    transience, trap_dependence : ClassicalTest
        Tests 3.SR and 2.CT. They describe the data, whatever model was fitted.
    dispersion : float
        The estimate of ĉ from who is seen with whom. It is noisy where there are few occasions.
    allowed : float
        The ĉ that the fit allowed for.
    association : pair of arrays
        Half-weight indices between the most seen animals, in the data and in one replicate.
    unexplained : mapping
        For "3.SR" and "2.CT", the p-value of what the test finds beyond the model's replicates.
    cure : str
        What to try, if the model does not fit.
    """

    checks: dict[str, PredictiveCheck]
    transience: ClassicalTest
    trap_dependence: ClassicalTest
    dispersion: float = 1.0
    allowed: float = 1.0
    association: Association | None = None
    unexplained: Mapping[str, float] = field(default_factory=dict)
    cure: str = ""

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
    def _p_values(self) -> dict[str, float]:
        return {name: check.p_value for name, check in self.checks.items()} | dict(self.unexplained)

    @property
    def failed(self) -> tuple[str, ...]:
        """The checks that show a misfit. The model fits if there is none."""
        # With few replicates, the most that can be seen is that the data lie beyond them all.
        level = max(MISFIT, 1 / (1 + len(self.checks["captures"].replicated)))
        return tuple(x for x, p in self._p_values.items() if p <= level and x != "together")

    @property
    def table(self) -> pd.DataFrame:
        """By check: its `title`, `p_value`, and whether it shows a `misfit`.

        That is a p of at most 0.01, or for "together" more dependence than the fit allowed for.
        """
        failed = {*self.failed, *(["together"] if self.dependent else [])}
        rows = [(TITLES[name], p, name in failed) for name, p in self._p_values.items()]
        index = pd.Index(list(self._p_values), name="check")
        return pd.DataFrame(rows, index, ["title", "p_value", "misfit"])

    @property
    def on_fit(self) -> str:
        """The verdict on the fit, in one sentence."""
        if self.failed:
            return f"The model does not reproduce {_the(self.failed, 'or')}."
        near = [x for x, p in self._p_values.items() if p < NEAR and x != "together"]
        found = f"no clear misfit, though it only just reproduces {_the(near)}"
        return f"The checks of the model against the data showed {found if near else 'no misfit'}."

    @property
    def on_dispersion(self) -> str:
        """The verdict on ĉ. Where the model misfits, a high one says nothing of company."""
        wanted, used = f"ĉ = {self.needed:.2g}", f"ĉ = {self.allowed:.2g}"
        if self.needed == 1 and self.allowed == 1:
            return "The animals were taken to be independent (ĉ = 1), as the data allow."
        if self.needed == 1:
            return f"The intervals were widened by a given {used}, though these checks need none."
        cause = "Animals are seen together more than chance allows, as when they travel in groups."
        if self.failed:
            cause = "The data vary more than the model expects, which its misfit may explain."
        if self.dependent:
            narrow = "so its intervals are too narrow"
            return f"{cause} The data call for {wanted} and the fit has {used}, {narrow}."
        mends = ", which widens its intervals" + (" but mends no bias" if self.failed else "")
        return f"{cause} The fit allows for that with {used}{mends}."

    def _on_tests(self) -> Iterator[str]:
        for test in (self.transience, self.trap_dependence):
            if test.name in self.failed:
                yield f"{test.finding} The model does not account for this."
            elif test.name in self.unexplained and test.z_p_value < NEAR:
                given = "the model and ĉ" if self.needed > 1 else "the model"
                if self.unexplained[test.name] < NEAR:
                    yield f"{test.finding} That is at the limit of what {given} can account for."
                else:
                    yield f"{test.finding} That is within what {given} can account for."
            elif self.unexplained:
                yield test.finding

    @property
    def sentences(self) -> tuple[str, ...]:
        """`predictive`, and then the classical tests."""
        return (*self.predictive, *self._on_tests())

    @property
    def predictive(self) -> tuple[str, ...]:
        """What the model fails to reproduce, what to try, and what ĉ stands for."""
        lines = [f"{self.on_fit} Try {self.cure}." if self.failed else self.on_fit]
        if "seen_once" in self.failed:
            once = self.checks["seen_once"]
            expected = f"the model expects {once.replicated.mean():,.0f}"
            lines.append(f"{once.observed[0]:,} animals were seen once, and {expected}.")
        return (*lines, self.on_dispersion)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return self.sentences, [self.table]


def _unexplained(test: ClassicalTest, z: NDArray, allowance: float) -> float:
    """A test counts against a model only if it finds more in the data than in the replicates."""
    distance = z - z.mean()
    if distance[0] * test.z <= 0:
        return 1.0
    among_replicates = np.mean(distance**2 >= distance[0] ** 2 / allowance)
    return float(max(among_replicates, test.z_p_value, 2 * ndtr(-abs(test.z) / allowance**0.5)))


def goodness_of_fit(fit: Fit, replicates: int | None, random_seed: Any) -> GoodnessOfFit:
    """Run the predictive checks and the classical tests."""
    if replicates is None:
        replicates = routine_replicates(fit.data)
    found = predictive_checks(fit, whole_number("replicates", replicates, 40), random_seed)
    tests = classical.transience_test(fit.data), classical.trap_dependence_test(fit.data)
    counted = [test for test in tests if test.df and "survival" in fit.process.roles]
    result = GoodnessOfFit(
        *(found.checks, *tests, found.dispersion, fit.dispersion),
        association=Association(half_weights(fit.data.y), found.association),
        unexplained={x.name: _unexplained(x, found.z[x.name], found.allowance) for x in counted},
    )
    # These two point to a cause more surely than the rest, so their cures come first.
    failed = sorted(result.failed, key=lambda name: name not in ("in_periods", "3.SR"))
    return replace(result, cure=cures.for_checks(fit, failed)) if failed else result
