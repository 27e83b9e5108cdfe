"""Slow, obvious versions of the model, written from its definition alone."""

import itertools

import numpy as np
from scipy.special import logsumexp

import pledgermix as pmx

WAITING, PRESENT, GONE = range(3)


def _log(x):
    with np.errstate(divide="ignore"):
        return np.log(x)


def transition(rho, phi):
    return np.array([[1 - rho, rho, 0], [0, phi, 1 - phi], [0, 0, 1]])


def paths(history, rho, phi, p, lost=False):
    """Every sequence of states of one class, with the log of its joint chance with `history`."""
    T = len(history)
    last = max(np.flatnonzero(history), default=-1)
    for states in itertools.combinations_with_replacement(range(3), T):
        total, before = 0.0, WAITING
        for t, state in enumerate(states):
            stays = 0.0 if t == 0 or (lost and t > last) else phi[t - 1]
            seen = p[t] * (state == PRESENT)
            total += _log(transition(rho[t], stays)[before, state])
            total += _log(seen if history[t] else 1 - seen)
            before = state
        yield np.array(states), total


def by_enumeration(history, rho, phi, p, lost=False):
    return logsumexp([total for _, total in paths(history, rho, phi, p, lost)])


def by_dense_forward(history, rho, phi, p, lost=False):
    last = max(np.flatnonzero(history), default=-1)
    alpha = _log(np.array([1.0, 0, 0]))
    for t, seen in enumerate(history):
        stays = 0.0 if t == 0 or (lost and t > last) else phi[t - 1]
        chance = np.array([0, p[t], 0])
        alpha = np.logaddexp.reduce(alpha[:, None] + _log(transition(rho[t], stays)), axis=0)
        alpha += _log(chance if seen else 1 - chance)
    return np.logaddexp.reduce(alpha)


def log_likelihood(data, M, w, rho, phi, p, method=by_dense_forward):
    def row(history, lost=False, known=None):
        classes = range(len(w)) if known is None else [known - 1]
        terms = [
            _log(w[g]) + method(history, rho[g], phi[g], p[g] * data.surveyed, lost)
            for g in classes
        ]
        return np.logaddexp.reduce(terms)

    known = data.known_class or [None] * data.n_animals
    total = sum(map(row, data.y, data.lost, known))
    return total + (M - data.n_animals) * row(np.zeros(data.n_occasions))


def random_parameters(rng, G, T):
    return {
        "w": rng.dirichlet(np.full(G, 3.0)),
        "rho": rng.uniform(0.05, 0.4, (G, T)),
        "phi": rng.uniform(0.2, 0.95, (G, T - 1)),
        "p": rng.uniform(0.1, 0.8, (G, T)),
    }


def draw_of(w, b, phi, p):
    """The variables of the Jolly-Seber process, from plain probabilities."""
    return {"w": w, "log_entry": _log(b), "log_survival": _log(phi), "p": p}


def variables(values):
    """The same from the result of `random_parameters`."""
    rho = values["rho"]
    waiting = np.column_stack([np.ones(len(rho)), np.cumprod(1 - rho, axis=1)[:, :-1]])
    return draw_of(values["w"], rho * waiting, values["phi"], values["p"])


def random_data(rng, D, T, *, G=None, losses=False, gap=None, **fields):
    """Arbitrary histories. With `G`, some animals are of known class."""
    y = (rng.random((D, T)) < 0.35).astype(int)
    surveyed = np.arange(T) != gap
    y[:, ~surveyed] = 0
    y[np.arange(D), rng.choice(np.flatnonzero(surveyed), D)] = 1
    known = G and [int(g) or None for g in rng.integers(0, G + 1, D)]
    lost = rng.random(D) < 0.25 * losses
    return pmx.CaptureData(y, lost=lost, surveyed=surveyed, known_class=known, **fields)
