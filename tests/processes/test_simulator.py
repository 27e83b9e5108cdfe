import itertools
import tracemalloc
from collections import Counter

import numpy as np
import pytest
import reference
from scipy.stats import chisquare

from pledgermix.processes import JollySeber

W = np.array([0.3, 0.7])
B = np.array([[0.2, 0.1, 0.3], [0.4, 0.05, 0.15]])
PHI = np.array([[0.3, 0.6], [0.9, 0.8]])
P = np.array([[0.5, 0.2, 0.7], [0.3, 0.6, 0.4]])


def parameters(w=W, b=B, phi=PHI, p=P):
    return reference.draw_of(w, b, phi, p)


def every_life(loss):
    """The chance of each (class, entry, exit, lost, history), by writing them all out."""
    lives = {}
    for g, (entry, last) in itertools.product(
        range(2), itertools.combinations_with_replacement(range(3), 2)
    ):
        for inside in itertools.product((0, 1), repeat=last - entry + 1):
            y = (0,) * entry + inside + (0,) * (2 - last)
            chance = W[g] * B[g, entry] * PHI[g, entry:last].prod()
            for t in range(entry, last + 1):
                chance *= P[g, t] if y[t] else 1 - P[g, t]
                chance *= 1 - loss[t] * y[t] * (t < last)
            leaves = 1 - PHI[g, last] if last < 2 else 1
            lives[g, entry, last, False, y] = chance * (1 - loss[last] * y[last]) * leaves
            lives[g, entry, last, True, y] = chance * loss[last] * y[last]
    return {life: chance for life, chance in lives.items() if chance > 0}


@pytest.mark.parametrize("loss", [None, [0.1, 0.4, 0.25]])
def test_lives_are_as_frequent_as_enumeration_says(loss):
    M, lives = 100_000, every_life(loss or [0, 0, 0])
    y, present, classes, lost, *_ = JollySeber().simulate(
        parameters(), M, np.random.default_rng(0), loss or 0
    )
    rest = classes, present.argmax(axis=1), 2 - present[:, ::-1].argmax(axis=1), lost
    counts = Counter(zip(*(array.tolist() for array in rest), map(tuple, y.tolist()), strict=True))
    assert counts.keys() == lives.keys()
    observed = [*(counts[life] for life in lives), M - len(y)]
    expected = M * np.array([*lives.values(), 1 - W @ B.sum(axis=1)])
    assert chisquare(observed, expected).pvalue > 0.001


def test_certain_and_impossible_events():
    b, phi = np.array([[1.0, 0, 0], [0, 1, 0]]), np.array([[1.0, 1], [0, 0]])
    p = np.array([[1.0, 0, 1], [1, 1, 1]])
    drawn = JollySeber().simulate(parameters(W, b, phi, p), 200, np.random.default_rng(0))
    assert np.array_equal(drawn.y, np.array([[1, 0, 1], [0, 1, 0]])[drawn.latent_class])
    assert len(drawn.y) == 200
    assert (np.diff(drawn.latent_class) < 0).any()  # the order gives no class away


def test_nobody_enters():
    drawn = JollySeber().simulate(parameters(b=0 * B), 50, np.random.default_rng(0))
    assert drawn.y.shape == (0, 3)


def test_memory_goes_with_the_animals_and_not_the_rows():
    T = 200
    many = parameters(W, np.full((2, T), 1e-7 / T), np.full((2, T - 1), 0.9), np.full((2, T), 0.2))
    tracemalloc.start()
    drawn = JollySeber().simulate(many, 10**12, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(drawn.y) == pytest.approx(100_000, rel=0.02)
    assert peak < 50e6
