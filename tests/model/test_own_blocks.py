import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import pledgermix as pmx
from pledgermix.estimates import effects
from pledgermix.model.model import coordinates_of
from pledgermix.sampling.density import density_of


class Seasonal(pmx.SurvivalBlock):
    """Monthly survival is one value from April to September, and another in winter."""

    def build(self, ctx):
        monthly = ctx.parameter(
            "phi_season",
            pmx.Prior("Beta", alpha=3, beta=1),
            shape=2,
            about="monthly survival in summer and in winter",
            support=(0, 1),
        )
        starts = ctx.data.times[:-1]
        winter = ~starts.month.isin(range(4, 10))
        return pt.log(monthly)[winter.astype(int)] * ctx.data.lags("month")


@pytest.fixture(scope="module")
def seasonal(quick):
    dates = np.arange("2020-01", "2023-01", dtype="datetime64[M]").astype("datetime64[D]")
    rng = np.random.default_rng(1)
    stays = np.where(np.isin(np.arange(35) % 12, range(3, 9)), 0.95, 0.7)
    entry, occasion = rng.integers(0, 36, (900, 1)), np.arange(36)
    leaves = (rng.random((900, 35)) > stays) & (occasion[1:] > entry)
    present = (occasion >= entry) & (np.pad(leaves, ((0, 0), (1, 0))).cumsum(axis=1) == 0)
    y = present & (rng.random((900, 36)) < 0.5)
    data = pmx.CaptureData(y[y.any(axis=1)], times=dates)
    return quick(pmx.Model([pmx.Recruitment(), Seasonal(), pmx.Detection()], data), draws=400)


def test_a_seasonal_block_recovers_the_truth(seasonal):
    draws = np.column_stack([seasonal.draws("phi_season"), seasonal.draws("N_super")])
    assert (abs(draws.mean(axis=0) - [0.95, 0.7, 900]) < 3 * draws.std(axis=0)).all()
    assert "phi_season[1]" in seasonal.summary().index
    assert seasonal.diagnostics().ok
    assert len(seasonal.survival("month")) == 35


def test_it_works_with_comparison_simulation_and_plots(seasonal, quick):
    constant = quick(pmx.Model("[rho, phi, p]", seasonal.data))
    assert pmx.compare({"constant": constant, "seasonal": seasonal}).index[0] == "seasonal"
    data, _ = pmx.simulate(seasonal, random_seed=1)
    assert data.n_animals == pytest.approx(seasonal.data.n_animals, rel=0.2)
    assert seasonal.plot_abundance(by="year") is not None


def test_its_prior_is_shown_and_can_be_replaced(seasonal):
    model = seasonal.model.replace(priors={"phi_season": pmx.Prior("Uniform", lower=0.8, upper=1)})
    assert "summer and in winter" in str(model)
    assert model.sample_prior(50)["phi_season"].min() > 0.8


def test_its_fit_opens_without_the_class_or_pymc(seasonal, tmp_path):
    seasonal.save(tmp_path / "fit.nc")
    script = (
        "import sys, pledgermix as pmx; fit = pmx.load(sys.argv[1]); repr(fit); fit.stay(); "
        "print(fit.structure.name, fit.abundance('year')['median'].tolist(), 'pymc' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", script, tmp_path / "fit.nc"], text=True)
    assert "Seasonal()" in out
    assert out.endswith(f"{seasonal.abundance('year')['median'].tolist()} False\n")
    with pytest.raises(pmx.SpecError, match="holds no code"):
        _ = pmx.load(tmp_path / "fit.nc").model


def survival(function):
    return type("Mine", (pmx.SurvivalBlock,), {"build": lambda self, ctx: function(ctx)})()


def test_plain_pymc_variables_and_hierarchies(small_data, quick):
    def hazards(ctx):
        spread = pm.HalfNormal("spread", 0.5)
        return -pm.LogNormal("own", 0, spread, dims="interval") * ctx.lags

    fit = quick(pmx.Model(["M1", survival(hazards)], small_data))
    np.testing.assert_allclose(fit.draws("phi")[:, 0], np.exp(-fit.draws("own")))
    assert {"spread", "own"} <= set(fit.structure.table().index) & set(fit.idata["log_prior"])


def test_a_class_parameter_is_ordered(small_data):
    def by_class(ctx):
        return pt.log(ctx.class_parameter("stay", pmx.Prior("Beta", alpha=2, beta=2)))[:, None]

    model = pmx.Model(["M1", survival(by_class), pmx.Mixture(3)], small_data)
    assert (np.diff(model.sample_prior(50)["stay"]) > 0).all()


def test_what_a_block_tells_apart_is_not_ordered_again(small_data):
    block = survival(lambda ctx: pt.log(pm.Beta("stay", [1, 9], [9, 1]))[:, None])
    mu = pmx.Model(["M2", block], small_data).sample_prior(500, random_seed=1)["mu"].values[0]
    assert 0.4 < np.mean(mu[:, 0] < mu[:, 1]) < 0.6


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda ctx: pm.Beta("s", 2, 2), "log of survival"),
        (lambda ctx: pt.log(pm.Beta("s", 2, 2, shape=8)), r"broadcasts to \(1, 7\)"),
        (lambda ctx: pt.log(pm.Beta("N", 2, 2)), "'N', which is taken"),
        (lambda ctx: pt.log(pm.Beta("phi", 2, 2)), "Rename it"),
        (lambda ctx: pt.log(ctx.parameter("s")), "has no prior"),
    ],
)
def test_a_block_that_breaks_its_contract(small_data, function, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model(["M1", survival(function)], small_data)


def test_blocks_and_likelihood_inside_the_users_own_model(small_data):
    with pm.Model() as own:
        ctx = pmx.Context(small_data, n_classes=2, M=300)
        w = pmx.Mixture(2).build(ctx)
        log_survival = pmx.Survival("h").build(ctx)
        p = pmx.Detection().build(ctx)
        log_entry = pmx.Recruitment().build(ctx)
        pmx.observe(small_data, M=300, w=w, log_entry=log_entry, log_survival=log_survival, p=p)
    ours = pmx.Model("[rho, phi_h, p]_2", small_data, M=300).pymc_model
    x = np.random.default_rng(0).normal(size=(3, 6))
    np.testing.assert_allclose(density_of(own).program(x)[0], density_of(ours).program(x)[0])


def tuned(model):
    """The tuned variables, but for the time effects, which every model here has."""
    names = {rv.name for rv in coordinates_of(model).transforms}
    assert "tau_offset" in names
    return names - {"tau_offset"}


def test_one_block_of_a_user_s_leaves_the_others_tuned(small_data):
    ours = tuned(pmx.Model("M3", small_data))
    assert ours == {"w", "psi", "mu_ordered"}
    assert tuned(pmx.Model(["M3", Seasonal()], small_data)) == ours


@pytest.mark.parametrize(
    "function",
    [
        lambda ctx: pt.log(pm.Beta("stay", [1, 1, 9], [9, 9, 1]))[:, None],
        lambda ctx: pt.log(pm.modelcontext(None)["w"][0]),
    ],
)
def test_classes_that_a_block_treats_unequally_are_not_sorted_afterwards(small_data, function):
    assert tuned(pmx.Model(["M3", survival(function)], small_data)) == {"w", "psi"}


def test_a_copy_of_a_built_in_block_does_all_that_it_does(small_data):
    class Mine(pmx.Survival):
        profile, from_values = pmx.Survival.profile, pmx.Survival.from_values

    ours, theirs = (pmx.Model(["M6", kind("h")], small_data) for kind in (pmx.Survival, Mine))
    assert tuned(ours) == tuned(theirs) == {"w", "psi", "hazard"}
    assert ours.spec == theirs.spec


def test_a_subclass_inherits_no_claims(small_data):
    class Mine(pmx.Survival):
        def build(self, ctx):
            return super().build(ctx) * np.array([[1.0], [2.0], [3.0]])

    model = pmx.Model(["M6", Mine("h")], small_data)
    assert (model.spec, tuned(model)) == (None, {"w", "psi"})
    with pytest.raises(pmx.SpecError, match="from_values"):
        pmx.Scenario(["M1", Mine()], times=4, N=50, f=0.5, phi=0.5, p=0.5)


class Steady(pmx.SurvivalBlock):
    def build(self, ctx):
        return pt.log(ctx.parameter("kept", pmx.Prior("Beta", alpha=4, beta=1))) * ctx.lags


def test_delta_still_counts_where_the_notation_cannot_express_the_model(small_data, quick):
    fit = quick(pmx.Model(["[rho, phi, p_cov(effort)+delta]_2", Steady()], small_data))
    assert fit.spec is None
    there = np.column_stack([1 - fit.draws("delta"), np.ones(300)])
    [effort] = effects.predictors(fit)
    curve = effects.curve(fit, effort, effort.values.to_numpy()).draws
    np.testing.assert_allclose(curve, fit.draws("p")[..., small_data.surveyed])
    on_site, mean = (fit.abundance_draws(measure=x).values for x in ("on_site", "mean"))
    on_site, mean = on_site.reshape(300, 2), mean.reshape(300, 2)
    np.testing.assert_allclose(on_site.mean(axis=0), (mean * there).mean(axis=0), rtol=0.05)
    assert on_site[:, 0].mean() < mean[:, 0].mean()
    _, truth = pmx.simulate(fit, random_seed=1)
    on_site, mean = (truth.abundance(classes=True, measure=x) for x in ("on_site", "mean"))
    np.testing.assert_allclose(on_site, mean * [1 - truth.values["delta"], 1])


def test_a_block_reaches_what_earlier_blocks_built(small_data):
    class Tied(pmx.DetectionBlock):
        def build(self, ctx):
            assert list(ctx.built) == ["mixture", "survival"]
            return pt.exp(ctx.built["survival"][:, :1]) * ctx.built["mixture"][:, None]

    draws = pmx.Model(["[rho, phi_h, p]_2", Tied()], small_data).sample_prior(3, random_seed=1)
    expected = np.exp(draws["log_survival"].values[..., 0]) * draws["w"].values
    np.testing.assert_allclose(draws["p"].values[..., 0], expected)


def test_the_manuals_seasonal_block_shares_a_long_gap_between_the_seasons():
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
    code = page[page.index("class Seasonal") : page.index("seasonal = ")]
    exec(code, names := {"pmx": pmx, "np": np, "pd": pd, "pt": pt})
    data = pmx.CaptureData(np.eye(3, dtype=int), ["2021-06-01", "2021-09-21", "2022-04-11"])
    draws = pmx.Model(["M1", names["Seasonal"]()], data).sample_prior(1).isel(chain=0, draw=0)
    months = np.array([[112, 0], [10 + 10, 182]]) / 30
    expected = months @ np.log(draws["phi_season"].values)
    np.testing.assert_allclose(draws["log_survival"].values[0], expected)
