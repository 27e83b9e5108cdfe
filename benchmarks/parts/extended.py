"""The cost of one gradient of the log posterior, with periods and with traits."""

import numpy as np
import pandas as pd

import pledgermix as pmx
from benchmarks.common import interleaved, simulated
from benchmarks.parts.emigration import SPEC
from benchmarks.parts.gradients import task_near_start

#: Each model without a trait, and with one on survival and detection.
WITH_TRAIT = {
    "one class": ("[rho_t, phi, p_t]", "[rho_t, phi_cov(kind), p_t+cov(kind)]"),
    "RPT": ("RPT", "[rho_txh, phi_h2+cov(kind), p_t+delta+cov(kind)]_3"),
}


def _robust_study(animals, periods, occasions):
    """Turnover is the same over the whole study, so that more of it means more detections."""
    values = {"w": [0.5, 0.5], "N": animals, "f": 0.5, "mu": [-1.5, -0.5], "tau_sd": 0.3}
    values |= {"phi": np.array([0.2, 0.8]) ** (1 / periods), "gamma": 0.4, "gamma_stay": 0.3}
    plan = {"times": periods * occasions, "periods": [occasions] * periods}
    return pmx.Scenario(SPEC, **plan, **values).simulate(random_seed=1).data


def robust(quick):
    """Markovian emigration with ten times the animals, the periods, or the occasions in each."""
    N, J, K = (50, 3, 2) if quick else (1000, 8, 5)
    studies = {
        "base": _robust_study(N, J, K),
        "animals": _robust_study(10 * N, J, K),
        "periods": _robust_study(N, 10 * J, K),
        "occasions": _robust_study(N, J, 10 * K),
    }
    tasks = {name: task_near_start(pmx.Model(SPEC, data)) for name, data in studies.items()}
    seconds = interleaved(tasks, quick)
    return {
        name: {"seconds": seconds[name], "D": x.n_animals, "T": x.n_occasions, "J": x.n_periods}
        for name, x in studies.items()
    }


def traits(quick):
    """The same animals without a trait, and with one of 2 and of 5 levels."""
    data, rng = simulated(*(50, 10) if quick else (1000, 80)), np.random.default_rng(1)
    tasks = {}
    for name, (plain, with_trait) in WITH_TRAIT.items():
        tasks[name] = task_near_start(pmx.Model(plain, data))
        for levels in (2, 5):
            table = pd.DataFrame({"kind": rng.choice(list("abcde")[:levels], data.n_animals)})
            model = pmx.Model(with_trait, data.replace(traits=table))
            tasks[f"{name}, {levels}"] = task_near_start(model)
    return interleaved(tasks, quick)
