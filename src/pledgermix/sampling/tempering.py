"""Divide a model's log-likelihood by ĉ."""

import pymc as pm

from pledgermix.sampling.coordinates import twin_of

#: The observed variables that are tempered. Any others are the user's own evidence.
LIKELIHOOD = ("y", "n_seen")


def temper(model: pm.Model, dispersion: float) -> None:
    """Add the potential that turns log L into log L / ĉ."""
    if dispersion > 1:
        parts = (rv for rv in model.observed_RVs if rv.name in LIKELIHOOD)
        observed = {rv: model.rvs_to_values[rv] for rv in parts}
        log_likelihood = sum(pm.logp(rv, x, warn_rvs=False).sum() for rv, x in observed.items())
        with model:
            pm.Potential("tempering", (1 / dispersion - 1) * log_likelihood)


def tempered(model: pm.Model, dispersion: float) -> pm.Model:
    """A twin of `model` with this ĉ in place of its own. They share every variable."""
    twin = twin_of(model)
    twin.potentials = [term for term in twin.potentials if term.name != "tempering"]
    twin.named_vars.pop("tempering", None)
    temper(twin, dispersion)
    return twin
