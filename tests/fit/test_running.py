import numpy as np
import pytest

import pledgermix as pmx
from pledgermix.fit import run


def test_one_seed_fixes_every_draw(fit, quick):
    again = quick(fit.model, cores=1)
    for group in ("posterior", "prior", "membership"):
        assert again.idata[group].equals(fit.idata[group])
    assert not np.array_equal(quick(fit.model, random_seed=2).draws("N"), fit.draws("N"))


def test_a_run_without_a_seed_records_one(fit, quick):
    first = quick(fit.model, random_seed=None, draws=10)
    again = quick(fit.model, random_seed=first.info["seed"], draws=10)
    np.testing.assert_array_equal(first.draws("N"), again.draws("N"))


def test_the_time_unit_changes_no_estimate(fit, quick):
    daily = quick(fit.model.replace(time_unit="day"))
    np.testing.assert_array_equal(daily.draws("N"), fit.draws("N"))
    np.testing.assert_allclose(daily.draws("phi") ** 365, fit.draws("phi"), rtol=1e-9)


def test_covariates_and_labels_that_are_not_used_change_no_draw(fit, quick):
    bare = fit.data.replace(covariates=None, known_class=[None] * 60)
    assert quick(fit.model.replace(data=bare)).idata.posterior.equals(fit.idata.posterior)


@pytest.fixture(scope="module")
def half_seen():
    """About half of 300 animals, so that 200 rows are far too few."""
    return pmx.simulate("[rho, phi, p]", times=8, N=300, f=0.5, phi=0.8, p=0.2, random_seed=1)[0]


def test_an_automatic_M_that_binds_is_raised(half_seen, quick, monkeypatch):
    monkeypatch.setattr("pledgermix.model.model.default_M", lambda data: 200)
    fit = quick(pmx.Model("M1", half_seen))
    assert (fit.info["first_M"], fit.M) == (200, 1000)
    assert np.quantile(fit.draws("N_super"), 0.05) > 200


def test_a_given_M_that_binds_is_kept_and_warned_of(half_seen):
    with pytest.warns(pmx.FitWarning) as caught:
        fit = pmx.Model("M1", half_seen, M=200).fit(300, random_seed=1, progressbar=False)
    assert fit.M == 200
    assert "M" in fit.diagnostics().codes
    assert [str(warning.message) for warning in caught] == list(fit.diagnostics().problems)


def test_a_default_run_that_mixes_poorly_is_repeated(small_data, quick, monkeypatch):
    model = pmx.Model("[rho, phi, p]", small_data)
    assert quick(model, draws=1000).info["thin"] == 1
    monkeypatch.setattr(run, "TARGET_ACCEPT", 0.05)
    repeated = quick(model, draws=1000)
    assert repeated.info["thin"] == 4
    assert repeated.idata.posterior["N_super"].shape == (2, 1000)
    assert repeated.diagnostics().ok
    assert quick(model, draws=1000, target_accept=0.05).info["thin"] == 1


def test_no_pointwise_group_for_huge_data(fit, quick, monkeypatch):
    monkeypatch.setattr(run, "MAX_STORED_POINTWISE", 100)
    assert "log_likelihood" not in quick(fit.model, draws=10).idata.children


@pytest.mark.parametrize(
    "bad", [{"draws": 0}, {"chains": 1.5}, {"random_seed": -1}, {"target_accept": 95}]
)
def test_bad_settings(fit, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fit.model.fit(**bad)


def test_a_misspelt_option_is_refused_before_anything_compiles(fit):
    with pytest.raises(TypeError, match="Did you mean 'target_accept'"):
        fit.model.fit(target_acept=0.9)
