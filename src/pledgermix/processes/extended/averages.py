"""The population as a whole, as the plain Jolly-Seber rates that give the same expected numbers."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pledgermix.processes.base import Draws
from pledgermix.processes.extended import formulas
from pledgermix.processes.jolly_seber import turnover

if TYPE_CHECKING:
    from pledgermix.processes.extended.process import Extended


def _present(draws: Draws, log_b: NDArray, log_phi: NDArray) -> NDArray:
    """The chance that a row of each class is present in each period."""
    if "stay_shape" not in draws:
        one = {"w": np.ones(log_b.shape[:2]), "log_entry": log_b, "log_survival": log_phi}
        return turnover.expected_present(one, 1)
    shape, settled = (draws[name][:, None, None] for name in ("stay_shape", "settled"))
    present, H = np.zeros(log_b.shape), formulas.elapsed_hazard(log_phi)
    for e in range(H.shape[-1]):
        there = formulas.still_there(H[..., e:] - H[..., [e]], shape, settled * (e == 0))
        present[..., e:] += np.exp(log_b[..., [e]]) * there
    return present


def averaged(process: "Extended", draws: Draws) -> dict[str, NDArray]:
    """w, and log b and log φ by period, of animals that are all alike within a class."""
    terms, log_b, log_phi = process.terms, draws["log_entry"], draws["log_survival"]
    if process.cells and (terms.has_traits_on("rho") or terms.has_traits_on("phi")):
        coarse = dataclasses.replace(process, cells=process.cells.coarse)
        shares, b, present = coarse.cell_shares(draws), np.zeros(log_b.shape), np.zeros(log_b.shape)
        for k, traits in enumerate(process.cells.coarse.matrix):
            u = (draws["trait_effects"] @ traits).T[..., None, None]
            own = formulas.shifted_entry(log_b, u[0])
            stays = formulas.shifted_survival(log_phi, u[1], process.survival_lags)
            b += shares[..., [k]] * np.exp(own)
            present += shares[..., [k]] * _present(draws, own, stays)
    elif terms.stopover:
        b, present = np.exp(log_b), _present(draws, log_b, log_phi)
    else:
        return {"w": draws["w"], "log_entry": log_b, "log_survival": log_phi}
    phi = (present - b)[..., 1:] / np.maximum(present[..., :-1], 1e-300)
    logs = np.log(np.maximum(b, 1e-300)), np.log(phi.clip(1e-300, 1))
    return {"w": draws["w"], "log_entry": logs[0], "log_survival": logs[1]}


def on_site(plain: Draws, draws: Draws) -> NDArray:
    """The chance that a row is of a class and on site in each period, at the average γ's."""
    on, phi = plain["w"][..., None] * np.exp(plain["log_entry"]), np.exp(plain["log_survival"])
    off = np.zeros(plain["w"].shape)
    for j in range(phi.shape[-1]):
        alive = (on[..., j] + off) * phi[..., j]
        off = on[..., j] * draws["goes_away"][..., j] + off * draws["stays_away"][..., j]
        off *= phi[..., j]
        on[..., j + 1] += alive - off
    return on
