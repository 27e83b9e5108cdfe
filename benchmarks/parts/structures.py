"""CPU time of default fits to the Tiber dolphins, with own rates or switching and without."""

import statistics
import time

import pledgermix as pmx
from benchmarks.common import short, tiber

SPECS = {"M2": "M2", "p_i": "[rho_t, phi, p_t+i]", "switch": "[rho_txh, phi, p_t+h, switch]_2"}


def _seconds(spec, data, seed, quick):
    began = time.process_time()
    pmx.Model(spec, data).fit(random_seed=seed, progressbar=False, cores=1, **short(quick))
    return time.process_time() - began


def beside_m2(quick):
    """The models take turns, over three seeds, after tiny fits that fill the caches."""
    rounds = [{name: _seconds(spec, tiber(True), 1, True) for name, spec in SPECS.items()}]
    if not quick:
        rounds = [
            {name: _seconds(spec, tiber(), seed, False) for name, spec in SPECS.items()}
            for seed in (1, 2, 3)
        ]
    return {name: statistics.median(own[name] for own in rounds) for name in SPECS}
