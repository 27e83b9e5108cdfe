"""What a model's priors say about the animals, before any data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix._wording import probability, whole_number
from pledgermix.diagnostics.printing import InSentences, stay_of
from pledgermix.errors import DataError
from pledgermix.estimates.individuals import whose
from pledgermix.estimates.states import behaviours_on, reference

if TYPE_CHECKING:
    from pledgermix.model import Model

_BLOCK = 500  # draws at a time, as each holds several arrays of G × T


@dataclass(frozen=True, repr=False, eq=False)
class PriorSummary(InSentences):
    """What the priors imply. `prior_summary` returns one.

    Attributes
    ----------
    sentences : tuple of str
        Abundance and each class's stay, in words. `summary` joins them.
    table : DataFrame
        By quantity, the `median` and the `lower` and `upper` ends of the central interval.
        The quantities are `N_super`, `n_seen` and, by class, `N_class`, `stay` (its mean length,
        in `unit`), `survival` (over one `unit`) and `p` (mean detection on a survey). Under
        ``p_i`` or ``phi_i`` the rates are the median animal's.
    draws : DataFrame
        A row a draw and a column a quantity.
    unit : str
    """

    sentences: tuple[str, ...]
    table: pd.DataFrame
    draws: pd.DataFrame
    unit: str

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return self.sentences, [self.table]


def _draw(model: "Model", n: int, duration: float, rng: np.random.Generator) -> pd.DataFrame:
    prior = model.sample_prior(n, random_seed=rng).isel(chain=0)
    process, columns, by_class = model.process, {}, {}
    draws = {name: prior[name].values for name in process.variables}
    with np.errstate(divide="ignore", invalid="ignore"):
        if not process.conditional:
            by_class["N_class"] = sizes = prior["N_class"].values
            seen = rng.binomial(sizes, process.chance_seen(draws))
            columns = {"N_super": sizes.sum(axis=1), "n_seen": seen.sum(axis=1)}
        if "survival" in process.roles:
            hazard = np.abs(process.hazards(draws).sum(axis=-1)) / duration
            by_class |= {"stay": 1 / hazard, "survival": np.exp(-hazard)}
    by_class["p"] = draws["p"][..., model.data.surveyed].mean(axis=-1)
    for name, values in by_class.items():
        if len(model.class_names) > 1:
            columns |= {f"{name}[{c}]": values[:, g] for g, c in enumerate(model.class_names)}
        elif name != "N_class":
            columns[name] = values[:, 0]
    return pd.DataFrame(columns)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.2g}"


def _sentences(model: "Model", table: pd.DataFrame, unit: str, prob: float) -> tuple[str, ...]:
    def said(quantity: str, plural: str = "") -> str:
        median, lower, upper = map(_figure, table.loc[quantity])
        return f"{median}{plural} ({100 * prob:g}% from {lower} to {upper})"

    D, units = model.data.n_animals, f" {unit}s"
    if model.process.conditional:
        whom = f" {own}" if (own := reference(model, "phi")) else ""
        rows = (str(row) for row in table.index if str(row).startswith("survival"))
        return tuple(f"The priors put {row}{whom} at {said(row)} a {unit}." for row in rows)
    lines = [
        f"Before the data, the priors put N_super at {said('N_super')}, with M = {model.M:,}.",
        f"They put the number of animals seen at {said('n_seen')}; the data have {D:,}.",
    ]
    if (
        "survival" not in model.process.roles
        or behaviours_on(model, "survival")
        or reference(model, "phi")
    ):
        return tuple(lines)
    stays = {stay_of(name): f"stay[{name}]" for name in model.class_names}
    stays = stays if len(stays) > 1 else {"the mean stay": "stay"}
    whom = whose(model, "phi", lasting=True)
    return (*lines, *(f"They put {x} at {said(row, units)}{whom}." for x, row in stays.items()))


def prior_summary(
    model: "Model",
    *,
    unit: str | None = None,
    prob: float = 0.95,
    draws: int = 4000,
    random_seed: Any = None,
) -> PriorSummary:
    """What a model's priors say about abundance, length of stay and detection.

    Only the design of the study is used: its occasions, covariates and M. Nothing is fitted.

    Parameters
    ----------
    model : Model
    unit : {"day", "week", "month", "year"}, optional
        For stays and survival, where the occasions have dates. By default the model's time unit.
    prob : float
        The probability in the central interval. (A flat prior has no one highest-density interval.)
    draws : int
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    PriorSummary
    """
    if not hasattr(model, "sample_prior"):
        raise TypeError(
            f"prior_summary needs a Model, not {type(model).__name__}. Pass Model(spec, data), "
            "or fit.model."
        )
    probability("prob", prob)
    if unit is not None and not model.data.has_dates:
        raise DataError(
            f"The occasions have no dates, so stays cannot be given in {unit}s. Leave the unit "
            "out, or read the data with times= as dates."
        )
    draws, rng = whole_number("draws", draws, 1), np.random.default_rng(random_seed)
    duration = model.data.period_lags(unit or model.time_unit).sum()
    blocks = [_draw(model, min(_BLOCK, draws - i), duration, rng) for i in range(0, draws, _BLOCK)]
    values = pd.concat(blocks, ignore_index=True)
    table = values.quantile([0.5, (1 - prob) / 2, (1 + prob) / 2], interpolation="nearest").T
    table = table.set_axis(["median", "lower", "upper"], axis=1).rename_axis("quantity")
    unit = unit or model.structure.time_unit
    return PriorSummary(_sentences(model, table, unit, prob), table, values, unit)
