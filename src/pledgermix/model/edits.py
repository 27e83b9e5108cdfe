"""What a user has done to `pymc_model` since its blocks built it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Variable

from pledgermix._wording import joined
from pledgermix.errors import SpecError
from pledgermix.sampling.tape.lowering import constant_values

_LIKELIHOOD = ("y", "n_seen")


def _same(x: Any, y: Any) -> bool:
    return np.shape(x) == np.shape(y) and np.asarray(x).tobytes() == np.asarray(y).tobytes()


def _data_of(model: pm.Model) -> dict[str, NDArray]:
    return {var.name: var.get_value() for var in model.data_vars if isinstance(var, SharedVariable)}


def _observed(model: pm.Model) -> list[NDArray]:
    return constant_values(
        [model.rvs_to_values[model[name]] for name in _LIKELIHOOD if name in model]
    )


@dataclass(frozen=True, eq=False)
class Settings:
    """The changes that another build can take over: of `pm.Data`, and of initial values."""

    data: dict[str, tuple[NDArray, NDArray]]  # as built, and as set
    initial: dict[str, Any]

    def __eq__(self, other: Any) -> bool:
        return self.data.keys() == other.data.keys() and all(
            _same(value, other.data[name][1]) for name, (_, value) in self.data.items()
        )

    def apply(self, model: pm.Model, *, same_shapes: bool) -> None:
        """Make the changes in a model that has just been built."""
        for name, built in _data_of(model).items():
            before, value = self.data.get(name, (built, built))
            if not _same(before, built):
                raise SpecError(
                    f"pm.set_data changed {name!r}, but the new model builds it with other values, "
                    "so the change may not apply. Build the new Model yourself, and set it again."
                )
            model[name].set_value(value)
        for name, value in self.initial.items() if same_shapes else ():
            model.set_initval(model[name], value)


class Snapshot:
    """A model as its blocks left it."""

    def __init__(self, model: pm.Model) -> None:
        self._model, self._variables = model, dict(model.named_vars)
        self._transforms = dict(model.rvs_to_transforms)
        self._initial, self._data = dict(model.rvs_to_initial_values), _data_of(model)
        self._free, self._observed = [rv.name for rv in model.free_RVs], _observed(model)

    def is_part_of(self, model: pm.Model) -> bool:
        """Whether `model` is that model, with at most additions and new `settings`."""
        return (
            model is self._model
            and all(model.named_vars.get(name) is var for name, var in self._variables.items())
            and all(model.rvs_to_transforms.get(rv) is own for rv, own in self._transforms.items())
            and all(x.shape == self._data.get(name, x).shape for name, x in _data_of(model).items())
        )

    def is_all_of(self, model: pm.Model) -> bool:
        """As `is_part_of`, with no additions."""
        return len(model.named_vars) == len(self._variables) and self.is_part_of(model)

    def settings(self) -> Settings:
        """What has been set since."""
        data = {name: (self._data[name], x) for name, x in _data_of(self._model).items()}
        initial = {
            rv.name: value
            for rv, value in self._model.rvs_to_initial_values.items()
            if value is not self._initial[rv] and not isinstance(value, Variable)
        }
        return Settings({name: pair for name, pair in data.items() if not _same(*pair)}, initial)

    def check_successor(self, model: pm.Model) -> None:
        """Refuse a model, such as one from `pm.do`, that has lost parameters or has other data."""
        free, observed = ({rv.name for rv in rvs} for rvs in (model.free_RVs, model.observed_RVs))
        lost = {*self._free} - free | self._variables.keys() - model.named_vars.keys()
        if lost := sorted(lost | (self._variables.keys() & {*_LIKELIHOOD}) - observed):
            raise SpecError(
                f"In pymc_model, {joined(lost)} can no longer be sampled or observed as built, as "
                "after pm.do or pm.observe. To fix a parameter, give it a narrow prior or write a "
                "block that returns its value. To sample this model as it is, use pm.sample."
            )
        if not all(map(np.array_equal, _observed(model), self._observed)):
            raise SpecError(
                "pymc_model observes other histories than the model's data. To fit those, use "
                "model.replace(data=...)."
            )
