import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pledgermix as pmx
from pledgermix.plots.canvas import offscreen
from pledgermix.study.results import key_of

STORED = Path(__file__).parent / "format_1"
ODD = "=b $x^$"


def record(median, lower, upper, loo, converged=True):
    estimate = {"parameter": "N_super", "truth": 100, "median": median}
    estimate |= {"hdi_lower": lower, "hdi_upper": upper, "eti_lower": 0, "eti_upper": 500}
    value = {"converged": converged, "expected_N": 200, "loo": loo, "estimates": [estimate]}
    return {"value": value, "error": None, "seconds": 1.0}


@pytest.fixture
def results():
    records = {
        (1, "a"): record(110, 100, 120, loo=1),
        (2, "a"): record(70, 60, 90, loo=5, converged=False),
        (3, "a"): record(102, 95, 105, loo=3),
        (4, "a"): record(98, 80, 120, loo=9),
        (1, ODD): record(100, 99, 101, loo=2),
        (2, ODD): record(100, 99, 101, loo=5),
        (3, ODD): {"value": None, "error": "ValueError: <no>", "seconds": 0.0},
    }
    design = {"models": {"a": {}, ODD: {}}, "scenarios": {"s": {"replicates": 4}}}
    design["settings"] = {"criteria": ["loo"]}
    return pmx.StudyResults(design, {key_of("s", *cell): row for cell, row in records.items()})


def test_measures_match_a_sum_by_hand(results):
    summary = results.summary().loc["s"]
    expected = {"fits": 4, "failed": 0, "unconverged": 1, "mae": 11, "bias": -5, "coverage": 0.75}
    expected |= {"width": 25, "relative_mae": 0.055, "relative_width": 0.125, "loo": 4}
    expected["loo_wins"] = 2.5 / 3  # a win, a tie, a win over a failure, and one undecided
    assert summary.loc["a", list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc[ODD, ["fits", "failed", "pending"]].tolist() == [3, 1, 1]
    assert summary["loo_wins"].sum() == pytest.approx(1)
    assert results.summary(interval="eti")["coverage"].tolist() == [1, 1]
    assert results.select(replicates=2).summary()["mae"].tolist() == [20, 0]
    assert results.select(models="a").summary()["loo_wins"].tolist() == [1]


def test_trouble_is_shown(results):
    assert results.fits["status"].value_counts().to_dict() == {
        "ok": 5,
        "unconverged": 1,
        "failed": 1,
        "pending": 1,
    }
    assert "1 of 7 fits failed" in repr(results)
    assert "1 of 7 fits did not converge" in repr(results)
    assert "&lt;no&gt;" in results._repr_html_()


def test_a_study_without_any_result_still_has_tables(results):
    summary = pmx.StudyResults(results.design, {}).summary()
    assert summary["pending"].tolist() == [4, 4]
    assert summary["coverage"].isna().all()


def test_names_stay_text_in_a_spreadsheet(results, tmp_path):
    results.to_csv(tmp_path)
    for name in ("fits", "estimates", "summary"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["model"]) == {"a", "'" + ODD}


def test_the_box_plot_shows_the_errors_and_the_failures(results):
    with offscreen():
        [ax] = results.plot_errors(relative=False)
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", f"{ODD} (1 failed)"]
    heights = ax.patches[0].get_path().vertices[:, 1]
    assert [heights.min(), heights.max()] == np.quantile([10, -30, 2, -2], [0.25, 0.75]).tolist()
    assert [y for line in ax.lines if line.get_marker() == "x" for y in line.get_ydata()] == [-30]
    own = Figure().subplots()
    assert results.plot_errors(ax=own)[0] is own


def test_unknown_names_are_refused(results):
    with pytest.raises(pmx.DataError, match="Choose from N_super"):
        results.summary("delta")
    with pytest.raises(pmx.DataError, match="Choose models"):
        results.select(models=["c"])


def test_the_first_format_can_still_be_read():
    results = pmx.load_study(STORED)
    assert results.fits["status"].tolist() == ["ok", "failed", "pending", "ok", "failed", "pending"]
    assert results.summary()["mae"].iloc[0] == 4.0


def test_folders_that_hold_no_study_are_refused(tmp_path):
    with pytest.raises(pmx.DataError, match="no stored results"):
        pmx.load_study(tmp_path / "absent")
    folder = shutil.copytree(STORED, tmp_path / "copy")
    path = folder / "results.jsonl"
    path.write_text(path.read_text().replace("converged", "c"))
    with pytest.raises(pmx.DataError, match="damaged"):
        pmx.load_study(folder)
