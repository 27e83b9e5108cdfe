"""A file as format 3 wrote it. It must always open, so neither it nor these values may change."""

from pathlib import Path

import pytest

import pledgermix as pmx


@pytest.fixture(scope="module")
def old():
    return pmx.load(Path(__file__).parent / "fixtures" / "format3.nc")


def test_its_model(old):
    assert (old.spec, old.M) == (pmx.parse("[rho, phi, p_b(period)+cov(sex), gamma_m]"), 60)
    assert old.data.periods == (2, 2, 2, 2)
    assert old.model.process.settings() == old.process.settings()
    assert old.process.chain.traits == (("p", "sex"),)


def test_its_results(old):
    assert old.draws("N_super")[:6].tolist() == [20, 19, 23, 18, 18, 20]
    assert old.abundance(trait="sex")["median"].tolist() == [9.5, 10.0]
    on_site = old.abundance("period", measure="on_site")["median"]
    assert on_site.tolist() == [7.0, 7.0, 11.0, 13.0]
    assert old.draws("gamma_stay").mean() == pytest.approx(0.3522593030)
