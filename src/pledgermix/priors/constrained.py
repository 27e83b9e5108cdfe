"""Beta distributions confined to an interval, for use in any PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import betaln, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import Interval, _default_transform
from pymc.pytensorf import floatX, normalize_rng_param
from pytensor.tensor import TensorLike, TensorVariable
from pytensor.tensor.basic import get_underlying_scalar_constant_value
from pytensor.tensor.random.basic import uniform
from pytensor.tensor.random.utils import normalize_size_param

from pledgermix.priors import beta_numba_rules  # noqa: F401 (it registers the Ops with Numba)
from pledgermix.priors.beta_ops import log_beta_integral, truncated_beta_quantile

__all__ = ["RestrictedBeta", "TruncatedBeta"]

# In the functions below, params is (alpha, beta, lower, upper).
type _Tensor = TensorVariable


class _ConstrainedBetaRV(SymbolicRandomVariable):
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"

    @staticmethod
    def quantile(share: _Tensor, *params: _Tensor) -> _Tensor:
        raise NotImplementedError

    @classmethod
    def rv_op(cls, *params: TensorLike, size: Any = None, rng: Any = None) -> _Tensor:
        tensors = [pt.as_tensor(floatX(param)) for param in params]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
        next_rng, share = uniform(size=size, rng=rng, return_next_rng=True)
        draws = floatX(cls.quantile(share, *tensors))
        return cls(inputs=[rng, size, *tensors], outputs=[next_rng, draws])(rng, size, *tensors)


@_default_transform.register(_ConstrainedBetaRV)
def _interval_transform(op: _ConstrainedBetaRV, rv: _Tensor) -> Interval:
    return Interval(bounds_fn=_bounds)


def _bounds(*inputs: _Tensor) -> tuple[_Tensor, ...]:
    return inputs[-2:]


class TruncatedBetaRV(_ConstrainedBetaRV):
    name = "truncated_beta"
    _print_name = ("TruncatedBeta", "\\operatorname{TruncatedBeta}")

    @staticmethod
    def quantile(share: _Tensor, *params: _Tensor) -> _Tensor:
        return truncated_beta_quantile(*params, share)


class RestrictedBetaRV(_ConstrainedBetaRV):
    name = "restricted_beta"
    _print_name = ("RestrictedBeta", "\\operatorname{RestrictedBeta}")

    @staticmethod
    def quantile(share: _Tensor, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        fraction = truncated_beta_quantile(alpha, beta, 0.0, 1.0, share)
        draws = _off_the_bounds(lower + (upper - lower) * fraction, lower, upper, 0.0)
        return pt.switch(lower <= upper, draws, np.nan)


class _ConstrainedBeta(Continuous):
    @classmethod
    def dist(
        cls,
        alpha: TensorLike,
        beta: TensorLike,
        lower: TensorLike = 0.0,
        upper: TensorLike = 1.0,
        **kwargs: Any,
    ) -> _Tensor:
        """The distribution as an unnamed variable, outside any model."""
        return super().dist([alpha, beta, lower, upper], **kwargs)


class TruncatedBeta(_ConstrainedBeta):
    r"""A Beta distribution with everything outside an interval cut off (the paper's tBeta).

    Its density is::

        f(x) = x^(α − 1) (1 − x)^(β − 1) / ∫_l^u s^(α − 1) (1 − s)^(β − 1) ds,   l < x < u

    Densities, gradients and draws stay accurate however little of the Beta's mass lies between
    the bounds. The support point is the mean.

    Parameters
    ----------
    alpha, beta : tensor_like of float
        The shapes of the Beta before truncation, both positive.
    lower, upper : tensor_like of float, default 0 and 1
        The bounds, with 0 ≤ lower < upper ≤ 1. They may be random variables.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            low = pm.Beta("low", 1, 2)
            high = TruncatedBeta("high", 2, 2, lower=low)
    """

    rv_type = TruncatedBetaRV
    rv_op = TruncatedBetaRV.rv_op

    def support_point(rv: Any, size: _Tensor, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        mean = pt.exp(log_beta_integral(alpha + 1, beta, lower, upper) - _log_mass(*params))
        return _start(mean, size, lower, upper)

    def logp(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        inside = _in_support(value, value <= 0, value >= 1, *params)
        x = pt.switch(inside, value, (lower + upper) / 2)
        logp = _log_power(x, alpha) + _log_power_1m(x, beta) - _log_mass(*params)
        return _checked_truncated(pt.switch(inside, logp, -np.inf), *params)

    def logcdf(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        share = log_beta_integral(alpha, beta, lower, value) - _log_mass(*params)
        return _checked_truncated(_log_share(share, value <= lower, value >= upper), *params)

    def logccdf(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        share = log_beta_integral(alpha, beta, value, upper) - _log_mass(*params)
        return _checked_truncated(_log_share(share, value >= upper, value <= lower), *params)


class RestrictedBeta(_ConstrainedBeta):
    r"""A Beta distribution shifted and scaled to fill an interval (the paper's rBeta).

    Its density is::

        f(x) = (x − l)^(α − 1) (u − x)^(β − 1) / [B(α, β) (u − l)^(α + β − 1)],   l < x < u

    Its mean, which is also the support point, is l + (u − l) α / (α + β). Its variance is
    (u − l)² times that of the Beta.

    Parameters
    ----------
    alpha, beta : tensor_like of float
        The shapes, both positive.
    lower, upper : tensor_like of float, default 0 and 1
        Any finite bounds with lower < upper. They may be random variables.
    """

    rv_type = RestrictedBetaRV
    rv_op = RestrictedBetaRV.rv_op

    def support_point(rv: Any, size: _Tensor, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        return _start(lower + (upper - lower) * alpha / (alpha + beta), size, lower, upper)

    def logp(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        inside = _in_support(value, value <= lower, value >= upper, *params)
        x = pt.switch(inside, value, (lower + upper) / 2)
        logp = (
            _log_power(x - lower, alpha)
            + _log_power(upper - x, beta)
            - (alpha + beta - 1) * pt.log(upper - lower)
            - betaln(alpha, beta)
        )
        return _checked_restricted(pt.switch(inside, logp, -np.inf), *params)

    def logcdf(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        fraction = (value - lower) / (upper - lower)
        share = log_beta_integral(alpha, beta, 0.0, fraction) - betaln(alpha, beta)
        return _checked_restricted(_log_share(share, fraction <= 0, fraction >= 1), *params)

    def logccdf(value: Any, *params: _Tensor) -> _Tensor:
        alpha, beta, lower, upper = params
        fraction = (upper - value) / (upper - lower)
        share = log_beta_integral(beta, alpha, 0.0, fraction) - betaln(alpha, beta)
        return _checked_restricted(_log_share(share, fraction <= 0, fraction >= 1), *params)


def _log_mass(*params: _Tensor) -> _Tensor:
    """The truncated density's normaliser, in closed form for the usual tBeta(1, β; l, 1)."""
    alpha, beta, lower, upper = params
    if _is_one(alpha) and _is_one(upper):
        return beta * pt.log1p(-lower) - pt.log(beta)
    return log_beta_integral(*params)


def _is_one(x: _Tensor) -> bool:
    value = get_underlying_scalar_constant_value(x, raise_not_constant=False)
    return not isinstance(value, TensorVariable) and bool(value == 1)


def _in_support(value: _Tensor, at_zero: _Tensor, at_one: _Tensor, *params: _Tensor) -> _Tensor:
    """Between the bounds, but not on a pole: a sampler that rounded onto one would never leave."""
    alpha, beta, lower, upper = params
    vanishes_or_diverges = (at_zero & pt.neq(alpha, 1)) | (at_one & pt.neq(beta, 1))
    return (value >= lower) & (value <= upper) & ~vanishes_or_diverges


def _log_power(x: _Tensor, shape: _Tensor) -> _Tensor:
    """log x^(shape − 1), with 0^0 = 1, and the right gradient where the shape is 1."""
    return (shape - 1) * pt.log(pt.switch(x > 0, x, 1.0))


def _log_power_1m(x: _Tensor, shape: _Tensor) -> _Tensor:
    return (shape - 1) * pt.log1p(-pt.switch(x < 1, x, 0.0))


def _log_share(share: _Tensor, empty: _Tensor, whole: _Tensor) -> _Tensor:
    return pt.switch(empty, -np.inf, pt.switch(whole | (share > 0), 0.0, share))


def _off_the_bounds(x: _Tensor, lower: _Tensor, upper: _Tensor, fraction: float) -> _Tensor:
    """`x`, kept from each bound by `fraction` of the interval and by a rounding error."""
    width, eps = upper - lower, np.finfo(x.dtype).eps
    low, high = (pt.minimum(fraction * width + eps * abs(end), width / 2) for end in (lower, upper))
    return pt.clip(x, lower + low, upper - high)


def _start(mean: _Tensor, size: _Tensor, lower: _Tensor, upper: _Tensor) -> _Tensor:
    point = _off_the_bounds(floatX(mean), lower, upper, 1e-9)
    return point if rv_size_is_none(size) else pt.full(size, point)


def _checked_truncated(result: _Tensor, *params: _Tensor) -> _Tensor:
    alpha, beta, lower, upper = params
    conditions = (alpha > 0, beta > 0, lower >= 0, lower < upper, upper <= 1)
    return check_parameters(result, *conditions, msg="alpha > 0, beta > 0, 0 <= lower < upper <= 1")


def _checked_restricted(result: _Tensor, *params: _Tensor) -> _Tensor:
    alpha, beta, lower, upper = params
    conditions = (alpha > 0, beta > 0, lower < upper, upper - lower < np.finfo("float64").max)
    return check_parameters(result, *conditions, msg="alpha > 0, beta > 0, finite lower < upper")
