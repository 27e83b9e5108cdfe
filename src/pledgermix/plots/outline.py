"""What the picture of a model says: the names of its states, and the labels of its arrows."""

import itertools
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from pledgermix._wording import joined
from pledgermix.notation import Effect, parse_effect
from pledgermix.notation.effect import CLOCKS
from pledgermix.plots.style import short
from pledgermix.processes.ages import OfAge, age_labels
from pledgermix.processes.axis import Axis
from pledgermix.processes.base import Process
from pledgermix.processes.dims import BY_CLASS
from pledgermix.structure import Structure

MOST_STATES, _LONGEST_FORMULA = 5, 18
_LOWERED = str.maketrans("0123456789t", "₀₁₂₃₄₅₆₇₈₉ₜ")
_SIGNS = {"Add": " + ", "Sub": " − ", "Mul": " ", "TrueDiv": " / "}
#: The symbol, the block's role and the words of each rate.
_RATES = {
    "rho": ("ρ", "recruitment", "entry"),
    "phi": ("φ", "survival", "survival"),
    "p": ("p", "detection", "detection"),
}


class ClassRow(NamedTuple):
    """One class. `before` is the state ahead of being present. What the model lacks is empty."""

    name: str
    before: str
    entry: str
    detection: str
    leaving: str


class StateRow(NamedTuple):
    """One axis: each state's name and a remark, and the label of the arrow between two of them."""

    name: str
    states: list[tuple[str, str]]
    arrows: dict[tuple[int, int], str]


def _effects(structure: Structure) -> dict[str, Effect | str]:
    """How each rate that the model has varies, or else the text of the user's block for it."""
    if spec := structure.spec:
        return {rate: effect for rate, effect in spec.effects.items() if rate in _RATES}
    found: dict[str, Effect | str] = {}
    for rate, (_, role, _) in _RATES.items():
        if text := dict(structure.blocks).get(role):
            ours = re.fullmatch(rf"{role.title()}\('([^'\\]*)'\)", text)
            found[rate] = parse_effect(ours[1]) if ours else text
    return found


def _has_more(effect: Effect | str) -> bool:
    """Whether a rate may depend on more than the class and the time."""
    return isinstance(effect, str) or bool(effect.covariates or {*effect.terms} - {*CLOCKS})


def _symbol(rate: str, effect: Effect | str | None, g: int, G: int) -> str:
    """A rate of class g, as in φ₂ₜ. It is empty if the model has no such rate."""
    if effect is None:
        return ""
    below = ""
    if isinstance(effect, Effect):
        below = f"{effect.level_map(G)[g] + 1 if effect.has_classes else ''}{'t' * effect.has_time}"
    return _RATES[rate][0] + below.translate(_LOWERED) + ("*" if _has_more(effect) else "")


def class_rows(structure: Structure) -> list[ClassRow]:
    """A row for each class."""
    rows, names, effects = [], structure.class_names, _effects(structure)
    for g, name in enumerate(names):
        entry, phi, p = (_symbol(rate, effects.get(rate), g, len(names)) for rate in _RATES)
        before = "first\ncapture" if structure.conditional else entry and "not yet\nentered"
        p = f"(1 − δ) {p}" if structure.quantity("delta").of_class == name else p
        name = f"{name}, w{str(g + 1).translate(_LOWERED)}" if len(names) > 1 else "all animals"
        rows.append(ClassRow(name, before, entry, p, phi and f"1 − {phi}"))
    return rows


def key_to(structure: Structure, has_states: bool) -> str:
    """Sentences that say how to read the picture."""
    effects, several = _effects(structure), len(structure.class_names) > 1
    words = [f"{_RATES[rate][0]} is {_RATES[rate][2]}" for rate in effects]
    if several:
        words.append("w is a class's share")
    if structure.quantity("delta").of_class:
        words.append("δ is the chance of being away")
    said = [f"Here {joined(words, None)}."]
    if any(isinstance(x, Effect) and x.has_classes for x in effects.values()):
        said.append("A rate's number shows which classes share it.")
    if any(isinstance(x, Effect) and x.has_time for x in effects.values()):
        said.append("A t marks a rate that varies with time.")
    for rate, effect in effects.items():
        if _has_more(effect):
            text = effect if isinstance(effect, str) else f"{rate}_{effect}"
            said.append(f"{_RATES[rate][0]}* follows {short(text, 70)}.")
    if structure.spec and structure.spec.w_cov:
        said.append(f"w depends on {joined(map(short, structure.spec.w_cov))}.")
    if has_states:
        said.append(
            "An animal that is present is also in one state of each lower row, and leaves it"
        )
        said.append("over an interval with the chance on an arrow.")
    return " ".join(said)


def _written(x: Any, outermost: bool = True) -> str | None:
    """A tensor as arithmetic on named ones, if it is no more than that."""
    if x.name:
        return x.name
    if x.owner is None:
        return f"{x.data.item():g}" if x.data.size == 1 else None
    op, inputs = x.owner.op, x.owner.inputs
    if type(op).__name__ in ("DimShuffle", "Subtensor"):
        return _written(inputs[0], outermost)
    sign = _SIGNS.get(type(getattr(op, "scalar_op", None)).__name__)
    if not sign or None in (parts := [_written(own, False) for own in inputs]):
        return None
    text = sign.join(map(str, parts))
    return text if outermost or sign == " " else f"({text})"


def _formula(x: Any) -> str:
    """A short label for a chance: its formula, or else the quantities that it depends on."""
    from pytensor.graph.traversal import ancestors

    if not hasattr(x, "owner"):
        return f"{x:g}" if isinstance(x, Real) else "fixed"
    if (text := _written(x)) and (x.name or len(text) <= _LONGEST_FORMULA):
        return short(text, 22)
    return short(f"f({', '.join(sorted({own.name for own in ancestors([x]) if own.name}))})", 22)


def _state_row(axis: Axis, variables: Mapping[str, Any]) -> StateRow:
    import pytensor.tensor as pt

    v = {
        name: pt.tensor(
            axis.symbols.get(name, name), shape=[None] * (len(dims) + (dims == BY_CLASS))
        )
        for name, dims in ({"log_survival": "gt", "log_entry": "gt"} | dict(variables)).items()
    }
    axis.entry(v)  # an error, if a saved fit lacks the code of its behaviour
    remarks = dict.fromkeys(axis.survival(v, v["log_survival"]), "its own φ")
    remarks |= {x: f"seen with {_formula(p)}" for x, p in axis.detection(v, v["p"]).items()}
    remarks |= dict.fromkeys(axis.away, "never seen")
    ways = [(a, b, _formula(x)) for a, row in axis.moves(v).items() for b, x in row.items()]
    ways += [(*pair, "if seen") for pair in axis.after_capture.items()]
    ways += [(*pair, "if missed") for pair in axis.after_miss.items()]
    states = [(name, remarks.get(name, "")) for name in axis.states]
    arrows: dict[tuple[int, int], str] = {}
    for source, target, label in ways:
        pair = axis.states.index(source), axis.states.index(target)
        if source != target and label != "0":
            arrows[pair] = f"{arrows[pair]}, or {label}" if pair in arrows else label
    return StateRow(axis.name, states, arrows)


def _age_row(axis: OfAge) -> StateRow:
    """The classes of age, which say more than the cohorts that are its states."""
    labels = age_labels(sorted({cut for cuts in axis.cuts.values() for cut in cuts}))
    arrows = dict.fromkeys(itertools.pairwise(range(len(labels))), "with age")
    return StateRow(axis.name, [(label, "") for label in labels], arrows)


def _shortened(row: StateRow) -> StateRow:
    if len(row.states) <= MOST_STATES:
        return row
    last = MOST_STATES - 1
    arrows = {
        (min(a, last), min(b, last)): label if max(a, b) < last else ""
        for (a, b), label in row.arrows.items()
        if min(a, b) < last
    }
    return StateRow(row.name, [*row.states[:last], (f"{len(row.states) - last} more", "")], arrows)


def state_rows(process: Process) -> list[StateRow]:
    """A row for each axis."""
    return [
        _shortened(_age_row(x) if isinstance(x, OfAge) else _state_row(x, process.variables))
        for x in process.axes
    ]
