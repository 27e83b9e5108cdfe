import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from pledgermix.study import effort, store

SEARCH = ["explore", "captures.csv", "--rho", ".", "--phi", ".", "--p", ".", "h", "--classes", 1, 2]
SEARCH += ["--jobs", 1, "--dispersion", 1, "--figures", "none", "--out", "out"]
SEARCH += ["--draws", 100, "--tune", 100, "--chains", 2]
PLACE = Path("out", "unfinished-search")


@pytest.fixture
def fitted(monkeypatch):
    """The models that are fitted. Ctrl-C is pressed during the second."""
    names, scored = [], effort.scored

    def watched(model, *how):
        names.append(str(model.spec))
        if len(names) == 2:
            raise KeyboardInterrupt
        return scored(model, *how)

    monkeypatch.setattr(effort, "scored", watched)
    return names


def test_a_search_goes_on_after_ctrl_c(run, fitted):
    stopped = run(*SEARCH)
    assert (stopped.status, "Repeat the command" in stopped.err) == (130, True)
    [(name, first)] = store.read_records(PLACE).items()

    other = run(*SEARCH, "--priors", "smooth")
    assert (other.status, "give --overwrite to discard it" in other.err) == (2, True)

    assert run(*SEARCH).status == 0
    assert fitted == [name, fitted[1], fitted[1]]  # and the chosen one was not fitted again
    table = pd.read_csv("out/comparison.csv", index_col=0)
    assert table.loc[name, "elpd"] == pytest.approx(first["value"]["elpd"], rel=1e-5)
    assert not PLACE.exists()
    assert "already holds results" in run(*SEARCH).err


def test_overwrite_discards_a_search_with_other_settings(run, fitted):
    run(*SEARCH, "--seed", 1)
    assert run(*SEARCH, "--seed", 2, "--overwrite").status == 0
    assert len(fitted) == 4


@pytest.mark.long
def test_a_search_goes_on_after_a_kill(run):
    command = [sys.executable, "-m", "pledgermix", *map(str, SEARCH)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not store.read_records(PLACE):
            time.sleep(0.02)
        process.kill()
    assert store.read_records(PLACE)
    again = run(*SEARCH)
    assert (again.status, "Found an unfinished search" in again.err) == (0, True)
    assert not list(Path("out").rglob(".*"))
