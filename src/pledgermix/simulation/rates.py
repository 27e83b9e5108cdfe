"""From given values to the arrays of the model: the equations of the blocks, in NumPy.

Each function returns its array, and the values as a fit would report them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.processes.jolly_seber.arrays import log_entry
from pledgermix.simulation.values import Given

type Values = dict[str, NDArray]


def weights(given: Given) -> NDArray:
    """w, of G."""
    if given.spec.n_classes == 1 and "w" not in given:
        return np.ones(1)
    given.one_of(w=f"the shares of the classes {', '.join(given.class_names)}")
    w = given.by_class("w", Effect("h"))
    if abs(w.sum() - 1) > 1e-6:
        raise SpecError(f"w must sum to 1, but sums to {w.sum():g}.")
    return w / w.sum()


def _time_effects(
    given: Given, name: str, effect: Effect, n: int, each: str, rng: np.random.Generator
) -> NDArray:
    """G × n effects on the logit scale, as given or drawn to sum to zero."""
    G = given.spec.n_classes
    if not effect.has_time:
        return np.zeros((G, n))
    options = {name: f"an effect on the logit for each {each}", f"{name}_sd": "to draw them"}
    if given.one_of(**options) == name:
        return given.series(name, effect, n, each)
    drawn = rng.normal(0, given.number(f"{name}_sd"), (G, n))
    levels = list(effect.level_map(G)) if effect.kind == "txh" else [0] * G
    return (drawn - drawn.mean(axis=1, keepdims=True))[levels]


def _is_free(effect: Effect) -> bool:
    """Whether the effect allows any series of values at all."""
    return effect.kind in ("t", "txh") and not effect.covariates


def survival(
    given: Given, surveys: CaptureData, time_unit: str, rng: np.random.Generator
) -> tuple[NDArray, Values]:
    """log φ over each interval, G × (T - 1)."""
    effect, lags, T = given.spec.phi, surveys.lags(time_unit), surveys.n_occasions
    given.one_of(phi=f"survival over one {time_unit if surveys.has_dates else 'time unit'}")
    if _is_free(effect) and given.is_series("phi", effect):
        phi = given.series("phi", effect, T - 1, "interval")
        return np.log(phi) * lags, {"phi": phi}
    phi = given.by_class("phi", effect)
    if not effect.has_time and not effect.covariates:
        return np.log(phi)[:, None] * lags, {"phi": phi}
    # Effects act on the logit of survival over the mean interval, as under the default priors.
    log_mean = np.log(phi)[:, None] * lags.mean()
    term, beta = given.regression("phi", surveys, np.arange(T) < T - 1)
    term = term[:-1] + _time_effects(given, "epsilon", effect, T - 1, "interval", rng)
    log_phi = log_expit(log_mean - np.log(-np.expm1(log_mean)) + term) / lags.mean()
    return log_phi * lags, {"phi": np.exp(log_phi)} | beta


def detection(
    given: Given, surveys: CaptureData, rng: np.random.Generator
) -> tuple[NDArray, Values]:
    """p, G × T, with δ applied."""
    spec, T = given.spec, surveys.n_occasions
    effect = spec.p
    name = given.one_of(p="the chance of being seen", mu="its logit")
    term, values = given.regression("p", surveys, surveys.surveyed)
    if name == "p" and _is_free(effect) and given.is_series("p", effect):
        linear = logit(given.series("p", effect, T, "occasion"))
    else:
        level = logit(given.by_class("p", effect)) if name == "p" else given.by_class("mu", effect)
        linear = level[:, None] + _time_effects(given, "tau", effect, T, "occasion", rng)
    if np.isfinite(linear).all():  # a fit's time effects sum to zero, so their mean is in mu
        mu = linear.mean(axis=1)
        values["mu"] = mu if effect.has_classes else mu[0]
        if effect.has_time:
            first_of_level = np.unique(effect.level_map(spec.n_classes), return_index=True)[1]
            values["tau"] = (linear - mu[:, None])[first_of_level if effect.kind == "txh" else 0]
    p = expit(linear + term) * surveys.surveyed
    if spec.delta is not None:
        away = f"the chance that {given.class_names[spec.delta - 1]} is away on an occasion"
        values["delta"] = np.array(given.number(given.one_of(delta=away)))
        p[spec.delta - 1] *= 1 - values["delta"]
    return p, values | {"p": p}


def _shares(name: str, sizes: NDArray) -> NDArray:
    if not (sizes.sum(axis=1) > 0).all():
        raise SpecError(f"{name} is zero throughout, for a class at least. Some must arrive.")
    return sizes / sizes.sum(axis=1, keepdims=True)


def recruitment(given: Given, surveys: CaptureData) -> tuple[NDArray, int, Values]:
    """log b, G × T, and the number of rows."""
    effect, T = given.spec.rho, surveys.n_occasions
    sizes = {"N": "the number of animals"}
    if _is_free(effect):
        sizes["rho"] = "the chance that each of M rows enters at each occasion"
    if given.one_of(**sizes) == "rho":
        M = given.count(given.one_of(M="the number of rows that rho applies to"))
        rho = given.series("rho", effect, T, "occasion")
        return log_entry(rho), M, {"rho": rho}

    N = given.count("N")
    if _is_free(effect) and "f" not in given and "arrivals" in given:
        return np.log(_shares("arrivals", given.series("arrivals", effect, T, "occasion"))), N, {}
    options = {"f": "the share present at the first occasion"}
    if _is_free(effect) and "arrivals" not in given:
        options["arrivals"] = "the relative number that enter at each occasion"
    f = given.by_class(given.one_of(**options), effect)
    later = np.broadcast_to(surveys.lags(), (len(f), T - 1))  # a constant rate
    if effect.has_time and "arrivals" in given:
        later = given.series("arrivals", effect, T - 1, "occasion after the first (f is given)")
    term, beta = given.regression("rho", surveys, np.arange(T) > 0)
    later = _shares("arrivals", later * np.exp(term[1:] - term[1:].max()))
    return np.log(np.column_stack([f, (1 - f)[:, None] * later])), N, beta
