"""Periods, emigration, effects, stopover and closed studies, in tables, figures and the report."""

import re
from pathlib import Path

import numpy as np
import pytest
from plots import studies
from plots.layout import faults
from scipy.special import expit, gamma, logit

import pledgermix as pmx
from pledgermix.cli import main, results
from pledgermix.estimates import effects
from pledgermix.plots.canvas import offscreen
from pledgermix.report import Report
from pledgermix.report.page import render
from pledgermix.report.sections.methods import methods


@pytest.fixture(autouse=True)
def _no_windows():
    with offscreen():
        yield


def curve(fit, rate, name, at=None):
    [own] = [p for p in effects.predictors(fit) if (p.rate, p.name) == (rate, name)]
    if at is None:
        at = own.values.cat.codes if own.labels else own.values
    return effects.curve(fit, own, np.asarray(at))[1]


def test_each_coefficient_has_a_row_and_a_unit():
    fit = studies.robust()
    table, reference = fit.effects(0.9), r"against $\frac$"
    assert table["unit"].to_dict() == {
        ("beta_b", "first capture"): "against before first capture",
        ("beta_p", "effort"): "per unit of effort",
        ("beta_p", "sex[<b>x</b>]"): reference,
        ("beta_p", "sex[=1+1]"): reference,
        ("beta_phi", "trend"): "per year",
        ("beta_rho", "sex[<b>x</b>]"): reference,
        ("beta_rho", "sex[=1+1]"): reference,
        ("beta_gamma", "sea[rough]"): "against calm",
    }
    summary = fit.summary(prob=0.9)
    for (name, term), row in table.iterrows():
        own = summary.loc[name if name == "beta_b" else f"{name}[{term}]"]
        assert list(row.iloc[:3]) == list(own.iloc[:3])
    assert f"sex is {reference}" in repr(fit)
    assert "sea is against calm" in fit._repr_html_()


def test_the_curves_pass_through_the_model_s_own_rates():
    fit = studies.robust()
    p, cells = fit.draws("p"), fit.process.strata
    assert np.allclose(curve(fit, "p", "effort"), p)
    assert np.allclose(curve(fit, "phi", "trend"), fit.draws("phi"))
    assert np.allclose(curve(fit, "gamma", "sea"), fit.draws("gamma"))
    level = logit(p).mean(axis=-1, keepdims=True)
    after = expit(logit(fit.draws("p_recapture")).mean(axis=-1))
    assert np.allclose(curve(fit, "p", "first capture", [1])[..., 0], after)
    shifts = (fit.draws("trait_effects") @ cells.matrix.T)[:, None]
    assert np.allclose(curve(fit, "p", "sex", range(3)), expit(level + shifts[:, :, 2]))
    later = logit(1 - fit.draws("f")).reshape(-1, 1, 1)
    assert np.allclose(curve(fit, "rho", "sex", range(3)), expit(later + shifts[:, :, 0]))


@pytest.mark.parametrize(
    ("study", "plot", "options"),
    [
        (studies.robust, "effects", {}),
        (studies.robust, "emigration", {}),
        (studies.robust, "detection", {}),
        (studies.robust, "abundance", {"trait": "sex", "classes": True, "marked": 0.5}),
        (studies.stopover, "survival", {}),
    ],
)
def test_figures_are_legible(study, plot, options):
    assert not faults(np.ravel(getattr(study(), f"plot_{plot}")(**options))[0].figure)


def test_figures_run_over_periods():
    fit = studies.robust()
    [arrived] = fit.plot_recruitment(counts=True)[0].lines
    assert list(arrived.get_ydata()) == list(fit.arrivals("period")["median"])
    assert len(arrived.get_ydata()) == len(fit.plot_survival()[0].lines[0].get_ydata()) == 4
    drawn = {line.get_label(): line for line in fit.plot_abundance(trait="sex").lines}
    table = fit.abundance("period", trait="sex").xs("=1+1", level="sex")
    assert list(drawn["=1+1"].get_ydata()) == list(table["median"])


def test_the_stays_are_weibull_or_else_exponential():
    fit = studies.stopover()
    x, y = fit.plot_stay().lines[0].get_data()
    k, mean = fit.draws("stay_shape")[:, None], -1 / np.log(fit.draws("phi"))
    assert np.allclose(y, np.median(np.exp(-((x * gamma(1 + 1 / k) / mean) ** k)), axis=0))
    fit = studies.robust()
    x, y = fit.plot_stay("month").lines[0].get_data()
    assert np.allclose(y, np.exp(-x / fit.stay("month")["median"].item()), atol=1e-3)


def test_what_a_model_lacks_is_an_error():
    for name in ("survival", "stay", "recruitment", "trend", "growth", "arrivals", "presence"):
        with pytest.raises(pmx.SpecError, match="closed study"):
            getattr(studies.closed(), f"plot_{name}")()
    fit = studies.stopover()
    for call in (fit.effects, fit.plot_effects):
        with pytest.raises(pmx.SpecError, match="has no coefficient"):
            call()
    with pytest.raises(pmx.SpecError, match="no temporary emigration"):
        fit.plot_emigration()
    with pytest.raises(pmx.DataError, match=r"no unit 'days'\. Did you mean 'day'"):
        studies.robust().stay("days")


def test_a_closed_study_s_page_has_no_coming_or_going(monkeypatch):
    monkeypatch.setattr(Report, "plots", [])
    report = Report(studies.closed(), marked=0.5)
    words = " ".join(text for _, text in report.findings) + methods(report)
    assert not re.search(r"(?i)surviv|trend|arriv|recruit|Jolly", words)
    assert "conditional on being seen" in words
    assert "A rise of 10 in weight multiplies the odds of detection" in words
    assert not re.search(r"Jolly|Survival|Test 3", render(report))


def test_a_stopover_is_described_by_its_shape():
    report = Report(studies.stopover(), checks=False)
    assert "the likelier it is to leave" in dict(report.findings)["Stay"]
    assert "present at the start" in methods(report)


def test_the_command_line_reports_a_robust_design(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Report, "plots", [])
    (fit := studies.robust()).save("fit.nc")
    assert main(["report", "fit.nc", "--by", "period"]) == 0
    out, page = " ".join(capsys.readouterr().out.split()), Path("report.html").read_text("utf-8")
    for topic in ("On site", "Abundance by trait", "Temporary emigration", "Response to capture"):
        assert f"{topic}. " in out
    assert "Against sea calm, sea rough multiplies the odds of being away" in out
    assert f"{fit.abundance(trait='sex')['median'].iloc[2]:.0f} (" in out
    for assumed in ("closed within each period", "entered on site", "missing at random"):
        assert assumed in page
    assert "<b>x" not in page
    written = {path.name for path in tmp_path.glob("*.*")}
    assert {"on_site.csv", "emigration.csv", "effects.csv"} < written <= set(results.FILES)
    assert "sex,'=1+1," in Path("abundance_by_trait.csv").read_text()


def test_by_period_needs_periods(tmp_path, capsys):
    studies.stopover().save(tmp_path / "fit.nc")
    assert main(["report", str(tmp_path), "--by", "period"]) == 2
    assert "--periods" in capsys.readouterr().err
