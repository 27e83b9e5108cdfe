"""`Fit`: the draws from one model, and what they say about the animals."""

import contextlib
import html
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix import plots
from pledgermix._files import PathLike
from pledgermix._statistics import bulk_ess, r_hat
from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.fit import abundance, change, periods, posterior, recipe, storage, summaries
from pledgermix.fit.periods import By
from pledgermix.notation import Spec
from pledgermix.processes.base import Process, restored
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.structure import Structure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pledgermix.comparison import Conclusion
    from pledgermix.diagnostics import Diagnostics, GoodnessOfFit, Sensitivity
    from pledgermix.model import Model
    from pledgermix.plots.canvas import Panels


class Fit:
    """A fitted model. `Model.fit` and `load` make one.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, for ArviZ.
    data : CaptureData
    structure : Structure
        The model's description: its blocks, priors, classes, M and time unit.
    info : dict
        The seed, the sampler's settings, the seconds taken and the libraries' versions.
    """

    def __init__(
        self,
        idata: xr.DataTree,
        data: CaptureData,
        structure: Structure,
        info: dict[str, Any],
        *,
        model: "Model | None" = None,
        formulas: Formulas | None = None,
    ) -> None:
        self.idata, self.data, self.structure, self.info = idata, data, structure, info
        self._model, self._formulas = model, formulas
        self._recipe = recipe.recipe_of(model) if model else None
        self._blueprint = recipe.blueprint_of(model) if model else None

    @property
    def model(self) -> "Model":
        """The model that was fitted. A loaded fit builds it again, unless it had users' code.

        So does any fit whose model has since been changed, as by `pm.set_data`.
        """
        if isinstance(self._blueprint, bytes):
            self._blueprint = cloudpickle.loads(self._blueprint)
        if self._blueprint and not (self._model and self._blueprint.describes(self._model)):
            self._model = self._blueprint.build()
        self._model = self._model or recipe.rebuild(self._recipe, self.data)
        return self._model

    def __getstate__(self) -> dict[str, Any]:
        """A copy builds its model again when asked. Its results need none of the user's code."""
        state = vars(self) | {"_model": None}
        if self._blueprint and not isinstance(self._blueprint, bytes):
            state["_blueprint"] = None
            with contextlib.suppress(Exception):  # a block may hold anything
                state["_blueprint"] = cloudpickle.dumps(self._blueprint)
        return state

    @cached_property
    def process(self) -> Process:
        """The latent process of the model."""
        return restored(self.structure.process, self.structure.process_settings, self.data)

    @property
    def spec(self) -> Spec | None:
        """The model in Pledger's notation, if that can express it."""
        return self.structure.spec

    @property
    def class_names(self) -> tuple[str, ...]:
        """The name of each latent class."""
        return self.structure.class_names

    @property
    def M(self) -> int:
        """The number of rows in the end, after any raising."""
        return self.structure.M

    @property
    def dispersion(self) -> float:
        """The ĉ by which the log-likelihood was divided: 1 if animals count as independent."""
        return float(self.info.get("dispersion", 1))

    def draws(self, name: str) -> NDArray:
        """A posterior variable as an array whose first axis is the draws of all chains."""
        values = posterior.variable(self, name).values
        return values.reshape(-1, *values.shape[2:])

    def summary(self, var_names: list[str] | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Medians and HDIs, with each parameter's bulk effective sample size and R-hat.

        Parameters
        ----------
        var_names : list of str, optional
            By default abundance, class weights, survival, detection and covariates' effects.
        prob : float
            The probability in the highest-density interval.
        """
        parts = []
        for name in (
            [var_names] if isinstance(var_names, str) else var_names or posterior.headline(self)
        ):
            variable = posterior.variable(self, name)
            labels = pd.Index([name])
            if variable.ndim > 2:
                axes = [variable.indexes[dim].astype(str) for dim in variable.dims[2:]]
                cells = pd.MultiIndex.from_product(axes)
                labels = pd.Index([f"{name}[{', '.join(cell)}]" for cell in cells])
            part = summaries.table(self.draws(name), labels, prob)
            by_chain = variable.values.reshape(*variable.shape[:2], -1).transpose(2, 0, 1)
            with np.errstate(all="ignore"):  # a count that never varies has neither
                part["ess_bulk"] = [bulk_ess(values) for values in by_chain]
                part["r_hat"] = [r_hat(values) for values in by_chain]
            parts.append(part)
        return summaries.Summary(pd.concat(parts).rename_axis("parameter"))

    def abundance_draws(self, by: By = None, *, measure: str = "ever") -> xr.DataArray:
        """The draws behind `abundance`, with dims chain, draw, latent_class and period."""
        spans = periods.periods(self.data, by)
        present = posterior.variable(self, "N")
        counts = abundance.counts(self, spans, measure).reshape(*present.shape[:3], -1)
        coords = {dim: present[dim] for dim in present.dims[:3]}
        coords["period"] = xr.DataArray(spans.labels.to_numpy(), dims="period")
        return xr.DataArray(counts, coords, list(coords), name="abundance")

    def abundance(
        self,
        by: By = None,
        classes: bool = False,
        *,
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        measure: str = "ever",
        trait: str | None = None,
    ) -> pd.DataFrame:
        """The number of animals present in each period. The table's heading says in what sense.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            By default the whole study, which gives N_super. Or "year", "quarter", "month", "week",
            "day", "occasion" or, in a robust design, "period"; a covariate's name; a label for each
            occasion; a function from an occasion's time to its label; or ``{name: (from, to)}``,
            with both ends included. A label may recur, as "summer" does.
        classes : bool
            Give a row for each class in each period.
        prob : float
            The probability in the highest-density interval.
        marked : float or (int, int), optional
            The share of animals that carry marks, or counts of (marked, all) animals. It adds
            columns for the whole population, in which unmarked animals are taken to behave like
            marked ones.
        marked_sd : float, optional
            The standard deviation of that share.
        measure : {"ever", "mean", "on_site", "gross"}
            "ever" counts the animals present on at least one occasion, which is the net total. It
            grows with the number of surveys if many animals pass through. "mean" counts those
            present on an average occasion, and "on_site" leaves out those that γ or δ puts away.
            "gross" adds to "ever" those that came and went between occasions, as POPAN's N* does.
        trait : str, optional
            Split the animals, seen or not, by a trait in the model. A measurement is cut at the
            thirds of the seen animals. `seen` then counts only those whose trait is known.

        Returns
        -------
        DataFrame
            `median`, `hdi_lower` and `hdi_upper`; without `classes`, also the number `seen`. These
            are realised numbers: of the animals that were there, and not of those to be expected.

        Examples
        --------
        >>> fit.abundance("year", measure="mean")  # doctest: +SKIP
        >>> fit.abundance(lambda day: "dry" if 4 <= day.month <= 9 else "wet")  # doctest: +SKIP
        """
        return abundance.abundance(self, by, trait, classes, prob, marked, marked_sd, measure)

    def trend(self, classes: bool = False, *, prob: float = 0.95) -> pd.DataFrame:
        """The underlying growth factor a year, or a time unit. Below 1 is a decline.

        It is the steady change that best describes the expected number present. So it does not
        follow survey effort, and its interval allows for chance in who arrives and who leaves. A
        study with too few periods to tell gets a `FitWarning`.

        Parameters
        ----------
        classes : bool
            Add a row for each class, after that of the whole population.
        prob : float
            The probability in the highest-density interval.

        Returns
        -------
        DataFrame
            `median`, `hdi_lower`, `hdi_upper`, and `p_decline`, the chance that it is below 1.
        """
        return change.trend(self, classes, prob)

    def growth(
        self, by: By = "auto", classes: bool = False, *, realised: bool = False, prob: float = 0.95
    ) -> pd.DataFrame:
        """The mean number present in each period, over that in the period before.

        The numbers are the expected ones, as in Pradel's λ. With `realised` they are of the animals
        that were there, whose ratios are more precise. `by` is as for `abundance`, and the rest as
        for `trend`.
        """
        return change.growth(self, by, classes, realised, prob)

    def arrivals(
        self, by: By = None, classes: bool = False, *, gross: bool = False, prob: float = 0.95
    ) -> pd.DataFrame:
        """The newcomers in each period, leaving out the animals that were there at the start.

        An animal counts at the first occasion on which it was present, seen or not. `gross` adds
        those that came and went between occasions. The rest is as for `abundance`.
        """
        return abundance.arrivals(self, by, classes, gross, prob)

    def presence(self, by: By = "auto") -> pd.DataFrame:
        """For each seen animal, the chance that it was present in each period of `abundance`.

        ``attrs["unseen"]`` lists the mean number of unseen animals in each period. Added to the
        columns' sums, that gives the mean of `abundance`.
        """
        return abundance.presence(self, by)

    def forecast(
        self,
        times: Any,
        by: By = "occasion",
        classes: bool = False,
        *,
        measure: str = "ever",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The table of `abundance` for later occasions, carried on from the last.

        Each draw assumes that animals go on arriving and leaving as they did in one stretch of the
        study, as long as the forecast and at most half of the study. Arrivals also follow
        anything from none to all of `trend`. ``attrs["assumes"]`` says so in a sentence.

        Parameters
        ----------
        times : sequence of dates or numbers
            The later occasions.
        by, classes, measure, prob
            As for `abundance`, with the measures "ever" and "mean".
        """
        return change.forecast(self, times, by, classes, measure, prob)

    def membership(self) -> pd.DataFrame:
        """Each seen animal's probability of being in each class, in the data's order."""
        return pd.DataFrame(
            self.idata["membership"]["probability"].values,
            index=pd.Index(self.data.ids, name="individual"),
            columns=pd.Index(self.class_names, name="latent_class"),
            copy=True,
        )

    def most_probable_class(self) -> pd.Series:
        """The name of each seen animal's most probable class."""
        best = self.membership().idxmax(axis=1)
        return best.astype(pd.CategoricalDtype(self.class_names)).rename("latent_class")

    def unseen(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The animals never seen, by class, and each class's `share` of them on average."""
        counts = self.draws("N_unseen")
        result = summaries.table(counts, pd.Index(self.class_names, name="latent_class"), prob)
        return result.assign(share=counts.sum(axis=0) / (counts.sum() or np.nan))

    def _hazard(self, unit: str | None) -> NDArray:
        """-log survival per `unit`: draws × G × (T - 1)."""
        if not self.data.has_dates and unit is not None:
            raise DataError(
                f"The occasions have no dates, so survival cannot be given per {unit}. Leave the "
                "unit out, or read the data with times= as dates."
            )
        unit = unit or (self.structure.time_unit if self.data.has_dates else "year")
        return self.process.hazards(posterior.parameters(self)) / self.data.period_lags(unit)

    def survival(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Apparent survival over one `unit`, by class, and by interval if it varies in time.

        `unit` is "day", "week", "month" or "year", and by default the model's time unit.
        """
        survival, index = np.exp(-self._hazard(unit)), pd.Index(self.class_names)
        if np.allclose(survival, survival[..., :1], rtol=1e-9, atol=0):
            return summaries.table(survival[..., 0], index.rename("latent_class"), prob)
        names = ["latent_class", "interval"]
        index = pd.MultiIndex.from_product([index, self.data.period_times[:-1]], names=names)
        return summaries.table(survival, index, prob)

    def stay(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The mean length of stay, -1 / log φ, by class, in `unit` (as for `survival`).

        Where survival varies in time, its hazard is averaged over the study. A stay longer than
        the study is an extrapolation.
        """
        hazard = np.average(self._hazard(unit), axis=-1, weights=self.data.period_lags())
        with np.errstate(divide="ignore"):
            stay = 1 / hazard
        table = summaries.table(stay, pd.Index(self.class_names, name="latent_class"), prob)
        return table.rename_axis(columns=f"in {unit or self.structure.time_unit}s")

    @cached_property
    def _diagnostics(self) -> "Diagnostics":
        from pledgermix.diagnostics import diagnose

        return diagnose(self)

    def diagnostics(self) -> "Diagnostics":
        """Whether the estimates can be trusted: `ok`, and `problems` with what to do about each."""
        return self._diagnostics

    def sensitivity(
        self,
        alternatives: Mapping[str, Any] | None = None,
        *,
        refit: bool = True,
        progressbar: bool = True,
        **fit_kwargs: Any,
    ) -> "Sensitivity":
        """How N_super and each class's size move with each prior.

        Each prior is power-scaled, which reweights the draws and takes a moment. The model is
        then fitted again under other priors, which also tests flat priors and large changes.

        Parameters
        ----------
        alternatives : mapping, optional
            From a name to other priors: a mapping such as ``{"delta": Prior(...)}``, which changes
            those of this fit, or a preset's name or `Priors`, which replace them all. By default
            about ten refits change one prior each.
        refit : bool
            False gives power scaling alone.
        progressbar : bool
            Say which refit is running.
        **fit_kwargs
            As for `Model.fit`. The draws, tuning, chains and seed are this fit's by default.

        Returns
        -------
        Sensitivity
            `summary` in plain sentences, and the tables `power_scaling` and `refits`.

        Examples
        --------
        >>> print(fit.sensitivity().summary)  # doctest: +SKIP
        >>> fit.sensitivity({"the paper's": "caruso2024"}).refits  # doctest: +SKIP
        """
        from pledgermix.diagnostics.sensitivity import sensitivity

        return sensitivity(self, alternatives, refit, progressbar, fit_kwargs)

    def goodness_of_fit(self, *, replicates: int = 500, random_seed: Any = None) -> "GoodnessOfFit":
        """Set the data beside replicates drawn from the fitted model.

        The checks are of captures per animal, animals seen once, new animals per occasion, the
        time from first capture to last, and who is seen with whom.
        Each replicate has as many animals as the data, and
        loses animals on capture at the data's rate for each occasion. Tests 3.SR and 2.CT of the
        raw data come with them.

        Parameters
        ----------
        replicates : int
            At least 40.
        random_seed : int or numpy.random.Generator, optional
            By default the fit's seed.

        Returns
        -------
        GoodnessOfFit
            `summary` in plain sentences, a `table` of p-values, the counts in `checks`, and the
            estimate of ĉ, `dispersion`.
        """
        from pledgermix.diagnostics.goodness import goodness_of_fit

        return goodness_of_fit(self, replicates, random_seed)

    def plot_abundance(
        self,
        by: By = "auto",
        classes: bool = False,
        *,
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        measure: str = "ever",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `abundance`, which has the same options. "auto" takes a period to suit the study."""
        return plots.abundance(
            self, by, classes, prob=prob, marked=marked, marked_sd=marked_sd, measure=measure, ax=ax
        )

    def plot_trend(self, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Draw the number present at each occasion, under the curve of `trend`."""
        return plots.trend(self, prob=prob, ax=ax)

    def plot_growth(
        self, by: By = "auto", *, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `growth`."""
        return plots.growth(self, by, prob=prob, ax=ax)

    def plot_arrivals(
        self, by: By = "auto", *, gross: bool = False, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `arrivals`."""
        return plots.arrivals(self, by, gross=gross, prob=prob, ax=ax)

    def plot_presence(self, by: By = "auto", *, ax: "Axes | None" = None) -> "Axes":
        """Draw `presence`, with a row for each animal."""
        return plots.presence(self.presence(by), ax=ax)

    def plot_forecast(self, times: Any, *, prob: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Draw the number present at each occasion, and then its `forecast`."""
        return plots.forecast(self, times, prob=prob, ax=ax)

    def plot_membership(
        self, *, kind: Literal["ternary", "bars"] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw `membership`: by default a ternary diagram for three classes, or else bars."""
        return plots.membership(self, kind=kind, ax=ax)

    def plot_histories(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw who was seen when, with the animals grouped by their most probable class."""
        return plots.histories(self, ax=ax)

    def plot_cumulative_captures(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw each animal's running total of captures, with a panel for each class."""
        return plots.cumulative_captures(self, ax=ax)

    def plot_detection(self, *, prob: float = 0.95, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw detection at each survey: a panel for each class, or all on one given Axes."""
        return plots.detection(self, prob=prob, ax=ax)

    def plot_recruitment(
        self, *, counts: bool = False, first: bool = False, prob: float = 0.95, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw ρ, or with `counts` the animals arriving, by class. `first` adds occasion 1."""
        return plots.recruitment(self, counts=counts, first=first, prob=prob, ax=ax)

    def plot_survival(
        self, unit: str | None = None, *, prob: float = 0.95, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw `survival` over time: a panel for each class, or all on one given Axes."""
        return plots.survival(self, unit, prob=prob, ax=ax)

    def plot_prior_posterior(
        self, var_names: str | Sequence[str] | None = None, *, ax: "Panels" = None
    ) -> "NDArray[Any]":
        """Draw the prior and the posterior of the main parameters, or of those named."""
        return plots.prior_posterior(self, var_names, ax=ax)

    def plot_goodness_of_fit(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Run `goodness_of_fit` with its defaults, and draw the four counts."""
        return plots.goodness_of_fit(self.goodness_of_fit(), ax=ax)

    def plot_together(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw who is seen with whom, beside what the model expects."""
        return plots.together(self.goodness_of_fit(), ax=ax)

    def plot_sensitivity(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw the power scaling of each prior, which needs no refit.

        For refits too, use ``pmx.plots.sensitivity(fit.sensitivity())``.
        """
        return plots.sensitivity(self.sensitivity(refit=False), ax=ax)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        by: By = "auto",
        prob: float = 0.95,
        marked: float | tuple[int, int] | None = None,
        marked_sd: float | None = None,
        checks: bool = True,
        sensitivity: "Sensitivity | None" = None,
        conclusion: "Conclusion | None" = None,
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
        conclusion : Conclusion, optional
            From `conclude`, to lead the page. This fit must be that of its cautious model.
        """
        from pledgermix.report import Report

        Report(self, title, by, prob, marked, marked_sd, checks, sensitivity, conclusion).write(
            path
        )
        return Path(path).expanduser()

    def to_csv(
        self, folder: PathLike, var_names: list[str] | None = None, *, by: By = "auto"
    ) -> None:
        """Write the report's tables and the draws into `folder`, for R or a spreadsheet.

        In R, ``posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE))`` reads the
        draws. They are of `var_names`, or by default of the main parameters, the counts and the
        trend. Classes and occasions are numbered from 1. Files of the same names are replaced.
        """
        from pledgermix.report import Report

        names = [var_names] if isinstance(var_names, str) else var_names
        Report(self, by=by, checks=False).write_tables(Path(folder).expanduser(), names)

    def save(self, path: PathLike) -> None:
        """Write the fit to one netCDF file, which `load` and plain ArviZ both open.

        Large arrays that follow from the parameters are stored as formulas, which only `load`
        works out. ``fit.idata.to_netcdf(path)`` writes every array.
        """
        parts = (self.idata, self.data, self.structure, self.info, self._recipe, self._formulas)
        storage.write(storage.Stored(*parts), path)

    def _headings(self) -> list[str]:
        size = f"{self.info['chains']} chains of {self.info['draws']:,} draws"
        title = f"Fit of {self.structure.name} to {self.data.n_animals:,} animals, {size}"
        title += f", with ĉ = {self.dispersion:.2g}" * (self.dispersion > 1)
        return [title, *(f"Warning: {problem}" for problem in self.diagnostics().problems)]

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.5g}".format, max_rows=40)
        return "\n".join([*self._headings(), table])

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in self._headings())
        return text + self.summary().to_html(float_format="{:.5g}".format, max_rows=40)


def chains_by_mode(fit: Fit) -> list[list[int]]:
    """The chains of a fit, in groups that have settled in the same place."""
    from pledgermix.diagnostics.modes import modes_of
    from pledgermix.diagnostics.quantities import key_series

    with np.errstate(all="ignore"):
        return modes_of(fit, key_series(fit))[0]


def forget_diagnostics(fit: Fit) -> None:
    """Have a fit checked again when it is next asked, as its `info` has changed."""
    vars(fit).pop("_diagnostics", None)


def load(path: PathLike) -> Fit:
    """Open a file from `Fit.save`, or a folder that holds one named fit.nc.

    Nothing is compiled, and no code from the file is run.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer version.
    """
    stored = storage.read(path)
    fit = Fit(stored.idata, stored.data, stored.structure, stored.info, formulas=stored.formulas)
    fit._recipe = stored.recipe
    return fit
