"""Evaluate parts of a model for many draws at once, and draw from its priors."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import HalfNormalRV, normal

from pledgermix.sampling.tape.lowering import constant_values, lower
from pledgermix.sampling.tape.recording import UnsupportedError


def split_columns(flat: NDArray, shapes: Sequence[tuple[int, ...]]) -> list[NDArray]:
    """Cut draws × (flattened arrays) back into arrays of draws × shape."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    pieces = np.split(flat, ends[:-1], axis=1)
    return [piece.reshape(len(flat), *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def evaluate(outputs: Sequence[Variable], draws: Mapping[Variable, NDArray]) -> list[NDArray]:
    """`outputs` for each draw of the given variables. Arrays have a leading axis of draws."""
    try:
        program, shapes = lower(outputs, {var: values.shape[1:] for var, values in draws.items()})
    except UnsupportedError:
        function = pytensor.function(
            list(draws), list(outputs), mode="FAST_COMPILE", on_unused_input="ignore"
        )
        results = [function(*point) for point in zip(*draws.values(), strict=True)]
        return [np.stack(column) for column in zip(*results, strict=True)]
    points = np.hstack([values.reshape(len(values), -1) for values in draws.values()])
    return split_columns(program(points)[1], shapes)


def derived(
    model: pm.Model, free: Mapping[str, NDArray], names: Sequence[str]
) -> dict[str, NDArray]:
    """The named deterministics, given draws of the free variables."""
    results = evaluate([model[name] for name in names], {model[k]: v for k, v in free.items()})
    return dict(zip(names, results, strict=True))


def log_priors(model: pm.Model, free: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The log prior density of each free variable, summed over its elements."""
    draws = {model[name]: values for name, values in free.items()}
    stand_ins = {rv: rv.type() for rv in draws}
    densities = [pm.logp(rv, value, warn_rvs=False).sum() for rv, value in stand_ins.items()]
    results = evaluate(densities, draws | {stand_ins[rv]: draws[rv] for rv in draws})
    return dict(zip(free, results, strict=True))


def _without_scipy(rv: TensorVariable) -> TensorVariable:
    """A half-normal as a folded normal, since PyTensor would import scipy.stats to draw it."""
    if type(rv.owner.op) is not HalfNormalRV:
        return rv
    rng, size, location, scale = rv.owner.inputs
    return location + abs(normal(0, scale, size=size, rng=rng, return_next_rng=True)[1])


def draw_prior(model: pm.Model, n: int, rng: np.random.Generator) -> dict[str, NDArray]:
    """`n` independent draws of every free variable."""
    rvs, seed = model.free_RVs, int(rng.integers(2**31))
    if any(set(rvs).intersection(ancestors(rv.owner.inputs)) for rv in rvs):
        values = pm.draw(rvs, draws=n, random_seed=seed, mode="FAST_COMPILE")
        values = values if n > 1 else [value[None] for value in values]
    else:  # no prior depends on another, so each can be drawn in one go
        batched = [_without_scipy(change_dist_size(rv, (n,), expand=True)) for rv in rvs]
        reseed_rngs(find_rng_nodes(batched), seed)
        values = constant_values(batched)
    return {rv.name: value for rv, value in zip(rvs, values, strict=True)}
