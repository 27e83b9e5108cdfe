"""Whole models: the tape against PyMC, and the sampler's coordinates against the model's."""

import itertools

import numpy as np
import pymc as pm
import pytest
import reference
from pymc.util import get_transformed_name
from scipy import stats
from scipy.special import gammaln

import pledgermix as pmx
from pledgermix.model.model import coordinates_of
from pledgermix.priors import PRESETS
from pledgermix.sampling.density import density_of
from pledgermix.sampling.evaluation import derived, draw_prior, log_priors, split_columns

EFFECTS = [".", "t", "h", "t+h", "txh"]


def assert_pymc_can_find_its_values(model):
    """`pm.sample` looks each value up by name, and PyMC renames what a transform returns."""
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        name = get_transformed_name(rv.name, transform) if transform else rv.name
        assert model.rvs_to_values[rv].name == name


def spec_of(rho, phi, p):
    return f"[rho_{rho}, phi_{phi}, p_{p}]_{2 if 'h' in rho + phi + p else 1}"


@pytest.mark.parametrize(("rho", "phi", "p"), list(itertools.product(EFFECTS, repeat=3)))
def test_every_combination_starts_from_a_finite_point(small_data, rho, phi, p):
    model = pmx.Model(spec_of(rho, phi, p), small_data)
    density = density_of(model.pymc_model, coordinates_of(model))
    jitter = np.random.default_rng(0).uniform(-1, 1, (20, len(density.start)))
    values, gradients = density.program(density.start + np.vstack([0 * jitter[0], jitter]))
    assert np.isfinite(values).all()
    assert np.isfinite(gradients).all()
    assert (gradients != 0).any(axis=0).all()
    assert_pymc_can_find_its_values(model.pymc_model)


CASES = [
    *(("RPT", preset) for preset in PRESETS),
    ("[rho_txh, phi, p]_2", "caruso2024"),
    ("[rho_t+h+cov(sea), phi_txh2+cov(effort), p_txh+cov(effort, sea)]_3", "smooth"),
    ("M10", "smooth"),
    ("M3", "smooth"),
    ("[rho_h, phi, p_t]_3", "smooth"),
    ("M5", "caruso2024"),
    ("M6", {"phi": pmx.OrderedBeta.from_moments([0.2, 0.4, 0.7], [0.02, 0.04, 0.03])}),
    ("M5", {"hazard": pmx.Prior("LogNormal", mu=0, sigma=3)}),
    ("M5", {"phi": pmx.Prior("Beta", alpha=2, beta=3)}),
]


@pytest.mark.parametrize(("spec", "priors"), CASES[:7])
def test_tape_equals_pymc(small_data, spec, priors):
    model = pmx.Model(spec, small_data, priors=priors).pymc_model
    density = density_of(model)
    x = density.start + np.random.default_rng(1).uniform(-1, 1, (1, len(density.start)))
    columns = split_columns(x, list(density.shapes.values()))
    point = {var.name: column[0] for var, column in zip(density.shapes, columns, strict=True)}
    slow = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")(point)
    value, gradient = density.program(x)
    np.testing.assert_allclose(value[0], slow[0], rtol=1e-11)
    np.testing.assert_allclose(gradient[0], slow[1], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("spec", "priors"), CASES)
def test_what_nuts_sees_is_prior_times_likelihood_times_jacobian(small_data, spec, priors):
    model = pmx.Model(spec, small_data, priors=priors, M=150)
    density = density_of(model.pymc_model, coordinates_of(model))
    assert_pymc_can_find_its_values(model.pymc_model)
    n = len(density.start)
    gaps = []
    for x in density.start + np.random.default_rng(2).uniform(-1, 1, (3, n)):
        free = coordinates_of(model).finish(density.constrain(x[None]))
        arrays = derived(model.pymc_model, free, ["rho", "log_survival", "p"])
        rho, phi, p = arrays["rho"][0], np.exp(arrays["log_survival"][0]), arrays["p"][0]
        stated = reference.log_likelihood(small_data, 150, free["w"][0], rho, phi, p)
        stated += sum(log_priors(model.pymc_model, free).values())[0]

        steps = x + 1e-6 * np.vstack([np.eye(n), -np.eye(n)])
        moved = np.hstack([v.reshape(2 * n, -1) for v in density.constrain(steps).values()])
        jacobian = (moved[:n] - moved[n:]) / 2e-6  # onto a flat surface: w sums to 1, τ to 0
        stated += np.log(np.linalg.svd(jacobian, compute_uv=False)).sum()
        gaps.append(density.program(x[None])[0][0] - stated)

        rounding = 1e-5 + 1e-9 * abs(stated)  # of a difference over 2e-6
        slopes = np.subtract(*np.split(density.program(steps)[0], 2)) / 2e-6
        np.testing.assert_allclose(density.program(x[None])[1][0], slopes, rtol=1e-5, atol=rounding)
    binomial = gammaln(151) - gammaln(61) - gammaln(91)
    np.testing.assert_allclose(gaps, binomial - 0.5 * np.log(len(model.class_names)), atol=1e-5)


def test_half_normal_priors_are_drawn_from_their_distribution():
    with pm.Model() as model:
        pm.HalfNormal("x", sigma=[0.5, 3.0])
        pm.HalfNormal("y", sigma=2.0)
    draws = draw_prior(model, 4000, np.random.default_rng(1))
    columns = np.column_stack([draws["x"], draws["y"]])
    assert (stats.kstest(columns / [0.5, 3.0, 2.0], stats.halfnorm.cdf).pvalue > 0.001).all()
    assert abs(np.corrcoef(columns.T) - np.eye(3)).max() < 0.06
