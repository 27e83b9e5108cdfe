"""The trend and the survival of the whole population, across models."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.comparison import pooling, totals
from pledgermix.errors import DataError
from pledgermix.estimates import change, rates
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.fit import Fit
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.solvers.conditional import lacks


def _trend(fit: Fit) -> dict[str, str]:
    if fit.structure.conditional:
        raise lacks("trend")
    if reason := change.no_trend(fit):
        return {"reason": reason}
    draws = change.trend_draws(fit)[0][:, 0]
    unit = "year" if fit.data.has_dates else rates.unit_of(fit)
    return {"draws": totals.packed({"draws": draws}), "unit": unit}


def _survival(fit: Fit) -> dict[str, str]:
    draws = rates.survival_of_all(fit)
    return {"draws": totals.packed({"draws": draws}), "unit": rates.unit_of(fit)}


def rates_of(fit: Fit) -> dict[str, dict[str, str]]:
    """For the trend and for survival, the `draws` and their `unit`, or the `reason` for none."""
    found = {}
    for name, rate in {"trend": _trend, "survival": _survival}.items():
        try:
            found[name] = {"reason": "The study is closed."} if rates.is_closed(fit) else rate(fit)
        except UnanswerableError as error:
            found[name] = {"reason": str(error)}
    return found


def _stored(kept: pd.DataFrame, name: str) -> list[Any]:
    return [kept.attrs.get("rates", {}).get(str(model), {}).get(name) for model in kept.index]


def why_not(kept: pd.DataFrame, name: str) -> str | None:
    """Why the kept models cannot give the "trend" or the "survival", if they cannot."""
    stored = _stored(kept, name)
    if not all(stored):
        return f"You asked for the {name}, {totals.LOST}"
    if reasons := [own["reason"] for own in stored if "reason" in own]:
        return f"There is no {name} across the models. {reasons[0]}"
    if len(units := sorted({own["unit"] for own in stored})) > 1:
        return f"The models give {name} by the {joined(units)}. Fit them with one time_unit."
    return None


def draws_of(kept: pd.DataFrame, name: str) -> list[NDArray]:
    """Each kept model's draws of the "trend" or the "survival"."""
    if reason := why_not(kept, name):
        raise DataError(reason)
    return [totals.unpacked(own["draws"])["draws"] for own in _stored(kept, name)]


def across(kept: pd.DataFrame, name: str) -> pd.DataFrame:
    """The pooled median of a rate, and the span of the models' intervals."""
    draws, shares = draws_of(kept, name), kept["pooled_weight"].to_numpy()
    ends = np.concatenate([median_and_hdi(own, pooling.prob_of(kept)) for own in draws])
    row = {"estimate": pooling.pooled_median(draws, shares)}
    row |= {"lower": ends[:, 1].min(), "upper": ends[:, 2].max()}
    if name == "trend":
        row["p_decline"] = np.average([np.mean(own < 1) for own in draws], weights=shares)
    table = pd.DataFrame(row, pd.Index(["whole population"], name="latent_class"), dtype=float)
    table.attrs["unit"] = unit = _stored(kept, name)[0]["unit"]
    return table.rename_axis(columns=f"a {unit}")
