"""The share of the animals that carry marks, which scales their number up to that of all."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, either, listing, option
from pledgermix.data.labels import time_labels
from pledgermix.estimates.periods import Periods

#: A share, counts of (marked, all) animals, or one of those for each period, in order or by label.
type Marked = Any


def _share(marked: Any, sd: Any, n: int, rng: np.random.Generator) -> NDArray:
    """`n` draws of one share."""
    if isinstance(marked, tuple | list):
        if not _are_counts(marked) or not 0 < marked[0] <= marked[1] or sd is not None:
            raise ValueError(
                "Counts are given as marked=(marked animals, all animals), such as (60, 100), "
                "without marked_sd. For a share, write marked=0.6, marked_sd=0.05. For "
                "one in each period, give a list."
            )
        return rng.beta(1 + marked[0], 1 + marked[1] - marked[0], n)
    if not isinstance(marked, Real) or not 0 < float(marked) <= 1:
        raise ValueError(f"marked is a share above 0 and up to 1, such as 0.6, not {marked!r}.")
    share = float(marked)
    if not sd:
        return np.full(n, share)
    most = np.sqrt(share * (1 - share))
    if not isinstance(sd, Real) or not 0 < float(sd) < most:
        name = either("marked_sd", "--marked-sd")
        raise ValueError(f"For a share of {share:g}, {name} must be from 0 to below {most:.2g}.")
    size = (most / sd) ** 2 - 1
    return rng.beta(share * size, (1 - share) * size, n)


def _are_counts(values: Any) -> bool:
    if not isinstance(values, tuple | list) or len(values) != 2:
        return False
    return all(isinstance(x, Real) and float(x).is_integer() for x in values)


def counted(marked: Marked) -> str:
    """What a model's own numbers are of. They are called marked only beside those of all."""
    return "identifiable animals" if marked is None else "marked animals"


def varies(marked: Marked) -> bool:
    """Whether there is a share for each period, and not one for them all."""
    is_pair = _are_counts(marked) or (isinstance(marked, tuple) and len(marked) == 2)
    return pd.api.types.is_list_like(marked) and not is_pair


def _listed(given: Any) -> list[Any]:
    return [x for _, x in given.items()] if hasattr(given, "items") else list(given)


def _by_label(given: Any, labels: pd.Index) -> list[Any] | None:
    """The value for each label, if a mapping has them all. Text may stand for a label."""
    if not isinstance(given, Mapping | pd.Series):
        return None
    known = dict(given.items()) | {str(key): x for key, x in given.items()}
    found = [
        next((known[key] for key in (label, str(label), text) if key in known), None)
        for label, text in zip(labels, time_labels(labels), strict=True)
    ]
    return None if any(x is None for x in found) else found


def _by_period(name: str, given: Any, labels: pd.Index) -> list[Any]:
    if found := _by_label(given, labels):
        return found
    if hasattr(given, "items") or len(given) != len(labels):
        keys = f" ({listing(given.keys())})" if hasattr(given, "items") else ""
        raise ValueError(
            f"{either(name, option(name))} has {count(len(given), 'value')}{keys}, but there must "
            f"be one for each of the {len(labels):,} periods: {listing(time_labels(labels))}. "
            f"{option('by')} chooses the periods."
        )
    return list(given)


def _columns(each: list[Any], sds: Any, n: int, rng: np.random.Generator) -> NDArray:
    sds = _listed(sds) if pd.api.types.is_list_like(sds) else [sds] * len(each)
    if not each or len(sds) != len(each):
        raise ValueError("marked needs a share, and marked_sd one number or one for each share.")
    return np.column_stack([_share(*pair, n, rng) for pair in zip(each, sds, strict=True)])


def shares(
    marked: Marked, marked_sd: Any, spans: Periods, n: int, rng: np.random.Generator
) -> NDArray:
    """`n` draws of the share in each period. For the whole study, several shares are averaged."""
    if marked is None:
        raise ValueError("marked_sd needs the share itself too, as in marked=0.6.")
    if not varies(marked):
        return _columns([marked], marked_sd, n, rng).repeat(len(spans.labels), axis=1)
    if list(spans.labels) == ["all"]:
        return _columns(_listed(marked), marked_sd, n, rng).mean(axis=1, keepdims=True)
    if pd.api.types.is_list_like(marked_sd):
        marked_sd = _by_period("marked_sd", marked_sd, spans.labels)
    return _columns(_by_period("marked", marked, spans.labels), marked_sd, n, rng)


def carried_on(marked: Marked, marked_sd: Any, labels: pd.Index) -> tuple[Marked, Any]:
    """The shares for later periods: those given under their labels, or else the last one."""
    if not varies(marked) or _by_label(marked, labels):
        return marked, marked_sd

    def last(given: Any) -> Any:
        if not hasattr(given, "items"):
            return given[-1] if pd.api.types.is_list_like(given) else given
        keys = list(given.keys())
        return given[keys[-1] if any(isinstance(key, str) for key in keys) else max(keys)]

    return last(marked), last(marked_sd)
