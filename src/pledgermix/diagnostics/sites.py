"""Sites with too few recaptures, moves that the data cannot tell, and sites that came or went."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pledgermix._wording import count, joined, option
from pledgermix.data.sites import changed_sites
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.identifiability import FEW_RECAPTURES
from pledgermix.estimates import posterior, states
from pledgermix.estimates.rates import lags_in
from pledgermix.fit import Fit
from pledgermix.processes.sites import AtSite

#: A move is not identified if the 95% interval of its chance in the usual interval is this wide.
_WIDE = 0.4
#: In continuous time, nor is one whose rate over the usual interval may well be above this.
_FAST = 3


def _coverage(fit: Fit) -> Iterator[Finding]:
    axis, data = states.sites(fit), fit.data
    if not (changed := changed_sites(data)):
        return
    if axis is None:
        what = "survival" if fit.structure.conditional else "abundance and trend"
        said = (
            f"{changed} This model pools the sites, so it takes that for animals that came or "
            f"left, and its {what} may be far off."
        )
        cure = "Fit the sites with p_s and move, or keep only those that were surveyed throughout."
        yield Finding("sites", "caution", f"{said} {cure}", said)
    elif data.state_effort is None and "tau_crossed" not in fit.idata["posterior"]:
        said = (
            f"{changed} The data do not say when each was surveyed, so the model takes a site "
            "without surveys for one without animals."
        )
        cure = f"Give a table of surveys by date and site with {option('surveys')}, or use p_txs."
        yield Finding("sites", "caution", f"{said} {cure}", said)


def _recaptures(fit: Fit, axis: AtSite) -> Iterator[Finding]:
    codes = axis.codes(fit.data)
    again = codes[np.arange(fit.data.n_occasions) > fit.data.first[:, None]]
    numbers = np.bincount(again, minlength=len(axis.states) + 1)[1:]
    pairs = zip(axis.states, numbers.tolist(), strict=True)
    if few := [f"{name!r} has {count(n, 'recapture')}" for name, n in pairs if n < FEW_RECAPTURES]:
        said = (
            f"Among the sites or states, {joined(few, None)}, so estimates there lean on the "
            "priors."
        )
        cure = "Merge such a site with another, unless it is a stage that cannot be seen again."
        yield Finding("sites", "caution", f"{said} {cure}")


def _moves(fit: Fit, axis: AtSite) -> Iterator[Finding]:
    def averaged(name: str) -> NDArray:
        own = posterior.variable(fit, name)
        own = own.mean([dim for dim in ("latent_class", "interval") if dim in own.dims])
        return own.values.reshape(-1, *own.shape[2:])

    if axis.continuous:
        rates = averaged("move_rate")[:: -(-len(fit.draws("w")) // 500)] * np.median(
            lags_in(fit, None)
        )
        chances, unsure = linalg.expm(rates), np.quantile(rates, 0.975, axis=0) > _FAST
    else:
        chances, unsure = averaged("move"), np.zeros(1, bool)
    unsure = unsure | (np.ptp(np.quantile(chances, [0.025, 0.975], axis=0), axis=0) > _WIDE)
    pairs = np.argwhere(unsure & ~np.eye(len(unsure), dtype=bool))
    if names := [f"from {axis.states[a]!r} to {axis.states[b]!r}" for a, b in pairs]:
        said = f"The data hardly tell how often animals move {joined(names, 6)}."
        cure = "Merge sites, rule out moves that cannot happen, or report only the others."
        yield Finding("moves", "caution", f"{said} {cure}")


def check_sites(fit: Fit) -> Iterator[Finding]:
    """Every check of this file."""
    if fit.data.states is None:
        return
    yield from _coverage(fit)
    if (axis := states.sites(fit)) and len(axis.states) > 1:
        yield from _recaptures(fit, axis)
        yield from _moves(fit, axis) if axis.can_move else ()
