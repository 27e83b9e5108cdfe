"""Read the values that a user gives for a `Scenario`, and account for every one of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.components.covariates import CROSSED, in_slots, predictors
from pledgermix.data import CaptureData
from pledgermix.data.clocks import clock_of
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors.variables import POSITIVE, REAL, UNIT
from pledgermix.processes import Process

_WORDS = {UNIT: "from 0 to 1", POSITIVE: "finite and not negative", REAL: "finite"}


@dataclass
class FixedValues:
    """The values for a model. Each is checked as it is read, and `finish` refuses the rest.

    A block adds to `reported` its values as a fit would give them, and one block sets `M`.
    `provided` and `built` are as in `Context`.
    """

    model: str
    class_names: tuple[str, ...]
    surveys: CaptureData
    process: Process
    time_unit: str
    rng: np.random.Generator
    _values: Mapping[str, Any]
    _ranges: Mapping[str, tuple[float, float]]

    def __post_init__(self) -> None:
        self.n_classes, self.M = len(self.class_names), 0
        self.reported: dict[str, NDArray] = {}
        self.provided: dict[str, NDArray] = {}
        self.built: dict[str, NDArray] = {}
        self._read = set[str]()

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def one_of(self, **meanings: str) -> str:
        """The one of several alternatives that was given."""
        present = [name for name in meanings if name in self]
        if len(present) > 1:
            raise SpecError(f"{' and '.join(present)} say the same thing. Give only one of them.")
        if not present:
            options = ", or ".join(f"{name} ({meaning})" for name, meaning in meanings.items())
            raise SpecError(f"To simulate {self.model}, give {options}.")
        return present[0]

    def _numbers(self, name: str, value: Any) -> NDArray:
        self._read.add(name)
        low, high = self._ranges[name]
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            raise SpecError(f"{name} must be numbers, in rows of one length: {value!r}.") from None
        if not (np.isfinite(array) & (array >= low) & (array <= high)).all():
            allowed = _WORDS.get((low, high), f"from {low} to {high}")
            raise SpecError(f"{name} must be {allowed}, but is {value!r}.")
        return array

    def _array(self, name: str) -> NDArray:
        """The numbers under `name`, with anything keyed by class put in the classes' order."""
        value = self._values[name]
        labels = value.index if isinstance(value, pd.Series | pd.DataFrame) else ()
        if len(labels) and all(isinstance(label, str) for label in labels):
            value = {label: value.loc[label] for label in labels}
        if isinstance(value, Mapping):
            if value.keys() != set(self.class_names):
                raise SpecError(
                    f"{name} names {list(value)}, but the classes are {list(self.class_names)}."
                )
            value = [value[label] for label in self.class_names]
        return self._numbers(name, value)

    def number(self, name: str) -> float:
        """A single number."""
        array = self._array(name)
        if array.ndim:
            raise SpecError(f"{name} must be one number, not {self._values[name]!r}.")
        return float(array)

    def count(self, name: str) -> int:
        """A whole number of animals or rows."""
        value = self.number(name)
        if not value.is_integer() or not 1 <= value < 2**53:
            raise SpecError(f"{name} must be a whole number from 1, not {value:g}.")
        return int(value)

    def _to_classes(self, name: str, rows: NDArray, levels: tuple[int, ...]) -> NDArray | None:
        """A row for each class, from one for each level or class. None if it is neither."""
        if len(rows) == max(levels) + 1:
            return rows[list(levels)]
        if len(rows) != len(levels):
            return None
        if not np.array_equal(rows, rows[[levels.index(level) for level in levels]]):
            raise SpecError(
                f"{name} differs between classes that share it in {self.model}. Give them one "
                "value, or change the spec."
            )
        return rows

    def by_class(self, name: str, effect: Effect) -> NDArray:
        """G values, from one for each level of `effect` or for each class."""
        levels = effect.level_map(self.n_classes)
        array = np.atleast_1d(self._array(name))
        result = self._to_classes(name, array, levels) if array.ndim == 1 else None
        if result is None:
            n = max(levels) + 1
            what = f"{n} values, from the least faithful class up" if n > 1 else "one value"
            raise SpecError(f"In {self.model}, {name} needs {what}, but has shape {array.shape}.")
        return result

    def is_series(self, name: str, effect: Effect) -> bool:
        """Whether `name` runs over time, where it might also be one value for each level."""
        array = self._array(name)
        return array.ndim == 2 or (effect.kind == "t" and array.size > 1)

    def series(self, name: str, effect: Effect, n: int, each: str) -> NDArray:
        """G × n values: one series for all classes, or under ``txh`` one for each level."""
        G, array = self.n_classes, self._array(name)
        levels = effect.level_map(G) if effect.kind == "txh" else (0,) * G
        if array.shape in ((), (n,)):
            return np.broadcast_to(array, (G, n))
        result = self._to_classes(name, array, levels) if array.shape[1:] == (n,) else None
        if result is None:
            rows = f", in one row or {max(levels) + 1}" if max(levels) else ""
            raise SpecError(
                f"{name} needs {n} values, one for each {each}{rows}, but has shape {array.shape}."
            )
        return result

    def regression(self, on: str, effect: Effect) -> NDArray:
        """The term that covariates and a trend add at each time. The traits' is provided."""
        name = f"beta_{on}"
        design = predictors(self.surveys, self.process, on, effect, self.time_unit)
        if not design.names:
            return np.zeros(len(design.over_time))
        beta = self.coefficients(name, design.names) * design.scale
        if len(design.of_traits):
            self.provided[f"traits_on_{on}"] = design.of_traits @ beta
        contrast = design.of_slots @ beta
        if design.in_time:
            clock = clock_of(self.surveys, on, effect.clock)
            series = self.crossed(CROSSED[on], (len(design.in_time), len(clock.labels)))
            contrast = contrast + in_slots(self.process, on, design, series[:, clock.step[:, 0]])
        self.provided[f"{on}_contrast"] = contrast
        return design.over_time @ beta

    def drawn_series(self, sd: str, shape: tuple[int, ...]) -> NDArray:
        """Time effects with the spread that was given, which sum to zero along the last axis."""
        drawn = self.rng.normal(0, self.number(sd), shape)
        return drawn - drawn.mean(axis=-1, keepdims=True)

    def crossed(self, name: str, shape: tuple[int, ...]) -> NDArray:
        """Several series of time effects, as given or drawn. They are reported."""
        options = {name: f"time effects of the shape {shape}", f"{name}_sd": "to draw them"}
        given = self.one_of(**options) == name
        self.reported[name] = (
            self.shaped(name, shape) if given else self.drawn_series(f"{name}_sd", shape)
        )
        return self.reported[name]

    def shaped(self, name: str, shape: tuple[int, ...]) -> NDArray:
        """An array of this shape, whose first axis may be left out if its rows are alike."""
        array = self._array(name)
        if array.shape not in (shape, shape[1:]):
            raise SpecError(
                f"{name} needs the shape {shape[1:]} or {shape}, but has {array.shape}."
            )
        return np.broadcast_to(array, shape)

    def coefficients(self, name: str, columns: list[str], n_classes: int = 1) -> NDArray:
        """One for each column, or for each of several classes in turn. They are reported."""
        example = "{" + ", ".join(f"{column!r}: ..." for column in columns) + "}"
        value = self._values[self.one_of(**{name: f"the covariates' effects, as {example}"})]
        if isinstance(value, Mapping | pd.Series) and set(value.keys()) == set(columns):
            value = [value[column] for column in columns]
        elif pd.api.types.is_list_like(value) or len(columns) > 1:
            raise SpecError(f"Give {name} as {example}, not as {value!r}.")
        beta = self._numbers(name, value).T.ravel()
        if len(beta) != n_classes * len(columns):
            some = f"{n_classes} numbers, one for each class after the first,"
            raise SpecError(
                f"{name} needs {some if n_classes > 1 else 'one number'} for each of {columns}."
            )
        self.reported[name] = beta
        return beta

    def required(self, name: str, meaning: str, dims: tuple[str, ...] = ()) -> NDArray:
        """One number, or an array with these dims, which is reported as it is."""
        array = self._array(self.one_of(**{name: meaning}))
        shape = self.process.shape(dims, self.n_classes, self.surveys.n_occasions)
        if array.shape not in ((), shape):
            wanted = f" or have the shape {shape}" if shape else ""
            raise SpecError(f"{name} must be one number{wanted}, not {self._values[name]!r}.")
        self.reported[name] = np.broadcast_to(array, shape)
        return self.reported[name]

    def finish(self) -> None:
        """Refuse values that nothing has read."""
        if unused := [name for name in self._values if name not in self._read]:
            used = ", ".join(name for name in self._values if name in self._read)
            raise SpecError(
                f"{self.model} is complete with {used}, and has no use for {', '.join(unused)}. "
                "Leave that out, or change the spec."
            )
