"""Draws with ĉ = 1 for a fit that has another. Tempered ones spread so wide as to hide misfit."""

import numpy as np

from pledgermix.estimates import posterior
from pledgermix.fit.fit import Fit, forget_diagnostics
from pledgermix.model.dispersion import without_tempering
from pledgermix.model.model import coordinates_of
from pledgermix.model.prior import labelled
from pledgermix.processes.dims import Draws
from pledgermix.sampling import nuts
from pledgermix.sampling.evaluation import derived

_CHAINS, _MOST_TUNING = 2, 300


def at_hand(fit: Fit) -> Draws | None:
    """A fit's untempered draws, if it has any."""
    has_them = fit.dispersion == 1 or posterior.UNTEMPERED in fit.idata.children
    return posterior.untempered(fit) if has_them else None


def _short_run(fit: Fit, options: dict) -> Draws:
    model, info = fit.model, fit.info
    target, names = without_tempering(model.pymc_model), model.process.variables
    sizes = min(info["draws"], posterior.FOR_CHECKS // _CHAINS), min(info["tune"], _MOST_TUNING)
    plan = nuts.Plan(*sizes, _CHAINS, info["seed"], options=options, later=True)
    free = nuts.sample(target, coordinates_of(model), plan).free
    values = free | derived(target, free, [x for x in names if x not in free], info["seed"])
    return {name: np.asarray(values[name]) for name in names}


def keep(fit: Fit, draws: Draws | None, options: dict) -> None:
    """Give a tempered fit these untempered `draws`, or else those of a short run."""
    if fit.dispersion == 1 or (draws is None and "step" in options):  # a step fits one model
        return
    draws = draws or _short_run(fit, options)
    fit.idata[posterior.UNTEMPERED] = labelled(fit.model.pymc_model, fit.process, draws, 1)
    forget_diagnostics(fit)
