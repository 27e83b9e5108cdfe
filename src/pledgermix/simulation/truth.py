"""What a simulation returns: the data that a field team would have, and what it cannot know."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._printing import printed
from pledgermix._wording import yes_or_no
from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.notation import Spec
from pledgermix.processes.strata import strata_of

if TYPE_CHECKING:
    from pledgermix.estimates.periods import By, Periods
    from pledgermix.processes import Population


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
    _on_site: Any = 1.0

    @property
    def N_super(self) -> int:
        """The number of animals that were present on at least one occasion."""
        return len(self._population.y)

    @property
    def N_class(self) -> pd.Series:
        """`N_super` by class."""
        return self.entries.sum(axis=1).rename("N_class")

    @property
    def entries(self) -> pd.DataFrame:
        """The animals that entered, with a row a class and a column an occasion."""
        return self._by_occasion(np.diff(self.states > 0, prepend=False))

    @property
    def N(self) -> pd.DataFrame:
        """The animals present, with a row a class and a column an occasion."""
        return self._by_occasion(self._population.present)

    @property
    def animals(self) -> pd.DataFrame:
        """A row for every animal, seen or not.

        The columns are its `id` in the data (missing if never seen), `latent_class`, the times
        of its first and last occasion present (`entry`, `exit`), `seen` and `lost`; and its
        `group`, if animals live in groups, and any traits.
        """
        population, times = self._population, self._data.times
        ids = np.full(self.N_super, None, object)
        ids[population.seen] = self._data.ids
        classes = pd.Categorical.from_codes(population.latent_class, pd.Index(self.class_names))
        columns = {"id": ids, "latent_class": classes}
        columns["entry"] = times[population.present.argmax(axis=1)]
        columns["exit"] = times[-1 - population.present[:, ::-1].argmax(axis=1)]
        columns |= {"seen": population.seen, "lost": population.lost}
        columns |= {} if population.group is None else {"group": population.group + 1}
        for name, values in pd.DataFrame(population.traits).items():
            columns[f"{name}_trait" if name in columns else str(name)] = values
        return pd.DataFrame(columns)

    @property
    def classes(self) -> pd.Series:
        """The class of each seen animal, by id and in the data's order."""
        seen = self.animals.query("seen")
        return seen.set_index("id")["latent_class"].rename_axis("individual")

    @property
    def states(self) -> NDArray[np.int8]:
        """For each row of `animals` and each occasion: 0 not yet entered, 1 present, 2 gone."""
        entered = np.logical_or.accumulate(self._population.present, axis=1)
        return 2 * entered.astype(np.int8) - self._population.present

    def abundance(
        self,
        by: "By" = None,
        classes: bool = False,
        *,
        measure: str = "ever",
        trait: str | None = None,
        states: bool = False,
    ) -> pd.Series:
        """The true values of `Fit.abundance` with the same arguments, under the same index."""
        from pledgermix.estimates import abundance, periods

        spans, population = periods.periods(self._data, by), self._population
        if yes_or_no("states", states):
            if population.sites is None or trait is not None:
                raise DataError("states needs a spec with s or move, and goes with no trait.")
            names = enumerate(self._data.state_names or (), start=1)
            parts = {
                x: self._abundance(spans, population.sites == k, classes, measure) for k, x in names
            }
            return abundance.by_level(parts, "state")
        if trait is None:
            return self._abundance(spans, population.present, classes, measure)
        table = pd.DataFrame(population.traits)
        used = strata_of(self._data, list(table)) if len(table) else None
        strata, name = abundance.trait_in(used, trait)
        own = strata.bands(name, table[name])
        present = {band: population.present & (own == band)[:, None] for band in own.categories}
        parts = {band: self._abundance(spans, x, classes, measure) for band, x in present.items()}
        return abundance.by_level(parts, name)

    def _abundance(
        self, spans: "Periods", present: NDArray, classes: bool, measure: str
    ) -> pd.Series:
        if measure == "ever":
            flags = [present[:, member].any(axis=1) for member in spans.members]
            firsts = np.column_stack(
                [(present & member).argmax(axis=1) for member in spans.members]
            )
            firsts[:, spans.recur] = self._population.present.argmax(axis=1, keepdims=True)
            counts = self._count(np.column_stack(flags), firsts)
        elif measure == "mean":
            counts = spans.means(self._count(present))
        elif measure == "on_site":
            if self._on_site is None:
                raise DataError("The model does not record who is away. Use measure='mean'.")
            away = self._population.away
            there = self._count(present if away is None else present & ~away)
            counts = spans.means(there * self._on_site)
        else:
            raise ValueError(
                f"A simulation knows the measures 'ever', 'mean' and 'on_site', not {measure!r}."
            )
        if not yes_or_no("classes", classes):
            return pd.Series(counts.sum(axis=0), spans.labels, name="truth")
        levels, names = [spans.labels, self.class_names], [spans.labels.name, "latent_class"]
        index = pd.MultiIndex.from_product(levels, names=names)
        return pd.Series(counts.T.ravel(), index, name="truth")

    def _count(self, flags: NDArray, occasions: NDArray | None = None) -> NDArray:
        """By class. An animal that changes class counts by the occasion of each flag."""
        own: NDArray = self._population.latent_class[:, None]
        if (classes := self._population.classes) is not None:
            own = classes if occasions is None else np.take_along_axis(classes, occasions, axis=1)
        return np.array([(flags & (own == g)).sum(axis=0) for g in range(len(self.class_names))])

    def _by_occasion(self, flags: NDArray) -> pd.DataFrame:
        classes = pd.Index(self.class_names, name="latent_class")
        return pd.DataFrame(self._count(flags), classes, self._data.times.rename("occasion"))

    @printed
    def __repr__(self) -> str:
        classes = ", ".join(f"{count:,} {name}" for name, count in self.N_class.items())
        detail = f" ({classes})" if len(self.class_names) > 1 else ""
        return f"<Truth: {self.N_super:,} animals{detail}, {self._data.n_animals:,} of them seen>"


class Simulation(NamedTuple):
    """A simulated data set and its truth. It unpacks as ``data, truth``."""

    data: CaptureData
    truth: Truth
