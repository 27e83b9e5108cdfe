"""The eleven models of Caruso et al. (2024) on the Tiber dolphins, by three samplers.

The Gibbs sampler of `gibbs/` runs in both its forms, under the priors that the paper states and
under those of its supplement. pledgermix runs under the stated ones.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import tiber_tables
from gibbs import chain, waic
from gibbs.model import MODELS, PRIORS, augmented

import pledgermix as pmx
from pledgermix.study.engine import Task, run_tasks, task_seed

M, CHAINS, BURN = 695, 4, 5000
#: Whether each run is joint, its priors, its sweeps and its thinning. The paper ran 20,000 sweeps.
RUNS = {
    "one at a time, supplement": (False, "supplement", 20_000, 5),
    "one at a time, stated": (False, "stated", 20_000, 5),
    "jointly, supplement": (True, "supplement", 20_000, 5),
    "jointly, stated": (True, "stated", 50_000, 15),
}
LONG_RUN = (False, "supplement", 200_000, 50)


def reported(name, sizes, delta, hazard):
    """What the tables need, each as chains × draws. `sizes` has a last axis of classes."""
    draws = {"N_super": sizes.sum(axis=-1)}
    if name == "RPT":
        draws |= {label: sizes[..., g] for g, label in enumerate(tiber_tables.CLASSES)}
        draws |= {"delta": delta, "hazard": hazard}
    return draws


def by_gibbs(name, data, run, seed):
    joint, priors, sweeps, thin = run
    study, options = (
        augmented(data.y, data.lags(), M),
        {"sweeps": sweeps, "burn": BURN, "thin": thin},
    )
    seeds = [task_seed(seed, name, priors, joint, k) for k in range(CHAINS)]
    chains = [
        chain.sample(study, MODELS[name], PRIORS[priors], joint=joint, seed=own, **options)
        for own in seeds
    ]
    sizes = np.array([draws.class_sizes() for draws in chains])
    delta, hazard = [draws.delta for draws in chains], [draws.hazard[:, 0] for draws in chains]
    return {
        "draws": reported(name, sizes, delta, hazard),
        "sweeps": np.arange(BURN, sweeps, thin) + thin,
        # The paper pooled two chains, and chains that differ add to WAIC's penalty.
        "waic": [waic.candidates(study, chains[k : k + 2]) for k in range(0, CHAINS, 2)],
    }


def by_pledgermix(name, data, seed):
    model = pmx.Model(name, data, priors="caruso2024", M=M)
    fit = model.fit(random_seed=seed, progressbar=False, cores=1)
    found, posterior = pmx.comparison.criteria(fit), fit.idata["posterior"]
    delta = posterior["delta"].values if name == "RPT" else None
    hazard = -np.log(posterior["phi"].values[..., 0])
    return {
        "draws": reported(name, posterior["N_class"].values, delta, hazard),
        "waic": {
            "marginal": found.waic,
            "all rows": found.conditional_waic,
            "all cells": found.conditional_waic_by_cell,
        },
        "problems": sorted(fit.diagnostics().codes),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the capture matrix; by default datasets.tiber()")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/tiber-models"))
    options = parser.parse_args()

    data, seed = (
        pmx.read_captures(options.data) if options.data else pmx.datasets.tiber(),
        options.seed,
    )
    tasks = [Task("RPT/long", partial(by_gibbs, "RPT", data, LONG_RUN, seed))]
    for name in MODELS:
        tasks += [Task(f"{name}/{k}", partial(by_gibbs, name, data, RUNS[k], seed)) for k in RUNS]
        tasks += [Task(f"{name}/pledgermix", partial(by_pledgermix, name, data, seed))]
    design = {"data": data.fingerprint, "seed": seed, "version": pmx.__version__}
    outcomes = run_tasks(tasks, n_jobs=options.jobs, folder=options.out, design=design)
    if failures := [f"{key} failed. {error}" for key, _, error, _ in outcomes if error]:
        sys.exit("\n".join(failures))
    print(tiber_tables.report({tuple(key.split("/")): value for key, value, _, _ in outcomes}))
    print(f"\nThe runs took {sum(outcome.seconds for outcome in outcomes) / 60:.0f} CPU minutes.")


if __name__ == "__main__":
    main()
