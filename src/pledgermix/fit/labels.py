"""Coordinates that netCDF cannot hold, such as tuples and periods, as text and back again."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def _encoded(label: Any) -> Any:
    if isinstance(label, tuple):
        return [_encoded(part) for part in label]
    if isinstance(label, pd.Period):
        return {"ordinal": label.ordinal, "freq": label.freqstr}
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, int | float | None) else str(label)


def _decoded(label: Any) -> Any:
    if isinstance(label, list):
        return tuple(map(_decoded, label))
    return pd.Period(**label) if isinstance(label, dict) else label


def _is_storable(index: pd.Index) -> bool:
    plain = isinstance(index.dtype, np.dtype) and index.dtype.kind != "O"
    return plain or all(isinstance(label, str) for label in index)


def to_text(tree: xr.DataTree) -> dict[str, dict[str, list]]:
    """Replace such coordinates by their text, and return their labels as plain data, by group."""
    found = {}
    for group in tree.children.values():
        odd = {str(dim): x for dim, x in group.indexes.items() if not _is_storable(x)}
        if odd:
            found[str(group.name)] = {dim: list(map(_encoded, x)) for dim, x in odd.items()}
            text = {dim: list(map(str, x)) for dim, x in odd.items()}
            group.dataset = group.to_dataset().assign_coords(text)
    return found


def from_text(tree: xr.DataTree, stored: dict[str, dict[str, list]]) -> None:
    """The inverse of `to_text`. Labels of other kinds stay as text."""
    for name, odd in stored.items():
        coords = {d: pd.Index(list(map(_decoded, x)), tupleize_cols=False) for d, x in odd.items()}
        tree[name].dataset = tree[name].to_dataset().assign_coords(coords)
