import dataclasses

import numpy as np
import pymc as pm
import pytest

from pledgermix.sampling import nuts
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.metric import InMetric, Metric
from pledgermix.sampling.tape.program import run_each


@pytest.fixture(scope="module")
def sampler():
    """a and b have a correlation of 0.995."""
    with pm.Model() as model:
        a = pm.Normal("a", 3, 1)
        pm.Normal("series", shape=50)
        pm.Normal("b", a, 0.1)
    return nuts.Sampler(model, Coordinates(), nuts.Plan(1, 1, 1, 1))


def test_the_density_in_a_metric_follows_the_chain_rule(sampler):
    rng, program = np.random.default_rng(1), sampler.density.program
    index, whole, z = np.array([0, 7, 51]), np.eye(52), rng.normal(size=(5, 52))
    whole[np.ix_(index, index)] = matrix = rng.normal(size=(3, 3))
    metric = Metric(index, matrix)
    mapped = InMetric(program, metric)
    value, gradient = run_each(mapped.callback, mapped.header, z, 52)
    expected = program(z @ whole.T)
    np.testing.assert_allclose(value, expected[0], rtol=1e-12)
    np.testing.assert_allclose(gradient, expected[1] @ whole, rtol=1e-9)
    np.testing.assert_allclose(metric.mapped(z), z @ whole.T)
    np.testing.assert_allclose(metric.mapped(z @ whole.T, inverse=True), z)


def test_a_run_that_goes_on_has_the_same_posterior_and_mixes_better(sampler):
    plan = nuts.Plan(500, 200, 4, 1)
    first = sampler.run(plan)
    assert first.metric.index.tolist() == [0, 51]
    second = sampler.run(dataclasses.replace(plan, starts=first.ends, metric=first.metric))
    a, b = second.free["a"], second.free["b"]
    assert (a.mean(), a.std(), 10 * (b - a).std()) == pytest.approx((3, 1, 1), abs=0.12)
    lag = [np.corrcoef(x.free["a"][1:], x.free["a"][:-1])[0, 1] for x in (first, second)]
    assert lag[1] < lag[0] - 0.2


def test_chains_that_are_stuck_or_short_give_no_metric():
    assert Metric.of(np.ones((4, 100, 3)), [1, 2]) is None
    assert Metric.of(np.random.default_rng(1).normal(size=(1, 15, 3)), [1, 2]) is None
