"""What the methods must say of the design, and of each term beyond the plain model."""

from collections.abc import Iterator

import numpy as np

from pledgermix._wording import count, joined
from pledgermix.estimates import effects, individuals, rates, states
from pledgermix.fit import Fit
from pledgermix.report.phrases import step_of


def design(fit: Fit) -> Iterator[str]:
    """How the occasions were grouped, and what that assumes."""
    if rates.is_closed(fit):
        yield "We assumed that the population was closed: that no animal came or went in that time."
    elif sizes := fit.data.periods:
        each = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
        yield (
            f"In a robust design, the occasions fell into {len(sizes):,} periods of {each} each. "
            "We assumed that the population was closed within each period, so that animals came "
            "and went only between periods."
        )


def _traits(fit: Fit) -> Iterator[str]:
    if not (strata := fit.process.strata):
        return
    names = joined(list(strata.traits), None)
    if strata.conditional and not strata.as_seen:
        yield (
            f"As the unseen animals were not measured, the likelihood was conditional on being "
            f"seen, and each seen animal stood for the unseen ones of the same {names}."
        )
    elif not strata.conditional:
        yield f"The shares of the population by {names} were estimated, unseen animals included."
    missing = strata.traits.isna().sum()
    if lacking := [f"{name} for {count(n, 'animal')}" for name, n in missing.items() if n]:
        like = ", and to be like those of the other seen animals" if strata.conditional else ""
        yield (
            f"Missing traits ({joined(lacking, None)}) were summed out of the likelihood, and "
            f"assumed to be missing at random given the capture history{like}."
        )


def _individuals(fit: Fit) -> Iterator[str]:
    for rate in individuals.own_rates(fit):
        yield (
            f"The logit of each animal's {fit.structure.quantity(rate).words} had a normal random "
            "effect, which it kept for life, and which was integrated out numerically."
        )
    if traits := [own.name for own in effects.predictors(fit) if own.rate == "w"]:
        yield f"An animal's class depended on {joined(traits, None)} through a multinomial logit."
    if individuals.switches(fit):
        yield (
            f"From one {step_of(fit)} to the next an animal could change class, by drawing it "
            "afresh from the class weights at a constant rate. The size of a class is the number "
            "of animals that entered in it."
        )


def terms(fit: Fit) -> Iterator[str]:
    """What each axis of states assumes, and then the traits and the reference levels."""
    for axis in fit.process.axes:
        if not axis.built_in:
            yield (
                f"The behaviour {axis.name!r} had the states "
                f"{joined(map(repr, axis.states), None)}."
            )
        for said in filter(
            None, [axis.assumes, "" if fit.structure.conditional else axis.assumes_of_entry]
        ):
            yield said.replace("{step}", step_of(fit))
    effort = fit.data.state_effort
    if states.sites(fit) and effort is not None:
        yield "Detection was 0 at a site that was not surveyed" + (
            ", and elsewhere its hazard was in proportion to effort."
            if np.ptp(effort[effort > 0])
            else "."
        )
    elif len(fit.data.state_names or ()) > 1 and not states.sites(fit):
        yield "The sites or states were pooled."
    yield from _individuals(fit)
    yield from _traits(fit)
    labelled = (p for p in effects.predictors(fit) if p.labels and p.kind != "response")
    if references := dict.fromkeys(f"{p.labels[0]} for {p.name}" for p in labelled):
        yield f"The reference level was {joined(references, None)}."
