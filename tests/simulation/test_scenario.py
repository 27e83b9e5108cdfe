import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pledgermix as pmx

SIMPLE = {"times": 5, "N": 300, "f": 0.5, "phi": 0.8, "p": 0.4}
RPT = {"times": 6, "N": 400, "w": [0.3, 0.3, 0.4], "arrivals": [3, 1, 1, 1, 1, 1]}
RPT |= {"phi": [0.1, 0.9], "mu": 0.0, "tau_sd": 0.5, "delta": 0.6}


def arrays(scenario):
    return scenario._world(np.random.default_rng(0)).draw.values()


@pytest.mark.parametrize(
    "spec",
    [
        "[rho, phi, p]",
        "[rho_h, phi_h2, p_t+delta]_3",
        "[rho, phi_t+h, p_txh]_2",
        "[rho_h+cov(effort), phi_txh2+cov(sea), p_h(1,2,1)+cov(effort, sea)]_3",
    ],
)
def test_given_values_mean_what_they_mean_in_the_model(spec, small_data):
    model = pmx.Model(spec, small_data, time_unit="month", priors={"mu": pmx.Prior("Normal")})
    draw = model.sample_prior(1, random_seed=3).isel(chain=0, draw=0)
    values = {k: draw[k].values for k in ("w", "f", "mu", "tau", "epsilon", "delta") if k in draw}
    for on in ("p", "phi", "rho"):
        if f"beta_{on}" in draw:
            values[f"beta_{on}"] = draw[f"beta_{on}"].to_series().to_dict()
    phi = np.exp(-draw["hazard"].values / small_data.lags("month").mean())
    scenario = pmx.Scenario(spec, times=small_data, time_unit="month", N=100, phi=phi, **values)

    _, log_b, log_phi, p = arrays(scenario)
    np.testing.assert_allclose(log_b + np.log(draw["psi"].values), draw["log_entry"], atol=1e-9)
    np.testing.assert_allclose(log_phi, draw["log_survival"], atol=1e-9)
    np.testing.assert_allclose(p, draw["p"], atol=1e-9)
    truth = scenario.simulate(0).truth
    for name in truth.values.keys() & draw.keys():
        assert np.shape(truth.values[name]) == draw[name].shape
        np.testing.assert_allclose(truth.values[name], draw[name], atol=1e-9)


def test_series_can_be_given_as_probabilities():
    p, phi = np.array([0.2, 0.9, 0.5, 1.0]), np.array([0.5, 0.0, 0.9])
    scenario = pmx.Scenario(
        "[rho_t, phi_t, p_t]", times=[0, 1, 3, 3.5], M=1000, rho=[0.2, 0.5, 0, 0], phi=phi, p=p
    )
    _, log_b, log_phi, found = arrays(scenario)
    np.testing.assert_allclose(np.exp(log_b), [[0.2, 0.4, 0, 0]])
    np.testing.assert_allclose(np.exp(log_phi), [[0.5, 0, 0.9**0.5]])
    np.testing.assert_allclose(found, [p])
    assert scenario.expected_N == pytest.approx(600)


def test_the_mean_of_tau_is_reported_as_part_of_mu():
    values = SIMPLE | {"p": None, "mu": 1, "tau": [0, 0, 0, 0, 5]}
    scenario = pmx.Scenario("[rho, phi, p]", **SIMPLE).replace(spec="[rho, phi, p_t]", **values)
    found = scenario.simulate(0).truth.values
    assert found["mu"] == pytest.approx(2)
    np.testing.assert_allclose(found["p"][0], expit([1, 1, 1, 1, 6]))


def test_values_by_name_level_or_class_are_the_same():
    named = {"resident": 0.9, "transient": 0.1, "part-time": 0.9}
    first, *others = (
        pmx.simulate("RPT", **RPT | {"phi": phi}, random_seed=1).data
        for phi in ([0.1, 0.9], [0.1, 0.9, 0.9], named, pd.Series(named))
    )
    assert all(other == first for other in others)
    assert pmx.simulate("RPT", **RPT, random_seed=2).data != first


def test_the_truth_agrees_with_itself_and_with_the_data():
    dates = pd.date_range("2020-10-01", periods=6, freq="45D")
    options = {"times": dates, "surveyed": [1, 1, 0, 1, 1, 1], "loss": 0.1, "known": 0.3}
    data, truth = pmx.simulate("RPT", **RPT | options, time_unit="month", random_seed=0)
    animals, present = truth.animals, truth.states == 1
    seen = animals["seen"].to_numpy()

    assert truth.N_super == len(animals) == 400
    assert tuple(animals["id"][seen]) == data.ids == tuple(truth.classes.index)
    assert (data.y <= present[seen]).all()
    assert not data.y[:, 2].any()
    assert (np.diff(truth.states) >= 0).all()
    assert data.lost.any()
    assert (animals["exit"][animals["lost"]] == data.times[data.last[data.lost]]).all()
    known = data.class_index >= 0
    assert known.mean() == pytest.approx(0.3, abs=0.1)
    assert (data.class_index == truth.classes.cat.codes)[known].all()
    by_year = truth.abundance("year", classes=True)
    for name in truth.class_names:
        own = present[animals["latent_class"] == name]
        assert own.sum(axis=0).tolist() == truth.N.loc[name].tolist()
        assert own[:, dates.year == 2021].any(axis=1).sum() == by_year[2021, name]
    assert truth.abundance().item() == 400


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delta": None}, "give delta .*part-time"),
        ({"w": None}, "give w"),
        ({"phi": None}, "give phi"),
        ({"mu": None}, "give p .* or mu"),
        ({"tau_sd": None}, "give tau .* or tau_sd"),
        ({"N": None}, "give N .* or rho"),
        ({"arrivals": None}, "give f .* or arrivals"),
        ({"N": None, "arrivals": None, "rho": 0.1}, "give M"),
        ({"p": 0.5}, "p and mu say the same"),
        ({"M": 500}, "no use for M"),
        ({"epsilon_sd": 1}, "no use for epsilon_sd"),
        ({"beta_p": 1}, "no use for beta_p"),
        ({"deltta": 1}, "Did you mean 'delta'"),
        ({"w": [0.5, 0.3, 0.4]}, "sums to 1.2"),
        ({"w": {"a": 1}}, "the classes are"),
        ({"phi": 0.9}, "phi needs 2 values"),
        ({"phi": [0.1, 0.8, 0.9]}, "differs between classes"),
        ({"phi": [0.1, 90]}, "from 0 to 1"),
        ({"mu": np.nan}, "finite"),
        ({"mu": "high"}, "must be numbers"),
        ({"N": 10.5}, "whole number"),
        ({"arrivals": [1, 2]}, "needs 6 values"),
        ({"f": [0.1, 0.5, 0.5]}, "needs 5 values"),
        ({"arrivals": 0}, "zero throughout"),
        ({"times": None}, "give times"),
    ],
)
def test_bad_values_are_refused(changes, message):
    options = {name: value for name, value in (RPT | changes).items() if value is not None}
    with pytest.raises(pmx.SpecError, match=message):
        pmx.simulate("RPT", **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p": 0}, "None of the 300"),
        ({"loss": [0.1, 0.2]}, "loss must be"),
        ({"known": 2}, "known is a share"),
        ({"times": [3, 2, 1]}, "must increase"),
        ({"times": "2020"}, "Give the date"),
        ({"times": 1}, "at least 2"),
        ({"surveyed": [0] * 5}, "True at least twice"),
        ({"time_unit": "decade"}, "time_unit"),
        ({"N": 10**9}, "the limit"),
    ],
)
def test_impossible_fieldwork_is_refused(changes, message):
    with pytest.raises(pmx.DataError, match=message):
        pmx.simulate("[rho, phi, p]", **SIMPLE | changes)


def test_covariate_effects_must_be_named(small_data):
    options = SIMPLE | {"times": small_data, "beta_p": {"sea": 1}}
    with pytest.raises(pmx.SpecError, match=r"'sea\[b\]': \.\.\., 'sea\[c\]'"):
        pmx.simulate("[rho, phi, p_cov(sea)]", **options)


@pytest.mark.parametrize(("spec", "name"), [("[rho, phi_h2, p]", "phi"), ("[rho, phi, p_h2]", "p")])
def test_classes_that_a_fit_would_swap_are_pointed_out(spec, name):
    with pytest.warns(UserWarning, match="a fit puts the lower first"):
        pmx.Scenario(spec, **SIMPLE | {name: [0.9, 0.2], "w": [0.5, 0.5]})


def test_the_papers_scenarios_have_the_published_sizes():
    sizes = [pmx.paper_scenario(T).expected_N for T in (10, 20, 30, 40)]
    assert np.ceil(sizes).tolist() == [170, 209, 243, 271]
    first, second = (pmx.simulate(pmx.paper_scenario(10), random_seed=s).truth for s in (1, 2))
    assert not np.allclose(first.values["tau"], second.values["tau"])
    with pytest.raises(pmx.SpecError, match="10, 20, 30 or 40"):
        pmx.paper_scenario(15)


def test_the_papers_scenarios_have_the_supplements_design(shared_data):
    design = pd.read_csv(shared_data / "rpt-simulations" / "design.csv")
    data, truth = pmx.paper_scenario(40).simulate(0)
    assert (data.times - data.times[0]).days.tolist() == design["day"].tolist()
    columns = ["rho_transient", "rho_part_time", "rho_resident"]
    np.testing.assert_allclose(truth.values["rho"], design[columns].T)
