from typing import NamedTuple

import pytest
from plots import studies

from pledgermix.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds captures.csv."""
    monkeypatch.chdir(tmp_path)
    studies.study(120, 8).to_matrix("captures.csv")

    def run(*args):
        return Result(main([str(arg) for arg in args]), *capsys.readouterr())

    return run


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr("pledgermix.cli.sampling.sample", lambda *_: pytest.fail("It sampled."))


@pytest.fixture
def no_figures(monkeypatch):
    """Figures take most of the time, and most tests are not about them."""
    monkeypatch.setattr("pledgermix.report.Report.figures", {})
