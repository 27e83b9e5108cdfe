"""A fit's tables: exact for spreadsheets, and rounded for the page."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pledgermix._files import PathLike, write_csv
from pledgermix.data.labels import time_labels
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.report.numbers import plain, whole

#: A page shows at most this many rows of a table.
MAX_ROWS = 1000

_UPPER = {"hdi_upper": "hdi_lower", "population_hdi_upper": "population_hdi_lower"}
_HEADINGS = {
    "hdi_lower": "interval",
    "population_median": "all animals",
    "population_estimate": "all animals",
    "population_lower": "lower",
    "population_upper": "upper",
    "population_upper_unassumed": "upper, assuming nothing",
    "population_hdi_lower": "interval",
    "latent_class": "class",
    "interval": "from",
    "ess_bulk": "bulk ESS",
    "r_hat": "R-hat",
    "individual": "animal",
    "most_probable_class": "most probable",
    "p_value": "p",
    "p_decline": "chance of decline",
    "upper_unassumed": "upper, assuming nothing",
    "change_mcse": "its MCSE",
}


class Shown(NamedTuple):
    """A table as text. The first `n_labels` columns name the row; `numeric` ones align right."""

    head: list[str]
    rows: list[list[str]]
    n_labels: int
    numeric: list[bool]
    left_out: int


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a CSV file that a spreadsheet opens with the right letters, and without running any."""
    words = [*table.columns, *table.index, *table.select_dtypes(exclude="number").to_numpy().flat]
    is_plain = all(str(word).isascii() for word in words)
    write_csv(table, path, encoding="utf-8" if is_plain else "utf-8-sig")


def _style(name: Any, values: pd.Series, usual: Callable[[float], str]) -> Callable[[Any], str]:
    if values.dtype.kind == "b":
        return lambda value: "yes" if value else "no"
    if values.dtype.kind not in "iuf":
        return str
    special = {"r_hat": "{:.3f}".format, "ess_bulk": whole, "share": "{:.0%}".format}
    special["p_decline"] = "{:.2f}".format
    special |= dict.fromkeys(["change", "change_mcse"], "{:z.1%}".format)
    style = whole if values.dtype.kind in "iu" else special.get(name, usual)
    return lambda value: "" if math.isnan(value) else style(value)


def _labels(index: pd.Index) -> list[str]:
    whole = index.dtype.kind == "f" and (index % 1 == 0).all()
    return time_labels(index.astype(int) if whole else index)


def shown(table: pd.DataFrame, style: Callable[[float], str] = plain, counts: Any = False) -> Shown:
    """The first rows of a table as text, with its numbers in `style`.

    The ends of an interval share a column, so that a phone has room for them. `counts` flags the
    rows whose estimates are numbers of animals.
    """
    part, index = table.iloc[:MAX_ROWS], table.index[:MAX_ROWS]
    counts = np.broadcast_to(counts, len(table))[:MAX_ROWS]
    names, numeric = list(index.names), [False] * index.nlevels
    columns = [_labels(index.get_level_values(k)) for k in range(index.nlevels)]
    for name, values in part.items():
        usual = _style(name, values, style)
        styles = [whole if count and name in COLUMNS else usual for count in counts]
        texts = [spell(value) for spell, value in zip(styles, values, strict=True)]
        if name in _UPPER and names[-1] == _UPPER[name]:
            ends = zip(columns[-1], texts, strict=True)
            columns[-1] = [low if low == high else f"{low} to {high}" for low, high in ends]
        else:
            names.append(name)
            columns.append(texts)
            numeric.append(values.dtype.kind in "iuf")
    head = [str(_HEADINGS.get(name, name or "")) for name in names]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Shown(head, rows, index.nlevels, numeric, len(table) - len(part))
