import io

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix._statistics import hdi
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
    assert (result.model, result.estimate, result.lower) == ("within two errors", 310, 260)
    assert (result.upper, result.upper_unassumed) == (520, 3000)
    assert pmx.conclude(table_of(), least_seen=0).upper == 3000
    assert str(result).startswith("At least 260 animals")
    for phrase in ("at most 520, unless", "1 in 5", "3,000", "1 model could not be fitted"):
        assert phrase in result.summary


def test_the_assumption_never_cuts_the_cautious_model():
    result = pmx.conclude(
        table_of({"a": (0, 0, 900, 500, 1500, 400), "b": (-1, 1, 950, 520, 1700, 400)})
    )
    assert result.upper == 1500


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        ({"unbounded": [True, False, False, False, False]}, "likely to be low"),
        ({"N_super": [700, 500, 310, 230, np.nan]}, "likely to be low"),
        ({"unbounded": True}, "report the lower limit"),
        ({"misfit": True}, "None of them reproduces"),
        ({"misfit": [False, False, True, False, False]}, "cautious model does not reproduce"),
        ({"ok": False}, "failed its diagnostics"),
        ({"dispersion": 2.44}, "ĉ = 2.4"),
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
    result, uppers = pmx.conclude(table, least_seen=0.8), []
    for fit in fits.values():
        sizes, unseen = fit.draws("N_class"), fit.draws("N_unseen")
        capped = [
            sum(min(n, (n - u) / 0.8) for n, u in zip(*draw, strict=True))
            for draw in zip(sizes, unseen, strict=True)
        ]
        uppers.append(hdi(np.array([capped]), 0.95)[0, 1])
    assert result.table["capped_upper"][list(fits)].tolist() == pytest.approx(uppers, abs=0.51)
    assert (result.table["capped_upper"] < table["hdi_upper"]).any()

    yearly = {name: fit.abundance("year") for name, fit in fits.items()}
    found = result.abundance("year")
    assert found["estimate"].tolist() == yearly[result.model]["median"].tolist()
    assert found["lower"].tolist() == np.min([t["hdi_lower"] for t in yearly.values()], 0).tolist()
    assert (found["upper"] >= yearly[result.model]["hdi_upper"]).all()
    assert (found["upper"] <= found["upper_unassumed"]).all()
    assert "2021" in str(result)


def test_a_table_survives_parquet_whole_and_csv_but_for_its_draws(table):
    whole = pmx.conclude(table)
    assert str(pmx.conclude(pd.read_parquet(io.BytesIO(table.to_parquet())))) == str(whole)
    bare = pd.read_csv(io.StringIO(table.to_csv()), index_col=0)
    assert (pmx.conclude(bare).estimate, pmx.conclude(bare).upper) == (whole.estimate, whole.upper)
    for options in ({"by": "year"}, {"least_seen": 0.5}):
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
