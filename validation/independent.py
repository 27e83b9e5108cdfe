"""What do the default priors and ĉ cost against "smooth", where animals are independent?"""

from functools import partial

import numpy as np
import runs

import pledgermix as pmx

SAMPLER = {"draws": 500, "tune": 250, "chains": 2}
ONE_CLASS = partial(pmx.Scenario, "M1", N=300, f=0.5, tau_sd=0.5)
BURSTS = np.where(np.arange(19) % 5 == 2, 10.0, 0.3)
CASES = {
    "M1, T = 5": partial(ONE_CLASS, times=5, phi=0.8, p=0.45),
    "M1, T = 7": partial(ONE_CLASS, times=7, phi=0.6, p=0.6),
    "M1, T = 10": partial(ONE_CLASS, times=10, phi=0.97, p=0.25),
    "RPT, T = 10": partial(pmx.paper_scenario, 10),
    "RPT, T = 30": partial(pmx.paper_scenario, 30),
    "RPT in bursts, T = 20": partial(
        pmx.Scenario,
        "RPT",
        times=20,
        N=300,
        w=[0.35, 0.45, 0.2],
        f=[0.1, 0.4, 0.4],
        arrivals=BURSTS,
        phi=[0.3, 0.92],
        p=0.5,
        tau_sd=0.5,
        delta=0.7,
    ),
}


def replicate(case, number, seed):
    scenario, row = CASES[case](), {}
    data, truth = scenario.simulate(seed)
    for priors in ("adaptive", "smooth"):
        model = pmx.Model(scenario.spec, data, priors=priors, time_unit=truth.time_unit)
        fit = model.fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
        total, phi = fit.abundance().iloc[0], fit.survival().iloc[-1]
        codes = fit.diagnostics().codes
        found = {
            "width": total["hdi_upper"] - total["hdi_lower"],
            "error": abs(total["median"] / truth.N_super - 1),
            "covers": runs.covers(total, truth.N_super),
            "phi bias": phi["median"] - truth.values["phi"][-1],
            "phi covers": runs.covers(phi, truth.values["phi"][-1]),
            "dependence": fit.dispersion > 1 or "dependence" in codes,
            "misfit": "misfit" in codes,
            "unbounded": "unbounded" in codes,
        }
        row |= {f"{name}, {priors}": value for name, value in found.items()}
    return row | {"ratio of widths": row.pop("width, adaptive") / row.pop("width, smooth")}


if __name__ == "__main__":
    args = runs.options(__doc__, "independent")
    fits = runs.run(replicate, dict.fromkeys(CASES, 40), SAMPLER, args)
    table = fits.groupby("case").mean()
    table.loc["all"] = fits.drop(columns="case").mean()
    print(table.T.sort_index().to_string(float_format="{:.3f}".format))
