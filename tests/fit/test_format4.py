"""A file as format 4 wrote it. It must always open, so neither it nor these values may change."""

from pathlib import Path

import pytest

import pledgermix as pmx

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_fit_whose_behaviour_is_not_at_hand():
    old = pmx.load(FIXTURES / "format4.nc")
    assert [axis.name for axis in old.process.axes] == ["temporary emigration", "a lasting scare"]
    assert old.structure.quantity("delta").of_class == "class 1"
    assert old.structure.quantity("scare").words == "the factor on detection"
    assert list(old.summary().index[-3:]) == ["delta", "beta_p[sex[M]]", "scare"]
    assert old.draws("N_super")[:4].tolist() == [21, 29, 30, 29]
    on_site, away = old.draws("N_on_site"), old.draws("delta")[:, None]
    expected = (on_site[:, 0] * (1 - away) + on_site[:, 1]).mean()
    assert old.abundance_draws(measure="on_site").sum("latent_class").mean() == pytest.approx(
        expected, rel=0.1
    )


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("format[123]*.nc")), ids=lambda x: x.stem)
def test_an_earlier_fit_is_described_as_its_blocks_describe_it_now(file):
    old = pmx.load(file)
    then, now = old.structure, old.model.structure
    assert set(then.quantities) == set(now.quantities)
    assert old.model.process.settings() == pmx.load(file).process.settings()
    if "survival" in old.process.roles:
        assert then.survival_per == now.survival_per
