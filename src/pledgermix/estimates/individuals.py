"""What follows where animals have rates of their own, or change class."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from pledgermix.estimates import posterior
from pledgermix.estimates.states import reference
from pledgermix.solvers.general import General

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.model import Model

_Z = np.linspace(-5, 5, 26)


def own_rates(fit: "Fit | Model") -> list[str]:
    """Those of "phi" and "p" of which each animal has its own value."""
    return [x.rate for x in fit.process.chain.spreads] if isinstance(fit.process, General) else []


def switches(fit: "Fit | Model") -> bool:
    """Whether animals change class."""
    return isinstance(fit.process, General) and fit.process.chain.switching is not None


def whose(fit: "Fit | Model", rate: str, *, lasting: bool = False) -> str:
    """Words to follow a rate that is not every animal's, or a stay that is `lasting` at it."""
    whom = "the median animal" if rate in own_rates(fit) else ""
    if lasting and switches(fit):
        whom = f"{whom or 'an animal'} that keeps its class"
    return whom and f", for {whom}"


def mean_detection(fit: "Fit") -> NDArray:
    """The mean of p over the animals of each class, whose median is `p`: draws × G × T."""
    if "p" not in own_rates(fit):
        return fit.draws("p")
    most, sd = fit.draws("p_most"), fit.draws("p_sd")[:, None, None]
    level, weights = logit((fit.draws("p") / most).clip(0, 1)), np.exp(-(_Z**2) / 2)
    total = sum(weight * expit(level + sd * z) for z, weight in zip(_Z, weights, strict=True))
    return most * total / weights.sum()


def chance_of_changing(fit: "Fit", lag: float) -> NDArray:
    """The chance that an animal of each class is in another after a time: draws × G."""
    return -np.expm1(-fit.draws("switch") * lag)[:, None] * (1 - fit.draws("w"))


def notes(fit: "Fit") -> list[str]:
    """What the rows of a summary stand for, where that is not the usual."""
    found = []
    if fit.structure.conditional and "phi_mean" in posterior.headline(fit):
        found.append("phi_mean is the mean survival of the marked animals that were alive.")
    for name, rate in (("phi", "phi"), ("mu", "p")):
        if whom := reference(fit, rate):
            found.append(f'{name} holds {whom}; rates("{rate}") gives each group.')
    if names := [{"p": "mu"}.get(rate, rate) for rate in own_rates(fit)]:
        verb = "is that" if len(names) == 1 else "are those"
        found.append(f"{' and '.join(names)} {verb} of the median animal.")
    if isinstance(fit.process, General) and fit.process.chain.has_class_traits:
        found.append("w is for an animal whose traits are average among those seen.")
    if switches(fit):
        unit = fit.structure.quantity("switch").unit
        found.append(
            f"switch is {unit}, and N_class counts each animal in the class it entered in."
        )
    return found
