"""`Model`: a structure, its priors and the data, ready to fit."""

import functools
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import xarray as xr

from pledgermix._printing import printed
from pledgermix._wording import suggestion, whole_number
from pledgermix.components import Block, Context
from pledgermix.data import CaptureData
from pledgermix.errors import DataError, SpecError
from pledgermix.model.assembly import assemble, described
from pledgermix.model.dispersion import Dispersion, checked_dispersion
from pledgermix.model.edits import Settings, Snapshot
from pledgermix.model.geometry import coordinates_for
from pledgermix.model.layout import Description, lay_out, parts_of
from pledgermix.model.prior import check_chain, sample_prior
from pledgermix.priors.presets import DEFAULT, FIXABLE, NAMES, Priors, as_priors
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.tempering import temper
from pledgermix.solvers.conditional import lacks
from pledgermix.structure import Structure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pledgermix.fit import Fit

_MAX_M = 2**31 - 1
#: Under p_i the total has a long tail, which would often reach the usual M and cost a second run.
_ROOM_FOR_THE_SHY = 5
_SHAPING = ("spec", "data", "priors")


def default_M(data: CaptureData) -> int:
    """Five times Chao's lower bound on the number of animals, and at least D + 500."""
    captures = data.y.sum(axis=1)
    once, twice = int((captures == 1).sum()), int((captures == 2).sum())
    unseen = min(once * (once - 1) // (2 * (twice + 1)), 20 * data.n_animals)
    return max(data.n_animals + 500, 5 * (data.n_animals + unseen))


def checked_M(M: Any, data: CaptureData) -> int:
    """`M` as a number of rows that leaves room for unseen animals."""
    if whole_number("M", M, error=DataError) > _MAX_M:
        raise DataError(f"M must be a whole number up to {_MAX_M:,}, or None, not {M!r}.")
    if int(M) <= data.n_animals:
        raise DataError(
            f"M is {M}, but it counts the {data.n_animals} animals seen and all that may have "
            "been missed. Raise it, or leave it out to have one chosen."
        )
    return int(M)


def _check_replacements(priors: Priors, used: list[str]) -> None:
    for name, _ in priors.replaced:
        if name in FIXABLE and name not in (*used, *priors.fixed):
            raise SpecError(f"{name} takes only a number. Give this prior to {FIXABLE[name]}.")
        if name not in (*used, *NAMES, *FIXABLE):
            raise SpecError(f"No parameter is called {name!r}. {suggestion(name, used)}")
        if name not in used:
            warnings.warn(
                f"The prior given for {name} has no effect, as this model has no {name}. "
                f"Its priors are {', '.join(used)}.",
                stacklevel=3,
            )


class Model:
    """A Jolly-Seber mixture model of one data set.

    If the data have periods it is a robust design, and a spec with `p` alone is a closed study. One
    without `rho` is conditional on each animal's first capture, and has no abundance and no M.

    Parameters
    ----------
    spec : str, Spec or list of blocks
        Pledger's notation, such as ``"[rho_txh, phi_h2, p_t+delta]_3"``, or an alias such as
        ``"RPT"``. A list may start with a string, whose blocks the later items replace.
    data : CaptureData
    priors : str, mapping or Priors
        A preset ("adaptive", "smooth", "caruso2024", "caruso2024_floor"), `Priors`, or a mapping
        from names to the priors that replace those of "adaptive". A number fixes a parameter.
    time_unit : {"day", "week", "month", "year"}
        What `phi` is reported over. Numeric times are their own unit.
    M : int, optional
        The number of rows: an upper limit on the population. It costs no time. By default one
        is chosen, and raised if the posterior presses against it.
    dispersion : float or "auto", optional
        MARK's ĉ: how many animals it takes to give one animal's worth of evidence, as when they
        travel together. The log-likelihood is divided by it. "auto" estimates it as a fit starts,
        and uses it if it is clearly above 1. By default it is "auto" under the preset
        "adaptive", and 1 under the others.

    Attributes
    ----------
    pymc_model : pm.Model
        The model itself. `fit` samples whatever it holds.
    structure : Structure
        The description that printing shows.
    spec : Spec or None
        None if the notation cannot express the blocks.
    blocks, process, data, priors, time_unit, M, dispersion, class_names

    Examples
    --------
    >>> model = pmx.Model("[rho_t, phi_h, p_t]_2", data, time_unit="month")
    >>> model.class_names
    ('class 1', 'class 2')
    >>> model.structure.table()  # each parameter and its prior
    >>> pmx.Model("RPT", data, priors={"delta": pmx.Prior("Beta", alpha=2, beta=2)})
    """

    def __init__(
        self,
        spec: Description,
        data: CaptureData,
        *,
        priors: str | Mapping[str, Any] | Priors = DEFAULT,
        time_unit: str = "year",
        M: int | None = None,
        dispersion: Dispersion | None = None,
    ) -> None:
        if not isinstance(data, CaptureData):
            raise DataError(
                f"data must be a CaptureData, not {type(data).__name__}. Use read_captures(path) "
                "for a file or a DataFrame, or CaptureData(y) for a matrix."
            )
        self.priors, self.time_unit = as_priors(priors), time_unit
        per = time_unit if self.priors.survival_per == "time_unit" else "mean_interval"
        layout = lay_out(spec, data, per, time_unit)
        self.spec, self.class_names = layout.spec, layout.class_names
        self.process, self._parts = layout.process, parts_of(layout.process, layout.blocks)
        self.blocks: tuple[Block, ...] = tuple(layout.blocks.values())
        self.data = data = layout.data
        room = _ROOM_FOR_THE_SHY if "p_sd" in self.process.variables else 1
        if self.process.conditional and M is not None:
            raise lacks("M")
        rows = room * default_M(data) if M is None else checked_M(M, data)
        self.M: Any = None if self.process.conditional else rows
        self.dispersion = checked_dispersion(dispersion, self.priors)
        self._given_M, self._given_dispersion = M, dispersion

        with pm.Model(model=None) as self.pymc_model:
            ctx = Context(
                data,
                n_classes=len(self.class_names),
                M=rows,
                priors=self.priors,
                time_unit=time_unit,
                class_names=self.class_names,
                ordered=layout.ordered,
                process=self.process,
            )
            self._tuned = functools.partial(coordinates_for, ctx, layout)
            self._coordinates = self._tuned(assemble(layout, ctx))
            unit = time_unit if data.has_dates else "time unit"
            quantities = tuple(described(layout, ctx, unit))
        check_chain(self.pymc_model, self.process, data, rows, self.priors.fixed)
        temper(self.pymc_model, 1 if self.dispersion == "auto" else self.dispersion)
        _check_replacements(self.priors, [row.name for row in ctx.table.rows])
        self._built = Snapshot(self.pymc_model)
        self.structure = Structure(
            name=layout.name,
            spec=self.spec,
            blocks=tuple((block.role, str(block)) for block in self.blocks),
            parameters=tuple(ctx.table.rows),
            priors=str(self.priors),
            class_names=self.class_names,
            ordered=layout.ordered,
            M=self.M,
            time_unit=unit,
            process=self.process.name,
            dispersion=self.dispersion,
            process_settings=json.dumps(self.process.settings()),
            quantities=quantities,
            survival_per=self.priors.survival_per,
        )

    def replace(self, **changes: Any) -> "Model":
        """A new model, with the named arguments of the constructor changed.

        Values that were given to `pm.set_data` are carried over.

        Parameters
        ----------
        **changes
            Any of `spec`, `data`, `priors`, `time_unit`, `M` and `dispersion`.

        Examples
        --------
        >>> pmx.Model("M1", data).replace(priors="smooth", time_unit="month")
        """
        if (blueprint := blueprint_of(self)) is None:
            raise SpecError(
                "Variables were added to this model's pymc_model, or changed in it, and a new "
                "model would lack that. Build the new Model yourself, and edit it again."
            )
        return blueprint.build(**changes)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # PyMC copies a model into new variables, to which our coordinates would not apply.
        blueprint = blueprint_of(self)
        return (Blueprint.build, (blueprint,)) if blueprint else super().__reduce_ex__(protocol)

    def sample_prior(self, draws: int = 1000, *, random_seed: Any = None) -> xr.Dataset:
        """Independent draws of every parameter from its prior, with `N_super` and `N_class`.

        Parameters
        ----------
        draws : int
            The number of draws.
        random_seed : int or numpy.random.Generator, optional
            Fixes the draws.

        Examples
        --------
        >>> pmx.Model("M1", data).sample_prior(200, random_seed=1)["N_super"].median()
        """
        rng = np.random.default_rng(random_seed)
        return sample_prior(self.pymc_model, self.process, self.M, draws, rng, None)

    def fit(
        self,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        random_seed: Any = None,
        progressbar: bool = True,
        **sample_kwargs: Any,
    ) -> "Fit":
        """Sample the posterior, recover the latent states and check the result.

        A short start, which is part of the tuning, settles ĉ and M. If a run of at least 1,000
        draws then mixes poorly, it goes on for up to 32 times as long, and is thinned. Giving
        `target_accept` or any other sampler option but `cores` turns that off. Each problem that
        `Fit.diagnostics` finds is given as a `FitWarning`.

        Parameters
        ----------
        draws, tune, chains : int
            Draws kept and draws spent on tuning, in each chain.
        random_seed : int or numpy.random.Generator, optional
            Fixes every draw, the recovered states too. Without one, a seed is drawn and recorded.
        progressbar : bool
        **sample_kwargs
            As for `pm.sample`: `target_accept`, `cores`, ``nuts_sampler="pymc"`` and so on.

        Examples
        --------
        >>> pmx.Model("M1", data).fit(draws=500, random_seed=1).abundance()
        """
        from pledgermix.fit.run import run  # fit builds on this module

        return run(self, draws, tune, chains, random_seed, progressbar, sample_kwargs)

    def plot_structure(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the classes and the states, with the parameters on the arrows.

        Examples
        --------
        >>> pmx.Model("RPT", data).plot_structure()
        """
        from pledgermix import plots

        return plots.structure(self, ax=ax)

    @printed
    def __repr__(self) -> str:
        return f"{self.data!r}\n{self.structure}"

    def _repr_html_(self) -> str:
        return self.structure._repr_html_()


@dataclass(frozen=True)
class Blueprint:
    """All that it takes to build a model again."""

    arguments: dict[str, Any]
    settings: Settings

    def build(self, **changes: Any) -> Model:
        """The model, with the named arguments changed."""
        model = Model(**self.arguments | changes)
        self.settings.apply(model.pymc_model, same_shapes=changes.keys().isdisjoint(_SHAPING))
        return model

    def describes(self, model: Model) -> bool:
        """Whether the model that this was taken from is still as it was then."""
        return not is_edited(model) and model._built.settings() == self.settings


def blueprint_of(model: Model) -> Blueprint | None:
    """The model as it now stands, or None if its blocks no longer describe it."""
    if is_edited(model):
        return None
    arguments = {"spec": model._parts, "data": model.data, "priors": model.priors}
    arguments |= {"time_unit": model.time_unit, "M": model._given_M}
    return Blueprint(arguments | {"dispersion": model._given_dispersion}, model._built.settings())


def is_edited(model: Model) -> bool:
    """Whether the user has changed `pymc_model`, so that the blocks no longer describe it."""
    return not model._built.is_all_of(model.pymc_model)


def check_edits(model: Model) -> None:
    """Refuse a `pymc_model` of which a fit could not give a true account."""
    model._built.check_successor(model.pymc_model)


def may_raise_M(model: Model) -> bool:
    """Whether M was left to us, and the model can be built again with another."""
    return model._given_M is None and model.M is not None and not is_edited(model)


def coordinates_of(model: Model) -> Coordinates:
    """The coordinates in which to sample the model as it now stands."""
    if not is_edited(model):
        return model._coordinates
    if not model._built.is_part_of(model.pymc_model):
        return Coordinates(model._coordinates.start)
    with model.pymc_model:  # what was added may tell the classes apart
        return model._tuned(False)
