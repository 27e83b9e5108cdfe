"""Which classes the blocks have told apart so far, and so what fixes their labels."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from pledgermix.sampling.coordinates import Coordinates


def _sorted(key: str, sign: int, names: set[str], free: Mapping[str, NDArray]) -> dict:
    order = np.argsort(sign * free[key], axis=1)
    draw = np.arange(len(order))[:, None]
    return {name: x[draw, order] if name in names else x for name, x in free.items()}


class ClassOrder:
    """The ordering of a model's classes. It is `wanted` unless something else labels them."""

    def __init__(self, n_classes: int, wanted: bool) -> None:
        self.wanted = wanted
        self._ties: list[tuple] = [()] * n_classes
        self._key: tuple[TensorVariable, Transform, int] | None = None

    def chains(self, labels: Sequence[Hashable]) -> list[list[Any]]:
        """The sets of labels whose classes nothing tells apart so far, and which need an order."""
        groups: dict[tuple, set] = {}
        for tie, label in zip(self._ties, labels, strict=True):
            groups.setdefault(tie, set()).add(label)
        chains: list[set] = []
        for group in groups.values():
            if self.wanted and len(group) > 1:
                merged = group.union(*(chain for chain in chains if chain & group))
                chains = [chain for chain in chains if not chain & group] + [merged]
        return sorted(sorted(chain) for chain in chains)

    def separate(self, labels: Sequence[Hashable]) -> None:
        """Note that classes with different labels now differ."""
        self._ties = [(*tie, label) for tie, label in zip(self._ties, labels, strict=True)]

    def sorted_by(self, rv: TensorVariable, unordered: Transform, sign: int = 1) -> None:
        """Note that `sign * rv` rises with the class, and give a transform without that limit."""
        self._key = rv, unordered, sign

    def lifted(self, start: dict[str, Any], by_class: set[str]) -> Coordinates:
        """Coordinates that sample exchangeable classes in any order, and sort them afterwards.

        An ordering is a wall: a chain that starts with two classes the wrong way round stays there.
        """
        if self._key is None or not self.wanted:
            return Coordinates(start, exchangeable=self._key is None and not self.wanted)
        rv, unordered, sign = self._key
        finish = functools.partial(_sorted, rv.name, sign, by_class)
        return Coordinates(start, {rv: unordered}, finish, exchangeable=True)
