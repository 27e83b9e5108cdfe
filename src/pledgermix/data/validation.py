"""Check each field of CaptureData, and copy it into the one form that is kept."""

import datetime
import numbers
from collections import Counter
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, quote
from pledgermix.data.labels import time_labels
from pledgermix.data.limits import MAX_CLASSES, check_size
from pledgermix.errors import DataError

_BLOCK = 1 << 20  # cells checked at once, so that checking needs no second matrix


def frozen[A: np.ndarray](array: A) -> A:
    """Return a view of `array` that cannot be made writeable."""
    array.flags.writeable = False
    return array.view()


def matrix(y: Any) -> NDArray[np.int8]:
    """Return `y` as a read-only int8 matrix of 0 and 1 in which every row has a capture."""
    if len(getattr(y, "shape", ())) == 2:
        check_size(*y.shape)
    if np.ma.is_masked(y):
        raise DataError("y has masked cells. Use 0, and surveyed= for occasions without a survey.")
    try:
        given = np.asarray(y.toarray() if hasattr(y, "toarray") else y)
    except ValueError:
        raise DataError("The rows of y differ in length: each needs a cell an occasion.") from None
    if given.ndim and not len(given):
        raise DataError("The data hold no animal.")
    if given.ndim != 2 or given.dtype.kind not in "biufO":
        raise DataError(
            "y must be a table of the numbers 0 and 1, with a row an animal and a column an "
            "occasion. Use read_captures for a file, or for histories written as text."
        )
    n_animals, n_occasions = given.shape
    check_size(n_animals, n_occasions)
    if n_occasions < 2:
        raise DataError(f"The data hold {count(n_occasions, 'occasion')}; at least 2 are needed.")
    result = np.empty(given.shape, np.int8)
    step = _BLOCK // n_occasions
    for start in range(0, n_animals, step):
        block = given[start : start + step]
        cells = np.where(pd.isna(block), np.nan, block) if block.dtype == object else block
        seen = cells == 1
        valid = seen | (cells == 0)
        if not valid.all():
            i, t = np.argwhere(~valid)[0]
            raise DataError(
                f"y holds {quote(block[i, t])} in row {start + i + 1}, column {t + 1}. Only 0 and "
                "1 are allowed; for an occasion without a survey, use 0 and surveyed=."
            )
        result[start : start + step] = seen
    empty = np.flatnonzero(~result.view(bool).any(axis=1))
    if empty.size:
        raise DataError(
            f"y has {count(empty.size, 'row')} with no capture (the first is row {empty[0] + 1}). "
            "Give only animals that were seen, y[y.any(axis=1)]: the model adds the unseen ones."
        )
    return frozen(result)


def labels_of(y: Any) -> tuple[Any, Any]:
    """The times and ids that a DataFrame carries as its labels, each or both None."""
    if not isinstance(y, pd.DataFrame):
        return None, None
    ids = None if y.index.name is None and y.index.dtype.kind in "iu" else y.index
    words = [str(label) for label in y.columns]
    if words[:1] == ["0"] or not any(word[:1].isdigit() for word in words):
        return None, ids
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else y.columns, ids


def as_list(values: Any, name: str, n: int | None = None, each: str = "") -> list[Any]:
    """Return a sequence as a list, of length `n` if that is given."""
    unordered = isinstance(values, Mapping | Set)
    if unordered or not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise DataError(f"{name} must be a list or a one-dimensional array, not {quote(values)}.")
    exact = isinstance(values, np.ndarray) and values.dtype.kind in "mM"
    result = list(values) if exact or not hasattr(values, "tolist") else values.tolist()
    if n is not None and len(result) != n:
        raise DataError(f"{name} has {count(len(result), 'value')} for {count(n, each)}.")
    return result


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, NaT or NA."""
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def time_index(values: Any, name: str = "times") -> pd.Index:
    """Return dates or numbers, in the order given, as an index."""
    items = as_list(values, name)
    if any(map(is_missing, items)):
        raise DataError(f"{name} has a missing value. Every occasion needs a date or a number.")
    if all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items):
        array = np.array(items, dtype=float)
        if not np.isfinite(array).all():
            raise DataError(f"{name} must be finite.")
        whole = (array == array.round()).all() and (np.abs(array) < 2**53).all()
        return pd.Index(array.astype(np.int64) if whole else array)
    return pd.DatetimeIndex([_date(item, name) for item in items]).as_unit("us")


def _date(item: Any, name: str) -> pd.Timestamp:
    try:
        if isinstance(item, pd.Period):
            item = item.start_time
        elif isinstance(item, str) and item.strip()[4:5] == "-" and item.strip()[:4].isdigit():
            item = pd.to_datetime(item.strip(), format="ISO8601")
        if isinstance(item, datetime.date | np.datetime64):
            return pd.Timestamp(item).tz_localize(None)
    except (ValueError, OverflowError):
        pass
    raise DataError(
        f"{name} holds {quote(item)}. Give all numbers or all dates, with text as 2019-04-03."
    )


def times(values: Any, n: int) -> pd.Index:
    """Return `n` strictly increasing times."""
    if values is None:
        return pd.Index(np.arange(1, n + 1))
    index = time_index(as_list(values, "times", n, "occasion"))
    wrong = np.flatnonzero(index[1:] <= index[:-1])
    if wrong.size:
        before, after = time_labels(index[wrong[0] : wrong[0] + 2])
        raise DataError(
            f"times must increase, but {before} is followed by {after}. Sort the occasions, and "
            "merge any that share a time. Give the time of each occasion, not the intervals."
        )
    return index


def ids(values: Any, n: int) -> tuple[str, ...]:
    """Return `n` distinct names."""
    if values is None:
        return tuple(map(str, range(1, n + 1)))
    names = as_list(values, "ids", n, "animal")
    if set(map(type, names)) != {str}:
        names = [_name(item) for item in names]
    if not all(map(str.strip, names)):
        row = [name.strip() for name in names].index("") + 1
        raise DataError(f"The id of animal {row} is missing. Name every animal, or none.")
    if len(set(names)) < n:
        repeated = (name for name, k in Counter(names).items() if k > 1)
        raise DataError(
            f"More than one animal has the id {listing(repeated)}. Merge or rename them."
        )
    return tuple(names)


def _name(item: Any) -> str:
    whole = isinstance(item, float) and item.is_integer()
    return "" if is_missing(item) else str(int(item) if whole else item)


def flags(values: Any, name: str, n: int, each: str, default: bool) -> NDArray[np.bool_]:
    """Return `n` booleans."""
    if values is None:
        return frozen(np.full(n, default))
    if not (isinstance(values, np.ndarray) and values.dtype == bool and values.shape == (n,)):
        values = as_list(values, name, n, each)
        for item in values:
            if not isinstance(item, numbers.Real | np.bool_) or item not in (0, 1):
                raise DataError(f"{name} holds {quote(item)}. Give True or False for each {each}.")
    return frozen(np.array(values, dtype=bool))


def class_index(values: Any, n: int) -> NDArray[np.intp]:
    """Return each animal's class from 0, and -1 where it is unknown."""
    index = np.full(n, -1, np.intp)
    if values is not None:
        valid = range(1, MAX_CLASSES + 1)
        for i, item in enumerate(as_list(values, "known_class", n, "animal")):
            if is_missing(item):
                continue
            if not isinstance(item, numbers.Real) or isinstance(item, bool) or item not in valid:
                raise DataError(
                    f"known_class holds {quote(item)} for animal {i + 1}. Give a class number "
                    f"from 1 to the limit of {MAX_CLASSES}, or None. For labels such as 'F' and "
                    "'M', use with_known_class."
                )
            index[i] = int(float(item)) - 1
    return frozen(index)


def class_names(values: Any, n_classes: int) -> tuple[str, ...] | None:
    """Return distinct names for at least `n_classes` classes."""
    if values is None:
        return None
    names = tuple(map(str, as_list(values, "class_names")))
    if len(set(names)) < len(names) or not n_classes <= len(names) <= MAX_CLASSES:
        raise DataError(
            f"class_names is {listing(names)}. It needs a different name for each class up to "
            f"class {n_classes}, and the limit is {MAX_CLASSES} classes."
        )
    return names or None


def table(values: Any, name: str, index: pd.Index, each: str) -> pd.DataFrame | None:
    """Return a table with a row for each label of `index`.

    Rows that carry these same labels are matched by label, and other rows by position.
    """
    if values is None:
        return None
    try:
        frame = pd.DataFrame(values).copy()
    except (ValueError, TypeError):
        raise DataError(f"{name} must be a table with a row for each {each}.") from None
    if frame.columns.empty:
        return None
    if len(frame) != len(index):
        raise DataError(f"{name} has {count(len(frame), 'row')} for {count(len(index), each)}.")
    positions = frame.index.name is None and frame.index.isin(range(len(frame))).all()
    if not (positions or frame.index.equals(index)):
        if frame.index.is_unique and frame.index.isin(index).all():
            frame = frame.reindex(index)
        elif isinstance(frame.index, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
            raise DataError(f"The dates in the index of {name} are not those of the occasions.")
    frame.index = index
    frame.columns = pd.Index([str(column) for column in frame.columns])
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise DataError(f"{name} has more than one column named {listing(repeated)}.")
    return frame


def conflicts(values: Any, traits: pd.DataFrame | None) -> tuple[tuple[str, str], ...]:
    """Return the conflicts that no trait of the same name has settled."""
    if values is None:
        return ()
    if not isinstance(values, Mapping):
        raise DataError(f"trait_conflicts must map names to examples, not {quote(values)}.")
    settled = () if traits is None else traits.columns
    return tuple((str(name), str(text)) for name, text in values.items() if name not in settled)


def same_table(a: pd.DataFrame | None, b: pd.DataFrame | None) -> bool:
    """Whether two tables of one length hold the same values, whatever their dtypes."""
    if a is None or b is None:
        return a is b
    return set(a.columns) == set(b.columns) and all(
        np.array_equal(a[c].isna(), b[c].isna())
        and a[c].dropna().tolist() == b[c].dropna().tolist()
        for c in a.columns
    )
