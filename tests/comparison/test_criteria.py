import itertools
import math

import arviz as az
import numpy as np
import pytest
import reference
from arviz_stats.base import array_stats
from scipy.special import logsumexp

import pledgermix as pmx
from pledgermix._statistics import effective_sizes
from pledgermix.comparison import criteria, marginal
from pledgermix.processes import JollySeber
from pledgermix.processes.histories import histories_of
from pledgermix.solvers.plain import arrays, waic_by_cell

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.mark.parametrize("name", ["plain", "two", "time"])
def test_loo_is_arviz_loo(fits, name):
    ours, theirs = criteria(fits[name], "loo"), az.loo(fits[name].idata, pointwise=True)
    np.testing.assert_allclose(ours.elpd_i, theirs.elpd_i, rtol=1e-10)
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, rtol=1e-8)
    for key in ("elpd", "se", "p", "good_k"):
        assert getattr(ours, key) == pytest.approx(getattr(theirs, key), rel=1e-9)
    assert ours.n_high_k == (theirs.pareto_k > theirs.good_k).sum()
    assert math.isnan(ours.waic)
    assert math.isnan(ours.conditional_waic)


@pytest.mark.parametrize("draws", [8, 11, 50, 301])
def test_effective_sizes_are_arviz_s(draws):
    rng = np.random.default_rng(draws)
    values = rng.normal(size=(60, 3, draws))
    for t in range(1, draws):
        values[..., t] += np.linspace(-0.95, 1, 60)[:, None] * values[..., t - 1]
    values[5], values[30, 0] = 2.0, values[30, 0] + 5
    with np.errstate(all="ignore"):
        ours = effective_sizes(values)
    np.testing.assert_allclose(ours, array_stats.ess(values, method="mean"), rtol=1e-9)


def test_marginal_waic_is_the_textbook_formula(fits):
    log_lik = fits["two"].idata["log_likelihood"]["y"].values.reshape(500, -1)
    penalty = log_lik.var(axis=0, ddof=1).sum()
    found = criteria(fits["two"], ["waic"])
    assert found.p_waic == pytest.approx(penalty)
    assert found.waic == pytest.approx(-2 * (np.log(np.exp(log_lik).mean(axis=0)).sum() - penalty))
    assert found.elpd_i is None


@pytest.mark.parametrize("stored", [True, False])
def test_small_blocks_give_the_same_with_or_without_the_group(fits, altered, monkeypatch, stored):
    fit = fits["two"]
    whole = criteria(fit)
    monkeypatch.setattr(marginal, "CELLS", 7 * 500)
    monkeypatch.setattr(waic_by_cell, "CELLS", 7 * 8)
    monkeypatch.setattr(arrays, "CELLS", 30_000)
    parts = criteria(fit if stored else altered(fit, idata=fit.idata.drop_nodes("log_likelihood")))
    assert parts.to_dict() == pytest.approx(whole.to_dict())
    np.testing.assert_allclose(parts.elpd_i, whole.elpd_i)


def paths(y, lost, label, w, b, phi, p):
    """Every class, entry and exit of one row: its chance, and its cells' log-likelihoods."""
    T, found = len(y), []
    for g in range(len(w)):
        if label not in (None, g + 1):
            continue
        if not y.any():
            found.append((w[g] * (1 - b[g].sum()), np.ones(T)))
        for enters, leaves in itertools.combinations_with_replacement(range(T), 2):
            if y[:enters].any() or y[leaves + 1 :].any() or (lost and not y[leaves]):
                continue
            prior = w[g] * b[g, enters] * phi[g, enters:leaves].prod()
            if leaves < T - 1 and not lost:
                prior *= 1 - phi[g, leaves]
            cells = np.where(y, p[g], 1 - p[g])
            cells[:enters] = cells[leaves + 1 :] = 1
            found.append((prior * cells.prod(), cells))
    joint, likelihood = map(np.array, zip(*(pair for pair in found if pair[0] > 0), strict=True))
    return joint / joint.sum(), np.log(likelihood)


@pytest.fixture(params=[1, 3])
def case(request):
    """Draws with detection and survival of exactly 0 and 1, and all M rows."""
    G, n, T, M = request.param, 6, 5, 16
    rng = np.random.default_rng(G)
    histories = ["10000", "10000", "00001", "01010", "11011", "00010", "01000", "01000"]
    y = np.array([list(history) for history in histories], int)
    lost = np.arange(8) % 4 == 3
    known = [G, None, None, 1, None, None, None, None]
    w, b = rng.dirichlet(np.ones(G), n), rng.dirichlet(np.ones(T + 1), (n, G))[..., :T]
    phi, p = rng.random((n, G, T - 1)), rng.random((n, G, T))
    p[..., 2] = 0
    if G > 1:
        p[0, 1, 1], p[1, 1, 3], phi[2, 1, 1], phi[3, 0], b[4, 1, 0] = 1, 0, 0, 1, 0
    draws = reference.draw_of(w, b, phi, p)
    histories = histories_of(pmx.CaptureData(y, lost=lost, known_class=known))
    rows = [*zip(y, lost, known, strict=True), *[(np.zeros(T, int), False, None)] * (M - len(y))]
    options = [[paths(*row, w[s], b[s], phi[s], p[s]) for s in range(n)] for row in rows]
    return (draws, histories, M), options


@pytest.mark.parametrize("by_cell", [False, True])
def test_conditional_waic_equals_enumeration(case, by_cell):
    arguments, options = case
    found = JollySeber().conditional_waic(*arguments, by_cell)
    lppd = penalty = 0
    for row in options:
        chance, cells = map(np.concatenate, zip(*row, strict=True))
        for log_lik in cells.T if by_cell else [cells.sum(axis=1)]:
            lppd += np.log(np.average(np.exp(log_lik), weights=chance))
            penalty += np.cov(log_lik, aweights=chance, ddof=0)
    assert found == pytest.approx((-2 * (lppd - penalty), penalty), rel=1e-10)


def test_conditional_waic_is_what_drawing_the_states_tends_to(case):
    arguments, options = case
    found = JollySeber().conditional_waic(*arguments, False)
    rng = np.random.default_rng(0)
    log_lik = np.array(
        [[rng.choice(v.sum(axis=1), 10_000, p=c) for c, v in row] for row in options]
    )
    log_lik = log_lik.reshape(len(options), -1)
    lppd = logsumexp(log_lik, axis=1, b=1 / log_lik.shape[1]).sum()
    assert found[0] == pytest.approx(-2 * (lppd - log_lik.var(axis=1).sum()), rel=0.01)


def test_a_history_too_long_for_plain_probabilities():
    T = 3000
    y = (np.arange(T) % 2 == 0) | (np.arange(T) == T - 1)
    half = np.full((2, 1, T), 0.5)
    draws = reference.draw_of(np.ones((2, 1)), half / T, np.ones((2, 1, T - 1)), half)
    histories = histories_of(pmx.CaptureData(y[None].astype(int)))
    value, _ = JollySeber().conditional_waic(draws, histories, 1, False)
    assert value == pytest.approx(2 * T * np.log(2))


def test_a_stuck_chain_gives_an_infinite_k_and_a_constant_term_does_not():
    log_lik = np.random.default_rng(0).normal(-3, 0.1, (3, 400))
    log_lik[0], log_lik[1, :200] = -2.0, -9.0
    elpd, k = marginal.loo_terms(log_lik, 1.0)
    assert elpd[:2] == pytest.approx([-2, -np.log(np.exp(-log_lik[1]).mean())])
    assert list(k > 0.7) == [False, True, False]


def test_bad_arguments(fits, altered):
    fit = fits["plain"]
    with pytest.raises(ValueError, match=r"loo, waic, conditional_waic, .* not 'dic'"):
        criteria(fit, "dic")
    with pytest.raises(TypeError, match="needs a Fit"):
        criteria(fit.idata)
    with pytest.raises(pmx.DataError, match="10 draws"):
        criteria(altered(fit, idata=fit.idata.isel(draw=slice(5), missing_dims="ignore")))
