"""Whatever a release offered is still there, and can be called in the same ways."""

import importlib
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
SURFACE = runpy.run_path(HERE.parent / "scripts" / "public_surface.py")
PROMISES = [
    pytest.param(key, promise, id=f"{path.stem} {key}")
    for path in sorted(HERE.glob("released/*.json"))
    for key, promise in json.loads(path.read_text()).items()
]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# The default preset became "adaptive". Each released preset is still there under its name.
# The checks still take 500 replicates, but for studies so large that the diagnostics take fewer.
NEW_DEFAULTS = ("priors", "preset", "replicates")


def assert_takes_the_same_calls(old, new):
    positional = [[p[:2] for p in signature if p[1] in POSITIONAL] for signature in (old, new)]
    assert positional[1][: len(positional[0])] == positional[0]
    defaults = {name: default for name, _, default in new}
    for name, _, default in old:
        now = defaults.pop(name)
        assert default in (None, now) or (name in NEW_DEFAULTS and now)
    assert all(defaults[name] or "VAR" in kind for name, kind, _ in new if name in defaults)


@pytest.mark.parametrize(("key", "promise"), PROMISES)
def test_a_promise_is_kept(key, promise):
    if key.startswith("command "):
        assert set(promise) <= set(SURFACE["flags"](key.split()[1]))
        return
    module, name = key.split(":")
    members = SURFACE["describe"](getattr(importlib.import_module(module), name))
    assert promise.keys() <= members.keys()
    for member, old in promise.items():
        if old is not None:
            assert_takes_the_same_calls(old, members[member])


def test_a_bare_import_reaches_the_notation():
    script = "import pledgermix; print(pledgermix.notation.ALIASES['M1'])"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"[rho_t, phi, p_t]\n"
