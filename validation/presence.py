"""Are the chances of `presence` calibrated, and what does that rest on?

The data are those of trends.py, whose long stayers arrive steadily through the winters.
"""

import numpy as np
import pandas as pd
import runs
from trends import SAMPLER, STEADY, scenario

import pledgermix as pmx

#: Arrivals grow with the interval for long stayers, and not for transients. There are no bursts.
TOLD = {"kappa": pmx.Prior("Normal", mu=[0, 1, 1], sigma=0.05)}
TOLD["sigma"] = pmx.Prior("HalfNormal", sigma=0.05)
CASES = ("one class, steady arrivals", "RPT, drawn as it expects", "RPT, steady", "RPT, told so")
BINS = 5


def from_its_own_schedule(times, rng):
    """RPT whose schedules of arrival are drawn from the default priors."""
    lags = np.diff(times).astype(float)
    kappa, sigma = rng.normal(0.5, 0.5, (3, 1)), abs(rng.normal(0, 1.5, (3, 1)))
    arrivals = (lags / lags.mean()) ** kappa * np.exp(sigma * rng.normal(size=(3, len(lags))))
    values = {"w": [0.6, 0.25, 0.15], "f": [0.03, 0.5, 0.5], "phi": [0.01**12, 0.8], "p": 0.3}
    return pmx.Scenario(
        "RPT", times=times, N=1100, arrivals=arrivals, **values, tau_sd=0.5, delta=0.6
    )


def replicate(case, number, seed):
    rng, world = np.random.default_rng(seed), scenario(STEADY[:5], 1.0, {})
    times = world.simulate(0).data.times
    if case == CASES[0]:
        world = pmx.Scenario("[rho, phi, p]", times=times, N=450, f=0.5, phi=0.8, p=0.12)
    elif case == CASES[1]:
        world = from_its_own_schedule(times, rng)
    data, truth = world.simulate(rng)
    model = pmx.Model(world.spec, data, priors=TOLD if case == CASES[3] else None)
    chance = model.fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1).presence("year")
    states = truth.states[pd.Index(truth.animals["id"]).get_indexer_for(chance.index)]
    there = np.column_stack([(states[:, times.year == year] == 1).any(axis=1) for year in chance])
    said = chance.to_numpy()
    fifth = (BINS * said[said < 1]).astype(int)
    return {
        "counts": [np.bincount(fifth, x, BINS) for x in (None, said[said < 1], there[said < 1])]
    }


if __name__ == "__main__":
    fits = runs.run(
        replicate,
        dict.fromkeys(CASES, 60) | {CASES[1]: 180},
        SAMPLER,
        runs.options(__doc__, "presence"),
    )
    for case, own in fits.groupby("case"):
        n, said, true = np.sum(own["counts"].tolist(), axis=0)
        table = pd.DataFrame({"cases": n, "chance": said / n, "present": true / n})
        print(f"\n{case}, by fifths of the chance:\n{table.round(3)}")
