"""Merge neighbouring occasions."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, listing, quote
from pledgermix.data.ages import clock, moved_ages
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.periods import UNITS, counted_in, has_nominal_times, over_periods, regrouped
from pledgermix.data.states import pooled_states
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

_RULES = ("mean", "sum", "min", "max", "first", "last")


def pooled_fields(
    data: "CaptureData",
    by: Any,
    rules: Mapping[str, str] | None,
    notes: Notes,
    state_rule: str | None,
) -> dict[str, Any]:
    """The fields of `data` that change when its occasions are pooled."""
    if data.periods is not None:
        by = _within_periods(data, by)
    group, times, surveyed, covariates = pool_occasions(
        data.times, data.surveyed, data.covariates, by, rules, notes
    )
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    y = np.maximum.reduceat(data.y, starts, axis=1)
    fields = {"y": y, "surveyed": surveyed, "covariates": covariates}
    fields |= regrouped(data, data.period_index[starts], times, surveyed)
    if data.states is not None:
        spans = [f"in the pool at {label}" for label in time_labels(times)]
        fields["states"], question = pooled_states(data, group, spans, state_rule, notes)
        if question:
            raise DataError(question)
    if data.state_effort is not None:
        fields["state_effort"] = np.add.reduceat(data.state_effort, starts, axis=1)
    if data.ages is not None and not has_nominal_times(data):
        later = clock(times)[group[data.first]] - clock(data.times)[data.first]
        fields["ages"] = moved_ages(data.ages, later, data.has_dates, notes)
    if data.periods is not None and len(starts) == data.n_periods:
        notes.add("Each period became one occasion, so the data no longer have periods.")
        fields["periods"] = fields["period_labels"] = None
    return fields


def _within_periods(data: "CaptureData", by: Any) -> NDArray[np.intp]:
    """The pool of each occasion, where no pool may reach from one period into the next."""
    period = data.period_index
    if isinstance(by, str) and by == "period":
        return period
    opens = np.diff(period, prepend=-1) > 0
    if isinstance(by, numbers.Integral) and int(by) > 0:
        place = np.arange(len(period)) - np.flatnonzero(opens)[period]
        return np.cumsum(place % int(by) == 0) - 1
    group = groups_of(data.times, by)
    for t in np.flatnonzero(opens & (np.diff(group, prepend=-1) == 0))[:1]:
        before, after = time_labels(data.times[t - 1 : t + 1])
        raise DataError(
            f"Pooling would merge {before} in period {period[t]} with {after} in period "
            f"{period[t] + 1}. Use shorter pools; or 'period', to make each period one occasion; "
            f"or {either('call with_periods(None) first', 'give --periods none')}."
        )
    return group


def pool_occasions(
    times: pd.Index,
    surveyed: NDArray[np.bool_],
    covariates: pd.DataFrame | None,
    by: Any,
    rules: Mapping[str, str] | None,
    notes: Notes,
) -> tuple[NDArray[np.intp], pd.Index, NDArray[np.bool_], pd.DataFrame | None]:
    """Return the pool of each occasion, and the time, survey flag and covariates of each pool."""
    group = groups_of(times, by)
    if group[-1] == 0:
        raise DataError("Pooling leaves 1 occasion; at least 2 are needed. Use shorter pools.")
    any_survey = np.bincount(group, surveyed) > 0
    middle = pd.Index(over_periods(pd.Series(times), group, surveyed).to_numpy())
    if isinstance(times, pd.DatetimeIndex) and times.is_normalized:
        middle = middle.round("D")
    notes.add(
        f"Pooled {len(times):,} occasions into {len(middle):,}, each at the mean time of its "
        "surveys."
    )
    rules = dict(rules or {})
    for name, rule in rules.items():
        if covariates is None or name not in covariates or rule not in _RULES:
            raise DataError(
                f"Cannot pool the covariate {quote(name)} by {quote(rule)}. Name a covariate of "
                f"the data, and one of {listing(_RULES)}."
            )
    if covariates is None or covariates.columns.empty:
        return group, middle, any_survey, None
    counted = counted_in(group, surveyed)
    table = covariates.reset_index(drop=True)[counted]
    pooled = {
        name: pool_column(name, values, group[counted], rules.get(name), notes)
        for name, values in table.items()
    }
    return group, middle, any_survey, pd.DataFrame(pooled).set_axis(middle)


def groups_of(times: pd.Index, by: Any) -> NDArray[np.intp]:
    """The run of neighbouring occasions that each belongs to, from 0."""
    if isinstance(by, str):
        if by not in UNITS:
            raise DataError(
                f"Cannot pool by {quote(by)}. The calendar units are {listing(UNITS)}. Data that "
                "have periods can also be pooled by 'period'."
            )
        if not isinstance(times, pd.DatetimeIndex):
            raise DataError(
                f"Pooling by {by} needs dates, and the times are numbers. Give the number of "
                f"occasions in a pool{either(', or a label for each occasion', '')}."
            )
        return pd.factorize(times.to_period(UNITS[by]))[0]
    if isinstance(by, numbers.Integral) and int(by) > 0:
        return np.arange(len(times)) // int(by)
    labels = as_list(by, "The labels to pool by", len(times), "occasion")
    group = pd.factorize(pd.Series(labels))[0]
    for t in np.flatnonzero((group < 0) | (np.diff(group, prepend=0) < 0))[:1]:
        raise DataError(
            f"Occasion {t + 1} has the label {quote(labels[t])}. Each occasion needs a label, and "
            "those with one label must follow each other: put the year in it, say."
        )
    return group


def pool_column(
    name: str, values: pd.Series, group: NDArray[np.intp], rule: str | None, notes: Notes
) -> pd.Series:
    pools = values.groupby(group)
    if values.dtype.kind in "biuf":
        if rule is None:
            notes.add(f"The covariate {quote(name)} is the mean over each pool.")
        return getattr(pools, rule or "mean")(skipna=False)
    if rule in ("first", "last"):
        return getattr(pools, rule)(skipna=False)
    if rule is not None:
        raise DataError(f"The covariate {quote(name)} is text: pool it by 'first' or 'last'.")
    agreed = pools.nunique(dropna=False) == 1
    if not agreed.all():
        notes.add(f"The covariate {quote(name)} is missing for the pools in which it varies.")
    return pools.first().where(agreed)
