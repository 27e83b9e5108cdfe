"""Turn covariates, trends and traits into the columns of a regression."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, suggestion
from pledgermix.data import CaptureData
from pledgermix.data.labels import matching, spells_whole_numbers
from pledgermix.data.periods import counted_in, over_periods
from pledgermix.data.traits import trait_names
from pledgermix.errors import DataError, DataWarning, SpecError
from pledgermix.notation import Effect
from pledgermix.notation.effect import GROUPS, as_factor, covariate_in
from pledgermix.processes import Process
from pledgermix.processes.contrasts import GROUP_WIDTH
from pledgermix.solvers.general import General

#: The name of the time effects by group, on each rate that can have them.
CROSSED = {"p": "tau_crossed", "phi": "epsilon_crossed"}


class Design(NamedTuple):
    """Centred columns with a row an occasion. Numbers are divided by `scale`; dummies are not."""

    matrix: NDArray
    names: list[str]
    scale: NDArray
    owners: list[str]  # the table's column that each comes from


def _warn_of_text(name: str, values: pd.Series) -> None:
    warnings.warn(
        f"The covariate {name!r} is text, such as {values.iloc[0]!r}, so it is a factor with "
        f"{values.nunique()} labels. For a slope, give it as plain numbers. If it is meant as a "
        "factor, put a letter in each label" + either(", or make it a pandas Categorical.", "."),
        DataWarning,
        stacklevel=2,
    )


def _columns(name: str, values: pd.Series) -> tuple[pd.DataFrame, bool]:
    """The column of a number or the dummies of a factor, and whether it was a number."""
    absent = values.isna() | values.astype(str).str.strip().isin(["", "inf", "-inf"])
    if absent.any():
        raise DataError(
            f"The covariate {name!r} has no value at occasion {values.index[absent][0]}. "
            "Fill it in, or leave the covariate out."
        )
    if values.nunique() < 2:
        raise DataError(
            f"The covariate {name!r} is constant ({values.iloc[0]}) over the occasions that "
            "count, so its effect cannot be estimated. Leave it out."
        )
    if pd.api.types.is_datetime64_any_dtype(values) or pd.api.types.is_timedelta64_dtype(values):
        raise DataError(f"The covariate {name!r} holds times. Turn it into numbers or labels.")
    if not isinstance(values.dtype, pd.CategoricalDtype):
        numbers = pd.to_numeric(values, errors="coerce")
        if spells_whole_numbers(values):
            if not numbers.between(1700, 2300).all():  # years are plainly meant as labels
                _warn_of_text(name, values)
            text = values.astype(str).str.strip()
            values = text.astype(pd.CategoricalDtype(sorted(set(text), key=lambda x: (int(x), x))))
        elif numbers.notna().all():
            return numbers.astype(float).to_frame(name), True
        elif numbers.notna().mean() > 0.5:
            raise DataError(
                f"The covariate {name!r} is mostly numbers, but holds "
                f"{values[numbers.isna()].iloc[0]!r} too. Correct that, or make the column a "
                "pandas Categorical if it is meant as a factor."
            )
        else:
            values = values.astype(str).str.strip().astype("category")
    labels = values.cat.remove_unused_categories().cat.categories
    if len({str(label).casefold() for label in labels}) < len(labels):
        raise DataError(
            f"The covariate {name!r} has labels that differ only in case, among "
            f"{list(labels)}. Spell each in one way."
        )
    dummies = {f"{name}[{label}]": (values == label).astype(float) for label in labels[1:]}
    return pd.DataFrame(dummies), False


def sorted_names(data: CaptureData, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of `names` that are covariates of the occasions, and the traits that the rest name."""
    covariates = [] if data.covariates is None else [str(name) for name in data.covariates]
    traits, found = trait_names(data), []
    for name in (name for name in names if name not in covariates):
        if like := matching(name, traits):
            found.append(like[0])
        elif covariates or traits:
            options = [*covariates, *traits]
            raise DataError(f"There is no covariate or trait {name!r}. {suggestion(name, options)}")
        else:
            raise DataError(
                f"The model uses the covariate {name!r}, but the data have none. Give them as "
                + either(
                    "CaptureData(covariates=...), or as columns of read_captures(surveys=...).",
                    "columns of the file named by --surveys.",
                )
                + " A trait of the animals is a column of the file of captures."
            )
    return [name for name in names if name in covariates], found


def _by_period(data: CaptureData, table: pd.DataFrame) -> pd.DataFrame:
    """A number's mean over the surveys of each period, and the label that they share."""
    period, pooled = data.period_index, {}
    counted = counted_in(period, data.surveyed)
    for name, values in table.items():
        pooled[name] = over_periods(values, period, data.surveyed)
        is_label = values.dtype.kind not in "biuf"
        if is_label and (values[counted].groupby(period[counted]).nunique() > 1).any():
            raise DataError(
                f"The covariate {name!r} has several labels within a period, so it can act only on "
                "p. Give it one label in each period."
            )
    return pd.DataFrame(pooled, range(data.n_periods)).set_axis(data.period_times)


def _design(table: pd.DataFrame, used: NDArray) -> Design:
    """The design matrix of a table's columns, on the rows that are `used`. The rest are zero."""
    if table.columns.empty:
        return Design(np.empty((len(table), 0)), [], np.empty(0), [])
    frames, scales = [], []
    for name in table:
        frame, numeric = _columns(name, table[name][used])
        frames.append(frame)
        scales += [frame[name].std(ddof=0)] if numeric else [1.0] * frame.shape[1]
    columns, scale = pd.concat(frames, axis=1), np.array(scales)
    matrix = np.zeros((len(table), len(scale)))
    matrix[used] = (columns - columns.mean()).to_numpy() / scale
    if np.linalg.matrix_rank(matrix, tol=1e-8) < len(scale):
        raise DataError(
            f"Among the covariates {', '.join(columns)}, one follows from the others, so their "
            "effects cannot be told apart. Leave one out."
        )
    owners = [name for name, frame in zip(table, frames, strict=True) for _ in frame]
    return Design(matrix, list(columns), scale, owners)


def parted(data: CaptureData, factors: Sequence[str]) -> tuple[list[str], tuple[str, ...]]:
    """An interaction's covariates and trend, and the factors of its slots. t is in neither."""
    names = [name for name in map(covariate_in, factors) if name]
    covariates, traits = sorted_names(data, names)
    covariates += ["trend"] * ("trend" in factors)
    if covariates and "t" in factors:
        raise SpecError(
            f"t has a value for each time, so crossing it with {covariates[0]} adds nothing. Keep "
            "one of the two."
        )
    return covariates, (*(x for x in factors if x in GROUPS), *map(as_factor, traits))


class Predictors(NamedTuple):
    """The columns of one rate's regression: over time, of the traits, and then its contrasts."""

    names: list[str]
    scale: NDArray
    over_time: NDArray  # the rate's times × columns
    of_traits: NDArray  # the process's trait columns × columns, holding a 1 where they are the same
    references: str  # what the traits' labels are set against
    of_slots: NDArray  # the process's slots × the rate's times, or 1 × columns
    in_time: list[int]  # the slots that are crossed with t


def predictors(
    data: CaptureData, process: Process, on: str, effect: Effect, time_unit: str
) -> Predictors:
    """The regression for the rate `on`. p runs over occasions, and the others between periods."""
    covariates, traits = sorted_names(data, effect.covariates)
    table = pd.DataFrame(data.covariates, data.times).rename(columns=str)[covariates]
    if on == "p":
        lags, used, rows = data.lags(time_unit), process.informed(data), slice(None)
    else:
        table = _by_period(data, table) if data.periods else table
        lags = data.period_lags(time_unit)
        rows, used = slice(1, None) if on == "rho" else slice(-1), np.zeros(len(table), bool)
        used[rows] = True
    if "trend" in effect.terms:
        if "trend" in effect.covariates:
            raise DataError(f"{on} has both trend and cov(trend). Rename the covariate.")
        if (n := int(used.sum())) < 2:
            times = "survey" if on == "p" else "interval"
            raise DataError(
                f"A trend in {on} needs at least two {times}s, and the study has "
                f"{count(n, times)}. Leave the trend out."
            )
        table["trend"] = np.append(0, lags.cumsum())
    matrix, names, scale, owners = _design(table, used)
    matrix, references = matrix[rows], ""
    columns = [_Column(*x) for x in zip(names, scale, matrix.T, strict=True)]
    by_owner = {x: [c for c, y in zip(columns, owners, strict=True) if x == y] for x in owners}
    if traits:
        assert process.strata
        own = process.strata.columns[process.strata.columns["trait"].isin(traits)]
        columns += [_Column(x, sd, np.zeros(1)) for x, sd in own["scale"].items()]
        labelled = own.dropna(subset="reference").drop_duplicates("trait")
        references = "".join(f"; {x.trait} against {x.reference}" for x in labelled.itertuples())
    slots, in_time = process.chain.slots.get(on, []) if isinstance(process, General) else [], []
    for factors in effect.contrasts if on in ("phi", "p") else ():
        covariates, of_slots = parted(data, factors)
        mine = [
            _Column(x.name, x.scale, 1.0, k) for k, x in enumerate(slots) if x.factors == of_slots
        ]
        if "t" in factors:
            in_time += [column.slot for column in mine]
        else:
            parts = [by_owner[name] for name in covariates] + [mine] * bool(of_slots)
            columns += map(_product, itertools.product(*parts))
    if any(term in GROUPS for term in effect.terms) and slots:
        references += f"; for groups of states it is {GROUP_WIDTH:g} times as wide"
    return _arranged(columns, len(matrix), process, len(slots), references, in_time)


class _Column(NamedTuple):
    name: Any
    scale: float
    values: Any  # over time
    slot: int = -1


def _product(parts: Sequence[_Column]) -> _Column:
    names, scales, values, slots = zip(*parts, strict=True)
    return _Column(":".join(names), math.prod(scales), math.prod(values), max(slots))


def _arranged(
    columns: list[_Column], n: int, process: Process, n_slots: int, references: str, in_time: list
) -> Predictors:
    names = [column.name for column in columns]
    values = np.array([np.broadcast_to(x.values, n) for x in columns]).reshape(-1, n).T
    slot = np.array([column.slot for column in columns], int)
    of_slots = (np.arange(n_slots)[:, None] == slot)[:, None] * values
    of_slots = of_slots[:, :1] if (of_slots == of_slots[:, :1]).all() else of_slots
    every = process.strata.columns.index.to_numpy(object) if process.strata else np.empty(0)
    of_traits = np.equal.outer(every, np.array(names, object)) * 1.0
    of_traits = of_traits if of_traits.any() else of_traits[:0]
    scale = np.array([column.scale for column in columns], float)
    return Predictors(names, scale, values * (slot < 0), of_traits, references, of_slots, in_time)


def in_slots(process: Any, on: str, design: Predictors, series: Any) -> Any:
    """The slots × times that follow from a series on the logit for each slot that t crosses."""
    slots = process.chain.slots[on]
    of_states = [not any(map(covariate_in, slot.factors)) for slot in slots]
    spread = np.eye(len(slots))[:, design.in_time] / np.where(of_states, GROUP_WIDTH, 1)[:, None]
    return (spread[..., None] * series).sum(axis=1)
