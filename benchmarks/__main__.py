"""Measure pledgermix beside its peers, and print each target with what was measured.

Each part has a process of its own, and keeps its result in the folder build/bench/, so an
interrupted run resumes. A peer that does not compute what the library does stops the run.
Leave the machine otherwise idle. It needs a Unix system.
"""

import argparse
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks import machine, table

#: In running order. The checks come early, and ours runs between the peers that it is set beside.
PARTS = {
    "kernel": "gradients.kernel",
    "numpyro": "peers.numpyro",
    "ours": "ours.fits",
    "pymc": "peers.pymc",
    "jags": "latent.latent_states",
    "op": "gradients.op",
    "scaling": "gradients.scaling",
    "startup": "processes.startup",
    "tiber": "memory.tiber",
    "long": "memory.long",
    "honu": "memory.honu",
    "reading": "processes.reading",
    "emigration": "emigration.beside_numpyro",
    "robust": "extended.robust",
    "traits": "extended.traits",
    "measurement": "whole_fits.measurement",
    "stopover": "whole_fits.stopover",
    "structures": "structures.beside_m2",
    "conditional": "marked.beside_m1",
    "ages": "marked.scaling",
    "geese": "marked.geese",
    "sites": "marked.sites",
    "commands": "commands.beside_release",
    "release": "release.fits",
    "compilation": "release.compilation",
    "solvers": "release.solvers",
    "large": "memory.large",
}
#: These time compilation. The others share the user's own caches.
COLD = ("ours", "pymc", "emigration")


def _measure(name, path, quick):
    """Run one part in this process."""
    from benchmarks.common import Skipped
    from pledgermix import FitWarning

    warnings.simplefilter("ignore", FitWarning)  # the results say how the chains mixed
    module, function = PARTS[name].split(".")
    began, code = time.perf_counter(), machine.code_key()
    try:
        result = getattr(importlib.import_module(f"benchmarks.parts.{module}"), function)(quick)
        stored = {"result": result}
    except Skipped as reason:
        print(f"Going on without {name}. {reason}.")
        stored = {"skipped": str(reason)}
    stored |= {"seconds": time.perf_counter() - began, "code": code, "machine": machine.describe()}
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps(stored, indent=1))
    partial.replace(path)


def _launch(name, folder, quick):
    command = [sys.executable, "-m", "benchmarks", name, "--here", "--out", folder]
    with tempfile.TemporaryDirectory() as caches:
        env = machine.caches_in(caches) if name in COLD else os.environ
        env = env | {"PLEDGERMIX_DATA": str(machine.data_folder())}
        if subprocess.run(command + ["--quick"] * quick, cwd=machine.ROOT, env=env).returncode:
            raise SystemExit(f"The part {name} failed. Finished parts are kept in {folder}.")


def _stored(folder):
    paths = {name: folder / f"{name}.json" for name in PARTS}
    return {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all but large")
    add("--quick", action="store_true", help="tiny sizes, to see that it runs; judges nothing")
    add("--again", action="store_true", help="discard the stored results of these parts")
    add("--table", action="store_true", help="only print the table of what is stored")
    add("--out", type=Path, help="the folder for results")
    add("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)!r}. Choose from {', '.join(PARTS)}.")
    default = machine.ROOT / "build" / "bench" / ("quick" if options.quick else "")
    folder = (options.out or default).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    names = options.parts or [name for name in PARTS if name != "large"]
    if options.here:
        return _measure(names[0], folder / f"{names[0]}.json", options.quick)

    for name in names if options.again and not options.table else []:
        (folder / f"{name}.json").unlink(missing_ok=True)
    for name in [] if options.table else names:
        done = "result" in _stored(folder).get(name, {})
        print(f"{name}: {'stored; --again repeats it' if done else 'running'}", flush=True)
        if not done:
            _launch(name, folder, options.quick)
    text = table.report(_stored(folder), options.quick)
    (folder / "results.md").write_text(text, encoding="utf-8")
    print(f"\n{text}")


if __name__ == "__main__":
    main()
