"""Bring fits to one ĉ, without which their scores cannot be compared."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from pledgermix._wording import joined, option
from pledgermix.comparison.candidates import of_one_data_set
from pledgermix.errors import DataError, FitWarning, SpecError
from pledgermix.estimates import posterior
from pledgermix.fit import Fit


def _richness(fit: Fit) -> int:
    names = (name for row in fit.structure.parameters for name in row.variables)
    return sum(math.prod(posterior.variable(fit, name).shape[2:]) for name in names)


def _estimated(fit: Fit) -> bool:
    return fit.structure.dispersion == "auto"


def common_dispersion(named: Mapping[Any, Any], given: Any) -> float:
    """`given`, or else the ĉ of the richest model that fits, among those that estimated one."""
    if given is not None and not (isinstance(given, str) and given == "auto"):
        from pledgermix.model.dispersion import checked_dispersion  # imports PyMC
        from pledgermix.priors.presets import Priors

        return float(checked_dispersion(given, Priors()))
    claims = []
    for _, fit in of_one_data_set(named):
        found = fit.diagnostics()
        own = found.dispersion if given and not _estimated(fit) else fit.dispersion
        claims.append(
            (bool(given) or _estimated(fit), "misfit" not in found.codes, _richness(fit), own)
        )
    return max(claims)[-1]


def at_dispersion(named: Mapping[Any, Any], dispersion: float) -> Iterator[tuple[Any, Fit]]:
    """Each name and fit, sampled again if its ĉ was another. The fits handed in are unchanged."""
    overruled = []
    for name, fit in of_one_data_set(named):
        if fit.dispersion != dispersion:
            from pledgermix.fit.run import refit  # imports PyMC

            overruled += [repr(name)] * (not _estimated(fit))
            try:
                fit = refit(fit, dispersion)
            except SpecError as error:
                raise DataError(
                    f"{name!r} was fitted with ĉ = {fit.dispersion:g}, but the models must be "
                    f"scored with one ĉ, here {dispersion:g}, and it cannot be refitted. "
                    f"{error} Fit it with {option('dispersion', dispersion)}."
                ) from None
        yield name, fit
    if overruled:
        warnings.warn(
            f"The models must be scored with one ĉ, so {joined(overruled)} had to be sampled again "
            f"with {dispersion:g}. To choose another, give {option('dispersion')}.",
            FitWarning,
            stacklevel=3,
        )
