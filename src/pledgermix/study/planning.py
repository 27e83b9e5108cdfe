"""The chance that a planned survey finds a decline."""

import dataclasses
import warnings
from collections.abc import Iterable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from pledgermix._wording import probability, whole_number
from pledgermix.data import CaptureData
from pledgermix.diagnostics.together import CORRELATION
from pledgermix.errors import DataError, FitWarning, SpecError
from pledgermix.estimates import change, states, stretches
from pledgermix.fit import Fit
from pledgermix.fit.run import SETTLING, fit_once, seed_of
from pledgermix.model import Model
from pledgermix.processes.groups import Groups
from pledgermix.simulation import Scenario
from pledgermix.simulation.fieldwork import carry_out
from pledgermix.simulation.sources import plan
from pledgermix.study.engine import Task, run_tasks, task_seed


def _data_set(source: Any, times: Any, factor: float, seed: int) -> CaptureData:
    rng = np.random.default_rng(seed)
    fieldwork, world = plan(source, rng, {} if times is None else {"times": times})
    if states.hides_arrivals(world):
        message = (
            "The source starts every animal on site, so emigration empties the site as if the "
            "population were declining, and the power is too high. Fit its spec again."
        )
        warnings.warn(message, FitWarning, stacklevel=3)
    lags = fieldwork.surveys.period_lags("year")
    draw, M = world.process.with_trend(world.draw, world.M, lags, factor)
    # Ten times the rows, each a tenth as likely to enter, let the number of animals vary freely.
    world = dataclasses.replace(world, draw={**draw, "w": draw["w"] / 10}, M=10 * M)
    if isinstance(source, Fit) and source.dispersion > 1:
        # In groups of 1 + Poisson(λ), an animal has λ (λ + 2) / (λ + 1) companions. These are
        # always met together, and each is photographed so that their correlation is about a half.
        companions = (source.dispersion - 1) / CORRELATION
        size = (companions + np.sqrt(companions**2 + 4)) / 2
        world = dataclasses.replace(world, groups=Groups(size, 1.0, 0.6))
    return carry_out(fieldwork, world, rng).data


def _trend(
    data: CaptureData, spec: Any, sizes: tuple[int, int, int], seed: int
) -> dict[str, float]:
    fit = fit_once(Model(spec, data), *sizes, seed, False, {"cores": 1}, rules=SETTLING)
    draws = change.trend_draws(fit)[0]
    return {"estimate": float(np.median(draws)), "p_decline": float(np.mean(draws < 1))}


def power(
    source: Scenario | Fit,
    factor: float | Iterable[float],
    *,
    times: Any = None,
    model: Any = None,
    sure: float = 0.95,
    replicates: int = 50,
    draws: int = 300,
    tune: int = 200,
    chains: int = 2,
    random_seed: Any = None,
    n_jobs: int = -1,
    progressbar: bool = True,
) -> pd.DataFrame:
    """How often a plan of surveys would find a decline of a given size.

    Each simulated population starts at the mean size of `source`'s classes, and has its survival
    and detection. Arrivals replace those who leave, and the decline then cuts arrivals and
    survival alike. A fit whose ĉ is above 1 gives animals in groups that have about that ĉ.

    Parameters
    ----------
    source : Scenario or Fit
    factor : float or list of float
        The true growth factor a year, or a time unit: 0.9 is a decline of 10%. With 1, the power
        is the chance of a false alarm.
    times : sequence, optional
        The planned surveys. By default those of `source`.
    model : str, Spec or list of blocks, optional
        What will be fitted, with the default priors. By default the model of `source`.
    sure : float
        A decline is found if `Fit.trend` gives it a chance above this.
    replicates, draws, tune, chains : int
        The number of data sets for each factor, and the size of each fit.
    random_seed : int, optional
    n_jobs : int
        Worker processes. -1 is one a core.
    progressbar : bool

    Returns
    -------
    DataFrame
        By factor: the `power`, the `lower` and `upper` ends of its 95% Monte Carlo interval, the
        mean `estimate` of the factor, and the number of `fits` behind them.

    Examples
    --------
    >>> monthly = pd.date_range("2030-01-01", periods=60, freq="MS")
    >>> power(fit, [0.9, 0.95], times=monthly)
    """
    if not isinstance(source, Scenario | Fit):
        raise TypeError(f"power needs a Scenario or a Fit, not {type(source).__name__}.")
    factors: list[Any] = list(factor) if pd.api.types.is_list_like(factor) else [factor]  # type: ignore[arg-type]
    if not factors or not all(isinstance(x, Real) and 0.2 <= float(x) <= 2 for x in factors):
        raise ValueError(
            f"factor is from 0.2 to 2, such as 0.9 for a decline of 10%, not {factor!r}."
        )
    if (model := model or source.spec) is None:
        raise SpecError("The source's model has no spec. Say what to fit with model=.")
    probability("sure", sure)
    draws, tune = whole_number("draws", draws, 25), whole_number("tune", tune, 0)
    sizes = draws, tune, whole_number("chains", chains, 1)
    seed, n, tasks = seed_of(random_seed), whole_number("replicates", replicates, 1), []
    factors = list(dict.fromkeys(map(float, factors)))
    for x in factors:
        for key in (f"{x}/{k}" for k in range(n)):
            data = _data_set(source, times, x, own := task_seed(seed, key))
            tasks.append(Task(key, partial(_trend, data, model, sizes, own)))
    if reason := stretches.too_short(data):
        raise DataError(f"{reason} Plan a longer study.")
    Model(model, data)  # which refuses a bad one before any fit
    outcomes = run_tasks(tasks, n_jobs=n_jobs, progressbar=progressbar)
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        message = f"{len(errors)} fits failed, and count as finding nothing. First: {errors[0]}"
        warnings.warn(message, FitWarning, stacklevel=2)
    rows = []
    for k in range(len(factors)):
        values = [outcome.value for outcome in outcomes[k * n :][:n] if outcome.value]
        found = pd.DataFrame(values, columns=["estimate", "p_decline"])
        test = binomtest(int((found["p_decline"] > sure).sum()), n)
        rows.append((test.statistic, *test.proportion_ci(), found["estimate"].mean(), len(found)))
    columns = ["power", "lower", "upper", "estimate", "fits"]
    return pd.DataFrame(rows, pd.Index(factors, name="factor"), columns)
