"""Are abundance, trend and movement right at three sites, of which one joins halfway through?

One site is surveyed on each of 60 uneven dates over four years. The population is stable at each.
"""

import numpy as np
import pandas as pd
import runs
from scipy.linalg import expm

import pledgermix as pmx

SAMPLER = {"draws": 500, "tune": 300, "chains": 2}
SPEC, POOLED, SITES = "[rho_s, phi, p_s, move]", "[rho, phi, p_t]", ["north", "middle", "south"]
#: Moves a year, where those that arrive do so, and the rate of leaving for good.
RATES = np.array([[-1.0, 0.8, 0.2], [0.6, -1.2, 0.6], [0.2, 0.5, -0.7]])
ARRIVING, HAZARD, PRESENT = np.array([0.5, 0.3, 0.2]), 0.2, 300


def scenario(rng):
    days = np.sort(rng.choice(4 * 365, 60, replace=False))
    site = np.where(np.arange(60) < 30, rng.integers(2, size=60), rng.integers(3, size=60))
    # Stable numbers n balance the arrivals: n (HAZARD - RATES) = HAZARD ARRIVING.
    shares = np.linalg.solve((HAZARD * np.eye(3) - RATES).T, HAZARD * ARRIVING)
    N = PRESENT * (1 + -np.expm1(-HAZARD * np.diff(days) / 365).sum())
    return pmx.Scenario(
        SPEC,
        times=pd.Timestamp("2019-01-01") + pd.to_timedelta(days, "D"),
        states=SITES,
        state_effort=np.eye(3)[site].T,
        N=round(N),
        f=PRESENT / N,
        phi=np.exp(-HAZARD),
        p=0.25,
        beta_p={"state[middle]": -0.4, "state[south]": 0.4},
        move=expm(RATES),
        state_share=shares,
        arrival_share=ARRIVING,
    )


def _called(trend):
    return ~trend["p_decline"].between(0.025, 0.975)


def replicate(case, number, seed):
    rng = np.random.default_rng(seed)
    data, truth = scenario(rng).simulate(rng)
    model = pmx.Model(SPEC if case == "sites" else POOLED, data)
    fit = model.fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    codes, trend = fit.diagnostics().codes, fit.trend()
    found = {
        "N_super covered": runs.covers(fit.abundance().iloc[0], truth.N_super),
        "called changing": _called(trend).iloc[0],
        "trend": trend["median"].iloc[0],
        "R-hat > 1.05": fit.summary()["r_hat"].max() > 1.05,
        "misfit": "misfit" in codes,
        "warned of sites or moves": bool({"sites", "moves"} & set(codes)),
    }
    if case != "sites":
        return found
    for name, options in {"by year": ("year", "mean"), "over the study": (None, "ever")}.items():
        pair = (x.abundance(options[0], measure=options[1], states=True) for x in (fit, truth))
        found[f"sites covered, {name}"] = runs.covers(*pair).mean()
    return found | {
        "moves covered": runs.covers(fit.summary(["move"]), truth.values["move"].ravel()).mean(),
        "a site called changing": _called(fit.trend(states=True)).mean(),
    }


if __name__ == "__main__":
    options = runs.options(__doc__, "sites")
    fits = runs.run(replicate, {"sites": 50, "pooled": 50}, SAMPLER, options)
    table = fits.groupby("case").mean().assign(sets=fits.groupby("case").size())
    print(table.T.to_string(float_format="{:.3g}".format, na_rep=""))
