"""Does a default search conclude as one does that runs every model in full?

A model that gets a full run has the same draws in both, so that fit is made only once.
"""

import functools
import os
from pathlib import Path
from unittest import mock

import numpy as np
import runs
from conclusions import KINDS

import pledgermix as pmx
from pledgermix.comparison.pooling import WITHIN_ELPD, WITHIN_ERRORS
from pledgermix.study import effort

DATA = Path(os.environ.get("PLEDGERMIX_DATA", "../shared/data"))
REAL = ["tiber/bottlenoseDolph.csv", "mark/dipper.inp", "peers/microtus_by_sex.csv"]
REAL += [f"peers/{name}.csv" for name in ("possum_feb_day1", "kanha_tigers", "deermouse_esg")]
CLOSED = {"peers/kanha_tigers.csv": [10], "peers/deermouse_esg.csv": [6]}
#: A model is borderline if its distance from the best is within this share of the margin from it.
BORDER = 0.2


def study(case, seed):
    if case in KINDS:
        return KINDS[case](seed)[0]
    return pmx.read_captures(DATA / case, periods=CLOSED.get(case))


def replicate(case, number, seed):
    data, scored, made = study(case, seed), effort.scored, {}

    def once(model, for_fit, prob, file, brief):
        if (key := (str(model.spec), brief)) not in made:
            made[key] = scored(model, for_fit, prob, file, brief)
        return made[key]

    search = functools.partial(pmx.explore, data, random_seed=seed, n_jobs=1, progressbar=False)
    with mock.patch.object(effort, "scored", once):
        usual, full = search(cores=1), search(cores=1, draws=1000)
    ours, theirs = pmx.conclude(usual, None), pmx.conclude(full, None)
    margins = -full["elpd_diff"] / np.maximum(WITHIN_ELPD, WITHIN_ERRORS * full["dse"])
    differing = margins[list(set(ours.models) ^ set(theirs.models))]
    limits = ("estimate", "lower", "upper")
    return {
        "models": len(usual),
        "run in full": int(usual["full_run"].sum()),
        "kept differently, borderline": int((abs(differing - 1) <= BORDER).sum()),
        "kept differently, others": int((abs(differing - 1) > BORDER).sum()),
        "described by the same": ours.model == theirs.model,
    } | {f"{x} off by": abs(getattr(ours, x) / getattr(theirs, x) - 1) for x in limits}


if __name__ == "__main__":
    sizes = dict.fromkeys(KINDS, 2) | dict.fromkeys(REAL, 1)
    found = runs.run(replicate, sizes, {}, runs.options(__doc__, "searches"))
    print(found.groupby("case", observed=True).mean().to_string(float_format="{:.3f}".format))
    print(found.drop(columns="case").astype(float).agg(["mean", "max", "sum"]).T.round(3))
