import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pledgermix as pmx


def python(script, **env):
    environment = {key: value for key, value in (os.environ | env).items() if value is not None}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)


@pytest.mark.parametrize("name", pmx.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(pmx, name).__doc__


def test_data_and_notation_do_not_import_pymc():
    script = """
import sys, pledgermix as pmx
pmx.parse("RPT"), pmx.datasets.dolphins(), pmx.Priors(phi=pmx.OrderedBeta.uniform(2))
print({"pymc", "pytensor", "numba", "matplotlib"} & set(sys.modules))
"""
    assert python(script) == "set()\n"


def test_importing_changes_no_global_setting():
    script = """
import logging, os, warnings
import arviz, joblib, matplotlib as mpl, numba, numpy as np, nutpie, pandas as pd, pymc, pytensor
import pytensor.link.numba.dispatch

def settings():
    return (
        dict(os.environ), list(warnings.filters), np.geterr(), np.get_printoptions(),
        repr(np.random.get_state()), repr(mpl.rcParams), dict(arviz.rcParams), str(pytensor.config),
        list(logging.root.handlers), pd.describe_option(_print_desc=False),
        list(numba.core.caching.CacheImpl._locator_classes),
    )

settings()  # reading all of PyTensor's settings makes it look for BLAS, which edits PATH
before = settings()
from pledgermix import *
print([i for i, (a, b) in enumerate(zip(before, settings())) if a != b])
"""
    assert python(script) == "[]\n"


def test_a_fit_with_no_home_to_write_to(tmp_path):
    (tmp_path / "file").touch()  # nothing can be made below a file, even by root
    script = """
import os, pledgermix as pmx
model = pmx.Model("[rho, phi, p]", pmx.datasets.dolphins())
fit = model.fit(300, 200, random_seed=1, progressbar=False)
print(fit.abundance()["median"].item() >= fit.data.n_animals, "PYTENSOR_FLAGS" in os.environ)
"""
    unset = dict.fromkeys(["XDG_CACHE_HOME", "PLEDGERMIX_CACHE", "PYTENSOR_FLAGS"])
    assert python(script, HOME=str(tmp_path / "file" / "home"), **unset) == "True False\n"


def test_importing_and_fitting_hook_nothing():
    script = """
import sys
import arviz, matplotlib, numba, nutpie, pymc, pytensor.link.numba.dispatch
import dask  # which adds a hook of its own, and which an older xarray imports on first use
hooks, modules = list(sys.meta_path), dict(sys.modules)
import pledgermix as pmx
pmx.Model("RPT", pmx.datasets.dolphins()).fit(100, 100, random_seed=1, progressbar=False)
print(hooks == sys.meta_path, all(sys.modules[name] is old for name, old in modules.items()))
"""
    assert python(script) == "True True\n"


def test_no_source_changes_the_import_system_or_imports_a_private_name():
    for path in Path(pmx.__file__).parent.rglob("*.py"):
        text = path.read_text()
        assert not re.search(r"meta_path|sys\.modules(\[|\.(?!get))", text), path
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pledgermix."):
                names = [*node.module.split(".")[2:], *(alias.name for alias in node.names)]
                assert not [name for name in names if re.match("_[^_]", name)], path
