"""Keep a record of what was dropped or assumed."""

import warnings
from pathlib import Path

from pledgermix.errors import DataWarning

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Raise a DataWarning at the caller's own line."""
    warnings.warn(message, DataWarning, stacklevel=2, skip_file_prefixes=(_PACKAGE,))


class Notes:
    """Sentences for `CaptureData.notes`. Those that could change an estimate also warn."""

    def __init__(self, earlier: tuple[str, ...] = ()) -> None:
        self.lines = list(earlier)
        self._warnings: list[str] = []

    def add(self, message: str) -> None:
        self.lines.append(message)

    def warn(self, message: str) -> None:
        self.lines.append(message)
        self._warnings.append(message)

    def close(self) -> tuple[str, ...]:
        """Raise the warnings, which are held back so that an error comes alone."""
        for message in dict.fromkeys(self._warnings):
            warn(message)
        return tuple(dict.fromkeys(self.lines))
