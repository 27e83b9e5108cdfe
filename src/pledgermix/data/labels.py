"""How occasions are spelled, and how names are compared."""

import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pledgermix._wording import either, flag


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


def natural_keys(words: list[str]) -> list[str]:
    """Keys that sort D2 before D10."""
    pieces = re.split(r"([0-9]+)", "\0".join(words))
    if len(set(map(len, pieces[1::2]))) <= 1:
        return words
    pieces[1::2] = [digits.zfill(20) for digits in pieces[1::2]]
    return "".join(pieces).split("\0")


def mapping_option(keyword: str, given: Mapping[Any, Sequence[str]]) -> str:
    """``where={'site': ['A', 'B']}`` or ``--where site=A,B``."""

    def item(value: str) -> str:
        return '"' + value.replace('"', '""') + '"' if re.search('[,"]', value) else value

    pairs = (shlex.quote(f"{name}={','.join(map(item, values))}") for name, values in given.items())
    return either(f"{keyword}={dict(given)!r}", " ".join([flag(keyword), *pairs]))


def spells_whole_numbers(values: pd.Series) -> bool:
    """Whether a column is text such as "2019", which makes it labels and not a measurement."""
    cells = [] if values.dtype == "category" else values.dropna().tolist()
    return bool(cells) and all(isinstance(x, str) and re.fullmatch(r" *[0-9]+ *", x) for x in cells)
