"""How near is the estimate of `conclude` to the truth, and does its range hold it?

Each search's table is stored with its draws, so --tables-only scores it under today's code.
"""

from functools import partial

import numpy as np
import pandas as pd
import runs

import pledgermix as pmx

#: Short, as each data set takes nine fits.
SAMPLER = {"draws": 200, "tune": 200, "chains": 2}
SETS = 18
OPEN = {"times": 12, "N": 300, "f": 0.5, "phi": 0.9}
CLOSED = {"times": 8, "periods": [8], "N": 200}
DETECTION = {
    "all alike": lambda rng, n: np.full(n, 0.25),
    "two kinds": lambda rng, n: rng.choice([0.15, 0.5], n, p=[0.6, 0.4]),
    "a shy class": lambda rng, n: rng.choice([0.04, 0.2, 0.55], n, p=[0.3, 0.4, 0.3]),
    "Beta(1.5, 4)": lambda rng, n: rng.beta(1.5, 4, n),
}


def with_detection(draw, closed, seed):
    """Each animal has its own detection, whose logit varies between surveys with an sd of 0.5."""
    rng = np.random.default_rng(seed)
    spec, values = ("[p]", CLOSED) if closed else ("[rho, phi, p]", OPEN)
    data, truth = pmx.simulate(spec, **values, p=0.5, random_seed=rng)
    own = draw(rng, truth.N_super)[:, None]
    odds = own / (1 - own) * np.exp(rng.normal(0, 0.5, data.n_occasions))
    y = (truth.states == 1) & (rng.random(odds.shape) < odds / (1 + odds))
    return pmx.CaptureData(y[y.any(axis=1)], data.times, periods=data.periods), truth


def simulated(source, seed, **values):
    return pmx.simulate(source, **values, random_seed=seed)


KINDS = {f"the paper's, T = {T}": partial(simulated, pmx.paper_scenario(T)) for T in (20, 30)}
for design in ("open", "closed"):
    for name, draw in DETECTION.items():
        KINDS[f"{design}, {name}"] = partial(with_detection, draw, design == "closed")
KINDS["pods of 5"] = partial(simulated, pmx.paper_scenario(20), group_size=5, cohesion=0.8)
KINDS["low effort"] = partial(simulated, "M1", **OPEN | {"N": 600}, p=0.05, tau_sd=0.5)


def replicate(case, number, seed):
    data, truth = KINDS[case](seed)
    alone = {"n_jobs": 1, "cores": 1, "progressbar": False}
    table = pmx.explore(data, **SAMPLER, random_seed=seed, **alone)
    return {"N": truth.N_super, "table": table.to_dict("split"), "attrs": table.attrs}


def scored(stored):
    table = pd.DataFrame(**stored["table"])
    table.attrs = stored["attrs"]
    N, result = stored["N"], pmx.conclude(table, None)
    return {
        "seen": stored["attrs"]["study"]["seen"] / N,
        "covers": result.lower <= N <= result.upper,
        "bias": result.estimate / N - 1,
        "error": abs(result.estimate / N - 1),
        "bias of cautious": result.cautious / N - 1,
        "error of cautious": abs(result.cautious / N - 1),
        "called low": "may be low" in result.summary,
        "lower": result.lower / N,
        "upper": result.upper / N,
    }


if __name__ == "__main__":
    design = SAMPLER | {"stored": "tables"}
    stored = runs.run(
        replicate, dict.fromkeys(KINDS, SETS), design, runs.options(__doc__, "conclusions")
    )
    found = pd.DataFrame([scored(row) for _, row in stored.iterrows()])
    for by in (stored["case"], ["all"] * len(found)):
        groups = found.groupby(pd.Series(by))
        table = groups.mean().assign(**groups[["lower", "upper"]].median(), sets=groups.size())
        print(table.to_string(float_format="{:.3f}".format))
    print("The two limits are medians.")
    for said, own in found.groupby("called low"):
        print(
            f"{'Called' if said else 'Not called'} low: {len(own)} estimates, with a bias of "
            f"{own['bias'].mean():.1%}. {(own['bias'] < -0.1).sum()} were over 10% too low."
        )
