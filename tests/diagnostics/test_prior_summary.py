import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.estimates import posterior
from pledgermix.processes.dims import take
from pledgermix.processes.histories import histories_of


@pytest.fixture(scope="module")
def weekly(plain_data):
    return plain_data.replace(times=pd.date_range("2020-01-01", periods=12, freq="W"))


def test_uniform_priors_give_known_quantiles(weekly):
    model = pmx.Model("[rho, phi, p]", weekly, priors="smooth", M=1000)
    result = pmx.prior_summary(model, unit="day", prob=0.5, random_seed=0)
    quantiles = np.array([0.5, 0.25, 0.75])
    np.testing.assert_allclose(result.table.loc["N_super"], 1000 * quantiles, atol=30)
    np.testing.assert_allclose(result.table.loc["stay"], -7 / np.log(quantiles), rtol=0.12)
    np.testing.assert_allclose(result.table.loc["survival"] ** 7, quantiles, atol=0.03)
    assert (result.draws["n_seen"] <= result.draws["N_super"]).all()
    assert "days (50% from" in result.summary


def test_the_papers_prior_expects_transients_to_stay_for_months(weekly):
    model = pmx.Model("RPT", weekly, priors="caruso2024")
    table = pmx.prior_summary(model, draws=2000, random_seed=0).table
    median = -1 / np.log(1 - 0.5**0.5)  # of the stay in years, under Beta(1, 2)
    assert table.loc["stay[transient]", "median"] == pytest.approx(median, rel=0.08)
    assert table.loc["stay[resident]", "median"] > 2 * median


def test_the_chance_of_being_seen_is_the_likelihoods(mixed):
    draws, process = take(posterior.parameters(mixed), slice(5)), mixed.process
    ours = (process.chance_entered(draws) * process.chance_seen(draws)).sum(axis=1)
    np.testing.assert_allclose(ours, process.run_kernel(draws, histories_of(mixed.data))[1])


def test_bad_arguments(plain):
    with pytest.raises(TypeError, match="needs a Model"):
        pmx.prior_summary(plain)
    with pytest.raises(pmx.DataError, match="no dates"):
        pmx.prior_summary(plain.model, unit="day")
    with pytest.raises(ValueError, match="prob"):
        pmx.prior_summary(plain.model, prob=95)
