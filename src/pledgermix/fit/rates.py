"""Survival, the length of stay and temporary emigration, in the units that users ask for."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import DataError, SpecError
from pledgermix.fit import posterior, summaries
from pledgermix.processes.extended.process import Closed
from pledgermix.processes.extended.terms import Terms

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_UNITS = ("day", "week", "month", "year")


def terms_of(fit: "Fit") -> Terms:
    """What the model adds to the plain Jolly-Seber process."""
    terms = getattr(fit.process, "terms", None)
    return terms if isinstance(terms, Terms) else Terms()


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


def survival(fit: "Fit", unit: str | None, prob: float) -> pd.DataFrame:
    """What `Fit.survival` does."""
    return _by_class(fit, np.exp(-_hazards(fit, unit)), prob)


def mean_stay(fit: "Fit", unit: str | None) -> NDArray:
    """The mean stay in `unit`: draws × G."""
    with np.errstate(divide="ignore"):
        return 1 / np.average(_hazards(fit, unit), axis=-1, weights=fit.data.period_lags())


def stay(fit: "Fit", unit: str | None, prob: float) -> pd.DataFrame:
    """What `Fit.stay` does."""
    table = _by_class(fit, mean_stay(fit, unit)[..., None], prob)
    return table.rename_axis(columns=f"in {unit or fit.structure.time_unit}s")


def chances_away(fit: "Fit") -> dict[str, NDArray]:
    """γ″ as "gamma" and, if it differs, γ′ as "gamma_stay": draws × G × intervals."""
    if not terms_of(fit).emigration:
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
