"""The methods of `Fit` that draw it. Each calls the function of `plots` with the same name."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from pledgermix import plots
from pledgermix._files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from pledgermix.diagnostics import Sensitivity
    from pledgermix.fit import Fit
    from pledgermix.fit.periods import By
    from pledgermix.plots.canvas import Panels


class Figures:
    """Part of `Fit`."""

    def plot_abundance(
        self,
        by: "By" = "auto",
        classes: bool = False,
        *,
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `abundance`, which has the same options. "auto" takes a period to suit the study."""
        return plots.abundance(
            cast("Fit", self), by, classes, prob=prob, marked=marked, marked_sd=marked_sd, ax=ax
        )

    def plot_membership(
        self, *, kind: Literal["ternary", "bars"] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `membership`: by default a ternary diagram for three classes, or else bars."""
        return plots.membership(cast("Fit", self), kind=kind, ax=ax)

    def plot_histories(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw who was seen when, with the animals grouped by their most probable class."""
        return plots.histories(cast("Fit", self), ax=ax)

    def plot_cumulative_captures(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw each animal's running total of captures, with a panel for each class."""
        return plots.cumulative_captures(cast("Fit", self), ax=ax)

    def plot_detection(self, *, prob: float = 0.95, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw detection at each survey: a panel for each class, or all on one given Axes."""
        return plots.detection(cast("Fit", self), prob=prob, ax=ax)

    def plot_recruitment(
        self, *, counts: bool = False, first: bool = False, prob: float = 0.95, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw ρ, or with `counts` the animals arriving, by class. `first` adds occasion 1."""
        return plots.recruitment(cast("Fit", self), counts=counts, first=first, prob=prob, ax=ax)

    def plot_survival(
        self, unit: str | None = None, *, prob: float = 0.95, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw `survival` over time: a panel for each class, or all on one given Axes."""
        return plots.survival(cast("Fit", self), unit, prob=prob, ax=ax)

    def plot_prior_posterior(
        self, var_names: str | Sequence[str] | None = None, *, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw the prior and the posterior of the main parameters, or of those named."""
        return plots.prior_posterior(cast("Fit", self), var_names, ax=ax)

    def plot_goodness_of_fit(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Run `goodness_of_fit` with its defaults, and draw the four checks."""
        return plots.goodness_of_fit(cast("Fit", self).goodness_of_fit(), ax=ax)

    def plot_sensitivity(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw the power scaling of each prior, which needs no refit.

        For refits too, use ``pmx.plots.sensitivity(fit.sensitivity())``.
        """
        return plots.sensitivity(cast("Fit", self).sensitivity(refit=False), ax=ax)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        by: "By" = "auto",
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        checks: bool = True,
        sensitivity: "Sensitivity | None" = None,
    ) -> Path:
        """Write one HTML page that opens offline, and return its path.

        It holds the warnings, the estimates in plain words, figures and tables, and a methods
        paragraph. A file that is already at `path` is replaced.

        Parameters
        ----------
        path : path
        title : str, optional
        by : str, mapping, sequence or callable
            The periods for abundance, as for `abundance`. "auto" takes years, months or
            occasions, to suit the study.
        prob : float
            The probability in each highest-density interval.
        marked, marked_sd : optional
            The share of animals that are marked, as for `abundance`. The page then gives the
            whole population too.
        checks : bool
            Include the predictive checks, and the sensitivity to priors that needs no refit.
        sensitivity : Sensitivity, optional
            The result of this fit's `sensitivity`, to show its refits too.
        """
        from pledgermix.report import Report

        fit = cast("Fit", self)
        Report(fit, title, by, prob, marked, marked_sd, checks, sensitivity).write(path)
        return Path(path).expanduser()
