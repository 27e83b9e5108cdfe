import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import reference
from scipy import stats

import pledgermix as pmx
from pledgermix.compiled.ops import KernelValue
from pledgermix.processes import JollySeber
from pledgermix.processes.histories import histories_of


def arguments(values):
    _, *others = reference.variables(values).values()
    return [np.log(values["w"]), *others]


def weighted_sum(data, G, mode):
    """Value and gradient of an uneven mix of the Op's outputs."""
    rows, process = histories_of(data).rows, JollySeber()
    inputs = [pt.dvector(), pt.dmatrix(), pt.dmatrix(), pt.dmatrix()]
    x = pt.concatenate([pt.exp(inputs[0]), *(array.ravel() for array in inputs[1:])])
    y, _ = KernelValue(process.kernel)(x, process.table(histories_of(data), G, data.n_occasions))
    logp, seen = y[:-1], y[-1]
    total = (np.linspace(-1, 2, len(rows)) * logp).sum() + 7 * pt.log1p(-seen)
    return pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=mode)


@pytest.mark.parametrize("extras", [{}, {"losses": True, "gap": 2, "G": 3}])
@pytest.mark.parametrize("G", [3, 6])
@pytest.mark.parametrize("extreme", [False, True])
def test_gradient_matches_finite_differences(extras, G, extreme):
    rng = np.random.default_rng(0)
    function = weighted_sum(reference.random_data(rng, 25, 6, **extras), G, "FAST_COMPILE")
    point = arguments(reference.random_parameters(rng, G, 6))
    if extreme:
        point[1][0, 1:] -= 900
        point[2][0] = np.log(1e-25) * np.array([1, 9, 1, 20, 1])
        point[1][1, 2] = np.log(1e-40)
    for array, gradient in zip(point, function(*point)[1:], strict=True):
        assert gradient.shape == array.shape
        for index in np.ndindex(array.shape):
            ends = []
            for step in (1e-6, -2e-6):
                array[index] += step
                ends.append(function(*point)[0])
            array[index] += 1e-6
            assert gradient[index] == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-5, abs=2e-5)


def test_compiled_op_equals_the_python_one_and_checks_shapes():
    rng = np.random.default_rng(1)
    data = reference.random_data(rng, 25, 6, losses=True)
    point = arguments(reference.random_parameters(rng, 2, 6))
    compiled = weighted_sum(data, 2, "NUMBA")
    for fast, slow in zip(
        compiled(*point), weighted_sum(data, 2, "FAST_COMPILE")(*point), strict=True
    ):
        np.testing.assert_allclose(fast, slow, rtol=1e-12)
    with pytest.raises(ValueError, match="shapes"):
        compiled(*point[:2], point[2][:, 1:], point[3])


def observed_model(data, values, M):
    _, entry, survival, p = arguments(values)
    with pm.Model() as model:
        pmx.observe(data, M=M, w=values["w"], log_entry=entry, log_survival=survival, p=p)
    return model


def test_observed_variables_give_the_likelihood_and_a_constant():
    rng = np.random.default_rng(2)
    data = reference.random_data(rng, 10, 5, losses=True, gap=1, G=2)
    values = reference.random_parameters(rng, 2, 5)
    logp = observed_model(data, values, 30).logp().eval(mode="FAST_COMPILE")
    assert logp == pytest.approx(reference.log_likelihood(data, 30, **values) + np.log(30045015))


@pytest.mark.parametrize("known", [None, 2])
def test_drawn_histories_follow_the_likelihood(known):
    T, n = 4, 20_000
    values = reference.random_parameters(np.random.default_rng(3), 2, T)
    data = pmx.CaptureData(np.ones((n, T), int), known_class=[known] * n)
    y = pm.draw(observed_model(data, values, n + 1)["y"], random_seed=1, mode="FAST_COMPILE")
    histories, counts = np.unique(y, axis=0, return_counts=True)
    assert len(histories) == 2**T - 1
    singles = [pmx.CaptureData([history], known_class=[known]) for history in histories]
    chances = np.exp([reference.log_likelihood(single, 1, **values) for single in singles])
    assert stats.chisquare(counts, n * chances / chances.sum()).pvalue > 1e-3
