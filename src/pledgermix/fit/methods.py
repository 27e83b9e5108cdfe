"""A function of a fit as a method of `Fit`, so that its signature and help are written once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, cast


class _Method:
    def __init__(self, load: Callable[[], Callable]) -> None:
        self._load = load

    def __get__(self, fit: Any, owner: type | None = None) -> Callable:
        function = self._load()
        bound: Any = functools.wraps(function)(lambda *args, **kwargs: function(*args, **kwargs))
        first, *rest = (signature := inspect.signature(function)).parameters.values()
        bound.__signature__ = signature.replace(parameters=[first.replace(name="self"), *rest])
        return bound.__get__(fit, owner)


def method[F: Callable](load: Callable[[], F]) -> F:
    """The function that `load` gives. It is asked only on use, as Matplotlib is slow to import."""
    return cast(F, _Method(load))
