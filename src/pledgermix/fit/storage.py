"""A fit as one netCDF file: ArviZ's groups, and a JSON description in an attribute."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pledgermix._files import PathLike, atomic_path
from pledgermix._wording import either
from pledgermix.data import CaptureData
from pledgermix.data.description import account_of, with_account
from pledgermix.data.labels import spells_whole_numbers
from pledgermix.errors import DataError
from pledgermix.fit import deferred, labels
from pledgermix.fit.migrations import FORMAT, MIGRATIONS
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.structure import Structure, structure_from_json, structure_to_json

_VERSION, _DESCRIPTION = "pledgermix_format", "pledgermix"
_FORMULAS = "formulas"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_REQUIRED = ("w", "p", "N_super", "N_class", "N_unseen", "N", "entries")
_IF_CONDITIONAL = ("w", "p", "N_marked", "phi_mean")


class Stored(NamedTuple):
    """What a file holds. `recipe` rebuilds the model, and is None if that takes the user's code."""

    idata: xr.DataTree
    data: CaptureData
    structure: Structure
    info: dict[str, Any]
    recipe: dict[str, Any] | None
    formulas: Formulas | None


def _cells(values: Any) -> list[Any]:
    cells = (cell.item() if isinstance(cell, np.generic) else cell for cell in values.tolist())
    return [None if pd.isna(x) else x if isinstance(x, int | float) else str(x) for x in cells]


def _table_to_json(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    columns = {}
    for name, values in frame.items():
        column = {"dtype": str(values.dtype), "values": _cells(values)}
        if isinstance(values.dtype, pd.CategoricalDtype):
            column["categories"] = _cells(values.cat.categories)
        columns[str(name)] = column
    return columns


def _table_from_json(columns: dict[str, Any] | None) -> dict[str, Any] | None:
    def array(column: dict[str, Any]) -> Any:
        if "categories" in column:
            return pd.Categorical(column["values"], column["categories"])
        return pd.Series(column["values"], dtype=column["dtype"]).array

    return columns and {name: array(column) for name, column in columns.items()}


def _data_to_json(data: CaptureData) -> dict[str, Any]:
    named = data.period_labels
    return {
        "times": _cells(data.times),
        "has_dates": data.has_dates,
        "ids": data.ids,
        "lost": np.flatnonzero(data.lost).tolist(),
        "surveyed": data.surveyed.tolist(),
        "known_class": data.known_class,
        "class_names": data.class_names,
        "covariates": _table_to_json(data.covariates),
        "traits": _table_to_json(data.traits),
        "trait_conflicts": data.trait_conflicts,
        "periods": data.periods,
        "period_labels": None if named is None else {"name": named.name, "data": list(named)},
        "ages": None if data.ages is None else data.ages.tolist(),
        "states": None if data.states is None else data.states[data.y == 1].tolist(),
        "state_names": data.state_names,
        "state_effort": None if data.state_effort is None else data.state_effort.tolist(),
        "account": account_of(data),
        "notes": data.notes,
    }


def _data_from_json(y: np.ndarray, stored: dict[str, Any]) -> CaptureData:
    fields = dict(stored)
    if fields.pop("has_dates"):
        fields["times"] = pd.to_datetime(fields["times"], format="ISO8601")
    fields["lost"] = np.isin(np.arange(len(y)), fields["lost"])
    fields |= {name: _table_from_json(fields[name]) for name in ("covariates", "traits")}
    fields["period_labels"] = fields["period_labels"] and pd.Index(**fields["period_labels"])
    if (captured := fields.get("states")) is not None:
        fields["states"] = np.zeros(y.shape, np.int8)
        fields["states"][y == 1] = captured
    account = fields.pop("account", {})
    return with_account(CaptureData(y, **fields), account)


def _encoding(group: xr.DataTree) -> dict[str, dict[str, Any]]:
    """Checksums and compression for every array of numbers."""
    return {
        str(name): {"fletcher32": True, "zlib": True, "shuffle": True, "complevel": 1}
        for name, array in group.data_vars.items()
        if array.ndim and array.size and array.dtype.kind in "iuf"
    }


def write(stored: Stored, path: PathLike) -> None:
    """Write the file whole, or leave what was there."""
    description: dict[str, Any] = {"data": _data_to_json(stored.data), "info": stored.info}
    description |= {"structure": structure_to_json(stored.structure), "recipe": stored.recipe}
    tree = stored.idata.copy()
    description["left_out"] = deferred.leave_out(
        tree, stored.data, stored.structure, stored.formulas
    )
    description |= {"labels": labels.to_text(tree), "formulas": None}
    if stored.formulas and "posterior" in description["left_out"]:
        description["formulas"], arrays = stored.formulas.packed()
        tree[_FORMULAS] = xr.Dataset({name: (f"n_{name}", x) for name, x in arrays.items()})
    tree.attrs |= {_VERSION: FORMAT, _DESCRIPTION: json.dumps(description)}
    encoding = {group.path: _encoding(group) for group in tree.subtree}
    # HDF5 does not recover from a full disk, so it writes to memory and Python to the disk. The
    # view of that memory is released at once: left in a traceback, it crashes Python 3.12.1.
    with atomic_path(path) as file, tree.to_netcdf(engine="h5netcdf", encoding=encoding) as content:
        file.write_bytes(content)


def _open(path: Path) -> xr.DataTree:
    if path.is_dir():
        if not (path / "fit.nc").is_file():
            is_study = (path / "design.json").is_file()
            study = " It holds a study: open it with load_study." if is_study else ""
            raise DataError(f"{path} is a folder, and holds no fit.nc.{study}")
        path = path / "fit.nc"
    if not path.is_file():
        wanted = either("the path that Fit.save wrote to", "a fit.nc that pledgermix fit wrote")
        raise DataError(f"There is no file {path}. Give {wanted}.")
    with path.open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise DataError(
                f"{path} is not a saved fit: it is not a netCDF-4 file. "
                + either(
                    "Open files from Fit.save here, and capture data with read_captures.",
                    "To compare models of capture data, name them with --model.",
                )
            )
    dates = xr.coders.CFDatetimeCoder(time_unit="us")  # nanoseconds reach back only to 1678
    with xr.open_datatree(path, engine="h5netcdf", phony_dims="access", decode_times=dates) as tree:
        if _VERSION not in tree.attrs:
            raise DataError(
                f"{path} is a netCDF file, but not one that Fit.save wrote. ArviZ or xarray may "
                "be able to open it."
            )
        if int(tree.attrs[_VERSION]) > FORMAT:
            raise DataError(
                f"{path} has format {tree.attrs[_VERSION]}, from a newer pledgermix. This one "
                f"reads formats up to {FORMAT}: upgrade pledgermix."
            )
        return tree.load()


def _as_fitted(data: CaptureData, tree: xr.DataTree) -> CaptureData:
    """Earlier releases gave a slope to digits held as text, so in their fits those are numbers."""
    indexes, table = tree["posterior"].indexes, pd.DataFrame(data.covariates)
    slopes = {term for dim in indexes if str(dim).endswith("_covariate") for term in indexes[dim]}
    text = [name for name in table if name in slopes and spells_whole_numbers(table[name])]
    numbers = {name: pd.to_numeric(table[name]) for name in text}
    return data.replace(covariates=table.assign(**numbers)) if text else data


def read(path: PathLike) -> Stored:
    """Read a file of this or any earlier format."""
    try:
        tree = _open(Path(path).expanduser())
        description = json.loads(tree.attrs.pop(_DESCRIPTION))
        for earlier in range(int(tree.attrs.pop(_VERSION)), FORMAT):
            MIGRATIONS[earlier](tree, description)
        data = _data_from_json(np.asarray(tree["observed_data"]["y"]), description["data"])
        if formulas := description["formulas"]:
            arrays = {str(name): x.values for name, x in tree[_FORMULAS].data_vars.items()}
            formulas = Formulas.unpacked(formulas, arrays)
            del tree[_FORMULAS]
        labels.from_text(tree, description["labels"])
        data = _as_fitted(data, tree)
        structure = structure_from_json(description["structure"])
        deferred.put_back(tree, data, structure, formulas, description["left_out"])
        required = _IF_CONDITIONAL if structure.conditional else _REQUIRED
        for group, names in (("posterior", required), ("membership", ("probability",))):
            if missing := [name for name in names if name not in tree[group]]:
                raise KeyError(f"{group} lacks {missing[0]}")
        return Stored(tree, data, structure, description["info"], description["recipe"], formulas)
    except (DataError, PermissionError):
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(
            f"{path} is truncated or damaged, so it cannot be loaded ({error}). Copy it again "
            "from where it was saved, or fit the model again."
        ) from error
