"""Put off slow imports that a default fit does not need."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


@contextmanager
def postponed(name: str) -> Iterator[None]:
    """Within this, `import name` gives a stand-in, which imports the module when it is used."""
    if name in sys.modules:
        yield
        return
    stand_in = ModuleType(name)

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    def look_up(attribute: str) -> Any:
        withdraw()
        return getattr(importlib.import_module(name), attribute)

    vars(stand_in)["__getattr__"] = look_up
    sys.modules[name] = stand_in
    try:
        yield
    finally:
        withdraw()


class _Follower:
    """An import hook that leaves the finding and loading to Python, and then imports one more."""

    def __init__(self, leader: str, follower: str) -> None:
        self._leader, self._follower, self._searching = leader, follower, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._leader or self._searching:
            return None
        self._searching = True  # Python holds its import lock here
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None:
            self._loader: Any = spec.loader
            spec.loader = self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        importlib.import_module(self._follower)


def import_after(leader: str, follower: str) -> None:
    """Import the module `follower` as soon as anything has imported `leader`."""
    if leader in sys.modules:
        importlib.import_module(follower)
    else:
        sys.meta_path.insert(0, _Follower(leader, follower))
