"""How much memory there is, and when Python should look for garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_CONTAINER = Path("/sys/fs/cgroup/memory.max")
_SELDOM = 500_000


def memory_limit() -> int:
    """The most bytes that this process could hold: the machine's, or any lower limit set on it."""
    limits = [psutil.virtual_memory().total + psutil.swap_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):
        limits.append(int(_CONTAINER.read_text()))
    return min(limit for limit in limits if limit > 0)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Put off the collection of garbage until the block ends.

    Imports, graphs and figures make many small objects, and each full collection visits them all.
    """
    usual = gc.get_threshold()
    if 0 < usual[0] < _SELDOM:
        gc.set_threshold(_SELDOM, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
