"""Small fits of awkward studies, made once for the tests of figures and reports."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pledgermix as pmx

HOSTILE = ["<b>x</b>", "=1+1", r"$\frac$", "_hidden"]


def study(n, T, *, dates=True, seed=0, unsurveyed=(), **fields):
    """Up to `n` animals of two kinds, which come and go."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(-T // 3, T, n)
    exit = entry + rng.exponential(T / 2, n)
    t = np.arange(T)
    p = rng.choice([2 / T, min(0.7, 12 / T)], n)[:, None]
    y = (rng.random((n, T)) < p) & (t >= entry[:, None]) & (t <= exit[:, None])
    surveyed = ~np.isin(t, unsurveyed)
    y &= surveyed
    times = pd.Timestamp("2018-05-01") + pd.to_timedelta(rng.integers(3, 60, T).cumsum(), "D")
    y = y[y.any(axis=1)].astype(int)
    return pmx.CaptureData(y, times=times if dates else None, surveyed=surveyed, **fields)


def fitted(spec, data, draws=60, tune=80, chains=2, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmx.FitWarning)
        return pmx.Model(spec, data, **options).fit(draws, tune, chains, 1, progressbar=False)


@cache
def plain():
    """One class on 7 undated occasions, sampled well."""
    return fitted("[rho, phi, p]", study(250, 7, dates=False), draws=800, tune=400, chains=4)


@cache
def long():
    """Two classes on 200 dates, some without a survey."""
    return fitted("[rho, phi, p_t+h]_2", study(150, 200, unsurveyed=[50, 51, 120]))


@cache
def rpt():
    """Three classes over three years, sampled too briefly to pass the diagnostics."""
    return fitted("RPT", study(200, 30))


@cache
def five():
    """Five classes whose survival varies in time."""
    return fitted("[rho, phi_t+h, p]_5", study(120, 7, dates=False), draws=30, tune=40)


@cache
def hostile():
    """A few animals with losses, whose ids, classes and covariate are markup or formulas."""
    data = study(40, 8)
    D, names = data.n_animals, [r"$\frac$", "<i>y</i>", "=2+2"]
    data = data.replace(
        ids=[*HOSTILE, *(f"animal {i}" for i in range(len(HOSTILE), D))],
        lost=np.arange(D) == 5,
        known_class=[1, 2, 3] + [None] * (D - 3),
        class_names=names,
        covariates={"sea": ["<u>calm</u>", r"$\rough$"] * 4, "effort": 40.0 * np.arange(8) ** 1.1},
        notes=["<script>alert(1)</script>"],
    )
    return fitted("[rho, phi_h, p_cov(sea, effort)]_3", data)


@cache
def robust():
    """Five dated periods with emigration, a response, a trend, a covariate and a hostile trait."""
    days = [f"{year}-06-{day}" for year in (2015, 2016, 2018, 2019, 2020) for day in (10, 13, 17)]
    design = {"times": pd.to_datetime(days), "periods": "year", "traits": {"sex": HOSTILE[:3] * 9}}
    values = {"N": 200, "f": 0.5, "phi": 0.8, "p": 0.4, "gamma": 0.3}
    values["beta_p"] = {"sex[<b>x</b>]": 0.5, "sex[=1+1]": -0.5}
    data, _ = pmx.simulate("[rho, phi, p_cov(sex), gamma]", random_seed=1, **design, **values)
    traits = data.traits.copy()
    traits.iloc[::10, 0] = None
    sea = np.repeat(["rough", "calm", "rough", "calm", "flat"], 3)
    data = data.replace(traits=traits, covariates={"sea": sea, "effort": np.arange(15.0) % 4})
    spec = "[rho_cov(sex), phi_trend, p_b+cov(effort, sex), gamma_m+cov(sea)]"
    return fitted(spec, data, dispersion=1)


@cache
def closed():
    """A closed study in which heavier animals are easier to catch."""
    design = {"times": 6, "periods": [6], "traits": {"weight": np.linspace(10, 30, 9)}}
    values = {"N": 80, "p": 0.3, "beta_p": {"weight": 0.1}}
    data, _ = pmx.simulate("[p_cov(weight)]", random_seed=1, **design, **values)
    return fitted("[p_cov(weight)]", data, dispersion=1)


@cache
def stopover():
    """Stays of much the same length."""
    values = {"N": 400, "f": 0.2, "phi": 0.75, "stay_shape": 4, "p": 0.7}
    data, _ = pmx.simulate("[rho, phi_a, p]", times=10, random_seed=1, **values)
    return fitted("[rho, phi_a, p]", data, dispersion=1)
