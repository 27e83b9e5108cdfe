"""`Fit`: the draws from one model, and what they say about the animals."""

import contextlib
import dataclasses
import html
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix import plots
from pledgermix._files import PathLike
from pledgermix._printing import printed
from pledgermix._statistics import bulk_ess, r_hat
from pledgermix.data import CaptureData
from pledgermix.estimates import (
    abundance,
    chances,
    change,
    classes,
    effects,
    forecasts,
    posterior,
    rates,
    summaries,
)
from pledgermix.estimates.periods import By
from pledgermix.fit import recipe, storage
from pledgermix.fit.methods import method
from pledgermix.notation import Spec
from pledgermix.processes.base import Process
from pledgermix.sampling.tape.formulas import Formulas
from pledgermix.solvers.conditional import lacks
from pledgermix.solvers.restoring import restored
from pledgermix.structure import Structure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pledgermix.comparison import Conclusion
    from pledgermix.diagnostics import Diagnostics, GoodnessOfFit, Sensitivity
    from pledgermix.model import Model
    from pledgermix.plots.canvas import Panels


class Fit:
    """A fitted model. `Model.fit` and `load` make one.

    Parameters
    ----------
    idata, data, structure, info
        As for the attributes.
    model : Model, optional
        The model that was fitted, for refits.
    formulas : optional
        How to work out the large arrays that a saved fit leaves out.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, for ArviZ.
    data : CaptureData
    structure : Structure
        The model's description: its blocks, priors, classes, M and time unit.
    info : dict
        The seed, the sampler's settings and rounds, the seconds taken and the libraries' versions.

    Examples
    --------
    >>> fit = pmx.Model("[rho_t, phi, p_t]", data).fit(random_seed=1)
    >>> fit.diagnostics().ok
    >>> fit.abundance("year")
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
        state.pop("process", None)
        state.pop("_goodness", None)
        if self._blueprint and not isinstance(self._blueprint, bytes):
            state["_blueprint"] = None
            with contextlib.suppress(Exception):  # a block may hold anything
                state["_blueprint"] = cloudpickle.dumps(self._blueprint)
        return state

    @cached_property
    def process(self) -> Process:
        """The latent process of the model."""
        if self._model:  # its solver has been set up already
            return self._model.process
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
        """The number of rows in the end, after any raising. A conditional fit has none."""
        if self.structure.conditional:
            raise lacks("M")
        return self.structure.M

    @property
    def dispersion(self) -> float:
        """The ĉ by which the log-likelihood was divided: 1 if animals count as independent."""
        return float(self.info.get("dispersion", 1))

    def draws(self, name: str) -> NDArray:
        """A posterior variable as an array whose first axis is the draws of all chains.

        Parameters
        ----------
        name : str
            A variable of ``idata["posterior"]``.

        Examples
        --------
        >>> fit.draws("N_super").mean()
        """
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

        Examples
        --------
        >>> fit.summary()
        >>> fit.summary(["phi", "delta"], prob=0.9)
        """
        parts = []
        names = [var_names] if isinstance(var_names, str) else var_names
        for name in names or posterior.headline(self):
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

    @cached_property
    def _diagnostics(self) -> "Diagnostics":
        from pledgermix.diagnostics import diagnose

        return diagnose(self)

    def diagnostics(self) -> "Diagnostics":
        """Whether the estimates can be trusted: `ok`, and `problems` with what to do about each.

        Examples
        --------
        >>> fit.diagnostics().problems
        """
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
        >>> print(fit.sensitivity().summary)
        >>> fit.sensitivity({"the paper's": "caruso2024"}).refits
        """
        from pledgermix.diagnostics.sensitivity import sensitivity

        return sensitivity(self, alternatives, refit, progressbar, fit_kwargs)

    @cached_property
    def _goodness(self) -> "GoodnessOfFit":
        from pledgermix.diagnostics.goodness import goodness_of_fit

        return goodness_of_fit(self, None, None)

    def goodness_of_fit(
        self, *, replicates: int | None = None, random_seed: Any = None
    ) -> "GoodnessOfFit":
        """Set the data beside replicates drawn from the fitted model.

        The checks are of captures per animal, animals seen once, new animals per occasion, the
        time from first capture to last, who is seen with whom, and tests 3.SR and 2.CT. Each
        replicate has as many animals as the data, and loses animals on capture at the data's rate
        for each occasion. They are drawn with ĉ = 1, whatever the fit's own.

        Without arguments, this is the very result that `diagnostics` and the report rest on.

        Parameters
        ----------
        replicates : int, optional
            At least 40. By default 200, or fewer for a large study.
        random_seed : int or numpy.random.Generator, optional
            By default the fit's seed.

        Returns
        -------
        GoodnessOfFit
            `summary` in plain sentences, a `table` of p-values, the counts in `checks`, and the
            estimate of ĉ, `dispersion`.

        Examples
        --------
        >>> print(fit.goodness_of_fit(replicates=100).summary)
        """
        from pledgermix.diagnostics.goodness import goodness_of_fit

        if replicates is None and random_seed is None:
            return self._goodness
        return goodness_of_fit(self, replicates, random_seed)

    abundance = method(lambda: abundance.abundance)
    abundance_draws = method(lambda: abundance.abundance_draws)
    arrivals = method(lambda: abundance.arrivals)
    presence = method(lambda: abundance.presence)
    trend = method(lambda: change.trend)
    growth = method(lambda: change.growth)
    change = method(lambda: change.change)
    forecast = method(lambda: forecasts.forecast)
    membership = method(lambda: classes.membership)
    most_probable_class = method(lambda: classes.most_probable_class)
    unseen = method(lambda: classes.unseen)
    rates = method(lambda: chances.rates)
    survival = method(lambda: rates.survival)
    stay = method(lambda: rates.stay)
    effects = method(lambda: effects.table)

    plot_structure = method(lambda: plots.structure)
    plot_abundance = method(lambda: plots.abundance)
    plot_trend = method(lambda: plots.trend)
    plot_growth = method(lambda: plots.growth)
    plot_arrivals = method(lambda: plots.arrivals)
    plot_forecast = method(lambda: plots.forecast)
    plot_membership = method(lambda: plots.membership)
    plot_cumulative_captures = method(lambda: plots.cumulative_captures)
    plot_histories = method(lambda: plots.histories)
    plot_detection = method(lambda: plots.detection)
    plot_recruitment = method(lambda: plots.recruitment)
    plot_survival = method(lambda: plots.survival)
    plot_emigration = method(lambda: plots.emigration)
    plot_rates = method(lambda: plots.rates_by_group)
    plot_moves = method(lambda: plots.moves)
    plot_stay = method(lambda: plots.stay)
    plot_effects = method(lambda: plots.effects)
    plot_prior_posterior = method(lambda: plots.prior_posterior)

    def plot_presence(self, by: By = "auto", *, ax: "Axes | None" = None) -> "Axes":
        """Draw `presence`, with a row for each animal.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`. "auto" suits them to the study.
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.

        Examples
        --------
        >>> fit.plot_presence("year")
        """
        rates.check_numbers(self, "changes in who is present")
        return plots.presence(self.presence(by), ax=ax)

    def plot_goodness_of_fit(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Run `goodness_of_fit` with its defaults, and draw the four counts.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw, with one for each panel. By default a new figure.

        Examples
        --------
        >>> fit.plot_goodness_of_fit()
        """
        return plots.goodness_of_fit(self.goodness_of_fit(), ax=ax)

    def plot_together(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw who is seen with whom, beside what the model expects.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw, with one for each panel. By default a new figure.

        Examples
        --------
        >>> fit.plot_together()
        """
        return plots.together(self.goodness_of_fit(), ax=ax)

    def plot_sensitivity(self, *, ax: "Panels" = None) -> "NDArray[Any]":
        """Draw the power scaling of each prior, which needs no refit.

        For refits too, use ``pmx.plots.sensitivity(fit.sensitivity())``.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw, with one for each panel. By default a new figure.

        Examples
        --------
        >>> fit.plot_sensitivity()
        """
        return plots.sensitivity(self.sensitivity(refit=False), ax=ax)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        by: By = "auto",
        prob: float = 0.95,
        marked: Any = None,
        marked_sd: Any = None,
        checks: bool = True,
        sensitivity: "Sensitivity | None" = None,
        conclusion: "Conclusion | None" = None,
        stretch: tuple[Any, Any] | None = None,
        threshold: float = 0.3,
    ) -> Path:
        """Write one HTML page that opens offline, and return its path.

        It holds the warnings, the estimates in plain words, figures and tables, and a methods
        paragraph. A file that is already at `path` is replaced.

        Parameters
        ----------
        path : path
        title : str, optional
        by : str, mapping, sequence or callable
            The periods for abundance, as for `abundance`. "auto" takes those of a robust design,
            or else years, months or occasions, to suit the study.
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
            From `conclude`, to lead the page. This fit must be that of ``conclusion.model``.
        stretch : (start, end), optional
            The stretch whose `change` leads the page, in place of the study's last third.
        threshold : float
            As for `change`.

        Examples
        --------
        >>> fit.report("report.html", title="Dolphins", by="year", checks=False)
        """
        from pledgermix.report import Report

        options = (title, by, prob, marked, marked_sd, checks, sensitivity, conclusion)
        Report(self, *options, stretch, threshold).write(path)
        return Path(path).expanduser()

    def to_csv(
        self, folder: PathLike, var_names: list[str] | None = None, *, by: By = "auto"
    ) -> None:
        """Write the report's tables and the draws into `folder`, for R or a spreadsheet.

        In R, ``posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE))`` reads the
        draws. They are of `var_names`, or by default of the main parameters, the counts and the
        trend. Classes, occasions, coefficients and levels are numbered from 1, in the posterior's
        order. Files of the same names are replaced.

        Parameters
        ----------
        folder : path
            It is made if need be.
        var_names : list of str, optional
            The variables to use in place of the usual ones.
        by : str, mapping, sequence or callable, optional
            The periods, as for `abundance`. "auto" suits them to the study.

        Examples
        --------
        >>> fit.to_csv("results", by="year")
        """
        from pledgermix.report import Report

        names = [var_names] if isinstance(var_names, str) else var_names
        Report(self, by=by, checks=False).write_tables(Path(folder).expanduser(), names)

    def save(self, path: PathLike) -> None:
        """Write the fit to one netCDF file, which `load` and plain ArviZ both open.

        Large arrays that follow from the parameters are stored as formulas, which only `load`
        works out. ``fit.idata.to_netcdf(path)`` writes every array.

        Parameters
        ----------
        path : path
            A file that is already there is replaced.

        Examples
        --------
        >>> fit.save("fit.nc")
        >>> pmx.load("fit.nc").abundance()
        """
        parts = (self.idata, self.data, self.structure, self.info, self._recipe, self._formulas)
        storage.write(storage.Stored(*parts), path)

    def _headings(self) -> list[str]:
        size = f"{self.info['chains']} chains of {self.info['draws']:,} draws"
        title = f"Fit of {self.structure.name} to {self.data.n_animals:,} animals, {size}"
        title += f", with ĉ = {self.dispersion:.2g}" if self.dispersion > 1 else ""
        return [title, *(f"Warning: {problem}" for problem in self.diagnostics().problems)]

    @printed
    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.5g}".format, max_rows=40)
        return "\n".join([*self._headings(), table, *effects.footnote(self)])

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in self._headings())
        text += self.summary().to_html(float_format="{:.5g}".format, max_rows=40)
        return text + "".join(f"<p>{html.escape(line)}</p>" for line in effects.footnote(self))


def chains_by_mode(fit: Fit) -> list[list[int]]:
    """The chains of a fit, in groups that have settled in the same place."""
    from pledgermix.diagnostics.modes import modes_of
    from pledgermix.diagnostics.series import key_series

    with np.errstate(all="ignore"):
        return modes_of(fit, key_series(fit))[0]


def forget_diagnostics(fit: Fit) -> None:
    """Have a fit checked again when it is next asked, as it has changed."""
    vars(fit).pop("_diagnostics", None)


def checks_made(fit: Fit) -> "GoodnessOfFit | None":
    """A fit's `goodness_of_fit`, if that has been worked out."""
    return vars(fit).get("_goodness")


def take_checks(fit: Fit, checks: "GoodnessOfFit | None") -> None:
    """Replace a fit's checks by those made on the same untempered draws, or else forget them."""
    forget_diagnostics(fit)
    vars(fit).pop("_goodness", None)
    if checks:
        vars(fit)["_goodness"] = dataclasses.replace(checks, allowed=fit.dispersion)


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
