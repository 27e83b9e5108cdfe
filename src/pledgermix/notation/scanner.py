"""Text to tokens. Every way of spelling a symbol (case, Greek, LaTeX) ends here."""

import re
import unicodedata
import warnings
from typing import NamedTuple

from pledgermix._wording import nearest
from pledgermix.errors import SpecError
from pledgermix.notation.effect import BARE_NAME
from pledgermix.notation.messages import EFFECTS, error_at, unknown_word
from pledgermix.notation.spec import MAX_LENGTH

CLOSER = {"(": ")", "[": "]", "{": "}"}
_MAX_DEPTH = 20

_SPELLINGS = {
    "rho": r"ρ \rho \varrho varrho",
    "phi": r"φ ɸ \phi \varphi varphi",
    "delta": r"δ \delta delta",
    "gamma": r"γ \gamma gamma",
    "cov": "cov",
    "w": "w",
    "switch": "switch",
    "trend": "trend",
    "period": "period",
    "year": "year",
    "percapita": "percapita",
    "age": "age",
    "tsm": "tsm",
    "last": "last",
    "move": "move",
    "s": "s",
    "cjs": "cjs",
    "a": "a",
    "b": "b",
    "i": "i",
    "popan": "popan",
    "rpt": "rpt",
    "m": "m",
    "x": r"* × ∗ ⨯ ✕ \times \ast",
    ".": r". · ⋅ ∙ • \cdot \bullet",
    ",": ", ;",
    "_": r"_ \_",
    "+": "+",
    ":": ":",
    "(": r"( \lrnd",
    ")": r") \rrnd",
    "[": r"[ \lbrack \lsq",
    "]": r"] \rbrack \rsq",
    "{": r"{ \{ \lbrace \lcur",
    "}": r"} \} \rbrace \rcur",
    # Spacing, sizes, fonts and maths delimiters mean nothing.
    "": r"$ ~ \, \; \: \! \( \) \[ \] \quad \qquad \left \right \big \bigl \bigr \bigg \biggl "
    r"\biggr \text \textrm \textit \textbf \texttt \mathrm \mathit \mathbf \boldsymbol \bm "
    r"\operatorname \displaystyle",
}
_KIND = {word: kind for kind, words in _SPELLINGS.items() for word in words.split()}
_COMMANDS = [word[1:] for word in _KIND if word[0] == "\\" and word[1:].isalpha()]

_LEXEME = re.compile(r"\\[a-z]+|\\.|[a-z]+|[0-9]+|.", re.DOTALL)
# Copying from a PDF loses the underscores, so "phih" and "ptxh" are split into their symbols.
_FACTOR = "(?:period|year|age|tsm|trend|cov|t|h|s)"
_JOINED = re.compile(
    f"(rho|phi|p|gamma|move)(t|h)?|(rho|phi|p|gamma|move)?({_FACTOR}?x)+{_FACTOR}?|t|h"
)
_SYMBOL = re.compile(f"{_FACTOR}|rho|phi|gamma|move|.")
_AGE = re.compile(r"[0-9]*\.[0-9]+|[0-9]+")
# What Python leaves of \rho, \times, \varphi and the like in a string that is not raw.
_EATEN = re.compile(r"\r(?:ho|ight|brace|cur|sq)|\t(?:imes|ext)|\var(?:phi|rho)|\x08(?:ig|old)")

_GAP = r"(?:\s|\\[,;! ]|\\right)*"
_QUOTES = {'"': '"', "'": "'", "`": "`", "“": "”", "‘": "’"}
_LATEX_NAME = re.compile(r"\\(?:text|math)[a-z]*\{((?:[\w. ]|\\_)+)\}")


class Token(NamedTuple):
    """A symbol in its plain spelling, a "number", an age's "cut", a "name", or the "end"."""

    kind: str
    position: int
    value: str = ""


def scan(text: str, *, effect_only: bool = False) -> list[Token]:
    """The tokens of `text`, whose brackets are known to match."""
    if len(text) > MAX_LENGTH:
        raise SpecError(
            f"A spec may have at most {MAX_LENGTH:,} characters, and this has {len(text):,}."
        )
    if eaten := _EATEN.search(text):
        message = 'Python has read a backslash as an escape. Put LaTeX in a raw string: r"...".'
        raise error_at(text, eaten.start(), message)

    plain = "".join(map(_fold, text))
    tokens: list[Token] = []
    position = 0
    while match := _LEXEME.match(plain, position):
        in_age = "age" in (token.kind for token in tokens[-2:]) or (
            len(tokens) > 1 and tokens[-2].kind == "cut" and tokens[-1].kind == ","
        )
        if in_age and (age := _AGE.match(plain, position)):
            tokens.append(Token("cut", position, age[0]))
            position = age.end()
            continue
        word, (start, position) = match[0], match.span()
        kind = _KIND.get(word)
        if kind == "" or word in (" ", "\\ "):
            continue
        if kind == "(" and tokens and tokens[-1].kind == "cov":
            names, position = _scan_names(text, position)
            tokens += names
        elif kind == "}" and len(tokens) > 1 and tokens[-2].kind == "{" and _is_atom(tokens[-1]):
            del tokens[-2]  # {\rho} and h_{2} are rho and h_2
        elif kind:
            tokens.append(Token(kind, start, text[start:position]))
        elif word.isascii() and word.isdigit():
            tokens.append(Token("number", start, word))
        elif _JOINED.fullmatch(word):
            tokens += [Token(m[0], start + m.start(), m[0]) for m in _SYMBOL.finditer(word)]
        else:
            message = _unknown(text[start:position], tokens, effect_only)
            raise error_at(text, start, message)
    _check_brackets(text, tokens)
    if any(token.kind == "t" and text[token.position] == "T" for token in tokens):
        warnings.warn(
            "The capital T is read as t, a value for each time. For a steady change in time, "
            "which is what T means in MARK, write trend, as in p_trend.",
            stacklevel=3,
        )
    return [*tokens, Token("end", len(text.rstrip()))]


def _fold(character: str) -> str:
    """One character for one, so that positions hold: ₂ is 2, 𝜌 is ρ and T is t."""
    if character.isspace() or unicodedata.category(character) == "Cf":
        return " "
    folded = unicodedata.normalize("NFKC", character).lower()
    return folded if len(folded) == 1 else character


def _is_atom(token: Token) -> bool:
    return token.kind not in CLOSER and token.kind not in CLOSER.values()


def _unknown(word: str, before: list[Token], effect_only: bool) -> str:
    kinds = [token.kind for token in before if token.kind not in CLOSER]
    if word == "G" and kinds[-1:] in (["h"], ["_"], ["]"]):
        return "G stands for the number of classes. Write the number, such as 2."
    if word.startswith("\\"):
        guess = nearest(word[1:].lower(), _COMMANDS)
        return f"Unknown LaTeX command {word}." + (f" Did you mean \\{guess}?" if guess else "")
    if word.isalpha():
        return unknown_word(word, in_effect=effect_only or kinds[-1:] not in ([], [","], [":"]))
    return f"Unexpected character {word!r}. After each parameter comes _ and one of {EFFECTS}."


def _scan_names(text: str, position: int) -> tuple[list[Token], int]:
    """The names in ``cov(...)``, exactly as written, and the position after its bracket."""
    gap = re.compile(_GAP)
    names = []
    while True:
        start = gap.match(text, position).end()  # type: ignore[union-attr]
        name, position = _scan_name(text, start)
        names.append(Token("name", start, name))
        position = gap.match(text, position).end()  # type: ignore[union-attr]
        if text.startswith(")", position):
            return names, position + 1
        if text.startswith(("*", "×", ":"), position):
            names.append(Token("by", position, text[position]))
        elif not text.startswith(",", position):
            message = (
                "Expected ',' or ')'. Separate covariates by commas, or by * to cross them, and "
                'quote a name that has spaces or signs: cov(effort, "sea state").'
            )
            raise error_at(text, position, message)
        position += 1


def _scan_name(text: str, start: int) -> tuple[str, int]:
    if match := BARE_NAME.match(text, start):
        return match[0], match.end()
    if match := _LATEX_NAME.match(text, start):
        return match[1].replace("\\_", "_"), match.end()
    if quote := _QUOTES.get(text[start : start + 1]):
        # A doubled quote stands for itself, as in a CSV file.
        match = re.compile(f"((?:[^{quote}]|{quote * 2})*+){quote}").match(text, start + 1)
        if not match:
            raise error_at(text, start, f"This quote is never closed. Add {quote} after the name.")
        if match[1]:
            return match[1].replace(quote * 2, quote), match.end()
    raise error_at(text, start, "Expected the name of a covariate, as in cov(effort).")


def _check_brackets(text: str, tokens: list[Token]) -> None:
    unclosed: list[Token] = []
    for token in tokens:
        if token.kind in CLOSER:
            unclosed.append(token)
            if len(unclosed) > _MAX_DEPTH:
                raise error_at(text, token.position, f"Brackets nest at most {_MAX_DEPTH} deep.")
        elif token.kind in CLOSER.values():
            if not unclosed:
                raise error_at(text, token.position, "This bracket was never opened. Remove it.")
            if token.kind != (wanted := CLOSER[unclosed.pop().kind]):
                message = f"This bracket does not match the one before. Did you mean {wanted!r}?"
                raise error_at(text, token.position, message)
    if unclosed:
        kind, position, _ = unclosed[-1]
        raise error_at(text, position, f"This bracket is never closed. Add {CLOSER[kind]!r}.")
