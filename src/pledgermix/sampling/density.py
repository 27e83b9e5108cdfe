"""A model's log-density over one vector of unconstrained values, recorded as a tape."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Variable

from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.evaluation import evaluate, observations, split_columns, starting_values
from pledgermix.sampling.swaps import Classes
from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape.lowering import constant_values, lower
from pledgermix.sampling.tape.program import Program
from pledgermix.sampling.tempering import LIKELIHOOD


@dataclass(frozen=True)
class Density:
    """A model's log-density and gradient over one vector of unconstrained values."""

    recorded: Program  # its last input is the power of the likelihood, 1 / ĉ
    start: NDArray
    shapes: dict[Variable, tuple[int, ...]]
    variables: dict[str, Variable]  # each free variable, in terms of the unconstrained values
    classes: Classes
    dispersion: float = 1.0

    @functools.cached_property
    def program(self) -> Program:
        """The log-density and its gradient."""
        return self.recorded.with_last_input(1 / self.dispersion)

    def constrain(self, positions: NDArray) -> dict[str, NDArray]:
        """The free variables at each row of `positions`."""
        columns = split_columns(positions, list(self.shapes.values()))
        inputs = dict(zip(self.shapes, columns, strict=True))
        return dict(zip(self.variables, evaluate([*self.variables.values()], inputs), strict=True))


def _check_variables(model: pm.Model) -> None:
    for rv in model.basic_RVs:
        if not isinstance(rv.type, pt.TensorType):
            raise UnsupportedError(f"{rv.name}, a variable of pymc.dims")
    for rv in model.free_RVs:
        if rv.dtype != "float64":
            raise UnsupportedError(f"{rv.name}, a parameter of type {rv.dtype}")


def density_of(model: pm.Model, coordinates: Coordinates | None = None) -> Density:
    """Record the model's log-density. Raises `UnsupportedError` if a tape cannot express it."""
    _check_variables(model)
    coordinates = coordinates or Coordinates()
    transforms = model.rvs_to_transforms | coordinates.transforms
    given = starting_values(model, coordinates.start)
    points = [pt.as_tensor(x) for x in given.values()]
    for k, rv in enumerate(given):
        if transforms[rv]:
            points[k] = transforms[rv].forward(points[k], *rv.owner.inputs)
    start = constant_values(points, given | observations(model))
    shapes = {var: value.shape for var, value in zip(model.value_vars, start, strict=True)}

    # This is Model.logp, with the transforms open to change.
    mapping = {"rvs_to_values": model.rvs_to_values, "rvs_to_transforms": transforms}
    terms = transformed_conditional_logp(model.basic_RVs, **mapping)
    power, pairs = pt.dscalar(), zip(model.basic_RVs, terms, strict=True)
    sums = [power * x.sum() if rv.name in LIKELIHOOD else x.sum() for rv, x in pairs]
    sums += [term.sum() for term in replace_rvs_by_values(model.potentials, **mapping)]
    program, _ = lower([pt.add(*sums, 0.0)], shapes | {power: ()}, gradient=True)
    names = [rv.name for rv in model.free_RVs]
    variables = dict(zip(names, replace_rvs_by_values(model.free_RVs, **mapping), strict=True))

    n = sum(map(math.prod, shapes.values()))
    columns = [part[0] for part in split_columns(np.arange(n)[None], list(shapes.values()))]
    classes = Classes.among(dict(zip(names, columns, strict=True)), coordinates)
    return Density(program, np.concatenate(start, axis=None), shapes, variables, classes)
