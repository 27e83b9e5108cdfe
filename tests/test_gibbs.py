"""The posterior against the Gibbs sampler of `validation/gibbs`, which shares no code with it."""

import sys
from pathlib import Path

import arviz as az
import numpy as np
import pytest

import pledgermix as pmx

sys.path.append(str(Path(__file__).parents[1] / "validation"))
from gibbs import chain, waic
from gibbs.model import MODELS, PRIORS, augmented

M, CHAINS = 60, 4
#: Monte Carlo errors by which two means may differ. There are some fifty comparisons.
ERRORS = 5


@pytest.fixture(scope="module")
def data():
    """So few animals that the priors matter, and that one state at a time still mixes."""
    scenario = pmx.Scenario(
        "RPT",
        times=[0, 0.3, 1, 1.2, 2.5, 3],
        N=35,
        w=[0.3, 0.3, 0.4],
        f=[0.2, 0.5, 0.6],
        phi=[0.1, 0.8],
        p=0.65,
        tau_sd=0.4,
        delta=0.5,
    )
    return scenario.simulate(random_seed=1)[0]


def by_gibbs(data, name, priors, *, joint):
    study = augmented(data.y, data.lags(), M)
    length = {"sweeps": 25_000, "burn": 1000, "thin": 15}
    return study, [
        chain.sample(study, MODELS[name], priors, joint=joint, seed=(joint, k), **length)
        for k in range(CHAINS)
    ]


def quantities(sizes, phi, p):
    """By name, from arrays of chains × draws × classes, and × occasions for p."""
    total = sizes.sum(axis=-1)
    found = {"N_super": total, "spread of N_super": abs(total - total.mean())}
    for g in range(sizes.shape[-1]):
        found |= {f"N_class {g}": sizes[..., g], f"phi {g}": phi[..., g], f"p {g}": p[..., g, 0]}
    return found | {"spread of p in time": p[..., -1, :].std(axis=-1)}


def of_gibbs(name, chains):
    return quantities(
        np.array([draws.class_sizes() for draws in chains]),
        np.exp([-draws.hazard[:, MODELS[name].phi_level] for draws in chains]),
        np.array([draws.p for draws in chains]),
    )


def assert_same_means(one, other):
    for key, values in one.items():
        error = np.hypot(az.mcse(values), az.mcse(other[key]))
        assert error < 0.15 * values.std(), f"{key} is too rough to compare"
        assert abs(values.mean() - other[key].mean()) < ERRORS * error, key


@pytest.mark.parametrize("name", ["RPT", "M9"])
def test_the_joint_sampler_finds_our_posterior(data, quick, name):
    fit = quick(
        pmx.Model(name, data, priors="caruso2024", M=M), draws=1500, tune=400, chains=CHAINS
    )
    ours = quantities(*(fit.idata["posterior"][key].values for key in ("N_class", "phi", "p")))
    study, chains = by_gibbs(data, name, PRIORS["stated"], joint=True)
    assert_same_means(ours, of_gibbs(name, chains))

    found, candidates = pmx.comparison.criteria(fit), waic.candidates(study, chains)
    assert candidates["all rows"] == pytest.approx(found.conditional_waic, rel=0.015)
    assert candidates["all cells"] == pytest.approx(found.conditional_waic_by_cell, rel=0.015)


def test_the_two_forms_agree(data):
    _, singly = by_gibbs(data, "RPT", PRIORS["supplement"], joint=False)
    _, jointly = by_gibbs(data, "RPT", PRIORS["supplement"], joint=True)
    assert_same_means(of_gibbs("RPT", singly), of_gibbs("RPT", jointly))
