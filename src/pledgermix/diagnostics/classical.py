"""Tests 3.SR and 2.CT, on the raw data (Burnham et al. 1987; Pradel 1993; Pradel et al. 1997)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from pledgermix.data import CaptureData
from pledgermix.diagnostics.printing import Printed
from pledgermix.errors import DataError

#: A table with a smaller expected count gets Fisher's exact test, as in U-CARE.
MIN_EXPECTED = 2
#: With a smaller variance, the directional test is exact and not normal.
EXACT_BELOW = 100
LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class ClassicalTest(Printed):
    """A test that adds up one 2 × 2 table for each occasion.

    Attributes
    ----------
    name : {"3.SR", "2.CT"}
    statistic, df, p_value
        The overall χ² test, as U-CARE gives it. Without a usable table, `df` is 0 and the
        p-values are NaN.
    z, z_p_value : float
        The Cochran-Mantel-Haenszel statistic and its two-sided p-value, which is exact for small
        counts. It looks for a departure in one direction on all occasions, and has more power
        where the tables are sparse.
        Transience makes it positive in 3.SR; trap-happiness makes it negative in 2.CT.
    components : DataFrame
        By occasion: the four counts, `statistic`, `p_value` and `method`.
    summary : str
        The result in plain sentences.
    """

    name: str
    statistic: float
    df: int
    p_value: float
    z: float
    z_p_value: float
    components: pd.DataFrame
    summary: str

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return [self.summary], []


def _component(table: NDArray) -> tuple[float, float, str, float, float]:
    """χ², its p-value, the method, and the first cell's excess with its variance."""
    rows, columns, n = table.sum(axis=1), table.sum(axis=0), table.sum()
    if not (rows.all() and columns.all()):
        return np.nan, np.nan, "none", 0.0, 0.0
    expected = np.outer(rows, columns) / n
    excess = table[0, 0] - expected[0, 0]
    variance = expected[0, 0] * expected[1, 1] / (n - 1)
    if expected.min() < MIN_EXPECTED:
        p_value = stats.fisher_exact(table).pvalue
        return stats.chi2.isf(p_value, 1), p_value, "Fisher", excess, variance
    statistic = ((table - expected) ** 2 / expected).sum()
    return statistic, stats.chi2.sf(statistic, 1), "chi-square", excess, variance


def _exact_p_value(tables: NDArray) -> float:
    """Twice the smaller tail of the first cells' sum, which given the margins is hypergeometric."""
    chances, observed = np.ones(1), 0
    for table in tables:
        n, row, column = table.sum(), table[0].sum(), table[:, 0].sum()
        support = np.arange(max(0, row + column - n), min(row, column) + 1)
        chances = np.convolve(chances, stats.hypergeom.pmf(support, n, row, column))
        observed += table[0, 0] - support[0]
    return float(min(1, 2 * chances[: observed + 1].sum(), 2 * chances[observed:].sum()))


def _combine(name: str, counts: pd.DataFrame, subject: str, signs: Sequence[str]) -> ClassicalTest:
    """Add up the tables. `signs` explain a negative z and a positive one."""
    components = [_component(row.reshape(2, 2)) for row in counts.to_numpy()]
    columns = ["statistic", "p_value", "method", "excess", "variance"]
    results = pd.DataFrame(components, counts.index, columns)
    components = counts.join(results[["statistic", "p_value", "method"]])
    df = int((results["method"] != "none").sum())
    if df == 0:
        text = f"Test {name} cannot look for {subject}: there are too few occasions or recaptures."
        return ClassicalTest(name, 0.0, 0, np.nan, np.nan, np.nan, components, text)
    statistic = float(results["statistic"].sum())
    z = float(results["excess"].sum() / np.sqrt(results["variance"].sum()))
    p_value, z_p_value = float(stats.chi2.sf(statistic, df)), float(2 * stats.norm.sf(abs(z)))
    if results["variance"].sum() < EXACT_BELOW:
        z_p_value = _exact_p_value(counts[results["method"] != "none"].to_numpy().reshape(-1, 2, 2))
    verdict = f"finds no sign of {subject}"
    if z_p_value < LEVEL:
        verdict = f"finds that {signs[z > 0]}"
    elif p_value < LEVEL:
        verdict = f"finds departures on some occasions, but no consistent {subject}"
    text = (
        f"Test {name} (χ² = {statistic:.2f} on {df} df, p = {p_value:.2g}; z = {z:.2f}, "
        f"p = {z_p_value:.2g}) {verdict}."
    )
    return ClassicalTest(name, statistic, df, p_value, z, z_p_value, components, text)


def _surveys(data: CaptureData) -> tuple[CaptureData, NDArray]:
    """The data with each period of a robust design as one occasion, and those surveyed."""
    if not isinstance(data, CaptureData):
        raise DataError(
            f"data must be a CaptureData, not {type(data).__name__}. Use read_captures(path), "
            "CaptureData(y) or fit.data."
        )
    if data.periods and len(np.unique(data.period_index[data.surveyed])) > 1:
        data = data.replace(covariates=None).pool("period")
    return data, np.flatnonzero(data.surveyed)


def _cross(rows: NDArray, columns: NDArray) -> NDArray:
    """The counts of (False, False), (False, True), (True, False) and (True, True)."""
    return np.bincount(2 * rows + columns, minlength=4)


def _counts(data: CaptureData, tables: dict[int, NDArray], names: list[str]) -> pd.DataFrame:
    index = data.times[list(tables)].rename("occasion")
    return pd.DataFrame(np.array([*tables.values()], int).reshape(-1, 4), index, names)


def transience_test(data: CaptureData) -> ClassicalTest:
    """Test 3.SR: are newly marked animals seen again as often as those marked before?

    On each occasion but the first and last, the animals caught and released are crossed by old
    or new, and by seen again or not. Transients make new animals less likely to be seen again.
    Occasions without a survey are passed over, and a period of a robust design counts as one.
    To test a group, pass ``data.select(sex="F")``.
    """
    (data, surveys), tables = _surveys(data), {}
    for t in surveys[1:-1]:
        released = (data.y[:, t] == 1) & ~(data.lost & (data.last == t))
        tables[t] = _cross(data.first[released] == t, data.last[released] == t)
    signs = (
        "newly marked animals are seen again more often than others, the reverse of transience",
        "newly marked animals are seen again less often than others, as with transients. Classes "
        "that differ in survival (phi_h) allow for this",
    )
    counts = _counts(data, tables, ["old_again", "old_never", "new_again", "new_never"])
    return _combine("3.SR", counts, "transience", signs)


def trap_dependence_test(data: CaptureData) -> ClassicalTest:
    """Test 2.CT: does being caught change the chance of being caught on the next occasion?

    On each occasion from the second to the last but two, the marked animals that are seen later
    are crossed by missed or caught now, and by seen on the next occasion or only after it.
    Occasions without a survey are passed over, and a period of a robust design counts as one.
    To test a group, pass ``data.select(sex="F")``.
    """
    (data, surveys), tables = _surveys(data), {}
    for t, following in pairwise(surveys[1:-1]):
        alive = (data.first <= t) & (data.last > t)
        tables[t] = _cross(data.y[alive, t] == 1, data.y[alive, following] == 0)
    signs = (
        "animals just caught are more likely than others to be caught next (trap-happiness). "
        "Classes that differ in detection (p_h or delta) can account for this, and so can a "
        "response to capture (p_b) or absences that last several occasions (gamma_m)",
        "animals just caught are less likely than others to be caught next (trap-shyness). A "
        "model that lacks this may overestimate abundance. Try p_b or gamma_m, or pool occasions",
    )
    counts = _counts(data, tables, ["missed_next", "missed_later", "caught_next", "caught_later"])
    return _combine("2.CT", counts, "trap dependence", signs)
