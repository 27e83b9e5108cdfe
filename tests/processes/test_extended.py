"""Periods, emigration, responses, stopover and traits, each held to a list of all paths."""

import itertools

import by_paths
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import reference
from scipy import special

import pledgermix as pmx
from pledgermix.compiled.gamma import scaled_upper_gamma
from pledgermix.model.layout import lay_out
from pledgermix.processes import JollySeber
from pledgermix.processes.dims import take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.solvers.general import General
from pledgermix.solvers.likelihood import Likelihood
from pledgermix.solvers.tuned.by_animal import ByAnimal
from pledgermix.solvers.tuned.by_cohort import ByCohort
from pledgermix.solvers.tuned.by_stratum import ByStratum

G, T, D = 2, 7, 24
ROBUST = [2, 1, 2, 1, 1]
SPECS = {
    "periods": ("[rho, phi, p]", ROBUST),
    "Markovian": ("[rho, phi, p, gamma_m]", ROBUST),
    "Markovian, no periods": ("[rho, phi, p, gamma_m]", None),
    "lasting": ("[rho, phi, p_b, gamma]", ROBUST),
    "within a period": ("[rho, phi, p_b(period), gamma_m]", [3, 2, 2]),
    "closed": ("[p_b]", [T]),
    "stopover": ("[rho, phi_a, p]", None),
    "stopover, periods": ("[rho, phi_a, p_b]", ROBUST),
    "label": ("[rho_cov(sex), phi_cov(sex), p_cov(sex)]", None),
    "two labels": ("[rho, phi_cov(site), p_b+cov(sex), gamma_m+cov(site)]", ROBUST),
    "measurement": ("[rho_cov(size), phi_cov(size), p_cov(size)]", None),
    "measurement and label": ("[rho, phi, p_cov(sex, size)]", None),
    "both kinds": ("[rho, phi_a+cov(size), p_cov(sex)]", ROBUST),
    "closed, measurement": ("[p_b+cov(size)]", [T]),
}


def study(periods, missing=True):
    rng = np.random.default_rng(1)
    traits = pd.DataFrame(
        {"sex": rng.choice(["F", "M"], D), "site": rng.choice(list("abc"), D)}
    ).assign(size=rng.normal(20, 3, D).round(1))
    traits = traits.mask(rng.random(traits.shape) < 0.2 * missing)
    times = [0, 0.01, 1, 2, 2.01, 3.5, 4] if periods == ROBUST else None
    data = reference.random_data(rng, D, T, G=G, losses=True, times=times).replace(traits=traits)
    return data.replace(periods=periods)


def case_of(name, missing=True):
    spec, periods = SPECS[name]
    data = study(periods, missing)
    process = lay_out([spec, pmx.Mixture(G)], data).process
    return process, data, by_paths.random_draw(process, G, np.random.default_rng(2))


@pytest.fixture(scope="module", params=SPECS)
def case(request):
    return case_of(request.param)


def test_the_likelihood_equals_the_sum_over_all_paths(case):
    process, data, draw = case
    strata, histories = process.strata, process.histories(data)
    K = len(strata or [None])
    listed = [
        [by_paths.paths(process, draw, g, strata and strata.matrix[k]) for k in range(K)]
        for g in range(G)
    ]
    weights = draw["w"][:, None] * draw.get("trait_share", np.ones((G, K)))
    seen = sum(
        weights[g] * [1 - by_paths.chance(process, own, [0] * T) for own in listed[g]]
        for g in range(G)
    )
    slow = []
    for i, (y, lost, known) in enumerate(zip(data.y, data.lost, data.known_class, strict=True)):
        own, link = [0], np.ones(1)
        if strata:
            mine = strata.links[0] == strata.pattern[i]
            own, link = strata.links[1][mine], strata.links[2][mine]
            given = strata.traits.iloc[i].dropna()
            assert (strata.table.iloc[own][given.index] == given).all(axis=None)
        classes = range(G) if known is None else [known - 1]
        joint = sum(
            weights[g, own] * [by_paths.chance(process, listed[g][k], y, lost) for k in own]
            for g in classes
        )
        conditional = strata and strata.conditional
        slow.append(link @ (joint / seen[own]) if conditional else joint.sum() / seen[own].sum())
    draws = take(draw, None)
    found = process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, np.log(slow), rtol=1e-10)
    total = 1 / (strata.share / seen).sum() if conditional else seen.sum()
    assert process.run_kernel(draws, histories)[1][0] == pytest.approx(total, rel=1e-10)
    by_class = process.chance_entered(draws) * process.chance_seen(draws)
    assert by_class.sum() == pytest.approx(total, rel=1e-10)


def test_gradients_match_finite_differences(case):
    process, data, draw = case
    table, x = process.table(process.histories(data), G, T), pt.dvector()
    point = process.joined(take(draw, None))[0]
    free = np.concatenate(
        [np.full(shape, isinstance(part, str)).ravel() for part, shape in process.inputs(G, T)]
    )
    weights = np.linspace(-1, 2, len(process.histories(data).rows) + 1)
    total = (process.likelihood(x, G, table) * weights).sum()
    program, _ = lower([total], {x: point.shape}, gradient=True)
    steps = 1e-6 * np.eye(len(point))[free]
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(program(point[None])[1][0][free], slopes, rtol=1e-5, atol=2e-6)


@pytest.mark.parametrize("name", SPECS)
def test_the_histories_of_each_kind_of_animal_sum_to_one(name):
    process, _, draw = case_of(name)
    every = np.array(list(itertools.product([0, 1], repeat=T)))[1:]
    for pattern in np.unique(process.strata.pattern)[[0, -1]] if process.strata else [0]:
        histories = pmx.processes.histories.pack(every, False, 0, pattern)
        terms = process.pointwise(take(draw, None), histories)
        assert np.exp(terms).sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ["stopover", "label", "measurement"])
def test_no_effect_and_a_shape_of_one_give_the_plain_answer(name):
    process, data, draw = case_of(name)
    draw["stay_shape"] = np.ones(())
    draw["trait_effects"] = 0 * draw.get("trait_effects", np.zeros(1))
    if "trait_share" in draw:
        draw["trait_share"][1] = draw["trait_share"][0]
    results = []
    for one in (process, JollySeber()):
        draws, histories = take({k: draw[k] for k in one.variables}, None), one.histories(data)
        results.append(one.pointwise(draws, histories)[0, histories.inverse])
        results.append(one.run_kernel(draws, histories)[1])
    np.testing.assert_allclose(np.hstack(results[:2]), np.hstack(results[2:]), rtol=1e-10)


TUNED = {
    ByCohort: ["stopover", "stopover, periods", "both kinds"],
    ByStratum: ["label", "measurement"],
    ByAnimal: ["label", "measurement", "measurement and label"],
}


def value_and_gradient(solver, data, draw):
    process = General(solver.chain)
    process.solver = solver
    histories, point = process.histories(data), process.joined(take(draw, None))
    x, weights = pt.dvector(), np.linspace(-1, 2, len(histories.rows) + 1)
    total = (process.likelihood(x, G, process.table(histories, G, T)) * weights).sum()
    return np.concatenate(lower([total], {x: point[0].shape}, gradient=True)[0](point), axis=None)


@pytest.mark.parametrize(("kind", "name"), [(k, n) for k, names in TUNED.items() for n in names])
def test_a_tuned_solver_equals_the_general_one(kind, name):
    process, data, draw = case_of(name)
    tuned, general = (value_and_gradient(k(process.chain), data, draw) for k in (kind, Likelihood))
    np.testing.assert_allclose(tuned, general, rtol=1e-9, atol=1e-10)


def test_the_incomplete_gamma_function_and_its_slopes():
    def exact(a, x):
        return special.gammaincc(a, x) * np.exp(x)

    both = pt.dvector()
    program, _ = lower([scaled_upper_gamma(both[0], both[1:])[0]], {both: (2,)}, gradient=True)
    grid = itertools.product([0.05, 1 / 3, 1, 1.43, 6, 20], np.geomspace(1e-9, 290, 60))
    a, x = np.transpose(list(grid))
    value, slopes = program(np.column_stack([a, x]))
    value, (d_a, d_x) = value.ravel(), slopes.T
    np.testing.assert_allclose(value, exact(a, x), rtol=1e-9)
    for slope, (da, dx) in ((d_a, (1e-6, 0)), (d_x * x, (0, 1e-6))):
        around = exact(a + da, x * (1 + dx)) - exact(a - da, x * (1 - dx))
        np.testing.assert_allclose(slope / value, around / 2e-6 / value, rtol=1e-5, atol=1e-7)
