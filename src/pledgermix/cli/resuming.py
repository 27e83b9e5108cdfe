"""The folder in which ``explore`` keeps its finished fits until the report is written."""

import shutil
from pathlib import Path

NAME = "unfinished-search"


def is_unfinished(out: str) -> bool:
    """Whether a search into this folder was cut short."""
    return bool(out) and (Path(out).expanduser() / NAME / "design.json").is_file()


def has_fits(place: Path) -> bool:
    """Whether any model of a search has been fitted."""
    from pledgermix.study.store import read_records

    return any(isinstance(record["value"], dict) for record in read_records(place).values())


def discard(place: Path) -> None:
    """Remove a search's own files, and then its folder if nothing else is there."""
    shutil.rmtree(place / "fits", ignore_errors=True)
    for file in (place / "results.jsonl", *place.glob(".pledgermix-*"), place / "design.json"):
        file.unlink(missing_ok=True)
    if place.is_dir() and not any(place.iterdir()):
        place.rmdir()
