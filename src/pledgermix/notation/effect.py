"""How one parameter varies: with time, with class and with covariates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pledgermix._wording import whole_number
from pledgermix.errors import SpecError

MAX_CLASSES = 20
KINDS = (".", "t", "h", "t+h", "txh")
#: The further terms, in the order in which they are written, and the parameters that take each.
TERMS = {
    "period": ("p",),
    "i": ("p", "phi"),
    "m": ("gamma",),
    "a": ("phi",),
    "trend": ("rho", "phi", "p", "gamma"),
    "b": ("p",),
    "b(period)": ("p",),
}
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
        Any of "i", "trend", "m", "a", "b" and "b(period)", and "period" if time runs by periods.
    """

    kind: str = "."
    covariates: tuple[str, ...] = ()
    levels: int | tuple[int, ...] | None = None
    terms: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise SpecError(f"An effect's kind is one of {', '.join(KINDS)}, not {self.kind!r}.")
        if self.levels is not None and not self.has_classes:
            raise SpecError(f"The effect {self.kind!r} has no h, so it cannot have levels.")
        object.__setattr__(self, "covariates", _checked_names(self.covariates))
        object.__setattr__(self, "levels", checked_levels(self.levels))
        if not isinstance(self.terms, tuple | list) or not set(self.terms) <= TERMS.keys():
            raise SpecError(f"terms is a tuple of some of {', '.join(TERMS)}, not {self.terms!r}.")
        if {"b", "b(period)"} <= set(self.terms):
            raise SpecError("A response lasts for good, b, or for a period, b(period). Keep one.")
        if "period" in self.terms and not self.has_time:
            raise SpecError("The term 'period' says how t runs, so the kind must have a t.")
        object.__setattr__(self, "terms", tuple(term for term in TERMS if term in self.terms))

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
        kind = self.kind.replace("t", "period" if "period" in self.terms else "t")
        terms = [] if self.kind == "." else [kind.replace("h", self._class_term())]
        terms += [term for term in self.terms if term != "period"]
        if self.covariates:
            terms.append(f"cov({', '.join(map(_quoted, self.covariates))})")
        return "+".join(terms) or "."

    def _class_term(self) -> str:
        if isinstance(self.levels, tuple):
            return f"h({','.join(map(str, self.levels))})"
        return f"h{self.levels or ''}"


def simplest(effect: Effect, n_classes: int) -> Effect:
    """The shortest effect that means the same in a model of `n_classes` classes."""
    level_map = effect.level_map(n_classes)
    n_levels = max(level_map) + 1
    if n_levels == 1:
        return replace(effect, kind="t" if effect.has_time else ".", levels=None)
    short = replace(effect, levels=None if n_levels == n_classes else n_levels)
    return short if short.level_map(n_classes) == level_map else effect


def check_terms(parameter: str, terms: Iterable[str]) -> None:
    """Refuse a term that belongs to another parameter."""
    for term in terms:
        if parameter not in (owners := TERMS[term]):
            cure = f"Write {owners[0]}_{term}."
            if term == "period":
                cure = f"{parameter} changes only between periods in any case, so write t."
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


def _checked_names(names: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(names, tuple | list) or not all(isinstance(n, str) and n for n in names):
        raise SpecError(f"covariates must be a tuple of names, none empty, not {names!r}.")
    if len(set(names)) < len(names):
        raise SpecError(f"A covariate is named twice in {names!r}. Name each once.")
    return tuple(sorted(names, key=lambda name: (name.casefold(), name)))


def _quoted(name: str) -> str:
    return name if BARE_NAME.fullmatch(name) else '"' + name.replace('"', '""') + '"'
