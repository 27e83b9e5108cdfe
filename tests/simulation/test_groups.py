import numpy as np
import pytest
from scipy import stats

import pledgermix as pmx
from pledgermix.processes.groups import Clumped, MostlyOneClump

PLAIN = {"times": 6, "N": 40_000, "f": 0.6, "phi": 0.8, "p": 0.28}


@pytest.fixture(scope="module")
def pods():
    return pmx.simulate("[rho, phi, p]", **PLAIN, group_size=4, cohesion=0.8, random_seed=1)


def test_members_come_and_go_together(pods):
    groups = pods.truth.animals.groupby("group")
    assert pods.truth.N_super == 40_000
    assert (groups[["entry", "exit"]].nunique() == 1).all(axis=None)
    assert (groups.size().mean(), groups.size().var()) == pytest.approx((4, 3), rel=0.05)


def test_each_animal_alone_follows_the_model(pods):
    population = pods.truth._population
    one_each = population.y[np.unique(population.group, return_index=True)[1]]
    alone = pmx.simulate("[rho, phi, p]", **PLAIN, random_seed=2).truth._population.y
    counts = np.array([np.bincount(y @ 2 ** np.arange(6), minlength=64) for y in (one_each, alone)])
    assert stats.chi2_contingency(counts[:, counts.min(axis=0) > 5]).pvalue > 1e-3


@pytest.mark.parametrize(("cohesion", "photographed"), [(0.8, None), (1, 1), (0, None), (1, 0.1)])
def test_companions_are_as_correlated_as_the_definition_says(cohesion, photographed):
    society = {"group_size": [2], "cohesion": cohesion, "photographed": photographed}
    _, truth = pmx.simulate("[rho, phi, p]", **PLAIN | {"f": 1, "phi": 1}, **society, random_seed=3)
    y = truth._population.y[np.argsort(truth._population.group)]
    q = max(photographed or 0.7, 0.28)
    expected = cohesion**2 * (q - 0.28) / (1 - 0.28)
    assert y.mean() == pytest.approx(0.28, abs=0.006)
    assert np.corrcoef(y[::2].ravel(), y[1::2].ravel())[0, 1] == pytest.approx(expected, abs=0.015)


def test_a_lost_animal_leaves_its_group():
    data, truth = pmx.simulate("[rho, phi, p]", **PLAIN, group_size=3, loss=0.3, random_seed=4)
    lost = truth.animals.query("lost")
    assert (lost["exit"].to_numpy() == data.times[data.last[data.lost]]).all()
    assert data.lost.sum() / data.n_detections == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    "society",
    [{"group_size": bad} for bad in (0.5, np.nan, "3", [], [1.5, 2], None)] + [{"cohesion": 2}],
)
def test_bad_groups(society):
    with pytest.raises(pmx.SpecError, match=next(iter(society))):
        pmx.Scenario("[rho, phi, p]", **PLAIN | {"group_size": 2} | society)


def test_cohesion_without_groups_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="no effect"):
        pmx.Scenario("[rho, phi, p]", **PLAIN, cohesion=0.5)


@pytest.mark.parametrize("dispersion", [1.4, 3, 5.7])
@pytest.mark.parametrize("count", range(8))
def test_the_quick_way_deals_small_counts_as_the_plain_one_does(dispersion, count):
    chances, shares = np.tile([0.3, 0.5, 0.2], (40_000, 1)), []
    for kind in (Clumped, MostlyOneClump):
        rng = kind(np.random.default_rng(5), dispersion)
        drawn = [rng.binomial(count, chances[:, 0]), *rng.multinomial(count, chances).T]
        shares.append([np.bincount(x, minlength=8) / len(x) for x in drawn])
    np.testing.assert_allclose(*shares, atol=0.02)


@pytest.mark.parametrize("kind", [Clumped, MostlyOneClump])
@pytest.mark.parametrize("dispersion", [1, 1.4, 3, 5.7])
def test_clumped_counts_keep_their_mean_and_limits_and_multiply_the_variance(kind, dispersion):
    rng, n = kind(np.random.default_rng(5), dispersion), 40_000
    chances = np.tile([0.3, 0.5, 0.2], (n, 1))
    dealt = rng.multinomial(500, chances)
    assert (dealt.sum(axis=1) == 500).all()
    for counts in (rng.binomial(500, chances[:, 0]), dealt[:, 0]):
        assert counts.mean() == pytest.approx(150, abs=0.5)
        assert counts.var() == pytest.approx(105 * dispersion, rel=0.04)
    few = rng.binomial(2, chances[:, 0])
    assert (few.max(), few.mean()) == (2, pytest.approx(0.6, abs=0.02))
