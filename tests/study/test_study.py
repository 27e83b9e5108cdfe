import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.cli import study as command
from pledgermix.study import store

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.FitWarning")

DESIGN = Path(__file__).parent / "design.toml"
SCENARIO = pmx.Scenario("[rho, phi, p]", times=4, N=100, f=0.6, phi=0.7, p=0.5)
SHORT = {"draws": 30, "tune": 30, "criteria": ()}
HERE = {"n_jobs": 1, "progressbar": False}


def arguments(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return parser.parse_args(list(map(str, words)))


@pytest.fixture(scope="module")
def study():
    return command._study(arguments(DESIGN, "--out", "unused"))


@pytest.fixture(scope="module")
def undisturbed(study):
    return study.run(**HERE)


def assert_same(results, expected):
    fits = (table.fits.drop(columns="seconds") for table in (results, expected))
    pd.testing.assert_frame_equal(*fits, check_exact=True)
    pd.testing.assert_frame_equal(results.estimates, expected.estimates, check_exact=True)


def test_every_model_meets_the_same_data(undisturbed):
    fits = undisturbed.fits
    assert len(fits) == 6
    assert fits["error"].isna().all()
    assert fits.groupby("replicate")["D"].nunique().tolist() == [1, 1, 1]
    assert fits["D"].nunique() > 1
    assert (undisturbed.summary()["relative_mae"] < 0.15).all()
    assert (undisturbed.summary("phi[all]")["mae"] < 0.15).all()


def test_a_killed_study_resumes_on_more_workers_to_the_same_table(study, undisturbed, tmp_path):
    code = (
        "import argparse; from pledgermix.cli import study as command;"
        "p = argparse.ArgumentParser(); command.add_arguments(p); command.run(p.parse_args())"
    )
    words = [sys.executable, "-c", code, DESIGN, "--out", tmp_path, "--jobs", "1", "--quiet"]
    with subprocess.Popen(words) as process:
        while process.poll() is None and len(store.read_records(tmp_path)) < 2:
            time.sleep(0.01)
        process.kill()
    before = store.read_records(tmp_path)
    assert 2 <= len(before) < 6
    assert (pmx.load_study(tmp_path).fits["status"] == "pending").sum() == 6 - len(before)
    assert_same(study.run(tmp_path, n_jobs=2, progressbar=False), undisturbed)
    after = store.read_records(tmp_path)
    assert all(after[key]["seconds"] == record["seconds"] for key, record in before.items())


@pytest.mark.long
def test_a_lost_dask_worker_changes_nothing(study, undisturbed, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"

    class DieOnce(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **kwargs):
            if finish == "executing":
                try:
                    marker.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(DieOnce())
        results = study.run(client=client, progressbar=False)
    assert marker.exists()
    assert_same(results, undisturbed)


def test_a_fit_does_not_depend_on_the_rest_of_the_study(undisturbed):
    words = (DESIGN, "--out", "unused", "--models", "[rho, phi, p_t]", "--replicates", 1)
    alone = command._study(arguments(*words)).run(**HERE)
    assert alone.fits["loo"].item() == undisturbed.fits["loo"][1]


@pytest.mark.parametrize(
    ("changes", "where"),
    [
        ({"random_seed": 1}, "random_seed"),
        ({"draws": 31}, "draws"),
        ({"replicates": 3}, "replicates"),
        ({"extra_rows": 50}, "extra_rows"),
        ({"models": {"m": "M1"}}, "blocks"),
        ({"priors": {"mu": pmx.Prior("Normal", sigma=1.00001)}}, "priors"),
        ({"scenarios": {"s": SCENARIO.replace(phi=0.70001)}}, "s/data"),
    ],
)
def test_a_different_design_is_refused(changes, where, tmp_path):
    design = {"scenarios": {"s": SCENARIO}, "models": {"m": "[rho, phi, p]"}, "replicates": 2}
    design |= SHORT | {"priors": {"mu": pmx.Prior("Normal", sigma=1)}}
    for _ in range(2):
        pmx.Study(**design).run(tmp_path, only=[], **HERE)
    with pytest.raises(pmx.DataError, match=f"different design: .*{where}"):
        pmx.Study(**design | changes).run(tmp_path, **HERE)


def test_own_blocks_and_priors_are_part_of_the_design():
    import pymc as pm

    class Fixed(pmx.DetectionBlock):
        def __init__(self, p):
            self.p, self.helper = p, object()

        def build(self, ctx):
            return self.p

    def design(p, sigma):
        model = {"spec": ["M1", Fixed(p)], "priors": {"sigma": pm.HalfNormal.dist(sigma)}}
        return pmx.Study({"s": SCENARIO}, {"m": model}, replicates=1)._design

    assert design(0.5, 1) == design(0.5, 1)
    assert design(0.5, 2) != design(0.5, 1) != design(0.4, 1)


def test_failed_and_unconverged_fits_are_rows_and_warnings():
    models = {"bad": "[rho, phi, p_cov(wind)]", "short": {"spec": "M10", "extra_rows": 1}}
    with pytest.warns(pmx.FitWarning) as caught:
        results = pmx.Study({"s": SCENARIO}, models, replicates=1, **SHORT).run(**HERE)
    assert results.fits["status"].tolist() == ["failed", "unconverged"]
    assert "wind" in results.fits["error"][0]
    assert results.fits["at_M"].tolist() == [False, True]
    assert len(caught) == 3


def test_a_data_set_with_nobody_seen_is_a_failed_row():
    scenarios = iter([SCENARIO.replace(p=0), SCENARIO])
    source = {"s": lambda random_seed: next(scenarios).simulate(random_seed)}
    fits = pmx.Study(source, "[rho, phi, p]", replicates=2, **SHORT).run(**HERE).fits
    assert fits["error"].str.contains("None of the 100 simulated").tolist() == [True, False]


def test_supplied_data_sets_with_any_kind_of_truth():
    data, truth = SCENARIO.simulate(0)
    sets = [(data, truth), (data, 120), (data, {"N_super": 130, "phi": 0.7}), data]
    results = pmx.Study({"s": sets}, "[rho, phi, p]", **SHORT).run(**HERE)
    truths = results.estimates.pivot(index="replicate", columns="parameter", values="truth")
    assert truths["N_super"].fillna(0).tolist() == [100, 120, 130, 0]
    assert truths["phi[all]"].fillna(0).tolist() == [0.7, 0, 0.7, 0]
    assert results.errors()["covers"].isna().tolist() == [False, False, False, True]


def test_bad_designs_are_refused_before_any_fit():
    data, truth = SCENARIO.simulate(0)
    for changes, message in [
        ({"scenarios": SCENARIO}, "must map names"),
        ({"scenarios": {"s": []}}, "not empty"),
        ({"scenarios": {"s": (data, truth)}}, "pairs"),
        ({"scenarios": {"s": [(data, 3)]}}, "were seen"),
        ({"scenarios": {"s": [(data.select(end=2), truth)]}}, "other animals"),
        ({"scenarios": {"s": [(data, {"classes": [1]})]}}, "class_names"),
        ({"scenarios": {"s": [data]}, "replicates": 2}, "has 1 data sets"),
        ({"scenarios": {"s": SCENARIO.replace(p=0)}}, "gave no data set"),
        ({"models": ["M1", "M1"]}, "different name"),
        ({"models": ["[rho, phi"]}, "phi"),
        ({"models": {"m": {"spec": "M1", "prior": "smooth"}}}, "Did you mean 'priors'"),
        ({"priors": "smoth"}, "Did you mean 'smooth'"),
        ({"criteria": ["aic"]}, "no criterion"),
        ({"replicates": 0}, "replicates must"),
        ({"prob": 95}, "prob must"),
    ]:
        with pytest.raises(ValueError, match=message):
            pmx.Study(**{"scenarios": {"s": SCENARIO}, "models": "M1", "replicates": 1} | changes)


def test_the_command_writes_its_tables_and_figure(tmp_path, capsys):
    SCENARIO.simulate(0).data.to_matrix(tmp_path / "one.csv")
    design, out = tmp_path / "design.toml", tmp_path / "out"
    design.write_text('draws = 30\n[scenarios.mine]\nfiles = ["one.csv"]\nN_super = [100]')
    words = ("--paper", 10, "--replicates", 1, "--models", "M1", "--tune", 30, "--jobs", 1)
    assert command.run(arguments(design, "--out", out, *words)) == 0
    assert pd.read_csv(out / "summary.csv")["scenario"].tolist() == ["mine", "T = 10"]
    assert (out / "errors.png").stat().st_size > 5000
    assert "relative_mae" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draws = ", "as TOML"),
        ("draw = 5", "no setting 'draw'"),
        ("", "no scenario"),
        ("scenarios = 3", "as a table"),
        ("[scenarios.a]\nN = 3", "needs spec and times"),
        ("[scenarios.a]\npaper = 11", "10, 20, 30 or 40"),
        ("[scenarios.a]\nfiles = ['a.csv']\nN_super = [1, 2]", "one length"),
        ("chains = 'two'\n[scenarios.a]\npaper = 10", "chains must"),
    ],
)
def test_the_command_refuses_a_bad_design_and_writes_nothing(text, message, tmp_path):
    (tmp_path / "design.toml").write_text(text)
    with pytest.raises(pmx.DataError, match=message):
        command.run(arguments(tmp_path / "design.toml", "--out", tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_a_parameter_that_only_some_models_have_by_class_is_summarised():
    plan = pmx.Scenario("[rho, phi, p]", times=4, N=60, f=0.5, phi=0.8, p=0.5)
    models = {"one": "[rho, phi, p]", "two": "[rho, phi, p_h]_2"}
    study = pmx.Study({"plan": plan}, models, replicates=1, draws=25, tune=25, criteria=())
    with pytest.warns(pmx.FitWarning):
        results = study.run(n_jobs=1, progressbar=False)
    assert [row[1:] for row in results.summary("mu").index] == [
        ("one", "mu"),
        ("two", "mu[class 1]"),
        ("two", "mu[class 2]"),
    ]
