"""Our medians beside the published estimates of conditional, multistate and Pradel's models."""

import itertools
import warnings

import pandas as pd
from societies import DATA

import pledgermix as pmx

YEARS = range(1, 8)


def _at_sites(survival, names="123"):
    moves = [f"psi:{a}>{b}" for a, b in itertools.product(names, names)]
    return {
        "phi": survival or [f"S:stratum{x}" for x in names],
        "p": [f"p:stratum{x}" for x in names],
        "move": moves,
    }


TSM, LAST = ["Phi:tsmfirst", "Phi:tsmlater"], ["p:prevmissed", "p:prevseen"]
AGES, PRADEL = ["Phi:ajuvenile", "Phi:aadult"], {"phi": ["phi"], "p": ["p"], "lambda": ["lambda"]}
#: The data, the start of the model's name in the table, our spec, and the names of our rows there.
MODELS = [
    ("dipper", "CJS phi(.) p(.)", "[phi, p]", {"phi": ["Phi"], "p": ["p"]}),
    (
        "dipper",
        "CJS phi(t) p(.)",
        "[phi_t, p]",
        {"phi": [f"Phi:time{t}" for t in YEARS[:-1]], "p": ["p"]},
    ),
    (
        "dipper",
        "CJS phi(.) p(t)",
        "[phi, p_t]",
        {"phi": ["Phi"], "p": [f"p:time{t}" for t in YEARS[1:]]},
    ),
    (
        "dipper",
        "CJS phi(flood)",
        "[phi_cov(flood), p]",
        {"phi": [f"Phi:flood{str(t in (2, 3)).upper()}" for t in YEARS[:-1]]},
    ),
    ("dipper", "CJS phi(sex)", "[phi_cov(group), p]", {"phi": ["Phi:sexMale", "Phi:sexFemale"]}),
    ("dipper", "CJS phi(first", "[phi_tsm, p]", {"phi": TSM, "p": ["p"]}),
    ("dipper", "CJS phi(.) p(previous", "[phi, p_b(last)]", {"phi": ["Phi"], "p": LAST}),
    ("dipper", "Pradel phi(.) p(.) lambda", "[rho_percapita, phi, p]", PRADEL),
    (
        "dipper",
        "phi(.) p(.) lambda(t)",
        "[rho_t+percapita, phi, p]",
        PRADEL | {"lambda": [f"lambda:{1980 + t}" for t in YEARS[:-1]]},
    ),
    ("hoopoes", "CJS phi(age) p(.)", "[phi_age(2), p]", {"phi": AGES, "p": ["p"]}),
    (
        "hoopoes",
        "CJS phi(age) p(age)",
        "[phi_age(2), p_age(3)]",
        {"phi": AGES, "p": ["p:ayearling", "p:aolder"]},
    ),
    ("areas pooled", "CJS phi(.) p(.)", "[phi, p]", {"phi": ["Phi"], "p": ["p"]}),
    (
        "areas pooled",
        "CJS phi(first interval, later) p(.)",
        "[phi_tsm, p]",
        {"phi": TSM, "p": ["p"]},
    ),
    ("areas pooled", "CJS phi(.) p(previous", "[phi, p_b(last)]", {"phi": ["Phi"], "p": LAST}),
    (
        "areas pooled",
        "CJS phi(first interval, later) p(prev",
        "[phi_tsm, p_b(last)]",
        {"phi": TSM, "p": LAST},
    ),
    ("areas pooled", "phi(.) p(.) lambda(.)", "[rho_percapita, phi, p]", PRADEL),
    (
        "yearly.csv$",
        "multistate CJS phi(first",
        "[phi_tsm, p_s, move]",
        _at_sites(["S:tsmfirst", "S:tsmlater"]),
    ),
    ("geese", "multistate", "[phi_s, p_s, move]", _at_sites(None)),
    ("mstrata", "multistate", "[phi_s, p_s, move]", _at_sites(None, "ABC")),
]


def study(name):
    if name == "dipper":
        data = pmx.read_captures(DATA / "mark/dipper.inp")
        return data.with_covariates({"flood": [int(t in (2, 3)) for t in YEARS]})
    if name == "hoopoes":
        return pmx.read_captures(DATA / "more/age/hoopoes.csv", age_column="age")
    file = {"geese": "geese", "mstrata": "mstrata_simulated"}.get(name, "gray_whales_yearly")
    data = pmx.read_captures(DATA / f"more/multistate/{file}.csv", states=True)
    return data.with_states(None) if name == "areas pooled" else data


def compared(table, name, model, spec, rows):
    own = table[table["data"].str.contains(name) & table["model"].str.startswith(model)]
    theirs = own.drop_duplicates("parameter").set_index("parameter")
    fit = pmx.Model(spec, study(name), dispersion=1).fit(random_seed=1, progressbar=False)
    for rate, names in rows.items():
        ours = (fit.summary([rate]) if rate == "lambda" else fit.rates(rate))["median"]
        for parameter, median in dict(zip(names, ours, strict=True)).items():
            estimate, se = theirs.loc[parameter, ["estimate", "se"]]
            yield {
                "data": name,
                "spec": spec,
                "parameter": parameter,
                "theirs": estimate,
                "se": se,
                "ours": median,
                "gap": (median - estimate) / se,
                "r_hat": fit.summary()["r_hat"].max(),
            }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pmx.FitWarning)  # most of these simple models misfit
    reference = pd.read_csv(DATA / "more/reference.csv")
    found = pd.DataFrame([row for model in MODELS for row in compared(reference, *model)])
    print(found.to_string(float_format="{:.3f}".format, index=False))
    print(f"{(found['gap'].abs() <= 1).sum()} of {len(found)} lie within one standard error.")
