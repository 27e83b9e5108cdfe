"""How PyTensor's Numba backend compiles the incomplete Beta integral and its inverse."""

import inspect
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.extending import register_jitable
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from pledgermix.priors import beta_integral
from pledgermix.priors.beta_integral import log_integral as _log_integral
from pledgermix.priors.beta_integral import quantile as _quantile
from pledgermix.priors.beta_ops import LogBetaIntegral, TruncatedBetaQuantile

for _, _function in inspect.getmembers(beta_integral, inspect.isfunction):
    if _function.__module__ == beta_integral.__name__:
        register_jitable(fastmath=False)(_function)


def _cache_key(op: LogBetaIntegral | TruncatedBetaQuantile) -> str:
    """numba's cache does not see edits to the functions that a cached one calls."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("beta_*.py")))
    return sha256(op.name.encode() + source).hexdigest()


@register_funcify_and_cache_key(LogBetaIntegral)
def _compile_integral(op: LogBetaIntegral, **kwargs: Any) -> tuple[Callable[..., float], str]:
    part = op.part

    @numba_njit
    def integral(a: float, b: float, lower: float, upper: float) -> float:
        return _log_integral(float(a), float(b), float(lower), float(upper))[part]

    return integral, _cache_key(op)


@register_funcify_and_cache_key(TruncatedBetaQuantile)
def _compile_quantile(op: TruncatedBetaQuantile, **kwargs: Any) -> tuple[Callable[..., float], str]:
    @numba_njit
    def inverse(a: float, b: float, lower: float, upper: float, share: float) -> float:
        return _quantile(float(a), float(b), float(lower), float(upper), float(share))

    return inverse, _cache_key(op)
