"""The library's own fits of RPT. The process starts with empty caches, as the peers' do."""

import os
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from numba.core import event

import pledgermix as pmx
from benchmarks.common import PEERS_PRIORS, mixing, over_seeds, settings, simulated, tiber
from pledgermix.sampling import native


def timed(spec, data, seed, quick, **model_options):
    """A fit and its figures. Sampling counts recording the tape and recovering N_super.

    The total counts all. If the fit samples more than once, every run counts.
    """
    sample, busy = native.sample, []

    def watched(*args, **kwargs):
        cpu, wall = time.process_time(), time.perf_counter()
        result = sample(*args, **kwargs)
        busy.append((time.process_time() - cpu) / (time.perf_counter() - wall))
        return result

    began = time.perf_counter()
    with mock.patch.object(native, "sample", watched):
        model = pmx.Model(spec, data, **model_options)
        sizes = {name: size for name, size in settings(quick).items() if name != "target_accept"}
        fit = model.fit(random_seed=seed, progressbar=False, **sizes)
    total, stats = time.perf_counter() - began, fit.idata.sample_stats
    sampling, recovery = (fit.info["seconds"][name] for name in ("sampling", "recovery"))
    return fit, {
        "sampling": sampling + recovery,
        "total": total,
        "recovery_share": recovery / sampling,
        "cores": busy[-1],
        "steps": float(stats["n_steps"].mean()),
        "divergences": int(stats["diverging"].sum()),
        "worst_r_hat": float(fit.summary()["r_hat"].max()),
    }


def timed_fit(data, seed, quick, priors=PEERS_PRIORS, **model_options):
    fit, figures = timed("RPT", data, seed, quick, priors=priors, **model_options)
    return mixing(fit.idata.posterior["N_super"]) | figures


def median_fit(data, quick, **model_options):
    return over_seeds(lambda seed: timed_fit(data, seed, quick, **model_options), quick)


@contextmanager
def _compilations():
    """Count the functions that Numba compiles, C callbacks too, and PyTensor's C modules."""
    caches, count = Path(os.environ["PLEDGERMIX_CACHE"]).parent, {}
    before = set(caches.rglob("*.so"))
    with event.install_recorder("numba:run_pass") as recorder:
        yield count
    passes = [found.data["name"] for _, found in recorder.buffer if found.is_start]
    count["n"] = sum(name.startswith("translate_bytecode") for name in passes)
    count["n"] += len(set(caches.rglob("*.so")) - before)


def fits(quick):
    data = tiber(quick)
    with _compilations() as cold:
        first = timed_fit(data, 0, quick)
    if not cold["n"]:
        raise SystemExit("The first fit compiled nothing: a cache is warm, or the count is blind.")
    warm = median_fit(data, quick)
    others = [(simulated(150, 9), None), (simulated(400, 23), None), (data, 20_000)]
    with _compilations() as again:
        for other, M in others:
            model = pmx.Model("RPT", other, M=M)
            model.fit(100, 100, random_seed=1, progressbar=False).abundance()
    return warm | {
        "total": first["total"],
        "compiled_first": cold["n"],
        "compiled_again": again["n"],
    }
