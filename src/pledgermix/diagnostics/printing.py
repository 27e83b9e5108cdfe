"""Pieces of sentences, and the way that results print."""

import html
from collections.abc import Sequence

import pandas as pd

from pledgermix._printing import Sentences, printed
from pledgermix._wording import either

_PLURALS = {"transient": "transients", "part-time": "part-time animals", "resident": "residents"}


def percent(share: float) -> str:
    """A share as a percentage, with a decimal if it is small."""
    return f"{share:.0%}" if abs(share) >= 0.095 else f"{100 * share:.2g}%"


def capitalised(text: str) -> str:
    """`text` with a capital first letter, and the rest as it was."""
    return text[:1].upper() + text[1:]


def refit_advice() -> str:
    """What to run for refits under other priors."""
    return either("fit.sensitivity()", "this again with --sensitivity")


def the_class(name: str) -> str:
    """Return "class 2" or "the class 'resident'"."""
    return name if name.startswith("class ") else f"the class {name!r}"


def size_of(name: str) -> str:
    """Return "the number of residents" or "the size of class 2"."""
    if name in _PLURALS:
        return f"the number of {_PLURALS[name]}"
    return f"the size of {the_class(name)}"


def stay_of(name: str) -> str:
    """Return "transients' stay" or "the stay of class 1"."""
    return f"{_PLURALS[name]}' stay" if name in _PLURALS else f"the stay of {the_class(name)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


class Printed:
    """A result that shows as sentences and then tables, in a terminal or a notebook."""

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        raise NotImplementedError

    @printed
    def __repr__(self) -> str:
        lines, tables = self._parts()
        shown = [table.to_string(float_format=_number, max_rows=60) for table in tables]
        return "\n\n".join(["\n".join(lines), *shown])

    def _repr_html_(self) -> str:
        lines, tables = self._parts()
        shown = [table.to_html(float_format=_number, max_rows=60) for table in tables]
        return "".join([*(f"<p>{html.escape(line)}</p>" for line in lines), *shown])


class InSentences(Printed):
    """One that has its findings as `sentences`."""

    @property
    def summary(self) -> str:
        """The findings as one paragraph."""
        return Sentences(" ".join(self.sentences))  # type: ignore[attr-defined]


def figure(name: str, value: float) -> str:
    """A value of one of a fit's answers: a survival, or a number of animals."""
    return f"{value:.3f}" if name.startswith("phi") else f"{value:,.0f}"
