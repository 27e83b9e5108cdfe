"""`Fit`: the draws from one model, and what they say about the animals."""

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pledgermix._files import PathLike
from pledgermix._statistics import bulk_ess, r_hat
from pledgermix._wording import suggestion
from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.fit import periods, recipe, storage, summaries
from pledgermix.fit.checks import Checks
from pledgermix.fit.figures import Figures
from pledgermix.fit.periods import By
from pledgermix.notation import Spec
from pledgermix.structure import Structure

if TYPE_CHECKING:
    from pledgermix.diagnostics import Diagnostics
    from pledgermix.model import Model
    from pledgermix.processes.jolly_seber.arrays import Parameters

_HEADLINE = ("N_super", "N_class", "w", "phi", "mu", "delta", "beta_p", "beta_phi", "beta_rho")


class Fit(Checks, Figures):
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
    ) -> None:
        self.idata, self.data, self.structure, self.info = idata, data, structure, info
        self._model = model
        self._recipe = recipe.recipe_of(model) if model else None

    @property
    def model(self) -> "Model":
        """The model that was fitted. A loaded fit builds it again, unless it had users' code."""
        self._model = self._model or recipe.rebuild(self._recipe, self.data)
        return self._model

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

    def draws(self, name: str) -> NDArray:
        """A posterior variable as an array whose first axis is the draws of all chains."""
        values = self._variable(name).values
        return values.reshape(-1, *values.shape[2:])

    def _variable(self, name: str) -> xr.DataArray:
        posterior = self.idata["posterior"].to_dataset()
        if name not in posterior.data_vars:
            raise DataError(f"This fit has no {name!r}. {suggestion(name, posterior.data_vars)}")
        return posterior[name]

    def _parameters(self) -> "Parameters":
        """The likelihood's arguments for every draw."""
        from pledgermix.processes.jolly_seber.arrays import Parameters

        return Parameters.named(self.draws)

    def _headline(self) -> list[str]:
        """The variables worth a row in a summary, users' own parameters among them."""
        from pledgermix.priors.presets import NAMES

        posterior = self.idata["posterior"]
        own = [row.name for row in self.structure.parameters if row.name not in NAMES]
        trivial = ("N_class", "w") if len(self.class_names) == 1 else ()
        names = dict.fromkeys([*_HEADLINE, *own])
        return [name for name in names if name in posterior.data_vars and name not in trivial]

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
        for name in [var_names] if isinstance(var_names, str) else var_names or self._headline():
            variable = self._variable(name)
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
        return pd.concat(parts).rename_axis("parameter")

    def abundance_draws(self, by: By = None) -> xr.DataArray:
        """The draws behind `abundance`, with dims chain, draw, latent_class and period."""
        spans = periods.periods(self.data, by)
        present = self._variable("N")
        counts = periods.ever_present(present.values, self._variable("entries").values, spans)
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
    ) -> pd.DataFrame:
        """The number of animals present on at least one occasion of each period.

        Parameters
        ----------
        by : str, mapping, sequence or callable, optional
            By default the whole study, which gives N_super. Or "year", "quarter", "month", "week",
            "day" or "occasion"; a covariate's name; a label for each occasion; a function from an
            occasion's time to its label; or ``{name: (from, to)}``, with both ends included.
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

        Returns
        -------
        DataFrame
            `median`, `hdi_lower` and `hdi_upper`; without `classes`, also the number `seen`.
        """
        spans = periods.periods(self.data, by)
        counts = periods.ever_present(self.draws("N"), self.draws("entries"), spans)
        index = spans.labels
        if classes:
            counts = counts.swapaxes(1, 2).reshape(len(counts), -1)
            names = [index.name, "latent_class"]
            index = pd.MultiIndex.from_product([index, self.class_names], names=names)
        else:
            counts = counts.sum(axis=1)
        result = summaries.table(counts, index, prob)
        if not classes:
            result["seen"] = periods.n_seen(self.data, spans)
        if marked is not None:
            rng = np.random.default_rng(self.info["seed"])
            share = summaries.marked_share(marked, marked_sd, len(counts), rng)
            whole = summaries.table(counts / share[:, None], index, prob)
            result = result.join(whole.add_prefix("population_"))
        elif marked_sd is not None:
            raise ValueError("marked_sd needs the share itself too, as in marked=0.6.")
        return result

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
        return -self.draws("log_survival") / self.data.lags(unit)

    def survival(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Apparent survival over one `unit`, by class, and by interval if it varies in time.

        `unit` is "day", "week", "month" or "year", and by default the model's time unit.
        """
        survival, index = np.exp(-self._hazard(unit)), pd.Index(self.class_names)
        if np.allclose(survival, survival[..., :1], rtol=1e-9, atol=0):
            return summaries.table(survival[..., 0], index.rename("latent_class"), prob)
        names = ["latent_class", "interval"]
        index = pd.MultiIndex.from_product([index, self.data.times[:-1]], names=names)
        return summaries.table(survival, index, prob)

    def stay(self, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The mean length of stay, -1 / log φ, by class, in `unit` (as for `survival`).

        Where survival varies in time, its hazard is averaged over the study. A stay longer than
        the study is an extrapolation.
        """
        hazard = np.average(self._hazard(unit), axis=-1, weights=self.data.lags())
        with np.errstate(divide="ignore"):
            stay = 1 / hazard
        return summaries.table(stay, pd.Index(self.class_names, name="latent_class"), prob)

    @cached_property
    def _diagnostics(self) -> "Diagnostics":
        from pledgermix.diagnostics import diagnose

        return diagnose(self)

    def diagnostics(self) -> "Diagnostics":
        """Whether the estimates can be trusted: `ok`, and `problems` with what to do about each."""
        return self._diagnostics

    def save(self, path: PathLike) -> None:
        """Write the fit to one netCDF file, which `load` and plain ArviZ both open."""
        stored = storage.Stored(self.idata, self.data, self.structure, self.info, self._recipe)
        storage.write(stored, path)

    def _headings(self) -> list[str]:
        size = f"{self.info['chains']} chains of {self.info['draws']:,} draws"
        title = f"Fit of {self.structure.name} to {self.data.n_animals:,} animals, {size}"
        return [title, *(f"Warning: {problem}" for problem in self.diagnostics().problems)]

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.5g}".format, max_rows=40)
        return "\n".join([*self._headings(), table])

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in self._headings())
        return text + self.summary().to_html(float_format="{:.5g}".format, max_rows=40)


def load(path: PathLike) -> Fit:
    """Open a file from `Fit.save`. Nothing is compiled, and no code from the file is run.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer version.
    """
    stored = storage.read(path)
    fit = Fit(stored.idata, stored.data, stored.structure, stored.info)
    fit._recipe = stored.recipe
    return fit
