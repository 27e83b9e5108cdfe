"""The conclusion on five real closed populations of known size, beside Chao's lower bound.

The data are read from more/known/ in the folder that PLEDGERMIX_DATA names, or else in
../shared/data.
"""

import sys

import numpy as np
import pandas as pd
import runs
from societies import DATA

import pledgermix as pmx

FOLDER = DATA / "more" / "known"
POPULATIONS = {
    "Taxis": ("taxicabs_a_frequencies.csv", 420),
    "Golf tees": ("golf_tees.csv", 250),
    "Cottontails": ("cottontails.csv", 135),
    "Stakes, 1977": ("stakes_1977.csv", 150),
    "Stakes, 1978": ("stakes_1978.csv", 150),
}


def histories(file):
    """Those of the animals seen. Where only their numbers of captures are known, days are drawn."""
    table = pd.read_csv(FOLDER / file, dtype={"ch": str})
    if "ch" in table:
        y = np.array([list(text) for text in table["ch"]], int)
        return y[y.any(axis=1)]
    times = np.repeat(table["times"].to_numpy(), table["animals"])
    return np.random.default_rng(0).permuted(np.arange(len(table)) < times[:, None], axis=1)


def chao(y):
    """D + (T - 1) / T × f₁² / 2f₂, where f_k animals were seen k times."""
    (D, T), f = y.shape, np.bincount(y.sum(axis=1))
    return D + (T - 1) / T * f[1] ** 2 / (2 * f[2])


def replicate(case, number, seed):
    file, N = POPULATIONS[case]
    y = histories(file)
    data = pmx.CaptureData(y, periods=[y.shape[1]])
    table = pmx.explore(data, random_seed=seed, n_jobs=1, cores=1, progressbar=False)
    result = pmx.conclude(table)
    row = {"truth": N, "seen": len(y), "Chao": chao(y), "cautious": result.cautious}
    row |= {name: getattr(result, name) for name in ("lower", "estimate", "upper", "model")}
    return row | {
        "safe": table.at[result.model, "ok"],
        "called low": "may be low" in result.summary,
    }


if __name__ == "__main__":
    args = runs.options(__doc__, "known")
    if not FOLDER.is_dir():
        sys.exit(f"{FOLDER} is missing. Set PLEDGERMIX_DATA to the folder that holds it.")
    found = runs.run(replicate, dict.fromkeys(POPULATIONS, 1), {}, args).set_index("case")
    print(found.to_string(float_format="{:.0f}".format))
    for name in ("estimate", "cautious", "Chao"):
        error = found[name] / found["truth"] - 1
        print(f"{name}: mean error {error.abs().mean():.1%}, bias {error.mean():+.1%}")
    held = found["truth"].between(found["lower"], found["upper"])
    print(f"The range holds {held.sum()} of {len(held)}.")
