"""What the sections of a report are made of."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import pandas as pd

from pledgermix.report.numbers import plain


class Finding(NamedTuple):
    """A paragraph of estimates. It is shown on the page, and on the command line."""

    topic: str
    text: str


class Tile(NamedTuple):
    """One answer at the top of the page: what it is, its value, and a few short lines."""

    label: str
    value: str
    lines: tuple[str, ...]


class Plot(NamedTuple):
    """A figure that is yet to be drawn, under the name of its file. Without a title it is left
    off the page."""

    name: str
    plot: Callable[[], Any]
    title: str | None = None
    caption: str = ""


class Table(NamedTuple):
    """A table, under the name of its file. Without a title it is left off the page.

    With more than `fold` rows it starts closed. `counts` flags the rows that are of animals.
    """

    name: str
    frame: pd.DataFrame
    title: str | None = None
    style: Callable[[float], str] = plain
    fold: int = 12
    counts: Any = False
    exported: bool = True


class Text(NamedTuple):
    """Words on the page. `sentences` holds a list, and `facts` and `key` hold a mapping."""

    kind: Literal["heading", "aside", "quotation", "sentences", "facts", "key"]
    content: Any


type Part = Finding | Tile | Plot | Table | Text
