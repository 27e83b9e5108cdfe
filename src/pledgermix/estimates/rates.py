"""Survival, the length of stay and temporary emigration, in the units that users ask for."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined, suggestion
from pledgermix.errors import DataError, SpecError
from pledgermix.estimates import individuals, posterior, states, summaries
from pledgermix.solvers.conditional import lacks
from pledgermix.solvers.general import Closed

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_UNITS = ("day", "week", "month", "year")


def is_closed(fit: "Fit") -> bool:
    """Whether the model is of a closed study."""
    return isinstance(fit.process, Closed)


def check_open(fit: "Fit", what: str) -> None:
    """Refuse a question about coming and going in a closed study."""
    if is_closed(fit):
        raise SpecError(
            f"This is a closed study, in which no animal comes or goes, so it has no {what}. That "
            "needs several periods, and rho and phi in the model."
        )


def check_numbers(fit: "Fit", what: str) -> None:
    """Refuse a question about changing numbers, in a closed study or a conditional fit."""
    check_open(fit, what)
    if fit.structure.conditional:
        raise lacks(what)


def unit_of(fit: "Fit") -> str:
    """What survival is given over, in words."""
    times = fit.data.period_times
    years = not fit.data.has_dates and 1700 <= times[0] <= times[-1] <= 2300
    return "year" if years else fit.structure.time_unit


def lags_in(fit: "Fit", unit: str | None) -> NDArray:
    """The intervals between periods, in `unit` or else the model's own."""
    if unit is not None and unit not in _UNITS:
        raise DataError(f"There is no unit {unit!r}. {suggestion(unit, _UNITS)}")
    if not fit.data.has_dates and unit is not None:
        raise DataError(
            f"The occasions have no dates, so survival cannot be given per {unit}. Leave the "
            "unit out, or read the data with times= as dates."
        )
    return fit.data.period_lags(unit or (fit.structure.time_unit if fit.data.has_dates else "year"))


def _hazards(fit: "Fit", unit: str | None) -> NDArray:
    """-log survival per `unit`: draws × G × intervals."""
    check_open(fit, "survival or length of stay")
    return fit.process.hazards(posterior.parameters(fit)) / lags_in(fit, unit)


def _by_class(fit: "Fit", draws: NDArray, prob: float) -> pd.DataFrame:
    """A row for each class of draws × G × intervals, and for each interval if they differ."""
    index = pd.Index(fit.class_names, name="latent_class")
    if np.allclose(draws, draws[..., :1], rtol=1e-9, atol=0):
        return summaries.table(draws[..., 0], index, prob)
    starts, names = fit.data.period_times[:-1], ["latent_class", "interval"]
    return summaries.table(draws, pd.MultiIndex.from_product([index, starts], names=names), prob)


def survival(fit: "Fit", unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
    """Apparent survival over one `unit`, by class, and by interval if it varies in time.

    It is that of an animal with average traits. Under ``phi_a`` it is the constant survival
    that gives the same mean stay. For each age, site or label, use `rates`.

    Parameters
    ----------
    unit : {"day", "week", "month", "year"}, optional
        By default the model's time unit.
    prob : float
        The probability in each highest-density interval.

    Examples
    --------
    >>> fit.survival("month")
    """
    table = _by_class(fit, np.exp(-_hazards(fit, unit)), prob)
    names = states.behaviours_on(fit, "survival")
    heading = (f"apart from {joined(names)}" if names else "") + individuals.whose(fit, "phi")
    heading += f", {whom}" if (whom := states.reference(fit, "phi")) else ""
    return table.rename_axis(columns=heading.removeprefix(", ") or None)


def survival_of_all(fit: "Fit", unit: str | None = None) -> NDArray:
    """Draws of the share of the animals present that are still there one `unit` later.

    Each class counts by its mean number present, so this means the same under any model.
    """
    check_open(fit, "survival")
    if fit.structure.conditional:
        return fit.draws("phi_mean") ** (lags_in(fit, None)[0] / lags_in(fit, unit)[0])
    draws = posterior.parameters(fit)
    average = fit.process.average_rates(draws)
    hazards = fit.process.hazards(draws) if average is None else -average["log_survival"]
    by_class = np.exp(-hazards.sum(axis=-1) / lags_in(fit, unit).sum())
    return np.average(by_class, axis=1, weights=fit.draws("N").mean(axis=-1))


def stay_shape(fit: "Fit") -> NDArray | None:
    """The draws of the stay's Weibull shape. Without them, stays are exponential."""
    return fit.draws("stay_shape") if "stay_shape" in fit.process.variables else None


def mean_stay(fit: "Fit", unit: str | None) -> NDArray:
    """The mean stay in `unit`: draws × G."""
    if names := states.behaviours_on(fit, "survival"):
        raise SpecError(
            f"Survival depends on the states of {joined(names)}, so no one rate gives the mean "
            "stay. Use survival() with the behaviour's quantities, or simulate from the fit."
        )
    if states.reference(fit, "phi"):
        raise SpecError(
            "Survival depends on an animal's age, site or time since marking, so no one rate gives "
            'the mean stay. Use rates("phi").'
        )
    with np.errstate(divide="ignore"):
        return 1 / np.average(_hazards(fit, unit), axis=-1, weights=fit.data.period_lags())


def stay(fit: "Fit", unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
    """The mean length of stay, -1 / log φ, by class.

    Where survival varies in time, its hazard is averaged over the study. A stay longer than
    the study is an extrapolation.

    Parameters
    ----------
    unit : {"day", "week", "month", "year"}, optional
        By default the model's time unit.
    prob : float
        The probability in each highest-density interval.

    Examples
    --------
    >>> fit.stay("day")
    """
    table = _by_class(fit, mean_stay(fit, unit)[..., None], prob)
    whom = individuals.whose(fit, "phi", lasting=True)
    return table.rename_axis(columns=f"in {unit or fit.structure.time_unit}s{whom}")


def chances_away(fit: "Fit") -> dict[str, NDArray]:
    """γ″ as "gamma" and, if it differs, γ′ as "gamma_stay": draws × G × intervals."""
    if "goes_away" not in fit.process.variables:
        raise SpecError(
            "The model has no temporary emigration. To estimate it, give the data periods and add "
            "gamma to the spec, as in [rho_t, phi, p_t, gamma]."
        )
    goes, stays = fit.draws("goes_away"), fit.draws("stays_away")
    return {"gamma": goes} | ({} if np.array_equal(goes, stays) else {"gamma_stay": stays})


def emigration(fit: "Fit", prob: float) -> pd.DataFrame:
    """The table of `chances_away`."""
    tables = {name: _by_class(fit, draws, prob) for name, draws in chances_away(fit).items()}
    return pd.concat(tables, names=["parameter"])
