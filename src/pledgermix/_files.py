"""Write files so that a failure loses nothing and a spreadsheet runs nothing."""

import os
import platform
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

type PathLike = str | os.PathLike[str]

# Apostrophes already in front are matched too, so that neutralising can be undone exactly.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"-(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
#: A temporary file is named for the machine and the process that write it.
_TEMPORARY = re.compile(r"\.pledgermix-([0-9a-f]{8}-\d{1,9})-[0-9a-f]{8}(\.|$)")
_MACHINE, _A_DAY = f"{zlib.crc32(os.fsencode(platform.node())):08x}", 86_400


def _is_abandoned(file: Path, process: str) -> bool:
    """Whether the writer of a temporary file has gone. It may be on another machine, or unknown."""
    import psutil

    if time.time() - file.stat().st_mtime > _A_DAY:
        return True
    machine, _, number = process.partition("-")
    return machine == _MACHINE and not psutil.pid_exists(int(number))


def _sweep(folder: Path) -> None:
    """Remove the temporary files that killed runs left in a folder."""
    with suppress(OSError):
        for file in folder.glob(".pledgermix-*"):
            with suppress(OSError):
                if (found := _TEMPORARY.match(file.name)) and _is_abandoned(file, found[1]):
                    file.unlink()


@contextmanager
def naming(path: PathLike, stand_in: Path | None = None) -> Iterator[None]:
    """Name `path` in a system's error that names no file, as for a full disk, or its `stand_in`."""
    try:
        yield
    except OSError as error:
        names = {str(name) for name in (error.filename, error.filename2) if name is not None}
        if error.errno is None or (names and str(stand_in) not in names):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has finished.

    If anything fails, an earlier file at `path` stays whole and the temporary one is removed.
    The temporary file lies in the same folder, and has the same suffix. If the process is killed,
    the next write to that folder removes it. An error in writing names `path`.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not an ordinary file. Give a file name.")
    _sweep(target.parent)
    name = f".pledgermix-{_MACHINE}-{os.getpid()}-{secrets.token_hex(4)}{target.suffix}"
    temporary = target.with_name(name)
    try:
        with naming(path, temporary):
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):  # the first error is the one to report
            temporary.chmod(0o600)  # Windows does not remove a read-only file
            temporary.unlink()
        raise


def neutralise(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def restore(text: str) -> str:
    """Undo `neutralise`."""
    return text[1:] if text.startswith("'") and neutralise(text[1:]) == text else text


def _neutral_labels(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        levels = [_neutral_labels(labels.get_level_values(k)) for k in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays(levels)
    if labels.dtype.kind in "OSU":
        labels = pd.Index([neutralise(label) for label in labels], dtype=object, name=labels.name)
    return labels.set_names([neutralise(labels.name)])


def write_csv(frame: pd.DataFrame, path: PathLike, **to_csv_kwargs: Any) -> None:
    """Write `frame` atomically, with formula-like cells, labels and headers kept as text."""
    safe = pd.DataFrame(frame).copy(deep=False)
    for k, dtype in enumerate(safe.dtypes):
        if dtype.kind in "OSU":
            cells = [neutralise(cell) for cell in safe.iloc[:, k].tolist()]
            safe.isetitem(k, pd.Series(cells, index=safe.index, dtype=object))
    safe.index, safe.columns = _neutral_labels(safe.index), _neutral_labels(safe.columns)
    with atomic_path(path) as temporary:
        safe.to_csv(temporary, **to_csv_kwargs)
