"""What a model's priors say about the animals, before any data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import whole_number
from pledgermix.diagnostics.printing import Printed, stay_of
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.model import Model

_BLOCK = 500  # draws at a time, as each holds several arrays of G × T


@dataclass(frozen=True, repr=False, eq=False)
class PriorSummary(Printed):
    """What the priors imply. `prior_summary` returns one.

    Attributes
    ----------
    sentences : tuple of str
        Abundance and each class's stay, in words. `summary` joins them.
    table : DataFrame
        By quantity, the `median` and the `lower` and `upper` ends of the central interval.
        The quantities are `N_super`, `n_seen` and, by class, `N_class`, `stay` (its mean length,
        in `unit`), `survival` (over one `unit`) and `p` (mean detection on a survey).
    draws : DataFrame
        A row a draw and a column a quantity.
    unit : str
    """

    sentences: tuple[str, ...]
    table: pd.DataFrame
    draws: pd.DataFrame
    unit: str

    @property
    def summary(self) -> str:
        """The findings in plain sentences."""
        return " ".join(self.sentences)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return self.sentences, [self.table]


def chance_seen(log_entry: NDArray, log_survival: NDArray, p: NDArray) -> NDArray:
    """The chance that an animal which enters is ever seen, for arrays whose last axis is time."""
    entry = np.exp(log_entry - np.logaddexp.reduce(log_entry, axis=-1, keepdims=True))
    unseen, seen = entry[..., 0], entry[..., 0] * p[..., 0]
    for t in range(1, p.shape[-1]):
        unseen = unseen * (1 - p[..., t - 1]) * np.exp(log_survival[..., t - 1]) + entry[..., t]
        seen = seen + unseen * p[..., t]
    return np.nan_to_num(seen).clip(0, 1)


def _draw(model: "Model", n: int, duration: float, rng: np.random.Generator) -> pd.DataFrame:
    prior = model.sample_prior(n, random_seed=rng).isel(chain=0)
    sizes, log_survival, p = (prior[name].values for name in ("N_class", "log_survival", "p"))
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = rng.binomial(sizes, chance_seen(prior["log_entry"].values, log_survival, p))
        hazard = np.abs(log_survival.sum(axis=-1)) / duration
        by_class = {"N_class": sizes, "stay": 1 / hazard, "survival": np.exp(-hazard)}
    by_class["p"] = p[..., model.data.surveyed].mean(axis=-1)
    columns = {"N_super": sizes.sum(axis=1), "n_seen": seen.sum(axis=1)}
    for name, values in by_class.items():
        if len(model.class_names) > 1:
            columns |= {f"{name}[{c}]": values[:, g] for g, c in enumerate(model.class_names)}
        elif name != "N_class":
            columns[name] = values[:, 0]
    return pd.DataFrame(columns)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.2g}"


def _sentences(model: "Model", table: pd.DataFrame, unit: str, prob: float) -> tuple[str, ...]:
    def said(quantity: str) -> str:
        median, lower, upper = map(_figure, table.loc[quantity])
        plural = f" {unit}s" if quantity.startswith("stay") else ""
        return f"{median}{plural} ({100 * prob:g}% from {lower} to {upper})"

    D = model.data.n_animals
    lines = [
        f"Before the data, the priors put N_super at {said('N_super')}, with M = {model.M:,}.",
        f"They put the number of animals seen at {said('n_seen')}; the data have {D:,}.",
    ]
    if len(model.class_names) == 1:
        return (*lines, f"They put the mean stay at {said('stay')}.")
    stays = (f"They put {stay_of(name)} at {said(f'stay[{name}]')}." for name in model.class_names)
    return (*lines, *stays)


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
    if not 0 < prob < 1:
        raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")
    if unit is not None and not model.data.has_dates:
        raise DataError(
            f"The occasions have no dates, so stays cannot be given in {unit}s. Leave the unit "
            "out, or read the data with times= as dates."
        )
    draws, rng = whole_number("draws", draws, 1), np.random.default_rng(random_seed)
    duration = model.data.lags(unit or model.time_unit).sum()
    blocks = [_draw(model, min(_BLOCK, draws - i), duration, rng) for i in range(0, draws, _BLOCK)]
    values = pd.concat(blocks, ignore_index=True)
    table = values.quantile([0.5, (1 - prob) / 2, (1 + prob) / 2], interpolation="nearest").T
    table = table.set_axis(["median", "lower", "upper"], axis=1).rename_axis("quantity")
    unit = unit or model.structure.time_unit
    return PriorSummary(_sentences(model, table, unit, prob), table, values, unit)
