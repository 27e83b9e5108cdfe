"""Are the intervals right in conditional fits, and with years, interactions and Pradel's λ?"""

import numpy as np
import pandas as pd
import runs

import pledgermix as pmx

SAMPLER = {"draws": 500, "tune": 300, "chains": 2}
DAYS = np.cumsum([0, 200, 410, 150, 600, 365, 90, 500, 300, 700])
TIMES = {"even": 10, "uneven": pd.Timestamp("2011-03-01") + pd.to_timedelta(DAYS, "D")}
USUAL = {"N": 500, "phi": 0.8, "p": 0.5}
SEX = {"traits": {"sex": ["F", "M"]}}
AGES = {"ages": [0, 0, 0.3, 5]}
YOUNG = {"age[under 1]": -1.4}

#: For each structure: its new parameters, the spec that is simulated and fitted, and the values.
CASES = {
    "CJS": (["phi", "mu"], "[phi, p_t]", {"tau_sd": 0.4}),
    "mixture": (
        ["phi", "mu", "w"],
        "[phi_h, p_h]_2",
        {"phi": [0.5, 0.9], "p": [0.3, 0.7], "w": [0.5, 0.5]},
    ),
    "tsm": (["phi", "beta_phi"], "[phi_tsm, p]", {"beta_phi": -1.2}),
    "age": (
        ["phi", "beta_phi", "beta_p"],
        "[phi_age(1, 3), p_age(2)]",
        AGES | {"beta_phi": YOUNG | {"age[1 to 3]": -0.5}, "beta_p": -0.7},
    ),
    "age by sex": (
        ["beta_phi"],
        "[phi_age(1)xcov(sex), p]",
        AGES | SEX | {"beta_phi": YOUNG | {"sex[M]": -0.4, "age[under 1]:sex[M]": 0.8}},
    ),
    "time by sex": (
        ["beta_p", "tau_crossed"],
        "[phi, p_txcov(sex)]",
        SEX | {"beta_p": 0.5, "tau_sd": 0.4, "tau_crossed_sd": 0.7},
    ),
    "b(last)": (["phi", "beta_b"], "[phi, p_b(last)]", {"beta_b": 1.0}),
    "b(last), with rho": (
        ["N_super", "beta_b"],
        "[rho, phi, p_b(last)]",
        {"beta_b": 1.0, "f": 0.4},
    ),
    "percapita": (
        ["N_super", "recruitment", "lambda"],
        "[rho_percapita, phi, p]",
        {"recruitment": 0.25},
    ),
    "year": (["phi", "p"], "[phi_year, p_year]", {"epsilon_sd": 0.5, "tau_sd": 0.5}),
}


def replicate(case, number, seed):
    structure, times = case.split("; ")
    names, spec, values = CASES[structure]
    times = range(2011, 2021) if (structure, times) == ("year", "even") else TIMES[times]
    data, truth = pmx.Scenario(spec, times=times, loss=0.02, **USUAL | values).simulate(seed)
    fit = pmx.Model(spec, data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    true = {**truth.values, "N_super": truth.N_super}
    covered = [runs.covers(fit.summary([x]), np.ravel(true[x])).mean() for x in names]
    return dict(zip(["first", "second", "third"], [*covered, np.nan, np.nan], strict=False)) | {
        "R-hat > 1.05": fit.summary(names)["r_hat"].max() > 1.05,
        "misfit": "misfit" in fit.diagnostics().codes,
        "ĉ > 1": fit.dispersion > 1,
    }


if __name__ == "__main__":
    options = runs.options(__doc__, "marked")
    sizes = {f"{case}; {times}": 50 for case in CASES for times in TIMES}
    fits = runs.run(replicate, sizes, SAMPLER, options)
    table = fits.groupby("case").mean()
    table.insert(0, "sets", fits.groupby("case").size())
    table.insert(1, "covering", [", ".join(CASES[x.split("; ")[0]][0]) for x in table.index])
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))
