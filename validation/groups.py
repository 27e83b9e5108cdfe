"""Are RPT's intervals right for animals that live in groups, with the default priors and ĉ?"""

import runs
from societies import SOCIETIES

import pledgermix as pmx

SAMPLER = {"draws": 250, "tune": 150, "chains": 2}
MAIN = list(SOCIETIES)[:8]


def replicate(case, number, seed):
    data, truth = SOCIETIES[case](random_seed=seed)
    fit = pmx.Model("RPT", data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    total, found = fit.abundance().iloc[0], fit.diagnostics()
    return {
        "c-hat": fit.dispersion,
        "covers": runs.covers(total, truth.N_super),
        "bias": total["median"] / truth.N_super - 1,
        "width": (total["hdi_upper"] - total["hdi_lower"]) / truth.N_super,
        "yearly": runs.covers(fit.abundance("year"), truth.abundance("year")).mean(),
        "survival": runs.covers(fit.survival().loc["resident"], truth.values["phi"][-1]),
        "second pass": fit.dispersion > 1,
        "misfit": "misfit" in found.codes,
        "unbounded": "unbounded" in found.codes,
        "R-hat > 1.05": fit.summary(["N_super"])["r_hat"].item() > 1.05,
    }


if __name__ == "__main__":
    sizes = {case: 100 if case in MAIN else 30 for case in SOCIETIES}
    fits = runs.run(replicate, sizes, SAMPLER, runs.options(__doc__, "groups"))
    table = fits.groupby("case").mean()
    table.insert(0, "sets", fits.groupby("case").size())
    main = fits[fits["case"].isin(MAIN)].drop(columns="case")
    table.loc["the first eight"] = [len(main), *main.mean()]
    print(table.to_string(float_format="{:.3g}".format))
