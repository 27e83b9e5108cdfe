import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import pledgermix as pmx
from pledgermix._statistics import hdi
from pledgermix.comparison import totals
from pledgermix.comparison.pooling import pseudo_bma_weights
from pledgermix.study.engine import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.errors.FitWarning")
COLUMNS = ["elpd_diff", "dse", "N_super", "hdi_lower", "hdi_upper", "capped_upper"]
ROWS = {
    "best": (0, 0, 700, 260, 3000, 520),
    "within 10": (-9, 1, 330, 280, 390, 390),
    "within two errors": (-17, 9, 310, 270, 360, 350),
    "far behind": (-11, 5, 230, 210, 9000, 900),
    "failed": (np.nan,) * 6,
}


def table_of(rows=ROWS, **columns):
    return pd.DataFrame.from_dict(rows, "index", columns=COLUMNS).assign(**columns)


def test_the_rule():
    result = pmx.conclude(table_of())
    assert result.models == ("best", "within 10", "within two errors")
    assert (result.model, result.cautious, result.lower) == ("best", 310, 260)
    assert result.cautious < result.estimate <= result.upper
    assert (result.upper, result.upper_unassumed) == (520, 3000)
    assert pmx.conclude(table_of(), least_seen=0).upper == 3000
    assert str(result).startswith("At least 260 identifiable animals")
    for phrase in ("at most 520, unless", "1 in 5", "3,000", "1 model could not be", "a rough one"):
        assert phrase in result.summary


def test_the_assumption_never_cuts_the_cautious_model():
    result = pmx.conclude(
        table_of({"a": (0, 0, 900, 500, 1500, 400), "b": (-1, 1, 950, 520, 1700, 400)})
    )
    assert (result.estimate, result.upper) == (900, 1500)


@pytest.mark.parametrize(
    ("columns", "model"),
    [
        ({}, "best"),
        ({"ok": [False, True, True, True, False]}, "within 10"),
        ({"indistinct": [True, True, False, False, False]}, "within two errors"),
        ({"misfit": [True, False, False, False, False]}, "within 10"),
        ({"ok": [False, True, False, True, False], "indistinct": [0, 1, 0, 0, 0]}, "within 10"),
        ({"ok": [False, False, False, True, False]}, "far behind"),
        ({"ok": [False, False, False, True, False], "elpd_diff": [0, -9, -17, -21, None]}, "best"),
    ],
)
def test_the_model_is_the_best_that_is_safe_and_has_distinct_classes(columns, model):
    assert pmx.conclude(table_of(**{"ok": True} | columns)).model == model


@pytest.mark.parametrize("dispersion", [1, 3])
def test_the_weights_are_those_of_a_bootstrap_over_animals(dispersion):
    rng = np.random.default_rng(1)
    elpd_i = rng.normal([0, 0.02, -0.02], 0.2, (40, 3))[rng.integers(40, size=150)]
    shares = rng.dirichlet(np.full(150, 1 / dispersion), 20_000)
    expected = softmax(150 / dispersion * shares @ elpd_i, axis=1).mean(axis=0)
    assert pseudo_bma_weights(elpd_i, dispersion) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        ({"indistinct": True}, "cannot be told apart"),
        ({"unbounded": True}, "report the lower limit"),
        ({"misfit": True}, "No model that was kept reproduces"),
        ({"misfit": [1, 0, 0, 0, 0], "ok": [1, 0, 0, 0, 0]}, "best does not reproduce"),
        ({"ok": False}, "passed its diagnostics"),
        ({"ok": [False, False, False, True, False]}, "no such model is safe"),
        ({"dispersion": 2.44}, "ĉ = 2.4"),
        ({"dispersion": 2.44}, "lowest total of these models, which is 310"),
    ],
)
def test_reservations_are_said_only_when_they_apply(columns, phrase):
    assert phrase in pmx.conclude(table_of(**columns)).summary
    assert phrase not in pmx.conclude(table_of(ok=True, misfit=False, dispersion=1)).summary


@pytest.fixture(scope="module")
def table(fits):
    return pmx.compare(fits)


def test_the_limits_follow_from_the_fits_draws(fits, table):
    table = table.assign(elpd_diff=0.0)
    result, uppers, below = pmx.conclude(table, least_seen=0.8), [], []
    for fit in fits.values():
        sizes, unseen = fit.draws("N_class"), fit.draws("N_unseen")
        capped = [
            sum(min(n, (n - u) / 0.8) for n, u in zip(*draw, strict=True))
            for draw in zip(sizes, unseen, strict=True)
        ]
        uppers.append(hdi(np.array([capped]), 0.95)[0, 1])
        below.append(
            np.mean(np.c_[capped] <= result.table["pooled_median"].max() - np.r_[1e-6, 0], 0)
        )
    less, no_more = result.table["pooled_weight"][list(fits)] @ np.array(below)
    assert less < 0.5 <= no_more + 1e-9
    assert result.estimate == max(round(result.table["pooled_median"].max()), result.cautious)
    assert result.table["capped_upper"][list(fits)].tolist() == pytest.approx(uppers, abs=0.51)
    assert (result.table["capped_upper"] < table["hdi_upper"]).any()

    yearly = {name: fit.abundance("year") for name, fit in fits.items()}
    found = result.abundance("year")
    medians = np.array([t["median"] for t in yearly.values()])
    assert (medians.min(0) <= found["estimate"]).all()
    assert (found["estimate"] <= medians.max(0) + 1).all()
    assert found["lower"].tolist() == np.min([t["hdi_lower"] for t in yearly.values()], 0).tolist()
    assert (found["upper"] >= np.min([t["hdi_upper"] for t in yearly.values()], 0)).all()
    assert (found["upper"] <= found["upper_unassumed"]).all()
    assert "2021" in str(result)


def test_the_estimate_is_called_low_only_where_the_assumption_lowers_it(fits, table):
    shy = fits["plain"].draws("N_class")
    draws = totals.from_text(table.attrs["totals"]["plain"])._replace(sizes=10 * shy)
    doubtful = table.loc[["time", "plain"]].assign(elpd_diff=[-9.0, 0.0], dse=[1.0, 0.0])
    del doubtful.attrs["elpd_i"]
    assert "may be low" not in pmx.conclude(doubtful).summary
    doubtful.attrs["totals"]["plain"] = totals.to_text(draws)
    assert "may be low" in pmx.conclude(doubtful, None).summary
    assert "may be low" not in pmx.conclude(doubtful, None, least_seen=0).summary


def test_the_trend_and_survival_span_the_models(fits, table):
    fits = {name: fits[name] for name in ("plain", "time")}  # one class, so survival is that of all
    result = pmx.conclude(table.loc[list(fits)].assign(elpd_diff=0.0))
    weights = result.table["pooled_weight"][list(fits)].to_numpy()
    for name in ("trend", "survival"):
        own = pd.concat([getattr(fit, name)() for fit in fits.values()])
        [row] = getattr(result, name)().itertuples()
        ends = own["hdi_lower"].min(), own["hdi_upper"].max()
        assert (row.lower, row.upper) == pytest.approx(ends, abs=1e-3)
        assert own["median"].min() - 0.01 < row.estimate < own["median"].max() + 0.01
        assert f"{row.estimate:.2f} ({row.lower:.2f} to" in result.summary
    chances = [fit.trend()["p_decline"].item() for fit in fits.values()]
    assert result.trend()["p_decline"].item() == pytest.approx(weights @ chances)


def test_a_rate_that_the_models_cannot_give_is_refused_with_the_reason(data, table, quick):
    short = data.replace(times=pd.date_range("2020-01-01", periods=8, freq="MS"))
    result = pmx.conclude(pmx.compare([quick("[rho, phi, p]", short, M=400)]))
    with pytest.raises(pmx.DataError, match="too few periods"):
        result.trend()
    assert "decline" not in result.summary
    mixed = table.assign(elpd_diff=0.0)
    mixed.attrs["rates"]["two"]["survival"]["unit"] = "month"
    with pytest.raises(pmx.DataError, match="one time_unit"):
        pmx.conclude(mixed).survival()
    closed = pmx.compare([quick("[p]", pmx.CaptureData(data.y, periods=[8]))])
    with pytest.raises(pmx.DataError, match="closed"):
        pmx.conclude(closed).survival()


def test_a_marked_share_gives_the_whole_population(table):
    result = pmx.conclude(table, "year", marked=0.5)
    for by in (None, "year"):
        found = result.abundance(by).to_numpy()
        assert found[:, 4:] == pytest.approx(2 * found[:, :4], abs=1.01)
    assert "Counting the unmarked too" in result.summary
    assert "all animals" in str(result)
    unsure = pmx.conclude(table, marked=0.5, marked_sd=0.1).abundance().iloc[0]
    assert unsure["population_lower"] < 2 * result.lower < 2 * result.upper
    assert unsure["population_upper"] > 2 * result.upper
    yearly = pmx.conclude(table, "year", marked={2020: 0.5, 2021: 0.25})
    found = yearly.abundance("year")
    assert (found["population_lower"] / found["lower"]).tolist() == [2, 4]
    assert "with the unmarked" in yearly.summary
    for bad in ({"marked": 2}, {"marked_sd": 0.1}):
        with pytest.raises(ValueError, match="marked"):
            pmx.conclude(table, **bad)


def test_a_model_has_one_name():
    result = pmx.conclude(table_of(alias=["M1", "M2", "M3", "M4", "M5"]))
    left, _ = pmx.plots.conclusion(result)
    assert {label.get_text() for label in left.get_yticklabels()} == set(ROWS) - {"failed"}
    assert "is best, whose own total is 700" in result.summary
    assert "M1" not in result.summary


def test_a_table_from_an_earlier_release_concludes_and_says_what_it_lacks(fits, table, tmp_path):
    table = table.assign(elpd_diff=table["elpd_diff"].clip(lower=-9))
    old = table.drop(columns=["indistinct", "pooled_weight", "pooled_median"])
    old.attrs = {key: table.attrs[key] for key in ("prob", "dispersion", "study", "totals")}
    result, now = pmx.conclude(old), pmx.conclude(table)
    assert (result.lower, result.cautious, result.upper) == (now.lower, now.cautious, now.upper)
    assert result.estimate == pytest.approx(now.estimate, rel=0.03)
    with pytest.raises(pmx.DataError, match="earlier releases"):
        result.survival()
    fits[result.model].report(tmp_path / "page.html", conclusion=result, checks=False)
    assert "The estimate is" in (tmp_path / "page.html").read_text(encoding="utf-8")
    old.attrs = {}
    assert pmx.conclude(old).estimate == pytest.approx(now.estimate, rel=0.03)


def test_a_table_survives_parquet_whole_and_csv_but_for_its_draws(table):
    whole = pmx.conclude(table)
    assert str(pmx.conclude(pd.read_parquet(io.BytesIO(table.to_parquet())))) == str(whole)
    bare = pd.read_csv(io.StringIO(table.to_csv()), index_col=0)
    assert (pmx.conclude(bare).estimate, pmx.conclude(bare).upper) == (whole.estimate, whole.upper)
    for options in ({"by": "year"}, {"least_seen": 0.5}, {"marked": 0.5}):
        with pytest.raises(pmx.DataError, match="make the table again"):
            pmx.conclude(bare, **options)


def test_bad_arguments(fits, table):
    with pytest.raises(TypeError, match="compare or explore"):
        pmx.conclude(fits)
    with pytest.raises(ValueError, match="least_seen"):
        pmx.conclude(table, least_seen=5)
    with pytest.raises(pmx.DataError, match="not a period"):
        pmx.conclude(table, "decade")
    with pytest.raises(pmx.DataError, match="at least one model"):
        pmx.conclude(table_of().loc[["failed"]])


def test_the_figure_draws_the_range_and_every_total():
    _, panel = pmx.plots.conclusion(pmx.conclude(table_of()))
    [band] = [patch for patch in panel.patches if patch.get_gid() == "range"]
    assert (band.get_x(), band.get_x() + band.get_width()) == (260, 520)
    drawn = [x for line in panel.lines if line.get_label() == "N_super" for x in line.get_xdata()]
    assert sorted(drawn) == [230, 310, 330, 700]


def test_only_the_default_search_adds_RPT(data, monkeypatch):
    def untried(tasks, **options):
        return [Outcome(task.key, None, "not tried", 0) for task in tasks]

    monkeypatch.setattr("pledgermix.study.explore.run_tasks", untried)
    assert "RPT" in set(pmx.explore(data, dispersion=1)["alias"])
    assert "RPT" not in set(pmx.explore(data, dispersion=1, n_classes=[1, 2])["alias"])


def test_folders_begun_under_smooth_go_on_under_it(data, tmp_path, monkeypatch):
    sampler = {"draws": 30, "tune": 30, "chains": 1}
    search = {"rho": ".", "phi": ".", "p": ".", "n_classes": 1, "folder": tmp_path / "a"} | sampler
    here = {"n_jobs": 1, "progressbar": False}
    first = pmx.explore(data, priors="smooth", **search, **here)

    def study(**options):
        return pmx.Study({"s": [data]}, ["[rho, phi, p]", "M1"], **sampler, **options)

    study(priors="smooth").run(tmp_path / "b", only=["M1"], **here)
    resumed = study().run(tmp_path / "b", **here)
    assert resumed.estimates.equals(study(priors="smooth").run(**here).estimates)
    assert study().run(only=["M1"], **here).design["models"]["M1"]["priors"]["preset"] == "adaptive"
    with pytest.raises(pmx.DataError, match="different design"):
        study(priors="adaptive").run(tmp_path / "b", **here)
    monkeypatch.setattr(pmx.Model, "fit", None)
    assert pmx.explore(data, **search, **here).equals(first)


def test_each_node_of_an_animals_own_detection_is_capped_like_a_class(quick):
    values = {"times": 6, "periods": [6], "N": 300, "p": 0.15, "p_sd": 1.5}
    fit = quick("[p_i]", pmx.simulate("[p_i]", **values, random_seed=1)[0])
    z = np.linspace(-7, 7, 2001)
    p = expit(fit.draws("mu").reshape(-1, 1) + fit.draws("p_sd")[:, None] * z)
    seen, density = 1 - (1 - p) ** 6, np.exp(-(z**2) / 2)
    kept = (np.minimum(seen / 0.2, 1) - seen) @ density / ((1 - seen) @ density)
    expected = fit.data.n_animals + kept * fit.draws("N_unseen")[:, 0]
    stored = totals.from_text(totals.to_text(totals.totals_of(fit)))
    error = stored.draws(None, 0.2)[:, 0] / expected - 1  # the cap's kink falls between two nodes
    assert abs(error).max() < 0.06
    assert abs(error.mean()) < 0.01
    assert expected.mean() < 0.98 * fit.draws("N_super").mean()
    assert (stored.draws(None, 0)[:, 0] == fit.draws("N_super")).all()
