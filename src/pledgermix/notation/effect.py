"""How one parameter varies: with time, with class and with covariates."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from pledgermix._wording import whole_number
from pledgermix.errors import SpecError

MAX_CLASSES = 20
KINDS = (".", "t", "h", "t+h", "txh")
#: The further terms, in the order in which they are written, and the parameters that take each.
TERMS = {
    "period": ("p",),
    "year": ("p", "phi"),
    "percapita": ("rho",),
    "s": ("rho", "phi", "p"),
    "age": ("phi", "p"),
    "tsm": ("phi",),
    "i": ("p", "phi"),
    "m": ("gamma",),
    "a": ("phi",),
    "trend": ("rho", "phi", "p", "gamma", "move"),
    "b": ("p",),
    "b(period)": ("p",),
    "b(last)": ("p",),
}
#: The terms that say how t runs, and those that are responses to capture.
CLOCKS, RESPONSES = ("period", "year"), ("b", "b(period)", "b(last)")
#: The terms that sort the animals by their state.
GROUPS = ("s", "age", "tsm")
#: What can be crossed, besides covariates, in the order in which it is written.
FACTORS = ("t", *GROUPS, "trend")
MAX_CUTS, MAX_FACTORS = 20, 4
BARE_NAME = re.compile(r"\w[\w.]*")


@dataclass(frozen=True)
class Effect:
    """The subscript of one parameter, such as the ``t+h2`` of ``p_t+h2``.

    Parameters
    ----------
    kind : {".", "t", "h", "t+h", "txh"}
        Constant, by time, by class, additive in the two, or free in the two.
    covariates : tuple of str
        Names of occasion covariates or of the animals' traits, kept in alphabetical order.
    levels : int or tuple of int, optional
        The K of ``hK``, or the map of ``h(1,2,2)``, counting from 1. Without it each class has
        a level of its own.
    terms : tuple of str
        Any of "i", "trend", "m", "a", "b", "b(period)", "b(last)", "percapita", "s", "age" and
        "tsm", and "period" or "year" if time runs by those.
    cuts : tuple of float
        The ages at which the classes of "age" part.
    crossed : tuple of tuple of str
        The factors of each interaction, as in ``("t", "cov(sex)")``. Each is in the effect too.
    """

    kind: str = "."
    covariates: tuple[str, ...] = ()
    levels: int | tuple[int, ...] | None = None
    terms: tuple[str, ...] = ()
    cuts: tuple[float, ...] = ()
    crossed: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise SpecError(f"An effect's kind is one of {', '.join(KINDS)}, not {self.kind!r}.")
        if self.levels is not None and not self.has_classes:
            raise SpecError(f"The effect {self.kind!r} has no h, so it cannot have levels.")
        object.__setattr__(self, "covariates", _checked_names(self.covariates))
        object.__setattr__(self, "levels", checked_levels(self.levels))
        if not isinstance(self.terms, tuple | list) or not set(self.terms) <= TERMS.keys():
            raise SpecError(f"terms is a tuple of some of {', '.join(TERMS)}, not {self.terms!r}.")
        object.__setattr__(self, "terms", tuple(term for term in TERMS if term in self.terms))
        if sum(term in RESPONSES for term in self.terms) > 1:
            raise SpecError(
                "A response lasts for good, b; for a period, b(period); or until the next survey, "
                "b(last). Keep one."
            )
        if sum(term in CLOCKS for term in self.terms) > self.has_time:
            raise SpecError("'period' and 'year' say how t runs. Give one, and a kind with a t.")
        if ("age" in self.terms) != bool(self.cuts):
            raise SpecError("The term 'age' and its cuts go together, as in age(1, 3).")
        object.__setattr__(self, "cuts", checked_cuts(self.cuts))
        object.__setattr__(self, "crossed", self._checked_crossings())

    def _checked_crossings(self) -> tuple[tuple[str, ...], ...]:
        """The interactions in their usual order, without those that another one holds."""
        own = [*"t" * self.has_time, *(x for x in self.terms if x in FACTORS)]
        own += [as_factor(name) for name in self.covariates]
        sets = {frozenset(factors) for factors in self.crossed}
        if not all(2 <= len(factors) <= MAX_FACTORS and factors <= {*own} for factors in sets):
            raise SpecError(
                f"An interaction crosses from 2 to {MAX_FACTORS} of the effect's own factors."
            )
        largest = (factors for factors in sets if not any(factors < other for other in sets))
        places = sorted(sorted(map(own.index, factors)) for factors in largest)
        return tuple(tuple(own[k] for k in some) for some in places)

    @property
    def contrasts(self) -> list[tuple[str, ...]]:
        """The groups by state, and then every interaction that `crossed` implies."""
        found: list[tuple[str, ...]] = [(term,) for term in self.terms if term in GROUPS]
        for size in range(2, MAX_FACTORS + 1):
            found += [x for own in self.crossed for x in itertools.combinations(own, size)]
        return list(dict.fromkeys(found))

    @property
    def clock(self) -> str:
        """What t runs by: "period", "year", or else "t"."""
        return next((term for term in self.terms if term in CLOCKS), "t")

    @property
    def has_time(self) -> bool:
        """Whether the effect has a ``t``. Covariates do not count."""
        return "t" in self.kind

    @property
    def has_classes(self) -> bool:
        """Whether the effect has an ``h``."""
        return "h" in self.kind

    @property
    def n_classes(self) -> int | None:
        """The number of classes that ``hK`` (at least) or a map (exactly) asks for, if any."""
        return len(self.levels) if isinstance(self.levels, tuple) else self.levels

    def level_map(self, n_classes: int) -> tuple[int, ...]:
        """The level of each of `n_classes` classes, counting from 0.

        Raises
        ------
        SpecError
            If the effect does not fit that many classes.
        """
        n_classes = checked_class_count(n_classes)
        if isinstance(self.levels, tuple):
            if len(self.levels) != n_classes:
                raise SpecError(
                    f"{self._class_term()} maps {len(self.levels)} classes, but the model has "
                    f"{n_classes}. Give one level for each class."
                )
            return tuple(level - 1 for level in self.levels)
        n_levels = self.levels or (n_classes if self.has_classes else 1)
        if n_levels > n_classes:
            raise SpecError(
                f"{self._class_term()} needs at least {n_levels} classes, but the model has "
                f"{n_classes}. Use fewer levels or more classes."
            )
        return tuple(min(g, n_levels - 1) for g in range(n_classes))

    def __str__(self) -> str:
        crossed = {factor for factors in self.crossed for factor in factors}
        kind = self.kind
        if "t" in crossed and kind != "txh":
            kind = "h" if self.has_classes else "."
        terms = [] if kind == "." else [kind.replace("h", self._class_term())]
        terms = [term.replace("t", self.clock) for term in terms]
        terms += map(self._spelled, self.crossed)
        terms += [self._spelled([x]) for x in self.terms if x not in (*CLOCKS, *crossed)]
        if alone := [name for name in self.covariates if as_factor(name) not in crossed]:
            terms.append(f"cov({', '.join(map(_quoted, alone))})")
        return "+".join(terms) or "."

    def _spelled(self, factors: Iterable[str]) -> str:
        words = {"t": self.clock, "age": f"age({', '.join(map(spelled_age, self.cuts))})"}
        names = [_quoted(name) for name in map(covariate_in, factors) if name]
        others = [words.get(factor, factor) for factor in factors if not covariate_in(factor)]
        return "x".join(others + ([f"cov({'*'.join(names)})"] if names else []))

    def _class_term(self) -> str:
        if isinstance(self.levels, tuple):
            return f"h({','.join(map(str, self.levels))})"
        return f"h{self.levels or ''}"


def as_factor(name: str) -> str:
    """A covariate or trait as a factor of an interaction."""
    return f"cov({name})"


def covariate_in(factor: str) -> str:
    """The inverse of `as_factor`, which is empty for any other factor."""
    return factor[4:-1] if factor.startswith("cov(") else ""


def spelled_age(age: float) -> str:
    """An age in its shortest plain digits."""
    return f"{age:.9f}".rstrip("0").rstrip(".")


def simplest(effect: Effect, n_classes: int) -> Effect:
    """The shortest effect that means the same in a model of `n_classes` classes."""
    level_map = effect.level_map(n_classes)
    n_levels = max(level_map) + 1
    if n_levels == 1:
        return replace(effect, kind="t" if effect.has_time else ".", levels=None)
    short = replace(effect, levels=None if n_levels == n_classes else n_levels)
    return short if short.level_map(n_classes) == level_map else effect


def check_terms(parameter: str, terms: Iterable[str], crossed: Iterable[Any] = ()) -> None:
    """Refuse a term, or an interaction, that belongs to another parameter."""
    for factors in crossed:
        if parameter not in ("phi", "p") and (parameter, {*factors}) != ("rho", {"t", "s"}):
            also = " but for rho_txs" if parameter == "rho" else ""
            raise SpecError(f"Interactions belong to phi and p{also}. Join these terms with +.")
        if parameter == "phi" and "t" in factors and "year" in terms:
            raise SpecError(
                "Under phi_year an interval can lie in two years, so year cannot be crossed. Add "
                "the other term with +, or cross it with t."
            )
    for term in terms:
        if parameter not in (owners := TERMS[term]):
            cure = f"Write {owners[0]}_{term}."
            if term == "period":
                cure = f"{parameter} changes only between periods in any case, so write t."
            elif (parameter, term) == ("p", "tsm"):
                cure = "For detection just after a capture, write p_b(last)."
            elif (parameter, term) == ("move", "s"):
                cure = "move has a chance for each pair of states in any case."
            whose = " or ".join(owners)
            raise SpecError(f"The term {term} belongs to {whose}, not to {parameter}. {cure}")


def checked_class_count(value: object) -> int:
    """`value` as a number of classes within the limit."""
    count = whole_number("The number of classes", value, error=SpecError)
    if not 1 <= count <= MAX_CLASSES:
        raise SpecError(f"A model has from 1 to {MAX_CLASSES} classes.")
    return count


def checked_levels(levels: object) -> int | tuple[int, ...] | None:
    """`levels` as the K of ``hK`` or as a map from classes to levels."""
    if levels is None:
        return None
    if not isinstance(levels, tuple | list):
        count = whole_number("The number of levels", levels, error=SpecError)
        if count < 2:
            raise SpecError("h needs at least two levels. Write h2, or leave h out.")
        return checked_class_count(count)
    level_map = tuple(whole_number("A level", level, error=SpecError) for level in levels)
    checked_class_count(len(level_map))
    used = sorted(set(level_map))
    if len(used) < 2:
        raise SpecError(
            "A map lists the level of every class and uses at least two, as in h(1,2,2). "
            "To give only the number of levels, write it as in h2."
        )
    if used != list(range(1, len(used) + 1)):
        closed = ",".join(str(used.index(level) + 1) for level in level_map)
        raise SpecError(f"Levels count from 1 and skip no number. Did you mean 'h({closed})'?")
    return level_map


def checked_cuts(cuts: Any) -> tuple[float, ...]:
    """`cuts` as rising ages above 0."""
    listed = isinstance(cuts, tuple | list) and all(isinstance(cut, Real) for cut in cuts)
    ages = tuple(round(float(cut), 9) for cut in cuts) if listed else (math.nan,)
    if len(ages) > MAX_CUTS or not all(a < b for a, b in itertools.pairwise((0, *ages, math.inf))):
        raise SpecError(
            f"The ages at which the classes part rise from above 0, and are at most {MAX_CUTS}. "
            "age(1, 3) gives the classes under 1, from 1 to 3, and from 3 on."
        )
    return ages


def _checked_names(names: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(names, tuple | list) or not all(isinstance(n, str) and n for n in names):
        raise SpecError(f"covariates must be a tuple of names, none empty, not {names!r}.")
    if len(set(names)) < len(names):
        raise SpecError(f"A covariate is named twice in {names!r}. Name each once.")
    return tuple(sorted(names, key=lambda name: (name.casefold(), name)))


def _quoted(name: str) -> str:
    return name if BARE_NAME.fullmatch(name) else '"' + name.replace('"', '""') + '"'
