"""Ordered chains of constrained Beta distributions: priors for levels that must increase."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from pledgermix.errors import SpecError
from pledgermix.priors import beta_integral

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from pytensor.tensor import TensorVariable

    from pledgermix.priors.chain_marginals import Marginal

__all__ = ["OrderedBeta"]

# Below this, SciPy's tail probabilities are near underflow, and the slower integral takes over.
_TINY = 1e-200


@dataclass(frozen=True)
class OrderedBeta:
    """A prior on 0 < u_1 < ... < u_n < 1, in which each level is drawn above the one before.

    u_1 is Beta(alpha[0], beta[0]). Each later level is a Beta with its own shapes that is cut
    off below the level before (tBeta), or scaled to fit between that level and 1 (rBeta). The
    two kinds agree where alpha is 1.

    Parameters
    ----------
    alpha, beta : sequence of float
        Positive shapes, one of each for every level.
    kind : {"truncated", "restricted"}
        tBeta or rBeta.

    Examples
    --------
    >>> print(OrderedBeta((1, 1), (2, 1)))
    Beta(1, 2) < tBeta(1, 1)
    """

    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    kind: Literal["truncated", "restricted"] = "truncated"

    def __post_init__(self) -> None:
        alpha, beta = _paired("alpha", self.alpha, "beta", self.beta)
        if min(alpha + beta) <= 0:
            raise SpecError(f"Shapes must be positive, but alpha is {alpha} and beta is {beta}.")
        if self.kind not in ("truncated", "restricted"):
            raise SpecError(f"kind is 'truncated' or 'restricted', not {self.kind!r}.")
        object.__setattr__(self, "alpha", alpha)
        object.__setattr__(self, "beta", beta)

    @classmethod
    def uniform(cls, n: int) -> Self:
        """`n` uniforms, each above the one before. Level g has mean 1 − 2^−g."""
        if not isinstance(n, Integral) or n < 1:
            raise SpecError(f"A chain has a whole number of levels, at least 1, not {n!r}.")
        return cls((1.0,) * n, (1.0,) * n)

    @classmethod
    def mirrored(cls, k: float = 1.0) -> Self:
        """Two levels whose marginals are Beta(k, k + 1) and its mirror image Beta(k + 1, k)."""
        if not isinstance(k, Real) or not k > 0:
            raise SpecError(f"k must be a positive number, not {k!r}.")
        return cls((k, 1.0), (k + 1, k))

    @classmethod
    def from_moments(cls, means: Sequence[float], variances: Sequence[float]) -> Self:
        """The restricted chain whose levels have these marginal means and variances.

        Raises
        ------
        SpecError
            If there is no such chain. The message gives the range that is possible.
        """
        alpha, beta = [], []
        mean_before = var_before = 0.0
        moments = zip(*_paired("means", means, "variances", variances), strict=True)
        for level, (mean, var) in enumerate(moments, start=1):
            if not mean_before < mean < 1:
                raise SpecError(
                    f"Means increase from 0 to 1, so that of level {level} must lie between "
                    f"{mean_before:g} and 1, and {mean:g} does not."
                )
            # The level covers a Beta share, with this mean, of the distance that is left to 1.
            share = (mean - mean_before) / (1 - mean_before)
            least = var_before * (1 - share) ** 2
            most = least + (var_before + (1 - mean_before) ** 2) * share * (1 - share)
            if not least < var < most:
                raise SpecError(
                    f"With a mean of {mean:g}{' and the levels before it' if level > 1 else ''}, "
                    f"the variance of level {level} must lie strictly between {least:.6g} and "
                    f"{most:.6g}, and {var:g} does not."
                )
            concentration = (most - var) / (var - least)
            alpha.append(concentration * share)
            beta.append(concentration * (1 - share))
            mean_before, var_before = mean, var
        return cls(tuple(alpha), tuple(beta), "restricted")

    def __len__(self) -> int:
        return len(self.alpha)

    def __str__(self) -> str:
        names = ["Beta"] + [f"{self.kind[0]}Beta"] * (len(self) - 1)
        shapes = zip(names, self.alpha, self.beta, strict=True)
        return " < ".join(f"{name}({a:.4g}, {b:.4g})" for name, a, b in shapes)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> NDArray[np.float64]:
        """Draws of the whole chain, with shape ``(*size, len(self))``."""
        rng = np.random.default_rng(random_state)
        levels = [np.zeros(() if size is None else size)]
        for g, (a, b) in enumerate(zip(self.alpha, self.beta, strict=True)):
            lower = levels[-1]
            if self._is_rescaled(g):
                draws = lower + (1 - lower) * rng.beta(a, b, lower.shape)
            else:
                draws = _truncated_quantile(a, b, lower, rng.random(lower.shape))
            levels.append(np.clip(draws, np.nextafter(lower, 1), np.nextafter(1, 0)))
        return np.stack(levels[1:], axis=-1)

    def logpdf(self, x: ArrayLike) -> NDArray[np.float64]:
        """The joint log density of the levels on the last axis of `x`; −inf unless in order."""
        from scipy import special

        u = np.asarray(x, dtype=float)
        if u.shape[-1:] != (len(self),):
            raise SpecError(f"The last axis of x must hold {len(self)} levels: x is {u.shape}.")
        ordered = (np.diff(u, prepend=0.0, append=1.0) > 0).all(axis=-1)
        result = np.where(np.isnan(u).any(axis=-1), np.nan, -np.inf)
        levels = u[ordered].T
        total, lower = np.zeros((2, levels.shape[1]))
        for g, (a, b, value) in enumerate(zip(self.alpha, self.beta, levels, strict=True)):
            total += (b - 1) * np.log1p(-value) - special.betaln(a, b)
            if self._is_rescaled(g):
                total += (a - 1) * np.log(value - lower) - (a + b - 1) * np.log1p(-lower)
            else:
                total += (a - 1) * np.log(value) - _log_tail(a, b, lower)
            lower = value
        result[ordered] = total
        return result[()]

    def marginal_pdf(self, level: int, x: ArrayLike) -> NDArray[np.float64]:
        """The density of one level, counting from 1, at `x`. It is 0 unless 0 < x < 1.

        Level 1 has a closed form, and so has level 2 if its alpha is 1 and its beta is below
        that of level 1. The rest are integrated numerically, to a total error under 1e-6.
        """
        from scipy import special

        if not isinstance(level, Integral) or not 1 <= level <= len(self):
            raise SpecError(f"Levels count from 1 to {len(self)}, so there is no level {level!r}.")
        values = np.asarray(x, dtype=float)
        inside = (values > 0) & (values < 1)
        result = np.where(np.isnan(values), np.nan, 0.0)
        u, a, b = values[inside], self.alpha[0], self.beta[0]
        if level == 1:
            log_kernel = (a - 1) * np.log(u) + (b - 1) * np.log1p(-u)
            result[inside] = np.exp(log_kernel - special.betaln(a, b))
        elif level == 2 and self.alpha[1] == 1 and b > (b2 := self.beta[1]):
            log_scale = special.betaln(a, b - b2) - special.betaln(a, b) + math.log(b2)
            log_cdf = _log_cdf(a, b - b2, u)
            result[inside] = np.exp(log_scale + (b2 - 1) * np.log1p(-u) + log_cdf)
        else:
            result[inside] = self._marginals(level)[-1].pdf(u)
        return result[()]

    def mean(self) -> NDArray[np.float64]:
        """The marginal mean of each level."""
        return self._moments()[:, 0]

    def var(self) -> NDArray[np.float64]:
        """The marginal variance of each level."""
        return self._moments()[:, 1]

    def create_variable(self, name: str, dims: str | Sequence[str] | None = None) -> TensorVariable:
        """Put the chain in the current ``pm.Model``, and return the vector of its levels.

        The levels are the free variables ``{name}_1``, ``{name}_2`` and so on, and `name` is a
        deterministic that stacks them along the one dimension `dims`.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from pledgermix.priors.constrained import RestrictedBeta, TruncatedBeta

        if dims is not None:
            dims = (dims,) if isinstance(dims, str) else tuple(dims)
            if len(dims) != 1:
                raise SpecError(f"A chain lies along one dimension, not {dims!r}.")
            length = pm.modelcontext(None).dim_lengths.get(dims[0])
            if length is not None and (count := int(length.eval(mode="FAST_COMPILE"))) != len(self):
                raise SpecError(
                    f"The prior {self} has {len(self)} levels, but {dims[0]!r} has {count}. "
                    "Give one alpha and one beta for each."
                )
        above = TruncatedBeta if self.kind == "truncated" else RestrictedBeta
        levels = [pm.Beta(f"{name}_1", self.alpha[0], self.beta[0])]
        for g in range(1, len(self)):
            levels.append(above(f"{name}_{g + 1}", self.alpha[g], self.beta[g], lower=levels[-1]))
        return pm.Deterministic(name, pt.stack(levels), dims=dims)

    def _is_rescaled(self, g: int) -> bool:
        """Whether level `g`, from 0, is a Beta scaled to the room above the level before."""
        return g == 0 or self.kind == "restricted" or self.alpha[g] == 1

    def _marginals(self, n_levels: int) -> list[Marginal]:
        from pledgermix.priors.chain_marginals import marginals

        return marginals(self.alpha[:n_levels], self.beta[:n_levels], self.kind == "truncated")

    def _moments(self) -> NDArray[np.float64]:
        moments = []
        mean = var = 0.0
        for g, (a, b) in enumerate(zip(self.alpha, self.beta, strict=True)):
            if self._is_rescaled(g):
                share, rest = a / (a + b), b / (a + b)
                var = var * rest**2 + (var + (1 - mean) ** 2) * share * rest / (a + b + 1)
                mean = share + mean * rest
            else:
                mean, var = self._marginals(len(self))[g].moments()
            moments.append((mean, var))
        return np.array(moments)


def _paired(
    first_name: str, first: Any, second_name: str, second: Any
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Two sequences of finite numbers, of one length, as tuples of floats."""
    pair = []
    for name, values in ((first_name, first), (second_name, second)):
        items = list(values) if isinstance(values, Iterable) else []
        if not items or not all(isinstance(v, Real) and math.isfinite(v) for v in items):
            raise SpecError(f"{name} must list a finite number for each level, not {values!r}.")
        pair.append(tuple(map(float, items)))
    if len(pair[0]) != len(pair[1]):
        raise SpecError(
            f"{first_name} has {len(pair[0])} values and {second_name} has {len(pair[1])}. "
            "Give one of each for every level."
        )
    return pair[0], pair[1]


def _log_tail(a: float, b: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy import special

    return _log_mass(special.betaincc(a, b, x), a, b, x, np.ones_like(x))


def _log_cdf(a: float, b: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy import special

    return _log_mass(special.betainc(a, b, x), a, b, np.zeros_like(x), x)


def _log_mass(mass: Any, a: float, b: float, lower: Any, upper: Any) -> NDArray[np.float64]:
    """The log of a Beta's `mass` between bounds, worked out again where it underflows."""
    result = np.log(np.maximum(mass, _TINY))
    for i in np.flatnonzero(mass < _TINY):
        part = beta_integral.log_integral(a, b, float(lower[i]), float(upper[i]))[0]
        result[i] = part - math.lgamma(a) - math.lgamma(b) + math.lgamma(a + b)
    return result


def _truncated_quantile(a: float, b: float, lower: Any, share: Any) -> NDArray[np.float64]:
    from scipy import special

    tail = special.betaincc(a, b, lower) * (1 - share)
    draws = np.array(special.betainccinv(a, b, tail))
    for i in np.flatnonzero((tail < _TINY) | np.isnan(draws)):
        draws.flat[i] = beta_integral.quantile(a, b, float(lower.flat[i]), 1.0, share.flat[i])
    return draws
