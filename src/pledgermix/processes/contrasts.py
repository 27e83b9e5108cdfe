"""Effects on a rate that differ by state, or that cross a trait with something else.

Each acts in a slot, which is a product of columns: of groups of states, and of traits. A block
gives each slot a value at each time, and the chain adds their sum to the logit of the rate.
"""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix.notation.effect import covariate_in
from pledgermix.processes.axis import Grouping

if TYPE_CHECKING:
    from pledgermix.processes.chain import Chain

#: Groups of states can differ as widely as two unrelated chances, whose logits differ by about
#: this much. So the prior on their coefficients is this many times as wide as a covariate's.
GROUP_WIDTH = 2.5


class Slot(NamedTuple):
    """Where one value acts. A coefficient of its column, over `scale`, is in the user's units."""

    name: str
    factors: tuple[str, ...]
    by_state: NDArray  # S × the rate's times; either may be 1
    by_stratum: NDArray  # K, or 1
    scale: float


def of_each_state(chain: "Chain", axis: Grouping, rate: str, values: NDArray) -> NDArray:
    """Values for an axis's states × periods, for the chain's states × the times of a rate."""
    sizes = [len(own.states) for own in chain.axes]
    values = values[np.indices(sizes)[chain.axes.index(axis)].ravel()]
    if values.shape[1] == 1:
        return values
    return values[:, chain.period] if rate == "p" else values[:, :-1]


def _columns(chain: "Chain", rate: str, factor: str) -> list[Slot]:
    if trait := covariate_in(factor):
        assert chain.strata
        every = chain.strata.columns.reset_index(names="name")
        return [
            Slot(own["name"], (), np.ones((1, 1)), chain.strata.matrix[:, k], own["scale"])
            for k, own in every[every["trait"] == trait].iterrows()
        ]
    [axis] = (x for x in chain.axes if isinstance(x, Grouping) and x.term == factor)
    return [
        Slot(f"{axis.word}[{label}]", (), of_each_state(chain, axis, rate, x), np.ones(1), 1)
        for label, x in axis.columns(rate).items()
    ]


def slots_of(chain: "Chain", rate: str) -> list[Slot]:
    """The slots of all the chain's contrasts on "phi" or "p"."""
    found = []
    for factors in (own for on, own in chain.contrasts if on == rate):
        width = GROUP_WIDTH if not any(map(covariate_in, factors)) else 1
        for parts in itertools.product(*(_columns(chain, rate, factor) for factor in factors)):
            names, _, *arrays, scales = zip(*parts, strict=True)
            by_state, by_stratum = (np.asarray(math.prod(own)) for own in arrays)
            scale = math.prod(scales) / width
            found.append(Slot(":".join(names), factors, by_state * width, by_stratum, scale))
    return found


def total(slots: list[Slot], values: Any, n_nodes: int) -> Any:
    """What a tensor of slots × times adds, which broadcasts to states × kinds × classes × times."""
    alike: dict[bytes, list[int]] = {}
    for k, slot in enumerate(slots):
        alike.setdefault(slot.by_stratum.tobytes(), []).append(k)
    found: Any = 0.0
    for some in alike.values():
        by_state = sum(values[k] * slots[k].by_state for k in some)
        by_kind = slots[some[0]].by_stratum
        by_kind = by_kind.repeat(n_nodes) if len(by_kind) > 1 else by_kind
        found = found + by_state[:, None, None] * by_kind[:, None, None]  # type: ignore[index]
    return found
