"""The statistics that every fit needs, against ArviZ's and SciPy's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats

from pledgermix import _statistics

KINDS = {
    "independent": lambda x: x,
    "sticky": lambda x: signal.lfilter([1], [1, -0.95], x),
    "alternating": lambda x: signal.lfilter([1], [1, 0.7], x),
    "counts": lambda x: np.round(3 * x).astype(int),
    "rare": lambda x: x > 1.9,
    "apart": lambda x: x + 2 * np.arange(len(x))[:, None],
    "unequal spread": lambda x: x * 3.0 ** np.arange(len(x))[:, None],
    "tiny": lambda x: np.exp(30 * x - 200),
    "one infinite": lambda x: np.where(x == x.max(), np.inf, x),
    "one missing": lambda x: np.where(x == x.max(), np.nan, x),
    "constant": np.ones_like,
}


@pytest.fixture(params=[(4, 500), (3, 101), (1, 64), (2, 9), (2, 6), (4, 4), (4, 3)], ids=str)
def noise(request):
    return np.random.default_rng(request.param).normal(size=request.param)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_mixing_is_arviz_s(noise, kind):
    x = KINDS[kind](noise).astype(float)
    ours = [f(x) for f in (_statistics.r_hat, _statistics.bulk_ess, _statistics.tail_ess)]
    theirs = [
        array_stats.rhat(x),
        array_stats.ess(x, method="bulk"),
        array_stats.ess(x, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    np.testing.assert_allclose(_statistics.mcse(x), array_stats.mcse(x, method="mean"), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_are_arviz_s(noise, kind):
    x = KINDS[kind](noise).astype(float)
    for prob in (0.01, 0.5, 0.95, 0.9999):
        np.testing.assert_array_equal(_statistics.hdi(x, prob), array_stats.hdi(x, prob, axis=-1))


def test_ties_share_their_mean_rank(noise):
    x = np.round(noise, 1)
    np.testing.assert_array_equal(_statistics.ranks(x), stats.rankdata(x).reshape(x.shape))
