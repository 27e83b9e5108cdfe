"""The cache of compiled kernels, on a copy of the mechanism with two tiny kernels."""

import os
import shutil
import subprocess
import sys

import pytest

from pledgermix import _home, _jit

INNER = """
from pledgermix._jit import inner as compiled
from pledgermix.cli.constants import FACTOR
@compiled
def inner(x):
    return FACTOR * x + {}
"""
OUTER = """
from pledgermix._jit import kernel
from pledgermix.inner import inner
@kernel
def outer(x):
    return 2 * inner(x)
print(outer(1), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    package = tmp_path / "pledgermix"
    (package / "cli").mkdir(parents=True)
    for module in (_home, _jit):
        shutil.copy(module.__file__, package)
    sources = {
        "__init__": "",
        "cli/constants": "FACTOR = 1",
        "inner": INNER.format(1),
        "outer": OUTER,
    }
    for name, text in sources.items():
        (package / f"{name}.py").write_text(text)

    def run(cache=tmp_path / "cache"):
        command = [sys.executable, "-B", "-m", "pledgermix.outer"]
        env = os.environ | {"PLEDGERMIX_CACHE": str(cache)}
        return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)

    return run


def output(process):
    return process.communicate()[0].split()


def test_shared_between_processes_and_never_stale(start, tmp_path):
    together = [start(), start()]
    assert [output(process)[0] for process in together] == ["4", "4"]
    assert output(start()) == ["4", "1"]
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert output(start()) == ["4", "0"]
    (tmp_path / "pledgermix" / "inner.py").write_text(INNER.format(5))
    assert output(start()) == ["12", "0"]
    (tmp_path / "pledgermix" / "cli" / "constants.py").write_text("FACTOR = 2")
    assert output(start()) == ["14", "0"]


def test_a_cache_that_cannot_be_written(start, tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == ["4", "0"]


def test_disabling_the_compiler_gives_a_clear_error(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    for attempt in (_jit.kernel(output), lambda: _jit.callback(output, None)):
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            attempt()


def test_an_upgraded_library_gets_a_new_key(monkeypatch):
    before = _jit.source_key(output)
    monkeypatch.setattr("numba.__version__", "99")
    assert _jit.source_key(output) != before
