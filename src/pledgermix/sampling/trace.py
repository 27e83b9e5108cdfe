"""Read the Arrow tables in which nutpie returns its chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr
from numpy.typing import NDArray


def _after_tuning(chains: Sequence[Any], draws: int) -> pa.Table:
    batches = map(pa.record_batch, chains)
    return pa.Table.from_batches([batch.slice(len(batch) - draws) for batch in batches])


def _numbers(column: pa.ChunkedArray) -> NDArray | None:
    """A column as an array, with NaN or 0 in its gaps. None for text, and vectors not stored."""
    values = column.combine_chunks()
    stored = np.array(values.is_valid())
    if pa.types.is_large_list(values.type) and stored.any():
        filled = np.array(values.flatten()).reshape(stored.sum(), -1)
    elif pa.types.is_primitive(values.type):
        filled = np.array(values.drop_null())
    else:
        return None
    gap = np.nan if filled.dtype.kind == "f" else 0
    result = np.full((len(values), *filled.shape[1:]), gap, filled.dtype)
    result[stored] = filled
    return result


def positions(chains: Sequence[Any], draws: int, thin: int) -> NDArray:
    """One in `thin` of the last `draws` positions, as chain × draw × coordinate."""
    chunks = _after_tuning(chains, draws)["position"].chunks
    return np.stack([chunk.flatten().to_numpy().reshape(draws, -1)[::thin] for chunk in chunks])


def statistics(chains: Sequence[Any], draws: int) -> xr.Dataset:
    """The sampler's statistics for the last `draws` of each chain, as an ArviZ group."""
    table, variables = _after_tuning(chains, draws), {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in ("chain", "draw") and (values := _numbers(column)) is not None:
            dims = ("chain", "draw", "unconstrained_parameter")[: values.ndim + 1]
            variables[name] = (dims, values.reshape(len(chains), draws, *values.shape[1:]))
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(draws)}
    attrs = {"sample_dims": ["chain", "draw"], "inference_library": "nutpie"}
    return xr.Dataset(variables, coords, attrs)
