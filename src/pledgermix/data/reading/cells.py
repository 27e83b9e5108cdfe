"""What the text of a cell stands for."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from pledgermix.data.validation import is_missing

BLANK, ZERO, ONE, NO, YES, MISSING, COUNT, OTHER = range(8)

NA_WORDS = frozenset(
    ("na", "n/a", "n.a.", "nan", "<na>", "#n/a", "nat", "null", ".", "-", "--", "–", "—")
)
_KINDS = {
    "": BLANK,
    **dict.fromkeys(("0", "false", "falso", "falsch", "faux"), ZERO),
    **dict.fromkeys(("1", "true", "vero", "verdadero", "verdadeiro", "wahr", "vrai"), ONE),
    **dict.fromkeys(("no", "n", "f", "absent"), NO),
    **dict.fromkeys(("yes", "y", "t", "x", "present", "✓", "✔"), YES),
    **dict.fromkeys(NA_WORDS, MISSING),
}
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
ROUNDED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")


def number(word: str) -> float | None:
    """The finite number that `word` spells, with a decimal point or comma."""
    if not word.isascii():
        word = unicodedata.normalize("NFKC", word).replace("−", "-")
    if len(word) > 40 or not _NUMBER.fullmatch(word):
        return None
    value = float(word.replace(",", "."))
    return value if math.isfinite(value) else None


def kind(word: str) -> int:
    """Class a cell as a record of detection."""
    if (known := _KINDS.get(word.casefold())) is not None:
        return known
    value = number(word)
    # "001" is a name or a history, not a number of sightings.
    if value is None or value < 0 or not value.is_integer() or re.match(r"0\d", word):
        return OTHER
    return {0: ZERO, 1: ONE}.get(int(value), COUNT)


def spell(value: Any) -> str:
    """The text for a value of a workbook or a DataFrame."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        value = float(str(value))  # a float32 keeps its short spelling
        if abs(value) >= 1e15:  # digits are gone, and ROUNDED will tell
            return f"{value:.14e}"
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def several(values: Any) -> list[Any]:
    """One value, or a collection of them, as a list."""
    many = isinstance(values, Set) or pd.api.types.is_list_like(values)
    return list(values) if many else [values]


def meaning(word: str) -> str | float:
    """The form in which two cells are compared: 12 is 12.0, and "f" is "F"."""
    value = number(word) if len(word) < 16 else None
    return " ".join(word.casefold().split()) if value is None else value


def typed(words: Sequence[str]) -> pd.Series:
    """Return a column's values as numbers or booleans if all are, and otherwise as text."""
    present = [word for word in words if word and word.casefold() not in NA_WORDS]
    values: dict[str, Any] = {word: number(word) for word in present}
    commas = [word for word in present if "," in word]
    unclear = commas and all(map(_THOUSANDS.fullmatch, commas))  # 1,234
    codes = any(re.fullmatch(r"0\d+|\d{16,}", word) for word in present)
    if None not in values.values() and not unclear and not codes:
        column = pd.Series([values.get(word, np.nan) for word in words], dtype=float)
        whole = (column % 1 == 0).all() and (column.abs() < 2**53).all()
        return column.astype(np.int64) if whole else column
    if all(word.casefold() in ("true", "false") for word in present):
        return pd.Series([kind(word) == ONE if word in values else None for word in words])
    return pd.Series([word if word in values else None for word in words], dtype="str")
