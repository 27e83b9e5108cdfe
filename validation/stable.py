"""Is the trend right where animals are lost on capture, or are away for years on end?

But for one case the animals are simulated here, one by one, and have lived at the site for 60 years
before the study. So the start of the study is not made to suit the model.
"""

import numpy as np
import runs
from scipy.optimize import brentq

import pledgermix as pmx
from pledgermix.estimates import course

#: Long, as survival and the chance of staying away are hard to tell apart.
SAMPLER = {"draws": 900, "tune": 300, "chains": 2}
MARKOV = {"phi": 0.95, "gamma": 0.15, "gamma_stay": 0.85, "surveys": 3, "years": 6}
LOSSES = {"phi": 0.9, "loss": 0.3, "years": 8}
CASES = {
    "stable, with losses": ("[rho, phi, p]", LOSSES | {"arrivals": 120, "always": True}),
    "falling by losses": ("[rho, phi, p]", LOSSES | {"arrivals": 50}),
    "gamma_m": ("[rho, phi, p, gamma_m]", MARKOV | {"arrivals": 50}),
    "gamma_m, entry by time": ("[rho_t, phi, p, gamma_m]", MARKOV | {"arrivals": 50}),
    "gamma_m, by pmx.simulate": ("[rho, phi, p, gamma_m]", None),
}
P, BEFORE = 0.5, 60


def simulate(rng, arrivals, phi, years, surveys=1, loss=0, always=False, gamma=0, gamma_stay=0):
    """With `always`, animals were also lost in the years before the study."""
    born = np.repeat(np.arange(-BEFORE, years), rng.poisson(arrivals, BEFORE + years))
    alive, away, lost = np.zeros((3, len(born)), bool)
    y = []
    for year in range(-BEFORE, years):
        alive = (alive & (rng.random(len(born)) < phi)) | (born == year)
        away = (rng.random(len(born)) < np.where(away, gamma_stay, gamma)) & (born < year)
        for _ in range(surveys if year >= 0 or always else 0):
            seen = alive & ~away & (rng.random(len(born)) < P)
            removed = seen & (rng.random(len(born)) < loss)
            alive, lost = alive & ~removed, lost | (removed & (year >= 0))
            y += [seen] * (year >= 0)
    y = np.column_stack(y)
    data = pmx.CaptureData(y[y.any(axis=1)], lost=lost[y.any(axis=1)])
    return data.with_periods([surveys] * years) if surveys > 1 else data


def true_factor(arrivals, phi, years, loss=0, always=False, **_):
    """The steady factor whose curve has the mean time of the expected numbers."""
    if always or not loss:
        return 1.0
    numbers, t = [arrivals / (1 - phi)], np.arange(years)
    for _ in t[1:]:
        numbers.append(numbers[-1] * (1 - P * loss) * phi + arrivals)
    return brentq(lambda x: np.average(t, weights=x**t) - np.average(t, weights=numbers), 0.5, 2)


def replicate(case, number, seed):
    spec, values = CASES[case]
    if values:
        data, factor = simulate(np.random.default_rng(seed), **values), true_factor(**values)
    else:
        rates = {name: MARKOV[name] for name in ("phi", "gamma", "gamma_stay")}
        design = {"times": 18, "periods": [3] * 6, "N": 1250, "f": 0.8, "p": P}
        data, factor = pmx.simulate(spec, **design, **rates, random_seed=seed).data, 1.0
    fit = pmx.Model(spec, data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    trend = fit.trend().iloc[0]
    return {
        "true": factor,
        "factor": trend["median"],
        "covers": runs.covers(trend, factor),
        "p_decline > 0.95": trend["p_decline"] > 0.95,
        "not steady": course.turn(fit) is not None,
        "fieldwork doubted": bool(course.marking_shift(fit) or course.resighting_shift(fit)),
        "misfit": "misfit" in fit.diagnostics().codes,
        "R-hat > 1.05": fit.summary()["r_hat"].max() > 1.05,
    }


if __name__ == "__main__":
    fits = runs.run(replicate, dict.fromkeys(CASES, 60), SAMPLER, runs.options(__doc__, "stable"))
    table = fits.groupby("case").mean().assign(sets=fits.groupby("case").size())
    print(table.to_string(float_format="{:.3f}".format))
