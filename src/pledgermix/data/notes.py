"""Keep a record of what was dropped or assumed."""

import copy
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from pledgermix._wording import count, listing
from pledgermix.errors import DataWarning

ROWS_LEFT_OUT = "Rows left out"
_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Raise a DataWarning at the caller's own line."""
    warnings.warn(message, DataWarning, stacklevel=2, skip_file_prefixes=(_PACKAGE,))


@dataclass
class Account:
    """What became of a file's columns and rows, for a person to hold against the file."""

    export: str = ""
    ids: str = "none in the file, so the animals are numbered"
    times: str = "none in the file, so the occasions are numbered"
    presence: str = "the 1s of each history"
    frequencies: str = ""
    losses: str = ""
    ages: str = ""
    states: str = ""
    columns: list[str] = field(default_factory=list)  # those that were left out
    rows: list[str] = field(default_factory=list)  # how many were left out, and why

    def facts(self) -> tuple[tuple[str, str], ...]:
        facts = {
            "Recognised as": self.export,
            "Ids from": self.ids,
            "Times from": self.times,
            "Presence from": self.presence,
            "Frequencies from": self.frequencies,
            "Losses from": self.losses,
            "Ages from": self.ages,
            "States from": self.states,
            "Columns left out": listing(self.columns, 12) or "none",
            ROWS_LEFT_OUT: "; ".join(self.rows) or "none",
        }
        return tuple((name, fact) for name, fact in facts.items() if fact)

    def added_to(self, earlier: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        """Earlier facts, with the rows that have been left out since."""
        before = [fact for name, fact in earlier if name == ROWS_LEFT_OUT and fact != "none"]
        return tuple(
            (dict(earlier) | {ROWS_LEFT_OUT: "; ".join(before + self.rows) or "none"}).items()
        )


class Notes:
    """Sentences for `CaptureData.notes`. Those that could change an estimate also warn."""

    def __init__(self, earlier: tuple[str, ...] = ()) -> None:
        self.lines = list(earlier)
        self.account = Account()
        self._warnings: list[str] = []

    def for_another_file(self) -> "Notes":
        """The same notes, with an account of their own."""
        other = copy.copy(self)
        other.account = Account()
        return other

    def add(self, message: str) -> None:
        self.lines.append(message)

    def warn(self, message: str) -> None:
        self.lines.append(message)
        self._warnings.append(message)

    def left_out(self, n: int, why: str, what: str = "row", warn: bool = False) -> None:
        """Count what was left out, in the notes and in the account."""
        if n:
            (self.warn if warn else self.add)(f"Left out {count(n, what)} {why}.")
            self.account.rows.append(f"{n:,} {why}")

    def close(self) -> tuple[str, ...]:
        """Raise the warnings, which are held back so that an error comes alone."""
        for message in dict.fromkeys(self._warnings):
            warn(message)
        return tuple(dict.fromkeys(self.lines))
