"""The long runs can fail: their statistics see the faults that they are there to find."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pledgermix as pmx
from pledgermix.processes import JollySeber


def script(name):
    return SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "validation" / name))


@pytest.fixture(scope="module")
def calibration():
    return script("calibration.py")


@pytest.fixture(scope="module")
def uniformity(calibration):
    return calibration.Uniformity(200, simulations=5000)


def rejections(calibration, uniformity, draw, runs):
    rng = np.random.default_rng(1)
    p_values = []
    for _ in range(runs):
        truth, draws = draw(rng)
        ranks = [calibration.rank_of(*pair, rng) for pair in zip(truth, draws, strict=True)]
        p_values.append(uniformity.p_value(ranks))
    return np.mean(np.array(p_values) < 0.05)


def test_right_posteriors_pass_even_when_most_draws_tie(calibration, uniformity):
    def draw(rng):
        return rng.poisson(0.3, 200), rng.poisson(0.3, (200, 99))

    assert 0.01 < rejections(calibration, uniformity, draw, 200) < 0.1


@pytest.mark.parametrize(("shift", "scale"), [(0.3, 1), (0, 0.7), (0, 1.5)])
def test_biased_narrow_and_wide_posteriors_fail(calibration, uniformity, shift, scale):
    def draw(rng):
        return rng.normal(size=200), rng.normal(shift, scale, (200, 99))

    assert rejections(calibration, uniformity, draw, 30) > 0.8


def test_a_replicate_ranks_every_promised_quantity(calibration):
    ranks = calibration.replicate("RPT", 0)["ranks"]
    assert {"N_super", "phi[1]", "phi[2]", "mu", "delta", "w[1]", "w[2]", "w[3]"} <= set(ranks)
    assert all(0 <= rank <= 99 for rank in ranks.values())


def test_a_large_study_gives_the_covariates_effects_back_in_their_own_units(quick):
    coverage, rng, M = script("covariate_coverage.py"), np.random.default_rng(0), 200_000
    covariates = coverage.draw_covariates(rng)
    population = JollySeber().simulate(coverage.rates("one class", covariates), M, rng)
    y = population.y[population.seen]
    data = pmx.CaptureData(y, times=coverage.TIMES, covariates=covariates)
    fit = quick(coverage.CASES["one class"]["spec"], data, M=M)
    found = fit.summary(["beta_p", "beta_phi", "beta_rho"])["median"]
    assert found.to_dict() == pytest.approx(coverage.TRUTH, rel=0.1)
