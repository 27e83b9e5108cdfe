"""Do the intervals hold the truth in robust designs and closed studies, with traits and stopover?

The first cases are drawn from the model that is fitted. The others break its assumptions.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import runs

import pledgermix as pmx

SAMPLER = {"draws": 400, "tune": 250, "chains": 2}
LONGER = {"draws": 900, "tune": 400, "chains": 4}
ROBUST = {"times": 24, "periods": [4] * 6, "N": 300, "f": 0.5, "phi": 0.85, "p": 0.3}
OPEN = {"times": 10, "N": 500, "f": 0.4, "phi": 0.8, "p": 0.3}
MARKOVIAN = "[rho_t, phi, p_period, gamma_m]"
MOVES = ROBUST | {"tau_sd": 0.3, "gamma": 0.25, "gamma_stay": 0.55}
STOPOVER = {"times": 20, "N": 400, "p": 0.35, "phi": np.exp(-1 / 4), "f": 0.15, "settled": 0.5}
_GAMMAS = ("gamma", "gamma_stay")
_rng = np.random.default_rng(0)
NORMAL, SKEWED = _rng.normal(200, 20, 5000), _rng.lognormal(np.log(200), 0.35, 5000)
SEXES = np.resize(["F", "F", "M", "F", "M"], 5000)


class Case(NamedTuple):
    spec: str
    draw: Callable  # from a random generator to the data and the true values


def simulated(spec, values, rng, blank=None):
    data, truth = pmx.simulate(spec, random_seed=rng, **values)
    if blank:
        missing = rng.random(data.n_animals) < blank(data.y.sum(axis=1))
        data = data.replace(traits=data.traits.assign(sex=data.traits["sex"].mask(missing)))
    true = {"N_super": truth.N_super, **truth.values}
    if "stay_shape" in true:
        true["mean stay"] = -1 / np.log(true.pop("phi"))
    return data, true


def own(spec, values, **options):
    return Case(spec, partial(simulated, spec, values, **options))


def by_size(sizes, effect):
    values = OPEN | {"traits": {"size": sizes}, "beta_p": {"size": effect}}
    return own("[rho_t, phi, p_cov(size)]", values)


def by_sex(blank):
    values = OPEN | {"traits": {"sex": SEXES}, "beta_p": {"sex[M]": 1.0}}
    return own("[rho_t, phi, p_cov(sex)]", values, blank=blank)


def open_within_periods(rng):
    """Animals come and go every day, and each period lasts a tenth of the time between two."""
    times = (np.arange(6)[:, None] + np.arange(4) / 30).ravel()
    values = {"times": times, "N": 300, "f": 0.5, "phi": 0.7, "p": 0.3}
    data, true = simulated("[rho, phi, p]", values, rng)
    return data.with_periods([4] * 6), true


def away_at_the_start(rng):
    """A steady population is followed for six periods, and only then surveyed for six more."""
    values = MOVES | {"times": 48, "periods": [4] * 12, "N": 530, "f": 1 / (1 + 11 * 0.15)}
    data, true = simulated(MARKOVIAN, values, rng)
    return data.select(start=6.5), {"trend": 1.0} | {k: true[k] for k in ("phi", *_GAMMAS)}


def steady_stream(rng):
    """Birds arrive at any moment, from long before the study, and stay for a gamma time."""
    arrival = rng.uniform(-30, 19, 900)
    present = (arrival[:, None] <= np.arange(20)) & (
        np.arange(20) < (arrival + rng.gamma(4, 1, 900))[:, None]
    )
    y = present & (rng.random(present.shape) < 0.35)
    data = pmx.CaptureData(y[y.any(axis=1)].astype(int))
    return data, {"N_super": present.any(axis=1).sum(), "mean stay": 4.0}


TWO_CLASSES = {"w": [0.4, 0.6], "phi": [0.6, 0.9], "p": [0.2, 0.45], "N": 400}
BOTH = {"traits": {"size": NORMAL, "sex": SEXES}, "beta_p": {"size": 0.03, "sex[M]": 0.7}}
TRUE = {
    "random emigration": own(
        "[rho_t, phi, p_period, gamma]", ROBUST | {"tau_sd": 0.3, "gamma": 0.3}
    ),
    "Markovian emigration": own(MARKOVIAN, MOVES),
    "Markovian, two classes": own("[rho_t, phi_h, p_period+h, gamma_m]_2", MOVES | TWO_CLASSES),
    "lasting response": own("[rho_t, phi, p_b]", ROBUST | {"beta_b": 0.7}),
    "response in a period": own("[rho_t, phi, p_b(period)]", ROBUST | {"beta_b": -0.5}),
    "closed, response": own(
        "[p_b]", {"times": 8, "periods": [8], "N": 200, "p": 0.25, "beta_b": 0.7}
    ),
    "closed, two classes": own(
        "[p_h]_2", {"times": 10, "periods": [10], "N": 300, "w": [0.6, 0.4], "p": [0.15, 0.5]}
    ),
    "size": by_size(NORMAL, 0.04),
    "sex, a third missing": by_sex(lambda captures: 1 / 3),
    "size and sex, a third missing": own(
        "[rho_t, phi, p_cov(sex, size)]", OPEN | BOTH, blank=lambda captures: 1 / 3
    ),
    **{
        f"stopover, shape {shape}": own("[rho_t, phi_a, p]", STOPOVER | {"stay_shape": shape})
        for shape in (0.7, 1, 3)
    },
}
BROKEN = {
    "groups of 6": own(MARKOVIAN, MOVES | {"group_size": 6, "cohesion": 0.7}),
    "open within periods": Case("[rho_t, phi, p]", open_within_periods),
    "away at the start": Case(MARKOVIAN, away_at_the_start),
    "emigration left out": Case("[rho_t, phi, p_period]", partial(simulated, MARKOVIAN, MOVES)),
    "classes in p left out": Case(
        "[rho_t, phi, p, gamma]",
        partial(
            simulated,
            "[rho_t, phi, p_h, gamma]_2",
            ROBUST | {"w": [0.5, 0.5], "p": [0.12, 0.45], "gamma": 0.3},
        ),
    ),
    "skewed size": by_size(SKEWED, 0.012),
    "often seen, often sexed": by_sex(lambda captures: 0.6**captures),
    "steady stream, gamma stays": Case("[rho_t, phi_a, p]", steady_stream),
}
CASES = TRUE | BROKEN
SHOWN = ["N_super", "phi", "gamma", "gamma_stay", "beta_b", "beta_p", "stay_shape"]
SHOWN += ["mean stay", "trend"]


def replicate(case, number, seed):
    spec, draw = CASES[case]
    data, true = draw(np.random.default_rng(seed))
    sampler = SAMPLER | (LONGER if case == "Markovian, two classes" else {})
    fit = pmx.Model(spec, data).fit(**sampler, random_seed=seed, progressbar=False, cores=1)
    codes = set(fit.diagnostics().codes)
    row = {"c_hat": fit.dispersion, "unconverged": bool(codes & {"r_hat", "modes"})}
    row["warned"] = bool(codes & {"misfit", "dependence", "missing_traits", "unbounded"})
    for name in (name for name in SHOWN if name in true):
        ask = {"mean stay": fit.stay, "trend": fit.trend}.get(name)
        if ask or name in fit.idata["posterior"]:
            # Of several values the last counts: that of the residents, or the effect of size.
            found = (ask() if ask else fit.summary(name)).iloc[-1]
            value = float(np.ravel(true[name])[-1])
            row[f"covers {name}"] = float(runs.covers(found, value))
            row[f"bias {name}"] = found["median"] / value - 1
    return row


if __name__ == "__main__":
    args = runs.options(__doc__, "processes")
    sizes = dict.fromkeys(TRUE, 100) | dict.fromkeys(BROKEN, 50)
    by_case = runs.run(replicate, sizes, SAMPLER, args).groupby("case")
    means = by_case.mean()
    tables = {"The fits": means[["c_hat", "warned", "unconverged"]].assign(n=by_case.size())}
    for kind, title in (("covers", "Coverage of 95% intervals"), ("bias", "Mean relative error")):
        tables[title] = pd.DataFrame({name: means.get(f"{kind} {name}") for name in SHOWN})
    for title, table in tables.items():
        print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}")
