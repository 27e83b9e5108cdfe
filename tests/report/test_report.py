import base64
import csv
import re
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytensor.tensor as pt
import pytest
from plots import studies

import pledgermix as pmx
from pledgermix.report import Report, numbers, write_table
from pledgermix.report.page import render
from pledgermix.report.parts import Table
from pledgermix.report.sections import methods as section
from pledgermix.report.tables import shown


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.links, self.texts = source, set(), [], []
        self.feed(source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def figures(self):
        """The text in each figure."""
        images = [base64.b64decode(link.split(",")[1]) for link in self.links if link[0] != "#"]
        return [[t.strip() for t in ElementTree.fromstring(svg).itertext()] for svg in images]


@cache
def hostile_page():
    return Page(render(Report(studies.hostile(), title="<b>title</b>")))


def said(fit, **options):
    return dict(Report(fit, checks=False, **options).findings)


def test_a_saved_fit_gets_a_whole_page_that_needs_nothing_else(tmp_path):
    studies.plain().save(tmp_path / "fit.nc")
    fit = pmx.load(tmp_path / "fit.nc")
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        path = fit.report(tmp_path / "report.html")
        assert matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    page = Page(path.read_text(encoding="utf-8"))

    assert all(link.startswith(("#", "data:image/")) for link in page.links)
    assert all(f'id="{link[1:]}"' in page.source for link in page.links if link[0] == "#")
    assert not page.tags & {"script", "link", "iframe"}
    assert not re.search(r"url\(|@import", page.source)
    parts = ["headline", "warnings", "estimates", "figure-abundance", "figure-goodness_of_fit"]
    places = [page.source.index(f'id="{p}"') for p in (*parts, "table-sensitivity", "methods")]
    assert places == sorted(places)
    assert f"An estimated {np.median(fit.draws('N_super')):.0f} identifiable animals" in page.text
    assert "with seed 1." in page.text
    assert fit.info["versions"]["pymc"] in page.text
    assert fit.diagnostics().ok
    assert "Do not rely" not in page.text + str(page.figures())


def test_the_page_s_tables_hold_the_estimates():
    fit = studies.rpt()
    parts = Report(fit, marked=0.5, checks=False)._all(Table)
    tables = {part.name: shown(part.frame, part.style, part.counts) for part in parts}
    (year, (median, lower, upper, seen)), *_ = fit.abundance("year").iterrows()
    marked = [f"{median:.0f}", f"{lower:.0f} to {upper:.0f}", f"{seen:.0f}"]
    doubled = [f"{2 * median:.0f}", f"{2 * lower:.0f} to {2 * upper:.0f}"]
    assert tables["abundance_by_period"].rows[0] == [str(year), *marked, *doubled]
    assert tables["summary"].rows[3][:2] == [
        "N_class[resident]",
        f"{np.median(fit.draws('N_class')[:, 2]):.0f}",
    ]


def test_a_failed_fit_looks_it_everywhere():
    page, diagnostics = hostile_page(), studies.hostile().diagnostics()
    assert not diagnostics.ok
    assert "<title>Unreliable" in page.source
    for problem in diagnostics.problems:
        assert page.text.index(problem) < page.text.index("An estimated")
    assert "SHOULD NOT BE REPORTED" in page.text
    stamped = ["Do not rely" in " ".join(texts) for texts in page.figures()]
    # The last three show the data and the model's structure, which no estimate enters.
    assert stamped == [True] * (len(stamped) - 3) + [False] * 3


def test_users_text_stays_text_in_the_page():
    page = hostile_page()
    assert not page.tags & {"b", "u", "script"}
    assert "<i>y" not in page.source
    for text in ("<i>y</i>", "<b>title</b>", "<script>alert(1)</script>"):
        assert text in page.text
    assert set(studies.HOSTILE) <= set(page.figures()[-2])


def test_users_text_stays_text_in_a_spreadsheet(tmp_path):
    cells = set()
    for name, table in Report(studies.hostile(), checks=False).tables.items():
        write_table(table, tmp_path / name)
        cells.update(*csv.reader((tmp_path / name).read_text(encoding="utf-8").splitlines()))
    assert cells >= {"'=1+1", "'=2+2", "<b>x</b>", r"$\frac$"}
    assert not any(cell.startswith("=") for cell in cells)


def test_a_misfit_is_among_the_warnings():
    y = np.zeros((160, 8), int)
    y[:20], y[np.arange(20, 160), np.arange(140) % 8] = 1, 1  # seen always, or else once
    report = Report(studies.fitted("[rho, phi, p]", pmx.CaptureData(y)))
    assert any("does not reproduce the captures per animal" in text for text in report.warnings)


def test_the_words_fit_a_model_with_one_class():
    fit = studies.plain()
    words = said(fit, prob=0.9)
    assert list(words)[:3] == ["Abundance", "Trend", "Survival"]
    assert list(words)[3:] == ["Arrivals", "Forecast", "Length of stay", "Detection"]
    assert not re.search(r"class|year|away", " ".join(words.values()))
    row = fit.abundance(prob=0.9).iloc[0]
    assert f"({row['hdi_lower']:.0f} to {row['hdi_upper']:.0f})" in words["Abundance"]
    assert f"one time unit was {np.median(fit.draws('phi')):.2f} (" in words["Survival"]
    assert (
        f"is {np.median(-1 / np.log(fit.draws('phi'))):.1f} time units" in words["Length of stay"]
    )


def test_the_words_fit_mixtures():
    fit = studies.fitted("RPT", pmx.datasets.dolphins(), draws=300, tune=300)
    words = said(fit)
    assert f"resident, {np.median(fit.draws('N_class')[:, 2]):.0f} (" in words["Classes"]
    assert "for part-time and resident" in words["Survival"]
    away = f"part-time is away or out of sight on {np.median(fit.draws('delta')):.0%}"
    assert away in words["Detection"]
    blurred = said(studies.five())
    assert "cannot tell them all apart" in blurred["Classes"]
    assert "class 1" not in blurred["Survival"]
    assert "being labelled" in said(studies.hostile())["Classes"]


def test_detection_is_averaged_over_surveys_only():
    fit = studies.long()
    mean = np.median(fit.draws("p")[:, 1].sum(axis=-1) / 197)
    assert f"{numbers.chance(mean)} (" in said(fit)["Detection"].split(";")[1]


def test_a_covariate_s_effect_is_given_for_a_readable_step():
    fit = studies.hostile()
    ratio = np.exp(100 * float(fit.idata["posterior"]["beta_p"].sel(p_covariate="effort").median()))
    sentence = r"A rise of 100 in effort multiplies the odds of detection by ([\d.]+)"
    assert float(re.search(sentence, said(fit)["Covariates"])[1]) == pytest.approx(ratio, rel=0.01)


def test_the_whole_population_follows_from_the_marked_share():
    fit = studies.plain()
    doubled = f"and {2 * np.median(fit.draws('N_super')):.0f} ("
    assert doubled in said(fit, marked=0.5)["Whole population"]
    assert "60 marked animals among 100" in said(fit, marked=(60, 100))["Whole population"]


def test_nothing_is_claimed_of_a_user_s_own_block():
    class Steady(pmx.SurvivalBlock):
        def build(self, ctx):
            delta = ctx.parameter("delta", pmx.Prior("Beta", alpha=2, beta=2), support=(0, 1))
            return pt.log(delta) * ctx.lags

    report = Report(studies.fitted(["M1", Steady()], studies.plain().data), checks=False)
    assert "away" not in str(report.findings)
    methods = section.methods(report)
    assert "Steady()" in methods
    assert "notation" not in methods


def test_bad_options_leave_an_earlier_report_whole(tmp_path):
    (path := tmp_path / "report.html").write_text("earlier")
    with pytest.raises(ValueError, match="marked is a share"):
        studies.plain().report(path, marked=60)
    with pytest.raises(ValueError, match="this fit's sensitivity"):
        studies.plain().report(path, sensitivity=studies.rpt().sensitivity(refit=False))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        (numbers.chance, 1e-80, "under 0.001"),
        (numbers.chance, 0.0284, "0.028"),
        (numbers.chance, 0.747, "0.75"),
        (numbers.chance, 0.99921, "0.99921"),
        (numbers.chance, 1.0, "over 0.99999"),
        (numbers.percent, 0.998, "over 99%"),
        (numbers.plain, 12345.6, "12,346"),
        (numbers.plain, -0.012345, "-0.0123"),
        (numbers.plain, float("inf"), "inf"),
        (numbers.duration, [1.5, 0.5, 3], "36 hours (12 to 72)"),
        (numbers.duration, [1095, 730, 1460], "3.0 years (2.0 to 4.0)"),
    ],
)
def test_numbers(style, value, text):
    assert style(value) == text
