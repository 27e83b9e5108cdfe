"""Populations of 290 animals on the Tiber study's dates, living in several kinds of society."""

import os
from functools import cache, partial
from pathlib import Path

import numpy as np

import pledgermix as pmx

DATA = Path(os.environ.get("PLEDGERMIX_DATA", Path(__file__).parents[2] / "shared" / "data"))
#: Most pods are small, and a few are large. The mean is 4.3.
SKEWED = [1] * 8 + [2] * 4 + [3, 3, 4, 5, 6, 9, 15, 25]


@cache
def tiber():
    path = DATA / "tiber" / "bottlenoseDolph.csv"
    if not path.is_file():
        raise SystemExit(f"{path} is missing. Set PLEDGERMIX_DATA to the folder that holds it.")
    return pmx.read_captures(path)


def population(transients, stay=6.5, **society):
    """Part-time and resident animals, with or without transients who stay `stay` days.

    By default that is the stay in the paper's simulations.
    """
    times = tiber().times
    lags = np.diff(times).astype(float)
    return pmx.Scenario(
        "RPT",
        times=times,
        N=290,
        w=[0.35, 0.45, 0.2] if transients else [0.0, 0.7, 0.3],
        f=[1 / len(times), 0.5, 0.6],
        arrivals=[np.ones_like(lags), lags, lags],
        phi=[np.exp(-365 / stay), 0.75],
        p=0.22,
        tau_sd=0.5,
        delta=0.8,
        **society,
    )


def in_pods(transients, size, cohesion, random_seed, **more):
    society = {"group_size": size, "cohesion": cohesion, **more} if size != 1 else {}
    return population(transients, **society).simulate(random_seed)


def mixing(random_seed):
    """Pods of about 6 that arrive and leave together, but on a survey 3 in 10 follow another."""
    rng = np.random.default_rng(random_seed)
    data, truth = population(True, group_size=6).simulate(rng)
    animals, p = truth.animals, truth.values["p"]
    pod, kind = animals["group"].to_numpy() - 1, animals["latent_class"].cat.codes.to_numpy()
    y = np.zeros(truth.states.shape, np.int8)
    for t in range(data.n_occasions):
        for g in range(len(p)):
            here = np.flatnonzero((truth.states[:, t] == 1) & (kind == g))
            strays = rng.random(len(here)) < 0.3
            follows = np.where(strays, rng.permutation(pod[here]), pod[here])
            met = rng.random(pod.max() + 1) < p[g, t] / 0.7
            y[here, t] = met[follows] & (rng.random(len(here)) < 0.7)
    return pmx.CaptureData(y[y.any(axis=1)], data.times), truth


#: Each takes a random_seed. The first eight are the main designs.
SOCIETIES = {
    f"{name}{', transients' * transients}": partial(in_pods, transients, size, cohesion)
    for name, size, cohesion in [
        ("alone", 1, None),
        ("3, 0.6", 3, 0.6),
        ("5, 0.8", 5, 0.8),
        ("10, 0.9", 10, 0.9),
    ]
    for transients in (True, False)
} | {
    "alone, two-day transients": lambda random_seed: population(True, 2).simulate(random_seed),
    "skewed sizes": partial(in_pods, True, SKEWED, 0.8),
    "pods that mix": mixing,
    "mothers with calves": partial(in_pods, True, [1, 2, 2], 1.0, photographed=0.95),
}
