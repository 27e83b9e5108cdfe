"""Whole fits and the first compilation beside the last release, and the tuned solvers."""

import compileall
import contextlib
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import pledgermix as pmx
from benchmarks.common import Skipped, interleaved, shared_file, short, simulated, tiber
from benchmarks.machine import RELEASE, ROOT, caches_in
from benchmarks.parts.emigration import SPEC
from benchmarks.parts.extended import WITH_TRAIT
from benchmarks.parts.gradients import task_near_start
from benchmarks.parts.structures import SPECS
from benchmarks.parts.whole_fits import MEASURED, measured_animals
from pledgermix.solvers.general import General
from pledgermix.solvers.likelihood import Likelihood

#: It uses only released names. For each line that it reads, it prints the seconds of one fit.
_WORKER = """
import pickle, sys, time, warnings
import pledgermix as pmx
warnings.simplefilter("ignore")
with open(sys.argv[1], "rb") as file:
    cases, options = pickle.load(file)
build = pmx.Model
for line in sys.stdin:
    name, _, seed = line.rpartition(" ")
    began = time.perf_counter()
    build(*cases[name]).fit(random_seed=int(seed), progressbar=False, **options)
    print(time.perf_counter() - began, flush=True)
"""


def _cases(quick):
    dolphins, animals = tiber(quick), simulated(*(50, 10) if quick else (1000, 80))
    kinds = np.random.default_rng(1).choice(["a", "b"], animals.n_animals)
    labelled = animals.replace(traits={"kind": kinds})
    shark_bay = pmx.read_captures(shared_file("peers/sharkbay_dolphins_robust.csv"))
    return {
        "one class": ("[rho_t, phi, p_t]", dolphins),
        "RPT": ("RPT", dolphins),
        "emigration": (SPEC, shark_bay.with_periods([5, 5, 10, 5, 3])),
        "a label": (WITH_TRAIT["one class"][1], labelled),
        "a label, RPT": (WITH_TRAIT["RPT"][1], labelled),
        "a measurement": (MEASURED, measured_animals(quick)),
        "stopover": ("[rho_t, phi_a, p_t]", dolphins),
    }


@contextlib.contextmanager
def sources():
    """The folders that hold the library "then" and "now", both compiled to bytecode."""
    with tempfile.TemporaryDirectory() as folder:
        packed = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True)
        if packed.returncode:
            raise Skipped(f"This checkout lacks the commit {RELEASE}: fetch the whole history")
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
        both = {"then": Path(folder, "src"), "now": ROOT / "src"}
        for source in both.values():
            compileall.compile_dir(source, quiet=2)
        yield both


@contextlib.contextmanager
def _both(cases, options):
    """A function that starts a worker on the source "then" or "now", perhaps with new caches."""
    with sources() as both:
        file = both["then"].with_name("cases")
        file.write_bytes(pickle.dumps((cases, options)))

        def start(which, caches=None):
            env = (caches_in(caches) if caches else os.environ) | {"PYTHONPATH": both[which]}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            return subprocess.Popen([sys.executable, "-c", _WORKER, file], env=env, **pipes)

        yield start


def _fit(worker, name, seed):
    print(name, seed, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _medians(runs):
    return {which: statistics.median(own) for which, own in runs.items()} | {"all": runs}


def fits(quick):
    """Median seconds of a default fit over some seeds, in turn, after one that may compile.

    The plain fits get fifteen seeds and the others five, as their target is within a fit's noise.
    """
    cases, results = _cases(quick), {}
    with _both(cases, short(quick)) as start, start("then") as then, start("now") as now:
        for name in cases:
            runs = {"then": [], "now": []}
            for seed in range(2 if quick else 16 if name in ("one class", "RPT") else 6):
                for which, worker in (("then", then), ("now", now))[:: 1 if seed % 2 else -1]:
                    runs[which].append(_fit(worker, name, seed))
            results[name] = _medians({which: own[1:] for which, own in runs.items()})
            print(f"  {name}: {results[name]['then']:.1f} s then, {results[name]['now']:.1f} s now")
    return results


def compilation(quick):
    """Seconds from the start of a process with empty caches to the end of its first, tiny fit."""
    cases, results = _cases(True), {}
    with _both(cases, {"draws": 50, "tune": 50}) as start:
        for name in ("RPT", "emigration", "a measurement", "stopover")[: 1 if quick else None]:
            runs = {"then": [], "now": []}
            for which in ["then", "now"] * (1 if quick else 3):
                began = time.perf_counter()
                with tempfile.TemporaryDirectory() as caches, start(which, caches) as worker:
                    _fit(worker, name, 1)
                    runs[which].append(time.perf_counter() - began)
            results[name] = _medians(runs)
    return results


def solvers(quick):
    """Seconds a gradient under each tuned solver, and under the general one in its place."""
    cases, results = _cases(quick), {}
    general = property(lambda process: Likelihood(process.chain))
    cases |= {name: (SPECS[name], tiber(quick)) for name in ("p_i", "switch")}
    for name in ("a label, RPT", "a measurement", "stopover", "p_i", "switch"):
        tasks = {"tuned": task_near_start(pmx.Model(*cases[name]))}
        with mock.patch.object(General, "solver", general):
            tasks["general"] = task_near_start(pmx.Model(*cases[name]))
        results[name] = interleaved(tasks, quick)
    return results
