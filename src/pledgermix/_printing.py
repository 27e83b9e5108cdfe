"""Text that prints in any encoding. Windows writes redirected output without Greek letters."""

import functools
import sys
from collections.abc import Callable
from typing import Any

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "η": "eta"}
_GREEK |= {"λ": "lambda", "μ": "mu", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "φ": "phi"}
_SIGNS = _GREEK | {"χ": "chi", "ψ": "psi", "ĉ": "c-hat", "−": "-", "–": "-", "─": "-", "×": "x"}
_SIGNS |= {"′": "'", "″": "''", "≤": "<=", "≥": ">=", "≈": "~", "²": "^2", "·": "*", "…": "..."}


def spelled_out(text: str) -> str:
    """`text` with our signs in plain letters, as in "phi" and "c-hat", for a cell of a table."""
    return text.translate(str.maketrans(_SIGNS))


def printable(text: str) -> str:
    """`text` with each letter that standard output lacks spelled out, or else escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    lacking = {ord(x): spelled_out(x) for x in set(text) if not x.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def printed(method: Callable[[Any], str]) -> Callable[[Any], str]:
    """Make a `__repr__` or a `__str__` printable."""
    return functools.wraps(method)(lambda self: printable(method(self)))


class Sentences(str):
    """Text that keeps its letters until it is printed."""

    __slots__ = ()
    __str__ = printed(str.__str__)
    __repr__ = printed(str.__repr__)
