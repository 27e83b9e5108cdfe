import gc
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import settings

import pledgermix as pmx

os.environ["PLEDGERMIX_STRICT"] = "1"  # a crash after sampling is an error, and not a warning
gc.set_threshold(100_000, 10, 100)  # full collections, over all that is imported, are slow
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PLEDGERMIX_DATA", default))
    if not folder.is_dir():
        pytest.skip("the real data sets are missing: set PLEDGERMIX_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def small_data():
    """60 arbitrary histories on 8 uneven dates, with a loss, a missed survey and covariates."""
    rng = np.random.default_rng(1)
    dates = pd.Timestamp("2019-10-01") + pd.to_timedelta([0, 9, 40, 41, 130, 200, 470, 480], "D")
    covariates = pd.DataFrame({"effort": rng.uniform(2, 9, 8), "sea": list("abcabcab")})
    return reference.random_data(rng, 60, 8, losses=True, gap=3, times=dates, covariates=covariates)


@pytest.fixture(scope="session")
def quick():
    """Fit a model with few draws, for tests that do not ask whether it converged."""

    def fit(model, **options):
        settings = {"draws": 150, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pmx.FitWarning)
            return model.fit(**settings | options)

    return fit
