"""Is a wrong model called wrong, or is it excused as company? And is a right one left alone?"""

import runs

import pledgermix as pmx

SAMPLER = {"draws": 200, "tune": 150, "chains": 2}
ONE = "[rho, phi, p_t]", {"f": 0.5, "phi": 0.9, "p": 0.4, "tau_sd": 0.3}
TRANSIENTS = "[rho_h, phi_h, p]_2", {"w": [0.5, 0.5], "f": [0.1, 0.6], "phi": [0.2, 0.95], "p": 0.5}
SHY = "[rho, phi, p_h]_2", {"w": [0.6, 0.4], "f": 0.5, "phi": 0.95, "p": [0.15, 0.6]}
PODS = {"group_size": 5, "cohesion": 0.8}
#: What made the data, any society, and the model that is fitted.
CASES = {
    "right, one class": (ONE, {}, "M1"),
    "right, transients": (TRANSIENTS, {}, TRANSIENTS[0]),
    "right, in pods": (ONE, PODS, "M1"),
    "lacks transients": (TRANSIENTS, {}, "M1"),
    "lacks a shy class": (SHY, {}, "M1"),
    "lacks transients, in pods": (TRANSIENTS, PODS, "M1"),
}


def replicate(case, number, seed):
    (spec, values), society, model = CASES[case]
    data = pmx.simulate(spec, times=15, N=300, **values, **society, random_seed=seed).data
    fit = pmx.Model(model, data).fit(**SAMPLER, random_seed=seed, progressbar=False, cores=1)
    found = fit.goodness_of_fit()
    return {
        "misfit": bool(found.failed),
        "by 3.SR or 2.CT alone": bool(found.failed) and set(found.failed) <= {"3.SR", "2.CT"},
        "c-hat above 1": fit.dispersion > 1,
        "called company": found.needed > 1 and not found.failed,
    }


if __name__ == "__main__":
    fits = runs.run(replicate, dict.fromkeys(CASES, 60), SAMPLER, runs.options(__doc__, "misfit"))
    table = fits.groupby("case").mean().assign(sets=fits.groupby("case").size())
    print(table.to_string(float_format="{:.2f}".format))
