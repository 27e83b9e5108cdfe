"""How abundance depends on the priors, by power scaling and by refitting."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix._wording import joined, whole_number, yes_or_no
from pledgermix.diagnostics import scaling, verdicts
from pledgermix.diagnostics.alternatives import (
    AS_FITTED,
    Alternative,
    default_alternatives,
    given_alternatives,
)
from pledgermix.diagnostics.printing import InSentences
from pledgermix.diagnostics.series import answers
from pledgermix.errors import SpecError
from pledgermix.estimates import summaries

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.model import Model

#: A refit matters if it moves a median by this many posterior standard deviations, and by 5%.
SHIFT = 0.5
_SAMPLING = {"r_hat", "ess", "modes", "divergences"}
_REFIT_COLUMNS = [*summaries.COLUMNS, "change", "sensitive", "converged"]


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(InSentences):
    """How N_super and each class's size depend on the priors. `Fit.sensitivity` returns one.

    A quantity is "N_super", or in a mixture "N_class[name]". In a conditional fit it is "phi_mean",
    or the survival of a group, as "phi[under 1]".

    Attributes
    ----------
    sentences : tuple of str
        What each quantity rests on, and what could not be tried. `summary` joins them.
    power_scaling : DataFrame
        By `prior` and `quantity`: ArviZ's `sensitivity`; the relative `change` in the mean from a
        prior half as strong to one twice as strong, with `change_mcse`; and `sensitive`.
    refits : DataFrame
        By `alternative` and `quantity`, starting with "as fitted": `median`, `hdi_lower`,
        `hdi_upper`, the median's relative `change`, `sensitive`, and whether the fit `converged`.
    draws : dict of DataFrame
        For each alternative in `refits`, its draws, with a column a quantity.
    priors : dict of str
        The priors of each alternative, as text.
    not_scaled : dict of str
        The priors that power scaling cannot test, each with the reason.
    words : dict of str
        A short label for each prior and each quantity.
    """

    sentences: tuple[str, ...]
    power_scaling: pd.DataFrame
    refits: pd.DataFrame
    draws: dict[str, pd.DataFrame]
    priors: dict[str, str]
    not_scaled: dict[str, str]
    words: dict[str, str] = field(default_factory=dict)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        tables = []
        if len(self.draws) > 1:
            tables.append(_wide(self.refits["median"], "median of"))
        if len(self.power_scaling):
            tables.append(_wide(self.power_scaling["sensitivity"].round(3), "sensitivity of"))
        return self.sentences, tables


def _wide(values: pd.Series, title: str) -> pd.DataFrame:
    rows, columns = (values.index.unique(level) for level in (0, 1))
    return values.unstack().loc[rows, columns].rename_axis(columns=title)


def _power_table(fit: "Fit", scalable: Mapping[str, Any]) -> pd.DataFrame:
    quantities = answers(fit)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arviz_stats")
        rows = [
            (prior, quantity, *result)
            for prior, log_prior in scalable.items()
            for quantity, result in scaling.scale(quantities, log_prior).items()
        ]
    table = pd.DataFrame(rows, columns=["prior", "quantity", *scaling.Scaling._fields])
    return table.astype({"sensitive": bool}).set_index(["prior", "quantity"])


def _draws_of(fit: "Fit") -> pd.DataFrame:
    return pd.DataFrame({name: values.ravel() for name, values in answers(fit).items()})


def _converged(fit: "Fit") -> bool:
    findings = fit.diagnostics().findings
    return not any(found.code in _SAMPLING and found.severity == "unsafe" for found in findings)


def refit_table(draws: Mapping[str, pd.DataFrame], converged: Mapping[str, bool]) -> pd.DataFrame:
    """Each fit's medians and intervals, set against those of the fit itself."""
    centre, spread = draws[AS_FITTED].median(), draws[AS_FITTED].std(ddof=0)
    # A median of counts moves in whole animals, so a step of one is no evidence.
    step = 1e-9 if "phi_mean" in centre else 1
    least = np.maximum(np.maximum(SHIFT * spread, scaling.MATERIAL * centre), step)
    parts = {}
    for name, values in draws.items():
        part = summaries.table(values.to_numpy(), values.columns, 0.95)
        moved = part["median"] - centre
        part["change"], part["sensitive"] = moved / centre.clip(lower=step), moved.abs() > least
        parts[name] = part.assign(converged=converged[name])
    return pd.concat(parts, names=["alternative", "quantity"])[_REFIT_COLUMNS]


def _settings(fit: "Fit", given: dict[str, Any]) -> tuple[dict[str, int], dict[str, Any]]:
    """The sizes of a refit, and the sampler's options. By default they are the fit's."""
    sizes = {
        name: whole_number(name, given.pop(name, fit.info[name]), least)
        for name, least in (("draws", 1), ("tune", 0), ("chains", 1))
    }
    seed = given.pop("random_seed", None)
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**31)
    sizes["seed"] = whole_number("random_seed", fit.info["seed"] if seed is None else seed, 0)
    return sizes, given


def _plan(fit: "Fit", given: Any, remarks: list[str]) -> dict[str, tuple[Alternative, "Model"]]:
    """Every alternative with its model, built first so that a bad prior fails before sampling.

    A default that does not suit the model is no fault of the user's, and only adds to `remarks`.
    """
    try:
        model = fit.model.replace(M=fit.structure.M)
    except SpecError as error:
        if given is not None:
            raise
        remarks.append(f"Nothing was refitted. {error}")
        return {}
    plan = {}
    chosen = default_alternatives(fit) if given is None else given_alternatives(fit, given)
    for name, alternative in chosen.items():
        try:
            dispersion = 1 if alternative.independent else fit.dispersion
            other = model.replace(priors=alternative.priors, dispersion=dispersion)
            plan[name] = alternative, other
        except SpecError as error:
            if given is not None:
                raise
            remarks.append(f"The refit {name!r} was skipped: {error}")
    return plan


def sensitivity(
    fit: "Fit", alternatives: Any, refit: bool, progressbar: bool, options: dict[str, Any]
) -> Sensitivity:
    """Power-scale each prior, refit under the alternatives, and put the results into words."""
    if not yes_or_no("refit", refit) and (alternatives is not None or options):
        raise ValueError("Alternatives and sampler options need refits. Leave refit=False out.")
    sizes, options = _settings(fit, dict(options))
    remarks: list[str] = []
    plan = _plan(fit, alternatives, remarks) if refit else {}

    draws, converged, capped = {AS_FITTED: _draws_of(fit)}, {AS_FITTED: _converged(fit)}, []
    for number, (name, (_, model)) in enumerate(plan.items(), start=1):
        from pledgermix.fit.run import fit_once, kept_options  # imports PyMC
        from pledgermix.sampling.nuts import tell

        tell(f"Refit {number} of {len(plan)}: {name}.", progressbar)
        try:
            settings: dict[str, Any] = {**sizes, "options": kept_options(fit) | options}
            other = fit_once(model, progressbar=False, **settings)
        except (SpecError, RuntimeError) as error:  # the other refits are still worth having
            remarks.append(f"The refit {name!r} failed: {error}")
            continue
        draws[name], converged[name] = _draws_of(other), _converged(other)
        if "M" in other.diagnostics().codes:
            capped.append(repr(name))
    if capped:
        remarks.append(f"Under {joined(capped)}, M holds the total down: it may be higher still.")

    scalable, not_scaled = scaling.log_priors(fit)
    power, refits = _power_table(fit, scalable), refit_table(draws, converged)
    topics = {name: scaling.scaled_topic(fit, name, values) for name, values in scalable.items()}
    about = {name: alternative.about for name, (alternative, _) in plan.items()}
    sentences = [*verdicts.verdicts(power, topics, refits, about)]
    sentences += [*verdicts.reservations(refits, not_scaled), *remarks]
    priors = {AS_FITTED: fit.structure.priors}
    priors |= {name: str(plan[name][0].priors) for name in draws if name in plan}
    words = {name: fit.structure.quantity(name).words for name in scalable}
    words = {name: text if 0 < len(text) <= 36 else name for name, text in words.items()}
    groups = (str(name).partition("[")[2][:-1] for name in draws[AS_FITTED])
    words |= {str(x): own or "all animals" for x, own in zip(draws[AS_FITTED], groups, strict=True)}
    return Sensitivity(tuple(sentences), power, refits, draws, priors, not_scaled, words)
