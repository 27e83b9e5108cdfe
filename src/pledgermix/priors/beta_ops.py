"""The incomplete Beta integral and its inverse as elementwise PyTensor Ops."""

from collections.abc import Sequence
from typing import Any

import pytensor.scalar as ps
from pytensor.gradient import grad_not_implemented
from pytensor.tensor.elemwise import Elemwise

from pledgermix.priors.beta_integral import log_integral as _log_integral
from pledgermix.priors.beta_integral import quantile as _quantile


class _Float64Op(ps.ScalarOp):
    def resolve_dtypes(self, input_dtypes: Sequence[Any]) -> tuple[tuple[str, ...], tuple[str]]:
        return ("float64",) * self.nin, ("float64",)


class LogBetaIntegral(_Float64Op):
    """log ∫ x^(a−1) (1 − x)^(b−1) dx from lower to upper."""

    name = "log_beta_integral"
    nin = 4
    part = 0

    def impl(self, *inputs: float) -> float:
        return _log_integral(*map(float, inputs))[self.part]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        if self.part:
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        a, b, lower, upper = inputs

        def density(bound: Any) -> Any:
            # A bound at 0 or 1 cannot move outwards, and the density there may be infinite.
            inside = ps.and_(ps.gt(bound, 0), ps.lt(bound, 1))
            x = ps.switch(inside, bound, 0.5)
            log_density = (a - 1) * ps.log(x) + (b - 1) * ps.log1p(-x) - outputs[0]
            return ps.exp(ps.switch(inside, log_density, -1e4))

        slopes = [MeanLog()(*inputs), MeanLog1m()(*inputs), -density(lower), density(upper)]
        return [cotangents[0] * slope for slope in slopes]


class MeanLog(LogBetaIntegral):
    """The derivative by a, which is the mean of log x."""

    name = "truncated_beta_mean_log"
    part = 1


class MeanLog1m(LogBetaIntegral):
    """The derivative by b, which is the mean of log(1 − x)."""

    name = "truncated_beta_mean_log1m"
    part = 2


class TruncatedBetaQuantile(_Float64Op):
    """The quantile function of a Beta(a, b) truncated to (lower, upper)."""

    name = "truncated_beta_quantile"
    nin = 5

    def impl(self, *inputs: float) -> float:
        return _quantile(*map(float, inputs))


log_beta_integral = Elemwise(LogBetaIntegral())
truncated_beta_quantile = Elemwise(TruncatedBetaQuantile())
