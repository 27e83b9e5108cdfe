"""A file as format 1 wrote it. It must always open, so neither it nor these values may change."""

from pathlib import Path

import numpy as np
import pytest

import pledgermix as pmx


@pytest.fixture(scope="module")
def old():
    return pmx.load(Path(__file__).parent / "fixtures" / "format1.nc")


def test_its_data(old):
    assert old.data == pmx.CaptureData(
        [
            [int(cell) for cell in row]
            for row in ["11000", "10101", "01001", "00100", "00001", "11101"]
        ],
        times=["2020-05-01", "2020-06-11", "2020-09-30", "2021-05-02", "2021-07-15"],
        ids=["007", "Ålesund", "=1+1", "d", "e", "f"],
        lost=np.arange(6) == 3,
        surveyed=np.arange(5) != 3,
        known_class=[None] * 5 + [3],
        covariates={"effort": [2.5, 4, 3, None, 6.25]},
        traits={"sex": ["f", "m", None, "f", "m", "f"]},
    )


def test_its_model(old):
    assert old.spec == pmx.parse("[rho_txh, phi_h2, p_t+cov(effort)+delta]_3")
    assert (old.M, old.structure.time_unit, old.info["seed"]) == (40, "month", 7)
    delta, phi = pmx.Prior("Beta", alpha=4, beta=2), pmx.OrderedBeta.mirrored(2)
    assert old.model.priors == pmx.Priors("smooth", delta=delta, phi=phi)


def test_its_results(old):
    assert old.draws("N_super")[:8].tolist() == [9, 11, 6, 7, 9, 7, 8, 12]
    assert old.draws("p").sum() == pytest.approx(144.866023806781, rel=1e-12)
    assert old.abundance("year")["median"].tolist() == [6, 5.5]
    assert old.membership().loc["007", "resident"] == pytest.approx(0.47744548596981556)
    assert "ess" in old.diagnostics().codes
    assert {"log_likelihood", "log_prior", "prior", "sample_stats"} <= set(old.idata.children)
