"""A file as format 2 wrote it. It must always open, so neither it nor these values may change."""

from pathlib import Path

import h5py
import pytest

import pledgermix as pmx

PATH = Path(__file__).parent / "fixtures" / "format2.nc"
BY_FORMULA = {
    "p": 306.94223502827634,
    "rho": 37.59414054105032,
    "log_entry": -2394.607349074165,
    "log_survival": -216.08732739181627,
}


@pytest.fixture(scope="module")
def old():
    return pmx.load(PATH)


def test_its_model(old):
    assert (old.spec, old.M, old.info["seed"]) == (pmx.parse("RPT"), 40, 7)
    assert (old.dispersion, old.structure.process) == (1.5, "Jolly-Seber")
    assert (old.model.priors, old.model.dispersion) == (pmx.Priors("adaptive"), 1.5)


def test_its_results(old):
    assert old.draws("N_super")[:8].tolist() == [6, 9, 9, 6, 21, 7, 23, 10]
    assert old.abundance("year")["median"].tolist() == [7, 7]
    assert old.membership().iloc[0, 2] == pytest.approx(0.361814564179219)
    assert "ess" in old.diagnostics().codes


def test_what_it_leaves_to_be_worked_out(old):
    with h5py.File(PATH) as file:
        assert BY_FORMULA.keys().isdisjoint(file["posterior"])
        assert "y" not in file["log_likelihood"]
    for name, total in BY_FORMULA.items():
        assert old.draws(name).sum() == pytest.approx(total, rel=1e-12)
    assert old.idata["log_likelihood"]["y"].values.sum() == pytest.approx(-852.4543177001806)
