"""How often a default fit of the paper's models converges, over several seeds.

A fit passes if every row of its summary has R-hat under 1.02 and ESS over 400, or if it reports
the weight of each of its modes. The dolphins have the paper's priors, and the turtles the default.
The case "floor" is RPT on the dolphins, with the floor on ρ of the paper's supplement.
"""

import argparse
import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pledgermix as pmx
from pledgermix.study.engine import Task, run_tasks

SEEDS = {"RPT": 20, **{f"M{k}": 5 for k in range(1, 11)}, "turtles": 5, "floor": 5}
R_HAT, ESS = 1.02, 400
os.environ.setdefault("PLEDGERMIX_DATA", "../shared/data")


def model_of(case, M):
    if case == "turtles":
        folder = Path(os.environ["PLEDGERMIX_DATA"])
        return pmx.Model("RPT", pmx.read_captures(folder / "honu" / "honu.csv"))
    if case == "floor":
        return pmx.Model("RPT", pmx.datasets.tiber(), priors="caruso2024_floor", M=M or 695)
    return pmx.Model(case, pmx.datasets.tiber(), priors="caruso2024", M=M)


def fit_one(case, M, seed):
    with warnings.catch_warnings(action="ignore", category=pmx.FitWarning):
        fit = model_of(case, M).fit(random_seed=seed, progressbar=False, cores=1)
    summary, findings = fit.summary(), fit.diagnostics().findings
    return {
        "r_hat": summary["r_hat"].max(),
        "ess": summary["ess_bulk"].min(),
        "N_super": np.median(fit.draws("N_super")),
        "thin": fit.info["thin"],
        "swaps": bool(fit.info.get("swaps")),
        "weighed": bool(fit.info.get("modes")),
        "modes": [found.message for found in findings if found.code == "modes"],
    }


def describe(outcomes):
    fits = pd.DataFrame([outcome.value for outcome in outcomes])
    converged = (fits["r_hat"] < R_HAT) & (fits["ess"] > ESS)
    return {
        "seeds": len(fits),
        "converged": converged.sum(),
        "weighed modes": (fits["weighed"] & ~converged).sum(),
        "longer run": (fits["thin"] > 1).sum(),
        "swaps": fits["swaps"].sum(),
        "worst R-hat": round(fits["r_hat"].max(), 3),
        "least ESS": round(fits["ess"].min()),
        "N_super": f"{fits['N_super'].min():.0f} to {fits['N_super'].max():.0f}",
        "CPU s each": round(np.mean([outcome.seconds for outcome in outcomes])),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=SEEDS, default=list(SEEDS))
    parser.add_argument("--seeds", type=int, help="by default 20 for RPT, and 5 for the others")
    parser.add_argument("--M", type=int, help="for the dolphins; the paper has 695")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/convergence"))
    options = parser.parse_args()

    rows = {}
    for case in options.cases:
        seeds = range(1, 1 + (options.seeds or SEEDS[case]))
        outcomes = run_tasks(
            [Task(f"{case}/{seed}", partial(fit_one, case, options.M, seed)) for seed in seeds],
            n_jobs=options.jobs,
            folder=options.out,
            design={"M": options.M, "version": pmx.__version__},
            description=case,
        )
        for key, value, error, _ in outcomes:
            if error:
                sys.exit(f"{key} failed. {error}")
            for message in value["modes"]:
                print(f"{key}: {message}")
        rows[case] = describe(outcomes)
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
