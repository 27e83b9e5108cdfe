"""Run the examples in the docstrings, the README and docs/. `make examples` does so.

The file's name keeps it out of `make test`. Each page and each docstring runs in a folder of its
own, which holds the files that `files` writes, and starts with the names that `names` gives. The
`python` blocks of a page run in order, and then its shell commands. An example in a docstring is a
doctest, whose output is compared only if it shows some. Fits are far too short for their numbers
to mean anything.
"""

import doctest
import importlib
import inspect
import re
import runpy
import shutil
from functools import wraps
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.FitWarning")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("tutorials/*.md"))]
run_commands = runpy.run_path(ROOT / "scripts" / "shell_examples.py")["run_commands"]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
SHORT = {"draws": 50, "tune": 75, "chains": 2}
QUIET = {"progressbar": False}
ALONE = QUIET | {"n_jobs": 1}  # starting workers takes longer than a few short fits


def docstrings():
    for path in sorted(ROOT.glob("src/pledgermix/**/*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            yield from (test for test in doctest.DocTestFinder().find(module) if test.examples)


def forcing(function, **forced):
    """The function with these arguments, whatever it is called with."""

    @wraps(function)
    def call(*args, **kwargs):
        positional = dict(zip(inspect.signature(function).parameters, args, strict=False))
        return function(**positional | kwargs | forced)

    return call


@pytest.fixture(scope="module", autouse=True)
def little_work():
    plt.switch_backend("agg")
    with pytest.MonkeyPatch.context() as patch:
        for owner, name, forced in [
            (pmx.Model, "fit", SHORT | QUIET),
            (pmx.Fit, "sensitivity", QUIET),  # its refits are as long as the fit
            (pmx, "explore", SHORT | ALONE),
            (pmx, "power", SHORT | ALONE | {"replicates": 2}),
            (pmx.Study, "__init__", SHORT | {"replicates": 1}),
            (pmx.Study, "run", ALONE),
        ]:
            patch.setattr(owner, name, forcing(getattr(owner, name), **forced))
        yield


@pytest.fixture(scope="module")
def names(little_work):
    """What an example may use without defining it."""
    data = pmx.datasets.dolphins()
    fit = pmx.Model("RPT", data).fit(random_seed=1)
    return {"pmx": pmx, "np": np, "pd": pd, "data": data, "fit": fit}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The shipped study with an effort for each survey, and stand-ins for the other files."""
    folder = tmp_path_factory.mktemp("files")
    shutil.copy(pmx.datasets.dolphins_path(), folder / "sightings.csv")
    dates = pmx.datasets.dolphins().times
    surveys = pd.DataFrame({"date": dates, "effort": 3 + np.arange(len(dates)) % 5})
    surveys.to_csv(folder / "surveys.csv", index=False)
    birds, _ = pmx.simulate("[rho, phi, p]", times=7, N=300, f=0.1, phi=0.6, p=0.9, random_seed=1)
    rows = (f"{''.join(map(str, y))} {i % 2} {1 - i % 2};" for i, y in enumerate(birds.y))
    (folder / "dipper.inp").write_text("\n".join(["glabel(1)=Males;", "glabel(2)=Females;", *rows]))
    shutil.copy(folder / "dipper.inp", folder / "voles.inp")
    bays = {"states": ["east", "west"], "move": [[0.8, 0.2], [0.3, 0.7]], "ages": [0, 3]}
    years = pd.date_range("2020-06-01", periods=5, freq="365D")
    values = {"times": years, "N": 150, "phi": 0.8, "p": 0.6, "beta_phi": -1}
    whales, _ = pmx.simulate("[phi_age(1), p, move]", **values, **bays, random_seed=1)
    raw = whales.to_sightings().drop(columns="state_names")
    raw.to_csv(folder / "raw.csv", index=False, header=["id", "date", "region", "age"])
    return folder


@pytest.fixture(autouse=True)
def own_folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, names):
    text, namespace = page.read_text(encoding="utf-8"), names | {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code = re.sub(f"(?m)^{block[1]}", "", block[2])
        above = "\n" * text.count("\n", 0, block.start(2))  # so a traceback gives the page's line
        exec(compile(above + code, str(page), "exec"), namespace)
    run_commands(text)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_the_links_and_targets_of_a_page_exist(page):
    text = page.read_text(encoding="utf-8")
    makefiles = "".join(path.read_text() for path in [ROOT / "Makefile", *ROOT.glob("make/*.mk")])
    for target in re.findall(r"`make ([a-z-]+)", text):
        assert f"\n{target}:" in makefiles
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / name if name else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text(encoding="utf-8").lower())
            assert anchor in {re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings}


class IfShown(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


@pytest.mark.parametrize("test", list(docstrings()), ids=lambda test: test.name)
def test_docstring(test, names):
    test.globs |= {name: getattr(pmx, name) for name in pmx.__all__} | names
    for example in test.examples:
        example.options.pop(doctest.SKIP, None)  # no example is excused
    report = []
    runner = doctest.DocTestRunner(IfShown(), verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(test, out=report.append).failed, "".join(report)
