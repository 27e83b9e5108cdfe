"""The specs that `explore` tries."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.notation import Effect, Spec, parse, parse_effect
from pledgermix.notation.effect import checked_class_count, spelled_age

MAX_COMBINATIONS = 10_000
#: The search that is made unless one of its lists is changed.
_DEFAULT = ("txh", (".", "h"), ("t", "t+h"), (1, 2, 3), False)
_NAMES = ("rho", "phi", "p", "n_classes", "delta")
Effects = str | Effect | Iterable[str | Effect]


def _choices(name: str, given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    choices = list(itertools.islice(given, MAX_COMBINATIONS + 1)) if several else [given]
    if not choices:
        raise SpecError(f"{name} lists nothing. Give it at least one value, or leave it out.")
    return choices


def _effect(name: str, text: Any) -> Effect | None:
    try:
        return None if text is None and name != "p" else parse_effect(text)
    except SpecError as error:
        raise SpecError(f"Among the effects for {name}: {error}") from None


def _spec(rho: Any, phi: Any, p: Effect, gamma: Any, move: Any, n_classes: int, delta: Any) -> Spec:
    if isinstance(delta, bool | np.bool_):
        delta = n_classes - 1 if delta else None
    return Spec(rho, phi, p, n_classes, delta, gamma, move=move)


def grid(
    rho: Any, phi: Any, p: Any, n_classes: Any, delta: Any, gamma: Any = None, move: Any = None
) -> list[Spec]:
    """The distinct valid specs among all combinations, with a warning for a value left unused."""
    axes: dict[str, list[Any]] = {
        name: [_effect(name, text) for text in _choices(name, given)]
        for name, given in {"rho": rho, "phi": phi, "p": p, "gamma": gamma, "move": move}.items()
    }
    axes["n_classes"] = [checked_class_count(n) for n in _choices("n_classes", n_classes)]
    axes["delta"] = _choices("delta", delta)
    if not all(isinstance(value, Integral | np.bool_ | None) for value in axes["delta"]):
        raise SpecError(f"delta takes False, True, a class's number or a list, not {delta!r}.")
    if (size := math.prod(map(len, axes.values()))) > MAX_COMBINATIONS:
        raise SpecError(
            f"These lists make {size:,} combinations, and the limit is {MAX_COMBINATIONS:,}. "
            "Shorten them."
        )
    specs, used, refused = [], set(), {}
    for combination in itertools.product(*axes.values()):
        values = [f"{name}={value}" for name, value in zip(axes, combination, strict=True)]
        try:
            specs.append(_spec(*combination))
            used.update(values)
        except SpecError as error:
            refused.update(dict.fromkeys(values, error))
    if not specs:
        raise SpecError(f"No combination is a valid model. {next(iter(refused.values()))}")
    for value, reason in refused.items():
        if value not in used:
            warnings.warn(f"No valid model has {value}. {reason}", stacklevel=4)
    return list(dict.fromkeys(specs))


def _differ_only_in_entry(spec: Spec) -> bool:
    rates = (effect for name, effect in spec.effects.items() if name != "rho")
    return spec.n_classes > 1 and not any(max(own.level_map(spec.n_classes)) for own in rates)


def _ages(data: CaptureData) -> list[str]:
    """The terms that set the youngest apart, for survival and then for detection, if ages vary."""
    if data.ages is None or np.ptp(data.ages) == 0:
        return []
    # The youngest leave their class just before a year is up, as surveys may come early.
    step = 0.9 if data.has_dates else 1
    return [f"age({spelled_age(math.floor(data.ages.min()) + step + k)})" for k in (0, 1)]


def _of_marked(data: CaptureData) -> list[str]:
    """The usual conditional models: MARK's first four, the cures for its two tests, and ages."""
    found = ["[phi, p]", "[phi_t, p]", "[phi, p_t]", "[phi_t, p_t]", "[phi, p_t+b(last)]"]
    found += ["[phi_h, p_t]_2", "[phi, p_t+h]_2"]
    if data.n_periods > 2:
        found += ["[phi_tsm, p_t]", "[phi_tsm, p_t+b(last)]", "[phi_tsm, p_t+h]_2"]
    if ages := _ages(data):
        pairs = itertools.product(("", "t+"), ("", f"+{ages[1]}"))
        found += [f"[phi_{time}{ages[0]}, p_t{on_p}]" for time, on_p in pairs]
    return found


def _at_sites(conditional: bool, data: CaptureData) -> list[str]:
    """The usual models of several sites or states."""
    one = ["phi, p_s, move", "phi_s, p_s, move", "phi, p_t+s, move", "phi_s, p_txs, move"]
    two = ["phi_h, p_t+s, move", "phi, p_t+h+s, move", "phi, p_t+s, move_h"]
    if conditional:
        one += [f"phi_s+{x}, p_t+s, move" for x in ["tsm"] * (data.n_periods > 2) + _ages(data)[:1]]
    entry = "" if conditional else "rho_txh+s, "
    return [f"[{entry}{text}]_{G}" for G, texts in enumerate([one, two], 1) for text in texts]


def specs_for(data: CaptureData, lists: tuple, gamma: Any, move: Any = None) -> list[Spec]:
    """The specs for these data, from the lists for rho, phi, p, n_classes and delta.

    The default search takes in a detection of each animal's own, and RPT or for a closed study the
    classical models. It leaves out classes that differ only in entry, which repeat M1's answer.
    Conditional fits and several sites have usual models of their own.
    """
    lists = tuple(_choices(name, x) for name, x in zip(_NAMES, lists, strict=True))
    usual = [own == _choices("", default) for own, default in zip(lists, _DEFAULT, strict=True)]
    auto = isinstance(gamma, str) and gamma == "auto"
    if by_site := isinstance(move, str) and move == "auto":
        by_site = len(data.state_names or ()) > 1 and data.n_periods > 1
        move = "." if by_site else None
    if data.n_periods == 1:
        if not (usual[0] and usual[1] and auto and move is None):
            raise SpecError("A closed study has only p. Leave out rho, phi, gamma and move.")
        classical = map(parse, ["[p_t+i]", "[p]", "[p_b]", "[p_h]_2", "[p_i]"] * all(usual))
        return [*grid([None], [None], *lists[2:]), *classical]
    if auto:
        repeats = 2 < data.n_periods < data.n_occasions
        gamma = [None, "m" if data.n_periods > 3 else "."] if repeats else None
    rho, phi, p, n_classes, delta = lists
    conditional = rho == [None]
    if all(usual[1:]) and (by_site or move is None) and (conditional or (usual[0] and by_site)):
        texts = _at_sites(conditional, data) if by_site else _of_marked(data)
        away = [_effect("gamma", text) for text in _choices("gamma", gamma)]
        return [dataclasses.replace(parse(text), gamma=x) for text in texts for x in away]
    specs = grid(rho, phi, p, n_classes, delta, gamma, move)
    if specs != grid(*_DEFAULT, gamma):
        return specs
    specs = [spec for spec in specs if not _differ_only_in_entry(spec)]
    one_class = (spec for spec in specs if spec.n_classes == 1)
    own = [dataclasses.replace(spec, p=parse_effect("t+i")) for spec in one_class]
    return [*specs, *own, *([parse("RPT")] if auto else [])]
