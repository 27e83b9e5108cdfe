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
from pledgermix import _jit
from pledgermix._ops import KernelValue
from pledgermix.model.layout import lay_out
from pledgermix.processes import JollySeber
from pledgermix.processes.base import take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.simd.special import upper_gamma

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
    cells, histories = process.cells, process.histories(data)
    K = len(cells or [None])
    listed = [
        [by_paths.paths(process, draw, g, cells and cells.matrix[k]) for k in range(K)]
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
        if cells:
            mine = cells.links[0] == cells.pattern[i]
            own, link = cells.links[1][mine], cells.links[2][mine]
            given = cells.given.iloc[i].dropna()
            assert (cells.table.iloc[own][given.index] == given).all(axis=None)
        classes = range(G) if known is None else [known - 1]
        joint = sum(
            weights[g, own] * [by_paths.chance(process, listed[g][k], y, lost) for k in own]
            for g in classes
        )
        conditional = cells and cells.conditional
        slow.append(link @ (joint / seen[own]) if conditional else joint.sum() / seen[own].sum())
    draws = take(draw, None)
    found = process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, np.log(slow), rtol=1e-10)
    total = 1 / (cells.share / seen).sum() if conditional else seen.sum()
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
    total = (KernelValue(process.kernel)(x, table)[0] * np.linspace(-1, 2, table[1])).sum()
    program, _ = lower([total], {x: point.shape}, gradient=True)
    steps = 1e-6 * np.eye(len(point))[free]
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(program(point[None])[1][0][free], slopes, rtol=1e-5, atol=2e-6)


@pytest.mark.parametrize("name", SPECS)
def test_the_histories_of_each_kind_of_animal_sum_to_one(name):
    process, _, draw = case_of(name)
    every = np.array(list(itertools.product([0, 1], repeat=T)))[1:]
    for pattern in np.unique(process.cells.pattern)[[0, -1]] if process.cells else [0]:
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


def test_the_incomplete_gamma_function_and_its_slope():
    compiled = _jit.kernel(upper_gamma.py_func)
    for a, x in itertools.product([0.05, 1 / 3, 1, 1.43, 6, 20], np.geomspace(1e-9, 290, 60)):
        value, slope = compiled(a, x, special.gammaln(a), special.digamma(a))
        assert value == pytest.approx(special.gammaincc(a, x), rel=1e-9)
        around = special.gammaincc(a + np.array([1e-6, -1e-6]), x)
        assert slope == pytest.approx((around[0] - around[1]) / 2e-6, rel=1e-5, abs=1e-9)
