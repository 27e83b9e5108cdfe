"""The table of a model's priors, as its blocks fill it in."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pymc as pm

from pledgermix.errors import SpecError
from pledgermix.structure import PriorRow


class PriorTable:
    """The `rows` so far, and in `by_level` the free variables with a row for each level."""

    def __init__(self, model: pm.Model) -> None:
        self.rows: list[PriorRow] = []
        self.by_level: set[str] = set()
        self._model = model

    @contextmanager
    def declare(self, name: str, prior: Any, about: str, by_level: bool = False) -> Iterator[None]:
        """Enter the variables made within as one row."""
        if prior is None:
            raise SpecError(f"{name} has no prior. Give one: ctx.parameter({name!r}, Prior(...)).")
        before = len(self._model.free_RVs)
        yield
        made = tuple(rv.name for rv in self._model.free_RVs[before:])
        self.rows.append(PriorRow(name, about, str(prior), made))
        self.by_level.update(made if by_level else ())

    @property
    def names_by_level(self) -> set[str]:
        """The names of the rows that have such variables."""
        return {row.name for row in self.rows if self.by_level.intersection(row.variables)}

    def complete(self, about: str) -> None:
        """Give a row to each variable that was made with plain PyMC."""
        declared = {name for row in self.rows for name in row.variables}
        for rv in self._model.free_RVs:
            if rv.name not in declared:
                text = pm.printing.str_for_dist(rv).partition("~")[2].strip()
                self.rows.append(PriorRow(rv.name, about, text, (rv.name,)))
