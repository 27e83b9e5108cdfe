"""The site or state that each capture showed: check them, merge them, and choose among them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import count, listing, option, quote, suggestion
from pledgermix.data.classes import fold, unknown_labels
from pledgermix.data.labels import time_labels
from pledgermix.data.limits import MAX_STATES
from pledgermix.data.notes import Notes
from pledgermix.data.reading.cells import several, spell
from pledgermix.data.validation import as_list, frozen
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

type Index = NDArray[np.intp]

UNRECORDED = -1
RULES = ("most", "first", "last", "unknown")
#: The columns in which the writers keep a sighting's state, the names, and a survey's effort.
STATE_COLUMN, NAMES_COLUMN, EFFORT_COLUMN = "observed_state", "state_names", "state_effort"
#: How a MARK file spells states 1, 2, ...
SYMBOLS = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def checked_states(data: "CaptureData", states: Any, names: Any, effort: Any) -> dict[str, Any]:
    """The attributes for states, held to agree with the rest of `data`."""
    if states is None:
        if names is not None or effort is not None:
            raise DataError("Names and effort are for states. Give the states too.")
        return {}
    codes = _numbers(states, "states", data.y.shape, "an animal")
    if names is None:
        names = range(1, int(codes.max().clip(1, MAX_STATES)) + 1)
    names = tuple(spell(name).strip() for name in as_list(names, "The names of the states"))
    unnamed = unknown_labels(()) & set(map(fold, names))
    if len(set(names)) < len(names) or unnamed or not 0 < len(names) <= MAX_STATES:
        raise DataError(
            f"The states are named {listing(names)}. Give each a name of its own, up to the limit "
            f"of {MAX_STATES}. An unknown state has no name, and is -1."
        )
    valid = np.isin(codes, range(UNRECORDED, len(names) + 1)) & ((codes != 0) == (data.y == 1))
    for i, t in np.argwhere(~valid)[:1]:
        raise DataError(
            f"states holds {codes[i, t]:g} for the animal {quote(data.ids[i])} on occasion "
            f"{t + 1}, where y is {data.y[i, t]}. Give 0 where an animal was not seen, and "
            f"elsewhere its state from 1 to {len(names)}, or -1 if that was not recorded."
        )
    found = {"states": frozen(codes.astype(np.int8)), "state_names": names}
    if effort is None:
        return found
    if isinstance(effort, pd.DataFrame) and sorted(map(spell, effort.index)) == sorted(names):
        effort = effort.rename(index=spell).loc[list(names)]
    effort = _numbers(effort, "The effort", (len(names), data.n_occasions), "a state")
    if (effort < 0).any():
        raise DataError("The effort is negative somewhere. Give 0 where a site was not surveyed.")
    effort = effort * data.surveyed.astype(float)
    animal, occasion = np.nonzero(data.y)
    check_surveyed(effort, animal, occasion, codes[animal, occasion], data.ids, names, data.times)
    if effort.any(axis=0).sum() < 2:
        raise DataError("Only 1 occasion has any effort; at least 2 are needed.")
    return found | {"state_effort": frozen(effort), "surveyed": frozen(effort.any(axis=0))}


def _numbers(values: Any, name: str, shape: tuple[int, ...], row: str) -> np.ndarray:
    try:
        array = np.asarray(values)
        array = array if array.dtype.kind in "iu" else array.astype(float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape or not np.isfinite(array).all():
        raise DataError(
            f"{name} must be a table of {shape[0]:,} by {shape[1]:,} numbers, with a row for "
            f"{row} and a column for an occasion, and none missing."
        )
    return array


def check_surveyed(
    effort: np.ndarray,
    animal: Index,
    occasion: Index,
    state: np.ndarray,
    ids: Sequence[str],
    names: Sequence[str],
    times: pd.Index,
) -> None:
    """Refuse a sighting at a site that had no effort then."""
    site = np.where(state > 0, state - 1, effort.argmax(axis=0)[occasion]).astype(np.intp)
    wrong = np.flatnonzero(effort[site, occasion] == 0)
    for k in wrong[:1]:
        there = [names[s] for s in np.flatnonzero(effort[:, occasion[k]]).tolist()]
        place = f" at {quote(names[site[k]])}" if state[k] > 0 else ""
        raise DataError(
            f"The animal {quote(ids[animal[k]])} was seen{place} on "
            f"{time_labels(times)[occasion[k]]}, when {listing(there) or 'no site'} was surveyed "
            f"({count(len(wrong), 'sighting')} at a site that was not surveyed). Add that survey "
            "and its effort to the table of surveys, or correct the sighting's site or date."
        )


def _position(name: Any, names: Sequence[str]) -> int:
    text = spell(name).strip()
    found = [k for k, other in enumerate(names) if other == text]
    found = found or [k for k, other in enumerate(names) if fold(other) == fold(text)]
    if not found:
        raise DataError(f"No site or state is named {quote(text)}. {suggestion(text, names)}")
    return found[0]


def merging(names: Sequence[str], groups: Any) -> tuple[Index, list[str]]:
    """The new number of each state from 1, or -1 if it becomes unknown, and the new names."""
    if not isinstance(groups, Mapping):
        raise DataError(
            f"To merge states, map each new name to the old ones, as in {{'north': ['A', 'B']}}, "
            f"not {quote(groups)}."
        )
    target: dict[int, str] = {}
    for new, members in groups.items():
        for k in (_position(member, names) for member in several(members)):
            if target.setdefault(k, spell(new).strip()) != spell(new).strip():
                raise DataError(f"{quote(names[k])} is merged into two states. Choose one.")
    renamed = [target.get(k, name) for k, name in enumerate(names)]
    staying = {name for name, new in zip(names, renamed, strict=True) if name == new}
    # A state that takes others in stays in its place.
    placed = (
        new for name, new in zip(names, renamed, strict=True) if name == new or new not in staying
    )
    merged = [new for new in dict.fromkeys(placed) if fold(new) not in unknown_labels(())]
    number = {name: s for s, name in enumerate(merged, 1)}
    return np.array([number.get(new, UNRECORDED) for new in renamed], np.intp), merged


def keeping(names: Sequence[str], wanted: Any) -> tuple[Index, list[str]]:
    """The new number of each state from 1, or 0 if it is left out, and the new names."""
    kept = list(dict.fromkeys(_position(name, names) for name in several(wanted)))
    if not kept:
        raise DataError(f"Name at least one state to keep, of {listing(names, 12)}.")
    number = np.zeros(len(names), np.intp)
    number[kept] = np.arange(len(kept)) + 1
    return number, [names[k] for k in kept]


def summed_effort(effort: np.ndarray, number: Index, n_states: int) -> np.ndarray:
    """The effort of new states, from that of the old ones with these new numbers."""
    return (number == np.arange(1, n_states + 1)[:, None]) @ effort


def renumbered(data: "CaptureData", regroup: Callable[..., Any], how: Any) -> dict[str, Any]:
    """The fields for states after `merging` or `keeping`."""
    if data.states is None or data.state_names is None:
        raise DataError(
            f"The data have no sites or states. Read them with {option('state_column')}, or use "
            "with_states."
        )
    number, names = regroup(data.state_names, how)
    effort = data.state_effort
    # Where some sites are left out, an animal at an unknown one may have been at any of them.
    states = np.r_[0, number, UNRECORDED if number.all() else 0].astype(np.int8)[data.states]
    effort = None if effort is None else summed_effort(effort, number, len(names))
    return {"states": states, "state_names": names, "state_effort": effort}


def note_left_out(elsewhere: int, unrecorded: int, names: Sequence[str], notes: Notes) -> None:
    """Count the sightings that keeping some states leaves out."""
    notes.left_out(elsewhere, f"in other states than {listing(names)}", "sighting")
    notes.left_out(unrecorded, "in an unknown state, which may be another", "sighting", warn=True)


def one_state_each(
    shape: tuple[int, int],
    cells: tuple[Index, Index],
    state: np.ndarray,
    when: np.ndarray,
    rule: str | None,
    notes: Notes,
) -> tuple[NDArray[np.int8], Index]:
    """A table with one state in each cell, and the sightings in cells that had several.

    `when` orders the sightings, and those that share it count once. Without a rule, the cells
    that had several states hold any one of them.
    """
    if rule is not None and rule not in RULES:
        raise DataError(f"{option('state_rule', rule)} is no rule. Use one of {listing(RULES)}.")
    table, cell, known = np.zeros(shape, np.int8), np.ravel_multi_index(cells, shape), state > 0
    flat = table.ravel()
    flat[cell] = UNRECORDED
    flat[cell[known]] = state[known]
    disputed = np.unique(cell[known & (flat[cell] != state)])
    clashes = np.flatnonzero(known & np.isin(cell, disputed))
    if rule is not None and len(disputed):
        rows = pd.DataFrame({"cell": cell, "state": state, "when": when}).iloc[clashes]
        scores = rows.groupby(["cell", "state"])["when"].agg(
            {"first": "min", "last": "max"}.get(rule, "nunique")
        )
        best = (-scores if rule == "first" else scores).groupby("cell").idxmax()
        flat[disputed] = UNRECORDED if rule == "unknown" else [s for _, s in best]
        notes.add(
            f"The rule {rule!r} settled {count(len(disputed), 'case')} of an animal in several "
            "states at once."
        )
    return table, clashes


def two_states(
    clashes: Index, cells: tuple[Index, Index], state: np.ndarray, ids: Any, names: Any, spans: Any
) -> str:
    """The question about an animal in two states. `spans` words each column of the cells."""
    animal, column = cells[0][clashes], cells[1][clashes]
    same = (animal == animal[0]) & (column == column[0])
    n = len(np.unique(np.c_[animal, column], axis=0))
    return (
        f"The animal {quote(ids[animal[0]])} is at more than one site or state "
        f"({listing(names[s - 1] for s in np.unique(state[clashes][same]))}) {spans[column[0]]} "
        f"({count(n, 'such case')}). Give {option('state_rule', 'most')} for the one in which it "
        f"was seen most, {option('state_rule', 'first')} or {option('state_rule', 'last')}, or "
        f"{option('state_rule', 'unknown')} to leave it open."
    )


def pooled_states(
    data: "CaptureData", group: Index, spans: list[str], rule: str | None, notes: Notes
) -> tuple[NDArray[np.int8], str]:
    """One state for each animal and group of occasions, and the question if that needs a rule."""
    assert data.states is not None
    animal, occasion = np.nonzero(data.y)
    cells, state = (animal, group[occasion]), data.states[animal, occasion]
    table, clashes = one_state_each(
        (data.n_animals, len(spans)), cells, state, occasion, rule, notes
    )
    if rule is not None or not len(clashes):
        return table, ""
    return table, two_states(clashes, cells, state, data.ids, data.state_names, spans)


def settled_in_periods(data: "CaptureData", rule: str | None, notes: Notes) -> "CaptureData":
    """Give an animal one state in each period by the rule, or else warn where it has several."""
    if data.states is None or data.periods is None:
        return data
    spans = [f"within period {k + 1}, when nothing moves" for k in range(data.n_periods)]
    table, question = pooled_states(data, data.period_index, spans, rule, notes)
    if question:
        notes.warn(question)
    if rule is None:
        return data
    return data.replace(states=np.where(data.states > 0, table[:, data.period_index], data.states))


def check_has_states(data: "CaptureData", rule: str | None) -> None:
    """Refuse a rule that would have nothing to act on."""
    if rule is not None and data.states is None:
        raise DataError(f"{option('state_rule')} is for data with sites or states. Leave it out.")
