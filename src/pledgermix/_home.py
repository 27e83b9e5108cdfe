"""Our folder under the user's home, and PyTensor's where that home is read-only."""

import atexit
import importlib
import os
import shutil
import sys
import tempfile
from pathlib import Path


def cache_root() -> Path:
    """Where compiled code and fonts are kept."""
    import platformdirs

    return Path(os.environ.get("PLEDGERMIX_CACHE") or platformdirs.user_cache_dir("pledgermix"))


def _writable(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def ensure_pytensor_can_load() -> None:
    """Where importing PyTensor would fail for want of its folder, lend it a temporary one.

    On any other machine this does nothing, and the environment is always left as it was.
    """
    flags, home = os.environ.get("PYTENSOR_FLAGS"), Path(os.path.abspath(os.path.expanduser("~")))
    if "pytensor" in sys.modules or os.name == "nt" or _writable(home / ".pytensor"):
        return
    rc = Path(os.environ.get("PYTENSORRC", home / ".pytensorrc"))
    if "compiledir" in (flags or "") + (rc.read_text() if os.path.isfile(rc) else ""):
        return
    folder = tempfile.mkdtemp(prefix="pledgermix-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [flags, f"base_compiledir={folder}"]))
    try:
        importlib.import_module("pytensor")
    finally:
        del os.environ["PYTENSOR_FLAGS"]
        os.environ.update({} if flags is None else {"PYTENSOR_FLAGS": flags})
