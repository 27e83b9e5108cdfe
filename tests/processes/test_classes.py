"""Classes that follow traits and classes that change, held to a list of all paths."""

import itertools

import by_paths
import numpy as np
import pandas as pd
import pytest
import reference
from by_grid import animals, assert_right_gradients
from scipy import stats

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes.dims import Part, take
from pledgermix.processes.groups import Clumped

G, T, D = 2, 4, 12
ROBUST = [2, 1, 1]
SPECS = {
    "switch": ("[rho, phi, p_h, switch]_2", None),
    "three classes": ("[rho, phi, p_h, w_cov(sex), switch]_3", ROBUST),
    "switch and states": ("[rho, phi_cov(sex), p_h+b, gamma_m, switch]_2", ROBUST),
    "switch and nodes": ("[rho, phi, p_h+i, w_cov(size), switch]_2", [3, 1]),
    "label": ("[rho, phi, p_h, w_cov(sex)]_2", None),
    "measurement": ("[rho_cov(sex), phi, p_h+cov(size), w_cov(sex, size)]_2", None),
    "closed": ("[p_h+i, w_cov(sex)]_2", [T]),
}


def case_of(name):
    (spec, periods), rng = SPECS[name], np.random.default_rng(1)
    traits = pd.DataFrame({"sex": ["F", "M", None] * 4, "size": [1.5, 2.5, 2.5, None] * 3})
    known = None if "switch" in spec else G
    data = reference.random_data(rng, D, T, G=known, losses=True, times=[0, 0.2, 1, 3])
    data = data.replace(traits=traits, periods=periods)
    emigration = [pmx.Emigration("m", start_on_site=True)] if "gamma" in spec else []
    process = lay_out([spec, *emigration], data).process
    n_classes, draw = pmx.parse(spec).n_classes, {}
    for name, dims in process.variables.items():
        draw[name] = np.asarray(rng.uniform(0.15, 0.7, process.shape(dims, n_classes, T)))
    draw["log_entry"] = np.log(draw["log_entry"] / T)
    for name in {"w", "trait_share"} & draw.keys():
        draw[name] /= draw[name].sum(axis=-1, keepdims=True)
    if "log_survival" in draw:
        draw["log_survival"] = np.log(draw["log_survival"])
    if process.strata:
        draw["p_most"] = draw["p_most"] / 4 + 0.75
        draw["trait_effects"] *= [
            [x in dict(process.chain.traits)] for x in ("rho", "phi", "p", "gamma")
        ]
    if "class_effects" in draw:
        draw["class_effects"] = rng.normal(size=draw["class_effects"].shape)
    return process, data, draw


@pytest.fixture(scope="module", params=SPECS)
def case(request):
    return case_of(request.param)


def class_weights(process, draw):
    """The chance of each stratum and class. With a measurement, of each class in each stratum."""
    weight = draw["w"][None]
    if "class_effects" in draw:
        weight = weight * np.exp(process.strata.matrix @ draw["class_effects"].T)
        weight = weight / weight.sum(axis=1, keepdims=True)
    return weight * np.atleast_2d(draw.get("trait_share", 1)).T


def lives(rates, w, keeps):
    """Each life with its chance: by period None, or the class and whether it is away."""
    J, n = len(rates[0]["b"]), len(w)
    for entry, last in itertools.combinations_with_replacement(range(J), 2):
        places = [False, True] if rates[0]["goes_away"].any() else [False]
        for life in itertools.product(itertools.product(range(n), places), repeat=last - entry + 1):
            chance = w[life[0][0]] * rates[life[0][0]]["b"][entry] * (not life[0][1])
            for j, ((g, away), (h, goes)) in enumerate(itertools.pairwise(life), start=entry):
                gamma = rates[g]["stays_away" if away else "goes_away"][j]
                chance *= rates[g]["phi"][j] * (gamma if goes else 1 - gamma)
                chance *= keeps[j] * (g == h) + (1 - keeps[j]) * w[h]
            chance *= 1 - rates[life[-1][0]]["phi"][last] if last < J - 1 else 1
            yield chance, (None,) * entry + life + (None,) * (J - 1 - last)


def by_enumeration(process, data, draw, wanted):
    """For each stratum and class of entry, the chance of entering and having each history."""
    strata, weights, period = process.strata, class_weights(process, draw), data.period_index
    keeps = np.exp(-draw.get("switch", 0) * np.diff(data.period_times))
    found = np.zeros((*weights.shape, len(wanted)))
    kinds = animals(process, draw) if process.chain.spreads else [(1, draw)]
    for (share, own), (k, w) in itertools.product(kinds, enumerate(weights)):
        columns = strata and strata.matrix[k]
        rates = [by_paths.own_rates(process, own, g, columns) for g in range(len(w))]
        for chance, life in lives(rates, w / w.sum(), keeps):
            for i, (y, lost) in enumerate(wanted):
                value = share * w.sum() * chance
                for t in range(np.flatnonzero(y)[-1] + 1 if lost else T):
                    g, away = life[period[t]] or (0, True)
                    p = 0 if away else rates[g]["c" if any(y[:t]) else "p"][t]
                    value *= p if y[t] else 1 - p
                found[k, next(x for x in life if x)[0], i] += value
    return found


def test_the_likelihood_and_the_membership_equal_the_sum_over_all_paths(case):
    process, data, draw = case
    strata, histories, draws = process.strata, process.histories(data), take(draw, None)
    every = [(y, False) for y in itertools.product([0, 1], repeat=T)][1:]
    chances = by_enumeration(process, data, draw, [*zip(data.y, data.lost, strict=True), *every])
    by_class, conditional = chances[..., D:].sum(axis=-1), strata and strata.conditional
    seen, slow = by_class.sum(axis=1), []
    for i, known in enumerate(data.class_index):
        mine = strata and strata.links[0] == strata.pattern[i]
        own, link = (strata.links[1][mine], strata.links[2][mine]) if strata else ([0], 1)
        joint = chances[own, :, i] * ((known < 0) | (known == np.arange(len(draw["w"]))))
        slow.append((link / seen[own]) @ joint if conditional else joint.sum(0) / seen[own].sum())
    tolerance, slow = 2e-5 if process.chain.spreads else 1e-10, np.array(slow)
    found = process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, np.log(slow.sum(axis=1)), rtol=0, atol=tolerance)
    shares = strata.share / seen / (strata.share / seen).sum() if conditional else seen * 0 + 1
    assert process.run_kernel(draws, histories)[1][0] == pytest.approx(shares @ seen, rel=tolerance)
    found = process.chance_entered(draws) * process.chance_seen(draws)
    np.testing.assert_allclose(found[0], shares @ by_class, rtol=tolerance)
    membership = process.recover(draws, histories, 100, np.random.default_rng(0)).membership
    slow = slow / slow.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(membership[histories.inverse], slow, atol=tolerance)


def test_gradients_match_finite_differences_and_the_general_solver(case):
    assert_right_gradients(*case)


def test_simulated_histories_follow_the_enumeration():
    process, data, draw = case_of("switch and states")
    every, rng = list(itertools.product([0, 1], repeat=T))[1:], np.random.default_rng(2)
    chances = by_enumeration(process, data, draw, [(y, False) for y in every]).sum(axis=(0, 1))
    drawn = process.simulate(draw, 100_000, rng)
    [seen] = process.simulate_seen(take(draw, None), np.zeros(30_000, int), rng)
    for y in (drawn.y[drawn.seen], seen):
        counts = np.bincount(y @ 2 ** np.arange(T)[::-1], minlength=2**T)[1:]
        assert stats.chisquare(counts, len(y) * chances / chances.sum()).pvalue > 1e-3


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("[rho, phi_h, p_h, switch]_2", {"switch": 0.4}),
        ("[rho, phi_h+i, p_h+i, w_cov(x)]_2", {"beta_w": 1.5, "phi_sd": 1.5, "p_sd": 1}),
    ],
)
def test_counts_by_class_are_those_of_the_simulated_animals(spec, values):
    """Under switch, classes of such different survival have other shares than they enter with."""
    given = {"N": 40_000, "f": 0.6, "w": [0.6, 0.4], "phi": [0.3, 0.95], "p": [0.2, 0.6]} | values
    traits = {"x": ["F", "M"]} if "beta_w" in values else None
    scenario = pmx.Scenario(spec, times=[0, 1, 1.5, 4], traits=traits, **given)
    (data, truth), world = scenario.simulate(1), scenario._world(np.random.default_rng(0))
    process, draws = lay_out(spec, data).process, take(world.draw, None)
    if traits:  # w is for the average of the animals seen, which is not that of the table
        odds = draws["w"] * np.exp([0, 1.5 * ((data.traits["x"] == "M").mean() - 0.5)])
        draws["w"] = odds / odds.sum()
    counts = process.recover(draws, process.histories(data), world.M, np.random.default_rng(1))[0]
    expected = process.expected_present(draws, world.M)
    ever = process.ever_present(counts, np.array([1]), np.array([3]))
    later = truth.abundance({"later": (1, 4)}, classes=True).to_numpy()[:, None]
    pairs = [(counts["N"], truth.N), (expected, truth.N), (counts["entries"], truth.entries)]
    histories, last = process.histories(data), truth.animals[truth.states[:, -1] == 1]
    [there] = process.chance_present(draws, histories, np.eye(4, dtype=bool)[-1:])
    by_entry = there.seen @ histories.counts + there.unseen * (world.M - data.n_animals)
    pairs.append((by_entry, last["latent_class"].value_counts(sort=False)))
    if traits:
        males = truth.abundance("occasion", True, trait="x").xs("M", level="x").unstack().T
        pairs.append((counts["N_by_trait"][:, :, 1], males))
        pairs.append((process.expected_numbers(draws, world.M, None, Part("trait", 1))[0], males))
    for found, true in [*pairs, (ever, later)]:
        assert (abs(found[0] - true) < 5 * np.sqrt(true)).all(axis=None)


def test_a_forecast_goes_on_switching():
    process, _, draw = case_of("switch")
    draw |= {"log_survival": np.full((G, T - 1), -1e-9), "log_entry": np.full((G, T), -50.0)}
    last, lags, rng = np.array([[10**6, 0]]), np.array([0.2, 0.8, 2]), np.random.default_rng(0)
    later = (np.array([1.0, 0.5]), np.zeros(1), Clumped(rng, 1))
    found = process.forecast(take(draw, None), last, 100, lags, *later)["N"][0, 1]
    moved = 10**6 * draw["w"][1] * -np.expm1(-draw["switch"] * np.array([1, 1.5]))
    np.testing.assert_allclose(found, moved, rtol=0.02)
