"""Which kernel an extended process runs, and the input and the table that it is given."""

import dataclasses
import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix.errors import SpecError
from pledgermix.processes.base import Process
from pledgermix.processes.extended.cells import Cells
from pledgermix.processes.extended.terms import RATES, Terms
from pledgermix.processes.histories import Histories, pack
from pledgermix.processes.jolly_seber.process import JollySeber

#: The most numbers that one evaluation of the likelihood may hold (400 MB).
MAX_WORK = 50_000_000
#: The most occasions over which the chance of a history is safe from underflow without logs.
_SIDE_BY_SIDE = 200


@dataclass(frozen=True, eq=False, repr=False)
class OverPeriods(Process):
    """The design that `Extended` holds, and its dealings with the kernels."""

    name = "over periods"

    terms: Terms = field(default_factory=Terms)
    period: NDArray = field(default_factory=lambda: np.zeros(1, int))  # of each occasion
    survival_lags: NDArray = field(default_factory=lambda: np.empty(0))
    cells: Cells | None = None

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    @property
    def _has_periods(self) -> bool:
        return bool(self.period[-1] + 1 < len(self.period))

    @property
    def _is_plain(self) -> bool:
        """Whether the plain kernel serves for each cell."""
        return not (self._has_periods or self.terms.follows_animals)

    @property
    def _by_animal(self) -> bool:
        """Whether the kernel in `side_by_side` serves."""
        measured = self.cells is not None and self.cells.conditional
        return measured and self._is_plain and len(self.period) <= _SIDE_BY_SIDE

    def coords(self) -> dict[str, list[str]]:
        if not self.cells:
            return {}
        found = {"rate": list(RATES), "trait_column": list(self.cells.columns.index)}
        found["trait_level"] = [f"{name}[{band}]" for name, band in self.cells.levels]
        if not self.cells.conditional:
            found["trait_cell"] = [", ".join(row) for row in self.cells.table.to_numpy()]
        return found

    def sizes(self, G: Any, T: int) -> dict[str, Any]:
        J = int(self.period[-1]) + 1
        own = {dim: len(labels) for dim, labels in self.coords().items()}
        return super().sizes(G, T) | {"period": J, "interval": J - 1} | own

    def inputs(self, G: Any, T: int) -> list[tuple[str | NDArray, tuple]]:
        sizes, cells = self.sizes(G, T), self.cells
        shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in self.variables.items()}
        unused = (np.zeros(()), (G, sizes["interval"]))
        otherwise: dict[str, Any] = {"p_recapture": ("p", (G, T))}
        otherwise |= {"goes_away": unused, "stays_away": unused}
        otherwise |= {"stay_shape": (np.ones(()), ()), "settled": (np.zeros(()), ())}
        order = [*JollySeber.variables, *otherwise, "p_most", "trait_share", "trait_effects"]
        parts = [(name, shapes[name]) if name in shapes else otherwise.get(name) for name in order]
        if cells:
            constants = (cells.matrix, self.survival_lags, np.log(cells.links[2]), cells.share)
            parts += [(x, x.shape) for x in constants]
        return [part for part in parts if part and all(n != 0 for n in part[1])]

    @property
    def kernel(self) -> Any:
        from pledgermix.processes.extended import kernels, over_cells, side_by_side

        if self._by_animal:
            return side_by_side.KERNEL
        if self.cells:
            return over_cells.PLAIN if self._is_plain else over_cells.FULL
        return kernels.KERNEL

    def pack(self, y: NDArray, lost: NDArray, label: NDArray) -> Histories:
        return pack(y, lost, label, self.cells.pattern if self.cells else 0)

    def head(self, G: int, U: int, full: bool) -> list[int]:
        """The start of the table for cells, which `shifting` reads."""
        assert self.cells
        T, cells = len(self.period), self.cells
        n_in = sum(math.prod(shape) for _, shape in self.inputs(G, T))
        sizes = [n_in, 0, 0, G, T, U, self.period[-1] + 1, *cells.matrix.shape]
        used = [self.terms.has_traits_on(rate) for rate in RATES]
        return [*sizes, cells.conditional, full, len(cells.links[0]), *used]

    @functools.cached_property
    def _tables(self) -> dict[tuple, NDArray]:
        return {}

    def table(self, histories: Histories, G: int, T: int) -> NDArray[np.uint32]:
        key = (G, histories.rows.tobytes(), histories.hits.tobytes(), histories.pattern.tobytes())
        if (table := self._tables.get(key)) is None:
            histories.check(G, T)
            if len(self._tables) > 3:
                self._tables.clear()
            table = self._tables[key] = self._table(histories, G, T)
        return table

    def _table(self, histories: Histories, G: int, T: int) -> NDArray[np.uint32]:
        from pledgermix.processes.extended import kernels, over_cells, side_by_side

        one = functools.partial(kernels.table_for, G=G, period=self.period, terms=self.terms)
        if not self.cells:
            return one(histories)
        if self._is_plain:
            one = functools.partial(JollySeber().table, G=G, T=T)
        head = self.head(G, len(histories.rows), not self._is_plain)
        if self._by_animal:
            return side_by_side.table_for(histories, self.cells, head)
        return over_cells.table_for(histories, self.cells, head, one)

    def check_size(self, G: int) -> None:
        """Refuse a model whose likelihood would take too much memory, and far too long."""
        J, K = int(self.period[-1]) + 1, len(self.cells or [None])
        if K * G * (20 * len(self.period) + 4 * J**2 * self.terms.stopover) > MAX_WORK:
            kinds = f" and {K:,} different values of the traits" * (K > 1)
            raise SpecError(
                f"With {J:,} occasions or periods{kinds}, this model is too large to fit. Pool "
                f"the occasions{', round the measurements' * (K > 1)} or use fewer classes."
            )
