from pathlib import Path

import pytest

DAYS = ["2020-12-30", "2020-12-31", "2021-01-01"]
DAYS += [f"{month}-0{day}" for month in ("2021-07", "2022-07", "2023-07") for day in (1, 2, 3)]


@pytest.fixture
def check(run):
    rows = [f"{name},{day},trip {t // 3}" for t, day in enumerate(DAYS) for name in "ab"]
    Path("list.csv").write_text("\n".join(["id,date,field trip", *rows]))
    Path("x.inp").write_text("110010 1;\n001101 2;\n")
    return lambda *args: run("check", *args)


def test_the_hint_s_flag_works(check):
    assert "use --periods 3,3,3,3." in check("list.csv").out
    for periods in ("3,3,3,3", "3 3 3 3", "field trip", ",".join("aaabbbcccddd")):
        out = check("--periods", periods, "list.csv").out
        assert "4, each of 3 occasions" in out
        assert "bursts" not in out
    assert "cut a burst" in check("list.csv", "--periods", "year").out


@pytest.mark.parametrize("periods", ["3,3,3,3", "3,3"])
def test_counts_cover_the_file_or_the_selection(check, periods):
    assert "2, each of 3" in check("list.csv", "--start", "2022", "--periods", periods).out


def test_intervals_and_a_closed_study(check):
    assert "1 to 2.5 between periods" in check("x.inp", "--intervals", "0,1,0,2.5,0").out
    assert "closed" in check("x.inp", "--periods", "1").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--periods 2", "--periods 3,3 or --periods 2,2,2"),
        ("--periods 0,0,1,0,0", "as --intervals"),
        ("--periods year", "--times"),
        ("--periods season", "--periods season names no"),
        ("--intervals 0,x", "--intervals takes numbers"),
    ],
)
def test_errors_name_flags(check, flags, message):
    result = check("x.inp", *flags.split())
    assert result.status
    assert message in " ".join(result.err.split())
