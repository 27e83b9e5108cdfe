"""Power scaling: how abundance moves when a prior's density is raised to a power α.

The draws are reweighted, so nothing is refitted (Kallioinen et al. 2024).
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr

from pledgermix._statistics import mcse
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.printing import percent, stay_of
from pledgermix.diagnostics.series import Series, distinct, group, hazards
from pledgermix.estimates import posterior
from pledgermix.fit import Fit

#: ArviZ's powers, and its threshold on the sensitivity.
ALPHAS, THRESHOLD = (0.99, 1.01), 0.05
#: A change in abundance of less than this share is taken not to matter.
MATERIAL = 0.05
#: Fewer draws give no usable weights.
MIN_DRAWS = 100
#: Log weights within this range have no heavy tail, so Pareto smoothing barely changes them.
_EVEN_WEIGHTS = 0.5

#: Why a prior is left alone if the prior above it is the one to scale.
LOWER_LEVEL = "it holds the lower level of a hierarchy"
#: The two names that a prior on survival goes by.
SURVIVAL = ("phi", "hazard")


class Scaling(NamedTuple):
    """How one quantity answers the scaling of one prior."""

    sensitivity: float  # ArviZ's, from the cumulative Jensen-Shannon distance
    change: float  # of the mean, as a share of it, from α = 1/2 to α = 2, to first order
    change_mcse: float
    sensitive: bool


class Topic(NamedTuple):
    """What the prior called `name` is about. It may be narrowed to `one_class`."""

    name: str
    words: str
    one_class: bool = False

    def __str__(self) -> str:
        return f"{self.words} ({self.name})" if self.words else self.name


def topic(fit: Fit, name: str) -> Topic:
    """A prior, in the words of its block."""
    return Topic(name, fit.structure.quantity(name).words)


def scaled_topic(fit: Fit, name: str, log_prior: NDArray) -> Topic:
    """As `topic`, but a survival prior is put down to the class on which it pulls hardest."""
    levels = distinct(hazards(fit)) if name in SURVIVAL else {}
    if len(levels) < 2:
        return topic(fit, name)
    pull = {key: abs(np.corrcoef(x.ravel(), log_prior.ravel())[0, 1]) for key, x in levels.items()}
    return Topic(name, stay_of(max(pull, key=lambda key: pull[key])), one_class=True)


def movement(change: float) -> str:
    """`Scaling.change` in words. Being of first order, a large one is only a sign of trouble."""
    size = f"about {percent(abs(change))}" if abs(change) < 0.5 else "half or more"
    return f"it moves by {size} between a prior half as strong and one twice as strong"


def log_priors(fit: Fit) -> tuple[Series, dict[str, str]]:
    """The log density of each prior that can be scaled, and for each other the reason."""
    variables = {row.name: row.variables for row in fit.structure.parameters}
    scalable, reasons = {}, {}
    for key, variable in group(fit, "log_prior").items():
        name, values = str(key), variable.values
        standardised = name == "eta" and "sigma" in variables
        if standardised or f"{name}_offset" in variables.get(name, ()):
            reasons[name] = LOWER_LEVEL
        elif values.size < MIN_DRAWS or values.shape[1] < 4:
            reasons[name] = "there are too few draws"
        elif not np.isfinite(values).all():
            reasons[name] = "its density is not finite at every draw"
        elif np.ptp(values) < 1e-9:
            reasons[name] = "it is flat, and so is every power of it"
        else:
            scalable[name] = values
    return scalable, reasons


def _weights(log_prior: NDArray, alpha: float, quick: bool) -> NDArray:
    log_weights = (alpha - 1) * (log_prior - log_prior.mean())
    if not quick or np.ptp(log_weights) > _EVEN_WEIGHTS:
        from arviz_stats.base import array_stats  # slow to import

        with contextlib.suppress(ValueError):  # the tail is all ties, with nothing to smooth
            log_weights = array_stats.power_scale_lw(log_prior, alpha=alpha, axis=(0, 1))
    return np.exp(log_weights).ravel()


def _distance(values: NDArray, weights: NDArray) -> float:
    """The cumulative Jensen-Shannon distance between the draws, plain and reweighted."""
    order = np.argsort(values)
    widths = np.diff(values[order])
    plain = np.arange(1, len(values)) / len(values)
    reweighted = weights[order].cumsum()[:-1] / weights.sum()
    both = plain + reweighted
    divergence = rel_entr(plain, both / 2) + rel_entr(reweighted, both / 2)
    return float(np.sqrt(max(widths @ divergence, 0) / np.log(2) / (widths @ both)))


def _sensitivity(values: NDArray, weights: list[NDArray]) -> float:
    """The distance for each doubling of α. It is taken from both tails, and the larger counts."""
    distances = [max(_distance(sign * values.ravel(), w) for sign in (1, -1)) for w in weights]
    return float(np.mean(distances / abs(np.log2(ALPHAS))))


def mean_change(values: NDArray, log_prior: NDArray) -> tuple[float, float]:
    """`Scaling.change` and its Monte Carlo error, from d E[x] / d log α = Cov(x, log prior)."""
    if np.ptp(values) == 0:
        return 0.0, 0.0
    terms = np.log(4) * (values / values.mean() - 1) * (log_prior - log_prior.mean())
    return float(terms.mean()), mcse(terms)


def _material(change: float, error: float) -> bool:
    return abs(change) - 2 * error > MATERIAL


def scale(quantities: Series, log_prior: NDArray, *, quick: bool = False) -> dict[str, Scaling]:
    """The answer of each quantity to one prior. With `quick`, even weights are not smoothed."""
    weights = [_weights(log_prior, alpha, quick) for alpha in ALPHAS]
    results = {}
    for name, values in quantities.items():
        distance = _sensitivity(values, weights) if np.ptp(values) > 0 else 0.0
        change, error = mean_change(values, log_prior)
        sensitive = distance > THRESHOLD and _material(change, error)
        results[name] = Scaling(distance, change, error, sensitive)
    return results


def check_sensitivity(fit: Fit) -> Iterator[Finding]:
    """Priors on which N_super rests, or in a conditional fit the mean survival."""
    total = posterior.lead(fit).values.astype(float)
    found = []
    for name, log_prior in log_priors(fit)[0].items():
        if _material(*mean_change(total, log_prior)):  # the cheaper half of the test
            result = scale({"N_super": total}, log_prior, quick=True)["N_super"]
            if result.sensitive:
                found.append((abs(result.change), scaled_topic(fit, name, log_prior)))
    if found:
        (change, about), *rest = sorted(found, reverse=True)
        others = f" It also moves with the prior for {rest[0][1]}." if rest else ""
        subject = "Mean survival" if fit.structure.conditional else "The total, N_super,"
        said = f"{subject} rests on the prior for {about}: {movement(change)}.{others}"
        yield Finding("prior_sensitive", "caution", said, said).then("refit")
