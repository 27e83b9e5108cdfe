"""Draw animals and their capture histories: first their lives by period, and then the surveys."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pledgermix.processes.base import Draws, Population, take
from pledgermix.processes.extended import formulas
from pledgermix.processes.groups import Groups

if TYPE_CHECKING:
    from pledgermix.processes.extended.process import Extended


def _lives(
    process: "Extended", draw: Draws, own: NDArray, u: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """By period, whether each animal is present, and whether it is off the site."""
    terms, n, J = process.terms, len(own), draw["log_entry"].shape[1]
    log_b, away = draw["log_entry"][own], np.zeros((n, J), bool)
    if J == 1:
        return ~away, away
    log_phi = draw["log_survival"][own]
    if terms.has_traits_on("phi"):
        log_phi = formulas.shifted_survival(log_phi, u[1], process.survival_lags)
    later = np.arange(J) > 0
    entry = (log_b + u[0] * later + rng.gumbel(size=(n, J))).argmax(axis=1)
    H = formulas.elapsed_hazard(log_phi)
    age, shape = np.maximum(H - H[np.arange(n), entry, None], 0), draw.get("stay_shape", 1.0)
    there = formulas.still_there(age, shape)
    there[entry == 0] = formulas.still_there(age[entry == 0], shape, draw.get("settled", 0.0))
    present = (np.arange(J) >= entry[:, None]) & (rng.random((n, 1)) < there)
    for j in range(J - 1 if terms.emigration else 0):
        gamma = np.where(away[:, j], draw["stays_away"][own, j], draw["goes_away"][own, j])
        away[:, j + 1] = (entry <= j) & (rng.random(n) < formulas.shifted_chance(gamma, u[3, :, 0]))
    return present, away & present


def draw_population(
    process: "Extended",
    draw: Draws,
    M: int,
    rng: np.random.Generator,
    loss: ArrayLike,
    groups: Groups | None = None,
) -> Population:
    """The rows that enter. A group's members share a life, and each keeps its own chance p."""
    one, period, cells = take(draw, None), process.period, process.cells
    sizes = groups.split(M, rng) if groups else None
    ways = (process.chance_entered(one)[..., None] * process.cell_shares(one))[0]
    chances = np.append(ways / max(ways.sum(), 1.0), 0.0)  # the last cell takes the rest
    counts = rng.multinomial(M if sizes is None else len(sizes), chances)[:-1]
    own, cell = np.divmod(rng.permutation(np.repeat(np.arange(ways.size), counts)), ways.shape[1])
    u = (draw["trait_effects"] @ cells.matrix.T)[:, cell] if cells else np.zeros((4, len(own)))
    present, away = _lives(process, draw, own, u[..., None], rng)
    unit = np.arange(len(own))
    if sizes is not None:
        unit = rng.permutation(np.repeat(unit, rng.permutation(sizes)[: len(own)]))
    own, cell, shift = own[unit], cell[unit], u[2, unit]
    present, away = present[unit][:, period], away[unit][:, period]

    y, (lost, wary) = np.zeros(present.shape, np.int8), np.zeros((2, len(own)), bool)
    for t, chance_of_loss in enumerate(np.broadcast_to(np.asarray(loss, float), len(period))):
        if process.terms.response == "period" and period[t] != period[t - 1]:
            wary[:] = False
        p = np.where(wary, draw.get("p_recapture", draw["p"])[own, t], draw["p"][own, t])
        if process.terms.has_traits_on("p"):
            p = formulas.shifted_chance(p, shift, draw["p_most"][own, t])
        luck = rng.random(len(own))
        if groups:
            shares, taken = rng.random((2, len(own)))
            luck = np.where(shares < groups.cohesion, rng.random(counts.sum())[unit], luck)
            photographed = np.maximum(p, max(groups.photographed, 1e-300))
            p = p / photographed * (taken < photographed)
        present[:, t] &= ~lost
        y[:, t] = caught = present[:, t] & ~away[:, t] & (luck < p)
        wary |= caught
        if chance_of_loss > 0:
            lost |= caught & (rng.random(len(own)) < chance_of_loss)
    traits = cells.table.iloc[cell].reset_index(drop=True) if cells else None
    return Population(y, present, own, lost, unit if groups else None, away & present, traits)
