"""A file as format 5 wrote it. It must always open, so neither it nor these values may change."""

from pathlib import Path

import pytest

import pledgermix as pmx
from pledgermix.estimates import posterior

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_tempered_fit_with_labelled_periods_and_a_steady_start():
    old = pmx.load(FIXTURES / "format5.nc")
    assert old.draws("N_super")[:4].tolist() == [39, 36, 42, 44]
    assert old.abundance("season").loc["dry 2", "median"] == 40
    assert posterior.untempered(old)["goes_away"].mean() == pytest.approx(0.0880444756)
    assert old.trend()["median"].item() == pytest.approx(1.2078181427)
    assert old.model.process.settings() == old.process.settings()


def test_an_earlier_fit_still_starts_every_animal_on_site():
    old = pmx.load(FIXTURES / "format3_emigration.nc")
    assert "start_on_site=True" in dict(old.model.structure.blocks)["emigration"]
    assert old.model.process.chain.diagram.entered.tolist() == [0]
    with pytest.warns(pmx.FitWarning, match="count as arrivals"):
        old.growth()
