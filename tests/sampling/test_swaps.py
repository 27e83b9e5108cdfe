"""Swaps of classes and the masses of modes, on densities whose answers are known."""

import dataclasses

import numpy as np
import pymc as pm
import pytest
from scipy.special import logsumexp, softmax

import pledgermix as pmx
from pledgermix.fit import modes
from pledgermix.model.model import coordinates_of
from pledgermix.sampling import mode_weights, native, nuts
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.density import density_of
from pledgermix.sampling.swaps import Summed, missed


@pytest.mark.parametrize("priors", ["smooth", "caruso2024"])
def test_the_sum_over_swaps_and_its_gradient(small_data, priors):
    model = pmx.Model("RPT", small_data, priors=priors, dispersion=20)
    density = density_of(model.pymc_model, coordinates_of(model))
    classes, pairs = density.classes, [(0, 2), (1, 2)]
    x = density.start + np.random.default_rng(0).uniform(-1, 1, (1, classes.n))
    before, after = density.constrain(x), density.constrain(classes.reordered(x, (2, 0, 1)))
    np.testing.assert_allclose(after["w"], before["w"][:, [2, 0, 1]])
    np.testing.assert_array_equal(after["hazard"], before["hazard"])

    def slow(points):
        terms = [density.program(classes.reordered(points, k))[0] for k in classes.orders(pairs)]
        assert len(terms) == 6
        return logsumexp(terms, axis=0)

    value, gradient = Summed(density.program, classes, pairs)(x)
    steps = 1e-6 * np.eye(classes.n)
    np.testing.assert_allclose(value, slow(x), rtol=1e-12)
    np.testing.assert_allclose(gradient[0], (slow(x + steps) - slow(x - steps)) / 2e-6, atol=1e-5)


def two_peaks(weight, centres, widths):
    with pm.Model() as model:
        x = pm.Flat("x", shape=len(centres[0]))
        peaks = [
            pm.logp(pm.Normal.dist(c, s), x).sum() for c, s in zip(centres, widths, strict=True)
        ]
        pm.Potential(
            "peaks", pm.math.logaddexp(peaks[0] + np.log(weight), peaks[1] + np.log1p(-weight))
        )
    return model


def missed_by(sampler, plan):
    return missed(
        sampler.density.program, sampler.density.classes, sampler.run(plan).chains.positions
    )


def test_a_mode_that_no_chain_could_reach_gets_its_share():
    model = two_peaks(0.8, [[10.0, -10], [-10.0, 10]], [1.0, 0.7])
    coordinates = Coordinates({"x": np.array([10.0, -10])}, n_classes=2, by_class=(("x",),))
    plan = nuts.Plan(2000, 300, 2, 1, options={"cores": 1})
    sampler = nuts.Sampler(model, coordinates, plan)
    assert missed_by(sampler, plan) == [[0, 1]]
    x = sampler.run(dataclasses.replace(plan, swaps=[[0, 1]])).free["x"][:, 0]
    assert (x > 0).mean() == pytest.approx(0.8, abs=0.04)
    assert (x[x > 0].std(), x[x < 0].std()) == pytest.approx((1.0, 0.7), rel=0.15)


def test_swaps_are_not_summed_where_the_chains_make_them():
    model = two_peaks(0.8, [[0.3, -0.3], [-0.3, 0.3]], [1.0, 0.7])
    coordinates = Coordinates(n_classes=2, by_class=(("x",),))
    plan = nuts.Plan(500, 200, 2, 1)
    assert not missed_by(nuts.Sampler(model, coordinates, plan), plan)


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_each_chain_goes_on_from_its_own_start(cores):
    model = two_peaks(0.5, [[30.0, -30], [-30.0, 30]], [1.0, 1.0])
    sides = np.array([1, -1, -1, 1, -1, 1, 1])
    plan = nuts.Plan(
        20, 50, 7, cores, options={"cores": cores}, starts=np.outer(sides, [29.0, -29])
    )
    ends = nuts.Sampler(model, Coordinates(), plan).run(plan).ends
    np.testing.assert_array_equal(np.sign(ends[:, 0]), sides)


@pytest.mark.parametrize(("weight", "swaps"), [(0.03, []), (1.0, [[0, 1]])])
def test_the_mass_of_a_mode(weight, swaps):
    centre, rng = np.repeat([5.0, -5.0], 3), np.random.default_rng(0)
    with pm.Model() as model:
        x = pm.Flat("x", shape=(2, 3))
        each = [pm.logp(pm.StudentT.dist(9, mu=c), x.ravel()).sum() for c in (centre, -centre)]
        pm.Potential("peaks", pm.math.logaddexp(each[0] + np.log(0.03), each[1] + np.log(0.97)))
    density = density_of(model, Coordinates(n_classes=2, by_class=(("x",),)))
    target = Summed(density.program, density.classes, swaps) if swaps else density.program
    chains = centre + rng.standard_t(9, (2, 200, 6))
    mass = mode_weights.mass_of(target, density.classes, swaps, chains, rng)
    assert mass.error < 0.15
    assert mass.log == pytest.approx(np.log(weight * (1 + len(swaps))), abs=0.3)


def test_the_limits_of_weights_match_a_simulation():
    log, error = np.array([0.0, -1.0, -5.0]), np.array([0.1, 0.05, 0.2])
    drawn = softmax(np.random.default_rng(1).normal(log, error, (400_000, 3)), axis=1)
    expected = np.quantile(drawn, [0.5, 0.00135, 0.99865], axis=0).T
    np.testing.assert_allclose(modes._weights(log, error), expected, rtol=0.04)


def test_shares_of_rows_start_with_each_class_in_turn_the_largest(small_data):
    model = pmx.Model("RPT", small_data, priors="caruso2024_floor")
    density = density_of(model.pymc_model, model._coordinates)
    w = density.constrain(native.spread_out(density, 4, np.random.default_rng(1)))["w"]
    assert w.argmax(axis=1).tolist() == [0, 1, 2, 0]
    assert (w.max(axis=1) > 0.8).all()
