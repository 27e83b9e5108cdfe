"""p_i, phi_i, w_cov and switch, from a simulation through a fit to its report."""

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.diagnostics.alternatives import default_alternatives
from pledgermix.estimates import effects, individuals
from pledgermix.model.model import coordinates_of
from pledgermix.processes.dims import take
from pledgermix.report import Report
from pledgermix.sampling.density import density_of
from pledgermix.sampling.evaluation import derived, log_priors

OPEN = {"times": 8, "N": 500, "f": 0.6, "phi": 0.85, "p": 0.4, "loss": 0.02}
CLASSES = OPEN | {"w": [0.5, 0.5], "p": [0.2, 0.8]}
TRAITS = {"traits": {"sex": ["F", "M"]}, "beta_w": {"sex[M]": 2}}
#: For each parameter: a spec, its values and a worse spec.
CASES = {
    "p_sd": ("[p_i]", {"times": 8, "periods": [8], "N": 400, "p": 0.3, "p_sd": 1.2}, "[p]"),
    "phi_sd": ("[rho, phi_i, p]", OPEN | {"phi": 0.7, "p": 0.8, "phi_sd": 2}, "[rho, phi, p]"),
    "beta_w": ("[rho, phi, p_h, w_cov(sex)]_2", CLASSES | TRAITS, "[rho, phi, p_h]_2"),
    "switch": ("[rho, phi, p_h, switch]_2", CLASSES | {"switch": 0.3}, "[rho, phi, p]"),
}
SAID = {
    "p_sd": "own chance of being seen",
    "phi_sd": "own chance of staying",
    "beta_w": "sex M multiplies the odds of class 2 against class 1",
    "switch": "drew its class afresh",
}


@pytest.fixture(scope="module")
def studies(quick):
    found = {}
    for name, (spec, values, _) in CASES.items():
        data, truth = pmx.simulate(spec, random_seed=1, **values)
        found[name] = quick(pmx.Model(spec, data, dispersion=1), draws=200), truth
    return found


@pytest.mark.filterwarnings("ignore::pledgermix.FitWarning")  # the chains are short
@pytest.mark.parametrize("name", CASES)
def test_a_fit_finds_the_truth_and_beats_a_model_without_the_term(studies, quick, name):
    fit, truth = studies[name]
    for draws, true in (
        (fit.draws("N_super"), truth.N_super),
        (fit.draws(name), truth.values[name]),
    ):
        assert abs(draws.mean() - true) < 4 * draws.std()
        assert draws.std() < true
    worse = quick(pmx.Model(CASES[name][2], fit.data, dispersion=1))
    assert pmx.compare({"worse": worse, "true": fit}).index[0] == "true"
    assert any(row.startswith(name) for row in fit.summary().index)
    assert name in {own.about.name for own in default_alternatives(fit).values() if own.about}


@pytest.mark.parametrize("name", CASES)
def test_a_saved_fit_answers_simulates_and_reports(studies, tmp_path, name):
    fit, _ = studies[name]
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    draws = {x: loaded.draws(x)[:3] for x in loaded.process.variables}
    terms = [x.pointwise(draws, x.histories(fit.data)) for x in (fit.process, loaded.process)]
    np.testing.assert_array_equal(*terms)
    assert loaded.model.spec == fit.spec == pmx.parse(CASES[name][0])
    data, _ = pmx.simulate(loaded, random_seed=1)
    assert data.n_animals == pytest.approx(fit.data.n_animals, rel=0.25)
    text = " ".join(finding.text for finding in Report(loaded, checks=False).findings)
    assert SAID[name] in text
    assert "node" not in text
    assert len(loaded.rates("p")) == len(loaded.membership().columns) == len(fit.class_names)
    assert loaded.process.arrays(take(draws, [0])).weight.shape[1] == (2 if name == "beta_w" else 1)


def test_tables_say_whose_rate_they_give(studies):
    assert "median animal" in studies["p_sd"][0].rates("p").columns.name
    assert "median animal" in studies["phi_sd"][0].survival().columns.name
    assert "keeps its class" in studies["switch"][0].stay().columns.name
    assert "class it entered in" in repr(studies["switch"][0])


def test_mean_detection_is_the_share_of_all_animals_that_a_survey_sees(studies):
    fit, _ = studies["p_sd"]
    seen = (individuals.mean_detection(fit)[:, 0].mean(axis=1) * fit.draws("N_super")).mean()
    assert seen == pytest.approx(fit.data.y.sum(axis=0).mean(), rel=0.02)


def test_arrivals_per_entry_are_those_of_newcomers(studies):
    fit, _ = studies["phi_sd"]
    draws = {x: fit.draws(x)[:1] for x in fit.process.variables}
    phi, z = np.exp(draws["log_survival"].flat[0]), np.random.default_rng(0).normal(size=10**6)
    hazard = np.log1p((1 - phi) / phi * np.exp(-draws["phi_sd"] * z))
    exact = np.mean(hazard / -np.expm1(-hazard))
    np.testing.assert_allclose(fit.process.arrivals_per_entry(draws), exact, rtol=0.01)


def test_the_default_prior_on_beta_w_is_the_one_that_is_printed(studies):
    model = studies["beta_w"][0].model.replace(spec="[rho, phi, p_h, w_cov(sex)]_3")
    assert model.sample_prior(4000, random_seed=1)["beta_w"].std() == pytest.approx(1, abs=0.05)


def test_a_replaced_prior_on_beta_w_applies_to_the_second_class(studies, quick):
    model = studies["beta_w"][0].model
    narrow = model.replace(priors={"beta_w": pmx.Prior("Normal", mu=1.5, sigma=0.01)})
    assert quick(narrow).draws("beta_w") == pytest.approx(1.5, abs=0.06)


def test_the_figure_of_effects_gives_each_label_s_shares_of_the_classes(studies):
    fit, truth = studies["beta_w"]
    [own] = effects.predictors(fit)
    shares = effects.curve(fit, own, np.arange(2)).draws.mean(axis=0)
    true = pd.crosstab(truth.animals["latent_class"], truth.animals["sex"], normalize="columns")
    np.testing.assert_allclose(shares, true, atol=0.1)
    assert fit.plot_effects()[0].get_ylabel() == "Share in each class"


@pytest.mark.parametrize("spec", ["[rho, phi, p_t+i]", "[rho, phi_h, p_i]_2"])
def test_the_coordinates_that_follow_the_ridge_leave_the_posterior_as_it_is(small_data, spec):
    model, gaps = pmx.Model(spec, small_data), []
    density, pymc_model = density_of(model.pymc_model, coordinates_of(model)), model.pymc_model
    assert {"mu", "psi"} <= {rv.name for rv in coordinates_of(model).transforms}
    n, histories = len(density.start), model.process.histories(small_data)
    for x in density.start + np.random.default_rng(2).uniform(-1, 1, (3, n)):
        free = coordinates_of(model).finish(density.constrain(x[None]))
        draws = free | derived(pymc_model, free, list(model.process.variables.keys() - free))
        logp, seen, _ = model.process.run_kernel(draws, histories)
        stated = logp @ histories.counts + (model.M - small_data.n_animals) * np.log1p(-seen)
        stated += sum(log_priors(pymc_model, free).values())
        steps = x + 1e-6 * np.vstack([np.eye(n), -np.eye(n)])
        moved = np.hstack([v.reshape(2 * n, -1) for v in density.constrain(steps).values()])
        stated += np.log(np.linalg.svd((moved[:n] - moved[n:]) / 2e-6, compute_uv=False)).sum()
        gaps.append(density.program(x[None])[0][0] - stated[0])
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-5)


def test_own_detection_starts_with_more_rows_unless_they_are_given(small_data):
    assert pmx.Model("[rho, phi, p_i]", small_data).M == 5 * pmx.Model("M1", small_data).M
    assert pmx.Model("[rho, phi, p_i]", small_data, M=200).M == 200


def test_the_rate_of_switching_is_per_time_unit(small_data):
    terms = []
    for unit, rate in (("year", 3.0), ("day", 3.0 / 365)):
        model = pmx.Model("[rho, phi, p_h, switch]_2", small_data, time_unit=unit)
        prior = model.sample_prior(2, random_seed=1).isel(chain=0)
        draws = {x: prior[x].values for x in model.process.variables} | {"switch": np.full(2, rate)}
        terms.append(model.process.pointwise(draws, model.process.histories(small_data)))
    np.testing.assert_allclose(*terms, rtol=1e-6)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("[rho, phi_a, p_h, switch]_2", "Keep one of phi_a and switch"),
        ("[rho, phi, p_h, w_cov(effort)]_2", "is a covariate of the occasions"),
        ("[rho, phi, p_h, w_cov(sex)]_2", "no covariate or trait 'sex'"),
        (["M1", pmx.components.Switching()], "needs at least two"),
        (["M1", pmx.components.Membership("sex")], "needs at least two"),
        (["[p_h]_2", pmx.components.Switching()], "has no use for Switching"),
    ],
)
def test_what_has_no_meaning_is_refused(small_data, spec, message):
    with pytest.raises((pmx.SpecError, pmx.DataError), match=message):
        pmx.Model(spec, small_data)


def test_an_animal_that_switches_has_no_known_class(small_data):
    spec, known = CASES["switch"][0], small_data.replace(known_class=[1, 2, None] * 20)
    with pytest.raises(pmx.SpecError, match="no one class"):
        pmx.Model(spec, known)
    with pytest.raises(pmx.SpecError, match="no one class"):
        pmx.Scenario(spec, known=0.5, **CASES["switch"][1])
