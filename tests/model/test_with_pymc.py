"""PyMC's own tools on `Model.pymc_model`. These compile, so most share one small model."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pledgermix as pmx


@pytest.fixture(scope="module")
def model(small_data):
    return pmx.Model("[rho, phi_h, p+delta]_2", small_data, M=300, dispersion=1)


@pytest.fixture(scope="module")
def fit(model, quick):
    return quick(model, draws=50, tune=400)


def agree(a, b, names):
    for name in names:
        gap = abs(a.draws(name).mean(axis=0) - b.draws(name).mean(axis=0))
        assert (gap < 0.3 * a.draws(name).std(axis=0)).all(), name


@pytest.mark.parametrize(
    ("spec", "values", "names"),
    [
        ("[rho, phi, p_h]_2", {"phi": 0.9, "p": [0.35, 0.85]}, []),
        ("[rho, phi_h, p+delta]_2", {"phi": [0.7, 0.95], "p": 0.85, "delta": 0.6}, ["delta"]),
    ],
)
@pytest.mark.long
def test_pymcs_own_nuts_gives_the_same_posterior(quick, spec, values, names):
    # Means are compared, so the data must pin N_super down: with small_data it has a long tail.
    data, _ = pmx.simulate(spec, times=12, N=300, w=[0.5, 0.5], f=0.3, random_seed=0, **values)
    model = pmx.Model(spec, data)
    fit = quick(model, draws=1500, tune=400)
    other = quick(model, draws=700, tune=400, nuts_sampler="pymc", cores=1)
    assert "lp" in other.idata["sample_stats"]
    agree(fit, other, ["N_super", "phi", "mu", "w", *names])


@pytest.mark.long
def test_a_graph_that_no_tape_can_hold_is_compiled_instead(small_data, quick, caplog):
    class Roundabout(pmx.DetectionBlock):
        def build(self, ctx):
            sinh = pm.math.sinh(pm.Logistic("z") / 2)
            return (1 + sinh / pm.math.sqrt(1 + sinh**2)) / 2  # the logistic of z: uniform on p

    def with_detection(block, **options):
        return quick(pmx.Model(["[rho, phi, p]", block], small_data, **options), draws=700)

    with caplog.at_level("INFO", "pledgermix"):
        compiled = with_detection(Roundabout())
    assert "Compiling this model, as it uses Sinh" in caplog.text
    taped = with_detection(pmx.Detection(), priors={"mu": pmx.Prior("Logistic", mu=0, s=1)})
    agree(taped, compiled, ["N_super", "phi"])


def test_compute_log_likelihood_equals_the_stored_group(model, fit):
    few = fit.idata.isel(draw=slice(5), missing_dims="ignore")
    computed = pm.compute_log_likelihood(
        few, model=model.pymc_model, extend_inferencedata=False, progressbar=False
    )
    assert computed["y"].dims == ("chain", "draw", "individual")
    np.testing.assert_allclose(computed["y"], few["log_likelihood"]["y"])


def test_predictive_sampling(model, fit):
    options = {"model": model.pymc_model, "random_seed": 1}
    after = pm.sample_posterior_predictive(fit.idata, progressbar=False, **options)[
        "posterior_predictive"
    ]
    before = pm.sample_prior_predictive(100, **options)["prior_predictive"]
    assert after["n_seen"].mean() == pytest.approx(60, abs=5)
    for y in (before["y"].values, after["y"].values):
        assert y.shape[2:] == (60, 8)
        assert y.any(axis=-1).all()
        assert not y[..., ~model.data.surveyed].any()


def test_graphviz(model):
    source = pm.model_to_graphviz(model.pymc_model).source
    assert "p -> y" in source
    assert "delta -> p" in source


def test_what_is_added_to_the_pymc_model_is_sampled(small_data, quick):
    model = pmx.Model("M5", small_data)
    with model.pymc_model as edited:
        pm.Potential("pull", -1e4 * (edited["w"][0] - 0.9) ** 2)
    assert quick(model).draws("w")[:, 0].mean() == pytest.approx(0.9, abs=0.01)
    with pytest.raises(pmx.SpecError, match="were added"):
        model.replace(M=500)


def test_a_model_built_with_observe_gives_the_abundance_of_a_fit(model, fit):
    with pm.Model():
        names = ("w", "log_entry", "log_survival", "p")
        arrays = {name: pm.Flat(name, shape=fit.draws(name).shape[1:]) for name in names}
        y = pmx.observe(model.data, M=model.M, **arrays)
    # The same draws of the parameters, ten times over, so that only the states are drawn afresh.
    idata = fit.idata.isel(draw=np.tile(np.arange(50), 10), missing_dims="ignore")
    ours = pmx.abundance_draws(y, idata, "year", random_seed=1)
    theirs = fit.abundance_draws("year")
    assert (ours.dims, ours["period"].values.tolist()) == (theirs.dims, [*theirs["period"].values])
    gap = ours.mean(("chain", "draw")).values - theirs.mean(("chain", "draw")).values
    assert (abs(gap) < 0.5 * theirs.std(("chain", "draw")).values).all()
    with pytest.raises(TypeError, match="what observe returned"):
        pmx.abundance_draws(arrays["p"], idata)
    with pytest.raises(pmx.DataError, match="draws lack"):
        pmx.abundance_draws(
            y, xr.DataTree.from_dict({"posterior": fit.idata["posterior"].dataset[["w"]]})
        )


def test_two_populations_with_their_own_occasions_share_a_parameter():
    fixed, ys, expected = {"w": np.ones(1), "p": 0.4}, {}, 0.0
    with pm.Model() as joint:
        phi = pm.Uniform("phi", default_transform=None)
        for name, T, M in [("a", 6, 800), ("b", 9, 110)]:
            values = {"N": 100, "f": 0.5, "phi": 0.8, "p": 0.4}
            data, _ = pmx.simulate("[rho, phi, p]", times=T, **values, random_seed=T)
            rho = np.full((1, T), 0.03 if name == "a" else 0.3)
            entry = np.log(rho) + np.arange(T) * np.log1p(-rho)
            with pm.Model(name):
                ys[name] = pmx.observe(
                    data, M=M, log_entry=entry, log_survival=pm.math.log(phi), **fixed
                )
            rates = {"w": [1], "rho": rho, "p": np.full((1, T), 0.4)}
            high, low = (
                pmx.log_likelihood(data, M=M, phi=np.full((1, T - 1), x), **rates)
                for x in (0.8, 0.5)
            )
            expected += high - low
        with pytest.raises(pmx.SpecError, match="a model of its own"), pm.Model("b"):
            pmx.observe(data, M=M, log_entry=entry, log_survival=-1.0, **fixed)
    logp = joint.compile_logp(mode="FAST_COMPILE")
    assert logp({"phi": 0.8}) - logp({"phi": 0.5}) == pytest.approx(expected)
    idata = xr.DataTree.from_dict(
        {"posterior": xr.Dataset({"phi": (("chain", "draw"), [[0.8] * 50])})}
    )
    assert pmx.abundance_draws(ys["a"], idata, "occasion").shape == (1, 50, 1, 6)
    with pytest.warns(pmx.FitWarning, match="larger M"):
        pmx.abundance_draws(ys["b"], idata)


def test_blocks_build_for_populations_of_different_designs():
    with pm.Model() as joint:
        for name, T, G in [("a", 5, 1), ("b", 7, 2)]:
            data = pmx.CaptureData(np.eye(T, dtype=int), covariates={name: range(T)})
            with pm.Model(name):
                ctx = pmx.Context(
                    data, n_classes=G, M=100, priors="smooth" if G == 1 else "caruso2024"
                )
                blocks = {"w": pmx.Mixture(G), "log_survival": pmx.Survival()}
                blocks |= {"p": pmx.Detection(f"t+cov({name})"), "log_entry": pmx.Recruitment("t")}
                pmx.observe(data, M=100, **{x: block.build(ctx) for x, block in blocks.items()})
    for variable, dims in joint.named_vars_to_dims.items():
        shape = joint[variable].shape.eval(mode="FAST_COMPILE")
        assert [len(joint.coords[dim]) for dim in dims] == list(shape), variable
    assert joint.named_vars_to_dims["b::tau"] == ("b::occasion",)
