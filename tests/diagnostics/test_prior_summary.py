import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.diagnostics.prior_predictive import chance_seen
from pledgermix.processes.jolly_seber.arrays import histories_of, run_forward


@pytest.fixture(scope="module")
def weekly(plain_data):
    return plain_data.replace(times=pd.date_range("2020-01-01", periods=12, freq="W"))


def test_uniform_priors_give_known_quantiles(weekly):
    model = pmx.Model("[rho, phi, p]", weekly, M=1000)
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
    draws = mixed._parameters().take(slice(5))
    entered = np.exp(draws.log_w) * np.exp(draws.log_b).sum(axis=-1)
    ours = (entered * chance_seen(draws.log_b, draws.log_phi, draws.p)).sum(axis=1)
    np.testing.assert_allclose(ours, run_forward(draws, histories_of(mixed.data)).seen)


def test_bad_arguments(plain):
    with pytest.raises(TypeError, match="needs a Model"):
        pmx.prior_summary(plain)
    with pytest.raises(pmx.DataError, match="no dates"):
        pmx.prior_summary(plain.model, unit="day")
    with pytest.raises(ValueError, match="prob"):
        pmx.prior_summary(plain.model, prob=95)
