"""Rates of each animal's own, held to integration on a fine and even grid."""

import itertools

import by_paths
import numpy as np
import pandas as pd
import pytest
import reference
from by_grid import animals, assert_right_gradients, grid
from scipy.special import expit, log_expit

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes.dims import take
from pledgermix.solvers.tuned.by_node import ByNode

G, T, D = 2, 4, 12
ROBUST = [2, 1, 1]
SPECS = {
    "p": ("[rho, phi, p_i]", None),
    "phi": ("[rho, phi_i, p]", None),
    "both": ("[rho, phi_i, p_i]", [3, 1]),
    "closed": ("[p_i]", [T]),
    "label": ("[rho_cov(sex), phi_cov(sex), p_i+cov(sex)]", ROBUST),
    "measurement": ("[rho, phi_i+cov(size), p_cov(size)]", ROBUST),
    "emigration": ("[rho, phi, p_i+b+cov(sex), gamma_m]", ROBUST),
    "stopover": ("[rho, phi_a+i, p]", [3, 1]),
    "closed, measurement": ("[p_i+b+cov(size)]", [T]),
}


def case_of(name):
    (spec, periods), rng = SPECS[name], np.random.default_rng(1)
    traits = pd.DataFrame({"sex": ["F", "M", None] * 4, "size": [1.5, 2.5, 4.5, None] * 3})
    data = reference.random_data(rng, D, T, G=G, losses=True, times=[0, 0.01, 1, 3])
    data = data.replace(traits=traits, periods=periods)
    process = lay_out([spec, pmx.Mixture(G)], data).process
    draw = by_paths.random_draw(process, G, rng)
    if not process.strata:
        draw["p_most"] += 0.3
        draw["p"] *= draw["p_most"]
    return process, data, draw | {x: np.array(1.2) for x in ("p_sd", "phi_sd") if x in draw}


@pytest.fixture(scope="module", params=SPECS)
def case(request):
    return case_of(request.param)


def test_the_likelihood_equals_the_integral_of_the_sum_over_all_paths(case):
    process, data, draw = case
    strata, histories = process.strata, process.histories(data)
    K, wanted = len(strata or [None]), [*zip(data.y, data.lost, strict=True), ([0] * T, False)]
    chances = np.zeros((G, K, D + 1))
    for (weight, own), g, k in itertools.product(animals(process, draw), range(G), range(K)):
        listed = by_paths.paths(process, own, g, strata and strata.matrix[k])
        chances[g, k] += [weight * by_paths.chance(process, listed, *y) for y in wanted]
    weights = draw["w"][:, None] * draw.get("trait_share", np.ones((G, K)))
    seen, slow = (weights * (1 - chances[..., -1])).sum(axis=0), []
    conditional = strata and strata.conditional
    for i, known in enumerate(data.known_class):
        mine = strata and strata.links[0] == strata.pattern[i]
        own, link = (strata.links[1][mine], strata.links[2][mine]) if strata else ([0], 1)
        joint = (weights * chances[..., i])[range(G) if known is None else [known - 1]].sum(0)[own]
        slow.append(link @ (joint / seen[own]) if conditional else joint.sum() / seen[own].sum())
    draws = take(draw, None)
    found = process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, np.log(slow), atol=2e-5)
    total = 1 / (strata.share / seen).sum() if conditional else seen.sum()
    assert process.run_kernel(draws, histories)[1][0] == pytest.approx(total, rel=2e-5)
    share, chance = process.chance_seen_by_node(draws)
    by_node = process.chance_entered(draws)[..., None] * share * chance
    assert by_node.sum() == pytest.approx(total, rel=2e-5)


def test_gradients_match_finite_differences_and_the_general_solver(case):
    assert isinstance(case[0].solver, ByNode) == (not case[0].axes)
    assert_right_gradients(*case)


def log_likelihood(spec, data, **values):
    """Conditional on being seen, with one class and constant rates."""
    process = lay_out(spec, data).process
    values, histories = {"w": 1.0, "p_most": 1.0} | values, process.histories(data)
    shapes = {x: process.shape(dims, 1, data.n_occasions) for x, dims in process.variables.items()}
    draws = {x: np.broadcast_to(values[x], (1, *shape)) for x, shape in shapes.items()}
    return process.pointwise(draws, histories)[0] @ histories.counts


def closed_by_integration(y, mu, sd):
    (z, weight), caught = grid(0.02), y.sum(axis=1, keepdims=True)
    log_p, log_q = log_expit(mu + sd * z), log_expit(-mu - sd * z)
    chances = np.exp(caught * log_p + (y.shape[1] - caught) * log_q) @ weight
    return np.log(chances / (1 - np.exp(y.shape[1] * log_q) @ weight)).sum()


@pytest.mark.parametrize(("n", "mu"), [(5, -1.0), (20, 1.0), (20, -3.5), (87, -4.0), (87, 0.0)])
@pytest.mark.parametrize("sd", [0.01, 1.0, 2.5])
def test_there_are_enough_nodes_for_detection(n, mu, sd):
    rng = np.random.default_rng(1)
    y = (rng.random((1000, n)) < expit(rng.normal(mu, sd, (1000, 1)))).astype(int)
    y = y[y.any(axis=1)][:200]
    data = pmx.CaptureData(y, periods=[n])
    found = log_likelihood("[p_i]", data, log_entry=-1.0, p=expit(mu), p_sd=sd)
    assert found == pytest.approx(closed_by_integration(y, mu, sd), abs=0.01)


@pytest.mark.parametrize(("n", "level"), [(2, 1.0), (4, 0.0), (12, 2.0), (87, 0.5), (87, 4.0)])
@pytest.mark.parametrize("sd", [1.0, 2.5])
def test_there_are_enough_nodes_for_survival(n, level, sd):
    """Every animal is there at the start, and is all but sure to be seen while it stays."""
    rng, (z, weight) = np.random.default_rng(1), grid(0.02)
    stay = np.minimum(rng.geometric(expit(-rng.normal(level, sd, (200, 1)))), n)
    phi = expit(level + sd * z)
    exact = np.log((phi ** (stay - 1) * (1 - phi) ** (stay < n)) @ weight).sum()
    values = {"log_entry": np.where(np.arange(n), -200.0, -1), "log_survival": log_expit(level)}
    data = pmx.CaptureData((np.arange(n) < stay).astype(int))
    found = log_likelihood("[rho, phi_i, p]", data, p=1 - 1e-12, phi_sd=sd, **values)
    assert found == pytest.approx(exact, abs=0.01)


def test_it_matches_the_published_log_likelihoods_by_quadrature(shared_data):
    table = pd.read_csv(shared_data / "more" / "reference.csv")
    rows = table[table["program"].str.startswith("quadrature")].groupby("data")
    assert len(rows) >= 4
    for name, own in rows:
        file = pd.read_csv(shared_data / "more" / name, dtype={"ch": str})
        y = np.array([list(map(int, ch)) for ch in file["ch"]]).repeat(file.get("freq", 1), axis=0)
        y, (mu, sd) = y[y.any(axis=1)], own.set_index("parameter")["estimate"][["mu", "sigma"]]
        data, values = pmx.CaptureData(y, periods=[y.shape[1]]), {"log_entry": -1.0, "p": expit(mu)}
        found = log_likelihood("[p_i]", data, p_sd=sd, **values)
        assert found == pytest.approx(own["loglik"].iloc[0], abs=0.01)
        found = log_likelihood("[p_i]", data, p_sd=2.5, **values)
        assert found == pytest.approx(closed_by_integration(y, mu, 2.5), abs=0.01)
