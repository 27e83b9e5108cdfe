import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.cli import results as _results
from pledgermix.cli import sampling

QUICK = ("--draws", 60, "--tune", 80, "--chains", 2, "--seed", 3)
FIT = ("fit", "captures.csv", "--out", "out", *QUICK, "--model")


def files(folder):
    return {p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file()}


def test_fit_writes_what_the_library_gives(run):
    options = ("--priors", "caruso2024", "--time-unit", "month", "--M", 400, "--by", "quarter")
    result = run(*FIT, "[rho, phi_t+h, p_t]_2", *options, "--marked", "50%", "--figures", "svg")
    assert result.status == 0
    assert result.out.endswith(f"{Path('out/report.html')}\n")
    assert files("out") <= set(_results.FILES)
    assert files("out") >= {"fit.nc", "report.html", "membership.csv", "figures/survival.svg"}

    fit, data = pmx.load("out/fit.nc"), pmx.read_captures("captures.csv")
    model = pmx.Model(fit.spec, data, priors="caruso2024", time_unit="month", M=400)
    with pytest.warns(pmx.FitWarning):
        again = model.fit(60, 80, 2, random_seed=3, progressbar=False)
    np.testing.assert_array_equal(fit.draws("N"), again.draws("N"))
    written = pd.read_csv("out/abundance_by_period.csv", index_col=0)
    np.testing.assert_array_equal(written, again.abundance("quarter", marked=0.5))

    assert "Do not rely" in result.out  # so few draws fail the diagnostics
    assert "Fit again with --draws" in " ".join(result.err.split())
    assert "--draws" in Path("out/warnings.txt").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_figures")
def test_surveys_and_known_classes_reach_the_model(run):
    data = pmx.read_captures("captures.csv")
    sexes = np.resize(["F", "M", None], data.n_animals)
    data = data.replace(traits={"sex": sexes}, covariates={"effort": [1, 5, 2, 6, 3, 3, 8, 1]})
    data.to_matrix("captures.csv", surveys="surveys.csv")
    options = ("--surveys", "surveys.csv", "--known-class", "sex", "--class-order", "M", "F")
    result = run(*FIT, "[rho, phi_h, p_cov(effort)]_2", *options)
    fit = pmx.load("out/fit.nc")
    assert fit.class_names == ("M", "F")
    assert fit.membership()["F"].iloc[:2].tolist() == [1, 0]
    assert "in effort multiplies" in " ".join(result.out.split())


@pytest.mark.usefixtures("no_figures")
def test_sensitivity_refits(run):
    result = run(*FIT, "[rho, phi, p]", "--sensitivity", "--quiet")
    assert pd.read_csv("out/refits.csv")["alternative"].nunique() > 2
    assert "Priors. The total" in result.out
    assert not re.search("Refit|Fitting", result.err)


@pytest.mark.usefixtures("no_figures")
def test_earlier_results_are_replaced_only_when_asked_and_then_wholly(run):
    run(*FIT, "[rho, phi_h, p]_2")
    Path("out/mine.txt").write_text("mine")
    before = Path("out/fit.nc").read_bytes()
    refused = run(*FIT, "[rho, phi, p]")
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert Path("out/fit.nc").read_bytes() == before
    assert "abundance_by_class.csv" in files("out")

    assert run(*FIT, "[rho, phi, p]", "--overwrite").status == 0
    assert pmx.load("out/fit.nc").class_names == ("all",)
    assert "abundance_by_class.csv" not in files("out")
    assert "mine.txt" in files("out")


def test_a_run_that_finishes_second_replaces_nothing_and_loses_nothing(run, monkeypatch):
    def overtaken(model, args, sample=sampling.sample):
        Path("out/fit.nc").write_text("the other run")
        return sample(model, args)

    monkeypatch.setattr(sampling, "sample", overtaken)
    result = run(*FIT, "[rho, phi, p]")
    assert result.status == 2
    assert Path("out/fit.nc").read_text() == "the other run"
    assert pmx.load(re.search(r"is in (.*)\.$", result.err)[1]).info["seed"] == 3


@pytest.mark.usefixtures("no_figures")
def test_the_demo_runs_twice_and_ends_by_naming_its_report(run):
    results = [run("demo", *QUICK) for _ in range(2)]
    assert results[0] == results[1]
    assert results[1].status == 0
    assert Path(results[1].out.split()[-1]).samefile("pledgermix-demo/report.html")
    row = re.search(r"animals over the study +(\d+) +(\d+)", results[1].out)
    assert int(row[1]) == pmx.datasets.dolphins_truth().N_super
    assert int(row[2]) == round(np.median(pmx.load("pledgermix-demo/fit.nc").draws("N_super")))


@pytest.mark.usefixtures("no_figures")
def test_compare_ranks_models_and_saved_fits_alike(run):
    specs = ["[rho, phi, p]", "[rho, phi, p_h]_2"]
    result = run("compare", "captures.csv", "--model", *specs, "--out", "ranks", *QUICK)
    assert files("ranks") == {"comparison.csv", "figures/comparison.pdf"}
    table = pd.read_csv("ranks/comparison.csv", index_col=0)
    assert result.out.index(table.index[0]) < result.out.index(table.index[1])
    assert "FAILED" in result.out

    for name, spec in zip("ab", specs, strict=True):
        run(*FIT, spec, "--out", name)
    assert run("compare", "a", "b/fit.nc", "--out", "saved", "--figures", "none").status == 0
    np.testing.assert_allclose(pd.read_csv("saved/comparison.csv")["elpd"], table["elpd"])


def test_explore_goes_from_a_file_to_a_conclusion_and_report_writes_it_again(run):
    search = ["--rho", ".", "--phi", ".", "--p", ".", "h", "--classes", 1, 2, "--jobs", 1]
    result = run("explore", "captures.csv", *search, *QUICK, "--figures", "none")
    out = Path("captures-explored")
    table = pd.read_csv(out / "comparison.csv", index_col=0)
    [row] = pd.read_csv(out / "conclusion.csv").itertuples()
    assert (result.status, len(table)) == (0, 2)
    assert row.lower <= table.query("kept")["N_super"].min() <= row.estimate <= row.upper
    fit = pmx.load(out / "fit.nc")
    assert table.loc[str(fit.spec), "N_super"] == np.median(fit.draws("N_super"))
    assert f"Conclusion. At least {row.lower:.0f} identifiable animals" in result.out
    assert "pledgermix explore" not in " ".join(
        [result.out, result.err, *table["problems"].dropna()]
    )
    assert list(pd.read_csv(out / "conclusion_rates.csv")["rate"]) == [
        "survival"
    ]  # too short for a trend
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="figure-conclusion"' in page

    assert "--overwrite" in run("report", out).err
    ends = [str(day.date()) for day in fit.data.times[[1, 4]]]
    flags = ["--by", "occasion", "--marked", ",".join(["0.5", "30/50"] * 4), "--stretch", *ends]
    again = run("report", out, "--overwrite", *flags, "--threshold", 0.5, "--figures", "none")
    assert again.status == 0
    changed = pd.read_csv(out / "change.csv").iloc[-1]
    assert changed["p_beyond"] == pytest.approx(fit.change(*ends, 0.5)["p_beyond"].item())
    assert len(pd.read_csv(out / "abundance_by_period.csv")) == 8
    assert {"fit.nc", "comparison.csv"} <= files(out)


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([*FIT, "M1", "--dispersion", "0.5"], "finite number from 1"),
        ([*FIT, "M1", "--dispersion", "inf"], "finite number from 1"),
        (["explore", "captures.csv", "--phi", "q"], "Unknown word"),
        (["explore", "captures.csv", "--by", "decade"], "--by decade is not a period"),
        (["report", "captures.csv"], "not a saved fit"),
        (["report", "missing"], "There is no file"),
    ],
)
def test_bad_arguments_of_the_newer_commands(run, args, message):
    result = run(*args)
    assert (result.status, message in result.err) == (2, True)
    assert files(".") == {"captures.csv"}


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_during_sampling_ends_cleanly(run):
    command = [sys.executable, "-m", "pledgermix", *map(str, FIT), "RPT", "--tune", "1000000"]

    def default_handler():  # a shell ignores SIGINT in what it starts in the background
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=default_handler
    ) as process:
        try:
            assert process.stderr.readline().startswith("Fitting")
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(2)
            process.send_signal(signal.SIGINT)
            # Python ends by the signal if it struck inside an exec(). A shell reads 130 either way.
            assert process.wait(120) in (130, -signal.SIGINT)
            assert process.stderr.read().strip() == "Interrupted."
        finally:
            process.kill()
    assert not Path("out").exists()
