"""Robust designs and closed studies, from a spec to the answers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import pledgermix as pmx
from pledgermix.components.survival import through_zero
from pledgermix.diagnostics.replicates import count_in_periods
from pledgermix.sampling.evaluation import derived, evaluate

DATES = [pd.Timestamp(2015 + year, 6, day) for year in range(6) for day in (1, 3, 4, 9)]
SPEC = "[rho, phi, p_period+b(period), gamma_t+m]"
VALUES = {"N": 500, "f": 0.5, "phi": 0.85, "p": 0.35, "tau_sd": 0.2, "beta_b": 0.5, "loss": 0.02}
MOVES = {"gamma": [0.2, 0.5, 0.3, 0.4, 0.3], "gamma_stay": 0.55}


@pytest.fixture(scope="module")
def study(quick):
    data, truth = pmx.simulate(SPEC, times=DATES, periods="year", **VALUES, **MOVES, random_seed=1)
    return quick(pmx.Model(SPEC, data, dispersion=1), draws=300), truth


def test_the_rates_run_between_periods_and_find_the_truth(study):
    fit, truth = study
    posterior = fit.idata["posterior"]
    assert posterior["gamma"].dims[2:] == posterior["gamma_stay"].dims[2:]
    assert posterior["gamma"].indexes["interval"].equals(fit.data.period_times[:-1])
    assert (posterior["rho"].shape[-1], posterior["tau"].shape[-1]) == (6, 6)
    for name in ("phi", "gamma", "gamma_stay", "beta_b"):
        draws = fit.draws(name)
        assert (abs(draws.mean(axis=0) - truth.values[name]) < 4 * draws.std(axis=0)).all()
    assert fit.survival()["median"].item() == pytest.approx(np.median(fit.draws("phi")))


def test_the_samplers_coordinates_for_survival_keep_its_prior(study):
    model = pmx.Model("[rho, phi, p, gamma]", study[0].data).pymc_model
    x = model.rvs_to_values[model["hazard"]]
    mapped = through_zero(x)
    hazard = mapped.backward(x)
    density = pt.exp(pm.logp(model["hazard"], hazard) + mapped.log_jac_det(x))
    grid = (np.arange(2000) + 0.5) / 100
    weights, hazards = evaluate([density, hazard], {x: grid[:, None]}, {})
    assert weights.sum() / 100 == pytest.approx(1, abs=1e-6)
    assert weights @ np.exp(-hazards[:, 0]) / 100 == pytest.approx(2 / 3)  # of Beta(1, 1/2)


@pytest.mark.parametrize("measure", ["ever", "mean", "on_site"])
def test_abundance_by_period(study, measure):
    fit, truth = study
    draws = fit.abundance_draws("period", measure=measure).sum("latent_class")
    error = draws.mean(["chain", "draw"]) - truth.abundance("period", measure=measure).to_numpy()
    assert (abs(error) < 4 * draws.std(["chain", "draw"])).all()


def test_within_a_period_only_losses_change_the_count(study):
    fit, _ = study
    data, within = fit.data, np.diff(fit.data.period_index) == 0
    lost = np.bincount(data.last[data.lost], minlength=data.n_occasions)[:-1]
    assert lost[within].any()
    for name in ("N", "N_on_site"):
        assert (np.diff(fit.draws(name)[:, 0])[:, within] == -lost[within]).all()
    assert (data.y.sum(axis=0) <= fit.draws("N_on_site")[:, 0]).all()
    assert (fit.draws("N_on_site") <= fit.draws("N")).all()


def test_the_questions_about_change(study):
    fit, truth = study
    present = truth.abundance("period", measure="mean")
    slope = np.polyfit(range(6), np.log(present), 1)[0]
    assert fit.trend()["median"].item() == pytest.approx(np.exp(slope), abs=0.08)
    assert (len(fit.growth()), len(fit.arrivals("period")), fit.presence().shape[1]) == (5, 5, 6)
    assert (fit.arrivals(gross=True)["median"] > fit.arrivals()["median"]).all()
    ahead = fit.forecast(["2021-06-04"])["median"].item()
    assert ahead == pytest.approx(present.iloc[-1], rel=0.3)
    odd = fit.abundance(lambda day: day.year % 2)["median"]
    np.testing.assert_allclose(odd, truth.abundance(lambda day: day.year % 2), rtol=0.12)


def test_a_saved_fit_builds_its_model_again(study, tmp_path):
    fit, _ = study
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    assert loaded.data == fit.data
    assert loaded.model.structure == fit.structure
    assert pmx.simulate(loaded, random_seed=1).data.periods == fit.data.periods
    with pytest.raises(pmx.DataError, match="robust design"):
        pmx.simulate(loaded, times=DATES[:8])


def test_emigration_that_is_left_out_is_a_misfit(study, quick):
    fit, _ = study
    without = quick(pmx.Model("[rho, phi, p_period]", fit.data, dispersion=1))
    assert any("(gamma_m)" in problem for problem in without.diagnostics().problems)
    assert fit.goodness_of_fit(replicates=100).checks["in_periods"].p_value > 0.01
    assert pmx.compare({"without": without, "with": fit}).index[0] == "with"


def test_a_study_and_its_power_can_be_planned():
    values = {"N": 200, "f": 0.5, "phi": 0.8, "p": 0.4, "gamma": 0.2}
    plan = pmx.Scenario("[rho, phi, p, gamma]", times=10, periods=[2] * 5, **values)
    small = {"replicates": 1, "draws": 50, "tune": 75}
    results = pmx.Study({"plan": plan}, [plan.spec], **small).run(n_jobs=1, progressbar=False)
    assert results.estimates.set_index("parameter").loc["gamma[all]", "truth"] == 0.2
    table = pmx.power(plan, 0.5, **small, random_seed=1, n_jobs=1, progressbar=False)
    assert table["power"].item() == 1


def test_captures_are_counted_from_an_animals_first_period_to_its_last():
    y = np.array([[1, 1, 0, 0, 0, 1], [0, 0, 1, 0, 0, 0]])
    assert count_in_periods(y, [2, 2, 2])["in_periods"].tolist() == [1, 2, 1]


def test_the_classical_tests_take_a_period_as_an_occasion(study):
    data = study[0].data
    assert pmx.transience_test(data).summary == pmx.transience_test(data.pool("period")).summary


@pytest.mark.parametrize(
    ("spec", "periods", "message"),
    [
        ("[rho, phi, p, gamma]", None, "confounded with p.*delta"),
        ("[rho, phi, p, gamma_m]", None, "evenly spaced"),
        ("[rho, phi, p_period]", None, "needs periods"),
        ("[rho, phi, p_b(period)]", [1] * 24, "needs periods"),
        ("[rho, phi_a, p, gamma]", [4] * 6, "single visit"),
        ("[rho, phi, p]", [24], "p alone"),
        ("[p_t]", [4] * 6, "Add rho and phi"),
        ("[p_period]", [24], "several periods"),
    ],
)
def test_what_no_data_can_identify_is_refused(study, spec, periods, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model(spec, study[0].data.replace(periods=periods))


@pytest.mark.parametrize(
    ("spec", "periods", "cause"),
    [
        ("[rho_t, phi_t, p_t, gamma_t]", [4] * 6, "last gamma"),
        ("[rho_t, phi, p_b]", None, "confounded with entry"),
        ("[rho, phi, p, gamma]", [12, 12], "two periods"),
    ],
)
def test_what_these_data_cannot_identify_is_flagged(study, quick, spec, periods, cause):
    model = pmx.Model(spec, study[0].data.replace(periods=periods), dispersion=1)
    found = quick(model, draws=30, tune=30).diagnostics()
    [problem] = [x for x in found.findings if x.code == "confounded" and x.severity != "note"]
    assert cause in problem.message
    assert any("with_periods" in note for note in found.notes) == (periods is None)


def test_a_closed_fit_equals_its_posterior_on_a_grid(quick):
    data, _ = pmx.simulate("[p]", times=4, periods=[4], N=120, p=0.2, random_seed=2)
    with pytest.warns(pmx.DataWarning, match="taken to be closed"):
        model = pmx.Model("[p]", data.replace(periods=None), dispersion=1)
    total = quick(model, draws=2000).draws("N_super")
    D, n = data.n_animals, data.n_detections
    N, mu = np.arange(D, model.M + 1)[:, None], np.linspace(-5, 2, 700)
    ways = np.log(N - np.arange(D)).sum(axis=1, keepdims=True)
    log_density = ways + n * mu - 4 * N * np.logaddexp(0, mu) - mu**2 / 20
    weights = np.exp(log_density - log_density.max()).sum(axis=1)
    assert total.mean() == pytest.approx(np.average(N[:, 0], weights=weights), abs=total.std() / 6)


@pytest.mark.parametrize("priors", ["adaptive", "caruso2024"])
def test_with_free_arrivals_the_steady_start_changes_the_numbers_and_not_the_rates(priors):
    values = {"N": 150, "f": 0.5, "phi": 0.85, "p": 0.4, "gamma": 0.3, "gamma_stay": 0.7}
    plan = {"times": 10, "periods": [2] * 5, "random_seed": 1}
    data, spec = (
        pmx.simulate("[rho, phi, p, gamma_m]", **plan, **values).data,
        "[rho_t, phi_h, p, gamma_t+m]_2",
    )
    steady = pmx.Model(spec, data, priors=priors)
    on_site = pmx.Model([spec, pmx.Emigration("t+m", start_on_site=True)], data, priors=priors)
    prior = steady.sample_prior(40, random_seed=1)
    free = {rv.name: prior[rv.name].values[0] for rv in steady.pymc_model.free_RVs}
    found = []
    for model in (steady, on_site):
        own = {rv.name: free[rv.name] for rv in model.pymc_model.free_RVs}
        draws = own | derived(
            model.pymc_model, own, [x for x in model.process.variables if x not in own], 0
        )
        logp, seen, _ = model.process.run_kernel(draws, model.process.histories(data))
        found.append((logp, seen, model.process.chance_entered(draws).sum(axis=1)))
    (logp, seen, entered), (other_logp, other_seen, fewer) = found
    usable = (other_logp > -200).all(axis=1)  # beyond that, the floors on the chances show
    assert usable.sum() > 10
    np.testing.assert_allclose(logp[usable], other_logp[usable], rtol=1e-7)
    np.testing.assert_allclose(seen, other_seen, rtol=1e-7)
    assert (entered <= 1 + 1e-12).all()
    assert (entered >= fewer - 1e-12).all()
    assert (entered > 1.05 * fewer).any() or priors == "caruso2024"
