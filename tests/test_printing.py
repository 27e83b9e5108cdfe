"""Printing never fails on a narrow encoding, such as Windows gives to redirected output."""

import contextlib
import io

import pytest

import pledgermix as pmx
from pledgermix import cli


def printed(encoding, show):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with contextlib.redirect_stdout(stream):
        show()
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


@pytest.fixture(scope="module")
def results(quick):
    scenario = pmx.Scenario("[rho, phi, p]", times=7, N=150, f=0.5, phi=0.8, p=0.4, group_size=5)
    data, truth = scenario.simulate(random_seed=1)
    data = data.replace(
        traits={"性別": ["雌", "雄"] * (data.n_animals // 2) + ["雌"] * (data.n_animals % 2)}
    )
    model = pmx.Model("[rho, phi, p_cov(性別)]", data, dispersion=2)
    fit = quick(model)
    checks, found = fit.goodness_of_fit(), fit.diagnostics()
    with pytest.raises(pmx.SpecError) as error:
        pmx.parse("[ρ, φ_q, p]")
    shown = [scenario, truth, data, data.describe(), model, model.structure, fit, fit.summary()]
    return [*shown, checks, checks.summary, found, found.problems, *found.notes, error.value]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_every_result_prints(results, encoding):
    text = printed(encoding, lambda: print(*results, sep="\n"))
    assert "c-hat = 2" in text
    assert ("性別" if encoding == "cp932" else "\\u6027\\u5225") in text


def test_a_wide_encoding_loses_nothing(results):
    text = printed("utf-8", lambda: print(*results, sep="\n"))
    assert "ĉ = 2" in text
    assert "c-hat" not in text


def test_text_keeps_its_letters_until_it_is_printed(results):
    fit, kept = results[6], []
    printed("ascii", lambda: kept.append(fit.goodness_of_fit().summary))
    assert "ĉ" in kept[0]


def test_the_command_line(tmp_path):
    (file := tmp_path / "sightings.csv").write_text("ch,性別\n101,雌\n011,雄\n110,雌\n", "utf-8")
    assert "\\u6027" in printed("cp1252", lambda: cli.main(["check", str(file)]))
