"""What to try where a check fails: the terms that the model lacks, and that the data allow."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.data.periods import are_even
from pledgermix.diagnostics.series import prior_names
from pledgermix.estimates import posterior, states
from pledgermix.fit import Fit

_TERMS = {
    "p_h": "classes that differ in detection (p_h)",
    "p_i": "a detection of each animal's own (p_i)",
    "phi_h": "a class of transients (phi_h)",
    "p_t": "detection that varies in time (p_t)",
    "phi_t": "survival that varies in time (phi_t)",
    "rho_t": "entry that varies in time (rho_t)",
    "p_b": "a response to capture (p_b)",
    "p_last": "a response to the last survey (p_b(last))",
    "tsm": "a survival of its own just after marking (phi_tsm)",
    "conditional": "a conditional fit with phi_tsm (for survival alone)",
    "age": "survival by age (phi_age)",
    "p_s": "detection by site (p_s)",
    "p_txs": "detection that varies in time at each site (p_txs)",
    "rho_s": "arrivals by site (rho_s)",
    "rho_txs": "arrivals that vary in time at each site (rho_txs)",
    "phi_s": "survival by site (phi_s)",
    "move_h": "classes that differ in their moves (move_h)",
    "move_t": "moves that vary in time (move_t)",
    "gamma_m": "temporary emigration (gamma_m)",
    "gamma": "temporary emigration (gamma)",
    "open": "an open model, in case animals came or left",
}
#: The terms that may mend each check, the likeliest first.
_FOR = {
    "captures": "p_h p_i phi_h",
    "seen_once": "age tsm phi_h p_h p_i",
    "new_animals": "rho_t p_t",
    "recaptures": "p_t phi_t",
    "returns": "phi_t p_t",
    "moves": "p_s phi_s move_h move_t",
    "by_site": "p_txs rho_s rho_txs move_t",
    "memory": "move_h",
    "span": "age tsm phi_h phi_t",
    "in_periods": "gamma_m gamma p_h p_b",
    "3.SR": "age tsm phi_h conditional p_h",
    "2.CT": "p_last p_h gamma_m p_b p_i",
}
_IF_CLOSED = "p_h p_i p_t p_b open"
_OTHERWISE = "a further class, or a trait or covariate that may explain it"


def _varies(values: NDArray, axis: int) -> bool:
    return not np.allclose(values, values.take([0], axis), rtol=1e-9, atol=0)


def _worth_trying(fit: Fit) -> dict[str, bool]:
    """Whether each term is new to the model and suits the data. Its draws tell what it has."""
    few = np.arange(min(5, len(fit.draws("w"))))
    data, hazards = fit.data, posterior.hazards(fit, few)
    p, repeats = fit.draws("p")[few][..., data.surveyed], data.n_periods < data.n_occasions
    found = {"p_h": not _varies(p, 1), "p_t": not _varies(p, 2), "open": hazards is None}
    found["p_i"] = "p_sd" not in fit.process.variables
    conditional, quantity = fit.structure.conditional, fit.structure.quantity
    found["p_last"] = not states.response(fit)
    found["p_b"] = found["p_last"] and repeats and not conditional
    if states.sites(fit):
        found |= {f"{x}_s": "s" not in states.grouped_by(fit, x) for x in ("p", "phi")}
        moves, names = quantity("move").dims, prior_names(fit)
        found["p_txs"] = "tau_crossed" not in names
        found["rho_s"] = "state_share" in names and "arrival_share" not in names
        found["rho_txs"] = "arrival_share" in names and "arrival_share_effect" not in names
        found |= {"move_h": "latent_class" not in moves, "move_t": "interval" not in moves}
    if hazards is not None:
        lags, stays = data.period_lags(), "stay_shape" in fit.process.variables
        rates, may_move = hazards / lags, not (states.can_be_away(fit) or stays)
        found |= {"phi_h": not _varies(rates, 1), "phi_t": not _varies(rates, 2)}
        found["rho_t"] = not {"eta", "rho", "recruitment_effect"} & set(prior_names(fit))
        terms, aged = (
            states.grouped_by(fit, "phi"),
            data.ages is not None and len(set(data.ages)) > 1,
        )
        found["age"] = conditional and aged and "age" not in terms
        found["tsm"] = conditional and len(lags) > 1 and "tsm" not in terms
        found["conditional"] = not conditional and len(lags) > 1
        found["gamma_m"] = may_move and len(lags) > 2 and (repeats or are_even(lags))
        found["gamma"] = may_move and len(lags) == 2 and repeats
    return found


def for_checks(fit: Fit, failed: Sequence[str]) -> str:
    """What to try, as a phrase."""
    worth = _worth_trying(fit)
    wanted = _IF_CLOSED if worth["open"] else " ".join(_FOR[name] for name in failed)
    if not worth["open"]:  # the likeliest cure for each of the classical tests comes first
        cures = (
            [x for x in _FOR[name].split() if worth.get(x)] for name in failed if name[0].isdigit()
        )
        wanted = " ".join([*(own[0] for own in cures if own), wanted])
    terms = [_TERMS[term] for term in dict.fromkeys(wanted.split()) if worth.get(term)]
    return joined(terms[:4], word="or") or _OTHERWISE
