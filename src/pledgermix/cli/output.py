"""The folder that results go to: checked before the work, and never left with a mix of runs."""

import argparse
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pledgermix.cli.console import UsageError

FORMATS = ("pdf", "svg", "png")
FIGURES = "figures"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags on what to write. Each command has its own --out."""
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    about = "the format of the figures in DIR: pdf (the default), svg, png or none"
    options = {"choices": (*FORMATS, "none"), "default": "pdf", "metavar": "FORMAT", "help": about}
    parser.add_argument("--figures", **options)  # type: ignore[arg-type]


def figure_files(names: Sequence[str]) -> list[str]:
    """Every file that figures of these names could be written to."""
    return [f"{FIGURES}/{name}.{suffix}" for name in names for suffix in FORMATS]


@dataclass(frozen=True)
class Folder:
    """A folder, and patterns for all the files that a command may write there."""

    path: Path
    patterns: Sequence[str]
    overwrite: bool

    def earlier(self) -> list[Path]:
        """The files of an earlier run, which may be replaced only if that was asked for."""
        found = [file for pattern in self.patterns for file in sorted(self.path.glob(pattern))]
        if found and not self.overwrite:
            names = ", ".join(file.name for file in found[:3]) + (", ..." if len(found) > 3 else "")
            raise UsageError(
                f"{self.path} already holds results ({names}). Give another --out, or "
                "--overwrite to replace them."
            )
        return found

    def clear(self, keep: Path) -> None:
        """Remove an earlier run, now that the first file of this one, `keep`, is safe."""
        for pattern in self.patterns if self.overwrite else ():
            for file in self.path.glob(pattern):
                if file != keep:
                    file.unlink()


def _check(folder: Folder, inputs: Sequence[str | None]) -> None:
    for file in folder.earlier():
        if file.is_dir():
            raise UsageError(f"{file} is a folder, where a file must go. Give another --out.")
        if any(given and file.resolve() == Path(given).expanduser().resolve() for given in inputs):
            raise UsageError(f"The results would replace {file}, an input. Give another --out.")
    inner = {folder.path / os.path.dirname(pattern) for pattern in folder.patterns}
    for place in sorted(inner | {folder.path}):
        if os.path.lexists(place):
            with tempfile.NamedTemporaryFile(dir=place, buffering=0) as probe:
                probe.write(bytes(4096))


@contextmanager
def claim(
    out: str, patterns: Sequence[str], *, overwrite: bool, inputs: Sequence[str | None] = ()
) -> Iterator[Folder]:
    """Make the folder and prove that it can be written. If it is new and stays empty, it goes."""
    if not out:
        raise UsageError("--out is empty. Name a folder.")
    folder, new = Folder(Path(out).expanduser(), patterns, overwrite), []
    try:
        try:
            new = [p for p in (folder.path, *folder.path.parents) if not os.path.lexists(p)]
            folder.path.mkdir(parents=True, exist_ok=True)
            _check(folder, inputs)
        except OSError as error:
            is_file = isinstance(error, FileExistsError | NotADirectoryError)
            reason = "a file is in the way" if is_file else (error.strerror or str(error)).lower()
            raise UsageError(f"Cannot write to {out}: {reason}. Give another --out.") from None
        yield folder
    finally:
        for path in new:
            with suppress(OSError):
                path.rmdir()
