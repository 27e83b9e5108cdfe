"""What the command line prints: results on stdout, and everything else on stderr."""

import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pledgermix._printing import printable


class UsageError(ValueError):
    """The arguments cannot be used as given."""


def _printable(text: str) -> str:
    return printable("".join(c if c.isprintable() or c == "\n" else " " for c in text))


def say(text: str = "") -> None:
    """Print a result."""
    print(_printable(text), flush=True)


def paragraph(text: str) -> str:
    """Text wrapped to the terminal."""
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def tell(text: str) -> None:
    """Print a note on progress, a warning or an error."""
    print(_printable(text), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    """Stand in for `warnings.showwarning`, without the file and line."""
    tell(f"warning: {message}")


def show_error(error: BaseException) -> None:
    """Print an error as one message."""
    text = str(error)
    if isinstance(error, MemoryError) and "--draws" not in text:
        text = "There is not enough memory. Use fewer --draws or --chains, or pool --occasions."
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    tell(f"pledgermix: error: {text}")


@contextmanager
def warnings_held() -> Iterator[None]:
    """Show warnings only if the block ends well, so that an error comes alone."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        show_warning(message)


def explain(text: str) -> None:
    """Print a paragraph, after an empty line."""
    say("\n" + paragraph(text))
