import importlib
import sys

import pytest

from pledgermix._imports import import_after, postponed


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    sources = {
        "slow": "VALUE = 7",
        "user": "import slow",
        "first": "from slow import VALUE",
        "second": "from slow import VALUE",
    }
    for name, text in sources.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    yield
    for name in sources:
        sys.modules.pop(name, None)


def test_a_postponed_module_loads_when_it_is_used():
    with postponed("slow"):
        user = importlib.import_module("user")
    assert "slow" not in sys.modules
    assert user.slow.VALUE == sys.modules["slow"].VALUE == 7


def test_a_module_that_is_needed_at_once_is_not_postponed():
    with postponed("slow"):
        assert importlib.import_module("first").VALUE == 7
    assert sys.modules["slow"].__file__.endswith("slow.py")


def test_a_loaded_module_is_left_alone():
    slow = importlib.import_module("slow")
    with postponed("slow"):
        assert importlib.import_module("user").slow is slow
    assert sys.modules["slow"] is slow


@pytest.mark.parametrize("loaded", [False, True])
def test_followers_come_with_their_leader(loaded):
    if loaded:
        importlib.import_module("slow")
    import_after("slow", "first")
    import_after("slow", "second")
    assert ("first" in sys.modules) == ("second" in sys.modules) == loaded
    slow = importlib.import_module("slow")
    assert sys.modules["first"].VALUE == sys.modules["second"].VALUE == 7
    assert slow.__loader__.get_source("slow") == slow.__spec__.loader.get_source("slow")
