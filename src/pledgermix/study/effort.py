"""How much sampling each model of a search gets: a first look, and a full run if it matters."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pledgermix._printing import spelled_out
from pledgermix.comparison import pooling, ranking
from pledgermix.comparison.conclusion import to_describe
from pledgermix.diagnostics.convergence import ESS, R_HAT, ess, r_hat
from pledgermix.estimates import posterior
from pledgermix.fit.rules import ENOUGH
from pledgermix.fit.run import SETTLING, fit_once
from pledgermix.model import Model

#: The draws, tuning and chains of a first look. It keeps every second draw of twice as many.
FIRST_LOOK, _THIN = (250, 450, 4), 2
_OF_SAMPLING = {"r_hat", "ess", "tuning", "divergences", "modes"}
_BRIEF = "It had only a short run, so its own figures are rough."


def scored(
    model: Model, for_fit: dict[str, Any], prob: float, file: Path | None, brief: bool
) -> dict[str, Any]:
    """Fit a model, and keep what a search needs. A `brief` score says how well it mixed."""
    if brief:
        options = {name: value for name, value in for_fit.items() if name != "random_seed"}
        fit = fit_once(model, *FIRST_LOOK, for_fit["random_seed"], False, options, _THIN, SETTLING)
    else:
        fit = model.fit(progressbar=False, **for_fit)
    score = ranking.score(fit, prob)
    if not math.isfinite(score["elpd"]):
        raise FloatingPointError("LOO is not finite, so the model cannot be ranked.")
    if file is not None:
        file.parent.mkdir(exist_ok=True)
        fit.save(file)
    found = [x for x in fit.diagnostics().findings if x.severity != "note"]
    rough = [x for x in found if brief and x.code in _OF_SAMPLING]
    said = [x.after(["compare"]) for x in found if x not in rough] + ([_BRIEF] if rough else [])
    if brief:
        lead = posterior.lead(fit).values
        size, stuck = ess(lead), {"modes", "tuning"} & {x.code for x in rough}
        failed = stuck or size < ESS["unsafe"] or r_hat(lead) > R_HAT["unsafe"]
        score["first_look"] = "failed" if failed else "rough" if rough or size < ENOUGH else "good"
    return score | {"problems": spelled_out(" ".join(said))}


def owed_a_full_run(table: pd.DataFrame, scores: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The models whose first look is too little for their part in the conclusion.

    One that was kept must have mixed well, unless its total is unbounded, which no effort cures.
    One whose sampling failed may be better than it seems, so it gets twice the margin. Once those
    are settled, the model that describes the animals is run in full too.
    """
    if (kept := pooling.kept_rows(table)).empty:
        return []
    looks = {name: score.get("first_look") for name, score in scores.items()}
    owed = [x for x in pooling.kept_rows(table, margins=2).index if looks[x] == "failed"]
    owed += [x for x in kept.index if looks[x] == "rough" and not scores[x]["unbounded"]]
    return owed or [x for x in [to_describe(kept, table)] if looks[x]]
