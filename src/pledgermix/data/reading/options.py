"""The keywords of read_captures, checked once and handed to each reader."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pledgermix._wording import either, flag, listing, option, quote
from pledgermix.data.states import RULES
from pledgermix.errors import DataError

LAYOUTS = ("matrix", "transposed", "sightings", "histories", "mark")
type Column = str | int | None  # False, which is an int, says that there is no such column

_ONLY_FOR = {
    "date_column": ("sightings", "transposed"),
    "seen_column": ("sightings",),
    "state_column": ("sightings",),
    "alias_column": ("sightings",),
    "found_dead": ("sightings",),
    "not_found": ("sightings",),
    "day_starts": ("sightings",),
    "lost": LAYOUTS[:4],
    "ignore_columns": LAYOUTS[:4],
    "undated": ("sightings",),
    "where": LAYOUTS[:4],
    "unidentified": ("sightings",),
    "similar_ids": ("sightings",),
    "occasion_columns": ("matrix",),
    "history_column": ("histories",),
    "freq_column": ("matrix", "histories"),
    "id_column": LAYOUTS[:4],
    "lost_column": LAYOUTS[:4],
    "header": LAYOUTS[:4],
    "sep": LAYOUTS[:4],
    "n_occasions": ("histories", "mark"),
    "groups": ("mark",),
}


@dataclass(frozen=True)
class Export:
    """What the program that wrote a file says about it, beyond which column is which."""

    name: str
    nobody: tuple[str, ...] = ()  # its ids for no known animal, in lower case
    sessions: tuple[int, int] | None = None  # secr's columns of sessions and of occasions
    undated: bool = False  # it lists records whose date is not known


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    layout: str | None = None
    times: Any = None
    surveys: Any = None
    occasions: Any = None
    periods: Any = None
    intervals: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    counts: bool = False
    known_class: Column = None
    class_order: Any = None
    id_column: Any = None
    date_column: Any = None
    occasion_columns: Any = None
    history_column: Column = None
    freq_column: Any = None
    lost_column: Column = None
    seen_column: Column = None
    age_column: Column = None
    state_column: Column = None
    states: bool = False
    keep_states: Any = None
    merge_states: Any = None
    state_rule: str | None = None
    where: Any = None
    undated: str | None = None
    alias_column: Any = None
    lost: Any = None
    found_dead: Any = None
    not_found: Any = None
    day_starts: float | None = None
    ignore_columns: Any = None
    unidentified: Any = None
    similar_ids: str | None = None
    groups: Any = None
    n_occasions: int | None = None
    live_dead: bool | None = None
    header: bool | None = None
    skiprows: int = 0
    sheet: str | int | None = None
    sep: str | None = None
    encoding: str | None = None
    export: Export | None = None  # no keyword: `exports` fills it in
    stored_states: list[str] | None = None  # no keyword: the names that a writer kept

    def __post_init__(self) -> None:
        choices: dict[str, tuple[Any, ...]] = {
            "layout": LAYOUTS,
            "dayfirst": (True, False),
            "counts": (True, False),
            "header": (True, False),
            "states": (True, False),
            "state_rule": RULES,
            "undated": ("drop",),
            "live_dead": (False,),
            "similar_ids": ("merge", "keep", "split"),
        }
        for name, allowed in choices.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                values = " or ".join(map(repr, allowed))
                raise DataError(
                    f"{either(name, flag(name))} is {quote(value)}. It can be {values}."
                )
        for name in ("skiprows", "n_occasions"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Integral) and int(value) >= 0):
                raise DataError(
                    f"{either(name, flag(name))} is {quote(value)}. Give a whole number."
                )
        for name in ("where", "merge_states", "lost", "found_dead", "not_found"):
            if not isinstance(value := getattr(self, name), Mapping | None):
                raise DataError(
                    f"{name} is {quote(value)}. Give a dict from a name to its values, as in "
                    f"{name}={{'name': ['A', 'B']}}."
                )
        hour = self.day_starts
        if hour is not None and not (isinstance(hour, numbers.Real) and 0 <= float(hour) < 24):
            raise DataError(f"{option('day_starts', hour)} is no hour. Give a number below 24.")
        if pd.api.types.is_list_like(self.id_column) and not len(self.id_column):
            raise DataError(f"{option('id_column')} needs at least one column.")
        if self.states and self.counts:
            raise DataError(
                f"A 2 is a state under {option('states', True)}, and a number of sightings under "
                f"{option('counts', True)}. Give one of them."
            )
        if self.intervals is not None and self.times is not None:
            raise DataError(
                f"{option('times')} and {option('intervals')} both say when the occasions were. "
                f"Give one. With {option('times')}, state a robust design with {option('periods')}."
            )
        if self.class_order is not None and not self.known_class:
            raise DataError(
                f"{option('class_order')} needs {option('known_class')}, the column that holds the "
                "labels."
            )

    @property
    def has_states(self) -> bool:
        """Whether the cells of a matrix, or the symbols of a history, are states."""
        return self.states or self.stored_states is not None

    @property
    def only_for_sightings(self) -> bool:
        """Whether a keyword was given that suits no other layout."""
        only = (name for name, layouts in _ONLY_FOR.items() if layouts == ("sightings",))
        return any(getattr(self, name) is not None for name in only)

    @property
    def states_design(self) -> bool:
        """Whether periods or intervals were given."""
        return self.intervals is not None or not (self.periods is None or self.periods is False)

    def check_fit(self, layout: str) -> None:
        """Refuse keywords that this layout would ignore."""
        if self.states and layout == "sightings" and self.state_column is None:
            raise DataError(
                f"Each row is a sighting, so name the sites with {option('state_column')}."
            )
        given = (name for name in _ONLY_FOR if getattr(self, name) is not None)
        idle = [name for name in given if layout not in _ONLY_FOR[name]]
        if idle:
            raise DataError(
                f"{either(listing(idle), ', '.join(map(flag, idle)))} has no meaning for "
                f"{option('layout', layout)}, which is how the data were read. Leave it out, or "
                f"give {option('layout')}."
            )
