"""From a table of models to a total that does not rest on choosing one of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.comparison import pooling, rates, totals
from pledgermix.comparison.sentences import are_safe, flagged, paragraphs
from pledgermix.diagnostics.printing import InSentences
from pledgermix.errors import DataError
from pledgermix.estimates import marked as marking
from pledgermix.estimates import periods
from pledgermix.estimates.periods import By
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.solvers.conditional import lacks


@dataclass(frozen=True, repr=False, eq=False)
class Conclusion(InSentences):
    """What all the models that fit say together. `conclude` returns one.

    Its figures count the marked animals, seen or not, that were present at some time in the study.
    For conditional fits they are of mean survival instead, and there is no `abundance`.

    Attributes
    ----------
    model
        The name of the model to describe the animals by. Of those that fit, it is the best that
        is safe, has classes that can be told apart and reproduces the data, as far as any does.
        If none is safe, it may be a safe one that only just failed to be among them.
    estimate : float
        The median of the pooled draws of the models that fit, each weighted by how well it
        predicts, if no class has a chance below `least_seen` of being seen. It is never below
        `cautious`.
    lower : float
        The least of the lower limits of the models that fit.
    upper : float
        The greatest of their upper limits, under the same assumption as the estimate. It is never
        below that of the model with the lowest median.
    upper_unassumed : float
        The same without that assumption.
    models : tuple
        The names of the models that fit, the best first.
    table : DataFrame
        The table that was given, with the columns `kept`, `capped_upper`, `pooled_weight` and
        `pooled_median` for this conclusion.
    least_seen : float
    marked, marked_sd
        As they were given.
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
    marked: Any = None
    marked_sd: Any = None

    @property
    def _kept(self) -> pd.DataFrame:
        return self.table.iloc[[list(self.table.index).index(name) for name in self.models]]

    @property
    def cautious(self) -> float:
        """The lowest median total among the models that fit."""
        self._check_numbers()
        return float(self._kept["N_super"].min())

    @property
    def conditional(self) -> bool:
        """Whether the models are conditional on first capture, so that it is of survival."""
        return pooling.lead_of(self.table) != "N_super"

    def _check_numbers(self) -> None:
        if self.conditional:
            raise lacks("abundance")

    def abundance(self, by: By = None) -> pd.DataFrame:
        """`estimate`, `lower`, `upper` and `upper_unassumed` for each period.

        They count the marked animals present at some time in it. If `conclude` was given `marked`,
        the same four follow for all animals, as `population_estimate` and so on.

        `by` is as for `Fit.abundance`, except that it cannot name a covariate. Every period has the
        same weights. Periods rest on 500 draws of each model, so their limits are rougher.
        """
        self._check_numbers()
        whole = [[getattr(self, name) for name in pooling.FIGURES]]
        result = pd.DataFrame(whole, pd.Index(["all"], name="period"), pooling.FIGURES)
        if by is None and self.marked is None:
            return result
        if not (stored := totals.stored_for(self._kept)):
            wanted = "the whole population" if by is None else "a conclusion by period"
            raise DataError(f"You asked for {wanted}, {totals.LOST}")
        study = totals.occasions_of(self.table.attrs["study"])
        spans = periods.periods(study, by).unbroken("a conclusion")
        plain, capped = (
            [own.draws(None if by is None else spans, least) for own in stored]
            for least in (0, self.least_seen)
        )

        def tabulate(shares: NDArray) -> pd.DataFrame:
            free, held = ([x / shares[: len(x)] for x in part] for part in (plain, capped))
            weights = self._kept["pooled_weight"].to_numpy()
            rows = pooling.figures(free, held, weights, pooling.prob_of(self.table))
            return pd.DataFrame(rows, spans.labels, pooling.FIGURES)

        n = max(map(len, plain))
        if by is not None:
            result = tabulate(np.ones((n, 1)))
        if self.marked is None:
            return result
        shares = marking.shares(self.marked, self.marked_sd, spans, n, np.random.default_rng(0))
        return result.assign(**tabulate(shares).add_prefix("population_"))

    def trend(self) -> pd.DataFrame:
        """The growth factor of `Fit.trend` over the whole study, across the models that fit.

        `estimate` and `p_decline` are of their pooled draws, and `lower` and `upper` span their
        intervals. A study that is closed, or too short for a trend, gets a `DataError`.
        """
        return rates.across(self._kept, "trend")

    def survival(self) -> pd.DataFrame:
        """The share of the animals present that are still there a time unit later.

        `estimate` is the median of the pooled draws of the models that fit, and `lower` and `upper`
        span their intervals. A closed study gets a `DataError`.
        """
        return rates.across(self._kept, "survival")

    @property
    def sentences(self) -> tuple[str, ...]:
        """The conclusion and its reservations, in plain words. `summary` joins them."""
        return tuple(line for lines in by_topic(self).values() for line in lines)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        if self._by is None:
            return self.sentences, []
        table = self.abundance(self._by).round().astype(int)
        parts = {marking.counted(self.marked): table[pooling.FIGURES]}
        if self.marked is not None:
            parts["all animals"] = table.iloc[:, -4:].set_axis(pooling.FIGURES, axis=1)
        return self.sentences, [part.rename_axis(columns=kind) for kind, part in parts.items()]


def by_topic(c: Conclusion) -> dict[str, list[str]]:
    """A conclusion's sentences on the "counts", the "rates" and the "models"."""
    return paragraphs(c, c._kept, c._by)  # noqa: SLF001


def _capped(kept: pd.DataFrame, least_seen: float) -> tuple[pd.DataFrame, float]:
    """The kept rows with their capped upper limits and weights, and their pooled median.

    The column `pooled_median` is left empty where stand-ins for the draws gave that median.
    """
    prob, uppers = pooling.prob_of(kept), kept["hdi_upper"]
    if stored := totals.stored_for(kept):
        draws = [own.draws(None, least_seen) for own in stored]
        uppers = np.minimum(uppers, [median_and_hdi(own, prob)[0, 2] for own in draws])
    elif least_seen not in (0, totals.LEAST_SEEN):
        raise DataError(f"You asked for another least_seen, {totals.LOST}")
    else:
        if least_seen and "capped_upper" in kept:
            uppers = np.fmin(uppers, kept["capped_upper"])
        recorded = kept.reindex(columns=["pooled_weight", "pooled_median"])
        whole = abs(recorded["pooled_weight"].sum(skipna=False) - 1) < 1e-6
        if least_seen and whole and recorded["pooled_median"].nunique() == 1:
            return kept.assign(capped_upper=uppers.round()), kept["pooled_median"].iloc[0]
        rows = (row for _, row in kept.iterrows())
        draws = [pooling.stand_in_draws(*pair, prob) for pair in zip(rows, uppers, strict=True)]
    weights = pooling.weights(kept)
    median = pooling.pooled_median(draws, weights)[0]
    columns = {"pooled_weight": weights, "pooled_median": median if stored else np.nan}
    return kept.assign(capped_upper=uppers.round(), **columns), median


def to_describe(kept: pd.DataFrame, table: pd.DataFrame) -> Any:
    """The best model among those with the least grave faults.

    If no model that was kept is safe, one that is within twice the margin may stand in.
    """
    near = pooling.kept_rows(table, margins=2)
    if not are_safe(kept).any() and are_safe(near).any():
        kept = near
    faults = list(
        zip(~are_safe(kept), flagged(kept, "indistinct"), flagged(kept, "misfit"), strict=True)
    )
    return kept.index[faults.index(min(faults))]


def _of_survival(table: pd.DataFrame, kept: pd.DataFrame) -> Conclusion:
    kept = kept.assign(pooled_weight=pooling.weights(kept))
    lower, upper = float(kept["hdi_lower"].min()), float(kept["hdi_upper"].max())
    if rates.why_not(kept, "survival"):  # the table has lost its draws
        estimate = np.average(kept["phi_mean"], weights=kept["pooled_weight"])
    else:
        estimate = rates.across(kept, "survival")["estimate"].iloc[0]
    table = table.assign(kept=table.index.isin(kept.index), pooled_weight=kept["pooled_weight"])
    model, names = to_describe(kept, table), tuple(kept.index)
    return Conclusion(model, float(estimate), lower, upper, upper, names, table, 0)


def conclude(
    table: pd.DataFrame,
    by: By = "auto",
    *,
    least_seen: float = totals.LEAST_SEEN,
    marked: Any = None,
    marked_sd: Any = None,
) -> Conclusion:
    """How many animals there are, whichever of the models that fit is right.

    Models that predict equally well can give very different totals, since a class that is hardly
    ever seen can be of any size. So the best model's total is no safe answer. This keeps the models
    within 10 elpd or two standard errors of the best, and limits what their unseen animals count
    for. The estimate is the median of their draws, pooled with pseudo-BMA+ weights, and the range
    holds all their intervals. Conditional fits are pooled in the same way, for their survival.

    Parameters
    ----------
    table : DataFrame
        From `compare` or `explore`. Rows may be left out first. A table that was saved as CSV
        still gives the totals, but nothing by period, no trend and no other `least_seen`.
    by : str, mapping, sequence or callable, optional
        The periods of the table that is printed, as for `Fit.abundance`. "auto" takes years or
        months, if they suit the study, and None prints no table.
    least_seen : float
        The estimate and the upper limit assume that every class has at least this chance of being
        seen during the study. With 0.2, a class counts for at most five times its seen animals.
        0 assumes nothing.
    marked, marked_sd : optional
        The share of animals that carry marks, and its standard deviation, as for `Fit.abundance`.
        They add figures for the whole population. There may be a share for each period of `by`,
        and the total then takes their mean.

    Returns
    -------
    Conclusion
        It prints as sentences. `plots.conclusion` draws it.

    Examples
    --------
    >>> table = pmx.compare({"RPT": fit, "M2": pmx.Model("M2", data).fit(random_seed=1)})
    >>> conclusion = pmx.conclude(table, marked=0.6)
    >>> print(conclusion)
    >>> conclusion.lower <= conclusion.cautious <= conclusion.estimate <= conclusion.upper
    True
    >>> conclusion.abundance("year")
    >>> conclusion.survival()

    Allow for a class that has only a 1 in 10 chance of being seen:

    >>> pmx.conclude(table, least_seen=0.1).upper
    """
    if not isinstance(table, pd.DataFrame) or not {*pooling.NEEDED, pooling.lead_of(table)} <= {
        *table
    }:
        raise TypeError("conclude needs the table that compare or explore returns.")
    is_number = isinstance(least_seen, Real) and not isinstance(least_seen, bool)
    if not is_number or not 0 <= float(least_seen) < 1:
        raise ValueError(
            f"least_seen is a chance from 0 to below 1, such as 0.2, not {least_seen!r}."
        )
    if marked is None and marked_sd is not None:
        raise ValueError("marked_sd needs the share itself too, as in marked=0.6.")
    if (kept := pooling.kept_rows(table)).empty or not table.index.is_unique:
        raise DataError("The table needs at least one model that was fitted, and no name twice.")
    if pooling.lead_of(table) != "N_super":
        if (
            marked is not None
            or least_seen != totals.LEAST_SEEN
            or not (by is None or (isinstance(by, str) and by == "auto"))
        ):
            raise lacks("abundance, and so no use for by, least_seen or marked")
        return _of_survival(table, kept)
    if isinstance(by, str) and by == "auto":
        whole = "study" in table.attrs and all(str(k) in table.attrs["totals"] for k in kept.index)
        by = periods.natural_period(totals.occasions_of(table.attrs["study"])) if whole else None
        by = None if by == "occasion" else by

    kept, median = _capped(kept, least_seen)
    cautious = kept.iloc[int(kept["N_super"].to_numpy().argmin())]
    columns = {name: kept[name] for name in ("capped_upper", "pooled_weight", "pooled_median")}
    result = Conclusion(
        model=to_describe(kept, table),
        estimate=float(max(round(median), cautious["N_super"])),
        lower=float(kept["hdi_lower"].min()),
        upper=float(round(max(*kept["capped_upper"], cautious["hdi_upper"]))),
        upper_unassumed=float(kept["hdi_upper"].max()),
        models=tuple(kept.index),
        table=table.assign(kept=table.index.isin(kept.index), **columns),
        least_seen=float(least_seen),
        _by=by,
        marked=marked,
        marked_sd=marked_sd,
    )
    result.abundance(by)  # which refuses periods that the study does not have, and a bad share
    return result
