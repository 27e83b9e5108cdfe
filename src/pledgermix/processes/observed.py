"""The likelihood of any process, as observed PyMC variables.

It factors into the histories of the animals that were seen, each conditional on being seen, and
their number, Binomial(M, 1 - P0). Together these are log L plus the constant log C(M, D). A
conditional process has only the histories.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.distribution import Discrete, SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.base import Process
from pledgermix.processes.dims import take

_NEST = 'Give each population a model of its own inside it, as in: with pm.Model("north"):'


class _OfProcess(Op):
    __props__ = ("process", "T")

    def __init__(self, process: Process, T: int) -> None:
        self.process, self.T = process, T


class _Pack(_OfProcess):
    """(y, G, lost, label) -> the kernel's table, and each animal's row. It folds to constants."""

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.vector(dtype="uint32"), pt.vector(dtype="int64")]
        return Apply(self, list(map(pt.as_tensor, inputs)), outputs)

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        y, G, lost, label = inputs
        histories = self.process.pack(y, lost, label)
        outputs[0][0] = self.process.table(histories, int(G), self.T)
        outputs[1][0] = histories.inverse

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] * 2] * 4


class _Simulate(_OfProcess):
    """(seed, x, G, label) -> histories of seen animals."""

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, list(inputs), [pt.matrix(dtype="int8", shape=(None, self.T))])

    def draw(self, seed: NDArray, x: NDArray, G: NDArray, label: NDArray) -> NDArray:
        draws = take(self.process.variables_in(x, int(G), self.T), None)
        return next(self.process.simulate_seen(draws, label, np.random.default_rng(int(seed))))

    def perform(self, node: Apply, inputs: Sequence[NDArray], outputs: Sequence[list]) -> None:
        outputs[0][0] = self.draw(*inputs)

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        return [(shapes[3][0], pt.constant(self.T, dtype="int64"))]


@numba_funcify.register(_Simulate)
def _for_numba(op: _Simulate, **kwargs: Any) -> Callable:
    draw = op.draw

    def simulate(seed: Any, x: NDArray, G: Any, label: NDArray) -> NDArray:
        with numba.objmode(y="int8[:, :]"):
            y = draw(seed, x, G, label)
        return y

    return numba_njit(simulate)


class SeenHistoriesRV(SymbolicRandomVariable):
    name = "seen_histories"
    extended_signature = "[rng],[size],(x),(),(),()->[rng],(t)"
    _print_name = ("SeenHistories", "\\operatorname{SeenHistories}")

    @property
    def simulator(self) -> _Simulate:
        """The Op that knows the process and the number of occasions."""
        return self.fgraph.outputs[1].owner.op

    def rv_op(self, *params: Any, size: Any = None, rng: Any = None) -> Any:
        return SeenHistories.rv_op(*params, simulator=self.simulator, size=size, rng=rng)


class SeenHistories(Discrete):
    """The capture histories of D animals, given that each was seen at least once.

    Takes the kernel's inputs joined, G, and for each animal whether it was lost on its last
    capture and its known class (from 1, or 0). Draws keep the classes and release every animal.
    """

    @staticmethod
    def rv_op(*params: Any, simulator: _Simulate, size: Any = None, rng: Any = None) -> Any:
        outer = [normalize_rng_param(rng), normalize_size_param(size), *map(pt.as_tensor, params)]
        inner = [variable.type() for variable in outer]
        rng, _, x, G, _, label = inner
        next_rng, seed = pt.random.integers(0, 2**62, rng=rng, return_next_rng=True)
        outputs = [next_rng, simulator(seed, x, G, label)]
        return SeenHistoriesRV(inputs=inner, outputs=outputs)(*outer)

    rv_type = SeenHistoriesRV

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> TensorVariable:
        return super().dist(params, **kwargs)


def _kernel_on(op: _OfProcess, y: Any, x: Any, G: Any, *fixed: Any) -> tuple[Any, Any]:
    """log P(y | seen) of each animal, and 1 - P0. Equal histories share all the work."""
    table, inverse = _Pack(op.process, op.T)(y, G, *fixed)
    result = op.process.likelihood(x, G, table)
    return (result[:-1] - pt.log(result[-1]))[inverse], result[-1]


@_logprob.register(SeenHistoriesRV)
def _logp(op: SeenHistoriesRV, values: Any, rng: Any, size: Any, *params: Any, **_: Any) -> Any:
    return _kernel_on(op.simulator, values[0], *params)[0]


def add_dims(coords: Mapping[str, Any]) -> dict[str, str]:
    """Add coordinates to the current model, and return the name that each was given.

    Nested models share their dims, so one that another population has with other labels takes
    this model's prefix, as its variables do.
    """
    model, names = pm.modelcontext(None), {}
    for dim, labels in coords.items():
        taken = dim in model.coords and not np.array_equal(tuple(labels), model.coords[dim])
        if taken and not model.prefix:
            raise SpecError(f"The model has a dim {dim!r} already, with other labels. {_NEST}")
        names[dim] = model.name_for(dim) if taken else dim
        model.add_coord(names[dim], labels)
    return names


def observe(process: Process, data: CaptureData, M: int, variables: Mapping[str, Any]) -> Any:
    """Add `y` and `n_seen` to the current model. The variables need only broadcast."""
    model = pm.modelcontext(None)
    if model.name_for("y") in model.root.named_vars:
        raise SpecError(f"The model has a variable 'y' already. {_NEST}")
    dims = tuple(add_dims({"individual": data.ids, "occasion": data.times}).values())
    G, T = pt.as_tensor(variables["w"]).shape[0], data.n_occasions
    parts = [
        pt.broadcast_to(variables[part] if isinstance(part, str) else part, shape)
        for part, shape in process.inputs(G, T)
    ]
    x = pt.concatenate([part.astype("float64").ravel() for part in parts])
    params = (x, G, data.lost.astype(np.int8), (data.class_index + 1).astype(np.int8))
    simulator, y = _Simulate(process, T), pt.constant(data.y)
    if not process.conditional:
        # This call equals the one in the log-probability of y, so the two are computed once.
        seen = _kernel_on(simulator, y, *params)[1]
        pm.Binomial("n_seen", n=M, p=seen, observed=data.n_animals)
    return SeenHistories(
        "y", *params, simulator=simulator, observed=y, shape=data.y.shape, dims=dims
    )
