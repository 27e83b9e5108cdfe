"""The general solver on chains drawn at random, held to a list of every path."""

import itertools
from collections import defaultdict

import numpy as np
import pytensor.tensor as pt
import pytest
import reference
from scipy import stats

import pledgermix as pmx
from pledgermix.processes.axis import Axis
from pledgermix.processes.dims import BY_INTERVAL, BY_OCCASION, BY_PERIOD, take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.solvers.general import General

G, T = 2, 5
EVERY_HISTORY = np.array(list(itertools.product([0, 1], repeat=T)))
MEMBERS = np.array([[1, 0, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 0, 1]], bool)


class Drawn(Axis):
    """Every chance is a variable of its own, and which of them exist is left to chance."""

    def __init__(self, tag, n_states, rng):
        self.states = states = [f"{tag}{s}" for s in range(n_states)]

        def some(chance, least=0):
            return list(rng.permutation(states)[: max(least, rng.binomial(n_states, chance))])

        self.away = [state for state in some(0.3) if state != states[0]]
        self.after_capture = {state: rng.choice(states) for state in some(0.4)}
        self.after_miss = {state: rng.choice(states) for state in some(0.2)}
        self.entered = list(dict.fromkeys([states[0], *some(0.4)]))
        self.targets = {state: some(0.6, least=1) for state in some(0.9)}
        self.frail, self.shy = some(0.5), some(0.5)
        self.variables = {f"enter {state}": BY_PERIOD for state in self.entered}
        self.variables |= {
            f"{a} to {b}": BY_INTERVAL for a in self.targets for b in self.targets[a]
        }
        self.variables |= {f"stay {state}": BY_INTERVAL for state in self.frail}
        self.variables |= {f"see {state}": BY_OCCASION for state in self.shy}

    def entry(self, v):
        return shares({state: v[f"enter {state}"] for state in self.entered})

    def survival(self, v, log_survival):
        return {state: log_survival + pt.log(v[f"stay {state}"]) for state in self.frail}

    def moves(self, v):
        return {a: shares({b: v[f"{a} to {b}"] for b in own}) for a, own in self.targets.items()}

    def detection(self, v, p):
        return {state: p * v[f"see {state}"] for state in self.shy}


def shares(weights):
    if len(weights) == 1:
        return dict.fromkeys(weights, 1)
    return {key: weight / sum(weights.values()) for key, weight in weights.items()}


def jointly(choices):
    for pairs in itertools.product(*(own.items() for own in choices)):
        yield tuple(state for state, _ in pairs), np.prod([chance for _, chance in pairs])


def lives(axes, period, v):
    """The chance of each (history, places) of one class. A place is 0 absent, 1 on site, 2 away."""
    found = defaultdict(float)

    def survey(t, state, chance, y, places):
        away = any(s in axis.away for axis, s in zip(axes, state, strict=True))
        p = v["p"][t] * np.prod([v[f"see {s}"][t] for s in state if f"see {s}" in v]) * (not away)
        for seen, own in ((0, 1 - p), (1, p)):
            rules = [axis.after_capture if seen else axis.after_miss for axis in axes]
            after = tuple(rule.get(s, s) for rule, s in zip(rules, state, strict=True))
            if own:
                go_on(t + 1, after, chance * own, (*y, seen), (*places, 1 + away))

    def go_on(t, state, chance, y, places):
        if t == T:
            found[y, places] += chance
        elif period[t] == period[t - 1]:
            survey(t, state, chance, y, places)
        else:
            j, rest = period[t - 1], (0,) * (T - t)
            phi = np.prod([v[f"stay {s}"][j] for s in state if f"stay {s}" in v])
            phi *= np.exp(v["log_survival"][j])
            found[y + rest, places + rest] += chance * (1 - phi)
            rows = [
                shares({b: v[f"{s} to {b}"][j] for b in axis.targets[s]})
                if s in axis.targets
                else {s: 1}
                for axis, s in zip(axes, state, strict=True)
            ]
            for target, move in jointly(rows):
                survey(t, target, chance * phi * move, y, places)

    for j, t in enumerate(np.unique(period, return_index=True)[1]):
        entries = [shares({s: v[f"enter {s}"][j] for s in axis.entered}) for axis in axes]
        for state, share in jointly(entries):
            survey(t, state, np.exp(v["log_entry"][j]) * share, (0,) * t, (0,) * t)
    found[(0,) * T, (0,) * T] += 1 - np.exp(v["log_entry"]).sum()
    return found


class Case:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        sizes = [(2,), (3,), (4,), (2, 2), (3, 2)][seed % 5]
        axes = [Drawn(tag, n, rng) for tag, n in zip("ab", sizes, strict=False)]
        periods = [None, [2, 1, 2], [1, 3, 1]][seed % 3]
        design = pmx.CaptureData(np.ones((1, T), int), periods=periods)
        self.process = process = General.of(design, axes)
        draw = {
            name: rng.uniform(0.1, 0.9, process.shape(dims, G, T))
            for name, dims in process.variables.items()
        }
        draw["w"] /= draw["w"].sum()
        draw["log_entry"] = np.log(draw["log_entry"] / design.n_periods)
        draw["log_survival"] = np.log(draw["log_survival"]) / 3
        self.draws, rows = take(draw, None), []
        for g in range(G):
            own = lives(axes, design.period_index, take(draw, g))
            rows += [(g, y, places, draw["w"][g] * x) for (y, places), x in own.items()]
        self.g, self.y, self.places, self.chance = map(np.array, zip(*rows, strict=True))
        data = reference.random_data(rng, 40, T, G=G, losses=True)
        possible = [self.chance @ self.like(*row) > 0 for row in self.rows(data)]
        self.data = data.select(animals=np.array(possible))
        self.histories = process.histories(self.data)

    @staticmethod
    def rows(data):
        return zip(data.y, data.lost, data.class_index, strict=True)

    def like(self, y, lost, known):
        """The lives that agree with a history. After a loss, whatever follows does."""
        end = np.flatnonzero(y)[-1] + 1 if lost else T
        return (self.y[:, :end] == y[:end]).all(axis=1) & ((self.g == known) | (known < 0))


@pytest.fixture(scope="module", params=range(15))
def case(request):
    return Case(request.param)


def test_the_likelihood(case):
    assert case.chance.sum() == pytest.approx(1, rel=1e-12)
    logp, seen, _ = case.process.run_kernel(case.draws, case.histories)
    slow = [case.chance @ case.like(*row) for row in case.rows(case.data)]
    np.testing.assert_allclose(logp[0, case.histories.inverse], np.log(slow), rtol=1e-10)
    assert seen[0] == pytest.approx(case.chance @ case.y.any(axis=1), rel=1e-10)


def test_the_gradient(case):
    process, x = case.process, pt.dvector()
    point, weights = process.joined(case.draws), np.linspace(-1, 2, len(case.histories.rows) + 1)
    total = (process.likelihood(x, G, process.table(case.histories, G, T)) * weights).sum()
    program, _ = lower([total], {x: point[0].shape}, gradient=True)
    steps = 1e-6 * np.eye(point.size)
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(program(point)[1][0], slopes, rtol=1e-5, atol=1e-6)


def test_the_expected_counts(case):
    by_class = np.eye(G)[case.g].T * case.chance
    present = case.process.expected_present(case.draws, 1)[0]
    np.testing.assert_allclose(present, by_class @ (case.places > 0), rtol=1e-10)
    on_site = case.process.expected_on_site(case.draws, 1)[0]
    np.testing.assert_allclose(on_site, by_class @ (case.places == 1), rtol=1e-10)


def test_the_chances_of_presence(case):
    rows = [*case.rows(case.data), (EVERY_HISTORY[0], False, -1)]
    for _, period, seen, unseen in case.process.chance_present(case.draws, case.histories, MEMBERS):
        found = np.column_stack([seen[0][:, case.histories.inverse], unseen[0]])
        for row, own in zip(rows, found.T, strict=True):
            end = np.flatnonzero(row[0])[-1] + 1 if row[1] else T
            there = (case.places[:, :end] * MEMBERS[period, :end]).any(axis=1)
            weights = case.chance * case.like(*row)
            slow = np.bincount(case.g, weights * there) / weights.sum()
            np.testing.assert_allclose(own, slow, atol=1e-10)


def test_the_recovered_states(case):
    n, M = 4000, 60
    draws = {name: x.repeat(n, axis=0) for name, x in case.draws.items()}
    counts, membership = case.process.recover(draws, case.histories, M, np.random.default_rng(1))
    means, classes = np.zeros((2, G, T)), []
    empty = [(EVERY_HISTORY[0], False, -1)] * (M - case.data.n_animals)
    for y, lost, known in [*case.rows(case.data), *empty]:
        weights = np.eye(G)[case.g].T * case.chance * case.like(y, lost, known)
        places = case.places * (np.arange(T) <= (np.flatnonzero(y)[-1] if lost else T))
        means += [weights @ x / weights.sum() for x in (places > 0, places == 1)]
        classes.append(weights.sum(axis=1) / weights.sum())
    found = membership[case.histories.inverse]
    np.testing.assert_allclose(found, classes[: len(found)], atol=1e-10)
    for drawn, mean in zip([counts["N"], counts.get("N_on_site", counts["N"])], means, strict=True):
        assert (abs(drawn.mean(axis=0) - mean) <= 4.5 * drawn.std(axis=0) / n**0.5 + 1e-3).all()


def test_dispersion_keeps_the_means_and_widens_the_counts(case):
    n, some = 1000, case.data
    many = pmx.CaptureData(some.y.repeat(30, axis=0), lost=some.lost.repeat(30))
    draws = {name: x.repeat(n, axis=0) for name, x in case.draws.items()}
    given = draws, case.process.histories(many), 60 * some.n_animals, np.random.default_rng(3)
    alone, clumped = (case.process.recover(*given, c).counts["N"][:, 0, 2] for c in (1, 2.5))
    assert abs(clumped.mean() - alone.mean()) < 4.5 * np.sqrt(3.5 * alone.var() / n)
    assert clumped.var() / alone.var() == pytest.approx(2.5, rel=0.3)


def test_the_simulator(case):
    M, digits = 200_000, 2 ** np.arange(T)
    drawn = case.process.simulate(take(case.draws, 0), M, np.random.default_rng(2))
    away = 0 if drawn.away is None else drawn.away
    for found, listed in ((drawn.y, case.y), (drawn.present, case.places > 0)):
        counts = np.bincount(found @ digits, minlength=2**T)
        counts[0] += M - len(found)
        expected = M * np.bincount(listed @ digits, case.chance, 2**T)
        assert not counts[expected == 0].any()
        assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-4
    expected = M * case.chance @ (case.places == 2)
    assert (abs((drawn.present * away).sum(axis=0) - expected) <= 4.5 * expected**0.5).all()
