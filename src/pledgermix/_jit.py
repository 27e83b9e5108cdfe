"""Numba compilation with a disk cache that is never stale and never in the way.

Numba's own cache looks only at the file that holds a function, so it misses an edit to a kernel
that the function calls, or to a constant that it imports. Here the folder is named after that
file, every file that it imports, the libraries and the processor. A cache that cannot be read or
written costs a compilation, no more.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding
import numba
import numpy as np
from numba.core import caching
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher

from pledgermix._home import cache_root

# IEEE arithmetic, except that a product and a sum may be rounded once. No reference counting.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_OPTIONS |= {"no_cfunc_wrapper": True}
_LIBRARIES = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))


def _imported(node: ast.AST, package: str | None) -> Iterator[str]:
    """The modules that a file may import as it loads."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            base = importlib.util.resolve_name("." * child.level + (child.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in child.names))
        elif isinstance(child, ast.If | ast.Try | ast.ExceptHandler):
            yield from _imported(child, package)


@functools.cache
def _read(file: str, package: str | None) -> tuple[bytes, list[tuple[str, str | None]]]:
    """A file's text, and the files that it imports, leaving out installed libraries."""
    text, imported = Path(file).read_bytes(), []
    for name in _imported(ast.parse(text), package):
        path = getattr(module := sys.modules.get(name), "__file__", None) or ""
        ours = name.split(".")[0] in ("pledgermix", (package or "").split(".")[0])
        if path.endswith(".py") and (ours or not path.startswith(_LIBRARIES)):
            imported.append((path, getattr(module, "__package__", None)))
    return text, imported


def source_key(function: Callable) -> str:
    """A hash of everything that the compiled form of `function` depends on."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr((versions, llvmlite.binding.get_host_cpu_name())).encode())
    # A package may load its names lazily, so the files of the functions in use count too.
    used = [
        value.py_func for value in function.__globals__.values() if isinstance(value, Dispatcher)
    ]
    files = [(f.__code__.co_filename, f.__globals__.get("__package__")) for f in [function, *used]]
    files = list(dict.fromkeys(files))
    for file in files:  # the list grows as it is read
        text, imported = _read(*file)
        digest.update(text)
        files += [other for other in dict.fromkeys(imported) if other not in files]
    return digest.hexdigest()[:24]


def cache_folder(function: Callable) -> Path:
    """Where this version of a compiled function is kept."""
    return cache_root() / "kernels" / source_key(function)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable) -> None:
        self._folder = cache_folder(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    get_disambiguator = get_source_stamp

    @classmethod
    def from_function(cls, py_func: Callable, py_file: str) -> "_Locator":
        return cls(py_func)


class _Impl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Impl

    def _select(self, signature: Any) -> None:
        # With one index for each signature, two processes can only race to write equal files.
        tag = hashlib.sha256(str(signature).encode()).hexdigest()[:12]
        name = f"{self._impl.filename_base}-{tag}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, stamp)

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


def _refuse(*_: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but pledgermix's likelihood works on raw memory and can only "
        "run compiled. Unset that variable, and start Python again."
    )


def kernel(function: Callable) -> Any:
    """Compile `function` on first use. It runs without the GIL, and cannot allocate."""
    if numba.config.DISABLE_JIT:
        return _refuse
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: Callable | None = None, *, inline: bool = False) -> Any:
    """As `kernel`, for a function that only compiled code calls. Its callers' caches hold it."""
    decorate = numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)
    return decorate(function) if function else decorate


def merged(function: Callable) -> Any:
    """Paste `function` into its callers. It may then return a view, and saves a level of calls."""
    return numba.njit(inline="always")(function)


def callback(function: Callable, signature: Any) -> CFunc:
    """Compile `function` now, as a C function of the given Numba signature."""
    if numba.config.DISABLE_JIT:
        _refuse()
    options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": False}
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
    with contextlib.suppress(OSError):  # a function typed at a prompt has no file
        compiled._cache = _Cache(function)
    compiled.compile()
    return compiled
