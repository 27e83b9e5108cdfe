"""`Process`: what the rest of the package asks of a solver, and the way to bring one's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.axis import Axis
from pledgermix.processes.dims import BY_CLASS, BY_OCCASION, Dims, Draws, in_blocks, take
from pledgermix.processes.groups import Clumped, Groups
from pledgermix.processes.histories import Histories, pack
from pledgermix.processes.turnover import Turnover

if TYPE_CHECKING:
    from pledgermix.compiled.kernel import Kernel
    from pledgermix.processes.strata import Strata

_BY_NAME: dict[str, type["Process"]] = {}


class Population(NamedTuple):
    """Every animal that entered, seen or not, in random order."""

    y: NDArray[np.int8]  # N × T
    present: NDArray[np.bool_]  # N × T
    latent_class: NDArray[np.intp]  # from 0, as it entered
    lost: NDArray[np.bool_]  # it was removed at its last capture
    group: NDArray[np.intp] | None = None  # from 0, if they live in groups
    away: NDArray[np.bool_] | None = None  # N × T, if they can be present but off the site
    traits: pd.DataFrame | None = None  # a row for each, if their rates depend on traits
    classes: NDArray | None = None  # N × T while they are present, if they change class
    sites: NDArray | None = None  # N × T: the site or state from 1, and 0 while not present

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each animal was seen at least once."""
        return np.asarray(self.y.any(axis=1))


class States(NamedTuple):
    """The `counts` of a process for each draw, and P(g | y) averaged over them, as U × G."""

    counts: dict[str, NDArray]
    membership: NDArray


class Presence(NamedTuple):
    """For a `block` of draws, the chance that a row is of class g and present in one `period`."""

    block: slice
    period: int
    seen: NDArray  # draws × G × U, given each history
    unseen: NDArray  # draws × G, given an empty one


class Process(Turnover, ABC):
    """A latent process with its solver. It is immutable, and a model takes one among its blocks.

    A `Behaviour` needs none of this, as the general solver serves it.

    Attributes
    ----------
    name : str
        What a saved fit knows it by.
    roles, optional : tuple of str
        The roles of its blocks, in the order of building, and those that may be left out.
    variables : mapping
        The dims of each array that the likelihood depends on, `w` and `p` among them.
    counts : mapping
        The dims of each count that `recover` gives, beginning with those that every fit has.
    axes : tuple of Axis
        The ways in which an animal's state can differ, if it is a chain.
    strata : Strata or None
        The kinds of animal that it tells apart by their traits. `cells` is the released name.
    conditional : bool
        Whether each history is conditional on its first capture, so that there is no abundance.
    """

    name: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()
    variables: Mapping[str, Dims]
    axes: tuple[Axis, ...] = ()
    strata: "Strata | None" = None
    conditional: ClassVar[bool] = False
    cells = property(lambda self: self.strata)
    counts: Mapping[str, Dims] = MappingProxyType(
        {"N_unseen": BY_CLASS, "N": BY_OCCASION, "entries": BY_OCCASION}
    )

    def __init_subclass__(cls) -> None:
        if "carry_on" in vars(cls):
            cls.forecast = vars(cls)["carry_on"]  # type: ignore[method-assign]
        taken = _BY_NAME.get(getattr(cls, "name", ""), cls)
        if "name" not in vars(cls) or taken.__qualname__ != cls.__qualname__:
            raise SpecError(f"The process {cls.__name__} needs a name of its own.")
        _BY_NAME[cls.name] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))

    @property
    def detections(self) -> list[str]:
        """The variables that are chances of being seen, and so are 0 where there is no survey."""
        return ["p", *(x for axis in self.axes for x, rate in axis.follows.items() if rate == "p")]

    @property
    @abstractmethod
    def kernel(self) -> "Kernel":
        """From its `inputs` and a `table` to log P(y) of each history, and then 1 - P0."""

    @abstractmethod
    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        """The variables, from each role's array and those that blocks provide besides.

        The arrays may be PyTensor's or NumPy's.
        """

    @abstractmethod
    def chance_entered(self, draws: Draws) -> NDArray:
        """The chance that a row is of class g and ever enters: draws × G."""

    @abstractmethod
    def chance_seen(self, draws: Draws) -> NDArray:
        """The chance that an animal of class g is ever seen, if it enters: draws × G."""

    @abstractmethod
    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        """Draw the states of all M rows, once for each draw of the variables.

        Counts keep their means, and have about `dispersion` times their variance: see `Clumped`.
        """

    @abstractmethod
    def simulate(self, draw: Draws, M: int, rng: Any, loss: ArrayLike = 0.0) -> Population:
        """The rows that enter, out of M. `loss` is by occasion the chance of loss on capture."""

    def chance_seen_by_node(self, draws: Draws) -> tuple[NDArray, NDArray]:
        """Each node's share of its class, and its `chance_seen`: both draws × G × nodes.

        There is one node, unless animals have rates of their own.
        """
        seen = self.chance_seen(draws)[..., None]
        return np.ones(seen.shape), seen

    def coords(self) -> dict[str, list[str]]:
        """The labels along any dims of its own."""
        return {}

    def sizes(self, G: Any, T: int) -> dict[str, Any]:
        """The length of each dim. Unless a process knows of periods, each occasion is one."""
        return {"latent_class": G, "occasion": T, "period": T, "interval": T - 1}

    def shape(self, dims: Dims, G: Any, T: int) -> tuple:
        """The shape of an array with these dims."""
        return tuple(self.sizes(G, T)[dim] for dim in dims)

    def inputs(self, G: Any, T: int) -> list[tuple[str | NDArray, tuple]]:
        """What the kernel reads, flattened and joined: variables and constants, with shapes."""
        return [(name, self.shape(dims, G, T)) for name, dims in self.variables.items()]

    def joined(self, draws: Draws) -> NDArray:
        """The kernel's input, with a row for each draw."""
        n, G, T = draws["p"].shape
        parts = (
            np.broadcast_to(draws[part] if isinstance(part, str) else part, (n, *shape))
            for part, shape in self.inputs(G, T)
        )
        return np.hstack([part.reshape(n, -1) for part in parts])

    def variables_in(self, x: Any, G: Any, T: int) -> dict[str, Any]:
        """The variables in one row of `joined`, which may be a tensor."""
        found, start = {}, 0
        for part, shape in self.inputs(G, T):
            stop = start + math.prod(shape)
            if isinstance(part, str):
                found[part] = x[start:stop].reshape(shape)
            start = stop
        return found

    def pack(self, y: NDArray, lost: NDArray, label: NDArray) -> Histories:
        """Merge the animals that this process cannot tell apart."""
        return pack(y, lost, label)

    def histories(self, data: CaptureData) -> Histories:
        """The same for a data set."""
        return self.pack(data.y, data.lost, data.class_index + 1)

    def work_size(self, G: int, T: int, U: int) -> int:
        """The length of the kernel's work space, for U distinct histories."""
        return 0

    def table(self, histories: Histories, G: int, T: int) -> NDArray[np.uint32]:
        """The kernel's table, which `unpacking.unpack` reads."""
        histories.check(G, T)
        n_in, U = sum(math.prod(shape) for _, shape in self.inputs(G, T)), len(histories.rows)
        head = np.array([n_in, U + 1, self.work_size(G, T, U), G, T, U], np.uint32)
        return np.concatenate([head, histories.rows.ravel(), histories.hits])

    def likelihood(self, x: Any, G: Any, table: Any) -> Any:
        """What the kernel gives, as a tensor. Its inputs are tensors too."""
        from pledgermix.compiled.ops import KernelValue

        return KernelValue(self.kernel)(x, table)[0]

    def observe(self, data: CaptureData, M: int, variables: Mapping[str, Any]) -> Any:
        """Add the likelihood to the current `pm.Model`, and return the variable `y`."""
        from pledgermix.processes.observed import observe  # a saved fit opens without PyMC

        return observe(self, data, M, variables)

    def run_kernel(self, draws: Draws, histories: Histories, keep: int = 0) -> tuple:
        """For each draw: log P(y) by history, 1 - P0, and the last `keep` numbers of the work."""
        table = self.table(histories, *draws["p"].shape[1:])
        y, kept = self.kernel(self.joined(draws), table, keep)
        return y[:, :-1], y[:, -1], kept

    def pointwise(self, draws: Draws, histories: Histories) -> NDArray:
        """log P(history | seen), draws × U."""
        out = np.empty((len(draws["p"]), len(histories.rows)))
        for block, some in in_blocks(draws, 10**5 // draws["p"][0].size):
            logp, seen, _ = self.run_kernel(some, histories)
            out[block] = logp - np.log(seen)[:, None]
        return out

    def ever_present(self, counts: Draws, start: NDArray, stop: NDArray) -> NDArray:
        """The animals present at some time from each `start` to its `stop`: draws × G × periods.

        It is N_a + Σ_{t=a+1..b} entries_t, unless animals leave and enter again.
        """
        entered = counts["entries"].cumsum(axis=-1)
        return counts["N"][..., start] + entered[..., stop] - entered[..., start]

    def draw_present(
        self, draws: Draws, histories: Histories, M: int, members: NDArray, rng: Clumped
    ) -> NDArray:
        """Draw afresh how many were present in each set of occasions: draws × G × sets."""
        present = np.empty((*draws["w"].shape, len(members)), np.int64)
        rows = np.append(histories.counts, M - len(histories.inverse))
        for block, period, seen, unseen in self.chance_present(draws, histories, members):
            by_row = np.concatenate([seen, unseen[..., None]], axis=-1).swapaxes(1, 2)
            by_row = by_row / np.maximum(by_row.sum(axis=-1, keepdims=True), 1)
            drawn = rng.multinomial(rows, np.pad(by_row, [(0, 0), (0, 0), (0, 1)]))
            present[block, :, period] = drawn.sum(axis=1)[:, :-1]
        return present

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups
    ) -> Population:
        """As `simulate`, for animals that live in groups."""
        raise self._cannot("way to simulate groups")

    def simulate_seen(
        self, draws: Draws, labels: NDArray, rng: Any, loss: ArrayLike = 0.0
    ) -> Iterator[NDArray]:
        """For each draw, the histories of seen animals with these known classes (from 1, or 0).

        Here they are picked out of what `simulate` gives, which is all that is known of a process.
        """
        chances = self.chance_entered(draws) * self.chance_seen(draws)
        for k, chance in enumerate(chances):
            y = np.empty((len(labels), draws["p"].shape[-1]), np.int8)
            for label in np.unique(labels):
                rows, found = np.flatnonzero(labels == label), 0
                share = chance[label - 1] if label else chance.sum()
                if share < 1e-4 * self.chance_entered(take(draws, [k])).sum():
                    raise self._cannot("way to simulate animals that are so seldom seen")
                while found < len(rows):
                    drawn = self.simulate(take(draws, k), int(1.2 * len(rows) / share), rng, loss)
                    new = drawn.y[drawn.seen & ((drawn.latent_class + 1 == label) | (label == 0))]
                    y[rows[found : found + len(new)]] = new[: len(rows) - found]
                    found += len(new)
            yield y

    def replicates(
        self, draws: Draws, who: NDArray, rng: Any, loss: ArrayLike
    ) -> Iterator[NDArray]:
        """For each draw, histories to stand for some of the data's animals, given by number.

        A capture is a 1, or where there are sites or states the number of that.
        """
        return self.simulate_seen(draws, np.zeros(len(who), int), rng, loss)

    def informed(self, data: CaptureData) -> NDArray:
        """Whether each occasion can tell of detection. A first capture that is given cannot."""
        return data.surveyed & (data.surveyed.cumsum() > self.conditional)

    def reported(self, variables: Mapping[str, Any], lags: NDArray) -> dict[str, tuple[Any, Dims]]:
        """Further tensors for a fit to keep, each with its dims."""
        return {}

    def log_visibility(self, variables: Mapping[str, Any]) -> Any:
        """Roughly, the log of `chance_seen`, as a tensor. It only helps the sampler."""
        return 0.0

    def hazards(self, draws: Draws) -> NDArray:
        """-log survival over each interval between periods: draws × G × intervals."""
        raise self._cannot("survival")

    def expected_on_site(self, draws: Draws, M: int) -> NDArray:
        """The same, less any that are away for a whole period."""
        return self.expected_present(draws, M)

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        """The chance of being present in each set of occasions, a block of draws at a time.

        Where there are sites, `members` may be sets × sites × T.
        """
        raise self._cannot("chance that a given animal was present")

    def conditional_waic(
        self, draws: Draws, histories: Histories, M: int, by_cell: bool
    ) -> tuple[float, float]:
        """WAIC given each row's class and states, on the deviance scale, and its penalty."""
        raise self._cannot("conditional WAIC")

    def settings(self) -> dict[str, Any]:
        """Plain data from which `restored` can make this process again."""
        return {}

    def restored(self, settings: Mapping[str, Any], data: CaptureData) -> "Process":
        """The process of this kind that had these `settings`, for these data."""
        return self


def process_named(name: str) -> Process:
    """A process of the kind that a fit was made with."""
    if name not in _BY_NAME:
        raise SpecError(f"This needs the process {name!r}. Import the module that defines it.")
    return _BY_NAME[name]()
