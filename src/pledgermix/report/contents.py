"""`Report`: everything that is said about one fit, worked out once."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pledgermix._files import PathLike, atomic_path, write_csv
from pledgermix._wording import yes_or_no
from pledgermix.errors import DataError, SpecError
from pledgermix.estimates.periods import By, natural_period
from pledgermix.fit.export import draws_table
from pledgermix.report import page
from pledgermix.report.drawings import FAILED, draw
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.sections import SECTIONS, data
from pledgermix.report.sections.change import effort_warning
from pledgermix.report.tables import write_table

if TYPE_CHECKING:
    from pledgermix.comparison import Conclusion
    from pledgermix.diagnostics import GoodnessOfFit, Sensitivity
    from pledgermix.fit import Fit


@dataclass(eq=False)
class Report:
    """The words, tables and figures of a fit. `Fit.report` describes the options."""

    fit: "Fit"
    title: str | None = None
    by: By = "auto"
    prob: float = 0.95
    marked: float | tuple[int, int] | None = None
    marked_sd: float | None = None
    checks: bool = True
    refits: "Sensitivity | None" = None
    conclusion: "Conclusion | None" = None

    def __post_init__(self) -> None:
        if isinstance(self.by, str) and self.by == "auto":
            self.by = natural_period(self.fit.data)
        yes_or_no("checks", self.checks)
        total = np.median(self.fit.draws("N_super"))
        if self.conclusion is not None and getattr(self.conclusion, "estimate", None) != total:
            raise ValueError(
                "conclusion must come from conclude, and this fit must be its cautious model's, "
                "with the same seed and dispersion."
            )
        if self.refits is not None:
            draws = getattr(self.refits, "draws", None)
            own = next(iter(draws.values()))["N_super"] if isinstance(draws, dict) else ()
            if not np.array_equal(own, self.fit.draws("N_super")):
                raise ValueError("sensitivity must be what this fit's sensitivity() returned.")

    @property
    def level(self) -> str:
        """`prob` in words."""
        return f"{100 * self.prob:g}%"

    @property
    def marks(self) -> str:
        """What the marks of most figures mean."""
        return f"Points are medians and lines are {self.level} intervals."

    @property
    def period(self) -> str:
        """`by` in words."""
        return self.by if isinstance(self.by, str) else "period"

    @property
    def by_design(self) -> bool:
        """Whether `by` is the data's own periods, within which no animal comes or goes."""
        return isinstance(self.by, str) and self.by == "period" and bool(self.fit.data.periods)

    @property
    def marked_share(self) -> str:
        """`marked` in words."""
        if isinstance(self.marked, tuple | list):
            return "a count of {:,.0f} marked animals among {:,.0f}".format(*self.marked)
        doubt = "taken as exact"
        if self.marked_sd:
            doubt = f"standard deviation {100 * self.marked_sd:.3g} points"
        return f"a marked share of {100 * (self.marked or 1):.3g}% ({doubt})"

    @cached_property
    def goodness(self) -> "GoodnessOfFit | None":
        """The predictive checks, if they are wanted and the draws allow them."""
        try:
            return self.fit.goodness_of_fit() if self.checks else None
        except (DataError, SpecError):
            # The diagnostics say why, and such a fit needs its report most.
            return None

    @cached_property
    def sensitivity(self) -> "Sensitivity | None":
        """The sensitivity to priors: as given, or else the part that needs no refit."""
        return self.refits or (self.fit.sensitivity(refit=False) if self.checks else None)

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before the estimates."""
        return [*self.fit.diagnostics().problems, *effort_warning(self)]

    @property
    def verdict(self) -> str:
        """The diagnostics in one line."""
        if not self.fit.diagnostics().ok:
            return "Do not rely on these estimates: the fit failed its diagnostics."
        if self.warnings:
            return "Read these warnings before using the estimates."
        return "The diagnostics found no problem, in the sampling or in the fit to the data."

    @property
    def unbounded(self) -> bool:
        """Whether only the total's lower limit can be reported."""
        return "unbounded" in self.fit.diagnostics().codes

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The main parameters."""
        return self.fit.summary(prob=self.prob)

    @cached_property
    def sections(self) -> dict[Any, list[Part]]:
        """The parts of each section."""
        return {section: list(section.parts(self)) for section in SECTIONS}

    def _all[T](self, kind: type[T]) -> list[T]:
        return [x for parts in self.sections.values() for x in parts if isinstance(x, kind)]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table, by the name of its file."""
        return {table.name: table.frame for table in self._all(Table) if table.exported}

    @property
    def findings(self) -> list[Finding]:
        """The estimates in plain words."""
        return self._all(Finding)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Each figure, by the name of its file. Those of a failed fit's estimates say so."""
        failed, of_data = not self.fit.diagnostics().ok, self.sections[data]
        return {
            part.name: draw(
                part.plot, FAILED if failed and not any(part is p for p in of_data) else None
            )
            for part in self._all(Plot)
        }

    def write_tables(self, folder: Path, var_names: list[str] | None = None) -> None:
        """Write each table, and the draws, as CSV files."""
        draws, tables = draws_table(self.fit, var_names), self.tables
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_table(table, folder / f"{name}.csv")
        write_csv(draws, folder / "draws.csv", index=False, float_format="%.7g")

    def write(self, path: PathLike) -> None:
        """Write the page whole, or leave what was there."""
        with atomic_path(path) as temporary:
            temporary.write_text(page.render(self), encoding="utf-8", errors="replace")
