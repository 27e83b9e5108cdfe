"""Tokens to a `Spec`, by recursive descent.

::

    spec   = alias | [alias ":"] model
    model  = "(" model ")" [count] | item {[","] item}
    item   = "{" item "}" | ("rho" | "phi" | "p" | "gamma" | "move") [["_" | "+"] sum]
           | "w" ["_"] "cov" names | "switch"
    sum    = term {"+" term}
    term   = "(" sum ")" | "." | factor {"x" factor} | "delta" [count]
           | "i" | "m" | "a" | "percapita" | "b" ["(" ("period" | "last") ")"]
    factor = "t" | "period" | "year" | "h" [count | map] | "s" | "age" cuts | "tsm" | "trend"
           | "cov" names

Any kind of bracket may stand for the round ones.
"""

import itertools
from dataclasses import dataclass, field

from pledgermix.errors import SpecError
from pledgermix.notation.effect import (
    CLOCKS,
    FACTORS,
    Effect,
    as_factor,
    check_terms,
    checked_class_count,
    checked_cuts,
    checked_levels,
)
from pledgermix.notation.messages import EFFECTS, EXAMPLE, error_at, pointing_at
from pledgermix.notation.scanner import CLOSER, Token, scan
from pledgermix.notation.spec import (
    ALIASES,
    CJS,
    PARAMETERS,
    POPAN,
    Spec,
    check_classes,
    checked_delta,
)

_WORDS = ("i", "m", "a", "b", "percapita")
_FACTORS = (*FACTORS, *CLOCKS, "h", "cov")
_TERMS = (".", *_FACTORS, "delta", *_WORDS, *CLOSER)
_ITEMS = (*PARAMETERS, "w", "switch")
_NAMED = {**ALIASES, "POPAN": POPAN, "CJS": CJS}


def parse(text: str | Spec) -> Spec:
    """Read a model written in Pledger's notation.

    Parameters
    ----------
    text : str or Spec
        A spec, typed or pasted as Unicode or LaTeX, or an alias: ``"RPT"``, ``"M1"`` to
        ``"M10"``, ``"POPAN"``, ``"CJS"``. A `Spec` is returned as it is.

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
    cuts: tuple[float, ...] = ()
    crossed: list[tuple[str, ...]] = field(default_factory=list)
    #: The terms as they were written, each as the set of its factors.
    written: set[frozenset[str]] = field(default_factory=set)

    def effect(self) -> Effect:
        sign = "x" if "x" in self.at else "+"
        kind = sign.join(factor for factor in "th" if factor in self.at) or "."
        named = (tuple(dict.fromkeys(self.covariates)), self.levels, tuple(self.further))
        return Effect(kind, *named, self.cuts, tuple(self.crossed))


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text = text
        self.tokens = tokens
        self.index = 0
        self.terms: dict[str, _Terms] = {}
        self.of_classes: dict[str, _Terms] = {}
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
        elif self.next.kind == "s" and "phi" in kinds:
            message += " Did you mean 'phi'?"
        elif self.next.kind == "switch":
            message += " switch stands by itself, after a comma."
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
        if word := self.take("rpt", "popan", "cjs"):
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
            if token.kind in _ITEMS:
                seen.append(token.kind)
        seen = [name for name in seen if name in PARAMETERS]
        if seen != ["p"] and (missing := [name for name in ("phi", "p") if name not in seen]):
            raise self.error(
                self.tokens[-1],
                f"The spec lacks {' and '.join(missing)}. It names rho, phi and p, each with its "
                f"effect or bare if constant, as in {EXAMPLE}. A fit that is conditional on first "
                "capture has no rho, and only a closed study has p alone.",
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
        while self.take(",") or self.next.kind in _ITEMS:
            if self.next.kind in ("end", *CLOSER.values()):
                break  # a trailing comma
            self.item()

    def encloses_several(self) -> bool:
        """Whether the next bracket holds the model, and not one parameter as in ``{p_t}``."""
        depth = parameters = 0
        for token in self.tokens[self.index :]:
            depth += (token.kind in CLOSER) - (token.kind in CLOSER.values())
            parameters += token.kind in _ITEMS
            if depth == 0:
                break
        return parameters > 1 or parameters == sum(t.kind in _ITEMS for t in self.tokens)

    def item(self) -> None:
        if opener := self.take("{"):
            self.item()
            self.close(opener)
            return
        if token := self.take("w", "switch"):
            self.class_item(token)
            return
        name = self.expect(*PARAMETERS, wanted="rho, phi, p, gamma or move").kind
        self.terms[name] = _Terms()
        if self.take("_", "+") or self.next.kind in _TERMS:
            self.sum(self.terms[name], name)

    def class_item(self, token: Token) -> None:
        terms = self.of_classes[token.kind] = _Terms({token.kind: token.position})
        if token.kind == "w":
            self.take("_")
            self.expect("cov", wanted="the traits that the classes depend on, as in w_cov(sex)")
            for factors in self.covariates(terms):
                self.write(terms, token, factors)
            if terms.crossed:
                raise self.error(token, "w takes no interaction. Separate its traits by commas.")
        if self.next.kind in ("_", "+"):
            message = "switch has one rate, and takes no effect. Write it alone."
            if token.kind == "w":
                message = "w depends only on traits. List them all in one, as in w_cov(sex, size)."
            raise self.error(self.next, message)

    def sum(self, terms: _Terms, parameter: str) -> None:
        self.term(terms, parameter)
        while self.take("+"):
            self.term(terms, parameter)

    def term(self, terms: _Terms, parameter: str) -> None:
        token = self.expect(*_TERMS, wanted=f"an effect ({EFFECTS})")
        if token.kind in CLOSER:
            self.sum(terms, parameter)
            self.close(token, "'+' or ")
        elif token.kind == "delta":
            if parameter != "p":
                raise self.error(token, f"delta belongs to p in a whole spec, as in {EXAMPLE}.")
            self.note(terms, token)
            terms.delta = self.delta_class()
        elif token.kind in _WORDS:
            self.note(terms, token)
            if token.kind == "b" and (opener := self.take(*CLOSER)):
                span = self.expect("period", "last", wanted="period or last, as in b(last)")
                self.close(opener)
                token = token._replace(kind=f"b({span.kind})")
            terms.further.append(token.kind)
        elif token.kind == ".":
            self.note(terms, token)
        else:
            self.product(terms, token)
        with pointing_at(self.text, token.position):
            if parameter:
                check_terms(parameter, terms.further, terms.crossed)
            terms.effect()

    def product(self, terms: _Terms, first: Token) -> None:
        """Factors joined by x. A list of covariates gives a product for each."""
        parts = [self.factor(terms, first)]
        while self.take("x"):
            token = self.expect(*_FACTORS, wanted="a factor after x, as in txh or txcov(sex)")
            parts.append(self.factor(terms, token))
        for some in itertools.product(*parts):
            self.write(terms, first, tuple(itertools.chain(*some)))

    def write(self, terms: _Terms, token: Token, factors: tuple[str, ...]) -> None:
        own = frozenset(factors)
        within = own < {"t", "h"} and "x" in terms.at
        holds = own == {"t", "h"} and any(other < own for other in terms.written)
        if own in terms.written or len(own) < len(factors) or within or holds:
            if token.kind in ("cov", "w"):
                raise self.error(token, f"A covariate is named twice in {factors[-1]}. Keep one.")
            raise self.error(token, f"{factors[-1]!r} appears twice in this effect. Keep one.")
        terms.written.add(own)
        if own == {"t", "h"}:
            terms.at["x"] = token.position
        elif "h" in own and len(own) > 1:
            raise self.error(
                token,
                "h is crossed only with time, as in txh. Add the other term with +, or let a trait "
                "bear on the class with w_cov.",
            )
        elif len(own) > 1:
            terms.crossed.append(factors)

    def note(self, terms: _Terms, token: Token) -> None:
        if token.kind in terms.at and token.kind not in FACTORS:
            raise self.error(token, f"{token.kind!r} appears twice in this effect. Keep one.")
        terms.at[token.kind] = token.position
        if "." in terms.at and ("t" in terms.at or "h" in terms.at):
            raise self.error(token, "'.' means constant, so it cannot go with t or h. Remove it.")

    def factor(self, terms: _Terms, token: Token) -> list[tuple[str, ...]]:
        if token.kind == "cov":
            return self.covariates(terms)
        if token.kind in ("t", *CLOCKS):
            clock = next((term for term in terms.further if term in CLOCKS), "t")
            if "t" in terms.at and clock != token.kind:
                raise self.error(token, "Time runs by occasion, t, by period or by year. Keep one.")
        if token.kind not in ("t", "h"):
            terms.further += [token.kind] * (token.kind not in terms.further)
        token = token._replace(kind="t") if token.kind in CLOCKS else token
        self.note(terms, token)
        if token.kind == "age":
            self.cuts(terms)
        if token.kind == "h" and (self.take("_") or self.next.kind in ("number", *CLOSER)):
            position = self.next.position
            levels = self.numbers("the number of levels, as in h2, or a map, as in h(1,2,2)")
            with pointing_at(self.text, position):
                terms.levels = checked_levels(levels)
        return [(token.kind,)]

    def cuts(self, terms: _Terms) -> None:
        wanted = "the ages at which the classes part, as in age(1) or age(1, 3)"
        opener = self.expect(*CLOSER, wanted=wanted)
        ages = [float(self.expect("cut", wanted=wanted).value)]
        while self.take(","):
            ages.append(float(self.expect("cut", wanted=wanted).value))
        self.close(opener, "',' or ")
        with pointing_at(self.text, opener.position):
            if terms.cuts not in ((), checked_cuts(ages)):
                raise SpecError("One parameter has one set of age classes. Give the same ages.")
            terms.cuts = checked_cuts(ages)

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

    def covariates(self, terms: _Terms) -> list[tuple[str, ...]]:
        """The items of a list in ``cov(...)``, each as the factors that it crosses."""
        items: list[tuple[str, ...]] = []
        name: Token | None = self.expect("name", wanted="names in brackets, as in cov(effort)")
        while name:
            crossed = items.pop() if self.tokens[self.index - 2].kind == "by" else ()
            items.append((*crossed, as_factor(name.value)))
            terms.covariates.append(name.value)
            self.take("by")
            name = self.take("name")
        return items

    def resolve(self) -> Spec:
        """Settle the number of classes, and point each conflict at its cause."""
        effects = {name: terms.effect() for name, terms in self.terms.items()}
        traits = tuple(self.of_classes.get("w", _Terms()).covariates)
        switch = "switch" in self.of_classes
        h_at = {name: terms.at["h"] for name, terms in self.terms.items() if "h" in terms.at}
        implied = {h_at[name]: e.n_classes for name, e in effects.items() if e.n_classes}
        if self.count:
            count_at, n_classes = self.count.position, int(self.count.value)
        elif h_at and not implied:
            items = {k: f"{k}_{effects[k]}".removesuffix("_.") for k in PARAMETERS if k in effects}
            if "delta" in self.terms["p"].at:
                items["p"] += "+delta" + (f"({n})" if (n := self.terms["p"].delta) else "")
            items |= {"w": f"w_{Effect(covariates=traits)}"} if traits else {}
            written = ", ".join([*items.values(), *(["switch"] if switch else [])])
            message = f"h needs a number of classes. For two, write '[{written}]_2'."
            raise error_at(self.text, min(h_at.values()), message)
        else:
            count_at, n_classes = max(implied.items(), key=lambda item: item[1], default=(0, 1))

        with pointing_at(self.text, count_at):
            checked_class_count(n_classes)
        for name, position in h_at.items():
            with pointing_at(self.text, position):
                effects[name].level_map(n_classes)
        for name, terms in self.of_classes.items():
            with pointing_at(self.text, terms.at[name]):
                closed = name == "switch" and "phi" not in effects
                check_classes("w_cov" if name == "w" else name, n_classes, closed=closed)
        delta, p = None, self.terms["p"]
        if "delta" in p.at:
            with pointing_at(self.text, p.at["delta"]):
                delta = checked_delta(n_classes - 1 if p.delta is None else p.delta, n_classes)
        with pointing_at(self.text, count_at):
            rho, phi, _, gamma, move = map(effects.get, PARAMETERS)
            return Spec(rho, phi, effects["p"], n_classes, delta, gamma, traits, switch, move)
