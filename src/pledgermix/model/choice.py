"""The process that a model's blocks and data call for, and the structures that are refused."""

import warnings
from typing import Any

from pledgermix._wording import either
from pledgermix.components.base import WithEffect
from pledgermix.components.covariates import parted, sorted_names
from pledgermix.data import CaptureData
from pledgermix.data.periods import are_even
from pledgermix.errors import DataWarning, SpecError
from pledgermix.model.groupings import groupings, warn_of_ages
from pledgermix.notation import Effect
from pledgermix.notation.spec import check_classes
from pledgermix.processes import JollySeber, Process
from pledgermix.processes.emigration import OnSiteOrAway
from pledgermix.processes.nodes import Spread
from pledgermix.processes.switching import Switching
from pledgermix.solvers.conditional import Conditional
from pledgermix.solvers.general import Closed, General


def _give_periods(example: Any = ...) -> str:
    sizes = "..." if example is ... else example
    return either(f"data.with_periods([{sizes}])", f"--periods {sizes}")


def _closed(data: CaptureData) -> CaptureData:
    if data.periods is None:
        warnings.warn(
            "The spec has only p, so the study is taken to be closed: no animal came or left "
            f"during it. If that is so, say it with {_give_periods(data.n_occasions)}. If not, add "
            "rho and phi.",
            DataWarning,
            stacklevel=5,
        )
        return data.with_periods([data.n_occasions])
    if data.n_periods > 1:
        raise SpecError(
            f"The spec has only p, which is for a closed study, but the data have {data.n_periods} "
            "periods. Add rho and phi, as in [rho_t, phi, p], or select one period."
        )
    return data


def _check_design(effects: dict[str, Effect], emigration: bool, data: CaptureData) -> None:
    repeats = data.n_periods < data.n_occasions
    on_phi, on_p, on_gamma = (effects.get(rate, Effect()).terms for rate in ("phi", "p", "gamma"))
    for term in {"period", "b(period)"}.intersection(on_p):
        if not repeats:
            raise SpecError(
                f"p_{term} needs periods of several occasions, and the data have none. Give them "
                f"with {_give_periods()}, or write p_{'t' if term == 'period' else 'b'}."
            )
    if "period" in on_p and data.n_periods == 1:
        raise SpecError("p_period needs several periods, and the data have one. Write p or p_t.")
    if emigration and "a" in on_phi:
        raise SpecError(
            "phi_a describes a single visit, and gamma animals that leave and return, so the time "
            "since arrival would have no meaning. Keep one of the two."
        )
    if emigration and not repeats:
        if "m" not in on_gamma:
            raise SpecError(
                "Without periods, an animal that is away at random cannot be told from one that "
                "was missed, so gamma is confounded with p. Give the periods of a robust design "
                f"with {_give_periods()}, or use p+delta for a class that is away more than the "
                "others, or gamma_m for animals that skip occasions in runs or by turns."
            )
        if not are_even(data.lags()):
            raise SpecError(
                "gamma is a chance for one step, so without periods the occasions must be evenly "
                f"spaced, and these are not. Give periods with {_give_periods()}, pool the "
                "occasions, or add those that were skipped as not surveyed."
            )


def _check_combinations(
    effects: dict[str, Effect], blocks: dict[str, Any], conditional: bool
) -> None:
    """Refuse terms that have no meaning together."""
    rho, phi, p = (effects.get(rate, Effect()) for rate in ("rho", "phi", "p"))
    if conditional and "a" in phi.terms:
        raise SpecError(
            "phi_a counts from an animal's arrival, of which a conditional fit knows nothing. Add "
            "rho, or count from its first capture with phi_tsm."
        )
    if conditional and "b" in p.terms:
        raise SpecError(
            "In a conditional fit every animal has been caught, so a lasting response cannot be "
            "told from p itself. Write p_b(last) for a response to the survey before."
        )
    if "a" in phi.terms and phi.contrasts:
        raise SpecError(
            "phi_a gives each animal one length of stay, which can depend on its class and traits, "
            "but not on a site or an interaction. Keep one of the two."
        )
    mixed = [f"phi_{x}" for x in ("a", "i") if x in phi.terms]
    mixed += ["phi_s or an interaction on phi"] * bool(phi.contrasts) + ["switch"] * (
        "switching" in blocks
    )
    if "percapita" in rho.terms and mixed:
        raise SpecError(
            f"percapita needs each class to grow by one λ = φ + f, which it does not under "
            f"{mixed[0]}. Write rho_t, and take the growth from trend."
        )


def _class_traits(blocks: dict[str, Any], data: CaptureData) -> list[str]:
    """The traits that an animal's class depends on."""
    if "membership" not in blocks:
        return []
    check_classes("w_cov", blocks["mixture"].n_classes)
    covariates, traits = sorted_names(data, blocks["membership"].traits)
    if covariates:
        raise SpecError(
            f"w_cov takes traits of the animals, but {covariates[0]!r} is a covariate of the "
            f"occasions. Put it on a rate, as in p_cov({covariates[0]})."
        )
    return traits


def _check_switching(G: int, effects: dict[str, Effect], data: CaptureData) -> None:
    check_classes("switch", G)
    if "a" in effects.get("phi", Effect()).terms:
        raise SpecError(
            "phi_a gives each class a length of stay, which has no meaning for an animal that "
            "changes class during its stay. Keep one of phi_a and switch."
        )
    if (data.class_index >= 0).any():
        drop = either("data.replace(known_class=None)", "--known-class none")
        raise SpecError(
            "Some animals have a known class, but under switch an animal has no one class. Leave "
            f"switch out, or drop the labels with {drop}."
        )


def process_for(
    own: Process | None,
    blocks: dict[str, Any],
    data: CaptureData,
    survival_per: str,
    time_unit: str,
) -> tuple[Process, CaptureData]:
    """The user's `own` process, or the one that the blocks and the data call for.

    A closed study's data get their one period.
    """
    if own is None and "inclusion" in blocks:
        data = _closed(data)
    elif own is None and data.n_periods == 1:
        raise SpecError(
            "The data are a single period, in which no animal comes or goes, so there is no entry "
            "or survival to estimate. Write a spec with p alone, such as [p_t] or [p_h]_2."
        )
    with_effect = (block for block in blocks.values() if isinstance(block, WithEffect))
    effects = {block.symbol: block.effect for block in with_effect if block.symbol}
    on = {rate: sorted_names(data, effect.covariates)[1] for rate, effect in effects.items()}
    traits = [(rate, name) for rate, names in on.items() for name in names]
    conditional = own is None and {"recruitment", "inclusion"}.isdisjoint(blocks)
    if on.get("move"):
        raise SpecError(
            f"A trait cannot act on move, as it would have to act on each move. Write move_h, and "
            f"let it bear on the class with w_cov({on['move'][0]})."
        )
    _check_combinations(effects, blocks, conditional)
    if "phi" in effects:
        warn_of_ages(data, traits, conditional)
    axes = [axis for block in blocks.values() for axis in block.axes(data.n_periods)]
    axes += groupings(blocks, effects, data, conditional)
    crossed = ((x, parted(data, y)[1]) for x in effects if x != "rho" for y in effects[x].contrasts)
    contrasts = [(rate, factors) for rate, factors in dict.fromkeys(crossed) if factors]
    rho = effects.get("rho", Effect())
    per_head = "percapita" in rho.terms and bool(on["rho"] or on.get("phi"))
    if "emigration" in blocks and not blocks["emigration"].axes(data.n_periods):
        axes.append(OnSiteOrAway())  # a user's block has taken that role
    for axis in (axis for axis in axes if isinstance(axis, OnSiteOrAway) and axis.n_periods):
        if rho.has_time and "percapita" not in rho.terms:
            axis.limited = True
    _check_design(effects, "emigration" in blocks, data)
    steps = {"p": int(data.surveyed.sum()), "phi": data.n_periods - 1}
    spreads = [Spread.of(rate, steps[rate]) for rate, own in effects.items() if "i" in own.terms]
    traits += [("w", name) for name in _class_traits(blocks, data)]
    G, switching = blocks["mixture"].n_classes, None
    if "switching" in blocks:
        _check_switching(G, effects, data)
        switching = Switching(G, data.period_lags(time_unit))
    further = axes or traits or spreads or switching or conditional
    if not (further or data.n_periods < data.n_occasions):
        return own or JollySeber(), data
    if own:
        raise SpecError(
            f"The process {own.name!r} has no periods, traits or further states, and no rates of "
            "each animal's own."
        )
    kind = Closed if "inclusion" in blocks else Conditional if conditional else General
    process = kind.of(data, axes, traits, survival_per, spreads, switching, contrasts, per_head)
    process.check_size(G)
    return process, data
