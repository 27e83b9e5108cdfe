import itertools

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import pledgermix as pmx
from pledgermix.processes import JollySeber
from pledgermix.processes.dims import take
from pledgermix.processes.histories import histories_of

METHODS = [reference.by_enumeration, reference.by_dense_forward]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("extras", [{}, {"losses": True}, {"gap": 2}, {"gap": 0}, {"G": 3}])
def test_equals_the_slow_likelihoods(method, extras):
    rng = np.random.default_rng(0)
    data, values = (
        reference.random_data(rng, 12, 5, **extras),
        reference.random_parameters(rng, 3, 5),
    )
    expected = reference.log_likelihood(data, 40, **values, method=method)
    assert pmx.log_likelihood(data, M=40, **values) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("G", [1, 4, 5, 9])
def test_any_number_of_classes(G):
    rng = np.random.default_rng(G)
    data = reference.random_data(rng, 30, 9, losses=True, G=G)
    values = reference.random_parameters(rng, G, 9)
    expected = reference.log_likelihood(data, 60, **values)
    assert pmx.log_likelihood(data, M=60, **values) == pytest.approx(expected, rel=1e-13)


EXTREMES = {"rho": [0, 1e-40, 1], "phi": [1, 1e-25, 0], "p": [0, 1, 1e-200]}


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.3, 0.9]), st.sampled_from(METHODS))
def test_equals_them_at_extreme_values(seed, share, method):
    rng = np.random.default_rng(seed)
    data = reference.random_data(rng, 2, 4, losses=True)
    values = reference.random_parameters(rng, 2, 4)
    for name, extremes in EXTREMES.items():
        shape = values[name].shape
        values[name] = np.where(
            rng.random(shape) < share, rng.choice(extremes, shape), values[name]
        )
    expected = reference.log_likelihood(data, 5, **values, method=method)
    assert pmx.log_likelihood(data, M=5, **values) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("phi", "p", "first"), [(1e-25, 0.3, 50), (1.0, 1 - 1e-9, 0), (1.0, 1 - 1e-9, 59)]
)
def test_messages_below_the_smallest_float(phi, p, first):
    T = 60
    data = pmx.CaptureData(np.eye(T, dtype=int)[[first]])
    values = {
        "w": np.ones(1),
        "rho": np.eye(1, T) * 0.5,
        "phi": np.full((1, T - 1), phi),
        "p": np.full((1, T), p),
    }
    expected = reference.log_likelihood(data, 3, **values)
    assert -1e4 < expected < -800
    assert pmx.log_likelihood(data, M=3, **values) == pytest.approx(expected, rel=1e-12)


def test_all_histories_sum_to_one():
    T = 7
    values = reference.random_parameters(np.random.default_rng(2), 3, T)
    data = pmx.CaptureData(list(itertools.product([0, 1], repeat=T))[1:])
    logp, seen, _ = JollySeber().run_kernel(
        take(reference.variables(values), None), histories_of(data)
    )
    with_one_more = [pmx.log_likelihood(data, M=M, **values) for M in (127, 128)]
    empty = np.exp(np.diff(with_one_more)[0])
    assert np.exp(logp).sum() + empty == pytest.approx(1, abs=1e-12)
    assert seen[0] == pytest.approx(1 - empty, abs=1e-12)


def test_undetectability_is_random_temporary_emigration():
    rng = np.random.default_rng(3)
    T, delta = 4, 0.7
    data, values = reference.random_data(rng, 5, T), reference.random_parameters(rng, 1, T)

    def with_emigration(history, rho, phi, p, lost):
        terms = [
            np.log(np.where(here, 1 - delta, delta)).sum()
            + reference.by_enumeration(history, rho, phi, p * np.array(here))
            for here in itertools.product([0, 1], repeat=T)
        ]
        return np.logaddexp.reduce(terms)

    expected = reference.log_likelihood(data, 9, **values, method=with_emigration)
    values["p"] *= 1 - delta
    assert pmx.log_likelihood(data, M=9, **values) == pytest.approx(expected, rel=1e-13)


def test_an_animal_that_has_gone_does_not_come_back():
    values = {"w": [1], "rho": [[0.5] * 3], "phi": [[0, 1]], "p": [[0.5] * 3]}
    assert pmx.log_likelihood(pmx.CaptureData([[1, 0, 1]]), M=2, **values) == -np.inf


def test_first_seen_on_the_last_occasion():
    values = {"w": [1], "rho": [[0.5, 0.2]], "phi": [[0.8]], "p": [[0.4, 0.3]]}
    expected = np.log((0.5 * 0.6 * 0.8 + 0.5 * 0.2) * 0.3)
    assert pmx.log_likelihood(pmx.CaptureData([[0, 1]]), M=1, **values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": np.ones((2, 4))}, "phi needs shape"),
        ({"p": np.full((2, 4), np.nan)}, "probabilities"),
        ({"w": [0.5, 0.6]}, "sum to one"),
        ({"M": 2}, "Choose an M"),
    ],
)
def test_bad_arguments(change, message):
    rng = np.random.default_rng(4)
    arguments = {"M": 9} | reference.random_parameters(rng, 2, 4) | change
    with pytest.raises(ValueError, match=message):
        pmx.log_likelihood(reference.random_data(rng, 5, 4), **arguments)
