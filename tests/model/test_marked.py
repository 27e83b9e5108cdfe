"""Conditional fits, ages, sites and fixed parameters: what is refused, warned of and reproduced."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import pledgermix as pmx
from pledgermix._wording import for_the_shell
from pledgermix.sampling.tape.lowering import lower

MOVE = [[0.7, 0.3, 0], [0.2, 0.6, 0.2], [0.1, 0.2, 0.7]]


@pytest.fixture(scope="module")
def data():
    values = {"N": 120, "phi": 0.8, "p": 0.6, "move": MOVE, "beta_phi": -1, "ages": [0, 2]}
    found = pmx.simulate(
        "[phi_age(1), p, move]", times=6, states=list("abc"), random_seed=1, **values
    ).data
    sex = np.resize(["F", "M", "M"], 120)
    return found.replace(
        traits={"sex": sex, "age": found.ages}, covariates={"rain": [1, 3, 2, 5, 4, 1]}
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("[rho, phi_tsm, p]", "class of transients"),
        ("[rho, phi_age(1), p]", "young and adult as states"),
        ("[phi_a, p]", "phi_tsm"),
        ("[phi, p_b]", r"p_b\(last\)"),
        ("[phi, p_age(1)]", "no animal is in the class 'under 1' at a survey after"),
        ("[phi_age(1, 40), p]", "'40 and over'"),
        ("[phi_year, p]", "needs dates"),
        ("[phi, p_txcov(rain)]", "adds nothing"),
        ("[rho_percapita, phi_i, p]", "under phi_i"),
        ("[rho_percapita, phi_s, p, move]", "phi_s"),
        ("[rho, phi_a+s, p, move]", "one length of stay"),
        ("[phi, p, move_cov(sex)]", r"w_cov\(sex\)"),
        ("[phi_s, p]", "The animal '.*' was seen in .* Add move"),
    ],
)
def test_what_has_no_meaning_is_refused_with_its_cure(data, spec, message):
    with pytest.raises((pmx.SpecError, pmx.DataError), match=message):
        pmx.Model(spec, data)


def test_ages_states_and_M_must_suit_the_model(data):
    with pytest.raises(pmx.DataError, match="with_ages"):
        pmx.Model("[phi_age(1), p]", data.with_ages(None))
    with for_the_shell(True), pytest.raises(pmx.DataError, match=r"with --states\.$"):
        pmx.Model("[phi_s, p]", pmx.CaptureData([[1, 0, 1], [0, 1, 1]]))
    with pytest.raises(pmx.DataError, match="state_column"):
        pmx.Model("[phi, p, move]", data.with_states(None))
    with pytest.raises(pmx.SpecError, match="has no M"):
        pmx.Model("CJS", data, M=1000)
    many = pmx.CaptureData(np.ones((13, 3), int)).with_states(
        np.arange(1, 14)[:, None].repeat(3, 1)
    )
    with pytest.raises(pmx.SpecError, match="13 sites or states, and a model may have 12"):
        pmx.Model("[phi, p, move]", many)


def test_moves_can_be_ruled_out_unless_an_animal_made_one(data):
    model = pmx.Model(["[phi, p, move]", pmx.Movement(impossible=[("a", "c")])], data)
    moves = model.sample_prior(20, random_seed=1)["move"]
    assert (moves.sel(state="a", to_state="c") == 0).all()
    np.testing.assert_allclose(moves.sum("to_state"), 1)
    with pytest.raises(pmx.DataError, match=r"seen in 'a', and next in 'b'.*Allow that move"):
        pmx.Model(["[phi, p, move]", pmx.Movement(impossible=[("a", "b")])], data)
    with pytest.raises(pmx.SpecError, match="no site or state 'd'"):
        pmx.Model(["[phi, p, move]", pmx.Movement(impossible=[("d", "a")])], data)


def test_an_animal_in_two_states_within_a_period_is_a_slip_or_a_wrong_design(data):
    codes = np.array([[1, 1, 2, 2, 1, 0]] * 30 + [[1, 2, 0, 2, 2, 2]])
    robust = pmx.CaptureData(codes > 0, periods=[2, 2, 2]).with_states(codes)
    with pytest.warns(pmx.DataWarning, match="'31' in period 1. Its state in that period is taken"):
        pmx.Model("[phi, p, move]", robust)
    with pytest.raises(pmx.DataError, match="No animal moves within a period"):
        pmx.Model("[phi, p, move]", data.replace(periods=[2, 2, 2]))


@pytest.mark.parametrize(
    ("traits", "warns"),
    [
        ({"age": [1, 2]}, True),
        ({"AgeClass": ["x", "y"]}, True),
        ({"kind": ["Juvenile", "Adult"]}, True),
        ({"coverage": [1, 2]}, False),
        ({"village": ["x", "y"]}, False),
    ],
)
def test_a_trait_that_looks_like_an_age_is_warned_of(data, traits, warns):
    [(name, values)] = traits.items()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pmx.Model(f"[rho, phi_cov({name}), p]", data.replace(traits={name: values * 60}))
    assert any("will not advance" in str(x.message) for x in caught) == warns


def test_yearly_surveys_that_come_early_are_warned_of_and_the_cure_works(data):
    dates = pd.to_datetime(
        [f"{2010 + k}-06-{day}" for k, day in enumerate([20, 10, 22, 12, 24, 14])]
    )
    with pytest.warns(pmx.DataWarning, match="just short of the age 1.*cut at 0.84"):
        pmx.Model("[phi_age(1), p]", data.replace(times=dates))
    with warnings.catch_warnings(action="error"):
        pmx.Model("[phi_age(0.84), p]", data.replace(times=dates))


def test_a_number_fixes_a_parameter_as_it_is_reported(data):
    monthly = data.replace(times=pd.date_range("2020-01-01", periods=6, freq="30D"))
    fixed = {"phi": 0.4, "beta_p": [0.25, None], "recruitment": 0.7, "p": 0.6}
    model = pmx.Model("[rho_percapita, phi, p_cov(rain, sex)]", monthly, priors=fixed)
    prior = model.sample_prior(5, random_seed=1)
    for name, value in {"phi": 0.4, "recruitment": 0.7, "lambda": 1.1, "mu": np.log(1.5)}.items():
        np.testing.assert_allclose(prior[name], value, rtol=1e-12)
    np.testing.assert_allclose(prior["beta_p"].sel(p_covariate="rain"), 0.25)
    assert prior["beta_p"].sel(p_covariate="sex[M]").std() > 0
    assert "phi fixed at 0.4" in model.structure.priors


@pytest.mark.parametrize(
    ("spec", "priors", "message"),
    [
        ("[phi, p]", {"phi": 1.2}, "lies between 0 and 1"),
        ("[phi, p]", {"phi": [0.2, 0.3]}, "takes one number"),
        ("[phi, p]", {"phi": "high"}, "neither a distribution nor a number"),
        ("[phi, p]", {"phi": True}, "neither a distribution nor a number"),
        ("[phi_t, p]", {"phi": 1}, "no effect can change"),
        ("[phi, p]", {"p": 1}, "Under p fixed at 1, the captures of .* cannot happen"),
        ("[phi, p]", {"phi": 0}, "Under phi fixed at 0, the captures of .* cannot happen"),
        ("[phi, p]", {"p": pmx.Prior("Beta", alpha=2, beta=2)}, "Give this prior to mu"),
        ("[phi_h, p]_2", {"w": [0.5, 0.6]}, "a sum of 1"),
        ("[phi, p, move]", {"move": [[0.5, 0.5], [0.5, 0.5]]}, "each of the 3 states"),
    ],
)
def test_a_number_that_cannot_hold_is_refused(data, spec, priors, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model(spec, data, priors=priors)


def test_a_model_with_every_parameter_fixed_has_a_likelihood_but_no_fit(data):
    model = pmx.Model("[phi, p]", data, priors={"phi": 0.8, "p": 0.6})
    assert np.isfinite(model.sample_prior(2)["p"]).all()
    with pytest.raises(pmx.SpecError, match="nothing to fit"):
        model.fit()


def highest_log_likelihood(model):
    """That of the histories, given the first capture or being seen, by a plain optimiser."""
    pymc = model.pymc_model
    point = pymc.initial_point()
    shapes = {x: point[x.name].shape for x in pymc.value_vars}
    program, _ = lower([pymc.logp(pymc["y"])], shapes, gradient=True)

    def loss(x):
        value, slope = program(x[None])
        return -value.item(), -slope[0]

    start = np.concatenate([point[x.name].ravel() for x in shapes])
    options = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 2000}
    return -minimize(loss, start, jac=True, method="L-BFGS-B", options=options).fun


def studies(folder):
    dippers = pmx.read_captures(folder / "mark/dipper.inp")
    dippers = dippers.with_covariates({"flood": [0, 1, 1, 0, 0, 0, 0]})
    read = lambda name: pmx.read_captures(folder / f"more/multistate/{name}.csv", states=True)  # noqa: E731
    whales = read("gray_whales_yearly")
    return {
        "dipper": dippers,
        "hoopoes": pmx.read_captures(folder / "more/age/hoopoes.csv", age_column="age"),
        "areas pooled": whales.with_states(None),
        "yearly.csv$": whales,
        "geese": read("geese"),
        "mstrata": read("mstrata_simulated"),
    }


#: Each published model: its data and the start of its name in the table, and our spec.
PUBLISHED = [
    ("dipper", "CJS phi(.) p(.)", "[phi, p]"),
    ("dipper", "CJS phi(t) p(.)", "[phi_t, p]"),
    ("dipper", "CJS phi(.) p(t)", "[phi, p_t]"),
    ("dipper", "CJS phi(flood)", "[phi_cov(flood), p]"),
    ("dipper", "CJS phi(sex)", "[phi_cov(group), p]"),
    ("dipper", "CJS phi(first", "[phi_tsm, p]"),
    ("dipper", "CJS phi(.) p(previous", "[phi, p_b(last)]"),
    ("dipper", "Pradel phi(.) p(.) lambda(.)", "[rho_percapita, phi, p]"),
    ("dipper", "phi(.) p(.) lambda(t)", "[rho_t+percapita, phi, p]"),
    ("hoopoes", "CJS phi(age) p(.)", "[phi_age(2), p]"),
    ("hoopoes", "CJS phi(age) p(age)", "[phi_age(2), p_age(3)]"),
    ("areas pooled", "CJS phi(.) p(.)", "[phi, p]"),
    ("areas pooled", "CJS phi(first interval, later) p(.)", "[phi_tsm, p]"),
    ("areas pooled", "CJS phi(.) p(previous", "[phi, p_b(last)]"),
    ("areas pooled", "CJS phi(first interval, later) p(previous", "[phi_tsm, p_b(last)]"),
    ("areas pooled", "phi(.) p(.) lambda(.)", "[rho_percapita, phi, p]"),
    ("yearly.csv$", "multistate CJS phi(first", "[phi_tsm, p_s, move]"),
    ("geese", "multistate", "[phi_s, p_s, move]"),
    ("mstrata", "multistate", "[phi_s, p_s, move]"),
]


@pytest.fixture(scope="module")
def published(shared_data):
    return studies(shared_data), pd.read_csv(shared_data / "more/reference.csv")


@pytest.mark.parametrize(("study", "name", "spec"), PUBLISHED)
def test_the_highest_log_likelihood_is_the_published_one(published, study, name, spec):
    found, table = published
    rows = table[table["data"].str.contains(study) & table["model"].str.startswith(name)]
    model = pmx.Model(spec, found[study], priors="smooth")
    assert highest_log_likelihood(model) == pytest.approx(rows["loglik"].iloc[0], abs=1e-3)
