"""The manual's table of terms lists every term, and says truly which go together."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.notation.effect import TERMS

PAGE = (Path(__file__).parents[2] / "docs" / "notation.md").read_text(encoding="utf-8")
ROWS = [row.split("|")[1:-1] for row in re.findall(r"(?m)^\| `.*", PAGE.split("## Classes")[0])]
WRITTEN = [term for row in ROWS for term in re.findall("`(.*?)`", row[0])]
BARRED = {
    frozenset([row[0].strip(" `"), term])
    for row in ROWS
    for term in re.findall("`(.*?)`", row[3])
    if term not in ("t", "b")
}
#: The terms that add states or change a rate's form. The others only shift a rate.
TRIED = ["phi_a", "rho_percapita", "phi_i", "p_i", "phi_s", "phi_txcov(sex)", "p_b", "gamma"]
TRIED += ["w_cov(sex)", "switch", "p_delta"]


def test_every_term_is_listed():
    subscripts = {term.partition("_")[2] for term in WRITTEN}
    assert set(TERMS) <= subscripts | {own.partition("(")[0] for own in subscripts}
    assert {term for pair in BARRED for term in pair} <= set(TRIED)


@pytest.fixture(scope="module")
def data():
    dates = [pd.Timestamp(year, 6, day) for year in range(2018, 2024) for day in (2, 5)]
    values = {"N": 60, "f": 0.5, "phi": 0.8, "p": 0.5, "move": [[0.8, 0.2], [0.3, 0.7]]}
    design = {"times": dates, "periods": "year", "states": ["a", "b"], "random_seed": 1}
    data = pmx.simulate("[rho, phi, p, move]", **design, **values).data
    return data.replace(traits={"sex": np.resize(["F", "M"], data.n_animals)})


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("pair", list(itertools.combinations(TRIED, 2)), ids=" and ".join)
def test_two_terms_go_together_unless_the_table_bars_them(data, pair):
    items = {"rho": [], "phi": [], "p": ["h"]} | ({"move": []} if "phi_s" in pair else {})
    for name, _, term in (own.partition("_") for own in pair):
        items.setdefault(name, []).extend([term] if term else [])
    spec = ", ".join(f"{name}_{'+'.join(own)}".rstrip("_") for name, own in items.items())
    if frozenset(pair) in BARRED:
        with pytest.raises(pmx.SpecError):
            pmx.Model(f"[{spec}]_2", data)
    else:
        assert pmx.Model(f"[{spec}]_2", data).class_names == ("class 1", "class 2")
