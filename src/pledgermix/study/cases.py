"""The data sets of a study, simulated or supplied, each with what is known to be true of it."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.data.labels import key
from pledgermix.errors import DataError
from pledgermix.fit import Fit
from pledgermix.model import Model
from pledgermix.notation import Effect, Spec
from pledgermix.simulation import Scenario, Simulation, Truth, simulate
from pledgermix.study.engine import task_seed

DEFAULT_REPLICATES = 50


@dataclass(frozen=True, eq=False)
class Target:
    """What a fit is held against. Any part may be unknown."""

    values: dict[str, NDArray] = field(default_factory=dict)  # N_super among them
    expected_N: float = np.nan
    classes: NDArray | None = None  # of the seen animals, from 0
    class_names: tuple[str, ...] | None = None
    spec: Spec | None = None
    time_unit: str = "year"


@dataclass(frozen=True, eq=False)
class Case:
    """One data set, or why its simulation gave none."""

    data: CaptureData | None
    target: Target
    error: str | None = None


def _from_truth(data: CaptureData, truth: Truth) -> Target:
    if tuple(truth.classes.index) != data.ids:
        raise DataError("its truth belongs to other animals than its data.")
    values = {name: np.asarray(value) for name, value in truth.values.items()}
    values |= {"N_super": np.array(truth.N_super), "N_class": truth.N_class.to_numpy()}
    classes = truth.classes.cat.codes.to_numpy()
    return Target(values, truth.expected_N, classes, truth.class_names, truth.spec, truth.time_unit)


def _from_mapping(data: CaptureData, truth: Mapping[str, Any]) -> Target:
    given = dict(truth)
    time_unit, names = given.pop("time_unit", "year"), given.pop("class_names", None)
    labels, classes = given.pop("classes", None), None
    data.lags(time_unit)
    if labels is not None:
        if names is None:
            raise DataError("classes needs class_names too, from the least faithful class up.")
        classes = pd.Index(names).get_indexer(pd.Index(list(labels)))
        if len(classes) != data.n_animals or (classes < 0).any():
            raise DataError(f"classes must hold one of {list(names)} for each seen animal.")
    try:
        values = {name: np.array(value, float) for name, value in given.items()}
        expected_N = float(values.pop("expected_N", values.get("N_super", np.nan)))
        too_few = float(values.get("N_super", np.inf)) < data.n_animals
    except (TypeError, ValueError):
        raise DataError("true values must be numbers, and N_super a single one.") from None
    if too_few:
        raise DataError(f"N_super is {values['N_super']:g}, but {data.n_animals} were seen.")
    return Target(values, expected_N, classes, names and tuple(names), None, time_unit)


def _case(item: Any, where: str) -> Case:
    data, truth = item if isinstance(item, tuple | list) and len(item) == 2 else (item, {})
    if isinstance(truth, Real):
        truth = {"N_super": truth}
    if not isinstance(data, CaptureData) or not isinstance(truth, Truth | Mapping):
        raise DataError(
            f"{where} must be a CaptureData, or a pair of one and its truth: a Truth, a true "
            "N_super, or a mapping such as {'N_super': 200, 'delta': 0.7}."
        )
    try:
        read: Any = _from_truth if isinstance(truth, Truth) else _from_mapping
        target = read(data, truth)
    except DataError as error:
        raise DataError(f"{where}: {error}") from None
    return Case(data, target)


def cases_of(name: str, source: Any, replicates: int | None, seed: int) -> list[Case]:
    """The data sets of one scenario. Each simulated one has a seed of its own."""
    if isinstance(source, Scenario | Model | Fit):
        source = partial(simulate, source)
    if callable(source):
        cases = []
        for replicate in range(1, (replicates or DEFAULT_REPLICATES) + 1):
            try:
                item = source(random_seed=task_seed(seed, "data", name, replicate))
            except DataError as error:
                cases.append(Case(None, Target(), str(error)))
            else:
                cases.append(_case(item, f"Data set {replicate} of {name!r}"))
        if all(case.error for case in cases):
            raise DataError(f"The scenario {name!r} gave no data set. {cases[0].error}")
        return cases

    items = [source] if isinstance(source, CaptureData | Simulation) else source
    if isinstance(items, str) or not isinstance(items, Sequence) or not items:
        raise DataError(
            f"The scenario {name!r} must be a Scenario, a Model, a Fit, a function of "
            "random_seed, or a list of data sets that is not empty."
        )
    if not all(isinstance(item, CaptureData | tuple | list) for item in items):
        raise DataError(f"The scenario {name!r} must list data sets, or (data, truth) pairs.")
    if replicates and replicates > len(items):
        raise DataError(f"replicates is {replicates}, but {name!r} has {len(items)} data sets.")
    numbered = enumerate(items[:replicates], 1)
    return [_case(item, f"Data set {replicate} of {name!r}") for replicate, item in numbered]


def design_of(data: CaptureData, effects: Iterable[Effect]) -> dict[str, Any]:
    """What a fingerprint leaves out: any periods, and any ages or traits that `effects` use."""
    found: dict[str, Any] = {"periods": list(data.periods)} if data.periods else {}
    effects = list(effects)
    if data.ages is not None and any(effect.cuts for effect in effects):
        found["ages"] = hashlib.sha256(data.ages.round(9).tobytes()).hexdigest()
    names, traits = {key(name) for effect in effects for name in effect.covariates}, data.traits
    if traits is not None and names.intersection(map(key, traits)):
        found["traits"] = hashlib.sha256(traits.to_csv(float_format="%.9g").encode()).hexdigest()
    return found


def digest(cases: Sequence[Case], effects: Sequence[Effect] = ()) -> str:
    """A fingerprint of the data sets and their truths, to nine digits of each number."""
    total = hashlib.sha256()
    for case in cases:
        data, target = case.data, case.target
        parts: list[Any] = [target.class_names, str(target.spec), target.time_unit]
        numbers = target.values | {"expected_N": target.expected_N, "classes": target.classes}
        for name, values in sorted(numbers.items()):
            parts += [name, *(f"{x:.9g}" for x in np.asarray(values, float).ravel())]
        if data is not None:
            covariates = data.covariates
            parts += [data.fingerprint, data.class_names]
            parts.append(None if covariates is None else covariates.to_csv(float_format="%.9g"))
            parts += design_of(data, effects).items()
        total.update(repr(parts).encode())
    return total.hexdigest()[:24]
