"""Numba compilation with a disk cache that is never stale and never in the way.

Numba's own cache looks only at the file that holds a function, so it misses an edit to a kernel
that the function calls. Here the folder is named after every compiled source file, the
libraries and the processor. A cache that cannot be read or written costs a compilation, no more.
"""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core import caching
from numba.core.ccallback import CFunc

#: Edits in these folders leave the cache valid.
_NEVER_COMPILED = {"cli", "comparison", "components", "data", "datasets", "diagnostics", "fit"}
_NEVER_COMPILED |= {"model", "notation", "plots", "report", "simulation", "study"}
# IEEE arithmetic, except that a product and a sum may be rounded once. No reference counting.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_OPTIONS |= {"no_cfunc_wrapper": True}


@functools.cache
def source_key() -> str:
    """A hash of everything that the compiled code depends on."""
    digest = hashlib.sha256()
    # Not only the files with kernels: a kernel also freezes the constants that it imports.
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if not _NEVER_COMPILED.intersection(path.relative_to(Path(__file__).parent).parts):
            digest.update(path.read_bytes())
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest.update(repr((versions, llvmlite.binding.get_host_cpu_name())).encode())
    return digest.hexdigest()[:24]


def cache_folder() -> Path:
    """Where this version's compiled kernels are kept."""
    root = os.environ.get("PLEDGERMIX_CACHE") or platformdirs.user_cache_dir("pledgermix")
    return Path(root) / "kernels" / source_key()


class _Locator(caching._CacheLocator):
    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_key()

    def get_disambiguator(self) -> str:
        return source_key()

    @classmethod
    def from_function(cls, py_func: Callable, py_file: str) -> "_Locator":
        return cls()


class _Impl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Impl

    def _select(self, signature: Any) -> None:
        # With one index for each signature, two processes can only race to write equal files.
        tag = hashlib.sha256(str(signature).encode()).hexdigest()[:12]
        name = f"{self._impl.filename_base}-{tag}"
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, source_key())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select(sig)
        try:
            # Numba's own method first imports its whole library, which only compiling needs.
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged file fails in any number of ways
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select(sig)
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Callable) -> Any:
    """Compile `function` on first use. It runs without the GIL, and cannot allocate."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: Callable | None = None, *, inline: bool = False) -> Any:
    """As `kernel`, for a function that only compiled code calls. Its callers' caches hold it."""
    decorate = numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)
    return decorate(function) if function else decorate


def merged(function: Callable) -> Any:
    """Paste `function` into its one caller, as each level of calls compiles all below it again."""
    return numba.njit(inline="always")(function)


def callback(function: Callable, signature: Any) -> CFunc:
    """Compile `function` now, as a C function of the given Numba signature."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": False}
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = _Cache(function)
    compiled.compile()
    return compiled
