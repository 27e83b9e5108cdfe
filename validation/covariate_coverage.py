"""Do the intervals of covariates' effects cover the truth as often as they claim?

The rates are written out here in NumPy, in the covariates' own units, so that a fault in the
blocks' scaling, or a covariate attached to the wrong occasion, shows as lost coverage.
Exits with 1 if any coverage is off, or if a fit failed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import binomtest

import pledgermix as pmx
from pledgermix.fit.run import fit_once
from pledgermix.processes import JollySeber
from pledgermix.study.engine import Task, run_tasks, task_seed

TIMES = np.cumsum([0, 1, 1, 2, 1, 0.5, 1, 1.5, 1, 1, 0.5, 1])
ANIMALS, M = 400, 2000
TRUTH = {
    "beta_p[effort]": 0.2,
    "beta_p[sea[rough]]": -0.7,
    "beta_phi[flood]": -0.8,
    "beta_rho[prey]": 0.01,
}
CASES = {
    "one class": {
        "spec": "[rho_cov(prey), phi_cov(flood), p_cov(effort, sea)]",
        "w": [1.0],
        "f": [0.3],
        "phi": [0.8],
    },
    "two classes": {
        "spec": "[rho_h+cov(prey), phi_h+cov(flood), p_cov(effort, sea)]_2",
        "w": [0.6, 0.4],
        "f": [0.1, 0.6],
        "phi": [0.4, 0.9],
    },
}
SAMPLER = {"draws": 500, "tune": 400, "chains": 2}
PROBS = (0.5, 0.95)


def draw_covariates(rng):
    T = len(TIMES)
    return pd.DataFrame(
        {
            "effort": rng.uniform(2, 10, T),
            "sea": rng.permutation(np.where(np.arange(T) < 4, "rough", "calm")),
            "flood": rng.permutation(np.arange(T) < 4).astype(int),
            "prey": rng.normal(200, 50, T),
        }
    )


def rates(case, x):
    """Survival takes the covariate at an interval's start, and arrivals the one at its end."""
    w, f, phi = (np.array(CASES[case][name])[:, None] for name in ("w", "f", "phi"))
    effort, rough, flood, prey = TRUTH.values()
    lags = np.diff(TIMES)
    p = expit(effort * (x["effort"].to_numpy() - 6) + rough * (x["sea"] == "rough").to_numpy())
    survival = expit(logit(phi) + flood * x["flood"].to_numpy()[:-1]) ** (lags / lags.mean())
    arrivals = lags * np.exp(prey * x["prey"].to_numpy()[1:])
    entry = ANIMALS / M * np.hstack([f, (1 - f) * arrivals / arrivals.sum()])
    logs = {"log_entry": np.log(entry), "log_survival": np.log(survival)}
    return {"w": w[:, 0], "p": np.tile(p, (len(w), 1))} | logs


def replicate(case, seed):
    rng = np.random.default_rng(seed)
    covariates = draw_covariates(rng)
    population = JollySeber().simulate(rates(case, covariates), M, rng)
    data = pmx.CaptureData(population.y[population.seen], times=TIMES, covariates=covariates)
    model = pmx.Model(CASES[case]["spec"], data, priors="smooth", M=M)
    fit = fit_once(model, **SAMPLER, seed=seed, progressbar=False, options={"cores": 1})
    names, truth = ["beta_p", "beta_phi", "beta_rho"], pd.Series(TRUTH)
    found = {}
    for prob in PROBS:
        table = fit.summary(names, prob=prob).loc[truth.index]
        found[f"{prob:.0%}"] = truth.between(table["hdi_lower"], table["hdi_upper"]).tolist()
    return found | {name: table[name].tolist() for name in ("median", "r_hat")}


def summarise(values):
    """One case's table. Every fit counts, converged or not."""
    columns = {name: np.array([value[name] for value in values]) for name in values[0]}
    table = pd.DataFrame({"truth": TRUTH})
    table["mean estimate"] = columns["median"].mean(axis=0)
    table["sd"] = columns["median"].std(axis=0)
    table["R-hat>1.05"] = (columns["r_hat"] > 1.05).sum(axis=0)
    for prob in PROBS:
        covered = columns[f"{prob:.0%}"].sum(axis=0)
        table[f"{prob:.0%}"] = covered / len(values)
        table[f"p {prob:.0%}"] = [binomtest(k, len(values), prob).pvalue for k in covered]
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/covariate-coverage"))
    options = parser.parse_args()

    tasks = [
        Task(f"{case}/{number}", partial(replicate, case, task_seed("coverage", case, number)))
        for case in CASES
        for number in range(options.replicates)
    ]
    design = {"cases": CASES, "truth": TRUTH, "times": TIMES, "size": (ANIMALS, M)}
    design |= SAMPLER | {"version": pmx.__version__}
    outcomes = run_tasks(tasks, n_jobs=options.jobs, folder=options.out, design=design)
    if failures := [f"{key} failed. {error}" for key, _, error, _ in outcomes if error]:
        sys.exit("\n".join(failures))
    table = pd.concat(
        {case: summarise([o.value for o in outcomes if o.key.startswith(case)]) for case in CASES}
    )
    p_values = table.filter(like="p ").to_numpy()
    limit = 0.05 / p_values.size
    print(table.to_string(float_format="{:.3g}".format))
    print(f"The smallest p-value is {p_values.min():.2g}; Bonferroni's limit is {limit:.2g}.")
    print(f"{len(outcomes)} fits took {sum(o.seconds for o in outcomes):.0f} CPU seconds.")
    return int(p_values.min() < limit)


if __name__ == "__main__":
    sys.exit(main())
