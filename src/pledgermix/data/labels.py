"""How occasions are spelled, and how names are compared."""

import re
import unicodedata
from typing import Any

import pandas as pd


def key(name: object) -> str:
    """Reduce a header to lower-case letters and digits: "Animal_ID " is "animalid"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name)).casefold())


def time_labels(times: pd.Index) -> list[str]:
    """Spell occasions as ISO dates (with the time of day if any has one) or as numbers."""
    if isinstance(times, pd.DatetimeIndex) and times.is_normalized:
        return [time.date().isoformat() for time in times]
    return [str(time) for time in times]


def matching(name: Any, names: list[Any]) -> list[Any]:
    """Those of `names` that equal `name`, or if none does, those that have its `key`."""
    return [n for n in names if n == name] or [n for n in names if key(n) == key(name)]


def spells_whole_numbers(values: pd.Series) -> bool:
    """Whether a column is text such as "2019", which makes it labels and not a measurement."""
    cells = [] if values.dtype == "category" else values.dropna().tolist()
    return bool(cells) and all(isinstance(x, str) and re.fullmatch(r" *[0-9]+ *", x) for x in cells)
