"""From each format of a saved fit to the next.

To change the format, add a function that turns the previous format's tree and description into the
new one's, and commit a fixture in the new format. What is here describes old files, so it stays.
"""

import json
from typing import Any

import xarray as xr

_RANKED = "w phi stay_shape gamma gamma_stay mu delta beta_b beta_p beta_phi beta_rho beta_gamma"
_CHANCES = {"w": "the class weights", "phi": "survival", "p": "detection", "rho": "entry"}
_CHANCES |= {"rho_first": "entry on the first occasion", "f": "the share present at the start"}
_CHANCES |= {"psi": "the size of the population", "delta": "the chance of being away"}
_CHANCES |= {"gamma": "temporary emigration", "gamma_stay": "the chance of staying away"}
_CHANCES |= {"settled": "the age of the stays at the start"}
_CHANCES |= {"trait_share": "the shares of the traits' labels"}
_SIZES = {"hazard": "survival", "stay_shape": "the shape of the stay"}
_SIZES |= {"sigma": "how bursty arrivals are"}
_OTHERS = {"mu": "mean detection", "beta_b": "the response to capture"}
_OTHERS |= {"kappa": "arrivals over long gaps", "eta": "the bursts of arrivals"}
_RATES = {"p": "detection", "phi": "survival", "gamma": "emigration", "rho": "entry"}
_OTHERS |= {f"beta_{name}": f"the effects on {rate}" for name, rate in _RATES.items()}
for _name, _rate in zip(("tau", "epsilon", "gamma_effect"), _RATES.values(), strict=False):
    _OTHERS[_name] = f"how {_rate} varies in time"
    _SIZES[f"{_name}_sd"] = f"how much {_rate} varies in time"


def _to_format_2(tree: xr.DataTree, description: dict[str, Any]) -> None:
    description["structure"]["process"] = "Jolly-Seber"
    description["info"]["dispersion"] = 1.0
    description |= {"formulas": None, "left_out": {}, "labels": {}}
    if description["recipe"]:
        description["recipe"]["dispersion"] = None


def _to_format_3(tree: xr.DataTree, description: dict[str, Any]) -> None:
    description["data"] |= {"periods": None, "trait_conflicts": {}}
    description["structure"]["process_settings"] = "{}"


def _axes(terms: dict[str, Any], priors: list[str], n_periods: int) -> list[dict[str, Any]]:
    axes: dict[str, dict] = {}
    if terms["stopover"]:
        axes["time since arrival"] = {"states": list(map(str, range(n_periods)))}
    if response := terms["response"]:
        axes["response to capture" + (" within a period" if response == "period" else "")] = {}
    if terms["emigration"]:
        markovian = "gamma_stay" in priors or "gamma" not in priors
        axes["temporary emigration"] = {"markovian": markovian}
    return [{"name": name, "attributes": own} for name, own in axes.items()]


def _to_format_4(tree: xr.DataTree, description: dict[str, Any]) -> None:
    structure, ranked = description["structure"], _RANKED.split()
    priors = {row["name"]: row["about"] for row in structure["parameters"]}
    dims = {name: x.dims[2:] for name, x in tree["posterior"].data_vars.items()}
    left_out = description["left_out"].get("posterior", {}).get("arrays", {})
    dims |= {name: own[2:] for name, (own, _) in left_out.items()}
    words, found = _CHANCES | _SIZES | _OTHERS, {}
    for name in dict.fromkeys([*priors, *(name for name in words if name in dims)]):
        link = "logit" if name in _CHANCES else "log" if name in _SIZES else "identity"
        rank = ranked.index(name) + 1 if name in ranked else 0 if name in words else 100
        found[name] = {"name": name, "words": words.get(name, ""), "link": link, "rank": rank}
        terms = tree["posterior"].indexes.get(f"{name}_covariate", ())
        varies = dict.fromkeys(term.partition("[")[0] for term in terms if term != "trend")
        named = [dim for dim in dims.get(name, ()) if f"{name}_dim_" not in str(dim)]
        found[name] |= {"dims": named, "varies_with": list(varies)}
    found.get("phi", {})["unit"] = f"per {structure['time_unit']}"
    kind, _, number = dict(structure["blocks"]).get("undetectability", "").partition("=")
    if kind == "Undetectability(latent_class":
        index = -2 if number == "None)" else int(number[:-1]) - 1
        found["delta"]["of_class"] = structure["class_names"][index]
    by_mean = any("mean interval" in priors.get(name, "") for name in ("phi", "hazard"))
    structure["survival_per"] = "mean_interval" if by_mean else "time_unit"
    structure["quantities"] = list(found.values())
    if structure["process"] in ("extended Jolly-Seber", "closed-population"):
        terms = json.loads(structure["process_settings"])
        J = tree["posterior"].sizes.get("interval", 0) + 1
        settings = {name: terms[name] for name in ("traits", "survival_per")}
        axes = {"axes": _axes(terms, list(priors), J)}
        structure["process_settings"] = json.dumps(axes | settings)


def _to_format_5(tree: xr.DataTree, description: dict[str, Any]) -> None:
    """Until then every animal started on site, and periods had no labels."""
    description["data"]["period_labels"] = None
    structure, recipe = description["structure"], description["recipe"]
    settings = json.loads(structure["process_settings"])
    for axis in settings.get("axes", ()):
        if axis["name"] == "temporary emigration":
            axis["attributes"]["n_periods"] = None
            structure["process_settings"] = json.dumps(settings)
    if recipe and "Emigration" in recipe["blocks"]:
        recipe["blocks"]["Emigration"]["start_on_site"] = True


MIGRATIONS = {1: _to_format_2, 2: _to_format_3, 3: _to_format_4, 4: _to_format_5}
FORMAT = len(MIGRATIONS) + 1
