import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import pledgermix as pmx


def test_effects_are_reported_per_original_unit(small_data):
    spec = "[rho_cov(effort), phi_cov(effort), p_cov(effort, sea)]"
    draws = pmx.Model(spec, small_data).sample_prior(1, random_seed=1).isel(chain=0, draw=0)
    effort, sea = small_data.covariates["effort"].values, small_data.covariates["sea"].values
    lags = small_data.lags() / small_data.lags().mean()

    def slopes(values, *columns):
        design = np.column_stack([np.ones(len(values)), *columns])
        coefficients = np.linalg.lstsq(design, values)[0]
        np.testing.assert_allclose(design @ coefficients, values, atol=1e-9)
        return coefficients[1:]

    used = small_data.surveyed
    assert draws["p_covariate"].values.tolist() == ["effort", "sea[b]", "sea[c]"]
    columns = (effort[used], sea[used] == "b", sea[used] == "c")
    np.testing.assert_allclose(slopes(logit(draws["p"].values[0, used]), *columns), draws["beta_p"])
    survival = logit(np.exp(draws["log_survival"].values[0] / lags))
    np.testing.assert_allclose(slopes(survival, effort[:-1]), draws["beta_phi"])
    arrivals = draws["log_entry"].values[0, 1:] - np.log(lags)
    np.testing.assert_allclose(slopes(arrivals, effort[1:]), draws["beta_rho"])


def test_the_covariates_unit_changes_only_the_coefficient(small_data):
    def draws(data):
        return pmx.Model("[rho, phi, p_cov(effort)]", data).sample_prior(5, random_seed=1)

    minutes = small_data.replace(covariates=small_data.covariates[["effort"]] * 60 + 7)
    np.testing.assert_allclose(draws(minutes)["p"], draws(small_data)["p"])
    np.testing.assert_allclose(draws(minutes)["beta_p"] * 60, draws(small_data)["beta_p"])


def test_a_value_that_is_not_used_may_be_missing(small_data):
    data = small_data.replace(covariates={"x": [1, 2, 3, np.nan, 5, 6, 7, 8]})
    assert np.isfinite(pmx.Model("[rho, phi, p_cov(x)]", data).sample_prior(2)["p"]).all()
    with pytest.raises(pmx.DataError, match="no value at occasion 2019-11-11"):
        pmx.Model("[rho, phi_cov(x), p]", data)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "the data have none"),
        ({"efort": range(8)}, "Did you mean 'efort'"),
        ({"effort": [3] * 8}, "constant"),
        ({"effort": [1, np.inf, 3, 4, 5, 6, 7, 8]}, "no value"),
        ({"effort": ["a", None, "b", "a", "b", "a", "b", "a"]}, "no value"),
        ({"effort": ["1", "2", "3,5", "4", "5", "6", "7", "8"]}, "holds '3,5'"),
        ({"effort": ["calm", "Calm", "rough", "calm"] * 2}, "only in case"),
        ({"effort": pd.date_range("2020", periods=8)}, "holds times"),
    ],
)
def test_bad_covariates(small_data, table, message):
    with pytest.raises(pmx.DataError, match=message):
        pmx.Model("[rho, phi, p_cov(effort)]", small_data.replace(covariates=table))


def test_a_covariate_that_repeats_another(small_data):
    data = small_data.replace(covariates={"a": np.arange(8), "b": 3 - 2 * np.arange(8)})
    with pytest.raises(pmx.DataError, match="follows from the others"):
        pmx.Model("[rho, phi, p_cov(a, b)]", data)


def test_floods_lower_the_dippers_survival(shared_data, quick):
    data = pmx.read_captures(shared_data / "mark" / "dipper.inp")
    data = data.replace(covariates={"flood": [0, 1, 1, 0, 0, 0, 0]})
    survival = quick(pmx.Model("[rho_t, phi_cov(flood), p]", data), draws=1000).survival()["median"]
    np.testing.assert_allclose(survival, [0.61, 0.47, 0.47, 0.61, 0.61, 0.61], atol=0.02)


YEARS = ["2018"] * 3 + ["2019"] * 3 + ["2020"] * 2


def terms(data):
    return list(pmx.Model("[rho, phi, p_cov(x)]", data).pymc_model.coords["p_covariate"])


@pytest.mark.filterwarnings("error::pledgermix.DataWarning")
def test_years_given_as_text_are_a_factor(small_data):
    table = pd.DataFrame({"date": small_data.times.astype(str), "x": YEARS})
    for data in (
        small_data.replace(covariates={"x": YEARS}),
        small_data.with_covariates({"x": YEARS}),
        small_data.with_covariates(table),
    ):
        assert terms(data) == ["x[2019]", "x[2020]"]


def test_other_digits_given_as_text_are_a_factor_with_a_warning(small_data):
    sites = {"x": ["10", "9", "2", "9"] * 2}
    for data in (small_data.replace(covariates=sites), small_data.with_covariates(sites)):
        with pytest.warns(pmx.DataWarning, match="factor with 3 labels"):
            assert terms(data) == ["x[9]", "x[10]"]


@pytest.mark.filterwarnings("error::pledgermix.DataWarning")
def test_numbers_from_a_file_stay_numbers(small_data, tmp_path):
    file = tmp_path / "surveys.csv"
    pd.DataFrame({"date": small_data.times, "x": YEARS}).to_csv(file, index=False)
    assert terms(small_data.with_covariates(file)) == ["x"]
    pd.DataFrame({"date": small_data.times, "x": range(8)}).to_csv(file, index=False)
    assert terms(small_data.with_covariates(pd.read_csv(file, dtype=str))) == ["x"]
    assert terms(small_data.replace(covariates={"x": ["1.5", "2"] * 4})) == ["x"]


@pytest.mark.parametrize("spec", ["[rho, phi_trend, p]", "[rho_trend, phi, p]"])
def test_a_trend_over_one_interval_is_refused_as_such(spec):
    with pytest.raises(pmx.DataError, match="at least two intervals, and the study has 1 interval"):
        pmx.Model(spec, pmx.CaptureData([[1, 1], [1, 0], [0, 1]] * 5))


def test_a_saved_fit_that_gave_text_a_slope_keeps_it(small_data, quick, tmp_path):
    numbers = small_data.replace(covariates={"x": list(map(int, YEARS))})
    fit = quick(pmx.Model("[rho, phi, p_cov(x)]", numbers))
    fit.data = small_data.replace(covariates={"x": YEARS})
    fit.save(tmp_path / "fit.nc")
    assert pmx.load(tmp_path / "fit.nc").model.pymc_model.coords["p_covariate"] == ("x",)
