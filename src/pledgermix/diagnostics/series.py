"""The quantities that the checks watch, each as an array of chains × draws."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pledgermix.estimates import chances, posterior
from pledgermix.fit import Fit

Series = dict[str, NDArray]
_GROUPS = 8


def group(fit: Fit, name: str) -> xr.Dataset:
    """A group of the fit's draws, which is empty if the fit lacks it."""
    node = fit.idata.children.get(name)
    return xr.Dataset() if node is None else node.to_dataset()


def label(variable: xr.DataArray, flat_index: int) -> str:
    """The name of one element of a variable, such as "N_class[resident]"."""
    cell = np.unravel_index(flat_index, variable.shape[2:])
    axes = zip(variable.dims[2:], cell, strict=True)
    parts = [str(variable.get_index(dim)[i]).removesuffix(" 00:00:00") for dim, i in axes]
    return f"{variable.name}[{', '.join(parts)}]" if parts else str(variable.name)


def elements(variable: xr.DataArray) -> Series:
    """Every element of a variable, by its label."""
    values = variable.values.reshape(*variable.shape[:2], -1)
    return {label(variable, k): values[..., k].astype(float) for k in range(values.shape[-1])}


def distinct(series: Series) -> Series:
    """`series` without constants, and without repeats such as a survival that classes share."""
    kept: dict[bytes, tuple[str, NDArray]] = {}
    for name, values in series.items():
        if not (values == values.flat[0]).all():
            kept.setdefault(values.tobytes(), (name, values))
    return dict(kept.values())


def _survivals(fit: Fit) -> Series:
    """Mean survival, and that of each group if they are few and it does not vary in time."""
    found, (draws, labels) = elements(posterior.lead(fit)), chances.cells_of(fit, "phi")
    shape = found["phi_mean"].shape
    if (
        len(draws) < math.prod(shape)
        or not 1 < len(labels) <= _GROUPS
        or {*labels} & {*chances.TIMES}
    ):
        return found
    rows = zip(labels.astype(str).to_numpy(), draws.T, strict=True)
    return found | {f"phi[{', '.join(row)}]": values.reshape(shape) for row, values in rows}


def answers(fit: Fit) -> Series:
    """N_super and, in a mixture, the size of each class. A conditional fit has its survivals."""
    return _survivals(fit) if fit.structure.conditional else abundances(fit)


def abundances(fit: Fit) -> Series:
    """Those of `answers` that count animals, or else the mean survival."""
    if fit.structure.conditional:
        return elements(posterior.lead(fit))
    names = ["N_super", "N_class"] if len(fit.class_names) > 1 else ["N_super"]
    return {key: x for name in names for key, x in elements(posterior.variable(fit, name)).items()}


def hazards(fit: Fit) -> Series:
    """-log survival over the whole study, by class name. Unlike `phi`, it cannot underflow."""
    if (each := posterior.hazards(fit)) is None:
        return {}
    total = each.sum(axis=-1).reshape(posterior.variable(fit, "w").shape)
    return {name: total[..., g] for g, name in enumerate(fit.class_names)}


def is_short(variable: xr.DataArray) -> bool:
    """Whether a variable has few enough elements for each to be checked."""
    over_time = {"occasion", "interval", "period"} & set(variable.dims)
    return not over_time and math.prod(variable.shape[2:]) <= 20


def key_series(fit: Fit) -> Series:
    """What a summary reports: abundance, weights, survival, detection and users' parameters."""
    series = abundances(fit) | {f"phi[{name}]": x for name, x in hazards(fit).items()}
    for name in posterior.headline(fit):
        variable = posterior.variable(fit, name)
        if name not in ("N_super", "N_class", "phi") and is_short(variable):
            series |= elements(variable)
    return distinct(series)


def statistic(fit: Fit, names: Iterable[str]) -> NDArray | None:
    """The first of `names` among the sampler's statistics, which each sampler spells its way."""
    stats = group(fit, "sample_stats")
    return next((stats[name].values for name in names if name in stats.data_vars), None)


def prior_names(fit: Fit) -> list[str]:
    """The names in the model's table of priors."""
    return [row.name for row in fit.structure.parameters]
