"""Turn occasion covariates into the columns of a regression."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, suggestion
from pledgermix.data import CaptureData
from pledgermix.errors import DataError


class Design(NamedTuple):
    """Centred columns with a row an occasion. Numbers are divided by `scale`; dummies are not."""

    matrix: NDArray
    names: list[str]
    scale: NDArray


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
        if numbers.notna().all():
            return numbers.astype(float).to_frame(name), True
        if numbers.notna().mean() > 0.5:
            raise DataError(
                f"The covariate {name!r} is mostly numbers, but holds "
                f"{values[numbers.isna()].iloc[0]!r} too. Correct that, or make the column a "
                "pandas Categorical if it is meant as a factor."
            )
        values = values.astype(str).str.strip().astype("category")
    labels = values.cat.remove_unused_categories().cat.categories
    if len({str(label).casefold() for label in labels}) < len(labels):
        raise DataError(
            f"The covariate {name!r} has labels that differ only in case, among "
            f"{list(labels)}. Spell each in one way."
        )
    dummies = {f"{name}[{label}]": (values == label).astype(float) for label in labels[1:]}
    return pd.DataFrame(dummies), False


def design(data: CaptureData, names: Sequence[str], used: NDArray) -> Design:
    """The design matrix of the covariates `names`. Rows that are not `used` are zero."""
    table = data.covariates
    if table is None:
        raise DataError(
            f"The model uses the covariate {names[0]!r}, but the data have none. Give them as "
            + either(
                "CaptureData(covariates=...), or as columns of read_captures(surveys=...).",
                "columns of the file named by --surveys.",
            )
        )
    table.columns = table.columns.astype(str)
    frames, scales = [], []
    for name in names:
        if name not in table:
            raise DataError(f"There is no covariate {name!r}. {suggestion(name, table.columns)}")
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
