"""Other priors under which to fit a model again."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pledgermix.diagnostics.printing import stay_of
from pledgermix.diagnostics.quantities import hazards, prior_names
from pledgermix.diagnostics.scaling import SURVIVAL, topic
from pledgermix.errors import SpecError
from pledgermix.priors.presets import Priors, as_priors, default_survival
from pledgermix.priors.prior import Prior

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: The label of the fit itself among its refits.
AS_FITTED = "as fitted"
#: Multiplying the first shape of a Beta prior on survival by this makes stays as much longer.
STAY_FACTOR = 3

_WIDER_IN_TIME = Prior("ZeroSumNormal", sigma=1)
_NARROW_IN_TIME = Prior("HalfNormal", sigma=0.1)
_OTHERS: dict[str, tuple[str, Any]] = {
    "w": ("classes of more even size", Prior("Dirichlet", a=3)),
    "mu": ("detection less extreme", Prior("Normal", mu=0, sigma=1.5)),
    "tau": ("detection more variable", _WIDER_IN_TIME),
    "epsilon": ("survival more variable", _WIDER_IN_TIME),
    "tau_sd": ("detection less variable", _NARROW_IN_TIME),
    "epsilon_sd": ("survival less variable", _NARROW_IN_TIME),
    "gamma_effect_sd": ("emigration less variable", _NARROW_IN_TIME),
    "gamma": ("gamma less extreme", Prior("Beta", alpha=2, beta=2)),
    "gamma_stay": ("gamma_stay less extreme", Prior("Beta", alpha=2, beta=2)),
    "beta_b": ("a weaker response to capture", Prior("Normal", mu=0, sigma=0.5)),
    "stay_shape": ("stays nearer to exponential", Prior("LogNormal", mu=0, sigma=0.3)),
    "delta": ("delta less extreme", Prior("Beta", alpha=2, beta=2)),
    "psi": ("smaller populations", Prior("Beta", alpha=0.1, beta=1)),
    "f": ("fewer present at the start", Prior("Beta", alpha=1, beta=3)),
    "sigma": ("steadier arrivals", Prior("HalfNormal", sigma=0.5)),
}


class Alternative(NamedTuple):
    """A full set of priors, and a phrase for the one that differs, as in "the prior for ..."."""

    priors: Priors
    about: str
    independent: bool = False  # whether it takes ĉ to be 1, and not the fit's


def _stays(fit: "Fit", priors: Priors) -> Iterator[tuple[str, Alternative]]:
    """Where survival has a chain of Betas for its prior, changes to the lowest level alone."""
    if not any(
        row.name == "phi" and row.variables == ("hazard",) for row in fit.structure.parameters
    ):
        return
    n_levels = fit.draws("hazard").shape[1]
    chain, about = priors.get("phi", default_survival(priors.preset, n_levels)), topic("phi")
    if n_levels > 1:
        medians = {name: np.median(values) for name, values in hazards(fit).items()}
        about = f"{stay_of(max(medians, key=lambda name: medians[name]))} (phi)"
    for label, factor in (("shorter stays", 1 / STAY_FACTOR), ("longer stays", STAY_FACTOR)):
        changed = dataclasses.replace(chain, alpha=(chain.alpha[0] * factor, *chain.alpha[1:]))
        yield label, Alternative(priors.replace(phi=changed), about)


def _survival(fit: "Fit", priors: Priors, name: str) -> Iterator[tuple[str, Alternative]]:
    yield from _stays(fit, priors)
    by_interval = priors.replace(survival_per="mean_interval")
    vague = by_interval.replace(hazard=Prior("LogNormal", mu=0, sigma=3))
    yield "stays of any length", Alternative(vague, topic(name))
    if abs(fit.data.period_lags(fit.model.time_unit).mean() - 1) > 0.1:
        per = "mean_interval" if priors.survival_per == "time_unit" else "time_unit"
        other = Alternative(priors.replace(survival_per=per), topic(name))
        yield f"survival prior per {per.replace('_', ' ')}", other


def default_alternatives(fit: "Fit") -> dict[str, Alternative]:
    """Changes to one prior at a time, and the paper's analysis. A user's gives way to ours."""
    priors, used = fit.model.priors, prior_names(fit)
    replaced = dict(priors.replaced)
    found: dict[str, Alternative] = {}
    for name in set(SURVIVAL) & set(used):
        found.update(_survival(fit, priors, name))
    for name in used:
        if name in replaced:
            kept = {key: prior for key, prior in replaced.items() if key != name}
            restored = Priors(priors.preset, survival_per=priors.survival_per, **kept)
            found[f"default prior for {name}"] = Alternative(restored, topic(name))
        elif name == "rho":
            smooth = Priors("smooth", survival_per=priors.survival_per, **replaced)
            found["smooth arrivals"] = Alternative(smooth, topic(name))
        elif name in _OTHERS and f"{name}_sd" not in used:
            label, prior = _OTHERS[name]
            found[label] = Alternative(priors.replace(**{name: prior}), topic(name))
    if "survival" in fit.process.roles:
        found["the paper's priors"] = Alternative(Priors("caruso2024"), "", True)
    if fit.dispersion > 1:
        found["animals independent"] = Alternative(priors, "", True)
    return {
        k: v
        for k, v in found.items()
        if v.priors != priors or (v.independent and fit.dispersion > 1)
    }


def given_alternatives(fit: "Fit", given: Any) -> dict[str, Alternative]:
    """The user's alternatives. A mapping of priors changes the fit's; the others replace them."""
    example = "{'wide': {'mu': Prior('Normal', mu=0, sigma=5)}, 'paper': 'caruso2024'}"
    kinds = str | Mapping | Priors
    if not isinstance(given, Mapping) or not all(isinstance(v, kinds) for v in given.values()):
        raise SpecError(f"alternatives gives a name to each set of priors, as in {example}.")
    found: dict[str, Alternative] = {}
    for name, priors in given.items():
        if str(name) in (AS_FITTED, *found):
            raise SpecError(f"The name {str(name)!r} is taken. Give that alternative another.")
        if isinstance(priors, Mapping) and "preset" not in priors:
            priors = fit.model.priors.replace(**priors)
        found[str(name)] = Alternative(as_priors(priors), "")
    return found
