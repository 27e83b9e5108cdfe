import dataclasses
import itertools
import logging
import warnings

import numpy as np
import pytest
import reference
from scipy.special import gammaln

import pledgermix as pmx
from pledgermix.diagnostics import replicates, together
from pledgermix.fit.run import refit
from pledgermix.report import Report
from pledgermix.report.sections.methods import methods
from pledgermix.sampling.density import density_of
from pledgermix.sampling.evaluation import derived
from pledgermix.sampling.tempering import tempered

SPEC = "[rho, phi, p_t]"
VALUES = {"times": 25, "N": 300, "f": 0.6, "phi": 0.96, "p": 0.25, "tau_sd": 0.3}


@pytest.fixture(scope="module")
def pods():
    return pmx.simulate(SPEC, **VALUES, group_size=8, cohesion=0.9, random_seed=1).data


@pytest.fixture(scope="module")
def allowed(quick, pods):
    return quick(SPEC, pods)


@pytest.fixture(scope="module")
def ignored(quick, pods):
    return quick(SPEC, pods, priors="smooth")


def test_the_likelihood_and_nothing_else_is_divided(small_data):
    plain, fixed = (pmx.Model(SPEC, small_data, M=150, dispersion=c).pymc_model for c in (1, 2.5))
    densities = [density_of(model) for model in (plain, fixed, tempered(plain, 2.5))]
    densities += [dataclasses.replace(density_of(tempered(fixed, 1)), dispersion=2.5)]
    x = densities[0].start[None] + 0.1
    free = densities[0].constrain(x)
    rho, log_phi, p = (v[0] for v in derived(plain, free, ["rho", "log_survival", "p"]).values())
    log_L = reference.log_likelihood(small_data, 150, [1], rho, np.exp(log_phi), p)
    log_L += gammaln(151) - gammaln(61) - gammaln(91)
    whole, *divided = (density.program(x)[0].item() for density in densities)
    assert divided == pytest.approx([whole - log_L + log_L / 2.5] * 3, rel=1e-10)
    np.testing.assert_allclose(densities[3].program(x)[1], densities[1].program(x)[1], rtol=1e-9)
    assert not plain.potentials


def test_the_statistic_equals_its_definition(monkeypatch):
    monkeypatch.setattr(together, "RUN", 4)
    ys = (np.random.default_rng(0).random((6, 30, 7)) < 0.4).astype(int)
    pairs = [(t, s) for t, s in itertools.combinations(range(7), 2) if t // 4 == s // 4]
    n = np.array([[(y[:, t] & y[:, s]).sum() for t, s in pairs] for y in ys])
    ratio = ys.sum(axis=1) / ys.sum(axis=1).mean(axis=0)
    e = n.mean(axis=0) * np.array([[r[t] * r[s] for t, s in pairs] for r in ratio])
    for lag in (1, 2, 3):
        alike = [s - t == lag for t, s in pairs]
        e[:, alike] *= (n[:, alike].sum(axis=1) / e[:, alike].sum(axis=1))[:, None]
    X = ((n - e) ** 2 / (e + 0.5)).sum(axis=1) / (e / (e + 0.5)).sum(axis=1)
    counter = together.Pairs(7)
    found = counter.spread(np.array([counter.count(y) for y in ys]))
    np.testing.assert_allclose(found, X / X[1:].mean(), rtol=1e-6)


def test_exact_twins_double_the_statistic(quick):
    data = pmx.simulate(SPEC, **VALUES | {"times": 50, "N": 150}, random_seed=2).data
    result = quick(SPEC, pmx.CaptureData(data.y.repeat(2, axis=0)), dispersion=1).goodness_of_fit()
    assert result.checks["together"].observed[0] == pytest.approx(2, abs=0.4)


def test_groups_are_allowed_for_by_default(allowed, ignored):
    assert 2.5 < allowed.dispersion < 9
    assert "dependence" not in allowed.diagnostics().codes
    assert any("The fit allows for that" in note for note in allowed.diagnostics().notes)
    assert not allowed.goodness_of_fit().table.loc["together", "misfit"]
    for name in ("mu", "N_super"):
        ratio = allowed.draws(name).std() / ignored.draws(name).std()
        assert ratio == pytest.approx(np.sqrt(allowed.dispersion), rel=0.3)
    assert allowed.draws("N_unseen").min() >= 0
    assert (allowed.draws("N")[:, 0] >= allowed.data.y.sum(axis=0)).all()


def test_an_older_preset_allows_for_nothing_but_says_so(ignored):
    assert (ignored.dispersion, ignored.model.dispersion) == (1, 1)
    [problem] = [p for p in ignored.diagnostics().problems if "ĉ" in p]
    assert "too narrow" in problem
    assert "dispersion='auto'" in problem
    assert ignored.goodness_of_fit().table.loc["together", "misfit"]


def test_independent_animals_take_one_pass(plain):
    assert (plain.dispersion, plain.model.dispersion, plain.diagnostics().codes) == (1, "auto", ())


def test_counting_in_blocks_of_animals_changes_only_the_noise(ignored, monkeypatch):
    whole = ignored.goodness_of_fit(replicates=100)
    monkeypatch.setattr(replicates, "_CELLS", 25 * 60)
    parts = ignored.goodness_of_fit(replicates=100)
    assert parts.dispersion == pytest.approx(whole.dispersion, rel=0.15)
    assert parts.checks["span"].observed.tolist() == whole.checks["span"].observed.tolist()
    assert (parts.checks["span"].replicated.sum(axis=1) == ignored.data.n_animals).all()


def test_a_saved_fit_rebuilds_as_it_was_made(allowed, tmp_path, caplog):
    allowed.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    assert (loaded.dispersion, loaded.model.dispersion) == (allowed.dispersion, "auto")
    with warnings.catch_warnings(action="ignore"), caplog.at_level(logging.INFO, "pledgermix"):
        again = loaded.model.fit(400, 300, 2, random_seed=1, progressbar=False)
    np.testing.assert_array_equal(again.draws("N_super"), allowed.draws("N_super"))
    assert f"Going on with ĉ = {allowed.dispersion:.2g}" in caplog.text


@pytest.mark.parametrize("bad", [0.9, 0, -1, np.nan, np.inf, "2", True, [2]])
def test_a_bad_dispersion(pods, bad):
    with pytest.raises(pmx.SpecError, match="finite number from 1"):
        pmx.Model(SPEC, pods, dispersion=bad)


def test_a_model_that_misfits_says_what_that_does(quick, mixed_data):
    fit = quick("[rho, phi, p]", mixed_data)
    [problem] = [p for p in fit.diagnostics().problems if "does not reproduce" in p]
    assert "misfit" in fit.diagnostics().codes
    assert "too low" in problem
    assert "p_h" in problem
    report = Report(fit, checks=False)
    assert all("does not reproduce" in text for text in (report.findings[0].text, methods(report)))


def test_the_report_states_the_dispersion_where_it_is_pasted_from(allowed, ignored):
    for fit, phrase in ((allowed, f"ĉ = {allowed.dispersion:.2g}"), (ignored, "too narrow")):
        report = Report(fit, checks=False)
        assert phrase in report.findings[0].text
        assert phrase in methods(report)


def test_the_picture_shows_the_groups(ignored):
    data, model = (panel.images[0].get_array() for panel in ignored.plot_together())
    assert data.shape == model.shape == (60, 60)
    assert data.diagonal(1).mean() > model.diagonal(1).mean() + 0.05


@pytest.mark.filterwarnings("ignore:(The diagnostics|Pareto)")
def test_fits_are_brought_to_the_dispersion_of_the_richest_that_estimated_one(
    quick, allowed, ignored
):
    simple, c = quick("[rho, phi, p]", allowed.data, dispersion=1.5), allowed.dispersion
    with pytest.warns(pmx.FitWarning, match="'simple' and 'old' had to be sampled again"):
        table = pmx.compare({"simple": simple, "rich": allowed, "old": ignored})
    assert (table["dispersion"] == c).all()
    assert (simple.dispersion, ignored.dispersion) == (1.5, 1)
    same = quick("[rho, phi, p]", allowed.data, dispersion=c)
    terms = [pmx.comparison.criteria(fit, "loo").elpd_i for fit in (same, allowed)]
    pair = pmx.compare([same, allowed])
    again = pmx.comparison.criteria(refit(simple, c), "loo").elpd_i
    assert table.loc["simple", "elpd"] == pytest.approx(again.sum())
    assert again.sum() == pytest.approx(terms[0].sum(), abs=1)  # a refit needs no short start
    behind = terms[0] - terms[1]
    assert pair["elpd_diff"].iloc[1] == pytest.approx(-abs(behind.sum()) / c)
    assert pair["dse"].iloc[1] == pytest.approx(np.sqrt(len(behind) * behind.var() / c))
    assert pmx.average_abundance([same, allowed]).attrs["dispersion"] == c
    assert pmx.compare([ignored])["dispersion"].item() == 1


def test_a_fit_that_cannot_be_brought_to_it_is_refused_with_the_cure(allowed, ignored, copy_of):
    with pytest.raises(pmx.DataError, match=f"Fit it with dispersion={allowed.dispersion}"):
        pmx.compare({"new": allowed, "old": copy_of(ignored)})


@pytest.mark.filterwarnings("ignore::pledgermix.errors.FitWarning")
def test_a_search_has_one_dispersion(pods):
    sampler = {"draws": 100, "tune": 100, "chains": 2, "progressbar": False, "random_seed": 1}
    table = pmx.explore(pods, rho=".", phi=".", p=[".", "t"], n_classes=1, n_jobs=1, **sampler)
    assert 2.5 < table.attrs["dispersion"] < 9
    row = pmx.Model(SPEC, pods, dispersion=table.attrs["dispersion"]).fit(**sampler)
    assert table.loc[SPEC, "N_super"] == np.median(row.draws("N_super"))


@pytest.mark.parametrize("M", [None, 500, 10**6])
def test_an_unbounded_total_is_found_whatever_M_is(quick, M):
    y = np.tile(np.eye(5, dtype=int), (20, 1))
    y[0, 1] = 1
    fit = quick("[rho, phi, p]", pmx.CaptureData(y), M=M)
    assert (fit.diagnostics().codes[0], fit.diagnostics().ok) == ("unbounded", False)
    assert repr(fit).splitlines()[1].startswith("Warning: At least")
    assert Report(fit, checks=False).findings[0].text.startswith("At least")


def test_an_M_that_is_merely_too_small_is_not_unbounded(quick, plain_data):
    codes = quick("[rho, phi, p]", plain_data, M=plain_data.n_animals + 20).diagnostics().codes
    assert "M" in codes
    assert "unbounded" not in codes


def test_the_tiber_dolphins(quick, dolphins):
    assert "dependence" in dolphins.diagnostics().codes
    assert "misfit" not in dolphins.diagnostics().codes
    assert "misfit" in quick("M1", dolphins.data).diagnostics().codes
