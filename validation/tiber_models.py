"""The eleven models of Caruso et al. (2024) on the Tiber dolphins, beside the paper's Table 3."""

import argparse
import sys
from functools import partial
from pathlib import Path

import pandas as pd

import pledgermix as pmx
from pledgermix.comparison.ranking import rank, score
from pledgermix.study.engine import Task, run_tasks

#: Table 3 of doi:10.1002/bimj.202200350: WAIC, and N_super with its 95% interval.
PUBLISHED = {
    "RPT": (4725.1, 311, 266, 373),
    "M1": (5108.7, 230, 216, 242),
    "M2": (4877.9, 276, 240, 307),
    "M3": (4870.3, 274, 243, 299),
    "M4": (4903.8, 271, 244, 306),
    "M5": (4844.6, 341, 287, 418),
    "M6": (4932.2, 334, 269, 441),
    "M7": (4893.1, 352, 281, 458),
    "M8": (5088.5, 356, 267, 628),
    "M9": (4801.7, 600, 467, 669),
    "M10": (4811.9, 594, 409, 664),
}
ROWS = {"smooth": None, "caruso2024": 695, "caruso2024_floor": 695}


def fit_one(name, data, priors, seed):
    model = pmx.Model(name, data, priors=priors, M=ROWS[priors])
    fit = model.fit(random_seed=seed, progressbar=False, cores=1)
    summary = fit.summary()
    return score(fit, 0.95) | {
        "r_hat": summary["r_hat"].max(),
        "ess": summary["ess_bulk"].min(),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
        "problems": list(fit.diagnostics().problems),
    }


def markdown(outcomes):
    """The table of docs/comparison.md, and each fit's problems."""
    by_name = {outcome.key: outcome for outcome in outcomes}
    ranked, rows = rank({name: outcome.value for name, outcome in by_name.items()}, 1), []
    for name, row in ranked.iterrows():
        value = by_name[name].value
        cells = {
            "model": name,
            "elpd_diff (dse)": f"{row['elpd_diff']:.1f} ({row['dse']:.1f})",
            "weight": f"{row['weight']:.2f}",
            "high k": row["n_high_k"],
            "WAIC": f"{row['waic']:.0f}",
            "by row": f"{row['conditional_waic']:.0f}",
            "by cell": f"{row['conditional_waic_by_cell']:.0f}",
            "published WAIC": f"{PUBLISHED[name][0]:.0f}",
            "N_super": "{:.0f} ({:.0f}, {:.0f})".format(*row["N_super":"hdi_upper"]),
            "published N_super": "{} ({}, {})".format(*PUBLISHED[name][1:]),
            "R-hat": f"{value['r_hat']:.3f}",
            "ESS": f"{value['ess']:.0f}",
            "divergences": value["divergences"],
            "ok": "yes" if row["ok"] else "no",
            "CPU s": f"{by_name[name].seconds:.0f}",
        }
        rows.append(cells)
    table = pd.DataFrame(rows).astype(str)
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    problems = (f"- {n}: {text}" for n in ranked.index for text in by_name[n].value["problems"])
    return "\n".join([*(f"| {' | '.join(line)} |" for line in lines), "", *problems])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the capture matrix; by default datasets.tiber()")
    parser.add_argument("--priors", nargs="+", choices=ROWS, default=["smooth", "caruso2024"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("build/tiber-models"))
    options = parser.parse_args()

    data = pmx.read_captures(options.data) if options.data else pmx.datasets.tiber()
    for priors in options.priors:
        outcomes = run_tasks(
            [Task(name, partial(fit_one, name, data, priors, options.seed)) for name in PUBLISHED],
            n_jobs=options.jobs,
            folder=options.out / priors,
            design={"data": data.fingerprint, "seed": options.seed, "version": pmx.__version__},
            description=priors,
        )
        if failures := [f"{key} failed. {error}" for key, _, error, _ in outcomes if error]:
            sys.exit("\n".join(failures))
        print(f"\nPriors: {priors}\n\n{markdown(outcomes)}", flush=True)


if __name__ == "__main__":
    main()
