import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pledgermix as pmx
from pledgermix._wording import flag
from pledgermix.cli import reading
from pledgermix.cli.parser import _NOTATION

FIT = "fit captures.csv --out new/out --model"


def test_check_prints_the_description(run):
    assert run("check", "captures.csv") == (
        0,
        pmx.read_captures("captures.csv").describe() + "\n",
        "",
    )


def test_help_and_version(run):
    assert run("--version") == (0, f"pledgermix {pmx.__version__}\n", "")
    for command in ([], ["--help"], ["fit", "--help"], ["compare", "-h"]):
        assert "phi_t+h" in run(*command).out
    assert all(run(name, "--help").status == 0 for name in ("demo", "check", "study"))
    assert all(name in run("fit", "--help").out for name in pmx.priors.PRESETS)


def test_the_help_s_examples_parse():
    assert [pmx.parse(text).alias for text in re.findall(r'"(.*?)"', _NOTATION)] == [
        "RPT",
        None,
        None,
        "M1",
    ]


def test_every_keyword_of_the_reader_and_of_advice_has_a_flag(run):
    keywords = set(inspect.signature(pmx.read_captures).parameters) - {"source"}
    assert keywords == set(reading.KEYWORDS)
    flags = set(re.findall(r"--[\w-]+", run("fit", "--help").out))
    assert all({flag(name), flag(f"no_{name}")} & flags for name in keywords)


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fti", "invalid choice"),
        ("fit captures.csv", "--model, -o/--out"),
        ("check missing.csv", "missing.csv"),
        ("check .", "folder"),
        ("check captures.csv --groups 2", "--groups has no meaning for --layout matrix"),
        ("check captures.csv --select sex=F", "TRAIT=VALUE"),
        ("check captures.csv --start 2030", "occasion"),
        (f"{FIT} '[rho, phi_q, p]'", "\n    [rho, phi_q, p]\n              ^"),
        (f"{FIT} M1 --priors smoth", "Did you mean 'smooth'"),
        (f"{FIT} M1 --draws 0", "--draws: give a whole number"),
        (f"{FIT} M1 --seed -1", "--seed"),
        (f"{FIT} M1 --target-accept 1", "between 0 and 1"),
        (f"{FIT} M1 --M 5", "M is 5"),
        (f"{FIT} M1 --by decade", "--by decade is not a period"),
        (f"{FIT} M1 --marked 60", "60/100"),
        (f"{FIT} M1 --marked nan", "60/100"),
        (f"{FIT} M1 --marked 6/10 --marked-sd 0.1", "goes with a share"),
        (f"{FIT} M1 --marked 0.6 --marked-sd 0.7", "--marked-sd must be"),
        (f"{FIT} '[rho, phi, p_cov(sea)]'", "named by --surveys"),
        (f"{FIT} M1 --surveys missing.csv", "missing.csv"),
        (f"{FIT} M1 --known-class sex", "sex"),
        (f"{FIT} M1 --out captures.csv", "a file is in the way"),
        (f"{FIT} M1 --out captures.csv/out", "a file is in the way"),
        (f"{FIT} M1 --out new/{'x' * 300}", "Cannot write"),
        ("compare captures.csv", "--model M1 RPT"),
        ("compare captures.csv --model M1 '[rho_t, phi, p_t]'", "given twice"),
        ("compare a b --draws 50", "--draws has no effect"),
        ("compare captures.csv b", "name them with --model"),
        ("study --out new/out", "no scenario"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(run, command, message):
    status, out, err = run(*shlex.split(command))
    assert (status, out) == (2, "")
    assert err.startswith("pledgermix: error: ")
    assert message in err
    assert err.count("\n") == 1 + message.count("\n")
    assert [path.name for path in Path().iterdir()] == ["captures.csv"]


@pytest.mark.usefixtures("no_sampling")
def test_a_folder_that_refuses_files_is_found_before_sampling(run, monkeypatch):
    def refuse(**options):  # permissions would not stop a test that runs as root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.NamedTemporaryFile", refuse)
    assert "Cannot write to new/out: permission denied" in run(*FIT.split(), "M1").err


@pytest.mark.usefixtures("no_sampling")
def test_the_input_is_never_overwritten(run):
    Path("captures.csv").rename("summary.csv")
    assert "an input" in run("fit", "summary.csv", "-m", "M1", "-o", ".", "--overwrite").err


@pytest.mark.parametrize(
    ("name", "text", "advice", "then"),
    [
        ("a.csv", "id,date\na,03/04/2019\na,05/06/2019\n", "--dayfirst", "2019-04-03"),
        ("a.csv", "id,date\na,03/04/2019\na,05/06/2019\n", "--no-dayfirst", "2019-03-04"),
        ("a.csv", "id,2001,2002,2003\na,1,2,0\nb,0,1,1\n", "--counts", "Detections:        4"),
        ("a.csv", "id,date\nab,2019-01-01\nAB,2019-02-01\n", "--similar-ids merge", "  1 (0"),
        ("a.csv", "id,date\na,2019-01-01\nunknown,2019-02-01\n", "--unidentified unknown", " 1 (1"),
    ],
)
def test_following_an_error_s_advice_works(run, name, text, advice, then):
    Path(name).write_text(text)
    assert advice in run("check", name).err
    assert then in run("check", name, *advice.split()).out


def test_flags_are_turned_into_the_reader_s_values(run):
    Path("a.inp").write_text("1010 2 1;\n0111 0 3;\n1100 1 0;\n")
    options = "--groups F M --times 2001,2002,2004,2005 --select group=F --end 2004"
    out = run("check", "a.inp", *options.split()).out
    assert re.search(r"Animals: +3 .*Times: +2001 to 2004", out, re.DOTALL)


def test_help_and_errors_do_not_wait_for_pymc(run):
    script = """
import sys
from pledgermix.cli import main
assert main(["--help"]) == 0 and main("fit captures.csv -m M0 -o out".split()) == 2
assert "numpy" not in sys.modules
assert main("check captures.csv".split()) == 0
for rest in ("no.csv -o out", "captures.csv -o captures.csv --by month --priors smooth"):
    assert main(f"fit -m M1 {rest}".split()) == 2
assert not {"pymc", "pytensor"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
