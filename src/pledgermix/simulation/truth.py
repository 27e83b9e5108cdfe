"""What a simulation returns: the data that a field team would have, and what it cannot know."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.notation import Spec

if TYPE_CHECKING:
    from pledgermix.fit.periods import By
    from pledgermix.processes.jolly_seber.simulator import Population


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """The animals and the values behind one simulated data set.

    Attributes
    ----------
    values : mapping
        The parameters, under the names and in the shapes that one draw of a fit has. `phi` is
        over one `time_unit`.
    expected_N : float
        The mean of `N_super` over simulations with these values.
    class_names : tuple of str
    spec : Spec or None
    time_unit : str
    """

    values: Mapping[str, Any]
    expected_N: float
    class_names: tuple[str, ...]
    spec: Spec | None
    time_unit: str
    _population: "Population"
    _data: CaptureData

    @property
    def N_super(self) -> int:
        """The number of animals that were present on at least one occasion."""
        return len(self._population.entry)

    @property
    def N_class(self) -> pd.Series:
        """`N_super` by class."""
        return self.entries.sum(axis=1).rename("N_class")

    @property
    def entries(self) -> pd.DataFrame:
        """The animals that entered, with a row a class and a column an occasion."""
        return self._count(self._population.entry)

    @property
    def N(self) -> pd.DataFrame:
        """The animals present, with a row a class and a column an occasion."""
        leaving = self._count(self._population.exit)
        return (self.entries - leaving).cumsum(axis=1) + leaving

    @property
    def animals(self) -> pd.DataFrame:
        """A row for every animal, seen or not.

        The columns are its `id` in the data (missing if never seen), `latent_class`, the times
        of its first and last occasion present (`entry`, `exit`), `seen` and `lost`.
        """
        population, times = self._population, self._data.times
        ids = np.full(self.N_super, None, object)
        ids[population.seen] = self._data.ids
        classes = pd.Categorical.from_codes(population.latent_class, pd.Index(self.class_names))
        columns = {"id": ids, "latent_class": classes}
        columns |= {"entry": times[population.entry], "exit": times[population.exit]}
        return pd.DataFrame(columns | {"seen": population.seen, "lost": population.lost})

    @property
    def classes(self) -> pd.Series:
        """The class of each seen animal, by id and in the data's order."""
        seen = self.animals.query("seen")
        return seen.set_index("id")["latent_class"].rename_axis("individual")

    @property
    def states(self) -> NDArray[np.int8]:
        """For each row of `animals` and each occasion: 0 not yet entered, 1 present, 2 gone."""
        occasion = np.arange(self._data.n_occasions)
        entered = occasion >= self._population.entry[:, None]
        return entered.astype(np.int8) + (occasion > self._population.exit[:, None])

    def abundance(self, by: "By" = None, classes: bool = False) -> pd.Series:
        """The true values of `Fit.abundance` with the same arguments, under the same index."""
        from pledgermix.fit import periods

        spans = periods.periods(self._data, by)
        counts = periods.ever_present(self.N.to_numpy(), self.entries.to_numpy(), spans)
        if not classes:
            return pd.Series(counts.sum(axis=0), spans.labels, name="truth")
        levels, names = [spans.labels, self.class_names], [spans.labels.name, "latent_class"]
        return pd.Series(
            counts.T.ravel(), pd.MultiIndex.from_product(levels, names=names), name="truth"
        )

    def _count(self, occasion: NDArray) -> pd.DataFrame:
        counts = np.zeros((len(self.class_names), self._data.n_occasions), np.int64)
        np.add.at(counts, (self._population.latent_class, occasion), 1)
        classes = pd.Index(self.class_names, name="latent_class")
        return pd.DataFrame(counts, classes, self._data.times.rename("occasion"))

    def __repr__(self) -> str:
        classes = ", ".join(f"{count:,} {name}" for name, count in self.N_class.items())
        detail = f" ({classes})" if len(self.class_names) > 1 else ""
        return f"<Truth: {self.N_super:,} animals{detail}, {self._data.n_animals:,} of them seen>"


class Simulation(NamedTuple):
    """A simulated data set and its truth. It unpacks as ``data, truth``."""

    data: CaptureData
    truth: Truth
