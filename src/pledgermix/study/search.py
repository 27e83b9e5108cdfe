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
from pledgermix.notation.effect import checked_class_count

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


def _spec(rho: Effect, phi: Effect, p: Effect, gamma: Effect, n_classes: int, delta: Any) -> Spec:
    if isinstance(delta, bool | np.bool_):
        delta = n_classes - 1 if delta else None
    return Spec(rho, phi, p, n_classes, delta, gamma)


def grid(rho: Any, phi: Any, p: Any, n_classes: Any, delta: Any, gamma: Any = None) -> list[Spec]:
    """The distinct valid specs among all combinations, with a warning for a value left unused."""
    axes: dict[str, list[Any]] = {
        name: [_effect(name, text) for text in _choices(name, given)]
        for name, given in {"rho": rho, "phi": phi, "p": p, "gamma": gamma}.items()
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


def specs_for(data: CaptureData, lists: tuple, gamma: Any) -> list[Spec]:
    """The specs for these data, from the lists for rho, phi, p, n_classes and delta.

    The default search takes in a detection of each animal's own, and RPT or for a closed study the
    classical models. It leaves out classes that differ only in entry, which repeat M1's answer.
    """
    lists = tuple(_choices(name, x) for name, x in zip(_NAMES, lists, strict=True))
    usual = [own == _choices("", default) for own, default in zip(lists, _DEFAULT, strict=True)]
    auto = isinstance(gamma, str) and gamma == "auto"
    if data.n_periods == 1:
        if not (usual[0] and usual[1] and auto):
            raise SpecError("A closed study has only p. Leave out rho, phi and gamma.")
        classical = map(parse, ["[p_t+i]", "[p]", "[p_b]", "[p_h]_2", "[p_i]"] * all(usual))
        return [*grid([None], [None], *lists[2:]), *classical]
    if auto:
        repeats = 2 < data.n_periods < data.n_occasions
        gamma = [None, "m" if data.n_periods > 3 else "."] if repeats else None
    rho, phi, p, n_classes, delta = lists
    specs = grid(rho, phi, p, n_classes, delta, gamma)
    if specs != grid(*_DEFAULT, gamma):
        return specs
    specs = [spec for spec in specs if not _differ_only_in_entry(spec)]
    one_class = (spec for spec in specs if spec.n_classes == 1)
    own = [dataclasses.replace(spec, p=parse_effect("t+i")) for spec in one_class]
    return [*specs, *own, *([parse("RPT")] if auto else [])]
