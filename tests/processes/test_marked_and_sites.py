"""Conditional fits, ages, sites and interactions, each held to a list of all an animal's walks."""

import functools
import itertools

import by_walks
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import linalg, stats

import pledgermix as pmx
from pledgermix.processes import flows
from pledgermix.processes.dims import take
from pledgermix.sampling.tape.lowering import constant_values, lower

pytestmark = pytest.mark.filterwarnings(
    "ignore::pledgermix.DataWarning", "ignore::pledgermix.FitWarning"
)

D, T = 24, 6
UNEVEN, ROBUST = [0, 0.4, 1.7, 2, 3.5, 4], [0, 0.01, 1, 2.6, 2.61, 4]
MILD = {"mu": pmx.Prior("Normal", sigma=0.5), "hazard": pmx.Prior("LogNormal", mu=-1.2, sigma=0.3)}
CASES = {
    "CJS": ("CJS", {}),
    "Pledger 2003": ("[phi_h, p_t+h]_2", {"times": UNEVEN, "known": True}),
    "tsm, last": ("[phi_tsm, p_b(last)]", {"times": UNEVEN, "skipped": 2}),
    "ages": ("[phi_age(1, 2.5), p_age(2)]", {"times": UNEVEN}),
    "ages, periods": ("[phi_h+age(1)+tsm, p_age(2)+b(last)]_2", {"times": ROBUST}),
    "age by sex": ("[phi_age(1)xcov(sex), p_txcov(sex)]", {"missing": True}),
    "time by age": ("[phi_txage(1)+cov(size), p_cov(sex*size)]", {}),
    "covariates": ("[phi_tsmxcov(rain), p_cov(rain*sex)]", {"times": UNEVEN}),
    "last, with rho": ("[rho_t, phi, p_h+b(last)]_2", {"skipped": 3}),
    "states": ("[phi_s, p_s, move]", {"sites": 3}),
    "states, uneven": (
        "[phi_s+tsm, p_txs, move_h]_2",
        {"sites": 3, "times": UNEVEN, "effort": True},
    ),
    "states by age": ("[phi_sxage(1), p_s+cov(sex), move_t]", {"sites": 2, "times": ROBUST}),
    "sites": ("[rho_s, phi_s, p_s+b(last), move]", {"sites": 3, "effort": True}),
    "sites, uneven": ("[rho_txh+s, phi_h, p_t+s, move_t+h]_2", {"sites": 2, "times": UNEVEN}),
    "sites, periods": ("[rho, phi, p_s, move]", {"sites": 3, "times": ROBUST, "effort": True}),
}


def study(times=None, sites=0, *, effort=False, skipped=None, known=False, missing=False):
    rng, periods = np.random.default_rng(1), [2, 1, 2, 1] if times == ROBUST else None
    surveyed = np.arange(T) != skipped
    y = (rng.random((D, T)) < 0.45) & surveyed
    y[~y.any(axis=1), 0] = True
    where = rng.integers(max(sites, 1), size=(D, len(periods or range(T))))
    where = where.repeat(periods or 1, axis=1)
    efforts = rng.choice([0, 1, 2.5], (max(sites, 1), T), p=[0.25, 0.5, 0.25]) if effort else None
    if effort:
        efforts[where[0], range(T)] = efforts[where[:, 0], 0] = 1
        y &= efforts[where, range(T)] > 0
        y[~y.any(axis=1), 0] = True
    sex = pd.Series(rng.choice(["F", "M"], D)).mask(rng.random(D) < 0.25 * missing)
    data = pmx.CaptureData(
        y,
        times,
        lost=rng.random(D) < 0.2,
        surveyed=surveyed,
        known_class=[(1, 2, None, None)[i % 4] if known else None for i in range(D)],
        covariates={"rain": rng.normal(5, 2, T)},
        traits={"sex": sex.array, "size": rng.normal(20, 3, D).round()},
        periods=periods,
        ages=rng.choice([0, 0.5, 3], D),
    )
    codes = np.where(rng.random((D, T)) < 0.2 * (periods is None), -1, where + 1) * y
    return data.with_states(codes, list("abc")[:sites], efforts) if sites else data


@functools.cache
def case_of(name, *small):
    spec, design = CASES[name]
    priors = MILD | dict.fromkeys(small, pmx.Prior("Normal", sigma=0.4))
    model = pmx.Model(spec, study(**design), priors=priors, dispersion=1)
    draw = by_walks.one_draw(model)
    return model, draw, {x: draw[x].values[None] for x in model.process.variables}


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_equals_the_sum_over_all_walks(name):
    model, draw, draws = case_of(name)
    histories = model.process.histories(model.data)
    found = model.process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, by_walks.log_likelihoods(model, draw), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_of_the_whole_model_matches_finite_differences(name):
    model, rng = case_of(name)[0].pymc_model, np.random.default_rng(0)
    point = model.initial_point()
    shapes = {value: point[value.name].shape for value in model.value_vars}
    program, _ = lower([model.logp()], shapes, gradient=True)
    x = np.concatenate([point[value.name].ravel() for value in shapes])
    x = x + rng.normal(0, 0.3, len(x))
    steps = 1e-6 * np.eye(len(x))
    slopes = (program(x + steps)[0] - program(x - steps)[0]).ravel() / 2e-6
    np.testing.assert_allclose(program(x[None])[1][0], slopes, rtol=1e-5, atol=2e-6)


@pytest.mark.parametrize("name", ["tsm, last", "ages, periods", "age by sex", "states, uneven"])
def test_a_released_animal_is_simulated_with_the_chances_of_its_walks(name):
    model, draw, draws = case_of(name, "beta_phi")  # or nearly all may die at once
    data, n = model.data, 20_000
    i = int(np.flatnonzero(data.first == 1)[0] if name == "states, uneven" else data.first.argmin())
    [codes] = model.process.replicates(draws, np.full(n, i), np.random.default_rng(0), 0.0)
    assert (codes != 0).argmax(axis=1).tolist() == [data.first[i]] * n
    if data.states is not None:
        codes[:, data.first[i]] = data.states[i, data.first[i]]
    found, counts = np.unique(codes, axis=0, return_counts=True)
    common = np.argsort(-counts)[:8]
    animals = [
        (w * share, by_walks.Animal(model, draw, i, g, traits))
        for g, w in enumerate(draw["w"].values)
        for share, traits in by_walks.traits_of(model, i)
    ]
    chances = np.array([sum(w * x.chance(row) for w, x in animals) for row in found[common]])
    z = (counts[common] - n * chances) / np.sqrt(n * chances * (1 - chances))
    assert chances.min() > 1e-3
    assert abs(z).max() < 4.5


def test_the_counts_at_each_site_have_the_means_that_the_model_expects():
    values = {"N": 4000, "f": 0.5, "phi": 0.8, "p": 0.4, "beta_p": {"state[b]": -1}}
    values |= {"move": [[0.7, 0.3], [0.1, 0.9]], "state_share": [0.8, 0.2], "states": ["a", "b"]}
    data, truth = pmx.simulate("[rho, phi, p_s, move]", times=UNEVEN, random_seed=1, **values)
    fixed = {name: values[name] for name in ("f", "phi", "p", "move", "state_share")}
    model = pmx.Model("[rho, phi, p_s, move]", data, priors=fixed | {"beta_p": -1}, dispersion=1)
    fit = model.fit(draws=100, tune=150, chains=2, random_seed=1, progressbar=False)
    for by, measure in itertools.product(["occasion", None, [1, 1, 2, 2, 1, 3]], ["ever", "mean"]):
        table = fit.abundance(by, measure=measure, states=True, prob=0.68)
        true = truth.abundance(by, measure=measure, states=True)
        assert table.index.equals(true.index)
        assert (
            abs(table["median"] - true) < 5 * (table["hdi_upper"] - table["hdi_lower"]) / 2
        ).all()
        assert (table["median"] >= table["seen"]).all()
    np.testing.assert_array_equal(fit.draws("N_by_state").sum(axis=2), fit.draws("N"))


def test_one_site_gives_the_pooled_answer():
    data = study(UNEVEN, 1)
    pooled, one = (
        pmx.Model(x, data).pymc_model
        for x in ("[rho_t, phi, p_t]", "[rho_t+s, phi_s, p_t+s, move]")
    )
    assert [rv.name for rv in one.free_RVs] == [rv.name for rv in pooled.free_RVs]
    point = {x: value + 0.3 for x, value in pooled.initial_point().items()}
    values = []
    for model in (pooled, one):
        program, _ = lower([model.logp()], {x: point[x.name].shape for x in model.value_vars})
        values.append(
            program(np.concatenate([point[x.name].ravel() for x in model.value_vars])[None])[0]
        )
    np.testing.assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-6, 0.3, 5])
@pytest.mark.parametrize("steps", [1, 5])
def test_moves_over_time_are_the_exponential_of_their_rates(scale, steps):
    lags = np.array([0.003, 2.5, 1, 0.003, 30])
    rates = np.random.default_rng(0).uniform(0, scale, (2, steps, 4, 4)) * (1 - np.eye(4))
    Q = rates - rates.sum(axis=-1, keepdims=True) * np.eye(4)
    [found] = constant_values(
        [flows.over_time(flows.generator(pt.as_tensor(rates), 4), lags, 4, steady=steps == 1)]
    )
    np.testing.assert_allclose(found, linalg.expm(Q * lags[:, None, None]), rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("spec", ["[rho_percapita, phi, p]", "[rho_t+h+percapita, phi_t+h, p]_2"])
def test_arrivals_per_head_keep_the_expected_number_growing_by_lambda(spec):
    model = pmx.Model(spec, study(UNEVEN))
    draw, lags = by_walks.one_draw(model), np.diff(UNEVEN)
    present = model.process.expected_present(
        {x: draw[x].values[None] for x in model.process.variables}, 1
    )[0]
    growth, phi, f = (
        draw[x].values.reshape(len(present), -1) for x in ("lambda", "phi", "recruitment")
    )
    np.testing.assert_allclose(present[:, 1:] / present[:, :-1], growth**lags, rtol=1e-10)
    np.testing.assert_allclose(growth, phi + f, rtol=1e-12)
    np.testing.assert_allclose(
        np.exp(draw["log_entry"]).sum(axis=-1), float(draw["psi"]), rtol=1e-12
    )


def test_each_label_of_a_trait_grows_by_its_own_survival_and_recruitment():
    model = pmx.Model("[rho_percapita+cov(sex), phi_cov(sex), p]", study())
    draw, process = by_walks.one_draw(model), model.process
    draws = {x: draw[x].values[None] for x in process.variables}
    for k, centred in enumerate(np.array([0, 1]) - (model.data.traits["sex"] == "M").mean()):
        present = process.expected_numbers(draws, 1, None, pmx.processes.dims.Part("trait", k))[0][
            0, 0
        ]
        phi = stats.logistic.cdf(
            stats.logistic.ppf(draw["phi"].item()) + centred * draw["beta_phi"].item()
        )
        f = draw["recruitment"].item() * np.exp(centred * draw["beta_rho"].item())
        np.testing.assert_allclose(present[1:] / present[:-1], phi + f, rtol=1e-10)


def test_an_interval_is_shared_among_its_calendar_years():
    dates = pd.to_datetime(
        ["2019-03-01", "2019-10-20", "2020-02-01", "2022-07-02", "2022-08-01", "2023-01-01"]
    )
    model = pmx.Model("[phi_year, p_year]", study().replace(times=dates))
    draw = by_walks.one_draw(model)
    by_year, days = (
        draw["phi_by_year"].isel(latent_class=0).to_series(),
        pd.date_range(dates[0], dates[-1]),
    )
    assert by_year.index.tolist() == [2019, 2020, 2021, 2022]
    by_day = np.log(by_year.reindex(days[:-1].year)).to_numpy() / 365
    expected = np.add.reduceat(by_day, days.get_indexer(dates[:-1]))
    np.testing.assert_allclose(
        draw["log_survival"][0], expected, rtol=3e-3
    )  # a leap year is longer
    assert pd.factorize(draw["p"].values[0])[0].tolist() == [0, 0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    "spec", ["[phi_h, p_i, switch]_2", "[phi_tsm, p_h, gamma_m, w_cov(sex)]_2"]
)
def test_the_histories_after_a_first_capture_sum_to_one(spec):
    every = np.array([(0, 1, *rest) for rest in itertools.product([0, 1], repeat=4)] * 2)
    data = pmx.CaptureData(
        every, ROBUST, periods=[2, 1, 2, 1], traits={"sex": ["F"] * 16 + ["M"] * 16}
    )
    model = pmx.Model(spec, data)
    draw, histories = by_walks.one_draw(model), model.process.histories(data)
    terms = model.process.pointwise(
        take({x: draw[x].values for x in model.process.variables}, None), histories
    )
    np.testing.assert_allclose(
        np.exp(terms[0, histories.inverse]).reshape(2, 16).sum(axis=1), 1, rtol=1e-10
    )
