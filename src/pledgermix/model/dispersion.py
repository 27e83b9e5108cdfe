"""Allow for dependence between animals, by dividing the log-likelihood by MARK's ĉ."""

import math
from numbers import Real
from typing import Any, Literal

import pymc as pm

from pledgermix._wording import option
from pledgermix.errors import SpecError
from pledgermix.priors.presets import Priors
from pledgermix.sampling.coordinates import twin_of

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


def temper(model: pm.Model, dispersion: float) -> None:
    """Add the potential that turns log L into log L / ĉ. Other observed variables are untouched."""
    if dispersion > 1:
        parts = (rv for rv in model.observed_RVs if rv.name in ("y", "n_seen"))
        observed = {rv: model.rvs_to_values[rv] for rv in parts}
        log_likelihood = sum(pm.logp(rv, x, warn_rvs=False).sum() for rv, x in observed.items())
        with model:
            pm.Potential("tempering", (1 / dispersion - 1) * log_likelihood)


def tempered(model: pm.Model, dispersion: float) -> pm.Model:
    """A tempered twin of `model`. They share every variable, and so their coordinates too."""
    if dispersion == 1:
        return model
    twin = twin_of(model)
    temper(twin, dispersion)
    return twin


def without_tempering(model: pm.Model) -> pm.Model:
    """The twin of `model` that has ĉ = 1."""
    twin = twin_of(model)
    twin.potentials = [term for term in twin.potentials if term.name != "tempering"]
    return twin
