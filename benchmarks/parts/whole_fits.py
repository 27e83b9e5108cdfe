"""Time and peak memory of a default fit with a costly term, and of the same fit without it."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import pledgermix as pmx
from benchmarks.common import peak_megabytes, short, tiber, tiber_path

MEASURED = "[rho_t, phi, p_t+cov(size)]"
_PLAIN = "[rho_t, phi, p_t]"


def measured_animals(quick):
    """Exactly this many seen animals, each of a size of its own. The large are easier to see."""
    (D, T), rng = (60, 6) if quick else (2000, 20), np.random.default_rng(1)
    values = {"N": 2 * D, "f": 0.4, "phi": 0.9, "p": 0.3, "tau_sd": 0.3, "beta_p": {"size": 0.8}}
    scenario = pmx.Scenario(MEASURED, times=T, traits={"size": rng.normal(size=D)}, **values)
    data = scenario.simulate(random_seed=1).data
    if data.n_animals < D:
        raise SystemExit(f"Only {data.n_animals} of the simulated animals were seen.")
    kept = rng.permutation(data.n_animals)[:D]
    size = data.traits["size"].to_numpy(float)[kept] + rng.normal(0, 0.001, D)
    return pmx.CaptureData(data.y[kept], times=data.times, traits={"size": size})


def _fit(spec, study, quick):
    warnings.simplefilter("ignore", pmx.FitWarning)  # the result has the findings
    data, build = study(quick), pmx.Model  # PyMC is imported before the clock starts
    began = time.perf_counter()
    fit = build(spec, data).fit(random_seed=1, progressbar=False, **short(quick))
    return {
        "seconds": time.perf_counter() - began,
        "megabytes": peak_megabytes(),
        "spec": spec,
        "D": data.n_animals,
        "T": data.n_occasions,
        "thin": fit.info["thin"],
        "dispersion": fit.dispersion,
        "problems": list(fit.diagnostics().codes),
    }


def _alone(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_fit, *arguments).result()


def _beside_plain(spec, study, quick):
    """Each fit has a process of its own, after a tiny one that fills the caches."""
    results = {}
    for name, own in {"without": _PLAIN, "with": spec}.items():
        tiny = _alone(own, study, True)
        results[name] = tiny if quick else _alone(own, study, False)
    return results


def measurement(quick):
    return _beside_plain(MEASURED, measured_animals, quick)


def stopover(quick):
    tiber_path()  # without the data, the part is skipped here
    return _beside_plain("[rho_t, phi_a, p_t]", tiber, quick)
