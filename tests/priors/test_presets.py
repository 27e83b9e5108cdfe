import numpy as np
import preliz
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.special import expit, logit

import pledgermix as pmx
from pledgermix.model.model import coordinates_of
from pledgermix.priors import PRESETS
from pledgermix.priors.presets import priors_from_json, priors_to_json
from pledgermix.sampling import native
from pledgermix.sampling.density import density_of
from pledgermix.sampling.evaluation import evaluate, log_priors


@pytest.mark.parametrize(
    ("spec", "priors"), [*(("RPT", name) for name in PRESETS), ("M10", "smooth"), ("M3", "smooth")]
)
def test_nuts_without_the_likelihood_gives_the_prior(small_data, spec, priors):
    model = pmx.Model(spec, small_data, priors=priors, M=200)
    direct = model.sample_prior(20_000, random_seed=1)
    model.pymc_model.observed_RVs.clear()
    density = density_of(model.pymc_model, coordinates_of(model))
    chains = native.sample(
        density, draws=3000, chains=2, seed=1, target_accept=0.95, progress_bar=False
    )
    for name, draws in coordinates_of(model).finish(chains.free(np.random.default_rng(1))).items():
        draws = draws.reshape(2, 3000, -1)
        exact = direct[name].values.reshape(20_000, -1)
        for share in (0.1, 0.5, 0.9):
            below = (draws < np.quantile(exact, share, axis=0)).transpose(2, 0, 1).astype(float)
            size = array_stats.ess(below, method="mean")
            error = np.sqrt(share * (1 - share) * (1 / size + 1 / 20_000))
            assert size.min() > 100, name
            assert (abs(below.mean(axis=(1, 2)) - share) < 4.5 * error).all(), name


def follows(draws, distribution):
    return stats.kstest(np.ravel(draws), distribution).pvalue > 1e-3


def test_smooth_is_what_the_manual_states(small_data):
    model = pmx.Model("RPT", small_data, priors="smooth", M=5000)
    prior = model.sample_prior(4000, random_seed=2).squeeze("chain")
    per_interval = prior["phi"].values ** small_data.lags("year").mean()
    assert follows(per_interval[:, 0], stats.beta(1, 2).cdf)
    assert follows(per_interval[:, 2], stats.beta(2, 1).cdf)
    assert follows(prior["N_super"] / 5000, "uniform")
    assert follows(prior["delta"], "uniform")
    assert follows(prior["w"][:, 0], stats.beta(1, 2).cdf)
    assert follows(prior["mu"], stats.norm(0, 10**0.5).cdf)
    assert follows(prior["tau"][:, 0], stats.norm(0, 0.5 * (7 / 8) ** 0.5).cdf)
    assert follows(prior["kappa"], stats.norm(0.5, 0.5).cdf)
    assert follows(prior["sigma"], stats.halfnorm(0, 1.5).cdf)
    assert follows(prior["f"], "uniform")


@pytest.mark.parametrize(("preset", "floor"), [("caruso2024", 0), ("caruso2024_floor", 1e-7)])
def test_the_papers_presets_are_what_it_states(small_data, preset, floor):
    model = pmx.Model("RPT", small_data, priors=preset)
    prior = model.sample_prior(4000, random_seed=3).squeeze("chain")
    beta = stats.beta(1 / 8, 2 - np.arange(1, 9) / 8)
    uniform = (beta.cdf(prior["rho"]) - beta.cdf(floor)) / beta.sf(floor)
    assert follows(uniform[..., 0], "uniform")
    assert follows(uniform[..., 7], "uniform")
    assert follows(prior["phi"][:, 0], stats.beta(1, 2).cdf)
    z = prior["logit_rho"].values[:3]
    density = beta.logpdf(expit(z)) + np.log(expit(z) * expit(-z) / beta.sf(floor))
    found = log_priors(model.pymc_model, {"logit_rho": z})["logit_rho"]
    np.testing.assert_allclose(found, density.sum(axis=(1, 2)))


@pytest.mark.parametrize("preset", ["caruso2024", "caruso2024_floor"])
@pytest.mark.parametrize("T", [2, 87, 1000])
def test_recruitment_transform_inverts(preset, T):
    model = pmx.Model("[rho_t, phi, p]", pmx.CaptureData(np.ones((2, T), int)), priors=preset)
    transform = model.pymc_model.rvs_to_transforms[model.pymc_model["logit_rho"]]
    x = pm.math.zeros(()).type()
    points = np.linspace(-8 if "floor" in preset else -20, 40, 200)
    [back] = evaluate([transform.forward(transform.backward(x))], {x: points})
    np.testing.assert_allclose(back, points, atol=1e-7)


@pytest.mark.parametrize("kind", ["truncated", "restricted"])
def test_hazards_have_the_density_and_draws_of_their_chain(small_data, kind):
    chain = pmx.OrderedBeta((1.5, 2.0, 1.0), (4.0, 3.0, 0.8), kind)
    model = pmx.Model("M6", small_data, priors={"phi": chain})
    hazard = model.sample_prior(1500, random_seed=4)["hazard"].values[0]
    error = np.sqrt(chain.var() / 1500)
    assert (abs(np.exp(-hazard).mean(axis=0) - chain.mean()) < 4 * error).all()
    found = log_priors(model.pymc_model, {"hazard": hazard[:5]})["hazard"]
    np.testing.assert_allclose(found, chain.logpdf(np.exp(-hazard[:5])) - hazard[:5].sum(axis=1))


@pytest.mark.parametrize(
    ("spec", "priors", "name", "classes"),
    [
        ("M7", "smooth", "phi", [0, 1, 2, 3]),
        ("M6", {"hazard": pmx.Prior("Gamma", alpha=2, beta=9)}, "phi", [0, 1, 2]),
        ("M4", "smooth", "mu", [0, 1, 2, 3]),
        ("[rho_t, phi_h2, p_h]_3", "smooth", "mu", [1, 2]),
        ("[rho_h, phi, p]_3", "smooth", "f", [0, 1, 2]),
        ("[rho_txh, phi, p]_2", "caruso2024_floor", "rho", [0, 1]),
    ],
)
def test_ordered_parameters_are_drawn_in_order(small_data, spec, priors, name, classes):
    draws = pmx.Model(spec, small_data, priors=priors).sample_prior(200, random_seed=5)[name]
    values = draws.isel(occasion=0, missing_dims="ignore").values[0]
    assert (np.diff(values[:, classes], axis=1) > 0).all()


def test_what_survival_already_separates_is_not_ordered_again(small_data):
    mu = pmx.Model("M8", small_data).sample_prior(500, random_seed=6)["mu"].values[0]
    assert 0.4 < np.mean(mu[:, 0] < mu[:, 1]) < 0.6


class LikePymcExtras:
    def create_variable(self, name):
        return pm.Beta(name, 8, 2)


class Derived:
    def create_variable(self, name):
        return pm.Deterministic(name, 1 - pm.Beta(f"{name}_rest", 2, 8))


@pytest.mark.parametrize(
    "prior",
    [
        pmx.Prior("Beta", alpha=8, beta=2),
        pmx.Prior("RestrictedBeta", alpha=8, beta=2),
        preliz.Beta(8, 2),
        pm.Beta.dist(8, 2),
        LikePymcExtras(),
        Derived(),
    ],
)
def test_one_prior_is_replaced(small_data, prior):
    model = pmx.Model("RPT", small_data, priors=pmx.Priors("caruso2024", delta=prior))
    draws = model.sample_prior(1000, random_seed=7).squeeze("chain")
    assert follows(draws["delta"], stats.beta(8, 2).cdf)
    assert follows(draws["mu"], stats.norm(0, 10**0.5).cdf)
    assert "logit_rho" in draws
    available = draws["p"][:, 1, 0] / expit(logit(draws["p"][:, 2, 0]))
    np.testing.assert_allclose(available, 1 - draws["delta"])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ("smoth", "Did you mean 'smooth'"),
        ({"detla": pmx.Prior("Beta", alpha=1, beta=1)}, "Did you mean 'delta'"),
        ({"delta": "half"}, "neither a distribution nor a number"),
        ({"delta": pmx.Prior("Normal")}, "between 0 and 1"),
        ({"delta": pmx.Prior("Bta")}, "Did you mean 'Beta'"),
        ({"delta": pmx.Prior("Beta", a=1)}, "does not suit delta"),
        ({"delta": pmx.Prior("Beta", alpha=-1, beta=2)}, "out of range"),
        ({"mu": pmx.Prior("Poisson", mu=2)}, "discrete"),
        ({"w": pmx.Prior("Beta", alpha=1, beta=1)}, "sums to one"),
        ({"w": pmx.Prior("Dirichlet", a=[1, 2])}, "does not suit w"),
        ({"phi": pmx.OrderedBeta.uniform(3)}, "3 levels"),
        ({"phi": preliz.Beta(1, 1), "hazard": preliz.Gamma(1, 1)}, "only one"),
    ],
)
def test_bad_priors(small_data, priors, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model("RPT", small_data, priors=priors)


def test_a_prior_without_effect_is_pointed_out(small_data):
    with pytest.warns(UserWarning, match="delta has no effect"):
        pmx.Model("M1", small_data, priors={"delta": pmx.Prior("Beta", alpha=2, beta=2)})


def test_priors_are_plain_data():
    priors = pmx.Priors(
        survival_per="time_unit",
        phi=pmx.OrderedBeta.mirrored(2),
        w=pmx.Prior("Dirichlet", a=[1, 2]),
    )
    assert priors_from_json(priors_to_json(priors)) == priors
    assert priors_from_json(priors_to_json(priors.replace(mu=preliz.Normal(0, 1)))) is None
