import warnings

import pytest

import pledgermix as pmx


@pytest.fixture(scope="session")
def quick():
    """Fit a model in a moment, without its warnings."""

    def fit(spec, data, draws=400, tune=300, chains=2, options=None, **model):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pmx.FitWarning)
            return pmx.Model(spec, data, **model).fit(
                draws, tune, chains, random_seed=1, progressbar=False, **options or {}
            )

    return fit


@pytest.fixture(scope="session")
def plain_data():
    values = {"times": 12, "N": 250, "f": 0.5, "phi": 0.85, "p": 0.35}
    return pmx.simulate("[rho, phi, p]", random_seed=0, **values).data


@pytest.fixture(scope="session")
def mixed_data():
    values = {"times": 16, "N": 400, "w": [0.6, 0.4], "f": 0.4, "phi": 0.93, "p": [0.15, 0.7]}
    return pmx.simulate("[rho, phi, p_h]_2", random_seed=0, **values).data


@pytest.fixture(scope="session")
def plain(quick, plain_data):
    return quick("[rho, phi, p]", plain_data, draws=500, chains=4)


@pytest.fixture(scope="session")
def mixed(quick, mixed_data):
    return quick("[rho, phi, p_h]_2", mixed_data, draws=500, chains=4)


@pytest.fixture(scope="session")
def dolphins(quick, shared_data):
    data = pmx.read_captures(shared_data / "tiber" / "bottlenoseDolph.csv")
    return quick("RPT", data, draws=600, tune=400, chains=3, priors="smooth")


@pytest.fixture
def copy_of():
    """A fit whose draws a test may overwrite. Like a loaded fit, it holds no model."""
    return lambda fit: pmx.Fit(fit.idata.copy(deep=True), fit.data, fit.structure, dict(fit.info))
