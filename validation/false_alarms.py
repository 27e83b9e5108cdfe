"""How often do the diagnostics report a problem when the model is the one that made the data?

Every fit uses the "smooth" priors and default settings. Any problem counts as an alarm, even
one that is true of that data set. Exits with 1 if 10% of the fits or more have one, or if a fit
failed.
"""

import argparse
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binomtest

import pledgermix as pmx
from pledgermix.simulation import Scenario, paper_scenario
from pledgermix.study.engine import Task, run_tasks, task_seed

TARGET = 0.1
SEASONAL = 1.5 + np.sin(np.arange(19))
CASES = {
    "RPT, T = 20": partial(paper_scenario, 20),
    "RPT, T = 30": partial(paper_scenario, 30),
    "RPT, T = 40": partial(paper_scenario, 40),
    "M1, T = 20": partial(
        Scenario, "M1", times=20, N=300, f=0.3, arrivals=SEASONAL, phi=0.85, p=0.3, tau_sd=0.5
    ),
    "[rho, phi_t, p], T = 20": partial(
        Scenario, "[rho, phi_t, p]", times=20, N=300, f=0.3, phi=0.8, epsilon_sd=0.5, p=0.4
    ),
    "[rho_h, phi_h, p_t]_2, T = 20": partial(
        Scenario,
        "[rho_h, phi_h, p_t]_2",
        times=20,
        N=300,
        w=[0.6, 0.4],
        f=[0.1, 0.6],
        phi=[0.4, 0.95],
        p=0.4,
        tau_sd=0.5,
    ),
    "[rho, phi, p_h]_2, T = 25": partial(
        Scenario, "[rho, phi, p_h]_2", times=25, N=300, w=[0.6, 0.4], f=0.4, phi=0.93, p=[0.15, 0.6]
    ),
}


def replicate(case, seed):
    scenario = CASES[case]()
    data, _ = scenario.simulate(random_seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmx.FitWarning)
        model = pmx.Model(scenario.spec, data, priors="smooth")
        fit = model.fit(random_seed=seed, progressbar=False, cores=1)
    found = fit.diagnostics()
    misfit = fit.goodness_of_fit().table["misfit"]
    return {
        "ok": found.ok,
        "repeated": fit.info.get("thin", 1) > 1,
        "codes": sorted(set(found.codes)),
        "problems": list(found.problems),
        "misfits": list(misfit.index[misfit]),
    }


def summarise(values):
    codes = Counter(code for value in values for code in value["codes"])
    return {
        "fits": len(values),
        "any problem": sum(bool(value["codes"]) for value in values),
        "not ok": sum(not value["ok"] for value in values),
        "run again": sum(value["repeated"] for value in values),
        "any misfit": sum(bool(value["misfits"]) for value in values),
        "problems": ", ".join(f"{code} {n}" for code, n in codes.most_common()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("build/false-alarms"))
    options = parser.parse_args()

    tasks = [
        Task(f"{case}/{number}", partial(replicate, case, task_seed(options.seed, case, number)))
        for number in range(options.replicates)
        for case in CASES
    ]
    design = {"cases": list(CASES), "seed": options.seed, "version": pmx.__version__}
    outcomes = run_tasks(tasks, n_jobs=options.jobs, folder=options.out, design=design)
    if failures := [f"{o.key} failed. {o.error}" for o in outcomes if o.error]:
        sys.exit("\n".join(failures))
    groups = {case: [o.value for o in outcomes if o.key.startswith(f"{case}/")] for case in CASES}
    groups["all"] = [o.value for o in outcomes]
    table = pd.DataFrame({case: summarise(values) for case, values in groups.items()}).T
    print(table.to_string())
    alarms = binomtest(table.loc["all", "any problem"], len(outcomes))
    low, high = alarms.proportion_ci()
    print(f"False alarms: {alarms.statistic:.1%} (95% from {low:.1%} to {high:.1%}).")
    print(f"{len(outcomes)} fits took {sum(o.seconds for o in outcomes):.0f} CPU seconds.")
    return int(alarms.statistic >= TARGET)


if __name__ == "__main__":
    sys.exit(main())
