"""`Process`: all that depends on how animals come, go and are seen."""

import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.groups import Groups
from pledgermix.processes.histories import Histories

if TYPE_CHECKING:
    from pledgermix._kernel import Kernel

#: Variables by name. They have a leading axis of draws, unless a method speaks of one draw.
type Draws = Mapping[str, NDArray]
type Dims = tuple[str, ...]

BY_CLASS: Dims = ("latent_class",)
BY_OCCASION, BY_INTERVAL = (*BY_CLASS, "occasion"), (*BY_CLASS, "interval")
_BY_NAME: dict[str, type["Process"]] = {}


class UnanswerableError(SpecError):
    """A process has no answer to a question."""


class Population(NamedTuple):
    """Every animal that entered, seen or not, in random order."""

    y: NDArray[np.int8]  # N × T
    present: NDArray[np.bool_]  # N × T
    latent_class: NDArray[np.intp]  # from 0
    lost: NDArray[np.bool_]  # it was removed at its last capture
    group: NDArray[np.intp] | None = None  # from 0, if they live in groups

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


def shape_of(dims: Dims, G: int, T: int) -> tuple[int, ...]:
    """The shape of an array with these dims."""
    return tuple({"latent_class": G, "occasion": T, "interval": T - 1}[dim] for dim in dims)


def take(draws: Draws, index: Any) -> dict[str, NDArray]:
    """One of the draws, or some."""
    return {name: values[index] for name, values in draws.items()}


class Process(ABC):
    """A latent process. It holds no state, and a model takes one among its blocks.

    Attributes
    ----------
    name : str
        What a saved fit knows it by.
    roles, optional : tuple of str
        The roles of its blocks, in the order of building, and those that may be left out.
    variables : mapping
        The dims of each array that the likelihood depends on, `w` and `p` among them. The kernel
        reads them flattened and joined, in this order.
    counts : mapping
        The dims of each count that `recover` gives, beginning with those that every fit has.
    """

    name: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()
    variables: ClassVar[Mapping[str, Dims]]
    counts: ClassVar[Mapping[str, Dims]] = {
        "N_unseen": BY_CLASS,
        "N": BY_OCCASION,
        "entries": BY_OCCASION,
    }

    def __init_subclass__(cls) -> None:
        taken = _BY_NAME.get(getattr(cls, "name", ""), cls)
        if "name" not in vars(cls) or taken.__qualname__ != cls.__qualname__:
            raise SpecError(f"The process {cls.__name__} needs a name of its own.")
        _BY_NAME[cls.name] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _cannot(self, what: str) -> UnanswerableError:
        return UnanswerableError(f"The process {self.name!r} has no {what}.")

    @property
    @abstractmethod
    def kernel(self) -> "Kernel":
        """From the variables and a `table` to log P(y) of each history, and then 1 - P0."""

    @abstractmethod
    def work_size(self, G: int, T: int, U: int) -> int:
        """The length of the kernel's work space, for U distinct histories."""

    @abstractmethod
    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        """The variables, from each role's array. The arrays may be PyTensor's or NumPy's."""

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
    def ever_present(self, counts: Draws, start: NDArray, stop: NDArray) -> NDArray:
        """The animals present at some time from each `start` to its `stop`: draws × G × periods."""

    @abstractmethod
    def simulate(self, draw: Draws, M: int, rng: Any, loss: ArrayLike = 0.0) -> Population:
        """The rows that enter, out of M. `loss` is by occasion the chance of loss on capture."""

    def table(self, histories: Histories, G: int, T: int) -> NDArray[np.uint32]:
        """The kernel's table, which `unpacking.unpack` reads."""
        histories.check(G, T)
        n_in, U = (
            sum(math.prod(shape_of(d, G, T)) for d in self.variables.values()),
            len(histories.rows),
        )
        head = np.array([n_in, U + 1, self.work_size(G, T, U), G, T, U], np.uint32)
        return np.concatenate([head, histories.rows.ravel(), histories.hits])

    def observe(self, data: CaptureData, M: int, variables: Mapping[str, Any]) -> Any:
        """Add the likelihood to the current `pm.Model`, and return the variable `y`."""
        from pledgermix.processes.observed import observe  # a saved fit opens without PyMC

        return observe(self, data, M, variables)

    def run_kernel(self, draws: Draws, histories: Histories, keep: int = 0) -> tuple:
        """For each draw: log P(y) by history, 1 - P0, and the last `keep` numbers of the work."""
        n, G, T = draws["p"].shape
        x = np.hstack([draws[name].reshape(n, -1) for name in self.variables])
        y, kept = self.kernel(x, self.table(histories, G, T), keep)
        return y[:, :-1], y[:, -1], kept

    def pointwise(self, draws: Draws, histories: Histories) -> NDArray:
        """log P(history | seen), draws × U."""
        out, step = (
            np.empty((len(draws["p"]), len(histories.rows))),
            1 + 10**5 // draws["p"][0].size,
        )
        for block in (slice(at, at + step) for at in range(0, len(out), step)):
            logp, seen, _ = self.run_kernel(take(draws, block), histories)
            out[block] = logp - np.log(seen)[:, None]
        return out

    def simulate_groups(
        self, draw: Draws, M: int, rng: Any, loss: ArrayLike, groups: Groups
    ) -> Population:
        """As `simulate`, for animals that live in groups."""
        raise self._cannot("way to simulate groups")

    def simulate_seen(
        self, draws: Draws, labels: NDArray, rng: Any, loss: ArrayLike = 0.0
    ) -> Iterator[NDArray]:
        """For each draw, the histories of seen animals with these known classes (from 1, or 0)."""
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

    def reported(self, variables: Mapping[str, Any], lags: NDArray) -> dict[str, tuple[Any, Dims]]:
        """Further tensors for a fit to keep, each with its dims."""
        return {}

    def log_visibility(self, variables: Mapping[str, Any]) -> Any:
        """Roughly, the log of `chance_seen`, as a tensor. It only helps the sampler."""
        return 0.0

    def hazards(self, draws: Draws) -> NDArray:
        """-log survival over each interval: draws × G × (T - 1)."""
        raise self._cannot("survival")

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        """The number expected to be present, with no animal removed: draws × G × T."""
        raise self._cannot("expected numbers")

    def arrivals_per_entry(self, draws: Draws) -> NDArray:
        """The arrivals in an interval for each one there at its end: draws × G × (T - 1)."""
        raise self._cannot("arrivals between occasions")

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        """The chance of being present in each set of occasions, a block of draws at a time."""
        raise self._cannot("chance that a given animal was present")

    def carry_on(
        self,
        draws: Draws,
        last: NDArray,
        M: int,
        old_lags: NDArray,
        new_lags: NDArray,
        drift: NDArray,
        rng: Any,
    ) -> dict[str, NDArray]:
        """The counts at later occasions, from those present at the `last`.

        `drift` is each draw's rate of change in arrivals, on the log scale. `rng` is `Clumped`.
        """
        raise self._cannot("forecast")

    def with_trend(
        self, draw: Draws, M: int, lags: NDArray, factor: float
    ) -> tuple[dict[str, NDArray], int]:
        """One draw whose classes change by `factor` in each unit of time, and the rows it needs."""
        raise self._cannot("way to impose a trend")

    def conditional_waic(
        self, draws: Draws, histories: Histories, M: int, by_cell: bool
    ) -> tuple[float, float]:
        """WAIC given each row's class and states, on the deviance scale, and its penalty."""
        raise self._cannot("conditional WAIC")

    def on_other_times(
        self, draw: Draws, M: int, old_lags: NDArray, new_lags: NDArray
    ) -> tuple[dict[str, NDArray], int]:
        """One draw, but for its `p`, carried to other intervals. Also the rows that it needs."""
        raise self._cannot("way to carry a fit to other dates")


def process_named(name: str) -> Process:
    """The process that a fit was made with."""
    importlib.import_module("pledgermix.processes.jolly_seber.process")  # which registers it
    if name not in _BY_NAME:
        raise SpecError(f"This needs the process {name!r}. Import the module that defines it.")
    return _BY_NAME[name]()
