import copy

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.fit.run import fit_once


@pytest.fixture(scope="session")
def data():
    """Easily seen residents among short stayers, with losses and an occasion without a survey."""
    rng, n, T = np.random.default_rng(4), 140, 8
    resident = rng.random(n) < 0.4
    entry = np.where(resident, 0, rng.integers(T, size=n))[:, None]
    stay = rng.geometric(np.where(resident, 0.08, 0.6))[:, None]
    present = (entry <= np.arange(T)) & (np.arange(T) < entry + stay)
    surveyed = np.arange(T) != 3
    y = present & surveyed & (rng.random((n, T)) < np.where(resident, 0.8, 0.4)[:, None])
    y = y[y.any(axis=1)]
    return pmx.CaptureData(
        y.astype(int),
        times=pd.date_range("2020-01-01", periods=T, freq="QS"),
        lost=rng.random(len(y)) < 0.1,
        surveyed=surveyed,
    )


@pytest.fixture(scope="session")
def quick():
    def fit(spec, data, draws=250, **options):
        return fit_once(pmx.Model(spec, data, **options), draws, 250, 2, 1, False, {})

    return fit


@pytest.fixture(scope="session")
def fits(data, quick):
    specs = {"plain": "[rho, phi, p]", "two": "[rho_h, phi_h, p_h]_2", "time": "[rho_t, phi, p_t]"}
    return {name: quick(spec, data, M=400) for name, spec in specs.items()}


@pytest.fixture
def altered():
    """A copy of a fit with other draws or data."""

    def alter(fit, *, idata=None, data=None):
        idata = fit.idata if idata is None else idata
        return pmx.Fit(idata, data or fit.data, fit.structure, copy.deepcopy(fit.info))

    return alter
