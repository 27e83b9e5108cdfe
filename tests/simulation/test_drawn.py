import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest

import pledgermix as pmx
from pledgermix.processes import JollySeber

NEW_DATES = pd.date_range("2030-01-01", periods=30, freq="60D")


class Flat(pmx.DetectionBlock):
    def build(self, ctx):
        return ctx.parameter("chance", pmx.Prior("Beta", alpha=9, beta=9)) * pt.ones(1)


@pytest.fixture(scope="module")
def fit(quick):
    dates = pd.date_range("2020-01-01", periods=8, freq="60D")
    values = {"N": 400, "f": 0.5, "phi": 0.5, "p": 0.5, "loss": 0.1}
    data, _ = pmx.simulate(
        "[rho, phi, p]", times=dates, surveyed=np.arange(8) != 3, **values, random_seed=0
    )
    return quick(pmx.Model(["[rho, phi, p]", Flat()], data))


def test_a_fit_recovers_the_values_it_was_simulated_with(fit):
    for name, true in (("N_super", 400), ("phi", 0.5), ("chance", 0.5)):
        draws = fit.draws(name)
        assert abs(draws.mean() - true) < 3.5 * draws.std()


def test_a_fit_simulates_data_like_its_own(fit):
    sets = [pmx.simulate(fit, random_seed=seed) for seed in range(30)]
    for size in (lambda d: d.n_animals, lambda d: d.n_detections, lambda d: d.lost.sum()):
        assert np.mean([size(data) for data, _ in sets]) == pytest.approx(size(fit.data), rel=0.1)
    data, truth = sets[0]
    assert np.array_equal(data.surveyed, fit.data.surveyed)
    assert truth.values["chance"] in fit.draws("chance")
    assert len({float(truth.values["chance"]) for _, truth in sets}) > 20


def test_a_loaded_fit_simulates_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    for options in ({}, {"times": NEW_DATES}):
        ours, theirs = (pmx.simulate(f, random_seed=1, **options).data for f in (fit, loaded))
        assert ours == theirs


def test_a_longer_study_goes_on_at_the_fitted_rates(fit):
    truths = [pmx.simulate(fit, times=NEW_DATES, random_seed=seed).truth for seed in range(20)]
    later = fit.draws("entries")[:, 0, 1:].mean()
    expected = fit.draws("entries")[:, 0, 0].mean() + 29 * later
    assert np.mean([truth.N_super for truth in truths]) == pytest.approx(expected, rel=0.08)
    assert all(truth.values["p"].min() > 0.3 for truth in truths)


def test_a_missed_survey_can_be_made_up_and_another_dropped(fit):
    data, _ = pmx.simulate(fit, surveyed=np.arange(8) != 5, random_seed=0)
    assert data.y.any(axis=0).tolist() == (np.arange(8) != 5).tolist()


def test_short_stayers_enter_by_the_survey_and_long_stayers_by_the_day():
    lags = np.full(4, 10.0)
    old = {
        "w": np.full(2, 0.5),
        "log_entry": np.log(np.full((2, 5), 0.01)),
        "log_survival": -np.outer([50, 0], lags),
    }
    new, _ = JollySeber().on_other_times(old, 100, lags, np.full(8, 5.0))
    b, log_phi = np.exp(new["log_entry"]), new["log_survival"]
    np.testing.assert_allclose(b, [[0.01] * 9, [0.01] + [0.005] * 8])
    np.testing.assert_allclose(log_phi, [[-250] * 8, [0] * 8])


def test_a_model_simulates_from_its_prior_on_any_dates(small_data):
    priors = {"psi": pmx.Prior("Beta", alpha=600, beta=400)}
    model = pmx.Model(["[rho_txh, phi_h2, p]", Flat()], small_data, priors=priors, M=5000)
    for options, T in (({}, 8), ({"times": NEW_DATES}, 30)):
        data, truth = pmx.simulate(model, random_seed=0, **options)
        assert truth.values["p"].shape == (2, T) == truth.N.shape
        assert truth.expected_N == pytest.approx(5000 * truth.values["psi"])
        assert truth.N_super == pytest.approx(3000, rel=0.1)
        assert data == pmx.simulate(model, random_seed=0, **options).data


def test_known_classes_carry_over(small_data):
    labels = [1, 2, None] * (small_data.n_animals // 3)
    data = small_data.replace(known_class=labels, class_names=["F", "M"])
    model = pmx.Model("[rho, phi, p_h2]", data, priors={"mu": pmx.Prior("Normal", sigma=0.2)})
    new, truth = pmx.simulate(model, times=NEW_DATES, random_seed=0)
    assert new.class_names == truth.class_names == ("F", "M")
    assert 0.4 < np.mean(new.class_index >= 0) < 0.9


def test_what_a_fit_cannot_do_is_refused(fit):
    with pytest.raises(TypeError, match="phi cannot be given"):
        pmx.simulate(fit, phi=0.9)
    with pytest.raises(pmx.DataError, match="must be dates"):
        pmx.simulate(fit, times=5)
    with pytest.raises(pmx.DataError, match="other covariates"):
        pmx.simulate(fit, covariates={"effort": range(8)})
    with pytest.raises(pmx.SpecError, match="built-in blocks"):
        pmx.simulate(["[rho, phi, p]", Flat()], times=5)
