"""Peak memory of a whole analysis: the default fit, its diagnostics, abundance and LOO."""

import tempfile
import time
from pathlib import Path

import pledgermix as pmx
from benchmarks import common
from benchmarks.common import peak_megabytes, shared_file, short

#: One class with free arrivals and detection: the classical Jolly-Seber model.
LARGE_SPEC = "[rho_t, phi, p_t]"


def _analyse(spec, data, quick):
    began = time.perf_counter()
    fit = pmx.Model(spec, data).fit(random_seed=1, progressbar=False, **short(quick))
    problems = list(fit.diagnostics().codes)
    fit.abundance()
    fitted, after_fit = time.perf_counter(), peak_megabytes()
    print(f"Fitted in {fitted - began:.0f} s. Now LOO.", flush=True)
    pmx.compare({spec: fit})
    compared, peak = time.perf_counter(), peak_megabytes()
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder) / "fit.nc")
        saved = path.stat().st_size / 1e6
    return {
        "spec": spec,
        "D": data.n_animals,
        "T": data.n_occasions,
        "draws": len(fit.draws("N_super")),
        "thin": fit.info["thin"],
        "steps": float(fit.idata.sample_stats["n_steps"].mean()),
        "problems": problems,
        "fit_seconds": fitted - began,
        "loo_seconds": compared - fitted,
        "fit_megabytes": after_fit,
        "megabytes": peak,
        "saved_megabytes": saved,
    }


def tiber(quick):
    return _analyse("RPT", common.tiber(quick), quick)


def long(quick):
    """About as many animals as the dolphins, on ten times their occasions."""
    return _analyse("RPT", common.simulated(220, 20 if quick else 870), quick)


def honu(quick):
    data = pmx.read_captures(shared_file("honu/honu.csv"))
    if quick:
        data = pmx.CaptureData(data.y[::25], times=data.times, surveyed=data.surveyed)
    return _analyse("RPT", data, quick)


def large_study(animals, occasions):
    """Exactly this many animals seen, about four times each and so mostly in ways of their own."""
    values = {"N": int(1.5 * animals), "f": 0.2, "phi": 0.97, "p": 0.15, "tau_sd": 0.3}
    data = pmx.simulate("[rho, phi, p_t]", times=occasions, random_seed=1, **values).data
    if data.n_animals < animals:
        raise SystemExit(f"Only {data.n_animals} of the simulated animals were seen.")
    return pmx.CaptureData(data.y[:animals], times=data.times)  # they come in random order


def large(quick):
    return _analyse(LARGE_SPEC, large_study(*(1000, 20) if quick else (100_000, 200)), quick)
