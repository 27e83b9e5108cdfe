"""What can only be timed from outside: whole processes."""

import compileall
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.common import short, tiber_path
from benchmarks.machine import ROOT, caches_in

_FIT = """
import sys, pledgermix as pmx
pmx.Model("RPT", pmx.read_captures(sys.argv[1])).fit(random_seed={seed}, **{options}).abundance()
"""


def _python(*arguments, env=None):
    """Seconds from start to exit, and what was printed."""
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    return time.perf_counter() - began, done


def startup(quick):
    """A default fit in a new process, with empty caches and then full ones, and `import pymc`."""
    compileall.compile_dir(ROOT / "src", quiet=2)  # as pip does, except for an editable install
    path, seconds, announced, seed = tiber_path(), {"import": [], "cold": [], "warm": []}, [], 0
    for _ in range(1 if quick else 3):
        with tempfile.TemporaryDirectory() as folder:
            for kind in ("cold", "import", "warm", "import") + ("warm", "import") * (not quick):
                seed += kind != "import"
                fit = _FIT.format(seed=seed, options=short(quick))
                code = "import pymc" if kind == "import" else fit
                taken, done = _python("-c", code, path, env=caches_in(folder))
                seconds[kind].append(taken)
                announced.append(("compiling" in done.stderr.lower()) == (kind == "cold"))
    medians = {kind: statistics.median(values) for kind, values in seconds.items()}
    return medians | {"announced": all(announced), "all": seconds}


def reading(quick):
    """The table that reading.py prints."""
    options = ["--rows", "20000", "--repeats", "1"] if quick else []
    return {"text": _python(ROOT / "benchmarks" / "reading.py", *options)[1].stdout}
