"""The dims of a process's arrays, and draws of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

#: Variables by name. They have a leading axis of draws, unless a method speaks of one draw.
type Draws = Mapping[str, NDArray]
type Dims = tuple[str, ...]

BY_CLASS: Dims = ("latent_class",)
BY_OCCASION, BY_INTERVAL = (*BY_CLASS, "occasion"), (*BY_CLASS, "interval")
BY_PERIOD = (*BY_CLASS, "period")


class Part(NamedTuple):
    """Some of the animals: `by` "trait", those at one `trait_level`, or by "state" those in one."""

    by: str
    number: int


def take(draws: Draws, index: Any) -> dict[str, NDArray]:
    """One of the draws, or some."""
    return {name: values[index] for name, values in draws.items()}


def in_blocks(draws: Draws, size: int) -> list[tuple[slice, Draws]]:
    """The draws, up to `size` at a time, each with its place among them all."""
    size = max(size, 1)
    blocks = (slice(start, start + size) for start in range(0, len(draws["w"]), size))
    return [(block, take(draws, block)) for block in blocks]
