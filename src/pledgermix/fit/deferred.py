"""Large arrays that follow from the rest of a fit, and so need no room in a file or in memory."""

import contextlib
import functools
import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from pledgermix.data import CaptureData
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.solvers.restoring import needs_own_code, restored
from pledgermix.structure import Structure

#: Arrays of fewer bytes are always stored.
LARGE = 1_000_000
#: Arrays of more bytes stay in memory only while they are in use, and cannot be written to.
HUGE = 32_000_000

type Ways = dict[tuple[str, str], Callable[[], NDArray]]


class _Deferred(BackendArray):
    """An array that is worked out when it is first read."""

    def __init__(self, work: Callable[[], NDArray], shape: tuple[int, ...], dtype: Any) -> None:
        self._work, self.shape, self.dtype = work, shape, np.dtype(dtype)
        self._in_use: Callable[[], NDArray | None] | None = None

    def __reduce__(self) -> tuple:
        return _Deferred, (self._work, self.shape, self.dtype)

    def _part(self, key: tuple) -> NDArray:
        if self._in_use is None or (values := self._in_use()) is None:
            values = np.require(self._work(), requirements=["C", "O"])  # its views keep it alive
            values.flags.writeable = not is_huge(self.shape)
            self._in_use = weakref.ref(values)
        return values.reshape(self.shape)[key]

    def __getitem__(self, key: Any) -> NDArray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)


def is_huge(shape: Any) -> bool:
    """Whether an array of this shape is worked out anew for each use."""
    return 8 * math.prod(shape) > HUGE


def deferred(dims: Any, shape: Any, work: Callable[[], NDArray], dtype: Any = float) -> xr.Variable:
    """A variable that takes no memory until it is read. `work` gives its elements in order."""
    lazy = indexing.LazilyIndexedArray(_Deferred(work, tuple(shape), dtype))
    return xr.Variable(dims, lazy if is_huge(shape) else indexing.MemoryCachedArray(lazy))


def _flat(posterior: xr.Dataset, names: Any) -> dict[str, NDArray]:
    return {name: posterior[name].values.reshape(-1, *posterior[name].shape[2:]) for name in names}


def by_formula(formulas: Formulas, posterior: xr.Dataset, name: str) -> NDArray:
    """One variable of the posterior, chain after chain, from its free variables."""
    return formulas(_flat(posterior, formulas.inputs), [name])[name]


def _pointwise(tree: xr.DataTree, data: CaptureData, structure: Structure) -> NDArray:
    process = restored(structure.process, structure.process_settings, data)
    draws = _flat(tree["posterior"].to_dataset(), process.variables)
    histories = process.histories(data)
    return process.pointwise(draws, histories)[:, histories.inverse]


def _ways(
    tree: xr.DataTree, data: CaptureData, structure: Structure, formulas: Formulas | None
) -> Ways:
    """How to work out each array that may be left out, by its group and name."""
    ways: Ways = {}
    if not needs_own_code(structure.process, structure.process_settings):
        ways["log_likelihood", "y"] = functools.partial(_pointwise, tree, data, structure)
    if formulas:
        free = tree["posterior"].to_dataset()
        for name in formulas.outputs:
            ways["posterior", name] = functools.partial(by_formula, formulas, free, name)
    return ways


def leave_out(
    tree: xr.DataTree, data: CaptureData, structure: Structure, formulas: Formulas | None
) -> dict[str, Any]:
    """Drop from `tree` each large array that can be had again exactly, and describe those."""
    found: dict[str, Any] = {}
    for (group, name), work in _ways(tree, data, structure, formulas).items():
        if group in tree.children and name in tree[group] and tree[group][name].nbytes > LARGE:
            array = tree[group].to_dataset()[name]
            with contextlib.suppress(KeyError, ValueError):  # edited draws
                if not array.attrs and np.array_equal(array.values.ravel(), work().ravel(), True):
                    part = found.setdefault(group, {"order": list(tree[group].data_vars)})
                    part.setdefault("arrays", {})[name] = [array.dims, array.shape]
    for group, part in found.items():
        tree[group].dataset = tree[group].to_dataset().drop_vars(part["arrays"])
    return found


def put_back(
    tree: xr.DataTree,
    data: CaptureData,
    structure: Structure,
    formulas: Formulas | None,
    left_out: dict[str, Any],
) -> None:
    """The inverse of `leave_out`."""
    ways = _ways(tree, data, structure, formulas)
    for group, part in left_out.items():
        stored = tree[group].to_dataset()
        forms = part["arrays"].items()
        arrays = {name: deferred(dims, shape, ways[group, name]) for name, (dims, shape) in forms}
        whole = stored.assign(arrays)
        tree[group].dataset = whole[part["order"]].assign_coords(stored.coords)
