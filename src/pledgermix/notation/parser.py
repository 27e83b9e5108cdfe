"""Tokens to a `Spec`, by recursive descent.

::

    spec   = alias | [alias ":"] model
    model  = "(" model ")" [count] | item {[","] item}
    item   = "{" item "}" | ("rho" | "phi" | "p" | "gamma") [["_" | "+"] sum]
    sum    = term {"+" term}
    term   = "(" sum ")" | "." | factor ["x" factor] | "cov" names | "delta" [count]
           | "i" | "trend" | "m" | "a" | "b" ["(" "period" ")"]
    factor = "t" | "period" | "h" [count | map]

Any kind of bracket may stand for the round ones.
"""

from dataclasses import dataclass, field

from pledgermix.errors import SpecError
from pledgermix.notation.effect import Effect, check_terms, checked_class_count, checked_levels
from pledgermix.notation.messages import EFFECTS, EXAMPLE, error_at, pointing_at
from pledgermix.notation.scanner import CLOSER, Token, scan
from pledgermix.notation.spec import ALIASES, PARAMETERS, POPAN, Spec, checked_delta

_WORDS = ("i", "trend", "m", "a", "b")
_TERMS = (".", "t", "period", "h", "cov", "delta", *_WORDS, *CLOSER)
_NAMED = {**ALIASES, "POPAN": POPAN}


def parse(text: str | Spec) -> Spec:
    """Read a model written in Pledger's notation.

    Parameters
    ----------
    text : str or Spec
        A spec, typed or pasted as Unicode or LaTeX, or an alias: ``"RPT"``, ``"M1"`` to
        ``"M10"``, ``"POPAN"``. A `Spec` is returned as it is.

    Raises
    ------
    SpecError
        If the text is not a valid model. The message points at the character.

    Examples
    --------
    >>> parse("{φ_h(1,2,2), ρ_t×h, p_t+δ}")
    <Spec [rho_txh, phi_h2, p_t+delta]_3>
    """
    if isinstance(text, Spec):
        return text
    if not isinstance(text, str):
        raise SpecError(f"A spec is text such as {EXAMPLE!r}, not {type(text).__name__}.")
    return _Parser(text, scan(text)).spec()


def parse_effect(text: str | Effect) -> Effect:
    """Read the subscript of one parameter, such as ``"h2"`` or ``"t+cov(effort)"``.

    ``""`` and ``"."`` mean a constant. An `Effect` is returned as it is.

    Raises
    ------
    SpecError
        If the text is not a valid effect.
    """
    if isinstance(text, Effect):
        return text
    if not isinstance(text, str):
        raise SpecError(f"An effect is text such as 't+h', not {type(text).__name__}.")
    return _Parser(text, scan(text, effect_only=True)).lone_effect()


@dataclass
class _Terms:
    """The terms of one subscript, and where each stands in the text."""

    at: dict[str, int] = field(default_factory=dict)
    levels: int | tuple[int, ...] | None = None
    covariates: list[str] = field(default_factory=list)
    delta: int | None = None
    further: list[str] = field(default_factory=list)

    def effect(self) -> Effect:
        sign = "x" if "x" in self.at else "+"
        kind = sign.join(factor for factor in "th" if factor in self.at) or "."
        return Effect(kind, tuple(self.covariates), self.levels, tuple(self.further))


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text = text
        self.tokens = tokens
        self.index = 0
        self.terms: dict[str, _Terms] = {}
        self.count: Token | None = None

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.index += 1
        return token

    def expect(self, *kinds: str, wanted: str) -> Token:
        if token := self.take(*kinds):
            return token
        found = "the end" if self.next.kind == "end" else repr(self.next.value)
        message = f"Expected {wanted}, but found {found}."
        if self.next.kind in ("t", "h") and self.tokens[self.index - 1].kind in ("t", "h"):
            message += " Did you mean 't+h' or 'txh'?"
        elif self.next.kind == "delta":
            message += " delta is added to p, as in p_t+delta."
        elif self.next.kind in (":", ".") and self.tokens[self.index + 1].kind in ("t", "h"):
            message += " Did you mean 'txh'?"
        raise self.error(self.next, message)

    def error(self, token: Token, message: str) -> SpecError:
        return error_at(self.text, token.position, message)

    def close(self, opener: Token, alternative: str = "") -> None:
        closer = CLOSER[opener.kind]
        self.expect(closer, wanted=f"{alternative}{closer!r}")

    def spec(self) -> Spec:
        first = self.next
        alias = self.alias()
        if alias and self.take("end"):
            return parse(_NAMED[alias])
        if alias:
            self.expect(":", wanted=f"nothing after {alias}, which stands for {_NAMED[alias]}")
        self.check_parameters()
        self.model()
        self.expect("end", wanted="',' or the end of the spec")
        spec = self.resolve()
        if alias and str(spec) != _NAMED[alias]:
            message = f"{alias} is {_NAMED[alias]}, not the model after it. Keep one of the two."
            raise self.error(first, message)
        return spec

    def lone_effect(self) -> Effect:
        terms = _Terms()
        if self.next.kind != "end":
            self.take("_")
            self.sum(terms, "")
        self.expect("end", wanted="'+' or the end of the effect")
        return terms.effect()

    def alias(self) -> str | None:
        if word := self.take("rpt", "popan"):
            return word.kind.upper()
        if not (letter := self.take("m")):
            return None
        self.take("_")
        name = f"M{int(self.expect('number', wanted='a number from 1 to 10').value)}"
        if name not in ALIASES:
            raise self.error(letter, "No model has this name. The names are RPT and M1 to M10.")
        return name

    def check_parameters(self) -> None:
        seen = []
        for token in self.tokens:
            if token.kind in seen:
                raise self.error(token, f"{token.kind} is given twice. Give it once.")
            if token.kind in PARAMETERS:
                seen.append(token.kind)
        if seen != ["p"] and (missing := [name for name in PARAMETERS[:3] if name not in seen]):
            raise self.error(
                self.tokens[-1],
                f"The spec lacks {' and '.join(missing)}. It names rho, phi and p, each with its "
                f"effect or bare if constant, as in {EXAMPLE}. Only a closed study has p alone.",
            )

    def model(self) -> None:
        if self.next.kind in CLOSER and self.encloses_several():
            opener = self.expect(*CLOSER, wanted="a bracket")
            self.model()
            self.close(opener, "',' or ")
            if self.take("_") or self.next.kind == "number":
                count = self.expect("number", wanted="the number of classes")
                if self.count:
                    raise self.error(count, "The number of classes is given twice. Keep one.")
                self.count = count
            return
        self.item()
        while self.take(",") or self.next.kind in PARAMETERS:
            if self.next.kind in ("end", *CLOSER.values()):
                break  # a trailing comma
            self.item()

    def encloses_several(self) -> bool:
        """Whether the next bracket holds the model, and not one parameter as in ``{p_t}``."""
        depth = parameters = 0
        for token in self.tokens[self.index :]:
            depth += (token.kind in CLOSER) - (token.kind in CLOSER.values())
            parameters += token.kind in PARAMETERS
            if depth == 0:
                break
        return parameters > 1 or parameters == sum(t.kind in PARAMETERS for t in self.tokens)

    def item(self) -> None:
        if opener := self.take("{"):
            self.item()
            self.close(opener)
            return
        name = self.expect(*PARAMETERS, wanted="rho, phi, p or gamma").kind
        self.terms[name] = _Terms()
        if self.take("_", "+") or self.next.kind in _TERMS:
            self.sum(self.terms[name], name)

    def sum(self, terms: _Terms, parameter: str) -> None:
        self.term(terms, parameter)
        while self.take("+"):
            self.term(terms, parameter)

    def term(self, terms: _Terms, parameter: str) -> None:
        token = self.expect(*_TERMS, wanted=f"an effect ({EFFECTS})")
        if token.kind in CLOSER:
            self.sum(terms, parameter)
            self.close(token, "'+' or ")
        elif token.kind == "cov":
            self.covariates(terms)
        elif token.kind == "delta":
            if parameter != "p":
                raise self.error(token, f"delta belongs to p in a whole spec, as in {EXAMPLE}.")
            self.note(terms, token)
            terms.delta = self.delta_class()
        elif token.kind in _WORDS:
            self.note(terms, token)
            if token.kind == "b" and (opener := self.take(*CLOSER)):
                self.expect("period", wanted="period, as in b(period)")
                self.close(opener)
                token = token._replace(kind="b(period)")
            terms.further.append(token.kind)
        else:
            self.factor(terms, token)
            if token.kind != "." and (sign := self.take("x")):
                other = ("t", "period") if token.kind == "h" else ("h",)
                self.factor(terms, self.expect(*other, wanted=f"{other[0]} to complete 'txh'"))
                self.note(terms, sign)
        if parameter:
            with pointing_at(self.text, token.position):
                check_terms(parameter, terms.further)

    def note(self, terms: _Terms, token: Token) -> None:
        if token.kind in terms.at:
            raise self.error(token, f"{token.kind!r} appears twice in this effect. Keep one.")
        terms.at[token.kind] = token.position
        if "." in terms.at and ("t" in terms.at or "h" in terms.at):
            raise self.error(token, "'.' means constant, so it cannot go with t or h. Remove it.")

    def factor(self, terms: _Terms, token: Token) -> None:
        if token.kind == "period":
            terms.further.append("period")
            token = token._replace(kind="t")
        if token.kind == "t" and "t" in terms.at and "period" in terms.further:
            raise self.error(token, "Time runs by occasion, t, or by period. Keep one.")
        self.note(terms, token)
        if token.kind == "h" and (self.take("_") or self.next.kind in ("number", *CLOSER)):
            position = self.next.position
            levels = self.numbers("the number of levels, as in h2, or a map, as in h(1,2,2)")
            with pointing_at(self.text, position):
                terms.levels = checked_levels(levels)

    def delta_class(self) -> int | None:
        if not (self.take("_") or self.next.kind in ("number", *CLOSER)):
            return None
        start = self.next
        number = self.numbers("a class number, as in delta(2)")
        if isinstance(number, int):
            return number
        if len(number) > 1:
            raise self.error(start, "delta applies to one class. Name one, as in delta(2).")
        return number[0]

    def numbers(self, wanted: str) -> int | tuple[int, ...]:
        """A bare number, or a list of them in brackets."""
        if not (opener := self.take(*CLOSER)):
            return int(self.expect("number", wanted=wanted).value)
        inner = self.numbers(wanted)
        values = [inner] if isinstance(inner, int) else list(inner)
        while self.take(","):
            values.append(int(self.expect("number", wanted=wanted).value))
        self.close(opener, "',' or ")
        return tuple(values)

    def covariates(self, terms: _Terms) -> None:
        name: Token | None = self.expect("name", wanted="names in brackets, as in cov(effort)")
        while name:
            if name.value in terms.covariates:
                raise self.error(name, f"The covariate {name.value!r} is named twice. Keep one.")
            terms.covariates.append(name.value)
            name = self.take("name")

    def resolve(self) -> Spec:
        """Settle the number of classes, and point each conflict at its cause."""
        effects = {name: terms.effect() for name, terms in self.terms.items()}
        h_at = {name: terms.at["h"] for name, terms in self.terms.items() if "h" in terms.at}
        implied = {h_at[name]: e.n_classes for name, e in effects.items() if e.n_classes}
        if self.count:
            count_at, n_classes = self.count.position, int(self.count.value)
        elif h_at and not implied:
            items = {k: f"{k}_{effects[k]}".removesuffix("_.") for k in PARAMETERS if k in effects}
            if "delta" in self.terms["p"].at:
                items["p"] += "+delta" + (f"({n})" if (n := self.terms["p"].delta) else "")
            written = ", ".join(items.values())
            message = f"h needs a number of classes. For two, write '[{written}]_2'."
            raise error_at(self.text, min(h_at.values()), message)
        else:
            count_at, n_classes = max(implied.items(), key=lambda item: item[1], default=(0, 1))

        with pointing_at(self.text, count_at):
            checked_class_count(n_classes)
        for name, position in h_at.items():
            with pointing_at(self.text, position):
                effects[name].level_map(n_classes)
        delta, p = None, self.terms["p"]
        if "delta" in p.at:
            with pointing_at(self.text, p.at["delta"]):
                delta = checked_delta(n_classes - 1 if p.delta is None else p.delta, n_classes)
        with pointing_at(self.text, count_at):
            rho, phi, gamma = (effects.get(name) for name in ("rho", "phi", "gamma"))
            return Spec(rho, phi, effects["p"], n_classes, delta, gamma)
