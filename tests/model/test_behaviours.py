"""A user's behaviour, from its declaration to its report."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest

import pledgermix as pmx
from pledgermix.report import Report

PAGE = (Path(__file__).parents[2] / "docs" / "behaviours.md").read_text(encoding="utf-8")
[CODE] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
EVEN = pmx.Prior("Beta", alpha=2, beta=2)
VALUES = {"N": 600, "f": 0.15, "phi": 0.9, "p": 0.6, "soon": 0.3, "late": 0.7}


class Wary(pmx.Behaviour):
    """An animal is harder to see just after a capture, and likelier to leave."""

    states = ("bold", "wary")
    after_capture, after_miss = {"bold": "wary"}, {"wary": "bold"}
    quantities = (
        pmx.Quantity(
            "shy", "the chance of seeing a wary animal", EVEN, link="logit", dims="latent_class"
        ),
        pmx.Quantity(
            "calm", "the chance of putting up with it", EVEN, link="logit", dims="interval"
        ),
    )

    def detection(self, v, p):
        return {"wary": v["shy"]}

    def survival(self, v, log_survival):
        return {"wary": log_survival + pt.log(v["calm"])}


@pytest.fixture(scope="module")
def rest():
    exec(CODE.partition("\nmodel = ")[0], names := {})
    return names["Rest"]


@pytest.fixture(scope="module")
def turtles(rest, quick):
    model = ["[rho, phi, p]", rest()]
    data, truth = pmx.simulate(model, times=14, **VALUES, random_seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pymc.sample", lambda **_: pytest.fail("It left the fast path."))
        patch.setattr("pytensor.function", lambda *_, **__: pytest.fail("It compiled."))
        return quick(pmx.Model(model, data), draws=500, tune=300), truth


def test_the_page_is_short():
    assert len(CODE.splitlines()) < 60


def test_the_fit_finds_the_truth(turtles):
    fit, truth = turtles
    for name in ("soon", "late", "phi"):
        assert abs(fit.draws(name).mean() - VALUES[name]) < 4 * fit.draws(name).std()
    nesting = fit.abundance_draws("occasion", measure="on_site").sum("latent_class")
    error = nesting.mean(("chain", "draw")) - truth.abundance("occasion", measure="on_site").values
    assert (abs(error) < 4 * nesting.std(("chain", "draw"))).all()
    assert fit.diagnostics().ok
    assert fit.goodness_of_fit(replicates=200).table["p_value"].min() > 0.006


def test_it_is_compared_simulated_saved_and_reported(turtles, quick, tmp_path):
    fit, _ = turtles
    table = pmx.compare({"plain": quick(pmx.Model("[rho, phi, p]", fit.data)), "rest": fit})
    assert table.index[0] == "rest"
    data, truth = pmx.simulate(fit, random_seed=1)
    assert not (data.y[:, 1:] & data.y[:, :-1]).any()
    assert truth.values["soon"] in fit.draws("soon")
    fit.save(tmp_path / "fit.nc")
    loaded = pmx.load(tmp_path / "fit.nc")
    assert loaded.structure == fit.structure
    assert loaded.presence().equals(fit.presence())
    said = dict(Report(loaded).findings)["Rest between nestings"]
    assert f"season's rest was {np.median(fit.draws('soon')):.2f}" in said
    assert "never nested in two seasons" in loaded.report(tmp_path / "page.html").read_text()


def test_it_opens_without_its_code(turtles, tmp_path, monkeypatch):
    fit, _ = turtles
    monkeypatch.setattr("pledgermix.fit.deferred.LARGE", 0)
    fit.save(tmp_path / "fit.nc")
    script = """
import sys, pledgermix as pmx
fit = pmx.load(sys.argv[1])
size = fit.idata["log_likelihood"]["y"].values.size
print(fit.abundance(measure="on_site")["median"].item(), size)
print(fit)
fit.presence()
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "fit.nc"], capture_output=True)
    median = fit.abundance(measure="on_site")["median"].item()
    assert run.stdout.decode().startswith(f"{median} {1000 * fit.data.n_animals}\n")
    assert "soon" in run.stdout.decode()
    assert "SpecError: This needs the behaviour 'rest between nestings'" in run.stderr.decode()


def test_with_classes_traits_a_missed_survey_and_quantities_that_vary(quick, tmp_path):
    model, surveyed = ["[rho, phi_h, p_cov(sex)]_2", Wary()], np.arange(7) != 3
    values = {"N": 500, "w": [0.4, 0.6], "f": 0.5, "phi": [0.4, 0.9], "p": 0.5, "calm": 0.9}
    values |= {"shy": [0.1, 0.3], "beta_p": {"sex[M]": 0.5}, "traits": {"sex": ["F", "M"]}}
    data, _ = pmx.simulate(model, times=7, surveyed=surveyed, **values, random_seed=1)
    assert not data.y[:, 3].any()
    fit = quick(pmx.Model(model, data))
    assert fit.draws("calm").shape == (300, 6)
    assert fit.survival().columns.name == "apart from 'Wary'"
    with pytest.raises(pmx.SpecError, match="no one rate gives the mean stay"):
        fit.stay()
    assert "stay" not in " ".join(pmx.prior_summary(fit.model, draws=50).sentences)
    said = dict(Report(fit).findings)
    assert "for class 2, bold" in said["Survival"]
    assert "the change that 'Wary' makes" in said["Detection"]
    assert "Length of stay" not in said
    assert re.search("was .* for class 1; .* varied over time", said["Wary"])
    fit.report(tmp_path / "page.html")


def test_its_other_priors_are_tried(small_data, quick):
    others = {"a mild response": pmx.Prior("Beta", alpha=8, beta=1)}
    chance = pmx.Quantity("x", "the response", EVEN, link="logit", others=others)
    fit = quick(pmx.Model(["[rho, phi, p]", declared(quantities=[chance])], small_data), draws=60)
    result = fit.sensitivity(progressbar=False)
    assert "x ~ Beta(alpha=8, beta=1)" in result.priors["a mild response"]
    assert result.words["x"] == "the response"


def declared(**members):
    members = {
        "states": ("a", "b"),
        "quantities": [pmx.Quantity("x", "", EVEN, link="logit")],
    } | members
    return type("Odd", (pmx.Behaviour,), members)()


FAULTS = [
    (
        {"moves": lambda _, v: {"a": {"a": 0.7, "b": v["x"]}}},
        "the sum of the moves from 'a' can be",
    ),
    ({"moves": lambda _, v: {"a": {"a": 1, "b": 1}}}, "the sum of the moves from 'a' can be 2"),
    ({"moves": lambda _, v: {"a": {"a": 2 * v["x"], "b": 1 - 2 * v["x"]}}}, "the move from 'a' to"),
    ({"detection": lambda _, v, p: {"b": p + v["x"]}}, "detection in the state 'b' can be 1"),
    ({"survival": lambda _, v, log_phi: {"b": v["x"]}}, "the log of survival in the state 'b'"),
    ({"entry": lambda _, v: {"a": v["x"], "b": v["x"]}}, "the sum of the shares at entry"),
    ({"entry": lambda _, v: {"a": 1 + v["x"], "b": -v["x"]}}, "the sum of the shares at entry"),
    ({"moves": lambda _, v: {"a": {"c": 1}}}, "Odd.moves has 'c', which is none of its states"),
    ({"moves": lambda _, v: {"a": {"b": v["y"]}}}, "asks for 'y', but there is no such"),
    ({"moves": lambda _, v: None}, "Odd.moves must return a dict"),
    ({"moves": lambda _, v: {"a": 1}}, "Odd.moves must return a dict"),
    ({"detection": lambda _, v, p: {"b": np.ones(3)}}, "gives 3 values over time"),
    ({"away": ["c"]}, "Odd.away has 'c'"),
    ({"away": "b b"}, "Odd.away has"),
    ({"states": ("a", "a")}, "needs `states`"),
    ({"quantities": [pmx.Quantity("phi", "", EVEN)]}, "needs a name of its own"),
    ({"quantities": [pmx.Quantity("p", "", EVEN)]}, "'p', which is taken"),
    ({"quantities": [pmx.Quantity("N", "", EVEN)]}, "'N', which is taken"),
    ({"quantities": [pmx.Quantity("x", "", EVEN, dims="site")]}, "has the dims"),
    ({"quantities": [pmx.Quantity("x", "", pmx.Prior("Normal"), link="logit")]}, "x"),
    ({"away": ["b"], "after_capture": {"a": "b"}}, "animals cannot happen"),
]


@pytest.mark.parametrize(("members", "message"), FAULTS)
def test_a_chain_that_is_not_valid_is_refused(small_data, members, message):
    with pytest.raises(pmx.SpecError, match=message):
        pmx.Model(["[rho, phi, p]", declared(**members)], small_data)


def test_values_that_make_no_valid_chain_are_not_simulated():
    odd = declared(moves=lambda _, v: {"a": {"a": 0.7, "b": v["x"]}})
    values = {"times": 5, "N": 100, "f": 0.5, "phi": 0.8, "p": 0.5}
    assert pmx.simulate(["[rho, phi, p]", odd], x=0.3, **values).data.n_animals > 40
    with pytest.raises(pmx.SpecError, match=r"the sum of the moves from 'a' can be 1\.2"):
        pmx.simulate(["[rho, phi, p]", odd], x=0.5, **values)
