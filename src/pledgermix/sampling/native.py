"""Sample a PyMC model with nutpie, from a tape of its log-density instead of compiled code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Variable

from pledgermix.sampling import trace
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.evaluation import evaluate, split_columns
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.lowering import constant_values, lower
from pledgermix.sampling.tape.program import Program


@dataclass(frozen=True)
class Density:
    """A model's log-density and gradient over one vector of unconstrained values."""

    program: Program
    start: NDArray
    shapes: dict[Variable, tuple[int, ...]]
    variables: dict[str, Variable]  # each free variable, in terms of the unconstrained values

    def constrain(self, positions: NDArray) -> dict[str, NDArray]:
        """The free variables at each row of `positions`."""
        columns = split_columns(positions, list(self.shapes.values()))
        inputs = dict(zip(self.shapes, columns, strict=True))
        return dict(zip(self.variables, evaluate([*self.variables.values()], inputs), strict=True))


def density_of(model: pm.Model, coordinates: Coordinates | None = None) -> Density:
    """Record the model's log-density. Raises `UnsupportedError` if a tape cannot express it."""
    coordinates = coordinates or Coordinates()
    transforms = model.rvs_to_transforms | coordinates.transforms
    initvals = {model[name]: value for name, value in coordinates.start.items()}
    initvals |= {
        rv: value for rv, value in model.rvs_to_initial_values.items() if value is not None
    }
    start = constant_values(
        make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=initvals,
        )
    )
    start = constant_values(
        [
            transforms[rv].forward(pt.as_tensor(x), *rv.owner.inputs)
            if transforms[rv]
            else pt.as_tensor(x)
            for rv, x in zip(model.free_RVs, start, strict=True)
        ],
        dict(zip(model.free_RVs, start, strict=True)),
    )
    shapes = {var: value.shape for var, value in zip(model.value_vars, start, strict=True)}

    # This is Model.logp, with the transforms open to change.
    mapping = {"rvs_to_values": model.rvs_to_values, "rvs_to_transforms": transforms}
    terms = transformed_conditional_logp(model.basic_RVs, **mapping)
    terms += replace_rvs_by_values(model.potentials, **mapping)
    program, _ = lower([pt.add(*(term.sum() for term in terms), 0.0)], shapes, gradient=True)
    values = replace_rvs_by_values(model.free_RVs, **mapping)
    variables = {rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)}
    return Density(program, np.concatenate([value.ravel() for value in start]), shapes, variables)


def _for_nutpie(density: Density) -> CompiledPyMCModel:
    n = len(density.start)
    return CompiledPyMCModel(
        compiled_logp_func=interpreter.run_callback(),
        compiled_expand_func=interpreter.position_callback(),
        initial_point_func=lambda seed: (
            density.start + np.random.default_rng(seed).uniform(-1, 1, n)
        ),
        user_data=density.program.header,
        logp_func=density.program,  # held so that the header's pointers stay valid
        expand_func=None,
        shared_data={},
        shared_var_keys={},
        n_expanded=n,
        shape_info=(["position"], [slice(0, n)], [(n,)]),
        dims={},
        _n_dim=n,
        _shapes={"position": (n,)},
        _coords={},
    )


def sample(density: Density, draws: int, **options: Any) -> tuple[dict[str, NDArray], xr.Dataset]:
    """Draws of the free variables, chain after chain, and the sampler's statistics."""
    fixed = {"draws": draws, "blocking": False, "return_raw_trace": True, "save_warmup": False}
    sampler = nutpie.sample(_for_nutpie(density), **fixed, **options)
    try:
        positions, stats = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:  # left alone, nutpie would pass off part of a run as the result
        sampler.cancel()
        raise
    return density.constrain(trace.positions(positions, draws)), trace.statistics(stats, draws)
