"""Make PyMC variables from priors of every accepted kind, sorted where classes need an order."""

import copy
import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform, ordered
from pymc.logprob.transforms import Transform
from pymc.logprob.utils import ParameterValueError
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param
from pytensor.tensor.type_other import NoneTypeT

from pledgermix._wording import suggestion
from pledgermix.errors import SpecError
from pledgermix.priors import constrained
from pledgermix.priors.prior import Prior
from pledgermix.sampling.tape.lowering import constant_values

#: The values that a parameter may take.
REAL, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


def batch_shape(size: Any) -> tuple:
    """The `size` that `pm.CustomDist` hands to its graph, as a tuple."""
    size = normalize_size_param(size)
    return () if isinstance(size.type, NoneTypeT) else tuple(size)


def _own(prior: Prior, shape: tuple[int, ...]) -> TensorVariable:
    kind = getattr(constrained, prior.distribution, None) or getattr(pm, prior.distribution, None)
    if not hasattr(kind, "dist"):
        hint = suggestion(prior.distribution, pm.distributions.continuous.__all__)
        raise SpecError(f"PyMC has no distribution {prior.distribution!r}. {hint}")
    parameters = {
        name: np.broadcast_to(value, shape)
        if isinstance(value, tuple) or prior.distribution == "Dirichlet"
        else np.float64(value)
        for name, value in prior.parameters
    }
    return kind.dist(**parameters, shape=shape)  # type: ignore[union-attr]


def _foreign(prior: Any, shape: tuple[int, ...]) -> TensorVariable | None:
    if isinstance(prior, TensorVariable):
        rv = prior
    else:
        with pm.Model(model=None, coords=pm.modelcontext(None).coords) as scratch:
            rv = (getattr(prior, "create_variable", None) or prior.to_pymc)("prior")
        if scratch.free_RVs != [rv]:
            return None
    return change_dist_size(rv, shape[: len(shape) - rv.owner.op.ndim_supp])


def distribution(name: str, prior: Any, shape: tuple[int, ...]) -> TensorVariable | None:
    """`prior` as one unregistered distribution of `shape`, or None if it takes several."""
    try:
        return _own(prior, shape) if isinstance(prior, Prior) else _foreign(prior, shape)
    except SpecError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise SpecError(
            f"The prior {prior} does not suit {name}, which has shape {shape}: {error}"
        ) from error


def check_support(name: str, prior: Any, rv: TensorVariable, support: tuple[float, float]) -> None:
    """Refuse a prior that allows values which the parameter cannot take."""
    if rv.dtype != "float64":
        raise SpecError(f"The prior {prior} is discrete, but {name} needs a continuous one.")
    try:
        constant_values([pm.logp(rv, support_point(rv))])
    except ParameterValueError as error:
        raise SpecError(
            f"The prior {prior} for {name} is out of range: it needs {error}."
        ) from None
    if support == REAL:
        return
    transform = _default_transform(rv.owner.op, rv)
    ends = [pt.full(rv.shape, end) for end in (-50.0, 50.0)]
    if transform is not None:
        ends = [transform.backward(end, *rv.owner.inputs) for end in ends]
    [values] = constant_values([pt.stack(ends)])
    if values.min() < support[0] or values.max() > support[1]:
        example = "a Beta" if support == UNIT else "a LogNormal"
        raise SpecError(
            f"{name} lies between {support[0]:g} and {support[1]:g}, but its prior {prior} "
            f"allows other values. Use one that does not, such as {example}."
        )


class Increasing(Transform):
    """Sort on the unconstrained scale of `base`, and then apply its own transform."""

    name = "ordered"
    ndim_supp = 1

    def __init__(self, base: TensorVariable) -> None:
        self._inner = _default_transform(base.owner.op, base)
        self._inputs = base.owner.inputs
        self._order: Transform | None = ordered

    def unconstrain(self, value: TensorVariable) -> TensorVariable:
        return self._inner.forward(value, *self._inputs) if self._inner else value

    def constrain(self, value: TensorVariable) -> TensorVariable:
        # PyMC renames what `backward` returns, so that must never be the model's own variable.
        return self._inner.backward(value, *self._inputs) if self._inner else value.copy()

    def unordered(self) -> "Increasing":
        """The same transform without the sorting."""
        twin = copy.copy(self)
        twin._order = None
        return twin

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        value = self.unconstrain(value)
        return self._order.forward(value) if self._order else value

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self.constrain(self._order.backward(value) if self._order else value)

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        total = pt.zeros_like(value[..., 0])
        if self._order:
            total, value = self._order.log_jac_det(value), self._order.backward(value)
        if self._inner:
            total += self._inner.log_jac_det(value, *self._inputs).sum(axis=-1)
        return total


def increasing(name: str, base: TensorVariable, n: int) -> TensorVariable:
    """A variable that holds `n` independent draws of the scalar `base`, in increasing order."""
    transform = Increasing(base)
    start = transform.constrain(
        transform.unconstrain(support_point(base)) + np.linspace(-0.5, 0.5, n)
    )
    return pm.CustomDist(
        name,
        dist=lambda size: pt.sort(change_dist_size(base, (*batch_shape(size), n)), axis=-1),
        logp=lambda value: pm.logp(base, value).sum(axis=-1) + math.lgamma(n + 1),
        support_point=lambda rv, size: start,
        signature="->(n)",
        class_name="Increasing",
        default_transform=transform,
    )
