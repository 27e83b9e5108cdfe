"""Are trends and forecasts right? Five years are fitted, and one held out."""

import numpy as np
import pandas as pd
import runs

import pledgermix as pmx
from pledgermix.estimates import course

SAMPLER = {"draws": 250, "tune": 150, "chains": 2}
STEADY, THINNING = (8,) * 6, (14, 11, 8, 5, 4, 4)
#: The surveys in each summer, the true factor a year, and the society.
CASES = {
    "steady effort": (STEADY, 1.0, {}),
    "thinning effort": (THINNING, 1.0, {}),
    "pods of 5": (STEADY, 1.0, {"group_size": 5, "cohesion": 0.8}),
    "declining": (STEADY, 0.85, {}),
}


def scenario(surveys, factor, society):
    """200 animals at the start, of which 20 are transients. Arrivals give the stated factor."""
    days = np.concatenate([365 * k + np.linspace(0, 140, n).round() for k, n in enumerate(surveys)])
    phi = np.array([0.01**12, 0.8, 0.8])
    present = np.outer([20, 110, 70], factor ** (days / 365))
    staying = present[:, :-1] * phi[:, None] ** (np.diff(days) / 365)
    entries = np.column_stack([present[:, 0], present[:, 1:] - staying])
    M = 6000  # a third of these rows each may enter, so that the numbers vary freely
    waiting = M / 3 - (entries.cumsum(axis=1) - entries)
    times = pd.Timestamp("2020-05-01") + pd.to_timedelta(days, unit="D")
    values = {"w": [1 / 3] * 3, "phi": phi, "p": 0.3, "tau_sd": 0.5, "delta": 0.6}
    return pmx.Scenario("RPT", times=times, M=M, rho=entries / waiting, **values, **society)


def replicate(case, number, seed):
    surveys, factor, society = CASES[case]
    everything, truth = scenario(surveys, factor, society).simulate(seed)
    data, later = everything.select(end="2024"), everything.times[everything.times.year == 2025]
    fit = pmx.Model("RPT", data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    trend = fit.trend().iloc[0]
    forecast = fit.forecast(later)
    mean = fit.abundance("year", measure="mean")
    return {
        "factor": trend["median"],
        "covers": runs.covers(trend, factor),
        "p_decline > 0.95": trend["p_decline"] > 0.95,
        "forecast covers": runs.covers(forecast, truth.abundance("occasion")[later]).mean(),
        "mean covers": runs.covers(mean, truth.abundance("year", measure="mean")[:5]).mean(),
        "not steady": course.turn(fit) is not None,
        "marking doubted": bool(course.marking_shift(fit)),
    }


if __name__ == "__main__":
    fits = runs.run(replicate, dict.fromkeys(CASES, 100), SAMPLER, runs.options(__doc__, "trends"))
    table = fits.groupby("case").mean().assign(sets=fits.groupby("case").size())
    print(table.to_string(float_format="{:.3f}".format))
