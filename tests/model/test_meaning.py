"""A fit means what PyMC means, whatever a block or an edit of `pymc_model` contains."""

import copy
import functools
import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.raise_op import Assert

import pledgermix as pmx
from pledgermix.model.model import coordinates_of
from pledgermix.sampling import nuts

SPEC = "[rho, phi, p]"
pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")


@pytest.fixture
def brief(quick):
    return lambda model, **options: quick(model, draws=10, tune=30, cores=1, **options)


class Random(pmx.DetectionBlock):
    """Detection from a few covariates, which are data, observed, or observed with gaps."""

    def __init__(self, seed):
        self.seed = seed

    def build(self, ctx):
        rng, T = np.random.default_rng(self.seed), ctx.data.n_occasions
        linear = pm.Normal("a")
        for k, kind in enumerate(rng.permutation(["data", "observed", "gaps", "observed data"])):
            x = rng.normal(size=T)
            if kind == "gaps":
                x[rng.choice(T, 2)] = np.nan
            x = pm.Data(f"data{k}", x) if "data" in kind else x
            if kind != "data":
                x = pm.Normal(f"x{k}", pm.Normal(f"m{k}"), pm.HalfNormal(f"s{k}"), observed=x)
            link = [pt.tanh, pt.sin, pm.math.invprobit, pt.softplus][rng.integers(4)]
            slope = pm.Normal(f"b{k}", x.mean() * rng.integers(2))  # a prior may use the data too
            linear = pm.Deterministic(f"sum{k}", linear + slope * link(x))
        pm.Deterministic("best", pt.argmax(linear))  # no tape has this
        pm.Deterministic("likely", linear > 0)
        return pt.sigmoid(linear)


@pytest.mark.parametrize("seed", range(3))
def test_the_deterministics_and_log_priors_are_pymcs_own(small_data, brief, seed):
    model = pmx.Model([SPEC, Random(seed)], small_data, dispersion=1 + seed % 2, M=300)
    own = model.pymc_model
    pm.set_data({var.name: var.get_value() + 0.5 for var in own.data_vars}, model=own)
    fit = brief(model.replace(M=400))

    plain = pm.model.transform.conditioning.remove_value_transforms(own)
    names = [var.name for var in plain.deterministics]
    outputs = plain.replace_rvs_by_values(plain.deterministics)
    outputs += [term.sum() for term in plain.logp(plain.free_RVs, sum=False)]
    slow = pytensor.function(plain.value_vars, outputs, mode=Mode("py", None))
    for k in (0, 19):
        results = slow(*(fit.draws(rv.name)[k] for rv in plain.free_RVs))
        for name, expected in zip(names, results, strict=False):
            assert fit.draws(name).dtype == expected.dtype, name
            np.testing.assert_allclose(fit.draws(name)[k], expected, rtol=1e-9, err_msg=name)
        ours = sum(x.values.ravel()[k] for x in fit.idata["log_prior"].data_vars.values())
        assert ours == pytest.approx(sum(results[len(names) :]))


class Known(pmx.DetectionBlock):
    def build(self, ctx):
        return pm.Data("known", 1 / ctx.data.n_occasions)


def test_a_fit_keeps_the_data_that_it_was_given(small_data, brief):
    model = pmx.Model([SPEC, Known()], small_data)
    pm.set_data({"known": 0.3}, model=model.pymc_model)
    fit = brief(model)
    pm.set_data({"known": 0.6}, model=model.pymc_model)
    for twin in (fit, pickle.loads(pickle.dumps(fit))):
        assert twin.model.replace(M=500).pymc_model["known"].get_value() == 0.3
        assert twin.summary().equals(fit.summary())
    with pytest.raises(pmx.SpecError, match=r"pm\.set_data changed 'known'"):
        model.replace(data=pmx.CaptureData([[1, 0, 1], [0, 1, 1]]))


def test_a_copy_of_a_model_gives_the_same_draws(small_data, brief):
    model = pmx.Model("RPT", small_data)
    assert brief(copy.deepcopy(model)).idata.posterior.equals(brief(model).idata.posterior)


def test_noise_in_a_deterministic_is_drawn_for_each_draw(small_data, brief):
    model = pmx.Model(SPEC, small_data)
    with model.pymc_model as own:
        noise = pm.Normal.dist()
        pm.Deterministic("noisy", own["psi"] + noise)
        pm.Deterministic("twice", 2 * noise)
    fit = brief(model)
    assert len(set(fit.draws("twice"))) == 20
    np.testing.assert_allclose(fit.draws("noisy") - fit.draws("psi"), fit.draws("twice") / 2)
    np.testing.assert_array_equal(brief(model).draws("twice"), fit.draws("twice"))


def test_priors_that_cannot_be_drawn_from(small_data, brief):
    class Flat(pmx.SurvivalBlock):
        def build(self, ctx):
            return -pt.softplus(pm.CustomDist("z", logp=lambda z: -(z**2)))

    model = pmx.Model([SPEC, Flat()], small_data, priors={"mu": pmx.Prior("Flat")})
    prior = brief(model).idata["prior"]
    assert {"N_super", "psi", "mu", "z", "phi"} & set(prior) == {"N_super", "psi"}
    with pytest.raises(pmx.SpecError, match="mu and z cannot be drawn"):
        model.sample_prior()


def test_a_model_that_lost_a_parameter_is_refused_before_sampling(small_data):
    for change in (pm.do, pm.observe):
        model = pmx.Model(SPEC, small_data)
        model.pymc_model = change(model.pymc_model, {"mu": 0.0})
        with pytest.raises(pmx.SpecError, match="mu can no longer"):
            model.fit()


def test_additions_keep_the_tuned_coordinates_but_not_the_sorting(small_data):
    model = pmx.Model("M5", small_data, priors="smooth")
    with model.pymc_model as own:
        pm.Potential("pull", own["w"][0])
    assert {rv.name for rv in coordinates_of(model).transforms} == {"w", "psi"}


def test_pymcs_samplers_get_the_tuned_coordinates(small_data):
    model = pmx.Model("[rho, phi, p_h]_2", small_data)
    coordinates = coordinates_of(model)
    twin = coordinates.applied_to(model.pymc_model)
    point = twin.initial_point()
    x = np.concatenate([point[var.name] for var in twin.value_vars], axis=None)
    taped = nuts.density_of(model.pymc_model, coordinates).program(x[None])[0][0]
    assert twin.compile_logp(mode=Mode("py", None))(point) == pytest.approx(taped)


@pytest.mark.parametrize("discrete", [False, True])
def test_pymc_chooses_the_sampler_for_what_nutpie_cannot_do(small_data, monkeypatch, discrete):
    @functools.wraps(pm.sample)
    def stop(draws, **options):
        raise LookupError(options.get("nuts_sampler"))

    monkeypatch.setattr(pm, "sample", stop)
    model = pmx.Model(SPEC, small_data)
    with model.pymc_model:
        (pm.Bernoulli if discrete else pm.Normal)("z", 0.5)
    with pytest.raises(LookupError, match="None"):
        model.fit(progressbar=False, **{} if discrete else {"callback": print})


def test_a_failure_after_sampling_keeps_the_draws(small_data, monkeypatch):
    def fail(*_):
        raise MemoryError

    model = pmx.Model(SPEC, small_data)
    with model.pymc_model as own:
        pm.Deterministic("bad", Assert("never")(pt.floor(own["psi"]), own["psi"] > 1))
    monkeypatch.setattr("pledgermix.diagnostics.diagnose", fail)
    monkeypatch.delenv("PLEDGERMIX_STRICT")
    with pytest.warns(pmx.FitWarning) as caught:
        fit = model.fit(10, 30, 2, progressbar=False)
    assert len(fit.draws("N_super")) == 20
    for lacking in ("'bad'", "its diagnostics"):
        assert any(f"lacks {lacking}" in str(warning.message) for warning in caught)

    monkeypatch.setattr(type(model.process), "recover", fail)
    with pytest.warns(pmx.FitWarning), pytest.raises(MemoryError) as error:
        model.fit(10, 30, 2, progressbar=False)
    assert error.value.draws["psi"].shape == (20,)
