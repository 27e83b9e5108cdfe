"""The values that MARK's ĉ may take. It allows for dependence between animals."""

import math
from numbers import Real
from typing import Any, Literal

from pledgermix._wording import option
from pledgermix.errors import SpecError
from pledgermix.priors.presets import Priors

type Dispersion = float | Literal["auto"]


def checked_dispersion(dispersion: Any, priors: Priors) -> Dispersion:
    """`dispersion` as a number from 1 or "auto". None is whichever goes with the preset."""
    if dispersion is None:
        return "auto" if priors.preset == "adaptive" else 1.0
    if isinstance(dispersion, str) and dispersion == "auto":
        return "auto"
    is_number = isinstance(dispersion, Real) and not isinstance(dispersion, bool)
    if not is_number or not 1 <= float(dispersion) < math.inf:
        raise SpecError(
            f"{option('dispersion', dispersion)} cannot be used. Give a finite number from 1, "
            "where 1 takes the animals to be independent, or 'auto' to have it estimated."
        )
    return float(dispersion)
