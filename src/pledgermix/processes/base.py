"""`Process`: all that depends on how animals come, go and are seen."""

import importlib
import json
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
from pledgermix.processes.groups import Clumped, Groups
from pledgermix.processes.histories import Histories, pack

if TYPE_CHECKING:
    from pledgermix._kernel import Kernel
    from pledgermix.processes.extended.cells import Cells

#: Variables by name. They have a leading axis of draws, unless a method speaks of one draw.
type Draws = Mapping[str, NDArray]
type Dims = tuple[str, ...]

BY_CLASS: Dims = ("latent_class",)
BY_OCCASION, BY_INTERVAL = (*BY_CLASS, "occasion"), (*BY_CLASS, "interval")
BY_PERIOD = (*BY_CLASS, "period")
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
    away: NDArray[np.bool_] | None = None  # N × T, if they can be present but off the site
    traits: pd.DataFrame | None = None  # a row for each, if their rates depend on traits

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


def take(draws: Draws, index: Any) -> dict[str, NDArray]:
    """One of the draws, or some."""
    return {name: values[index] for name, values in draws.items()}


class Process(ABC):
    """A latent process. It is immutable, and a model takes one among its blocks.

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
    cells : Cells or None
        The kinds of animal that it tells apart by their traits.
    """

    name: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = ()
    variables: Mapping[str, Dims]
    cells: "Cells | None" = None
    counts: Mapping[str, Dims] = MappingProxyType(
        {"N_unseen": BY_CLASS, "N": BY_OCCASION, "entries": BY_OCCASION}
    )

    def __init_subclass__(cls) -> None:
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

    def _cannot(self, what: str) -> UnanswerableError:
        return UnanswerableError(f"The process {self.name!r} has no {what}.")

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

    def observe(self, data: CaptureData, M: int, variables: Mapping[str, Any]) -> Any:
        """Add the likelihood to the current `pm.Model`, and return the variable `y`."""
        from pledgermix.processes.observed import observe  # a saved fit opens without PyMC

        return observe(self, data, M, variables)

    def run_kernel(self, draws: Draws, histories: Histories, keep: int = 0) -> tuple:
        """For each draw: log P(y) by history, 1 - P0, and the last `keep` numbers of the work."""
        y, kept = self.kernel(
            self.joined(draws), self.table(histories, *draws["p"].shape[1:]), keep
        )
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
        """-log survival over each interval between periods: draws × G × intervals."""
        raise self._cannot("survival")

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        """The number expected to be present, with no animal removed: draws × G × T."""
        raise self._cannot("expected numbers")

    def expected_on_site(self, draws: Draws, M: int) -> NDArray:
        """The same, less any that are away for a whole period."""
        return self.expected_present(draws, M)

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
        raise self._cannot("way to carry a fit to other dates. Simulate from its spec instead")

    def settings(self) -> dict[str, Any]:
        """Plain data from which `restored` can make this process again."""
        return {}

    def restored(self, settings: Mapping[str, Any], data: CaptureData) -> "Process":
        """The process of this kind that had these `settings`, for these data."""
        return self


def restored(name: str, settings: str, data: CaptureData) -> Process:
    """The process that a fit was made with, from its name and its settings as JSON."""
    return process_named(name).restored(json.loads(settings), data)


def process_named(name: str) -> Process:
    """A process of the kind that a fit was made with."""
    importlib.import_module("pledgermix.processes.extended.process")  # which registers ours
    if name not in _BY_NAME:
        raise SpecError(f"This needs the process {name!r}. Import the module that defines it.")
    return _BY_NAME[name]()
