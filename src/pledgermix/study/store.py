"""A folder of finished tasks: `design.json`, and `results.jsonl` with a line for each task."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pledgermix._files import PathLike, atomic_path, naming
from pledgermix.errors import DataError, DataWarning

FORMAT = 1
_DESIGN, _RESULTS = "design.json", "results.jsonl"
_FIELDS = {"key", "value", "error", "seconds"}


class OtherDesignError(DataError):
    """A folder was begun for another design, from which this one differs by `changes`."""

    changes: str


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be stored as JSON.")


def as_stored(value: Any) -> Any:
    """`value` as it comes back from a folder: lists for tuples and arrays, and plain numbers."""
    return json.loads(json.dumps(value, default=_plain))


def _differences(old: Any, new: Any, where: str) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        found = []
        for name in dict.fromkeys([*old, *new]):
            found += _differences(old.get(name), new.get(name), f"{where}/{name}".lstrip("/"))
        return found
    before, after = (json.dumps(value, ensure_ascii=False) for value in (old, new))
    if before == after:
        return []
    return [f"{where or 'the design'} was {before[:60]} and is now {after[:60]}"]


def read_design(folder: PathLike) -> Any:
    """The design that `folder` was started with."""
    path = Path(folder).expanduser() / _DESIGN
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version, design = stored["pledgermix_format"], stored["design"]
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"{folder} holds no stored results: it has no {_DESIGN}.") from None
    except (ValueError, KeyError, TypeError):
        raise DataError(
            f"{path} is damaged, or was not written by pledgermix. Choose another folder."
        ) from None
    if version != FORMAT:
        raise DataError(
            f"{path} has format {version}, and this pledgermix reads format {FORMAT}. "
            "Upgrade pledgermix, or choose another folder."
        )
    return design


def design_in(folder: PathLike | None) -> dict[str, Any]:
    """As `read_design`, but empty for no folder, a new one, or one that `claim` will refuse."""
    try:
        design = None if folder is None else read_design(folder)
    except DataError:
        return {}
    return design if isinstance(design, dict) else {}


def claim(folder: PathLike, design: Any) -> None:
    """Start a new or empty `folder` for `design`, or check that it was started for the same."""
    root, design = Path(folder).expanduser(), as_stored(design)
    if (root / _DESIGN).exists():
        if changes := _differences(read_design(root), design, ""):
            error = OtherDesignError(
                f"{folder} holds the results of a different design: {'; '.join(changes[:3])}. "
                "Choose another folder, or restore the design. The results are left as they are."
            )
            error.changes = "; ".join(changes[:3])
            raise error
        return
    is_empty = root.is_dir() and all(entry.name.startswith(".") for entry in root.iterdir())
    if root.exists() and not is_empty:
        raise DataError(f"{folder} is in use for something else. Choose a new or empty folder.")
    root.mkdir(parents=True, exist_ok=True)
    with atomic_path(root / _DESIGN) as temporary:
        text = json.dumps({"pledgermix_format": FORMAT, "design": design}, indent=1)
        temporary.write_text(text + "\n", encoding="utf-8")


def append(folder: PathLike, record: Mapping[str, Any]) -> None:
    """Add one finished task, and wait until it is on the disk."""
    line = json.dumps(record, default=_plain).encode() + b"\n"
    path = Path(folder).expanduser() / _RESULTS
    with naming(path), path.open("a+b") as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # a killed run left part of a line
                line = b"\n" + line
        file.write(line)
        file.flush()
        os.fsync(file.fileno())


def read_records(folder: PathLike) -> dict[str, dict[str, Any]]:
    """The latest record of each task, by key. A line that was cut short is passed over."""
    path = Path(folder).expanduser() / _RESULTS
    records, foreign = {}, 0
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            record = json.loads(line)
        except ValueError:
            continue
        if isinstance(record, dict) and record.keys() == _FIELDS and type(record["key"]) is str:
            records[record["key"]] = record
        else:
            foreign += 1
    if foreign:
        message = f"{foreign} lines of {path} are not results, and were passed over."
        warnings.warn(message, DataWarning, stacklevel=2)
    return records
