"""Conditional fits and several sites, from the estimates to the report and the command line."""

import re

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.cli import main
from pledgermix.estimates.chances import group_names
from pledgermix.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.FitWarning")

SHORT = {"draws": 300, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
BY_AGE, AT_SITES = "[phi_age(1)xcov(sex), p]", "[rho_s, phi, p_s, move]"
DATES = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.cumsum(np.resize([20, 45, 90], 24)), "D")
MOVE = [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.15, 0.25, 0.6]]


def fitted(spec, data, **options):
    return pmx.Model(spec, data, **{"dispersion": 1} | options).fit(**SHORT)


def holds(table, truth, slack=2):
    """The truth lies within the intervals, once they are widened to about four errors."""
    reach = slack * (table["hdi_upper"] - table["hdi_lower"]) / 2
    return (abs(table["median"] - np.ravel(truth)) <= reach).all()


def words(report):
    return " ".join(x.text for x in report.findings)


@pytest.fixture(scope="module")
def birds():
    effects = {"age[under 1]": -1.6, "sex[M]": 0.0, "age[under 1]:sex[M]": 0.0}
    values = {"N": 1500, "phi": 0.8, "p": 0.6, "ages": [0, 0, 3], "traits": {"sex": ["F", "M"]}}
    return pmx.simulate(
        BY_AGE, times=range(2011, 2019), beta_phi=effects, random_seed=1, **values
    ).data


@pytest.fixture(scope="module")
def by_age(birds):
    return fitted(BY_AGE, birds)


@pytest.fixture(scope="module")
def bays():
    site = np.where(np.arange(24) < 12, np.arange(24) % 2, np.arange(24) % 3)
    values = {
        "N": 900,
        "f": 0.6,
        "phi": 0.8,
        "p": 0.4,
        "beta_p": {"state[mid]": 0, "state[<b>]": 0.5},
    }
    plan = {"times": DATES, "states": ["north", "mid", "<b>"], "state_effort": np.eye(3)[site].T}
    return pmx.simulate(AT_SITES, move=MOVE, random_seed=1, **plan, **values)


@pytest.fixture(scope="module")
def at_sites(bays):
    return fitted(AT_SITES, bays.data)


def test_one_call_gives_survival_by_age_and_sex(by_age):
    table, young = by_age.rates("phi"), 1 / (1 + np.exp(1.6) / 4)
    assert table.index.tolist() == [(a, s) for a in ("under 1", "1 and over") for s in "FM"]
    assert holds(table, [young, young, 0.8, 0.8])
    assert len(by_age.plot_rates()[0].get_yticklabels()) == 4
    assert "for the oldest animals" in by_age.survival().columns.name
    assert by_age.effects().loc[("beta_phi", "age[under 1]"), "unit"] == "against the oldest"
    assert young < np.median(by_age.draws("phi_mean")) < 0.8


@pytest.mark.parametrize(
    "ask",
    [
        *(lambda fit: fit.abundance(), lambda fit: fit.abundance_draws(), lambda fit: fit.M),
        *(lambda fit: fit.trend(), lambda fit: fit.growth(), lambda fit: fit.change(2011, 2015)),
        *(lambda fit: fit.arrivals(), lambda fit: fit.forecast([2020]), lambda fit: fit.unseen()),
        *(
            lambda fit: fit.presence(),
            lambda fit: fit.plot_abundance(),
            lambda fit: fit.plot_trend(),
        ),
        *(lambda fit: fit.draws("N_super"), lambda fit: fit.plot_recruitment()),
        *(lambda fit: Report(fit, marked=0.5), lambda fit: pmx.comparison.average_abundance([fit])),
    ],
)
def test_a_conditional_fit_has_no_numbers(by_age, ask):
    with pytest.raises(
        pmx.SpecError, match=r"conditional on each animal's first capture.*with rho"
    ):
        ask(by_age)


def test_only_models_of_the_same_thing_are_compared(by_age, birds, at_sites, bays):
    with pytest.raises(pmx.DataError, match="is conditional on first capture and 'full' is not"):
        pmx.compare({"full": fitted("[rho, phi, p]", birds), "CJS": by_age})
    pooled = fitted("[rho, phi, p_t]", bays.data)
    with pytest.raises(pmx.DataError, match="predicts the site of each capture and 'pooled' does"):
        pmx.compare({"pooled": pooled, "sites": at_sites})
    assert any("pools the sites" in x and "<b>" in x for x in pooled.diagnostics().problems)
    assert "sites" not in at_sites.diagnostics().codes


def test_misfit_leads_to_the_cure_and_the_search_finds_it(birds, by_age):
    plain = fitted("[phi, p]", birds)
    assert "3.SR" in plain.goodness_of_fit().failed
    assert plain.goodness_of_fit().cure.startswith("survival by age (phi_age)")
    assert "phi_tsm" in fitted("[phi, p]", birds.with_ages(None)).goodness_of_fit().cure
    conclusion = pmx.conclude(pmx.compare({"plain": plain, BY_AGE: by_age}))
    assert conclusion.models == (BY_AGE,)
    assert conclusion.lower < conclusion.estimate < conclusion.upper < 0.8
    assert "say nothing of abundance" in conclusion.summary
    assert Report(by_age, conclusion=conclusion).lead[0].topic == "Conclusion"
    with pytest.raises(pmx.SpecError, match="no abundance"):
        conclusion.abundance()
    assert len(pmx.plots.conclusion(conclusion)) == 2


@pytest.mark.parametrize(
    ("name", "label", "said"),
    [
        ("sex", "F", "east, sex F"),
        ("response to the last survey", "seen before", "east, seen before"),
        ("rest between nestings", "first rest", "east, rest between nestings: first rest"),
    ],
)
def test_a_group_is_named_in_words(name, label, said):
    index = pd.MultiIndex.from_tuples([("east", label)], names=["state", name])
    assert group_names(pd.DataFrame(index=index)) == [said]


def test_trap_dependence_leads_to_its_cure():
    data = pmx.simulate(
        "[phi, p_b(last)]", times=8, N=1500, phi=0.85, p=0.25, beta_b=2, random_seed=1
    ).data
    assert "p_b(last)" in fitted("[phi, p]", data).goodness_of_fit().cure
    assert holds(fitted("[phi, p_b(last)]", data).rates("p"), [0.25, 1 / (1 + 3 * np.exp(-2))])


def test_a_conditional_report_is_led_by_survival_and_claims_no_numbers(by_age, tmp_path):
    report = Report(by_age, refits=by_age.sensitivity({"flat": "smooth"}, progressbar=False))
    assert [x.topic for x in report.lead] == ["Survival", "Detection"]
    assert [x.lines[-1] for x in report.tiles][:2] == ["age under 1, sex F", "age under 1, sex M"]
    report.write(tmp_path / "page.html")
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "page.html").read_text())
    assert not re.search(r"N_super|[Aa]bundance|augmented|unseen", page)
    assert "conditional on each animal" in page
    assert "Survival (under 1, F)" in report.refits.summary


def test_abundance_trend_and_moves_by_site(at_sites, bays):
    for measure in ("mean", "ever"):
        table = at_sites.abundance("year", measure=measure, states=True)
        assert holds(table, bays.truth.abundance("year", measure=measure, states=True))
    assert holds(at_sites.rates("move"), MOVE)
    monthly = at_sites.rates("move", "month")["median"].unstack().to_numpy()
    assert monthly.diagonal().min() > 0.85
    assert at_sites.trend(states=True).index.tolist() == ["north", "mid", "<b>"]
    assert len(at_sites.change(2019, 2021, states=True)) == len(at_sites.rates("p")) == 3
    assert {"by_site", "moves", "memory"} <= set(at_sites.goodness_of_fit().checks)


def test_the_report_has_each_site_and_the_moves(at_sites, tmp_path):
    report = Report(at_sites)
    assert {"moves", "abundance_by_state"} <= set(report.figures)
    assert {"abundance_by_state", "trend_by_state", "rates_move"} <= set(report.tables)
    assert "For <b>, the trend reaches into a long stretch without surveys" in words(report)
    report.write(tmp_path / "page.html")
    assert "<b>" not in (tmp_path / "page.html").read_text()


def test_a_thin_site_and_its_moves_are_flagged_by_name():
    values = {"N": 200, "phi": 0.8, "p": 0.5, "move": [[0.99, 0.01], [0.5, 0.5]], "f": 0.5}
    values |= {"states": ["main", "islet"], "state_share": [0.98, 0.02], "times": 6}
    data = pmx.simulate("[rho, phi, p, move]", random_seed=3, **values).data
    said = " ".join(fitted("[phi, p, move]", data).diagnostics().problems)
    assert re.search(r"'islet' has \d recapture", said)
    assert "move from 'islet' to 'main'" in said
    assert "'main' has" not in said


@pytest.mark.parametrize("name", ["by_age", "at_sites"])
def test_a_saved_fit_answers_and_simulates_as_before(request, name, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    again = pmx.load(tmp_path / "fit.nc")
    for rate in ("phi", "p"):
        pd.testing.assert_frame_equal(again.rates(rate), fit.rates(rate))
    assert again.model.structure == fit.structure
    pd.testing.assert_frame_equal(again.goodness_of_fit().table, fit.goodness_of_fit().table)
    drawn = pmx.simulate(again, random_seed=1).data
    assert (drawn.state_names, drawn.ages is None) == (fit.data.state_names, fit.data.ages is None)
    assert pmx.Model(fit.spec, drawn).structure.name == fit.structure.name


def test_pure_transients_are_a_survival_fixed_at_zero(tmp_path):
    values = {"N": 1500, "w": [0.4, 0.6], "phi": [0, 0.85], "p": 0.5, "times": 8}
    data = pmx.simulate("[phi_h, p]_2", random_seed=1, **values).data
    fit = fitted("[phi_h, p]_2", data, priors={"phi": [0, None]})
    assert fit.rates("phi")["hdi_upper"].iloc[0] == 0
    assert holds(fit.summary(["w", "phi"]), [0.4, 0.6, 0, 0.85])
    fit.save(tmp_path / "fit.nc")
    assert pmx.load(tmp_path / "fit.nc").model.priors == fit.model.priors
    assert "fixed at [0, free]" in fit.report(tmp_path / "page.html").read_text()


def test_survival_fixed_at_one_gives_a_whole_analysis(tmp_path):
    data = pmx.simulate("[rho, phi, p]", times=6, N=300, f=0.6, phi=1, p=0.3, random_seed=1).data
    fit = fitted("[rho, phi, p]", data, priors={"phi": 1.0})
    assert (fit.draws("phi") == 1).all()
    assert (np.diff(fit.draws("N"), axis=-1) >= 0).all()
    assert holds(fit.abundance(), 300)
    assert "fixed at 1" in words(Report(fit))


def test_survival_by_year_has_a_row_for_each_year_and_label():
    values = {
        "N": 900,
        "phi": 0.7,
        "epsilon": [1, -1, 0.5, -0.5],
        "p": 0.5,
        "beta_phi": -1,
        "tau_sd": 0.3,
    }
    data = pmx.simulate("[phi_year+tsm, p_year]", times=DATES, random_seed=1, **values).data
    fit = fitted("[phi_year+tsm, p_year]", data)
    later = fit.rates("phi").loc["later"]
    assert later.index.tolist() == fit.rates("p").index.tolist() == [2019, 2020, 2021, 2022]
    np.testing.assert_allclose(later["median"], fit.summary(["phi_by_year"])["median"], rtol=1e-9)
    assert "survival" in Report(fit).figures


def test_the_command_line_fits_and_searches_conditional_models(birds, tmp_path, capsys):
    birds.to_matrix(file := tmp_path / "birds.csv")
    common = [str(file), "--draws", "150", "--tune", "150", "--chains", "2", "--seed", "1", "-q"]
    common += ["--figures", "none", "--dispersion", "1"]
    assert (
        main(
            ["fit", *common, "-m", "[phi_age(1), p]", "--fix", "p=0.6", "-o", str(tmp_path / "one")]
        )
        == 0
    )
    assert pd.read_csv(tmp_path / "one/rates_phi.csv")["age"].tolist() == ["under 1", "1 and over"]
    search = ["--rho", "none", "--phi", ".", "age(1)", "--p", ".", "--classes", "1", "--jobs", "1"]
    assert main(["explore", *common, *search, "-o", str(tmp_path / "all")]) == 0
    assert pd.read_csv(tmp_path / "all/comparison.csv")["model"].iloc[0] == "[phi_age(1), p]"
    capsys.readouterr()
    assert main(["fit", *common, "-m", "CJS", "--marked", "0.5", "-o", str(tmp_path / "no")]) != 0
    assert "no use for --by, --marked or --stretch" in " ".join(capsys.readouterr().err.split())
