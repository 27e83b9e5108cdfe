"""How often a default fit is left unconverged: the paper's eleven models on 20 of its data sets.

A fit has converged if its diagnostics find no problem with R-hat, effective sizes, tuning or modes.
The stricter test asks for an R-hat under 1.02 and an ESS over 400 in every row of the summary.
"""

import runs
from paper_study import ELEVEN, EXPECTED_N, supplied

import pledgermix as pmx

SETS = 20


def replicate(case, number, seed):
    sizes = list(EXPECTED_N)
    data, _ = supplied(sizes[number % len(sizes)])[number // len(sizes)]
    fit = pmx.Model(case, data).fit(random_seed=seed, progressbar=False, cores=1)
    codes, summary = set(fit.diagnostics().codes), fit.summary()
    return {
        "unbounded": "unbounded" in codes,
        "unconverged": bool(codes & {"r_hat", "ess", "tuning", "modes"}),
        "by the stricter test": not (
            summary["r_hat"].max() < 1.02 and summary["ess_bulk"].min() > 400
        ),
        "divergences": "divergences" in codes,
        "rounds": len(fit.info["rounds"]),
        "thin": fit.info["thin"],
    }


if __name__ == "__main__":
    found = runs.run(
        replicate, dict.fromkeys(ELEVEN, SETS), {}, runs.options(__doc__, "unconverged")
    )
    bounded = found[~found["unbounded"]].drop(columns="unbounded")
    print(bounded.groupby("case", observed=True).mean().round(2).to_string())
    print(f"{found['unbounded'].sum()} of {len(found)} fits were called unbounded. Of the others:")
    print(bounded.drop(columns="case").astype(float).agg(["mean", "sum"]).T.round(3))
