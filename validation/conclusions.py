"""Does the range of `conclude` hold the truth, on the paper's data and on awkward animals?"""

import numpy as np
import runs
from paper_study import supplied
from scipy import special

import pledgermix as pmx

#: Short, as each data set takes ten fits.
SAMPLER = {"draws": 150, "tune": 150, "chains": 2}
PLAIN = {"times": 15, "N": 300, "f": 0.5, "phi": 0.92, "tau_sd": 0.5}


def continuous(seed):
    """Each animal has its own detection, logit-normal about 0.25 with a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    data, truth = pmx.simulate("M1", **PLAIN, p=0.25, random_seed=rng)
    p = special.expit(
        truth.values["mu"] + truth.values["tau"] + rng.normal(size=(truth.N_super, 1))
    )
    y = (truth.states == 1) & (rng.random(p.shape) < p)
    return pmx.CaptureData(y[y.any(axis=1)], data.times), truth


WRONG = {
    "a shy class": lambda seed: pmx.simulate(
        "[rho_t, phi, p_t+h]_3", **PLAIN, w=[0.3, 0.4, 0.3], p=[0.04, 0.2, 0.55], random_seed=seed
    ),
    "continuous detection": continuous,
    "pods of 5": lambda seed: pmx.simulate(
        pmx.paper_scenario(20), group_size=5, cohesion=0.8, random_seed=seed
    ),
    "low effort": lambda seed: pmx.simulate("M1", **PLAIN | {"N": 600}, p=0.04, random_seed=seed),
}


def replicate(case, number, seed):
    if case in WRONG:
        data, truth = WRONG[case](seed)
        N = truth.N_super
    else:
        data, truth = supplied(int(case.removeprefix("the paper's, T = ")))[number]
        N = truth["N_super"]
    table = pmx.explore(data, **SAMPLER, random_seed=seed, n_jobs=1, cores=1, progressbar=False)
    result = pmx.conclude(table)
    return {
        "seen": data.n_animals / N,
        "covers": result.lower <= N <= result.upper,
        "bias": result.estimate / N - 1,
        "error": abs(result.estimate / N - 1),
        "error of the best": abs(table["N_super"].iloc[0] / N - 1),
        "called low": "likely to be low" in result.summary,
        "c-hat": table.attrs["dispersion"],
        "lower": result.lower / N,
        "upper": result.upper / N,
        "unassumed": result.upper_unassumed / N,
    }


if __name__ == "__main__":
    sizes = {f"the paper's, T = {T}": 25 for T in (10, 20, 30, 40)} | dict.fromkeys(WRONG, 50)
    found = runs.run(replicate, sizes, SAMPLER, runs.options(__doc__, "conclusions"))
    limits = ["lower", "upper", "unassumed"]
    by_case = found.groupby("case")
    table = by_case.mean().assign(**by_case[limits].median(), sets=by_case.size())
    print(table.to_string(float_format="{:.3f}".format), "\nThe three limits are medians.")
    low = found[found["bias"] < -0.1]
    print(f"Of {len(low)} estimates over 10% too low, {low['called low'].sum()} were called low.")
