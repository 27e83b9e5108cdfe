"""Draws with ĉ = 1 for a fit that has another. Tempered ones spread so wide as to hide misfit."""

from typing import Any, NamedTuple

import numpy as np

from pledgermix.estimates import posterior
from pledgermix.fit.fit import Fit, checks_made, take_checks
from pledgermix.model.dispersion import without_tempering
from pledgermix.model.model import coordinates_of
from pledgermix.model.prior import labelled
from pledgermix.processes.dims import Draws
from pledgermix.sampling import nuts
from pledgermix.sampling.evaluation import derived

_CHAINS, _MOST_TUNING = 2, 300


class Untempered(NamedTuple):
    """The draws, and any checks that have been made on them."""

    draws: Draws
    checks: Any = None


def at_hand(fit: Fit) -> Untempered | None:
    """A fit's untempered draws, if it has any."""
    has_them = fit.dispersion == 1 or posterior.UNTEMPERED in fit.idata.children
    return Untempered(posterior.untempered(fit), checks_made(fit)) if has_them else None


def _short_run(fit: Fit, options: dict) -> Draws:
    model, info = fit.model, fit.info
    target, names = without_tempering(model.pymc_model), model.process.variables
    sizes = min(info["draws"], posterior.FOR_CHECKS // _CHAINS), min(info["tune"], _MOST_TUNING)
    plan = nuts.Plan(*sizes, _CHAINS, info["seed"], options=options, later=True)
    free = nuts.sample(target, coordinates_of(model), plan).free
    values = free | derived(target, free, [x for x in names if x not in free], info["seed"])
    return {name: np.asarray(values[name]) for name in names}


def keep(fit: Fit, earlier: Untempered | None, options: dict) -> None:
    """Give a tempered fit the untempered draws of an `earlier` run, or else of a short one."""
    if fit.dispersion == 1 or (earlier is None and "step" in options):  # a step fits one model
        return
    draws, checks = earlier or Untempered(_short_run(fit, options))
    fit.idata[posterior.UNTEMPERED] = labelled(fit.model.pymc_model, fit.process, draws, 1)
    take_checks(fit, checks)
