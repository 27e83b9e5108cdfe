"""Hold one fit against the truth."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata

from pledgermix.comparison import criteria
from pledgermix.estimates import posterior
from pledgermix.fit import Fit, overlap
from pledgermix.fit.limits import presses_against_M
from pledgermix.notation import Effect
from pledgermix.notation.effect import RESPONSES
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.study.cases import Target

#: A fit counts as unconverged beyond any of these. They suit short chains whose results are then
#: averaged, and are looser than those for a single analysis.
MAX_R_HAT, MIN_ESS, MAX_DIVERGENT = 1.05, 50, 0.05


def multiclass_auc(probabilities: ArrayLike, classes: ArrayLike) -> float:
    """The multi-class AUC of Hand and Till (2001): 0.5 for guessing, and 1 for no mistake.

    For each ordered pair of classes (i, j), it takes the chance that an animal of class i has a
    higher probability of i than an animal of class j, with ties as half. The result is their mean.

    Parameters
    ----------
    probabilities : array of animals × classes
    classes : array of int
        Each animal's true class, as a column of `probabilities` from 0. Classes that no animal
        has are left out, and with fewer than two the result is NaN.
    """
    scores, labels = np.asarray(probabilities, float), np.asarray(classes)
    paired = scores.ndim == 2 and labels.shape == scores.shape[:1] and labels.dtype.kind in "iu"
    if not paired or not np.isin(labels, range(scores.shape[1])).all():
        raise ValueError("classes must give each row of probabilities a column, counted from 0.")
    areas = []
    for i, j in itertools.permutations(np.unique(labels), 2):
        own, other = scores[labels == i, i], scores[labels == j, i]
        ranks = rankdata(np.concatenate([own, other]))[: len(own)]
        areas.append((ranks.mean() - (len(own) + 1) / 2) / len(other))
    return float(np.mean(areas)) if areas else np.nan


def _same_classes(fit: Fit, target: Target) -> bool:
    """Whether class g of the fit means what class g of the truth does."""
    if target.class_names is None:  # the user's own values, taken as they are
        return True
    if fit.spec is None or target.spec is None:
        return fit.class_names == target.class_names
    a, b = (
        (spec.delta, *(x and x.level_map(spec.n_classes) for x in (spec.phi, spec.p)))
        for spec in (fit.spec, target.spec)
    )
    return a == b


def _coefficients(effect: Effect, on: str) -> tuple:
    """What the coefficients on a rate stand for, or for "b" the kind of response."""
    if on == "b":
        return tuple(term in effect.terms for term in RESPONSES)
    return effect.covariates, "trend" in effect.terms, effect.contrasts, effect.cuts


def _true_values(fit: Fit, target: Target, name: str) -> NDArray:
    """The truth in the shape of one draw of `name`, or NaN if the model has no such thing."""
    variable = fit.idata["posterior"][name]
    shape, value = variable.shape[2:], target.values.get(name)
    comparable = name == "N_super" or _same_classes(fit, target)
    if (on := name.removeprefix("beta_")) != name and fit.spec and target.spec:
        a, b = (spec.effects.get("p" if on == "b" else on) for spec in (fit.spec, target.spec))
        comparable = bool(a and b and _coefficients(a, on) == _coefficients(b, on))
    if value is not None and comparable:
        if variable.dims[2:] == ("latent_class", "interval") and value.shape == shape[:1]:
            value = value[:, None].repeat(shape[1], axis=1)
        if value.shape == shape or value.ndim == 0:
            return np.broadcast_to(value, shape)
    return np.full(shape, np.nan)


def _survival_overlap(fit: Fit) -> float:
    """The largest overlap between two neighbouring levels of survival."""
    if (hazards := posterior.hazards(fit)) is None:
        return np.nan
    levels = np.unique(-hazards.sum(axis=-1), axis=1)
    ordered = levels[:, np.argsort(np.median(levels, axis=0))].T
    return max(itertools.starmap(overlap, itertools.pairwise(ordered)), default=np.nan)


def _estimates(fit: Fit, target: Target, prob: float) -> pd.DataFrame:
    # w is the classes' share of the rows or of the animals, depending on the priors.
    names = [name for name in posterior.headline(fit) if name != "w"]
    table = fit.summary(names, prob=prob)
    draws = np.hstack([fit.draws(name).reshape(len(fit.draws("w")), -1) for name in names])
    truth = np.concatenate([_true_values(fit, target, name).ravel() for name in names])
    table["truth"] = truth
    table["eti_lower"], table["eti_upper"] = np.quantile(draws, [0.5 - prob / 2, 0.5 + prob / 2], 0)
    table["below_truth"] = (1 + np.sign(truth - draws)).mean(axis=0) / 2
    return table


def is_at_M(fit: Fit) -> bool:
    """Whether M holds the total back. A conditional fit has neither."""
    M = fit.structure.M
    return M is not None and presses_against_M(fit.draws("N_super"), fit.data.n_animals, M)


def score(fit: Fit, target: Target, prob: float, which: tuple[str, ...]) -> dict[str, Any]:
    """Everything that a study keeps of a fit."""
    table = _estimates(fit, target, prob)
    stats = fit.idata["sample_stats"]
    divergent = float(stats["diverging"].mean()) if "diverging" in stats else 0.0
    r_hat, ess = float(table["r_hat"].max()), float(table["ess_bulk"].min())
    row: dict[str, Any] = {
        "converged": bool(ess >= MIN_ESS and not r_hat > MAX_R_HAT and divergent <= MAX_DIVERGENT),
        "r_hat": r_hat,
        "ess_bulk": ess,
        "divergent": divergent,
        "D": fit.data.n_animals,
        "M": fit.structure.M,
        "dispersion": fit.dispersion,
        "at_M": is_at_M(fit),
        "expected_N": target.expected_N,
        "overlap": _survival_overlap(fit),
    }
    if target.classes is not None and len(fit.class_names) > 1 and _same_classes(fit, target):
        hidden = fit.data.class_index < 0  # a class that the data give is no achievement
        membership, classes = fit.membership().to_numpy()[hidden], target.classes[hidden]
        if hidden.any():
            row["auc"] = multiclass_auc(membership, classes)
            row["accuracy"] = float(np.mean(membership.argmax(axis=1) == classes))
    if which:
        try:
            found = criteria(fit, which)
        except UnanswerableError:  # a process that has no conditional WAIC gets NaN for it
            found = criteria(fit, ["loo", "waic"])
        row |= {name: -2 * found.elpd if name == "loo" else getattr(found, name) for name in which}
    return row | {"estimates": table.reset_index().to_dict("records")}
