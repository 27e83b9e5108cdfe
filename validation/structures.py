"""Are the intervals right where animals differ by degrees, by their traits, or change class?"""

import numpy as np
import runs
from scipy.stats import norm

import pledgermix as pmx

SAMPLER = {"draws": 500, "tune": 300, "chains": 2}
OPEN = {"times": 10, "N": 300, "f": 0.5}
TWO_CLASSES = OPEN | {"w": [0.5, 0.5], "phi": 0.9, "p": [0.15, 0.65], "tau_sd": 0.3}
ANIMALS = {"sex": ["F", "M"] * 15, "length": norm(3, 0.5).ppf(np.linspace(0.03, 0.97, 30))}
EFFECTS = {"traits": ANIMALS, "beta_w": {"sex[M]": 1.0, "length": -1.5}}

#: For each structure: its parameter, the spec that is simulated and fitted, and the values.
CASES = {
    "p_i": ("p_sd", "[rho, phi, p_t+i]", OPEN | {"phi": 0.9, "p": 0.3, "tau_sd": 0.3, "p_sd": 1}),
    "phi_i": ("phi_sd", "[rho, phi_i, p]", OPEN | {"phi": 0.8, "p": 0.5, "phi_sd": 1.2}),
    "w_cov": ("beta_w", "[rho, phi, p_t+h, w_cov(sex, length)]_2", TWO_CLASSES | EFFECTS),
    "switch": ("switch", "[rho, phi, p_t+h, switch]_2", TWO_CLASSES | {"switch": 0.15}),
}


def replicate(case, number, seed):
    name, spec, values = CASES[case]
    data, truth = pmx.Scenario(spec, loss=0.02, **values).simulate(seed)
    fit = pmx.Model(spec, data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    total, own, found = fit.abundance().iloc[0], fit.summary([name]), fit.diagnostics()
    by_class = fit.abundance("occasion", classes=True), truth.abundance("occasion", classes=True)
    return {
        "N_super covered": runs.covers(total, truth.N_super),
        "bias": total["median"] / truth.N_super - 1,
        "parameter covered": runs.covers(own, truth.values[name]).mean(),
        "its bias": (own["median"] / truth.values[name] - 1).mean(),
        "by class and occasion": runs.covers(*by_class).mean(),
        "R-hat > 1.05": fit.summary(["N_super", name])["r_hat"].max() > 1.05,
        "misfit": "misfit" in found.codes,
        "classes alike": "similar_classes" in found.codes,
    }


if __name__ == "__main__":
    options = runs.options(__doc__, "structures")
    fits = runs.run(replicate, dict.fromkeys(CASES, 50), SAMPLER, options)
    table = fits.groupby("case").mean()
    table.insert(0, "sets", fits.groupby("case").size())
    print(table.to_string(float_format="{:.3g}".format))
