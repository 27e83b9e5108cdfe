"""Where a run takes place. This imports nothing heavy, so the parts start from a small parent."""

import contextlib
import hashlib
import os
import platform
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: The commit that whole fits are set beside.
RELEASE = "e4b10fd"
_LIBRARIES = ("pledgermix", "pymc", "pytensor", "nutpie", "numba", "numpy", "jax", "numpyro")


def data_folder():
    return Path(os.environ.get("PLEDGERMIX_DATA") or ROOT.parent / "shared" / "data").absolute()


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def caches_in(folder):
    """The environment of a process that keeps all compiled code in `folder`."""
    flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={folder}/pytensor"]
    return os.environ | {
        "PLEDGERMIX_CACHE": f"{folder}/pledgermix",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": ",".join(filter(None, flags)),
    }


def describe():
    """The processor and the versions, in one line."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    versions = [f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    if shutil.which("jags"):
        banner = subprocess.run(["jags"], input="exit\n", capture_output=True, text=True).stdout
        versions.append(" ".join(banner.split()[2:4]))
    return f"{processor}, {cores()} cores, {platform.system()}. {', '.join(versions)}."


def code_key():
    """A hash of the library's source, which tells results of older code from current ones."""
    digest = hashlib.sha256()
    for path in sorted((ROOT / "src").rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
