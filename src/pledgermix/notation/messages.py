"""Errors that point at a character, and guesses at what was meant."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from pledgermix._wording import nearest
from pledgermix.errors import SpecError

EXAMPLE = "[rho_txh, phi_h2, p_t+delta]_3"
EFFECTS = "t, h, t+h, txh, trend, cov(name) or '.'"
_CONTEXT = 70

# What people write, with our spelling of it. The first of equally near words wins.
_PARAMETER_WORDS = {
    "rho": "rho pent entry recruitment",
    "phi": "phi varphi s survival",
    "p": "p detection capture",
    "RPT": "rpt",
    "delta": "delta",
    "gamma": "gamma emigration",
    "POPAN": "popan",
    "CJS": "cjs",
    "move": "move psi movement transition",
    "switch": "switch switching",
    "w_cov": "wcov weight",
}
_EFFECT_WORDS = {
    "t": "t time occasion",
    "h": "h g group class mixture heterogeneity",
    "txh": "txh",
    "delta": "delta d",
    "cov": "cov covariate",
    "trend": "trend linear",
    "period": "period session primary",
    "year": "year annual yearly",
    "age(1)": "ages juvenile",
    "tsm": "tsm transient transience",
    "percapita": "percapita pradel lambda",
    "s": "site state stratum",
    "b": "behaviour behavior response",
    "i": "individual random frailty",
    "m": "markov markovian",
    ".": "dot constant none",
}


def error_at(text: str, position: int, message: str) -> SpecError:
    """An error that shows `message`, then `text` with a caret under `position`."""
    before, after = text[:position], text[position:]
    if len(before) > _CONTEXT:
        before = "..." + before[-_CONTEXT:]
    if len(after) > _CONTEXT:
        after = after[:_CONTEXT] + "..."
    before, after = _printable(before), _printable(after)
    return SpecError(f"{message}\n    {before}{after}\n    {' ' * _width(before)}^")


@contextmanager
def pointing_at(text: str, position: int) -> Iterator[None]:
    """Add a caret to the errors of checks that know nothing of the text."""
    try:
        yield
    except SpecError as error:
        raise error_at(text, position, str(error)) from None


def unknown_word(word: str, *, in_effect: bool) -> str:
    """What to say of a word that is no part of the notation."""
    known = _EFFECT_WORDS if in_effect else _PARAMETER_WORDS
    ours = {theirs: spelling for spelling, words in known.items() for theirs in words.split()}
    guess = ours.get(nearest(word.lower(), ours) or "")
    advice = f"Did you mean {guess!r}?" if guess else ""
    if not in_effect:
        advice = advice or f"Write a spec such as {EXAMPLE}, or RPT, or one of M1 to M10."
    elif not guess or len(word) > 3:
        advice = (advice or f"An effect is {EFFECTS}.") + f" For a covariate, write cov({word})."
    return f"Unknown word {word!r}. {advice}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _width(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    visible = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(c) in ("W", "F") else 1 for c in visible)
