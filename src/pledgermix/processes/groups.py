"""Animals that act together: how they are simulated, and how counts of them are drawn."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.errors import SpecError


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups whose members share a class, and enter and leave together. `Scenario` has more."""

    size: Any
    cohesion: float
    photographed: float

    def __post_init__(self) -> None:
        sizes = np.asarray(self.size)
        fine = sizes.dtype.kind in "iuf" and sizes.size and ((sizes >= 1) & (sizes < 1e9)).all()
        if not fine or sizes.ndim > 1 or (sizes.ndim and (sizes % 1).any()):
            raise SpecError(
                "group_size is a mean size from 1, or a list of whole sizes to draw from, not "
                f"{self.size!r}."
            )
        for name in ("cohesion", "photographed"):
            if not isinstance(value := getattr(self, name), Real) or not 0 <= float(value) <= 1:
                raise SpecError(f"{name} is a chance from 0 to 1, not {value!r}.")

    def split(self, M: int, rng: np.random.Generator) -> NDArray:
        """The sizes of the groups that make up M rows. The last is cut short."""
        if M > 10**7:
            raise SpecError(f"Groups can be simulated for up to 10,000,000 rows, not {M:,}.")
        drawn = (
            rng.choice(self.size, M) if np.ndim(self.size) else 1 + rng.poisson(self.size - 1, M)
        )
        ends = np.minimum(drawn.astype(np.int64).cumsum(), M)
        return np.diff(ends[: ends.searchsorted(M) + 1], prepend=0)


class Clumped:
    """Draws of counts, with their usual means and `dispersion` times the variance.

    The animals are dealt out in clumps of the two whole sizes next to `dispersion`. So counts stay
    whole and within their limits, and fewer animals than that act as one.
    """

    def __init__(self, rng: np.random.Generator, dispersion: float) -> None:
        self._rng, self.dispersion = rng, float(dispersion)

    def _split(self, n: NDArray) -> tuple[int, NDArray, NDArray, NDArray]:
        """The smaller size, the numbers of larger and smaller clumps, and the animals left over."""
        size = math.floor(self.dispersion)
        wanted = (self.dispersion - size) * n / (size + 1) + self._rng.random(np.shape(n))
        large = np.minimum(wanted.astype(int), n // (size + 1))
        small, rest = np.divmod(n - large * (size + 1), size)
        return size, large, small, rest

    def clumps(self, n: NDArray) -> tuple[NDArray, NDArray]:
        """The number of clumps that each count makes, and all their sizes in that order."""
        size, large, small, rest = self._split(n)
        numbers = np.column_stack([large, small, rest > 0])
        sizes = np.column_stack(np.broadcast_arrays(size + 1, size, rest))
        return numbers.sum(axis=1), np.repeat(sizes.ravel(), numbers.ravel())

    def seed(self) -> np.uint64:
        """A seed for compiled code."""
        return np.uint64(self._rng.integers(2**63))

    def reweighted(self, counts: NDArray, n: int) -> NDArray:
        """`n` draws of the shares behind some counts of animals, by the Bayesian bootstrap."""
        drawn = self._rng.standard_gamma(counts / self.dispersion, (n, len(counts))) + 1e-300
        return drawn / drawn.sum(axis=1, keepdims=True)

    def _deal(self, draw: Any, n: NDArray, p: NDArray) -> NDArray:
        if self.dispersion == 1:
            return draw(n, p)
        size, large, small, rest = self._split(n)
        total = (size + 1) * draw(large, p) + size * draw(small, p)
        rest_drawn = draw(rest > 0, p)
        return total + rest.reshape(*rest.shape, *[1] * (total.ndim - rest.ndim)) * rest_drawn

    def binomial(self, n: Any, p: NDArray) -> NDArray:
        """As `numpy.random.Generator.binomial`."""
        return self._deal(self._rng.binomial, np.broadcast_to(n, p.shape), p)

    def poisson(self, mean: NDArray) -> NDArray:
        """As `numpy.random.Generator.poisson`."""
        size = math.floor(self.dispersion)
        large = self.dispersion - size  # the share of the animals that are in the larger clumps
        clumps = ((size, 1 - large), (size + 1, large))
        return np.sum([k * self._rng.poisson(mean * share / k) for k, share in clumps], axis=0)

    def multinomial(self, n: Any, p: NDArray) -> NDArray:
        """As `numpy.random.Generator.multinomial`."""
        return self._deal(self._rng.multinomial, np.broadcast_to(n, p.shape[:-1]), p)


class MostlyOneClump(Clumped):
    """The same distributions, drawn far more quickly where most counts make a single clump.

    It gives other draws for a seed, so what is asked of a saved fit stays with `Clumped`.
    """

    def _deal(self, draw: Any, n: NDArray, p: NDArray) -> NDArray:
        if self.dispersion == 1:
            return draw(n, p)
        if p.ndim == n.ndim:
            drawn = np.asarray(n * (self._rng.random(p.shape) < p), np.int64)
        else:
            passed = p[..., :-1].cumsum(axis=-1) <= self._rng.random((*n.shape, 1))
            drawn = np.zeros(p.shape, np.int64)
            np.put_along_axis(drawn, passed.sum(axis=-1, keepdims=True), n[..., None], axis=-1)
        others = (n > self.dispersion) | np.isnan(p).any(axis=tuple(range(n.ndim, p.ndim)))
        drawn[others] = super()._deal(draw, n[others], p[others])
        return drawn
