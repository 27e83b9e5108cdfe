"""Do our 95% intervals, with all defaults, hold openCR's estimates for the plain open studies?

Estimates within 0.001 of 0 or 1 are on a boundary, and are left out.
"""

import numpy as np
import pandas as pd
from peers_published import converged
from societies import DATA

import pledgermix as pmx
from pledgermix.estimates.summaries import median_and_hdi

FITS = {
    "capsid_phi_p_bt": "[rho_t, phi, p]",
    "capsid_phi_pt_bt": "[rho_t, phi, p_t]",
    "chase_phi_p_bt": "[rho_t, phi, p]",
    "chase_phit_p_bt": "[rho_t, phi_t, p]",
    "dipper_b1": "[rho, phi, p]",
    "dipper_phi_p_bt": "[rho_t, phi, p]",
    "gono_phi_p_bt": "[rho_t, phi, p]",
    "gono_phi_pt_bt": "[rho_t, phi, p_t]",
    "microtus_phi_p_bt": "[rho_t, phi, p]",
    "possum_phi_p_bt": "[rho_t, phi, p]",
    "possum_phi_ph2_bt": "[rho_t, phi, p_h]_2",
}
#: The salmon's first two weeks are pooled, and so are their last two.
TIMES = {"../mark/chase.inp": [1.5, 3, 4, 5, 6, 7, 8, 9.5]}


def ours(fit, parameter, level):
    """The draws of what openCR calls `parameter`, at a level such as "session=2"."""
    at = {key: int(value) - 1 for key, value in (part.split("=") for part in level.split())}
    t, g = at.get("session", 0), at.get("h2", 0)
    if parameter == "b":
        entry = np.exp(fit.draws("log_entry")[:, g])
        return entry[:, t] / entry.sum(axis=1)
    if parameter == "phi":
        return np.exp(fit.draws("log_survival")[:, g, t] / fit.data.lags()[t])
    if parameter == "p":
        return fit.draws("p")[:, g, t]
    return fit.draws("w")[:, g] if parameter == "pmix" else fit.draws("N_super")


def compared():
    """A row for each of openCR's estimates."""
    reference = pd.read_csv(DATA / "peers" / "reference_openCR.csv").fillna({"first_level": ""})
    rows = []
    for name, spec in FITS.items():
        theirs = reference[reference["fit"] == name]
        data = pmx.read_captures(DATA / "peers" / (file := theirs["data"].iloc[0]))
        data = data.replace(times=TIMES[file]) if file in TIMES else data
        fit = pmx.Model(spec, data).fit(random_seed=1, progressbar=False)
        for row in theirs.itertuples():
            if row.parameter == "superN" or 0.001 < row.estimate < 0.999:
                [(median, low, high)] = median_and_hdi(ours(fit, row.parameter, row.first_level))
                about = (name, fit.dispersion, converged(fit), row.parameter, row.first_level)
                rows.append((*about, row.estimate, median, low, high))
    names = ["fit", "c-hat", "converged", "parameter", "level", "openCR"]
    table = pd.DataFrame(rows, columns=[*names, "median", "lower", "upper"])
    return table.assign(inside=table["openCR"].between(table["lower"], table["upper"]))


def details(table):
    """The totals, and the estimates that lie outside our intervals."""
    shown = table[(table["parameter"] == "superN") | ~table["inside"]]
    return shown.to_string(index=False, float_format="{:.4g}".format)


def summary(table):
    failed = table.loc[~table["converged"], "fit"].nunique()
    return (
        f"In {len(FITS)} plain open models, with ĉ estimated, our intervals hold "
        f"{table['inside'].sum()} of openCR's {len(table)} estimates that are not on a boundary."
    ) + f" Of those fits, {failed} did not converge." * bool(failed)
