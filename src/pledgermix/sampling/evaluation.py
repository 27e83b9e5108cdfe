"""Evaluate parts of a model for many draws at once, and draw from its priors.

An observed variable stands for its data throughout, as it does in the posterior.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.shape_utils import change_dist_size
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compiled
from pymc.pytensorf import find_rng_nodes, replace_rng_nodes, reseed_rngs
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import HalfNormalRV, normal

from pledgermix.sampling.tape import UnsupportedError
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.sampling.tape.lowering import Recording, constant_values, lower
from pledgermix.sampling.tape.program import Program

type Values = Mapping[Variable, NDArray]


def split_columns(flat: NDArray, shapes: Sequence[tuple[int, ...]]) -> list[NDArray]:
    """Cut draws × (flattened arrays) back into arrays of draws × shape."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    pieces = np.split(flat, ends[:-1], axis=1)
    return [piece.reshape(len(flat), *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def observations(model: pm.Model) -> dict[Variable, NDArray]:
    """The data of each observed variable."""
    values = constant_values([model.rvs_to_values[rv] for rv in model.observed_RVs])
    return dict(zip(model.observed_RVs, values, strict=True))


def _by_pytensor(outputs: Sequence[Variable], draws: Values, fixed: Values, seed: Any) -> list:
    """One draw at a time, with fresh random numbers for each."""
    options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore", "random_seed": seed}
    function = compiled([*draws, *fixed], list(outputs), **options)
    points = zip(*draws.values(), strict=True)
    results = [list(map(np.array, function(*point, *fixed.values()))) for point in points]
    return [np.stack(column) for column in zip(*results, strict=True)]


def _recorded(outputs: Iterable[Variable], draws: Values, fixed: Values) -> tuple[Any, dict]:
    """A tape, and on it each of `outputs` that it can express."""
    recording, traced = Recording({var: x.shape[1:] for var, x in draws.items()}, fixed), {}
    for output in outputs:
        with contextlib.suppress(UnsupportedError):
            traced[output] = recording.of(output)
    return recording.tape, traced


def evaluate(
    outputs: Sequence[Variable], draws: Values, fixed: Values | None = None, seed: int = 0
) -> list[NDArray]:
    """`outputs` for each draw of the given variables. Arrays have a leading axis of draws."""
    tape, traced = _recorded(outputs, draws, fixed or {})
    found: dict[Variable, NDArray] = {}
    if traced:
        program = Program(tape, list(traced.values()), gradient=False)
        n = len(next(iter(draws.values())))
        found = {var: np.empty((n, *x.shape), var.dtype) for var, x in traced.items()}
        for block in (slice(start, start + 100) for start in range(0, n, 100)):
            points = np.hstack([x[block].reshape(len(x[block]), -1) for x in draws.values()])
            parts = split_columns(program(points)[1], [x.shape for x in traced.values()])
            for result, part in zip(found.values(), parts, strict=True):
                result[block] = part
    if rest := [output for output in outputs if output not in traced]:
        found |= dict(zip(rest, _by_pytensor(rest, draws, fixed or {}, seed), strict=True))
    return [found[output] for output in outputs]


def for_rows(x: TensorVariable, output: TensorVariable) -> Callable[[NDArray], NDArray]:
    """A function that gives the vector `output` for each row of values of the vector `x`."""

    @functools.cache
    def program() -> Callable[[NDArray], tuple]:
        try:
            return lower([output], {x: x.type.shape})[0]
        except UnsupportedError:
            return lambda rows: (None, *_by_pytensor([output], {x: rows}, {}, 0))

    def function(rows: NDArray) -> NDArray:
        if len(rows) == 1:  # as for a simulation, which should not wait for the interpreter
            return np.array(constant_values([output], {x: rows[0]}))
        return program()(rows)[1]

    return function


def formulas_for(model: pm.Model, free: Mapping[str, NDArray], names: Sequence[str]) -> Formulas:
    """Formulas for those of the named variables that are plain arithmetic on the free ones."""
    outputs = {name: model[name] for name in names if model[name].dtype == "float64"}
    draws = {model[name]: values for name, values in free.items()}
    tape, traced = _recorded(outputs.values(), draws, observations(model))
    found = {name: traced[var] for name, var in outputs.items() if var in traced}
    if tape.calls:  # the likelihood is not arithmetic
        found = {name: x for name, x in found.items() if not tape.calls_kernel(x)}
    return Formulas.recorded(tape, list(free), found)


def derived(
    model: pm.Model, free: Mapping[str, NDArray], names: Sequence[str], seed: int = 0
) -> dict[str, NDArray]:
    """The named deterministics, given draws of the free variables."""
    draws = {model[name]: values for name, values in free.items()}
    results = evaluate([model[name] for name in names], draws, observations(model), seed)
    return dict(zip(names, results, strict=True))


def log_priors(model: pm.Model, free: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The log prior density of each free variable, summed over its elements."""
    draws = {model[name]: values for name, values in free.items()}
    stand_ins = {rv: rv.type() for rv in draws}
    densities = [pm.logp(rv, value, warn_rvs=False).sum() for rv, value in stand_ins.items()]
    draws |= {stand_ins[rv]: values for rv, values in draws.items()}
    return dict(zip(free, evaluate(densities, draws, observations(model)), strict=True))


def starting_values(model: pm.Model, start: Mapping[str, Any]) -> dict[Variable, NDArray]:
    """A value for each free variable: the user's initial one, that in `start`, or PyMC's."""
    chosen = {model[name]: value for name, value in start.items()}
    chosen |= {rv: value for rv, value in model.rvs_to_initial_values.items() if value is not None}
    graphs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=chosen,
    )
    graphs = replace_rng_nodes(graphs)
    reseed_rngs(find_rng_nodes(graphs), 0)  # some start at a draw
    return dict(zip(model.free_RVs, constant_values(graphs), strict=True))


def _without_scipy(rv: TensorVariable) -> TensorVariable:
    """A half-normal as a folded normal, since PyTensor would import scipy.stats to draw it."""
    if type(rv.owner.op) is not HalfNormalRV:
        return rv
    rng, size, location, scale = rv.owner.inputs
    return location + abs(normal(0, scale, size=size, rng=rng, return_next_rng=True)[1])


def draw_prior(model: pm.Model, n: int, rng: np.random.Generator) -> dict[str, NDArray]:
    """`n` independent draws of every free variable that can be drawn, as a flat one cannot."""
    rvs, seed, fixed = model.free_RVs, int(rng.integers(2**31)), observations(model)
    # Users' distributions refuse to be resized, or to be drawn from, in any number of ways.
    if not any(set(model.basic_RVs).intersection(ancestors(rv.owner.inputs)) for rv in rvs):
        with contextlib.suppress(Exception):  # no prior depends on another: draw each in one go
            batched = [_without_scipy(change_dist_size(rv, (n,), expand=True)) for rv in rvs]
            reseed_rngs(find_rng_nodes(batched), seed)
            return {rv.name: x for rv, x in zip(rvs, constant_values(batched), strict=True)}

    def drawn(some: list[Variable], n: int) -> dict[str, NDArray]:
        values = _by_pytensor(some, {pt.dscalar(): np.zeros(n)}, fixed, seed) if some else []
        return {rv.name: x for rv, x in zip(some, values, strict=True)}

    with contextlib.suppress(Exception):
        return drawn(rvs, n)
    possible: dict[str, NDArray] = {}
    for rv in rvs:
        with contextlib.suppress(Exception):
            possible |= drawn([rv], 1)
    return drawn([model[name] for name in possible], n)
