"""The vectorised elementary functions, against NumPy's and SciPy's in extended precision."""

import numba
import numpy as np
import pytest
from scipy.special import expit

from pledgermix.compiled.simd.elementary import exp_into, log_into, sigmoid_into, softplus_into

RNG = np.random.default_rng(0)
SIZES = np.exp(RNG.uniform(-40, 6.55, 20_001))
REALS = np.concatenate([SIZES, -SIZES, RNG.uniform(-700, 700, 20_000), [0.0]])
POSITIVES = np.concatenate([np.exp(RNG.uniform(-744, 709, 20_000)), 1 + SIZES, 1 / (1 + SIZES)])
EXP, LOG, SIGMOID, SOFTPLUS, SIGMOID_SLOPE, SOFTPLUS_SLOPE = range(6)


@numba.njit
def _fill(x, out):
    exp_into(x, out[EXP])
    log_into(x, out[LOG])
    sigmoid_into(x, out[SIGMOID], out[SIGMOID_SLOPE])
    softplus_into(x, out[SOFTPLUS], out[SOFTPLUS_SLOPE])


def ours(which, x):
    out = np.empty((6, len(x)))
    _fill(np.array(x, dtype=float), out)
    return out[which]


@pytest.mark.parametrize(
    ("which", "x", "slow", "roundings"),
    [
        (EXP, REALS, np.exp, 2),
        (LOG, POSITIVES, np.log, 2),
        (SIGMOID, REALS, expit, 4),
        (SOFTPLUS, REALS, lambda x: np.logaddexp(0, x), 4),
        (SIGMOID_SLOPE, REALS, lambda x: expit(x) * expit(-x), 8),
        (SOFTPLUS_SLOPE, REALS, expit, 4),
    ],
)
def test_correct_to_the_last_digits(which, x, slow, roundings):
    expected = slow(x.astype(np.longdouble)).astype(float)
    np.testing.assert_allclose(ours(which, x), expected, rtol=roundings * np.finfo(float).eps)


@pytest.mark.parametrize("copies", [1, 37])  # one at a time, and in the vectorised loop
@pytest.mark.parametrize(
    ("which", "x", "expected"),
    [
        (EXP, [-np.inf, -1e300, -800, 0, 709.9, 1e300, np.inf], [0, 0, 0, 1, *[np.inf] * 3]),
        (LOG, [-np.inf, -1, -0.0, 0, 1, np.inf], [np.nan, np.nan, -np.inf, -np.inf, 0, np.inf]),
        (SIGMOID, [-np.inf, -800, 0, 800, np.inf], [0, 0, 0.5, 1, 1]),
        (SOFTPLUS, [-np.inf, -800, 800, np.inf], [0, 0, 800, np.inf]),
    ],
)
def test_the_ends_of_the_range_and_nan(which, x, expected, copies):
    np.testing.assert_array_equal(ours(which, [*x, np.nan] * copies), [*expected, np.nan] * copies)
