"""The surveys of a simulated study, and what they record of a population."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import whole_number
from pledgermix.data import CaptureData
from pledgermix.data.limits import check_size
from pledgermix.errors import DataError
from pledgermix.notation import Spec
from pledgermix.processes.base import Process
from pledgermix.processes.dims import Draws, take
from pledgermix.processes.groups import Groups
from pledgermix.simulation.truth import Simulation, Truth
from pledgermix.solvers.simulator import pick


def surveys_of(
    times: Any, surveyed: Any = None, covariates: Any = None, periods: Any = None
) -> CaptureData:
    """Checked occasions, as the data of one animal that was seen at every survey.

    `times` are dates or numbers, a count of evenly spaced occasions, or a `CaptureData`, whose
    `surveyed`, `covariates` and `periods` then stand unless others are given.
    """
    sizes = None
    if isinstance(times, CaptureData):
        surveyed = times.surveyed if surveyed is None else surveyed
        covariates = times.covariates if covariates is None else covariates
        times, sizes = times.times, times.periods
    elif isinstance(times, Integral):
        check_size(1, int(times))
        times = range(1, int(times) + 1)
    if not pd.api.types.is_list_like(times):
        raise DataError(
            f"times is {times!r}. Give the date or time of each survey, or a number of occasions."
        )
    times = list(times)
    y = np.ones((1, len(times)), np.int8)
    if np.shape(surveyed) == (len(times),):
        y[0] = np.asarray(surveyed) == 1
        if y.sum() < 2:
            raise DataError("surveyed must be True or False by occasion, and True at least twice.")
    surveys = CaptureData(y, times, surveyed=surveyed, covariates=covariates, periods=sizes)
    return surveys if periods is None else surveys.with_periods(periods)


def with_animals(surveys: CaptureData, traits: Any) -> CaptureData:
    """The same, with animals for each row of a table of traits."""
    try:
        table = pd.DataFrame(traits).reset_index(drop=True)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty:
        raise DataError("traits is a table of animals to draw from, such as {'sex': ['F', 'M']}.")
    table = pd.concat([table] * 2, ignore_index=True)  # or a short table would look like ids
    y = surveys.y.repeat(len(table), axis=0)
    return surveys.replace(y=y, ids=None, lost=None, traits=table)


def with_sites(surveys: CaptureData, states: Any, effort: Any) -> CaptureData:
    """The same at sites, given by their names or their number. No capture shows its site."""
    if isinstance(states, Integral):
        states = [str(k + 1) for k in range(int(states))]
    if not pd.api.types.is_list_like(states):
        raise DataError(f"states is {states!r}. Give the names of the sites, or their number.")
    if np.shape(effort) == (len(states), surveys.n_occasions):
        surveyed = surveys.surveyed & (np.asarray(effort) > 0).any(axis=0)
        surveys = surveys.replace(y=surveys.y * surveyed, surveyed=surveyed)
    return surveys.with_states(-surveys.y, list(states), effort)


def marked_animals(surveys: CaptureData, N: Any, releases: Any, ages: Any) -> CaptureData:
    """N animals with only their first captures, for a conditional scenario.

    They are dealt out over the occasions in proportion to `releases`. Each takes a row of the
    traits, an age and a surveyed site, all as evenly as their numbers allow.
    """
    N, T, rng = (
        whole_number("N", N, 1, error=DataError),
        surveys.n_occasions,
        np.random.default_rng(0),
    )
    check_size(N, T)
    usual = surveys.surveyed & (surveys.period_index < surveys.n_periods - 1)
    shares = np.asarray(usual if releases is None else releases)
    fine = shares.shape == (T,) and shares.dtype.kind in "biuf" and (shares >= 0).all()
    if not fine or not 0 < (shares * surveys.surveyed).sum() == shares.sum() < np.inf:
        raise DataError(
            f"releases is the relative number of animals first caught on each of the {T} "
            "occasions, with 0 where there is no survey."
        )
    first = (shares.cumsum() / shares.sum()).searchsorted((np.arange(N) + 0.5) / N)

    def dealt(n: int) -> NDArray:
        return rng.permutation(N) % n if n <= N else rng.permutation(n)[:N]

    y, fields = np.eye(T, dtype=np.int8)[first], dict[str, Any]()
    if (traits := surveys.traits) is not None:
        fields["traits"] = traits.iloc[dealt(len(traits))].reset_index(drop=True)
    if ages is not None:
        fields["ages"] = np.atleast_1d(ages)[dealt(np.size(ages))]
    if names := surveys.state_names:
        effort = np.ones((len(names), T)) if surveys.state_effort is None else surveys.state_effort
        fields["states"] = y * (1 + pick(np.sign(effort[:, first].T), rng))[:, None]
    return surveys.replace(y=y, ids=None, lost=None, **fields)


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """When the surveys are, the chance of loss on capture, and the share whose class is known."""

    surveys: CaptureData
    loss: Any
    known: float

    def __post_init__(self) -> None:
        T = self.surveys.n_occasions
        try:
            loss = np.broadcast_to(np.array(self.loss, float), T)
        except (TypeError, ValueError):
            loss = np.array(np.nan)
        if not ((loss >= 0) & (loss <= 1)).all():
            raise DataError(f"loss must be one probability, or one for each of {T} occasions.")
        if not isinstance(self.known, Real) or not 0 <= float(self.known) <= 1:
            raise DataError(f"known is a share from 0 to 1, not {self.known!r}.")
        object.__setattr__(self, "loss", loss)


@dataclass(frozen=True, eq=False)
class World:
    """One set of values: as the simulator takes them, and as a fit would report them."""

    process: Process
    draw: Draws
    M: int
    values: dict[str, NDArray]
    class_names: tuple[str, ...]
    spec: Spec | None
    time_unit: str
    groups: Groups | None = None
    on_site: Any = None  # the share of each class that δ leaves on site, if that is known

    @property
    def expected_N(self) -> float:
        """The mean of N_super."""
        if self.process.conditional:
            return float(self.process.data.n_animals)  # type: ignore[attr-defined]
        return float(self.M * self.process.chance_entered(take(self.draw, None)).sum())


type Plan = tuple[Fieldwork, World]


def carry_out(fieldwork: Fieldwork, world: World, rng: np.random.Generator) -> Simulation:
    """Draw a population, and keep as data the animals that the surveys see."""
    surveys = fieldwork.surveys
    check_size(round(world.expected_N), surveys.n_occasions)
    draw = {**world.draw} | {x: world.draw[x] * surveys.surveyed for x in world.process.detections}
    if world.groups is None:
        population = world.process.simulate(draw, world.M, rng, fieldwork.loss)
    else:
        population = world.process.simulate_groups(draw, world.M, rng, fieldwork.loss, world.groups)
    seen = population.seen
    if not seen.any():
        raise DataError(
            f"None of the {len(seen):,} simulated animals was seen, so there are no data. "
            "Raise the number of animals, their detection or the number of surveys."
        )
    labelled = rng.random(seen.sum()) < fieldwork.known
    numbers = (population.latent_class[seen] + 1).astype(object)
    numbers[~labelled] = None
    further: dict[str, Any] = {}
    own = getattr(world.process, "data", None)
    if own is not None and world.process.conditional:
        further["ages"] = own.ages
    if own is not None and population.sites is not None:
        effort = None if own.state_effort is None else own.state_effort * surveys.surveyed
        further |= {"states": (population.y * population.sites)[seen], "state_effort": effort}
        further["state_names"] = own.state_names
    data = CaptureData(
        population.y[seen],
        surveys.times,
        lost=population.lost[seen],
        surveyed=surveys.surveyed,
        known_class=numbers,
        covariates=surveys.covariates,
        class_names=world.class_names if labelled.any() else None,
        traits=None
        if population.traits is None
        else population.traits[seen].reset_index(drop=True),
        periods=surveys.periods,
        notes="These data are simulated.",
        **further,
    )
    values = {name: np.array(value)[()] for name, value in world.values.items()}
    about = (world.expected_N, world.class_names, world.spec, world.time_unit)
    return Simulation(data, Truth(values, *about, population, data, world.on_site))
