"""The Tiber dolphins against an independent exact sampler, allowing for Monte Carlo error."""

import numpy as np
import pytest

import pledgermix as pmx


@pytest.fixture(scope="module")
def fit_tiber(shared_data, quick):
    data = pmx.read_captures(shared_data / "tiber" / "bottlenoseDolph.csv")

    def fit(spec="RPT", priors="smooth", **options):
        return quick(
            pmx.Model(spec, data, priors=priors, **options), draws=4000, tune=500, chains=4
        )

    return fit


def assert_abundance(fit, median, low, high):
    found = np.quantile(fit.draws("N_super"), [0.5, 0.025, 0.975])
    assert (abs(found - [median, low, high]) < np.array([0.05, 0.1, 0.1]) * (high - low)).all()


def test_the_smooth_priors(fit_tiber):
    fit = fit_tiber()
    assert_abundance(fit, 420, 343, 524)
    summary = fit.summary(["N_super", "phi", "mu", "delta"])
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 400
    assert fit.idata.sample_stats["diverging"].mean() < 0.001
    assert summary.loc[["delta", "phi[resident]"], "median"].tolist() == pytest.approx(
        [0.85, 0.75], abs=0.015
    )
    counts = fit.most_probable_class().value_counts(sort=False)
    assert counts.tolist() == pytest.approx([50, 94, 51], abs=6)
    assert fit.diagnostics().ok


@pytest.mark.parametrize("M", [695, 20_000])
def test_the_answer_does_not_move_with_M(fit_tiber, M):
    assert_abundance(fit_tiber(M=M), 420, 343, 524)


@pytest.mark.parametrize(
    ("spec", "abundance", "survival"),
    [("M1", (233, 218, 252), 0.46), ("RPT", (310, 269, 369), 0.68)],
)
@pytest.mark.long
def test_the_papers_priors(fit_tiber, spec, abundance, survival):
    fit = fit_tiber(spec, priors="caruso2024", M=695)
    assert_abundance(fit, *abundance)
    assert np.median(fit.draws("phi")[:, -1]) == pytest.approx(survival, abs=0.02)
