"""The extended process by its definition: every path of an animal is listed, one at a time."""

import itertools
import math

import numpy as np
from scipy import integrate, stats
from scipy.special import expit, logit

from pledgermix.processes.response import CaughtInPeriod


def own_rates(process, draw, g, columns):
    """The rates of one animal, whose standardised traits are `columns`."""
    u = draw["trait_effects"] @ columns if process.strata else np.zeros(4)
    b, T = np.exp(draw["log_entry"][g]), len(process.chain.period)
    weights = b * np.exp(u[0] * (np.arange(len(b)) > 0))
    most = draw["p_most"][g] if process.strata else np.ones(T)
    rates = {"b": weights * b.sum() / weights.sum(), "phi": np.empty(0)}
    for name, key in (("p", "p"), ("c", "p_recapture")):
        rates[name] = most * expit(logit(draw.get(key, draw["p"])[g] / most) + u[2])
    if len(b) > 1:
        standard = np.exp(draw["log_survival"][g] / process.chain.survival_lags)
        rates["phi"] = expit(logit(standard) + u[1]) ** process.chain.survival_lags
    for key in ("goes_away", "stays_away"):
        rates[key] = expit(logit(draw[key][g]) + u[3]) if key in draw else np.zeros(len(b) - 1)
    return rates


def still_there(rates, draw, entry, j):
    """The chance that an animal which entered in one period has not left by period j."""
    if j == len(rates["b"]):
        return 0.0
    if "stay_shape" not in draw:
        return rates["phi"][entry:j].prod()
    shape, age = float(draw["stay_shape"]), -np.log(rates["phi"][entry:j]).sum()
    stay = stats.weibull_min(shape, scale=1 / math.gamma(1 + 1 / shape))  # whose mean is 1
    if entry:
        return stay.sf(age)
    residual = 1 - integrate.quad(stay.sf, 0, age, epsabs=1e-14, epsrel=1e-13)[0]
    return (1 - draw["settled"]) * stay.sf(age) + draw["settled"] * residual


def away_at_first(rates):
    """The share away once a stable population has settled, found by following one for long."""
    if not len(rates["phi"]):
        return 0.0
    phi, goes, stays = (rates[name].mean() for name in ("phi", "goes_away", "stays_away"))
    away = 0.0
    for _ in range(2000):
        away = phi * ((1 - away) * goes + away * stays)
    return away


def paths(process, draw, g, columns=None):
    """The chance of each path, with its rates. By period, 0 is absent, 1 on site and 2 away."""
    rates = own_rates(process, draw, g, columns)
    J, found = len(rates["b"]), []
    found.append((1 - rates["b"].sum(), (0,) * J))
    away = away_at_first(rates) * (1 - draw.get("unsteady", 0) ** 9)
    away *= draw["room_away"][g] if "room_away" in draw else 1
    for entry, last in itertools.combinations_with_replacement(range(J), 2):
        there = still_there(rates, draw, entry, last) - still_there(rates, draw, entry, last + 1)
        starts = {1: 1 - away, 2: away} if entry == 0 and away else {1: 1}
        for start, *later in itertools.product(starts, *[[1, 2]] * (last - entry)):
            states = (0,) * entry + (start, *later) + (0,) * (J - 1 - last)
            chance = rates["b"][entry] * starts[start]
            for j in range(entry, last):
                gamma = rates["goes_away" if states[j] == 1 else "stays_away"][j]
                chance *= gamma if states[j + 1] == 2 else 1 - gamma
            found.append((chance * there, states))
    return rates, found


def chance(process, listed, history, lost=False):
    """P(history), from the result of `paths`."""
    (rates, found), period, total = listed, process.chain.period, 0.0
    end = np.flatnonzero(history)[-1] + 1 if lost else len(history)
    for value, states in found:
        for t in range(end):
            earlier = [s for s in range(t) if history[s]]
            if any(isinstance(axis, CaughtInPeriod) for axis in process.chain.axes):
                earlier = [s for s in earlier if period[s] == period[t]]
            p = rates["c" if earlier else "p"][t] * (states[period[t]] == 1)
            value *= p if history[t] else 1 - p
        total += value
    return total


def random_draw(process, G, rng):
    """Values for every variable of the process."""
    T, draw = len(process.chain.period), {}
    for name, dims in process.variables.items():
        draw[name] = np.asarray(rng.uniform(0.15, 0.7, process.shape(dims, G, T)))
    draw["w"] /= draw["w"].sum()
    b = draw["log_entry"]
    draw["log_entry"] = np.log(b / b.sum(axis=1, keepdims=True) * rng.uniform(0.6, 0.9, (G, 1)))
    if "log_survival" in draw:
        draw["log_survival"] = np.log(draw["log_survival"] + 0.25)
    if "stay_shape" in draw:
        draw["stay_shape"] = np.array(2.2)
    if process.strata:
        used = [[rate in dict(process.chain.traits)] for rate in ("rho", "phi", "p", "gamma")]
        draw["trait_effects"] = rng.normal(0, 0.7, draw["trait_effects"].shape) * used
        draw["p_most"] += 0.3
        for name in {"p", "p_recapture"} & draw.keys():
            draw[name] *= draw["p_most"]
    if "trait_share" in draw:
        draw["trait_share"] /= draw["trait_share"].sum(axis=1, keepdims=True)
    return draw
