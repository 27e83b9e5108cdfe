"""What the parts share: data, sampler settings, clocks and checks."""

import inspect
import resource
import statistics
import sys
import time

import numpy as np

import pledgermix as pmx
from benchmarks.machine import data_folder

#: The posterior that the marginalised peers implement. It has no tempering.
PEERS_PRIORS = "smooth"


class Skipped(Exception):
    """Something that a part needs is not on this machine. The message says how to get it."""


def shared_file(name):
    path = data_folder() / name
    if not path.is_file():
        raise Skipped(f"{name} is missing: set PLEDGERMIX_DATA to the folder that holds it")
    return path


def tiber_path():
    try:
        return pmx.datasets.tiber_path()
    except pmx.DataError as error:
        raise Skipped(str(error)) from None


def tiber(quick=False):
    """The dolphins, or for a quick run those of the first 12 surveys."""
    data = pmx.read_captures(tiber_path())
    if not quick:
        return data
    y = data.y[:, :12]
    return pmx.CaptureData(y[y.any(axis=1)], times=data.times[:12])


def simulated(animals, occasions, seed=1):
    """Three classes over three time units, so that more occasions mean more detections."""
    values = {"w": [0.3, 0.4, 0.3], "f": 0.4, "phi": [0.01, 0.8], "p": 0.2, "delta": 0.7}
    times = np.linspace(0, 3, occasions)
    spec = "[rho, phi_h2, p+delta]_3"
    return pmx.simulate(spec, times=times, N=animals, random_seed=seed, **values).data


def settings(quick):
    """The defaults of `Model.fit`, which every NUTS sampler here is given."""
    from pledgermix.fit.rounds import TARGET_ACCEPT

    defaults = inspect.signature(pmx.Model.fit).parameters
    chosen = {name: defaults[name].default for name in ("draws", "tune", "chains")}
    return (
        chosen | ({"draws": 100, "tune": 100} if quick else {}) | {"target_accept": TARGET_ACCEPT}
    )


def short(quick):
    """The arguments of `Model.fit` for a default fit: none, unless the run is quick."""
    return {"draws": 100, "tune": 100} if quick else {}


def mixing(draws):
    """Bulk ESS, R-hat, and the mean with its Monte Carlo error, of chains × draws."""
    from arviz_stats.base import array_stats

    draws, axes = np.asarray(draws, float), {"chain_axis": 0, "draw_axis": 1}
    return {
        "ess": float(array_stats.ess(draws, method="bulk", **axes)),
        "r_hat": float(array_stats.rhat(draws, **axes)),
        "mean": float(draws.mean()),
        "mcse": float(array_stats.mcse(draws, method="mean", **axes)),
    }


def over_seeds(run, quick):
    """The median of each figure that `run(seed)` gives, over five seeds."""
    runs = [run(seed) for seed in range(1, 2 if quick else 6)]
    return {key: statistics.median(figures[key] for figures in runs) for key in runs[0]}


def interleaved(tasks, quick):
    """Time `{name: (function, evaluations a call)}` in turn; the median seconds an evaluation.

    A first call of each is left out, as it may compile.
    """
    seconds = {name: [] for name in tasks}
    for _ in range(1 + (3 if quick else 15)):
        for name, (function, evaluations) in tasks.items():
            began = time.perf_counter()
            function()
            seconds[name].append((time.perf_counter() - began) / evaluations)
    return {name: statistics.median(values[1:]) for name, values in seconds.items()}


def peak_megabytes():
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def require_equal(what, found, expected, tolerance=1e-8):
    """Stop unless the two agree. Returns the largest error, relative where values exceed 1."""
    found, expected = np.asarray(found), np.asarray(expected)
    if found.shape != expected.shape:
        raise SystemExit(f"{what} has shape {found.shape}, but ours has {expected.shape}.")
    error = float(np.max(abs(found - expected) / np.maximum(abs(expected), 1)))
    if not error <= tolerance:
        raise SystemExit(f"{what} differs from ours by {error:.2g}, so no timing would be fair.")
    return error
