"""Find the Tiber dolphin data on this machine, or download them."""

import atexit
import hashlib
import http.client
import os
import shutil
import tempfile
import urllib.request
from functools import cache
from pathlib import Path

import platformdirs

from pledgermix._files import atomic_path
from pledgermix.errors import DataError

_NAME = "bottlenoseDolph.csv"
_URL = (
    "https://raw.githubusercontent.com/dsjohnson/nimbleJSextras/"
    f"bb09022ac7443f248e0f12841d409abb5257ec81/inst/examples/dolphin/{_NAME}"
)
_SHA256 = "addd714491064dacecad19d47232266925584c9ae18fb5cfc2035d016dc068f7"
_MAX_BYTES = 1_000_000  # the file has 35 kB
_TIMEOUT = 30


def tiber_path() -> Path:
    """Return the path of the Tiber capture matrix.

    It is looked for in the folder that ``PLEDGERMIX_DATA`` names, and then in the user's cache.
    Failing both, it is downloaded, checked and cached.
    """
    if folder := os.environ.get("PLEDGERMIX_DATA"):
        root = Path(folder).expanduser()
        for path in (root / "tiber" / _NAME, root / _NAME):
            if os.path.isfile(path):
                return path
    cached = Path(platformdirs.user_cache_dir("pledgermix", appauthor=False)) / _NAME
    if _is_intact(cached):
        return cached
    content = _download(folder)
    try:
        return _store(content, cached)
    except OSError:
        return _store(content, _scratch_folder() / _NAME)


def _is_intact(path: Path) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256
    except OSError:
        return False


def _download(folder: str | None) -> bytes:
    cure = f"Save {_NAME} in a folder, and set PLEDGERMIX_DATA to that folder."
    if folder:
        cure = f"Save {_NAME} in {folder}, the folder that PLEDGERMIX_DATA names."
    try:
        with urllib.request.urlopen(_URL, timeout=_TIMEOUT) as response:
            content = response.read(_MAX_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise DataError(
            f"Could not download the Tiber data from {_URL} ({error}). {cure}"
        ) from None
    if hashlib.sha256(content).hexdigest() != _SHA256:
        raise DataError(
            f"What came from {_URL} has the wrong checksum, and was not kept: the download was "
            f"cut short, or a proxy sent a page of its own. Try again. Or else: {cure}"
        )
    return content


def _store(content: bytes, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
    return path


@cache
def _scratch_folder() -> Path:
    """A folder that lasts as long as this process, for when the home folder is read-only."""
    folder = tempfile.mkdtemp(prefix="pledgermix-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
