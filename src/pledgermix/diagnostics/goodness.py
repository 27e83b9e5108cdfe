"""Posterior predictive checks: do data drawn from the fitted model look like the real data?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined, whole_number
from pledgermix.data import CaptureData
from pledgermix.diagnostics.classical import (
    LEVEL,
    ClassicalTest,
    transience_test,
    trap_dependence_test,
)
from pledgermix.diagnostics.printing import Printed
from pledgermix.fit import posterior
from pledgermix.processes.base import take

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: Neighbouring cells are pooled until they expect this many animals.
MIN_EXPECTED = 5
SPAN_BINS = 12

_CHECKS = {
    "captures": ("captures per animal", "Try classes that differ in detection (p_h or delta)"),
    "seen_once": ("animals seen once", "Try a class of transients (phi_h), or classes in p"),
    "new_animals": (
        "new animals per occasion",
        "Let entry or detection vary with time (rho_t, p_t)",
    ),
    "span": (
        "time from first capture to last",
        "Let survival vary by class or time (phi_h, phi_t)",
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Printed):
    """Counts of animals in K cells, in the data and in each replicate of them.

    Attributes
    ----------
    title : str
    cells : pandas.Index
        The K cells, named for what they measure: numbers of captures, occasions, or the upper
        ends of bins of time, of which the first is 0. "seen_once" has one cell.
    observed : ndarray of K
    replicated : ndarray of replicates × K
    p_value : float
        The share of replicates that are at least as far from the replicates' mean as the data.
    """

    title: str
    cells: pd.Index
    observed: NDArray
    replicated: NDArray
    p_value: float

    @property
    def table(self) -> pd.DataFrame:
        """By cell: `observed`, and the replicates' mean (`expected`) and central 95%."""
        lower, upper = np.quantile(self.replicated, [0.025, 0.975], axis=0)
        columns = {"observed": self.observed, "expected": self.replicated.mean(axis=0)}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=self.cells)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return [f"{self.title.capitalize()}: p = {self.p_value:.2g}"], [self.table]


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Printed):
    """How well a model reproduces its data. `Fit.goodness_of_fit` returns one.

    Attributes
    ----------
    checks : dict of PredictiveCheck
        "captures", "seen_once", "new_animals" and "span".
    transience, trap_dependence : ClassicalTest
        Tests 3.SR and 2.CT. They describe the data, whatever model was fitted.
    """

    checks: dict[str, PredictiveCheck]
    transience: ClassicalTest
    trap_dependence: ClassicalTest

    @property
    def table(self) -> pd.DataFrame:
        """By check: its `title`, `p_value`, and whether it shows a `misfit` (p below 0.05)."""
        rows = [(c.title, c.p_value, c.p_value < LEVEL) for c in self.checks.values()]
        index = pd.Index(list(self.checks), name="check")
        return pd.DataFrame(rows, index, ["title", "p_value", "misfit"])

    @property
    def sentences(self) -> tuple[str, ...]:
        """What the model fails to reproduce and what to try, then the classical tests."""
        lines, fitting = [], []
        for name, check in self.checks.items():
            if check.p_value >= LEVEL:
                fitting.append(f"the {check.title}")
                continue
            detail = f"p = {check.p_value:.2g}"
            if len(check.cells) == 1:
                detail = f"{check.observed[0]:,} against {check.replicated.mean():,.0f}; {detail}"
            lines.append(
                f"The model does not reproduce the {check.title} ({detail}). {_CHECKS[name][1]}, "
                "if the model lacks that."
            )
        if fitting:
            lines.append(f"The model shows no misfit in {joined(fitting)}.")
        lines.append("The classical tests describe the raw data, whatever model was fitted.")
        return (*lines, self.transience.summary, self.trap_dependence.summary)

    @property
    def summary(self) -> str:
        """The findings in plain sentences."""
        return " ".join(self.sentences)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return self.sentences, [self.table]


def count_cells(y: NDArray, elapsed: NDArray, edges: NDArray) -> dict[str, NDArray]:
    """The counts of each check, for histories `y` on occasions at the times `elapsed`."""
    T = y.shape[1]
    first, last = y.argmax(axis=1), T - 1 - y[:, ::-1].argmax(axis=1)
    captures = np.bincount(y.sum(axis=1), minlength=T + 1)[1:]
    # The factor keeps a span that ends on an edge from being rounded into the next bin.
    bins = np.searchsorted(edges, (elapsed[last] - elapsed[first]) * (1 - 1e-9))
    return {
        "captures": captures,
        "seen_once": captures[:1],
        "new_animals": np.bincount(first, minlength=T),
        "span": np.bincount(bins, minlength=len(edges)),
    }


def loss_rates(data: CaptureData) -> NDArray:
    """By occasion, the share of the animals caught that were not released."""
    lost = np.bincount(data.last[data.lost], minlength=data.n_occasions)
    return lost / np.maximum(data.y.sum(axis=0), 1)


def _pool_starts(expected: NDArray) -> list[int]:
    """Where each run of cells starts, so that every run expects at least MIN_EXPECTED animals."""
    starts, total = [0], 0.0
    for k, value in enumerate(expected):
        total += value
        if total >= MIN_EXPECTED:
            starts.append(k + 1)
            total = 0.0
    return starts[:-1] or [0]  # what is left over joins the last run


def p_value(observed: NDArray, replicated: NDArray) -> float:
    """The rank of the data among the replicates, by Freeman-Tukey distance from their mean."""
    counts = np.vstack([observed, replicated])
    counts = np.add.reduceat(counts, _pool_starts(counts.mean(axis=0)), axis=1)
    distance = ((np.sqrt(counts) - np.sqrt(counts.mean(axis=0))) ** 2).sum(axis=1)
    return float(np.mean(distance >= distance[0]))


def goodness_of_fit(fit: "Fit", replicates: int, random_seed: Any) -> GoodnessOfFit:
    """What `Fit.goodness_of_fit` does."""
    replicates = whole_number("replicates", replicates, 40)  # or p cannot be far below 0.05
    rng = np.random.default_rng(fit.info["seed"] if random_seed is None else random_seed)
    data, parameters = fit.data, posterior.parameters(fit)
    elapsed = np.concatenate([[0], data.lags("day").cumsum()])
    edges = np.linspace(0, elapsed[-1], min(SPAN_BINS, data.n_occasions - 1) + 1)
    chosen = np.linspace(0, len(parameters["p"]), replicates, endpoint=False).astype(int)
    unknown = np.zeros(data.n_animals, int)
    drawn = fit.process.simulate_seen(take(parameters, chosen), unknown, rng, loss_rates(data))
    counts = [count_cells(y, elapsed, edges) for y in drawn]

    cells = {
        "captures": pd.RangeIndex(1, data.n_occasions + 1, name="captures"),
        "seen_once": pd.Index([1], name="captures"),
        "new_animals": data.times.rename("occasion"),
        "span": pd.Index(edges, name="days" if data.has_dates else "time units"),
    }
    checks = {}
    for name, observed in count_cells(data.y, elapsed, edges).items():
        replicated = np.array([count[name] for count in counts])
        keep = slice(None)
        if name == "captures":  # drop the numbers of captures that no animal reached
            keep = slice(np.flatnonzero(observed + replicated.sum(axis=0))[-1] + 1)
        observed, replicated = observed[keep], replicated[:, keep]
        checks[name] = PredictiveCheck(
            _CHECKS[name][0], cells[name][keep], observed, replicated, p_value(observed, replicated)
        )
    return GoodnessOfFit(checks, transience_test(data), trap_dependence_test(data))
