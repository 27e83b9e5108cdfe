"""Every part of a report gives the same verdict, and its advice can be followed."""

import contextlib
import io
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from plots import studies

import pledgermix as pmx
from pledgermix.cli import main
from pledgermix.report import Report
from pledgermix.report.page import render

ALIKE = "[rho, phi, p]", {"f": 0.5, "phi": 0.9, "p": 0.4}
PASSING = "[rho_h, phi_h, p]_2", {"w": [0.5, 0.5], "f": [0.1, 0.6], "phi": [0.1, 0.95], "p": 0.6}
AWAY = "[rho, phi, p, gamma_m]", {"f": 0.6, "phi": 0.95, "p": 0.7, "gamma": 0.15, "gamma_stay": 0.8}
PODS = {"group_size": 8, "cohesion": 0.9}
#: What made the data, what is fitted and how, and whether it must misfit, where that is certain.
FITS = {
    "right": (ALIKE, {}, ALIKE[0], {}, None),
    "right, with a given ĉ": (ALIKE, {}, ALIKE[0], {"dispersion": 3}, None),
    "right, with transients": (PASSING, {}, PASSING[0], {}, None),
    "pods": (ALIKE, PODS, ALIKE[0], {}, None),
    "pods, ignored": (ALIKE, PODS, ALIKE[0], {"dispersion": 1}, None),
    "lacks transients": (PASSING, {}, "M1", {}, True),
    "lacks transients, under a large ĉ": (PASSING, {}, "M1", {"dispersion": 30}, True),
    "lacks emigration": (AWAY, {}, "[rho_t, phi_h, p_t+h]_2", {}, True),
}


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(Report, "plots", [])


@cache
def fit_of(case):
    (spec, values), society, model, options, _ = FITS[case]
    data, _ = pmx.simulate(spec, times=14, N=700, random_seed=1, **values, **society)
    return studies.fitted(model, data, 150, 150, **options)


def text_of(page, start="<body", end="</body>"):
    part = page[page.index(start) :]
    return " ".join(re.sub(r"<[^>]+>", " ", part[: part.index(end)]).split())


@pytest.mark.parametrize("case", FITS)
def test_no_two_parts_disagree(case, tmp_path):
    fit = fit_of(case)
    fit.save(tmp_path / "fit.nc")
    with contextlib.redirect_stdout(printed := io.StringIO()):
        assert main(["report", str(tmp_path), "--figures", "none"]) == 0
    page, noted = (tmp_path / "report.html").read_text("utf-8"), tmp_path / "warnings.txt"
    banner = text_of(page, 'id="warnings"', "</section>")
    methods, checks = (
        text_of(page, "<blockquote", "</blockquote>"),
        text_of(page, 'id="checks"', "</section>"),
    )
    table = pd.read_csv(tmp_path / "goodness_of_fit.csv", index_col=0)
    pd.testing.assert_frame_equal(table, fit.goodness_of_fit().table)

    misfit, codes = bool(table["misfit"].drop("together").any()), fit.diagnostics().codes
    assert FITS[case][-1] in (None, misfit)
    assert ("misfit" in codes) == misfit
    said = [banner, methods, checks, " ".join(printed.getvalue().split())]
    said.append(noted.read_text("utf-8") if noted.exists() else "")
    assert [("does not reproduce" in text) for text in said] == [misfit] * len(said)
    assert [("data showed no " in text) for text in (methods, checks)] == [not misfit] * 2
    assert noted.exists() == ("found no problem" not in banner)

    assert ("dependence" in codes) == table.loc["together", "misfit"] == ("too narrow" in methods)
    stated = set(re.findall(r"ĉ = (\d+(?:\.\d+)?)", text_of(page)))
    also = [fit.diagnostics().dispersion] if "dependence" in codes else []
    assert stated == {f"{c:.2g}" for c in (fit.dispersion, *also)}
    assert ("travel in groups" in page) == (fit.diagnostics().dispersion > 1 and not misfit)


@pytest.mark.parametrize("case", FITS)
def test_advice_names_no_term_that_the_model_has(case):
    fit = fit_of(case)
    has = {f"{rate}_h" for rate, effect in fit.spec.effects.items() if effect.has_classes}
    has |= {f"{rate}_t" for rate, effect in fit.spec.effects.items() if effect.has_time}
    advice = " ".join([repr(fit.diagnostics()), fit.goodness_of_fit().summary])
    assert not has & set(re.findall(r"\((\w+)\)", advice))


def test_the_classical_tests_count_only_where_the_model_lacks_what_they_find():
    wrong, right = (
        fit_of(x).goodness_of_fit() for x in ("lacks transients", "right, with transients")
    )
    assert wrong.transience.z == right.transience.z > 8
    assert "3.SR" in wrong.failed
    assert "phi_h" in wrong.cure
    assert right.unexplained["3.SR"] > 0.01
    away = fit_of("lacks emigration").goodness_of_fit()
    assert ("2.CT" in away.failed, "gamma_m" in away.cure) == (True, True)


def test_fit_is_judged_before_tempering():
    plain, wide = (fit_of(x) for x in ("right", "right, with a given ĉ"))
    assert wide.draws("mu").std() > 1.4 * plain.draws("mu").std()
    spread = [pmx.estimates.posterior.untempered(x)["p"].std() for x in (plain, wide)]
    assert spread[1] == pytest.approx(spread[0], rel=0.3)
    assert fit_of("pods").diagnostics().dispersion == fit_of("pods").dispersion > 1


def test_advice_leaves_out_the_step_just_taken():
    y = np.tile(np.eye(5, dtype=int), (20, 1))
    y[0, 1] = 1
    fit = studies.fitted("[rho, phi, p]", pmx.CaptureData(y))
    with warnings.catch_warnings(action="ignore"):
        conclusion = pmx.conclude(pmx.compare([fit]))
    assert "with conclude" in " ".join(Report(fit, checks=False).warnings)
    assert "with conclude" not in render(Report(fit, checks=False, conclusion=conclusion))


def yearly(arrivals, **values):
    design = {"times": range(2000, 2000 + len(arrivals)), "N": sum(arrivals), "arrivals": arrivals}
    values = {"phi": 0.85, "p": 0.6} | values
    data, truth = pmx.simulate("[rho_t, phi, p]", random_seed=1, **design, **values)
    return data, truth.abundance("year")


def test_the_first_screen_gives_the_number_now_and_a_turn():
    data, real = yearly([150] + [60] * 9 + [10] * 6)
    fit = studies.fitted("[rho_t, phi, p]", data, 150, 150)
    report = Report(fit, marked=0.5, checks=False)
    now, lately, trend, survival = report.tiles
    last = fit.abundance("year").loc[2015, "median"]
    assert (now.label, now.value) == ("All animals in 2015", f"{2 * last:.0f}")
    assert now.lines[1] == f"of which {last:.0f} marked"
    assert lately.label == "Change, 2010 to 2015"
    fall = 100 * (1 - real[2015] / real[2010])
    assert float(lately.value.strip("−%")) == pytest.approx(fall, abs=8)
    assert "not steady" in trend.lines[-1]
    assert float(survival.value) == pytest.approx(0.85, abs=0.03)
    words = dict(report.findings)["Trend"]
    assert "not steady" in words
    assert "very probably" not in words
    assert Report(fit, stretch=(2001, 2004), checks=False).tiles[1].label == "Change, 2001 to 2004"


def test_the_trend_is_doubted_only_where_marking_or_effort_changed():
    def words(data):
        fit = studies.fitted("[rho_t, phi, p_t]", data, 150, 150)
        return dict(Report(fit, checks=False).findings)["Trend"]

    data, _ = yearly([400] + [60] * 8)
    assert not re.search("changed greatly|not steady", words(data))
    rng = np.random.default_rng(0)
    wound_down = data.select((data.first < 4) | (rng.random(data.n_animals) < 0.1))
    assert "marking of new animals changed greatly" in words(wound_down)
    y = data.y * (rng.random(data.y.shape) < np.where(np.arange(9) < 4, 1, 0.3))
    assert "Effort seems to have changed" in words(pmx.CaptureData(y[y.any(axis=1)], data.times))


def test_classes_that_cannot_be_told_apart_are_not_drawn(monkeypatch):
    monkeypatch.undo()
    report = Report(studies.fitted("[rho_txh, phi, p]_2", fit_of("right").data))
    assert not report.has_classes
    names = {plot.name for plot in report.plots}
    assert not names & {"abundance_by_class", "membership", "cumulative_captures", "recruitment"}
    assert "abundance_by_class" in report.tables


def test_a_removal_study_needs_no_recaptures():
    y = np.eye(5, dtype=int).repeat([400, 240, 144, 86, 52], axis=0)
    data = pmx.CaptureData(y, lost=[True] * len(y)).with_periods(1)
    fit = studies.fitted("[p]", data, 300, 200)
    assert "recaptures" not in fit.diagnostics().codes
    assert fit.abundance()["median"].item() == pytest.approx(1000, abs=15)
    assert "recaptures" in studies.fitted("[p_t]", data).diagnostics().codes
    with pytest.raises(pmx.SpecError, match=r"^A closed study"):
        fit.abundance(measure="gross")


def test_survival_that_absences_could_explain_is_doubted():
    values = {"N": 300, "f": 0.6, "p": 0.5, "gamma": 0.3, "gamma_stay": 0.6}
    for phi, periods, doubted in ((0.99, 4, True), (0.6, 10, False)):
        design = {"times": 3 * periods, "periods": [3] * periods, "random_seed": 1}
        data, _ = pmx.simulate(AWAY[0], phi=phi, **design, **values)
        words = dict(Report(studies.fitted(AWAY[0], data, 400, 200), checks=False).findings)
        assert ("survival may be too high" in words["Survival"]) == doubted
