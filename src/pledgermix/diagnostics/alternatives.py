"""Other priors under which to fit a model again."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pledgermix.diagnostics.printing import stay_of
from pledgermix.diagnostics.scaling import SURVIVAL, Topic, topic
from pledgermix.diagnostics.series import hazards, prior_names
from pledgermix.errors import SpecError
from pledgermix.estimates.individuals import switches
from pledgermix.fit import Fit
from pledgermix.priors.presets import Priors, as_priors, default_survival
from pledgermix.priors.prior import Prior

#: The label of the fit itself among its refits.
AS_FITTED = "as fitted"
#: Multiplying the first shape of a Beta prior on survival by this makes stays as much longer.
STAY_FACTOR = 3


class Alternative(NamedTuple):
    """A full set of priors, and the one that differs if only one does."""

    priors: Priors
    about: Topic | None = None
    independent: bool = False  # whether it takes ĉ to be 1, and not the fit's


def _stays(fit: Fit, priors: Priors) -> Iterator[tuple[str, Alternative]]:
    """Where survival has a chain of Betas for its prior, changes to the lowest level alone."""
    if ("phi", ("hazard",)) not in [(x.name, x.variables) for x in fit.structure.parameters]:
        return
    n_levels = fit.draws("hazard").shape[1]
    chain, about = priors.get("phi", default_survival(priors.preset, n_levels)), topic(fit, "phi")
    if n_levels > 1:
        medians = {name: np.median(values) for name, values in hazards(fit).items()}
        about = Topic("phi", stay_of(max(medians, key=lambda name: medians[name])), one_class=True)
    for label, factor in (("shorter stays", 1 / STAY_FACTOR), ("longer stays", STAY_FACTOR)):
        changed = dataclasses.replace(chain, alpha=(chain.alpha[0] * factor, *chain.alpha[1:]))
        yield label, Alternative(priors.replace(phi=changed), about)


def _survival(fit: Fit, priors: Priors, name: str) -> Iterator[tuple[str, Alternative]]:
    yield from _stays(fit, priors)
    by_interval = priors.replace(survival_per="mean_interval")
    vague = by_interval.replace(hazard=Prior("LogNormal", mu=0, sigma=3))
    yield "stays of any length", Alternative(vague, topic(fit, name))
    if abs(fit.data.period_lags(fit.model.time_unit).mean() - 1) > 0.1:
        per = "mean_interval" if priors.survival_per == "time_unit" else "time_unit"
        other = Alternative(priors.replace(survival_per=per), topic(fit, name))
        yield f"survival prior per {per.replace('_', ' ')}", other


def _switching(fit: Fit, priors: Priors) -> Iterator[tuple[str, Alternative]]:
    from pledgermix.components.switching import prior_for  # imports PyMC

    duration = fit.data.period_lags(fit.model.time_unit).sum()
    for label, times in (("rarer changes of class", 0.2), ("more changes of class", 5)):
        changed = priors.replace(switch=prior_for(times / duration))
        yield label, Alternative(changed, topic(fit, "switch"))


def default_alternatives(fit: Fit) -> dict[str, Alternative]:
    """Changes to one prior at a time, and the paper's analysis. A user's gives way to ours."""
    from pledgermix.model.layout import quantities_of  # imports PyMC

    priors, used, known = fit.model.priors, prior_names(fit), quantities_of(fit.model.blocks)
    replaced = dict(priors.replaced)
    found: dict[str, Alternative] = {}
    used = [name for name in used if name not in priors.fixed]
    for name in set(SURVIVAL) & set(used):
        found.update(_survival(fit, priors, name))
    for name in used:
        if name in replaced:
            kept = {key: prior for key, prior in replaced.items() if key != name}
            restored = Priors(priors.preset, survival_per=priors.survival_per, **kept)
            found[f"default prior for {name}"] = Alternative(restored, topic(fit, name))
        elif name == "rho":
            smooth = Priors("smooth", survival_per=priors.survival_per, **replaced)
            found["smooth arrivals"] = Alternative(smooth, topic(fit, name))
        elif name == "switch" and switches(fit):
            found.update(_switching(fit, priors))
        elif name in known and f"{name}_sd" not in used:
            for label, prior in known[name].others.items():
                found[label] = Alternative(priors.replace(**{name: prior}), topic(fit, name))
    if "survival" in fit.process.roles and not fit.structure.conditional:
        found["the paper's priors"] = Alternative(Priors("caruso2024"), independent=True)
    if fit.dispersion > 1:
        found["animals independent"] = Alternative(priors, independent=True)
    tempered = fit.dispersion > 1
    return {k: v for k, v in found.items() if v.priors != priors or (v.independent and tempered)}


def given_alternatives(fit: Fit, given: Any) -> dict[str, Alternative]:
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
        found[str(name)] = Alternative(as_priors(priors))
    return found
