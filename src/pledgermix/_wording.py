"""How messages are worded: lists, quotations, guesses at what was meant, and advice.

Advice names an option through `option`, which spells it for whoever will read it: as a keyword
in Python, and as a flag on the command line.
"""

import difflib
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real

_IN_SHELL = ContextVar("pledgermix_in_shell", default=False)
#: Flags that take no value. False is spelled --no-dayfirst, say.
_SWITCHES = ("dayfirst", "counts", "header", "live_dead", "states")


def count(n: int, noun: str, plural: str | None = None) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def quote(value: object) -> str:
    """Quote a user's value, shortened, with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Iterable[object], limit: int = 6) -> str:
    """Quote the first few of a user's values, of which there may be millions."""
    head = list(islice(values, limit + 1))
    return ", ".join(map(quote, head[:limit])) + (", ..." if len(head) > limit else "")


def joined(items: Iterable[object], limit: int | None = 6, word: str = "and") -> str:
    """Return "a, b and c", cut short after `limit` items."""
    words = [str(item) for item in items]
    if limit and len(words) > limit + 1:
        words = [*words[:limit], f"{len(words) - limit} more"]
    return f" {word} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def nearest(word: object, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that is most like `word`, if any is close. The first of equals wins."""
    scores = {c: difflib.SequenceMatcher(None, str(word), c).ratio() for c in choices}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] >= cutoff else None


def suggestion(word: object, choices: Iterable[object], otherwise: str | None = None) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them all."""
    names = [str(choice) for choice in choices]
    if close := nearest(word, names):
        return f"Did you mean {close!r}?"
    return otherwise or f"Choose from {', '.join(names)}."


def whole_number(
    name: str, value: object, least: int | None = None, error: type[Exception] = ValueError
) -> int:
    """`value` as a plain int, of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or (least is not None and int(value) < least):  # type: ignore[call-overload]
        bound = "" if least is None else f" from {least}"
        raise error(f"{name} must be a whole number{bound}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def yes_or_no(name: str, value: object, otherwise: str = "") -> bool:
    """`value` as a bool. Text and lists are refused, as any of them would count as True."""
    whole = value is None or isinstance(value, Integral) or type(value).__name__ == "bool"
    if not whole or value not in (None, 0, 1):
        raise TypeError(f"{name} is True or False, not {value!r}. {otherwise}".strip())
    return bool(value)


def probability(name: str, value: object) -> float:
    """`value` as a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


@contextmanager
def for_the_shell(wanted: bool = True) -> Iterator[None]:
    """Within this, advice is spelled for the command line."""
    token = _IN_SHELL.set(wanted)
    try:
        yield
    finally:
        _IN_SHELL.reset(token)


def either[T](python: T, shell: T) -> T:
    """The one of two pieces of advice that its reader can follow."""
    return shell if _IN_SHELL.get() else python


def flag(keyword: str) -> str:
    """The flag that stands for a keyword."""
    return "--" + keyword.replace("_", "-")


def option(keyword: str, value: object = None) -> str:
    """``dayfirst=False`` or ``--no-dayfirst``. Without a value, the name alone."""
    if not _IN_SHELL.get():
        return f"{keyword}={'' if value is None else '...' if value is ... else repr(value)}"
    if value is None or (keyword in _SWITCHES and isinstance(value, bool)):
        return flag(f"no_{keyword}" if value is False else keyword)
    items = value if isinstance(value, list | tuple) else ["none" if value is False else value]
    return " ".join([flag(keyword), *("..." if x is ... else shlex.quote(str(x)) for x in items)])
