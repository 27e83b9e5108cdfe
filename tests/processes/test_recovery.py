from collections import Counter, defaultdict

import numpy as np
import pytest
import reference
from scipy import stats

import pledgermix as pmx
from pledgermix.processes import JollySeber
from pledgermix.processes.histories import histories_of


def repeated(values, n):
    return {k: np.broadcast_to(x, (n, *x.shape)) for k, x in reference.variables(values).items()}


def one_row(history, lost, values):
    """The exact distribution of one row's contribution to (present, entries), and of its class."""
    G, T = values["p"].shape
    chances, classes = defaultdict(float), np.zeros(G)
    for g in range(G):
        own = [values[name][g] for name in ("rho", "phi", "p")]
        for states, log_chance in reference.paths(history, *own, lost):
            counts = np.zeros((2, G, T), int)
            counts[0, g] = states == reference.PRESENT
            counts[1, g] = np.diff(states != reference.WAITING, prepend=False)
            if log_chance > -np.inf:
                chances[tuple(counts.ravel())] += values["w"][g] * np.exp(log_chance)
                classes[g] += values["w"][g] * np.exp(log_chance)
    return {key: chance / classes.sum() for key, chance in chances.items()}, classes / classes.sum()


@pytest.mark.parametrize(
    ("y", "lost", "M"),
    [
        ([[0, 1, 0], [0, 1, 0]], [0, 0], 3),
        ([[0, 1, 0], [0, 0, 1]], [1, 0], 3),
        ([[1, 0, 0]], [0], 3),
    ],
)
def test_joint_distribution_matches_enumeration(y, lost, M):
    n, values = 40_000, reference.random_parameters(np.random.default_rng(0), 2, 3)
    empty = [([0, 0, 0], False)] * (M - len(y))
    rows = [one_row(*row, values) for row in [*zip(y, lost, strict=True), *empty]]
    exact = {(0,) * 12: 1.0}
    for chances, _ in rows:
        combined = defaultdict(float)
        for so_far, a in exact.items():
            for more, b in chances.items():
                combined[tuple(np.add(so_far, more))] += a * b
        exact = combined

    histories = histories_of(pmx.CaptureData(y, lost=np.array(lost, bool)))
    states = JollySeber().recover(repeated(values, n), histories, M, np.random.default_rng(1))
    drawn = Counter(
        map(tuple, np.stack([states.counts["N"], states.counts["entries"]], axis=1).reshape(n, -1))
    )
    assert drawn.keys() <= exact.keys()
    common = [key for key, chance in exact.items() if n * chance > 5]
    observed, expected = [drawn[key] for key in common], [n * exact[key] for key in common]
    rest = [n - sum(observed)], [n - sum(expected) + 1e-6]
    assert stats.chisquare(observed + rest[0], expected + rest[1]).pvalue > 1e-3
    membership = [classes for _, classes in rows[: len(y)]]
    np.testing.assert_allclose(states.membership[histories.inverse], membership, rtol=1e-9)


def test_abundance_never_falls_below_what_is_known():
    rng = np.random.default_rng(2)
    data = reference.random_data(rng, 80, 9, losses=True, G=3)
    draws = repeated(reference.random_parameters(rng, 3, 9), 1500)
    states = JollySeber().recover(draws, histories_of(data), 10**6, rng)
    occasions = np.arange(9)
    known_present = (data.first[:, None] <= occasions) & (occasions <= data.last[:, None])
    assert (states.counts["N"].sum(axis=1) >= known_present.sum(axis=0)).all()
    assert (
        states.counts["entries"].sum(axis=(1, 2)) == 80 + states.counts["N_unseen"].sum(axis=1)
    ).all()
    labelled = np.bincount(data.class_index + 1, minlength=4)[1:]
    assert (states.counts["entries"].sum(axis=2) - states.counts["N_unseen"] >= labelled).all()
