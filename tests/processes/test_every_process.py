"""What must hold of any process. To add one, give it an entry in `CASES`."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import by_paths
import closed
import numpy as np
import pytensor.tensor as pt
import pytest
import reference
from scipy import stats

import pledgermix as pmx
from pledgermix.model.layout import lay_out
from pledgermix.processes import JollySeber, Process
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.report import Report
from pledgermix.sampling.tape.lowering import lower

G, T = 2, 4
EVERY_HISTORY = np.array(list(itertools.product([0, 1], repeat=T)))


class Case(NamedTuple):
    process: Process
    draw: dict  # for G classes and T occasions
    chance: Callable  # (history, lost, class) -> P(history | class), by a slow method
    model: list  # with `values`, a scenario of 400 animals
    worse: list  # a model of those data that predicts clearly worse
    values: dict


def jolly_seber():
    values = reference.random_parameters(np.random.default_rng(0), G, T)

    def chance(history, lost, g):
        own = [values[name][g] for name in ("rho", "phi", "p")]
        return np.exp(reference.by_enumeration(history, *own, lost))

    given = {"N": 400, "f": 0.5, "phi": 0.85, "p": [0.2, 0.7, 0.3, 0.6] * 2}
    draw = reference.variables(values)
    return Case(JollySeber(), draw, chance, ["[rho, phi, p_t]"], ["[rho, phi, p]"], given)


def closed_with_response():
    draw = {"w": np.array([0.4, 0.6]), "included": np.array(0.7), "again": np.array([0.3, 0.6])}
    draw["p"] = np.random.default_rng(0).uniform(0.1, 0.6, (G, T))
    model = [closed.Closed(), pmx.Detection(), closed.Recapture(), closed.Inclusion()]

    def chance(history, lost, g):
        return closed.by_definition(history, lost, g, draw)

    given = {"N": 400, "p": 0.25, "c": 0.6}
    return Case(closed.Closed(), draw, chance, model, ["[rho, phi, p]"], given)


def extended(spec, periods, model, worse, values, trait=None):
    """No animal's trait is known here, so that a history's chance is its mean over the strata."""
    traits = {"x": [*trait, None] * 1000} if trait else None
    data = pmx.CaptureData(np.ones((1000 * (len(trait or ()) + 1), T), int), traits=traits)
    process = lay_out(spec, data.replace(periods=periods)).process
    draw, strata = by_paths.random_draw(process, G, np.random.default_rng(0)), process.strata
    rows = strata.matrix if strata else [None]
    listed = [[by_paths.paths(process, draw, g, row) for row in rows] for g in range(G)]
    shares = draw.get("trait_share", np.ones((G, len(rows))))
    if strata:
        unknown = dataclasses.replace(strata, pattern=strata.pattern[-1])
        process = type(process)(dataclasses.replace(process.chain, strata=unknown))
    if strata and strata.conditional:
        missed = [[by_paths.chance(process, own, [0] * T) for own in mine] for mine in listed]
        shares = shares * strata.share / (1 - draw["w"] @ missed)
        shares /= shares.sum(axis=1, keepdims=True)

    def chance(history, lost, g):
        return shares[g] @ [by_paths.chance(process, own, history, lost) for own in listed[g]]

    return Case(process, draw, chance, [model], [worse], {"N": 400} | values)


OPEN = {"f": 0.5, "phi": 0.85, "p": 0.45}
EXTENDED = {
    "emigration": (
        *("[rho, phi, p_b(period), gamma_m]", [2, 1, 1]),
        *("[rho, phi, p_b(period), gamma]", "[rho, phi, p]"),
        OPEN | {"periods": [2] * 4, "gamma": 0.4, "beta_b": 0.5, "loss": 0.02},
    ),
    "closed": (*("[p_b]", [T], "[p_b]", "[p]"), {"periods": [8], "p": 0.25, "beta_b": 1.0}),
    "stopover": (
        *("[rho, phi_a, p_b]", None, "[rho, phi_a, p]", "[rho, phi, p]"),
        {"f": 0.2, "phi": 0.7, "p": 0.6, "stay_shape": 3},
    ),
    "label": (
        *("[rho_cov(x), phi_cov(x), p_cov(x), gamma_m+cov(x)]", [1, 2, 1]),
        *("[rho, phi, p_cov(x)]", "[rho, phi, p]"),
        OPEN | {"traits": {"x": ["F", "M"]}, "beta_p": {"x[M]": 1.5}},
        ["F", "M"],
    ),
    "measurement": (
        *("[rho_cov(x), phi_cov(x), p_cov(x)]", None, "[rho, phi, p_cov(x)]", "[rho, phi, p]"),
        OPEN | {"traits": {"x": np.linspace(-1.7, 1.7, 500)}, "beta_p": {"x": 0.8}},
        [1.5, 2.5, 4.0],
    ),
}
CASES = {"plain": jolly_seber, "a user's": closed_with_response}
CASES |= {name: functools.partial(extended, *parts) for name, parts in EXTENDED.items()}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()


def mixed(case, history, lost=False, known=None):
    classes = range(G) if known is None else [known - 1]
    return sum(case.draw["w"][g] * case.chance(history, lost, g) for g in classes)


def repeated(draw, n):
    return {name: np.broadcast_to(x, (n, *x.shape)) for name, x in draw.items()}


def test_the_kernel_equals_the_slow_method(case):
    data = reference.random_data(np.random.default_rng(1), 40, T, G=G, losses=True)
    histories, draws = case.process.histories(data), repeated(case.draw, 1)
    slow = [mixed(case, *row) for row in zip(data.y, data.lost, data.known_class, strict=True)]
    seen = 1 - mixed(case, EVERY_HISTORY[0])
    found = case.process.pointwise(draws, histories)[0, histories.inverse]
    np.testing.assert_allclose(found, np.log(np.array(slow) / seen), rtol=1e-10)
    by_class = case.process.chance_entered(draws) * case.process.chance_seen(draws)
    assert by_class.sum() == pytest.approx(seen, rel=1e-10)


def test_probabilities_sum_to_one(case):
    histories = case.process.histories(pmx.CaptureData(EVERY_HISTORY[1:]))
    terms = case.process.pointwise(repeated(case.draw, 1), histories)
    assert np.exp(terms).sum() == pytest.approx(1, abs=1e-12)


def test_gradients_on_the_tape_and_in_pytensor_match_finite_differences(case):
    data = reference.random_data(np.random.default_rng(2), 30, T, G=G, losses=True)
    table, x = case.process.table(case.process.histories(data), G, T), pt.dvector()
    point, inputs = case.process.joined(repeated(case.draw, 1))[0], case.process.inputs(G, T)
    free = np.concatenate([np.full(shape, isinstance(part, str)).ravel() for part, shape in inputs])
    weights = np.linspace(-1, 2, len(case.process.histories(data).rows) + 1)
    total = (case.process.likelihood(x, G, table) * weights).sum()
    program, _ = lower([total], {x: point.shape}, gradient=True)
    steps = 1e-6 * np.eye(len(point))[free]
    slopes = (program(point + steps)[0] - program(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(program(point[None])[1][0][free], slopes, rtol=1e-5, atol=1e-6)
    slow = pt.grad(total, x).eval({x: point}, mode="FAST_COMPILE")
    np.testing.assert_allclose(program(point[None])[1][0], slow, rtol=1e-10)


def assert_frequencies(y, chances):
    counts = np.bincount(y @ 2 ** np.arange(T)[::-1], minlength=2**T)[1:]
    assert stats.chisquare(counts, len(y) * chances / chances.sum()).pvalue > 1e-3


@pytest.mark.parametrize("known", [None, 2])
def test_both_simulators_follow_the_likelihood(case, known):
    rng = np.random.default_rng(3)
    chances = np.array([mixed(case, y, known=known) for y in EVERY_HISTORY[1:]])
    drawn = case.process.simulate(case.draw, 50_000, rng)
    y = drawn.y[drawn.seen & (known is None or drawn.latent_class + 1 == known)]
    assert stats.binomtest(len(y), 50_000, chances.sum()).pvalue > 1e-3
    assert drawn.present[drawn.y == 1].all()
    assert_frequencies(y, chances)
    [y] = case.process.simulate_seen(repeated(case.draw, 1), np.full(30_000, known or 0), rng)
    assert_frequencies(y, chances)


def test_both_simulators_lose_animals_alike(case):
    rng, loss = np.random.default_rng(4), [0.1, 0.5, 0.3, 0.0]
    drawn = case.process.simulate(case.draw, 50_000, rng, loss)
    [y] = case.process.simulate_seen(repeated(case.draw, 1), np.zeros(30_000, int), rng, loss)
    counts = [np.bincount(a @ 2 ** np.arange(T), minlength=2**T)[1:] for a in (y, drawn.y)]
    assert stats.chi2_contingency(counts).pvalue > 1e-3


def test_recovered_counts_are_calibrated_against_the_simulator(case):
    rng, start, stop = np.random.default_rng(5), np.array([0, 1, 2]), np.array([3, 2, 2])
    ranks = []
    for _ in range(300):
        drawn = case.process.simulate(case.draw, 60, rng)
        histories = case.process.histories(pmx.CaptureData(drawn.y[drawn.seen]))
        counts = case.process.recover(repeated(case.draw, 19), histories, 60, rng).counts
        first = drawn.present[drawn.latent_class == 0]
        truth = [first[:, a : b + 1].any(axis=1).sum() for a, b in zip(start, stop, strict=True)]
        truth.append((~drawn.seen).sum())
        found = [*case.process.ever_present(counts, start, stop)[:, 0].T, counts["N_unseen"].sum(1)]
        on_site = drawn.present if drawn.away is None else drawn.present & ~drawn.away
        if "N_on_site" in counts:
            truth.append(on_site[:, -1].sum())
            found.append(counts["N_on_site"][..., -1].sum(axis=1))
        if strata := case.process.strata:
            lowest = strata.bands("x", drawn.traits["x"]).codes == 0
            truth.append(on_site[lowest, -1].sum())
            by_trait = counts.get("N_on_site_by_trait", counts["N_by_trait"])
            found.append(by_trait[:, :, 0, -1].sum(axis=1))
        truth, found = np.array(truth), np.column_stack(found)
        ranks.append((found < truth).sum(axis=0) + rng.integers((found == truth).sum(axis=0) + 1))
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue > 1e-3


def test_expected_numbers_and_chances_of_presence_match_the_simulator(case):
    rng, draws = np.random.default_rng(6), repeated(case.draw, 1)
    members = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [1, 0, 0, 1], [0, 1, 0, 1]], bool)
    drawn = case.process.simulate(case.draw, 400_000, rng)
    histories = case.process.histories(pmx.CaptureData(drawn.y[drawn.seen]))
    if isinstance(case.process, closed.Closed):  # it brings its own solver, which has neither
        with pytest.raises(UnanswerableError):
            case.process.expected_present(draws, 400_000)
        with pytest.raises(UnanswerableError):
            case.process.chance_present(draws, histories, members)
        return
    expected = case.process.expected_present(draws, 400_000)[0]
    chances = list(case.process.chance_present(draws, histories, members))
    in_class = np.eye(G)[drawn.latent_class]
    np.testing.assert_allclose(in_class.T @ drawn.present, expected, rtol=0.03)
    on_site = drawn.present if drawn.away is None else drawn.present & ~drawn.away
    expected = case.process.expected_on_site(draws, 400_000)[0]
    np.testing.assert_allclose(in_class.T @ on_site, expected, rtol=0.03)
    for _, period, seen, unseen in chances:
        there = in_class * drawn.present[:, members[period]].any(axis=1, keepdims=True)
        counts = [np.bincount(histories.inverse, column[drawn.seen]) for column in there.T]
        assert (abs(counts - seen[0] * histories.counts) < 2.2 * np.sqrt(histories.counts)).all()
        hidden = there[~drawn.seen].sum(axis=0)
        np.testing.assert_allclose(hidden, unseen[0] * (400_000 - drawn.seen.sum()), rtol=0.04)


@pytest.fixture(scope="module")
def study(case, quick):
    data, truth = pmx.Scenario(case.model, times=8, **case.values).simulate(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pymc.sample", lambda **_: pytest.fail("It left the fast path."))
        return quick(pmx.Model(case.model, data), draws=500), truth


def test_a_fit_finds_the_truth_and_passes_its_checks(study):
    fit, truth = study
    total = fit.draws("N_super")
    assert abs(total.mean() - truth.N_super) < 3.5 * total.std()
    error = fit.abundance("occasion")["median"] - truth.abundance("occasion")
    assert error.abs().max() < 0.2 * truth.N_super
    assert fit.diagnostics().ok
    assert fit.goodness_of_fit(replicates=200).table["p_value"].min() > 0.006
    assert pmx.prior_summary(fit.model, draws=200).table.loc["n_seen", "upper"] <= fit.M


def test_a_fit_is_compared_simulated_saved_and_reported(case, study, quick, tmp_path):
    fit, _ = study
    table = pmx.compare({"worse": quick(pmx.Model(case.worse, fit.data)), "true": fit})
    assert table.index[0] == "true"
    data, _ = pmx.simulate(fit, random_seed=1)
    assert data.n_animals == pytest.approx(fit.data.n_animals, rel=0.25)
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    assert type(loaded.process) is type(case.process)
    assert loaded.abundance("occasion").equals(fit.abundance("occasion"))
    assert Report(loaded).findings[0].topic == "Abundance"
    assert fit.model.replace(M=5000).structure.process == case.process.name


def test_what_a_process_cannot_do_is_an_error(quick, tmp_path):
    case = closed_with_response()
    data, _ = pmx.Scenario(case.model, times=5, **case.values).simulate(1)
    fit = quick(pmx.Model(case.model, data))
    for ask in (
        fit.survival,
        fit.stay,
        lambda: pmx.comparison.criteria(fit, "conditional_waic"),
        lambda: pmx.simulate(fit, times=9),
        lambda: pmx.Model([*case.model, pmx.Survival()], data),
    ):
        with pytest.raises(pmx.SpecError, match="The process 'closed' has no"):
            ask()
    assert np.isnan(pmx.comparison.criteria(fit).conditional_waic)
    assert "Bayesian closed model" in fit.report(tmp_path / "page.html").read_text()
