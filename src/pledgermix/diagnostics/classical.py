"""Tests 3.SR and 2.CT, on the raw data (Burnham et al. 1987; Pradel 1993; Pradel et al. 1997)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri, gammaln, ndtr, softmax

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
    finding : str
        The result, without the advice.
    """

    name: str
    statistic: float
    df: int
    p_value: float
    z: float
    z_p_value: float
    components: pd.DataFrame
    summary: str
    finding: str = ""

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return [self.summary], []


def _excess(tables: NDArray) -> tuple[NDArray, NDArray]:
    """The first cell's excess and its variance, for tables whose last axis has the four cells."""
    a, b, c, d = np.moveaxis(tables.astype(float), -1, 0)
    n = np.maximum(a + b + c + d, 2)
    return (a * d - b * c) / n, (a + b) * (c + d) * (a + c) * (b + d) / (n**2 * (n - 1))


def z_of(tables: NDArray) -> NDArray:
    """The Cochran-Mantel-Haenszel statistic of ... × occasions × 4 cells, or 0 if there is none."""
    excess, variance = (x.sum(axis=-1) for x in _excess(tables))
    return excess / np.sqrt(np.maximum(variance, 1e-300))


def _hypergeometric(table: NDArray) -> tuple[NDArray, int]:
    """Given the margins, the chance of each value of the first cell, and the index of its own."""
    n, row, column = table.sum(), table[0].sum(), table[:, 0].sum()
    first = np.arange(max(0, row + column - n), min(row, column) + 1)
    cells = np.array([first, row - first, column - first, n - row - column + first])
    return softmax(-gammaln(cells + 1).sum(axis=0)), table[0, 0] - first[0]


def _component(table: NDArray) -> tuple[float, float, str]:
    """χ², its p-value, and the method."""
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    if not (rows.all() and columns.all()):
        return np.nan, np.nan, "none"
    expected = np.outer(rows, columns) / table.sum()
    if expected.min() < MIN_EXPECTED:
        chances, own = _hypergeometric(table)
        p_value = chances[chances <= chances[own] * (1 + 1e-9)].sum() / chances.sum()
        return chdtri(1, p_value), p_value, "Fisher"
    statistic = ((table - expected) ** 2 / expected).sum()
    return statistic, chdtrc(1, statistic), "chi-square"


def _exact_p_value(tables: NDArray) -> float:
    """Twice the smaller tail of the first cells' sum."""
    chances, observed = np.ones(1), 0
    for own, index in map(_hypergeometric, tables):
        chances, observed = np.convolve(chances, own), observed + index
    return float(min(1, 2 * chances[: observed + 1].sum(), 2 * chances[observed:].sum()))


def _combine(
    name: str, counts: pd.DataFrame, subject: str, signs: Sequence[tuple[str, str]]
) -> ClassicalTest:
    """Add up the tables. `signs` explain a negative z and a positive one, each with advice."""
    tables = counts.to_numpy()
    rows = [_component(row.reshape(2, 2)) for row in tables]
    components = counts.join(pd.DataFrame(rows, counts.index, ["statistic", "p_value", "method"]))
    used = (components["method"] != "none").to_numpy()
    if not (df := int(used.sum())):
        text = f"Test {name} cannot look for {subject}: there are too few occasions or recaptures."
        return ClassicalTest(name, 0.0, 0, np.nan, np.nan, np.nan, components, text, text)
    statistic, z = float(components["statistic"].sum()), float(z_of(tables))
    p_value, z_p_value = float(chdtrc(df, statistic)), float(2 * ndtr(-abs(z)))
    if _excess(tables)[1].sum() < EXACT_BELOW:
        z_p_value = _exact_p_value(tables[used].reshape(-1, 2, 2))
    verdict, advice = f"no sign of {subject}", ""
    if z_p_value < LEVEL:
        verdict, advice = f"that {signs[z > 0][0]}", signs[z > 0][1]
    elif p_value < LEVEL:
        verdict = f"departures on some occasions, but no consistent {subject}"
    found = (
        f"Test {name} (χ² = {statistic:.2f} on {df} df, p = {p_value:.2g}; z = {z:.2f}, "
        f"p = {z_p_value:.2g}) finds {verdict}."
    )
    text = f"{found} {advice}".strip()
    return ClassicalTest(name, statistic, df, p_value, z, z_p_value, components, text, found)


def surveys_of(data: CaptureData) -> tuple[NDArray, pd.Index]:
    """Where each occasion of the tests starts, and its time. A period counts as one occasion."""
    if not isinstance(data, CaptureData):
        raise DataError(
            f"data must be a CaptureData, not {type(data).__name__}. Use read_captures(path), "
            "CaptureData(y) or fit.data."
        )
    surveys = np.flatnonzero(data.surveyed)
    periods, first = np.unique(data.period_index[surveys], return_index=True)
    if len(periods) > 1:
        return surveys[first], data.period_times[periods]
    return surveys, data.times[surveys]


def tables_of(y: NDArray, starts: NDArray, lost: Any = False) -> dict[str, NDArray]:
    """Each test's tables, as occasions × 4 cells. `starts` is from `surveys_of`."""
    y = np.maximum.reduceat(y, starts, axis=1) if len(starts) < y.shape[1] else y
    T, lost = y.shape[1], np.broadcast_to(lost, len(y))
    first, last = y.argmax(axis=1), T - 1 - y[:, ::-1].argmax(axis=1)
    new, ends = np.bincount(first, minlength=T), np.bincount(last, minlength=T)
    again = y.sum(axis=0, dtype=int) - ends
    new_again = np.bincount(first[first < last], minlength=T)
    new_never = np.bincount(last[(first == last) & ~lost], minlength=T)
    old_never = np.bincount(last[(first < last) & ~lost], minlength=T)
    transience = np.column_stack([again - new_again, old_never, new_again, new_never])
    caught_next = (y[:, :-1] & y[:, 1:]).sum(axis=0, dtype=int)
    missed_next = (again + ends - new)[1:] - caught_next
    missed = ((new - ends).cumsum() - again)[:-1]
    cells = [missed_next, missed - missed_next, caught_next, again[:-1] - caught_next]
    return {"3.SR": transience[1:-1], "2.CT": np.column_stack(cells)[1:-1]}


def _counts(data: CaptureData, name: str, cells: list[str]) -> pd.DataFrame:
    starts, times = surveys_of(data)
    tables = tables_of(data.y, starts, data.lost)[name]
    return pd.DataFrame(tables, times[1 : 1 + len(tables)].rename("occasion"), cells)


def transience_test(data: CaptureData) -> ClassicalTest:
    """Test 3.SR: are newly marked animals seen again as often as those marked before?

    On each occasion but the first and last, the animals caught and released are crossed by old
    or new, and by seen again or not. Transients make new animals less likely to be seen again.
    Occasions without a survey are passed over, and a period of a robust design counts as one.
    To test a group, pass ``data.select(sex="F")``.
    """
    again = "newly marked animals are seen again {} often than others"
    signs = (
        (f"{again.format('more')}, the reverse of transience", ""),
        (
            f"{again.format('less')}, as with transients",
            "Classes that differ in survival (phi_h) allow for this.",
        ),
    )
    counts = _counts(data, "3.SR", ["old_again", "old_never", "new_again", "new_never"])
    return _combine("3.SR", counts, "transience", signs)


def trap_dependence_test(data: CaptureData) -> ClassicalTest:
    """Test 2.CT: does being caught change the chance of being caught on the next occasion?

    On each occasion from the second to the last but two, the marked animals that are seen later
    are crossed by missed or caught now, and by seen on the next occasion or only after it.
    Occasions without a survey are passed over, and a period of a robust design counts as one.
    To test a group, pass ``data.select(sex="F")``.
    """
    likely = "animals just caught are {} likely than others to be caught next"
    signs = (
        (
            f"{likely.format('more')} (trap-happiness)",
            "Classes that differ in detection (p_h or delta) can account for this, and so can a "
            "response to capture (p_b) or absences that last several occasions (gamma_m).",
        ),
        (
            f"{likely.format('less')} (trap-shyness)",
            "A model that lacks this may overestimate abundance. Try p_b or gamma_m, or pool "
            "occasions.",
        ),
    )
    counts = _counts(data, "2.CT", ["missed_next", "missed_later", "caught_next", "caught_later"])
    return _combine("2.CT", counts, "trap dependence", signs)
