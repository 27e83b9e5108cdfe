"""Draw animals and their capture histories from the model that the likelihood describes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.processes.base import Draws, Population
from pledgermix.processes.groups import Groups


def draw_population(draw: Draws, M: int, rng: np.random.Generator, loss: ArrayLike) -> Population:
    """Follow each row that enters until it leaves. Those that never enter are only counted."""
    p, phi = draw["p"], np.exp(draw["log_survival"])
    G, T = p.shape
    with np.errstate(divide="ignore"):
        cells = np.exp(np.log(draw["w"])[:, None] + draw["log_entry"]).ravel()
    cells /= max(cells.sum(), 1.0)  # only undoes rounding
    counts = rng.multinomial(M, np.append(cells, 0.0))[:-1]  # the last cell takes the rest
    latent_class, entry = np.divmod(rng.permutation(np.repeat(np.arange(G * T), counts)), T)

    chance_of_loss = np.broadcast_to(np.asarray(loss, float), T)
    y, states = np.zeros((len(entry), T), np.int8), np.zeros((len(entry), T), bool)
    present, lost = np.empty(0, np.intp), np.zeros(len(entry), bool)
    for t in range(T):
        present = np.concatenate([present, np.flatnonzero(entry == t)])
        states[present, t] = True
        caught = present[rng.random(len(present)) < p[latent_class[present], t]]
        y[caught, t] = 1
        if chance_of_loss[t] > 0:
            lost[caught] = rng.random(len(caught)) < chance_of_loss[t]
            present = present[~lost[present]]
        if t < T - 1:
            present = present[rng.random(len(present)) < phi[latent_class[present], t]]
    return Population(y, states, latent_class, lost)


def draw_groups(
    draw: Draws, M: int, rng: np.random.Generator, loss: ArrayLike, groups: Groups
) -> Population:
    """Draw each group as if it were one animal, and then its members. Each keeps its own p."""
    sizes, photographed = groups.split(M, rng), np.maximum(draw["p"], groups.photographed)
    met = np.divide(
        draw["p"], photographed, out=np.zeros_like(photographed), where=photographed > 0
    )
    whole = draw_population({**draw, "p": met}, len(sizes), rng, 0.0)
    group = rng.permutation(
        np.repeat(np.arange(len(whole.y)), rng.permutation(sizes)[: len(whole.y)])
    )
    own, present = whole.latent_class[group], whole.present[group]
    y, lost = np.zeros(present.shape, np.int8), np.zeros(len(group), bool)
    for t, chance_of_loss in enumerate(np.broadcast_to(np.asarray(loss, float), y.shape[1])):
        shares, alone, taken, removed = rng.random((4, len(group)))
        present[:, t] &= ~lost
        found = np.where(shares < groups.cohesion, whole.y[group, t], alone < met[own, t])
        y[:, t] = caught = present[:, t] & (found == 1) & (taken < photographed[own, t])
        lost |= caught & (removed < chance_of_loss)
    return Population(y, present, own, lost, group)


def first_seen(draws: Draws) -> NDArray:
    """The chance that an animal which enters is first seen at t: A_t p_t / Σ b, draws × G × T."""
    log_b, p, phi = draws["log_entry"], draws["p"], np.exp(draws["log_survival"])
    with np.errstate(invalid="ignore"):
        unseen = np.exp(log_b - np.logaddexp.reduce(log_b, axis=-1, keepdims=True))
    for t in range(1, p.shape[-1]):
        unseen[..., t] += unseen[..., t - 1] * (1 - p[..., t - 1]) * phi[..., t - 1]
    return unseen * p


def _choose(weights: NDArray, n: int, rng: np.random.Generator) -> NDArray:
    running = np.nan_to_num(weights).cumsum()
    if not running[-1] > 0:
        raise ValueError("These values let no animal be seen. See the fit's diagnostics.")
    return running.searchsorted(running[-1] * rng.random(n), "right").clip(max=len(running) - 1)


def draw_seen(
    draws: Draws, labels: NDArray, rng: np.random.Generator, loss: ArrayLike
) -> Iterator[NDArray]:
    """Draw each animal's class and first capture, given that it has one, and go on from there."""
    D, (_, G, T) = len(labels), draws["p"].shape
    log_entered = np.logaddexp.reduce(draws["log_entry"], axis=-1)
    entered = draws["w"] * np.exp(log_entered - log_entered.max(axis=1, keepdims=True))
    occasion, groups = np.arange(T), {g: np.flatnonzero(labels == g) for g in np.unique(labels)}
    for k, starts in enumerate(first_seen(draws)):
        cell = np.empty(D, np.intp)
        for label, rows in groups.items():
            share = np.arange(G) == label - 1 if label else entered[k]
            cell[rows] = _choose(np.nan_to_num(starts) * share[:, None], len(rows), rng)
        group, first = np.divmod(cell, T)
        # An animal stays until the hazard since its first capture passes an exponential draw.
        hazard = np.zeros((G, T))
        hazard[:, 1:] = np.minimum(-draws["log_survival"][k], 100).cumsum(axis=1)
        limit = hazard[group, first] + rng.standard_exponential(D)
        y = rng.random((D, T), np.float32) < draws["p"][k].astype(np.float32)[group]
        y &= (occasion > first[:, None]) & (hazard[group] < limit[:, None])
        y[np.arange(D), first] = True
        if np.any(loss):
            removed = y & (rng.random((D, T), np.float32) < np.asarray(loss))
            y[:, 1:] &= ~np.logical_or.accumulate(removed, axis=1)[:, :-1]
        yield y.view(np.int8)
