"""From a model to a checked fit, sampling again where the first run calls for it."""

import warnings
from typing import Any

from pledgermix._wording import whole_number
from pledgermix.errors import FitWarning
from pledgermix.fit.fit import Fit
from pledgermix.fit.limits import MAX_RAISES, RAISE_BY, presses_against_M
from pledgermix.fit.once import fit_once, seed_of
from pledgermix.model import Model
from pledgermix.model.model import may_raise_M
from pledgermix.sampling import nuts

#: A default run that mixes poorly is repeated once, with these settings and twice the tuning.
CAREFUL_TARGET_ACCEPT, CAREFUL_THIN = 0.95, 4
_CURABLE = {"r_hat", "ess", "divergences", "tuning"}


def _deserves_a_longer_run(fit: Fit, options: dict[str, Any]) -> bool:
    """Whether a full-sized run with the default sampler fell short in a way that effort can cure.

    Chains in different modes are left alone: a second run might miss a mode, and say nothing.
    """
    if options.keys() - {"cores"} or fit.info["draws"] < 1000 or fit.info["chains"] < 2:
        return False
    codes = set(fit.diagnostics().codes)
    return bool(codes & _CURABLE) and not codes & {"modes", "M", "unbounded"}


def with_dispersion(model: Model, *settings: Any) -> Fit:
    """`fit_once`, and once more if the model's ĉ is to be estimated and is clearly above 1."""
    fit, aloud = fit_once(model, *settings), settings[4]
    if model.dispersion == "auto" and (estimate := fit.diagnostics().dispersion) > 1:
        nuts.tell(f"The animals are not independent. Fitting again with ĉ = {estimate:.2g}.", aloud)
        del fit  # it may be large
        fit = fit_once(model, *settings, estimate=estimate)
    return fit


def refit(fit: Fit, dispersion: float) -> Fit:
    """The same run with another ĉ. Raises `SpecError` if the model cannot be built again."""
    model, info = fit.model, fit.info
    if model.dispersion != "auto":
        model = model.replace(dispersion=dispersion, M=fit.M)
    sizes = (info[name] for name in ("draws", "tune", "chains", "seed"))
    return fit_once(model, *sizes, False, kept_options(fit), info.get("thin", 1), dispersion)


def kept_options(fit: Fit) -> dict[str, Any]:
    """The sampler's options that a refit takes over."""
    kept = ("target_accept", "max_treedepth", "cores")
    return {name: value for name, value in fit.info.get("options", {}).items() if name in kept}


def run(
    model: Model,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Any,
    progressbar: bool,
    options: dict[str, Any],
) -> Fit:
    """What `Model.fit` does."""
    draws, tune = whole_number("draws", draws, 1), whole_number("tune", tune, 0)
    chains, seed = whole_number("chains", chains, 1), seed_of(random_seed)
    settings = (draws, tune, chains, seed, progressbar, options)
    fit = with_dispersion(model, *settings)
    may_raise = may_raise_M(model) and "step" not in options
    for _ in range(MAX_RAISES if may_raise else 0):
        if not presses_against_M(fit.draws("N_super"), model.data.n_animals, fit.M):
            break
        nuts.tell(f"The population may exceed M = {fit.M:,}. Raising M and refitting.", progressbar)
        fit = fit_once(model.replace(M=RAISE_BY * fit.M), *settings, estimate=fit.dispersion)
        fit.info["first_M"] = model.M
    if _deserves_a_longer_run(fit, options):
        nuts.tell(
            "The chains mixed poorly. Sampling again, longer and in smaller steps.", progressbar
        )
        careful = options | {"target_accept": CAREFUL_TARGET_ACCEPT}
        raised = {key: value for key, value in fit.info.items() if key == "first_M"}
        longer = (draws, 2 * tune, chains, seed, progressbar, careful, CAREFUL_THIN)
        fit = fit_once(fit.model, *longer, estimate=fit.dispersion)
        fit.info |= raised
    for problem in fit.diagnostics().problems:
        warnings.warn(problem, FitWarning, stacklevel=3)
    return fit
