from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import pledgermix as pmx
from pledgermix.cli import main
from pledgermix.estimates import change, forecasts
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.processes import JollySeber
from pledgermix.processes.dims import Part, take
from pledgermix.report import Report

pytestmark = pytest.mark.filterwarnings("ignore:The diagnostics")
DATES = pd.date_range("2020-02-01", periods=20, freq="3MS")


def season(day):
    return "summer" if 4 <= day.month <= 9 else "winter"


def steady(N, factor, times=DATES):
    """A population of N at the start, whose expected size changes by `factor` a year."""
    years = np.asarray((times - times[0]).days) / 365
    present = N * factor**years
    entries = np.append(N, present[1:] - present[:-1] * 0.6 ** np.diff(years))
    return pmx.Scenario(
        "[rho_t, phi, p]", times=times, N=round(entries.sum()), arrivals=entries, phi=0.6, p=0.4
    )


@pytest.fixture(scope="module")
def study(quick):
    data, truth = steady(300, 0.8).simulate(1)
    return quick(pmx.Model("[rho_t, phi, p]", data), draws=500, tune=300), truth


@pytest.fixture(scope="module")
def falling(study):
    return study[0]


def test_the_curve_is_that_of_poisson_regression():
    times, numbers = np.array([0, 0.3, 1, 4, 4.5]), np.array([50, 0, 31, 12, 20.0])
    best = minimize(
        lambda x: (np.exp(x[0] + x[1] * times) - numbers * (x[0] + x[1] * times)).sum(),
        [3, 0],
        tol=1e-9,
    )
    np.testing.assert_allclose(change.log_linear(numbers, times), best.x, atol=1e-4)


def test_a_decline_is_found_and_measured(falling):
    table = falling.trend(classes=True)
    assert list(table.columns) == [*COLUMNS, "p_decline"]
    assert table["median"].item() == pytest.approx(0.8, abs=0.07)
    assert table["p_decline"].item() > 0.99
    assert falling.growth("year").index.tolist() == [2021, 2022, 2023, 2024]
    assert falling.growth("year")["median"].prod() ** 0.25 == pytest.approx(0.8, abs=0.07)
    assert "very probably declining" in dict(Report(falling, checks=False).findings)["Trend"]


def test_a_stretch_has_its_own_trend_and_change(falling):
    whole, late = falling.trend(), falling.trend(start=2022)
    pd.testing.assert_frame_equal(falling.trend(start=2020, end="2024-12"), whole)
    times, numbers = np.asarray((DATES - DATES[0]).days) / 365, change.expected(falling)[:, 0]
    slopes = change.log_linear(numbers[:, 8:], times[8:] - times[8])[1]
    assert late["median"].item() == pytest.approx(np.median(np.exp(slopes)))

    N = falling.draws("N")[:, 0]
    ratios = N[:, 16:].mean(axis=1) / N[:, 4:8].mean(axis=1)
    row = falling.change(2021, "2024", threshold=0.5).iloc[0]
    assert list(row.index) == [*COLUMNS, "p_decline", "p_beyond"]
    expected = [np.median(ratios), np.mean(ratios < 1), np.mean(ratios < 0.5)]
    assert row.iloc[[0, 3, 4]].tolist() == pytest.approx(expected, abs=2e-3)
    midway = falling.change(DATES[0], DATES[8] + (DATES[9] - DATES[8]) / 2)["median"].item()
    assert midway == pytest.approx(np.median(N[:, 8:10].mean(axis=1) / N[:, 0]), rel=0.01)
    with pytest.warns(pmx.FitWarning, match="too few periods"):
        falling.trend(start=2024)
    with pytest.warns(pmx.FitWarning, match="cut short"):
        falling.trend(start=1990)


def test_losses_on_capture_lower_the_trend(quick):
    values = {"times": 8, "N": 600, "f": 0.9, "phi": 0.98, "p": 0.5, "loss": 0.35}
    data, truth = pmx.simulate("[rho, phi, p]", random_seed=1, **values)
    real = truth.abundance("occasion").to_numpy()
    for own in (data, data.replace(traits={"sex": np.arange(data.n_animals) % 2 == 0})):
        spec = "[rho, phi, p]" if own.traits is None else "[rho, phi_cov(sex), p]"
        fit = quick(pmx.Model(spec, own, dispersion=1))
        assert fit.trend()["median"].item() == pytest.approx(
            (real[-1] / real[0]) ** (1 / 7), abs=0.03
        )
        np.testing.assert_allclose(np.median(change.expected(fit)[:, 0], 0), real, rtol=0.2)
    by_label = sum(change.expected(fit, Part("trait", level)) for level in (0, 1))
    np.testing.assert_allclose(by_label, change.expected(fit))


def test_each_label_has_its_own_trend(quick):
    values = {"N": 900, "f": 0.7, "phi": 0.8, "p": 0.6, "beta_phi": {"sex[M]": -2}}
    spec, traits = "[rho, phi_cov(sex), p]", {"sex": ["F", "M"]}
    data, truth = pmx.simulate(spec, times=6, traits=traits, random_seed=1, **values)
    fit, real = quick(pmx.Model(spec, data)), truth.abundance("occasion", trait="sex").unstack()
    trend = fit.trend(trait="sex")
    assert (trend.index.name, list(trend.index)) == ("sex", ["F", "M"])
    assert trend.loc["M", "hdi_upper"] < trend.loc["F", "hdi_lower"]
    found = fit.change(2, 5, trait="sex")["median"]
    np.testing.assert_allclose(found, real.loc[5] / real.loc[2], rtol=0.25)
    rows = Report(fit, checks=False).tables["change"].index.unique("animals")
    assert list(rows) == ["all identifiable animals", "sex F", "sex M"]
    with pytest.warns(pmx.FitWarning, match="bound to change alike"):
        quick(pmx.Model("[rho, phi, p_cov(sex)]", data)).trend(trait="sex")


def test_a_stable_population_stays_so_under_markovian_emigration():
    values = {"N": 1250, "f": 0.8, "phi": 0.95, "p": 0.5, "gamma": 0.15, "gamma_stay": 0.85}
    plan = pmx.Scenario("[rho, phi, p, gamma_m]", times=18, periods=[3] * 6, **values)
    world = plan._world(np.random.default_rng(0))
    present, on_site = world.process.expected_numbers(take(world.draw, None), world.M, None, None)
    np.testing.assert_allclose(present, 1000)
    np.testing.assert_allclose(on_site, 1000 * (1 - 0.95 * 0.15 / (1 - 0.95 * 0.7)))


def test_each_period_can_have_its_own_marked_share(falling):
    shares = dict(zip(range(2020, 2025), [0.5, 0.5, 0.4, 0.4, 0.25], strict=True))
    table = falling.abundance("year", marked=shares)
    np.testing.assert_allclose(table["population_median"], table["median"] / list(shares.values()))
    for same in (list(shares.values()), {str(k): x for k, x in reversed(shares.items())}):
        assert table.equals(falling.abundance("year", marked=same))
    later = falling.forecast(["2025-06-01"], marked=shares)
    assert later["population_median"].item() == 4 * later["median"].item()
    with pytest.raises(ValueError, match="one for each of the 5 periods"):
        falling.abundance("year", marked={2020: 0.5})
    words = dict(Report(falling, marked=shares, checks=False).findings)
    assert "marked animals present, or" in words["Forecast"]
    assert "As the marked share varied" in words["Trend"]


def test_too_few_periods_are_said_to_be(quick, falling):
    fit = quick(pmx.Model("[rho, phi, p]", falling.data.select(end="2020")))
    with pytest.warns(pmx.FitWarning, match="too few periods"):
        fit.trend()
    assert "too few periods" in Report(fit, checks=False).findings[1].text
    with pytest.raises(pmx.DataError, match="one period"):
        fit.growth("year")


def test_means_arrivals_and_realised_growth_follow_from_the_counts(falling):
    N, entries, years = falling.draws("N")[:, 0], falling.draws("entries")[:, 0], DATES.year
    means = np.column_stack([N[:, years == year].mean(axis=1) for year in years.unique()])
    np.testing.assert_allclose(
        falling.abundance("year", measure="mean")["median"], np.median(means, 0)
    )
    found = falling.growth("year", realised=True)["median"]
    np.testing.assert_allclose(found, np.median(means[:, 1:] / means[:, :-1], axis=0))
    assert falling.arrivals("year").loc[2020, "median"] == np.median(entries[:, 1:4].sum(axis=1))
    assert falling.arrivals("occasion").index[0] == DATES[1]


@pytest.mark.parametrize("by", ["year", "occasion", season, None])
def test_presence_adds_up_to_abundance(falling, by):
    chances, draws = falling.presence(by), falling.abundance_draws(by).sum("latent_class")
    total = chances.sum().to_numpy() + chances.attrs["unseen"]
    error = draws.std(("chain", "draw")).values / np.sqrt(1000)
    assert (abs(total - draws.mean(("chain", "draw")).values) < 5 * error).all()


def test_an_animal_is_surely_present_between_its_captures(falling):
    t, data = np.arange(20), falling.data
    between = (data.first[:, None] <= t) & (t <= data.last[:, None])
    np.testing.assert_array_equal(falling.presence("occasion") == 1, between)


def test_recurring_seasons(study):
    fit, truth = study
    table, spread = fit.abundance(season), fit.abundance_draws(season).std(("chain", "draw"))[0]
    assert table.index.tolist() == ["winter", "summer"]
    assert (abs(table["median"] - truth.abundance(season)) < 4 * spread.values).all()
    assert (table["hdi_lower"] >= table["seen"]).all()
    assert table.equals(fit.abundance(season))
    drawn = fit.abundance_draws(["a", "b"] * 10).values.reshape(-1, 2)
    assert (drawn <= fit.draws("N_super")[:, None]).all()
    with pytest.raises(pmx.DataError, match="one stretch of time"):
        fit.growth(season)


def test_a_forecast_tends_to_the_balance_of_arrivals_and_departures():
    n, lags, h = 20_000, np.full(6, 0.5), 0.4
    draw = {
        "w": np.ones(1),
        "log_entry": np.log(np.full((1, 7), 0.03)),
        "log_survival": -h * lags[None],
    }
    draws = {name: np.broadcast_to(x, (n, *x.shape)) for name, x in draw.items()}
    rng = pmx.processes.Clumped(np.random.default_rng(0), 1)
    given = draws, np.full((n, 1), 500), 1000, lags, np.array([1.0, 3])
    counts = JollySeber().carry_on(*given, np.zeros(n), rng)
    balance, left = 30 / (1 - np.exp(-h / 2)), np.exp(-h * np.array([1, 4]))
    np.testing.assert_allclose(
        counts["N"].mean(axis=0)[0], 500 * left + balance * (1 - left), rtol=0.003
    )
    variance = 500 * left * (1 - left) + balance * (1 - left)
    np.testing.assert_allclose(counts["N"].var(axis=0)[0], variance, rtol=0.05)

    # On average the stretches are centred on 1.5, and the two intervals on 3.5 and 5.5.
    falling = JollySeber().carry_on(*given, np.full(n, -0.1), rng)
    ratio = falling["entries"].mean(axis=0)[0] / counts["entries"].mean(axis=0)[0]
    np.testing.assert_allclose(ratio, np.exp([-0.2, -0.4]), rtol=0.01)


def test_a_forecast_starts_from_the_last_occasion(falling):
    table = falling.forecast(["2024-11-02", "2025-11-01", "2026-11-01"])
    last = falling.abundance("occasion").iloc[-1]
    assert table["median"].iloc[0] == pytest.approx(last["median"], abs=3)
    assert "arriving" in table.attrs["assumes"]
    assert falling.forecast(table.index, "year").index.tolist() == [2024, 2025, 2026]
    for bad in ("2024-01-01", [2026], [], ["2026-01-01", "2025-01-01"], 3):
        with pytest.raises(pmx.DataError, match="after the last occasion"):
            falling.forecast(bad)


@pytest.mark.parametrize("factor", [0.7, 1, 1.2])
def test_an_imposed_trend_is_exact(factor):
    world, lags = (
        steady(100, 0.9)._world(np.random.default_rng(0)),
        np.diff(DATES).astype("m8[D]").astype(int) / 365,
    )
    draw, M = JollySeber().with_trend(world.draw, world.M, lags, factor)
    present = JollySeber().expected_present(take(draw, None), M)[0, 0]
    np.testing.assert_allclose(present[1:] / present[:-1], factor**lags)


def test_power_rises_with_the_decline():
    options = {"replicates": 2, "draws": 100, "tune": 100, "random_seed": 1, "progressbar": False}
    table = pmx.power(steady(400, 1), [0.7, 1.2], n_jobs=1, **options)
    assert table["power"].tolist() == [1, 0]
    assert table["estimate"].tolist() == pytest.approx([0.7, 1.2], abs=0.08)
    with pytest.raises(pmx.DataError, match="Plan a longer study"):
        pmx.power(steady(100, 1, DATES[:4]), 0.9, **options)
    with pytest.raises(ValueError, match=r"such as 0\.9"):
        pmx.power(steady(100, 1), 10)


def test_two_populations_side_by_side(quick, falling, tmp_path, capsys):
    small = quick(pmx.Model("[rho_t, phi, p]", steady(100, 1).simulate(2).data))
    table = pmx.contrast(falling, small)
    row = table.loc["present on an average occasion"]
    assert row["median"] == pytest.approx(row["second"] / row["first"], rel=0.03)
    assert (row["p_lower"] > 0.99, table.loc["trend", "p_lower"] < 0.05) == (True, True)
    with pytest.warns(pmx.FitWarning, match="same data"):
        pmx.contrast(small, small)
    falling.save(tmp_path / "fit.nc")
    small.save(tmp_path / "b.nc")
    assert main(["contrast", str(tmp_path), str(tmp_path / "b.nc")]) == 0
    assert f"{row['first']:.4g}" in capsys.readouterr().out


def test_draws_and_tables_for_R(falling, tmp_path):
    falling.to_csv(tmp_path / "new")
    draws = pd.read_csv(tmp_path / "new" / "draws.csv")
    assert draws[[".chain", ".iteration", ".draw"]].iloc[500].tolist() == [2, 1, 501]
    assert draws["N[1,3]"].tolist() == falling.draws("N")[:, 0, 2].tolist()
    trend = pd.read_csv(tmp_path / "new" / "trend.csv")
    assert draws["trend"].median() == pytest.approx(trend["median"].item())


def test_the_report_warns_where_totals_follow_effort(quick, falling):
    days = [
        365 * year + 28 * k // (4 if year < 2 else 1)
        for year in range(4)
        for k in range(20 if year < 2 else 5)
    ]
    times = pd.Timestamp("2020-04-01") + pd.to_timedelta(days, "D")
    values = {
        "N": 1500,
        "w": [0.93, 0.07],
        "arrivals": [np.ones(50), [200] + [1] * 49],
        "phi": [1e-30, 0.9],
        "p": 0.5,
    }
    data = pmx.simulate("[rho_txh, phi_h, p]_2", times=times, **values, random_seed=3).data
    fit = quick(pmx.Model("[rho_txh, phi_h, p]_2", data))
    assert any("follow effort" in text for text in Report(fit, checks=False).warnings)
    assert not any("effort" in text for text in Report(falling, checks=False).warnings)


def test_the_figures_draw_the_tables(falling):
    later = forecasts.default_times(falling.data)
    for ax, label, table in [
        (falling.plot_growth(), "growth", falling.growth()),
        (falling.plot_arrivals(), "arrivals", falling.arrivals("year")),
        (falling.plot_forecast(later), "forecast", falling.forecast(later)),
    ]:
        [line] = [line for line in ax.lines if line.get_label() == label]
        np.testing.assert_array_equal(line.get_ydata(), table["median"])
    curve = falling.plot_trend().lines[0].get_ydata()
    assert (curve[-1] / curve[0]) ** (1 / 4.75) == pytest.approx(
        falling.trend()["median"].item(), abs=0.01
    )
    assert falling.plot_presence().images[0].get_array().sum() == pytest.approx(
        falling.presence().sum(axis=None)
    )


def test_a_fit_saved_in_format_1_answers_them_all():
    old = pmx.load(Path(__file__).parent / "fixtures" / "format1.nc")
    with pytest.warns(pmx.FitWarning, match="too few periods"):
        tables = [old.trend(True), old.growth("year"), old.arrivals("year", gross=True)]
    tables += [old.presence("year"), old.forecast("2022-06-01"), old.abundance(measure="on_site")]
    assert all(np.isfinite(table).all(axis=None) for table in tables)
    assert (old.abundance(measure="on_site") <= old.abundance(measure="mean"))["median"].item()


def test_the_dippers_agree_with_pradel_and_popan(quick, shared_data):
    data = pmx.read_captures(shared_data / "mark" / "dipper.inp")
    constant, free = (
        quick(pmx.Model(f"[rho{t}, phi, p]", data), draws=1500, tune=400) for t in ("", "_t")
    )
    assert constant.abundance(measure="gross")["median"].item() == pytest.approx(400, abs=10.9)
    pradel, errors = [2.73, 1.38, 1.07, 1.00, 1.06, 0.95], [0.57, 0.16, 0.10, 0.08, 0.09, 0.08]
    assert (abs(free.growth("occasion")["median"] - pradel) < errors).all()
    trend = free.trend().iloc[0]  # a curve through free growth, where Pradel's is constant
    assert 1 < trend["hdi_lower"] < 1.122 < trend["hdi_upper"]


def test_those_on_site_lie_between_the_seen_and_the_present(quick):
    values = {"N": 200, "w": [0.8, 0.2], "f": 0.9, "phi": 0.97, "p": 0.93, "delta": 0.6}
    data, _ = pmx.simulate(spec := "[rho, phi, p_.+delta]_2", times=10, random_seed=1, **values)
    fit = quick(pmx.Model(spec, data, dispersion=1))
    draws = fit.abundance_draws("occasion", measure="on_site").values.reshape(-1, 2, 10)
    assert (draws.sum(axis=1) >= data.y.sum(axis=0)).all()
    assert (draws <= fit.draws("N")).all()
    away = (fit.draws("N") - draws)[:, 0].mean()
    assert away == pytest.approx((fit.draws("N")[:, 0].T * fit.draws("delta")).mean(), rel=0.03)
    by_class = fit.abundance_draws(["a", "b"] * 5).values.reshape(-1, 2, 2)
    assert (by_class <= fit.draws("N_class")[..., None]).all()


def test_tables_say_what_they_hold(fit):
    assert "e+0" not in repr(fit.summary())
    assert "r_hat" in repr(fit.summary()).splitlines()[0]
    assert "in days" in repr(fit.stay("day"))
    assert "net, realised" in repr(fit.abundance())
    assert "gross" in repr(fit.arrivals(gross=True))
    assert "expected" in repr(fit.growth())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.abundance(classes="resident"), "True or False"),
        (lambda fit: fit.trend("resident"), "True or False"),
        (lambda fit: fit.change(1990, 2022), "runs from 2020-02-01 to 2024-11-01"),
        (lambda fit: fit.trend(start=2023, end=2021), "earlier start"),
        (lambda fit: fit.trend(trait="sex"), "has no trait"),
        (lambda fit: fit.change(2023, 2021), "must be later"),
        (lambda fit: fit.change(2021, 2023, 30), "between 0 and 1"),
        (lambda fit: fit.rates("gamma"), "no rate 'gamma'"),
        (lambda fit: fit.rates("p", "day"), "Leave the unit out"),
        (lambda fit: fit.abundance(2019), "by='year'"),
        (lambda fit: fit.abundance(measure="avg"), "no measure"),
        (lambda fit: fit.abundance(prob="95%"), "between 0 and 1"),
        (lambda fit: fit.abundance(marked="0.6"), "marked is a share"),
        (lambda fit: fit.plot_recruitment(counts="no"), "True or False"),
        (lambda fit: fit.sensitivity(refit="no"), "True or False"),
        (lambda fit: fit.model.fit(seed=1), "random_seed"),
        (lambda fit: fit.model.fit(dispersion=2), "Give it to Model"),
        (lambda fit: pmx.load(Path(__file__).parents[1] / "study" / "format_1"), "load_study"),
    ],
)
def test_stumbles_get_errors_that_name_the_cure(falling, ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(falling)
