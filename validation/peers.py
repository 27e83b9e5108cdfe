"""Do our 95% intervals, with the default priors, hold openCR's maximum-likelihood estimates?

The fits are all those in peers/reference_openCR.csv that the notation can state. Estimates within
0.001 of 0 or 1 are on a boundary, and are left out.
"""

import warnings

import numpy as np
import pandas as pd
from societies import DATA

import pledgermix as pmx
from pledgermix.fit.summaries import median_and_hdi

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


def ours(fit, parameter, level):
    """The draws of what openCR calls `parameter`, at a level such as "session=2"."""
    at = {key: int(value) - 1 for key, value in (part.split("=") for part in level.split())}
    t, g = at.get("session", 0), at.get("h2", 0)
    if parameter == "b":
        entry = np.exp(fit.draws("log_entry")[:, g])
        return entry[:, t] / entry.sum(axis=1)
    if parameter == "phi":
        return np.exp(fit.draws("log_survival")[:, g, t])
    if parameter == "p":
        return fit.draws("p")[:, g, t]
    return fit.draws("w")[:, g] if parameter == "pmix" else fit.draws("N_super")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pmx.FitWarning)
    reference = pd.read_csv(DATA / "peers" / "reference_openCR.csv").fillna({"first_level": ""})
    rows = []
    for name, spec in FITS.items():
        theirs = reference[reference["fit"] == name]
        data = pmx.read_captures(DATA / "peers" / theirs["data"].iloc[0])
        fit = pmx.Model(spec, data).fit(random_seed=1, progressbar=False)
        for row in theirs.itertuples():
            if row.parameter == "superN" or 0.001 < row.estimate < 0.999:
                draws = ours(fit, row.parameter, row.first_level)
                [(median, low, high)] = median_and_hdi(draws)
                about = (name, fit.dispersion, fit.diagnostics().ok, row.parameter, row.first_level)
                rows.append((*about, row.estimate, median, low, high))
    names = ["fit", "c-hat", "ok", "parameter", "level", "openCR", "median", "lower", "upper"]
    table = pd.DataFrame(rows, columns=names)
    table["inside"] = table["openCR"].between(table["lower"], table["upper"])
    hard = table.eval("fit == 'gono_phi_pt_bt' and parameter == 'p' and level == 'session=2'")
    shown = table[(table["parameter"] == "superN") | ~table["inside"] | hard]
    print(shown.to_string(index=False, float_format="{:.4g}".format))
    print(f"{table['inside'].sum()} of {len(table)} estimates lie within our intervals.")
