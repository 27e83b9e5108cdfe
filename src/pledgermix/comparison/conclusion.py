"""From a table of models to a total that does not rest on choosing one of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pledgermix.comparison import totals
from pledgermix.comparison.sentences import sentences
from pledgermix.diagnostics.printing import Printed
from pledgermix.errors import DataError
from pledgermix.estimates import periods
from pledgermix.estimates.periods import By
from pledgermix.estimates.summaries import median_and_hdi

#: A model is kept if it is within this much elpd of the best, or within this many standard errors.
WITHIN_ELPD, WITHIN_ERRORS = 10, 2
_NEEDED = ("elpd_diff", "dse", "N_super", "hdi_lower", "hdi_upper")
_LOST = (
    "which needs the draws that come with the table of compare or explore. They are lost when a "
    "table is saved as CSV, and an earlier release did not store them: make the table again."
)


@dataclass(frozen=True, repr=False, eq=False)
class Conclusion(Printed):
    """What all the models that fit say together. `conclude` returns one.

    Attributes
    ----------
    model
        The name of the most cautious model that fits: the one with the lowest total.
    estimate : float
        Its median total.
    lower : float
        The least of the lower limits of the models that fit.
    upper : float
        The greatest of their upper limits, if no class has a chance below `least_seen` of being
        seen. It is never below the cautious model's own.
    upper_unassumed : float
        The same without that assumption.
    models : tuple
        The names of the models that fit, the best first.
    table : DataFrame
        The table that was given, with the columns `kept` and `capped_upper` for this conclusion.
    least_seen : float
    """

    model: Any
    estimate: float
    lower: float
    upper: float
    upper_unassumed: float
    models: tuple[Any, ...]
    table: pd.DataFrame
    least_seen: float
    _by: By = field(default=None)

    def abundance(self, by: By = None) -> pd.DataFrame:
        """`estimate`, `lower`, `upper` and `upper_unassumed` for each period.

        `by` is as for `Fit.abundance`, except that it cannot name a covariate. Every period has the
        same cautious model. Periods rest on 500 draws of each model, so their limits are rougher.
        """
        columns = ["estimate", "lower", "upper", "upper_unassumed"]
        if by is None:
            whole = [[getattr(self, name) for name in columns]]
            return pd.DataFrame(whole, pd.Index(["all"], name="period"), columns)
        if None in (kept := [_totals(self.table, name) for name in self.models]):
            raise DataError(f"You asked for a conclusion by period, {_LOST}")
        spans = periods.periods(totals.occasions_of(self.table.attrs["study"]), by).unbroken(
            "a conclusion"
        )
        plain, capped = (
            np.array([median_and_hdi(t.draws(spans, least), _prob(self.table)) for t in kept if t])
            for least in (0, self.least_seen)
        )
        own = plain[self.models.index(self.model)]
        upper = np.maximum(capped[..., 2].max(axis=0), own[:, 2]).round()
        lower, unassumed = plain[..., 1].min(axis=0), np.maximum(plain[..., 2].max(axis=0), upper)
        rows = [own[:, 0], lower, upper, unassumed]
        return pd.DataFrame(np.transpose(rows), spans.labels, columns)

    @property
    def sentences(self) -> tuple[str, ...]:
        """The conclusion and its reservations, in plain words. `summary` joins them."""
        return tuple(sentences(self, _prob(self.table)))

    @property
    def summary(self) -> str:
        """The conclusion as one paragraph."""
        return " ".join(self.sentences)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        tables = [] if self._by is None else [self.abundance(self._by).round().astype(int)]
        return self.sentences, tables


def _prob(table: pd.DataFrame) -> float:
    return table.attrs.get("prob", 0.95)


def _totals(table: pd.DataFrame, name: Any) -> totals.Totals | None:
    text = table.attrs.get("totals", {}).get(str(name))
    return totals.from_text(text) if text else None


def _capped_upper(table: pd.DataFrame, name: Any, row: pd.Series, least_seen: float) -> float:
    """A model's upper limit under the assumption. Without its draws, the best that its row has."""
    if least_seen in (0, totals.LEAST_SEEN):
        stored = row.get("capped_upper", np.nan) if least_seen else np.nan
        return min(row["hdi_upper"], np.inf if pd.isna(stored) else stored)
    if (draws := _totals(table, name)) is None:
        raise DataError(f"You asked for another least_seen, {_LOST}")
    return min(row["hdi_upper"], median_and_hdi(draws.draws(None, least_seen), _prob(table))[0, 2])


def conclude(
    table: pd.DataFrame, by: By = "auto", *, least_seen: float = totals.LEAST_SEEN
) -> Conclusion:
    """How many animals there are, whichever of the models that fit is right.

    Models that predict equally well can give very different totals, since a class that is hardly
    ever seen can be of any size. So the best model's total is no safe answer. This keeps the models
    within 10 elpd or two standard errors of the best, takes the lowest of their totals as the
    estimate, and gives a range that holds all their intervals.

    Parameters
    ----------
    table : DataFrame
        From `compare` or `explore`. Rows may be left out first. A table that was saved as CSV
        still gives the totals, but not the periods or another `least_seen`.
    by : str, mapping, sequence or callable, optional
        The periods of the table that is printed, as for `Fit.abundance`. "auto" takes years or
        months, if they suit the study, and None prints no table.
    least_seen : float
        The upper limit assumes that every class has at least this chance of being seen during the
        study. With 0.2, a class counts for at most five times its seen animals. 0 assumes nothing.

    Returns
    -------
    Conclusion
        It prints as sentences. `plots.conclusion` draws it.

    Examples
    --------
    >>> table = pmx.compare({"RPT": fit, "M2": pmx.Model("M2", data).fit(random_seed=1)})
    >>> conclusion = pmx.conclude(table)
    >>> print(conclusion)
    >>> conclusion.lower <= conclusion.estimate <= conclusion.upper
    True
    >>> conclusion.abundance("year")

    Allow for a class that has only a 1 in 10 chance of being seen:

    >>> pmx.conclude(table, least_seen=0.1).upper
    """
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table.columns):
        raise TypeError("conclude needs the table that compare or explore returns.")
    is_number = isinstance(least_seen, Real) and not isinstance(least_seen, bool)
    if not is_number or not 0 <= float(least_seen) < 1:
        raise ValueError(
            f"least_seen is a chance from 0 to below 1, such as 0.2, not {least_seen!r}."
        )
    fitted = table.dropna(subset=list(_NEEDED)).sort_values(
        "elpd_diff", ascending=False, kind="stable"
    )
    if fitted.empty or not table.index.is_unique:
        raise DataError("The table needs at least one model that was fitted, and no name twice.")
    behind = fitted["elpd_diff"].iloc[0] - fitted["elpd_diff"]
    kept = fitted[behind <= np.maximum(WITHIN_ELPD, WITHIN_ERRORS * fitted["dse"])]
    capped = [_capped_upper(table, name, row, least_seen) for name, row in kept.iterrows()]
    cautious = kept.iloc[int(kept["N_super"].to_numpy().argmin())]
    marked = table.assign(
        kept=table.index.isin(kept.index), capped_upper=pd.Series(capped, kept.index).round()
    )

    if isinstance(by, str) and by == "auto":
        whole = "study" in table.attrs and all(str(k) in table.attrs["totals"] for k in kept.index)
        by = periods.natural_period(totals.occasions_of(table.attrs["study"])) if whole else None
        by = None if by == "occasion" else by
    upper = round(max(*capped, cautious["hdi_upper"]))
    lower, unassumed = kept["hdi_lower"].min(), kept["hdi_upper"].max()
    figures = float(cautious["N_super"]), float(lower), float(upper), float(unassumed)
    result = Conclusion(cautious.name, *figures, tuple(kept.index), marked, float(least_seen), by)
    result.abundance(by)  # which refuses periods that the study does not have
    return result
