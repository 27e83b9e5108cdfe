import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pledgermix as pmx

remake = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "scripts/remake_dolphins.py"))


def test_the_dolphins_say_that_they_are_simulated():
    data = pmx.datasets.dolphins()
    assert "simulated" in data.describe()
    assert "simulated" in pmx.datasets.dolphins_path().name
    assert data == pmx.read_captures(pmx.datasets.dolphins_path())
    assert data.times.equals(remake.scenario().times.as_unit("us"))


def test_the_stored_truth_is_that_of_the_stored_data():
    data, truth = pmx.datasets.dolphins(), pmx.datasets.dolphins_truth()
    assert truth.N_super == 240
    assert tuple(truth.classes.index) == data.ids
    assert (data.y <= (truth.states == 1)[truth.animals["seen"]]).all()
    captures = data.captures_per_animal().groupby(truth.classes.to_numpy()).mean()
    assert captures["transient"] < captures["part-time"] < captures["resident"]
    assert truth.values["delta"] == 0.7
    np.testing.assert_allclose(truth.values["phi"], [1e-8, 0.9, 0.9])


def test_the_files_come_from_their_recipe(tmp_path):
    remake.write(tmp_path)
    written = list(tmp_path.iterdir())
    assert len(written) == 3
    for path in written:
        assert path.read_text() == (pmx.datasets.dolphins_path().parent / path.name).read_text()


def test_reading_them_and_the_study_commands_help_need_no_pymc():
    code = (
        "import sys, pledgermix as pmx, pledgermix.cli.study;"
        "print(pmx.datasets.dolphins_truth()); sys.exit('pymc' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.filterwarnings("ignore::pledgermix.DataWarning")
def test_tiber(shared_data, monkeypatch):
    if not (shared_data / "tiber" / "bottlenoseDolph.csv").is_file():
        pytest.skip("the Tiber data are missing")
    monkeypatch.setenv("PLEDGERMIX_DATA", str(shared_data))
    data = pmx.datasets.tiber()
    assert (data.n_animals, data.n_occasions, data.n_detections) == (195, 87, 881)
    assert data.has_dates
