"""Turn covariates, trends and traits into the columns of a regression."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, suggestion
from pledgermix.data import CaptureData
from pledgermix.data.labels import matching, spells_whole_numbers
from pledgermix.data.periods import counted_in, over_periods
from pledgermix.data.traits import trait_names
from pledgermix.errors import DataError, DataWarning
from pledgermix.notation import Effect
from pledgermix.processes import Process


class Design(NamedTuple):
    """Centred columns with a row an occasion. Numbers are divided by `scale`; dummies are not."""

    matrix: NDArray
    names: list[str]
    scale: NDArray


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
        return Design(np.empty((len(table), 0)), [], np.empty(0))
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
    return Design(matrix, list(columns), scale)


class Predictors(NamedTuple):
    """The columns of one rate's regression: those that run over time, and then the traits'."""

    names: list[str]
    scale: NDArray
    over_time: NDArray  # the rate's times × columns
    of_traits: NDArray  # the process's trait columns × columns, holding a 1 where they are the same
    references: str  # what the traits' labels are set against


def predictors(
    data: CaptureData, process: Process, on: str, effect: Effect, time_unit: str
) -> Predictors:
    """The regression for the rate `on`. p runs over occasions, and the others between periods."""
    covariates, traits = sorted_names(data, effect.covariates)
    table = pd.DataFrame(data.covariates, data.times).rename(columns=str)[covariates]
    if on == "p":
        lags, used, rows = data.lags(time_unit), data.surveyed, slice(None)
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
    matrix, names, scale = _design(table, used)
    of_traits, references = np.empty((0, len(names))), ""
    if traits:
        assert process.strata
        every = process.strata.columns
        own = every[every["trait"].isin(traits)]
        names, scale = [*names, *own.index], np.append(scale, own["scale"].to_numpy(float))
        of_traits = np.equal.outer(every.index.to_numpy(object), np.array(names, object)) * 1.0
        labelled = own.dropna(subset="reference").drop_duplicates("trait")
        references = "".join(f"; {x.trait} against {x.reference}" for x in labelled.itertuples())
    over_time = np.pad(matrix[rows], [(0, 0), (0, len(names) - matrix.shape[1])])
    return Predictors(names, scale, over_time, of_traits, references)
