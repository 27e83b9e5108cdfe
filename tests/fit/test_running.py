import numpy as np
import pymc as pm
import pytest

import pledgermix as pmx
from pledgermix.fit import completion, rounds, rules, run
from pledgermix.sampling import nuts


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


def test_M_is_learned_from_the_short_start(half_seen, quick, monkeypatch):
    monkeypatch.setattr("pledgermix.model.model.default_M", lambda data: 200)
    fit = quick(pmx.Model("M1", half_seen, dispersion=1), draws=500, tune=500)
    assert [(x["M"], x["draws"]) for x in fit.info["rounds"]] == [
        (200, 200),
        (1000, 200),
        (1000, 500),
    ]


def test_the_short_start_comes_out_of_tuning_and_the_model_is_recorded_once(
    small_data, quick, monkeypatch
):
    recorded, record = [], nuts.density_of
    monkeypatch.setattr(nuts, "density_of", lambda *given: recorded.append(1) or record(*given))
    fit = quick(pmx.Model("[rho, phi, p]", small_data, dispersion=3), tune=500, chains=4)
    start, rest = fit.info["rounds"]
    assert (start["dispersion"], rest["dispersion"], len(recorded)) == (1, 3, 1)
    assert start["tune"] + start["draws"] + rest["tune"] == fit.info["tune"] == 500


def test_divergences_are_met_with_smaller_steps(small_data, quick, monkeypatch):
    model = pmx.Model("[rho, phi, p]", small_data, priors="smooth")
    monkeypatch.setattr(rounds, "TARGET_ACCEPT", 0.05)
    careful = quick(model, draws=1000)
    assert careful.info["options"]["target_accept"] == rules.CAREFUL_TARGET_ACCEPT
    assert careful.idata.posterior["N_super"].shape == (2, 1000)
    assert careful.diagnostics().ok
    assert len(quick(model, draws=1000, target_accept=0.05).info["rounds"]) == 1


@pytest.fixture(scope="module")
def simple(small_data):
    return pmx.Model("[rho, phi, p]", small_data, priors="smooth")


def test_a_longer_run_keeps_its_earlier_draws_on_any_cores(simple, quick, monkeypatch):
    first = quick(simple, draws=1000)
    assert first.info["thin"] == 1
    sizes = iter([300, 390, 500] * 2)
    monkeypatch.setattr(rules, "least_ess", lambda fit: next(sizes))
    longer, again = (quick(simple, draws=1000, cores=cores) for cores in (1, 2))
    assert [x["draws"] for x in longer.info["rounds"]] == [1000, 666 * 3, 500 * 6]
    assert (longer.info["thin"], longer.idata.sample_stats.sizes["draw"]) == (6, 1000)
    for group, name in (("posterior", "mu"), ("sample_stats", "logp")):
        kept, old = longer.idata[group][name].values, first.idata[group][name].values
        np.testing.assert_array_equal(kept[:, :167], old[:, ::6])
    assert longer.idata.posterior.equals(again.idata.posterior)


@pytest.mark.parametrize(("least", "thin"), [(399, 8), (5, 4)])
def test_a_run_stops_at_its_budget_and_sooner_if_hopeless(simple, quick, monkeypatch, least, thin):
    monkeypatch.setattr(rules, "BUDGET", 9)
    monkeypatch.setattr(rules, "least_ess", lambda fit: least)
    assert quick(simple, draws=1000).info["thin"] == thin


@pytest.mark.parametrize("sizes", [{"draws": 10**10}, {"tune": 10**11}, {"chains": 10**8}])
def test_a_run_that_memory_cannot_hold_is_refused(simple, sizes):
    with pytest.raises(MemoryError, match=f"{next(iter(sizes))}=.* GB. Ask for fewer"):
        simple.fit(**sizes)


def test_a_crash_after_sampling_fails_a_test(small_data, quick, monkeypatch):
    monkeypatch.setattr(completion, "_key_priors", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        quick(pmx.Model("[rho, phi, p]", small_data))


def test_a_second_run_that_fails_leaves_the_first(simple, monkeypatch):
    first = run.fit_once(simple, 1000, 150, 2, 1, False, {})
    runs = iter([nuts.Sampler.run, None])
    monkeypatch.delenv("PLEDGERMIX_STRICT")
    monkeypatch.setattr(rules, "least_ess", lambda fit: 300)
    monkeypatch.setattr(nuts.Sampler, "run", lambda *given: next(runs)(*given))
    with pytest.warns(pmx.FitWarning) as caught:
        fit = simple.fit(tune=150, chains=2, random_seed=1, progressbar=False)
    assert caught[0].category is pmx.IncompleteFitWarning
    assert "lacks any second run" in str(caught[0].message)
    assert fit.idata.posterior.equals(first.idata.posterior)


class TwoWells(pmx.DetectionBlock):
    """Its parameter x lies near -1 or 1, at the given odds, and has no effect."""

    def __init__(self, odds):
        self.odds = odds

    def build(self, ctx):
        x = ctx.parameter("x", pmx.Prior("Normal", mu=0, sigma=0.05))
        pm.Potential("wells", 400 * pm.math.log(abs(x) + 1e-300) + np.log(self.odds) * (x > 0))
        return 0.4 + 0 * x


@pytest.mark.parametrize("odds", [4, 1e6])
def test_modes_are_weighed_and_a_slight_one_is_left(small_data, quick, monkeypatch, odds):
    monkeypatch.setattr("pledgermix.sampling.mode_weights._STAGES", 100)
    model = pmx.Model(["[rho, phi, p]", TwoWells(odds)], small_data, priors="smooth")
    fit = quick(model, draws=1000, tune=100, chains=12)
    [finding] = [found for found in fit.diagnostics().findings if found.code == "modes"]
    if odds == 4:
        x = fit.idata.posterior["x"].values
        weights = {x[mode["chains"]].mean() > 0: mode["weight"] for mode in fit.info["modes"]}
        assert weights[True] == pytest.approx(0.8, abs=0.1)
        assert f"with a weight of {weights[True]:.1%}" in finding.message
    else:
        assert finding.severity == "note"
        assert (fit.draws("x") > 0).all()


def test_huge_arrays_are_worked_out_when_they_are_read(fit, quick, monkeypatch):
    monkeypatch.setattr("pledgermix.fit.deferred.HUGE", 10_000)
    monkeypatch.setattr(completion, "_BLOCK", 70)
    lean = quick(fit.model)
    for name in ("p", "rho", "log_entry", "eta"):
        np.testing.assert_array_equal(lean.draws(name), fit.draws(name))
    assert lean.idata["log_likelihood"].equals(fit.idata["log_likelihood"])
    np.testing.assert_allclose(lean.membership(), fit.membership())
    np.testing.assert_array_equal(lean.draws("entries").sum(axis=-1), lean.draws("N_class"))
    assert lean.draws("N").dtype == np.int64
    with pytest.raises(ValueError, match="read-only"):
        lean.draws("p")[0] = 0


def test_no_pointwise_group_for_huge_data(fit, quick, monkeypatch):
    monkeypatch.setattr(completion, "MAX_STORED_POINTWISE", 100)
    assert "log_likelihood" not in quick(fit.model, draws=10).idata.children


@pytest.mark.parametrize(
    "bad", [{"draws": 0}, {"chains": 1.5}, {"random_seed": -1}, {"target_accept": 95}, {"cores": 0}]
)
def test_bad_settings(fit, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fit.model.fit(**bad)


def test_a_misspelt_option_is_refused_before_anything_compiles(fit):
    with pytest.raises(TypeError, match="Did you mean 'target_accept'"):
        fit.model.fit(target_acept=0.9)
