"""`Report`: everything that is said about one fit, worked out once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pledgermix._files import PathLike, atomic_path, write_csv
from pledgermix._wording import joined, option, probability, yes_or_no
from pledgermix.errors import DataError, SpecError
from pledgermix.estimates import chances
from pledgermix.estimates.marked import Marked, counted, varies
from pledgermix.estimates.periods import By, labelled_by, periods, periods_for
from pledgermix.estimates.states import sites
from pledgermix.fit.export import draws_table
from pledgermix.report import page
from pledgermix.report.drawings import FAILED, draw
from pledgermix.report.parts import Finding, Part, Plot, Table, Tile
from pledgermix.report.sections import SECTIONS, data
from pledgermix.report.sections.abundance import effort_warning
from pledgermix.report.tables import write_table
from pledgermix.solvers.conditional import lacks

if TYPE_CHECKING:
    from pledgermix.comparison import Conclusion
    from pledgermix.diagnostics import GoodnessOfFit, Sensitivity
    from pledgermix.fit import Fit

_LEAD = ("Abundance", "Whole population", "Trend", "Survival", "Stay")
_IF_CONDITIONAL = ("Conclusion", "Survival", "Survival under this one model", "Detection", "Models")
_STANDS_IN = (
    "The models that predict best failed their diagnostics or set no upper limit, so the figures "
    "across the models are unsure. The details are of a safe model that predicts less well."
)
_CONCLUDED = ("Conclusion", "Change and survival", "Trend", "Models")


def check_conditional(by: By, *others: Any) -> None:
    """Refuse the options that are about numbers of animals."""
    if not (isinstance(by, str) and by == "auto") or any(x is not None for x in others):
        names = joined(map(option, ("by", "marked", "stretch")), word="or")
        raise lacks(f"abundance, and so no use for {names}")


@dataclass(eq=False)
class Report:
    """The words, tables and figures of a fit. `Fit.report` describes the options."""

    fit: "Fit"
    title: str | None = None
    by: By = "auto"
    prob: float = 0.95
    marked: Marked = None
    marked_sd: Any = None
    checks: bool = True
    refits: "Sensitivity | None" = None
    conclusion: "Conclusion | None" = None
    stretch: tuple[Any, Any] | None = None
    threshold: float = 0.3
    #: `by` as the conclusion takes it, which knows no covariate and no label that recurs.
    conclusion_by: By = field(default=None, init=False)
    _drawn: dict[str, Figure] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.fit.structure.conditional:
            check_conditional(self.by, self.marked, self.marked_sd, self.stretch)
        self.by = periods_for(self.fit.data, self.by)
        yes_or_no("checks", self.checks)
        probability("threshold", self.threshold)
        if self.stretch is not None:
            if not isinstance(self.stretch, tuple | list) or len(self.stretch) != 2:
                raise ValueError(f"stretch is a start and an end, not {self.stretch!r}.")
            self.fit.change(*self.stretch)  # which refuses one that the study does not have
        if self.conclusion is not None:
            self._join_conclusion()
        if self.refits is not None:
            draws = getattr(self.refits, "draws", None)
            lead = self.fit.structure.lead
            own = next(iter(draws.values())).get(lead, ()) if isinstance(draws, dict) else ()
            if not np.array_equal(own, self.fit.draws(lead)):
                raise ValueError("sensitivity must be what this fit's sensitivity() returned.")

    def _join_conclusion(self) -> None:
        """Hold the conclusion to be of this fit, and give the two one marked share."""
        result: Any = self.conclusion
        lead = self.fit.structure.lead
        scored = result.table.loc[result.model].get(lead) if hasattr(result, "models") else None
        if scored != np.median(self.fit.draws(lead)):
            raise ValueError(
                "conclusion must come from conclude, and this fit must be of conclusion.model, "
                "with the same seed and dispersion."
            )
        if result.conditional:
            return
        if self.marked is None and self.marked_sd is None:
            self.marked, self.marked_sd = result.marked, result.marked_sd
        by = self.by
        if isinstance(by, str) and by in (labelled_by(self.fit.data), *self._covariates):
            spans = periods(self.fit.data, by)
            by = [spans.labels[own.argmax()] if own.any() else None for own in spans.members.T]
        self.conclusion_by = None if periods(self.fit.data, by).recur.any() else by
        shares = {"marked": self.marked, "marked_sd": self.marked_sd}
        self.conclusion = replace(result, **shares, _by=self.conclusion_by)

    def across_models(self, rate: str) -> pd.Series | None:
        """The conclusion's "trend" or "survival". That of an earlier release's table has none."""
        try:
            return getattr(self.conclusion, rate)().iloc[0] if self.conclusion else None
        except DataError:
            return None

    @property
    def _covariates(self) -> pd.Index:
        return pd.DataFrame(self.fit.data.covariates).columns

    @property
    def name(self) -> str:
        """The model's one name on the page."""
        return str(self.conclusion.model) if self.conclusion else self.fit.structure.name

    @property
    def animals(self) -> str:
        """What the model's own numbers count."""
        return "marked animals" if self.fit.structure.conditional else counted(self.marked)

    def alone(self, topic: str) -> str:
        """The topic of a paragraph that answers for one model what the conclusion answers too."""
        return f"{topic} under this one model" if self.conclusion else topic

    @property
    def scale(self) -> dict[str, Any]:
        """The arguments that every table of abundance takes."""
        return {"prob": self.prob, "marked": self.marked, "marked_sd": self.marked_sd}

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
        data = self.fit.data
        own = isinstance(self.by, str) and self.by in ("period", labelled_by(data))
        return own and bool(data.periods)

    @property
    def marked_share(self) -> str:
        """`marked` in words."""
        if varies(self.marked):
            return f"a marked share for each {self.period}"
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
        found = [*self._findings_of("unsafe", "caution"), *effort_warning(self)]
        if self.conclusion and self.conclusion.model not in self.conclusion.models:
            found.insert(0, _STANDS_IN)
        return found

    @property
    def notes(self) -> list[str]:
        """The diagnostics' remarks that are not problems, and that the checks do not repeat."""
        return self._findings_of("note")

    def _findings_of(self, *severities: str) -> list[str]:
        taken = {"compare": self.conclusion, "refit": self.refits and len(self.refits.draws) > 1}
        steps = [step for step, done in taken.items() if done]
        found = (x for x in self.fit.diagnostics().findings if x.severity in severities)
        repeated = ("dependence", "note") if self.checks else None
        return [x.after(steps) for x in found if (x.code, x.severity) != repeated]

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

    @property
    def has_classes(self) -> bool:
        """Whether there are classes to show: several, which the data can tell apart."""
        blurred = {"similar_classes", "empty_class"} & set(self.fit.diagnostics().codes)
        return len(self.fit.class_names) > 1 and not blurred

    @cached_property
    def rates(self) -> dict[str, pd.DataFrame]:
        """Survival, detection, emigration and moves by group, as far as the model has them."""
        wanted = ("phi", "p", "gamma", *(["move"] if sites(self.fit) else []))
        names = (name for name in chances.names_of(self.fit) if name in wanted)
        return {name: self.fit.rates(name, prob=self.prob) for name in names}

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
    def tiles(self) -> list[Tile]:
        """The answers at the top of the page."""
        return self._all(Tile)

    @property
    def findings(self) -> list[Finding]:
        """The estimates in plain words, with the `lead` first."""
        return [*self.lead, *(found for found in self._all(Finding) if found not in self.lead)]

    @cached_property
    def lead(self) -> list[Finding]:
        """The paragraphs of the first screen. Those of one model give way to a conclusion."""
        topics: tuple[str, ...] = _CONCLUDED if self.conclusion else _LEAD
        topics = _IF_CONDITIONAL if self.fit.structure.conditional else topics
        return [found for topic in topics for found in self._all(Finding) if found.topic == topic]

    def figure(self, part: Plot) -> Figure:
        """A figure, drawn once. Those of a failed fit's estimates say so."""
        if part.name not in self._drawn:
            given = part.name == "structure" or any(part is own for own in self.sections[data])
            stamp = None if given or self.fit.diagnostics().ok else FAILED
            self._drawn[part.name] = draw(part.plot, stamp)
        return self._drawn[part.name]

    @property
    def plots(self) -> list[Plot]:
        """The figures that can be drawn, on the page or not."""
        return self._all(Plot)

    @property
    def figures(self) -> dict[str, Figure]:
        """Each figure, by the name of its file."""
        return {part.name: self.figure(part) for part in self.plots}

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
