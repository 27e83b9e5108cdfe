"""Rates of each animal's own, held to integration on a fine and even grid."""

import itertools

import by_paths
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import reference
from scipy.special import expit, log_expit, logit

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes.dims import take
from pledgermix.sampling.tape.lowering import lower
from pledgermix.solvers.general import General
from pledgermix.solvers.likelihood import Likelihood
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
    "stopover": ("[rho, phi_a, p_i]", ROBUST),
    "closed, measurement": ("[p_i+b+cov(size)]", [T]),
}


def grid(step):
    z = np.arange(-6.5, 6.51, step)
    return z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()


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


def animals(process, draw):
    """The weight and the values of each animal on the grid."""
    axes = [zip(*grid(0.5), strict=True) if x in draw else [(0, 1)] for x in ("p_sd", "phi_sd")]
    for (on_p, a), (on_phi, b) in itertools.product(*axes):
        own, most, lags = dict(draw), draw["p_most"], process.chain.survival_lags
        for name in {"p", "p_recapture"} & draw.keys():
            own[name] = most * expit(logit(draw[name] / most) + draw.get("p_sd", 0) * on_p)
        if "phi_sd" in draw:
            level = logit(np.exp(draw["log_survival"] / lags))
            own["log_survival"] = lags * log_expit(level + draw["phi_sd"] * on_phi)
        yield a * b, own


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


def program_of(process, data):
    histories, x = process.histories(data), pt.dvector()
    weights = np.linspace(-1, 2, len(histories.rows) + 1)
    total = (process.likelihood(x, G, process.table(histories, G, T)) * weights).sum()
    size = sum(np.prod(shape, dtype=int) for _, shape in process.inputs(G, T))
    return lower([total], {x: (size,)}, gradient=True)[0]


def test_gradients_match_finite_differences_and_the_general_solver(case):
    process, data, draw = case
    program, point = program_of(process, data), process.joined(take(draw, None))
    steps, (value, gradient) = 1e-6 * np.eye(point.size), program(point)
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(gradient[0], slopes, rtol=1e-5, atol=2e-6)
    assert isinstance(process.solver, ByNode) == (not process.axes)
    general = General(process.chain)
    general.solver = Likelihood(process.chain)
    for tuned, slow in zip((value, gradient), program_of(general, data)(point), strict=True):
        np.testing.assert_allclose(tuned, slow, rtol=1e-9, atol=1e-10)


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


@pytest.mark.parametrize(("n", "level"), [(4, 0.0), (12, 2.0), (87, 0.5), (87, 4.0)])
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
