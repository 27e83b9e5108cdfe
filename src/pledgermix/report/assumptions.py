"""What the methods must say of the design, and of each term beyond the plain model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix._wording import count, joined
from pledgermix.fit import effects, rates
from pledgermix.report.phrases import step_of

if TYPE_CHECKING:
    from pledgermix.fit import Fit


def design(fit: "Fit") -> Iterator[str]:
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


def _emigration(fit: "Fit") -> Iterator[str]:
    step = step_of(fit)
    how = "at random, with a chance γ″ that did not depend on where it had been"
    if "gamma_stay" in rates.chances_away(fit):
        how = "with chance γ″ if it had been on site in the one before, and γ′ if it had been away"
    yield f"An animal was away for a whole {step} {how}."
    yield (
        f"Animals survived equally on site and away, and entered on site, so one that was away in "
        f"the first {step} counts as a later arrival. Abundance includes those that were away."
    )


def _traits(fit: "Fit") -> Iterator[str]:
    if not (cells := fit.process.cells):
        return
    names = joined(list(cells.given), None)
    if cells.conditional:
        yield (
            f"As the unseen animals were not measured, the likelihood was conditional on being "
            f"seen, and each seen animal stood for the unseen ones of the same {names}."
        )
    else:
        yield f"The shares of the population by {names} were estimated, unseen animals included."
    missing = cells.given.isna().sum()
    if lacking := [f"{name} for {count(n, 'animal')}" for name, n in missing.items() if n]:
        like = ", and to be like those of the other seen animals" * cells.conditional
        yield (
            f"Missing traits ({joined(lacking, None)}) were summed out of the likelihood, and "
            f"assumed to be missing at random given the capture history{like}."
        )


def terms(fit: "Fit") -> Iterator[str]:
    """Emigration, a response to capture, stopover, traits and the coefficients' scales."""
    own, found = rates.terms_of(fit), effects.predictors(fit)
    if own.emigration:
        yield from _emigration(fit)
    if own.response:
        lasting = "for the rest of the study"
        if own.response == "period":
            lasting = "until the end of that period"
        yield f"A first capture added a constant to the logit of detection, {lasting}."
    if own.stopover:
        yield (
            "The length of stay followed a Weibull distribution, counted from the first "
            f"{step_of(fit)} at which an animal was present. Of those present at the start, an "
            "estimated share had arrived at a steady rate before it, and the rest had just arrived."
        )
    yield from _traits(fit)
    labelled = (p for p in found if p.labels and p.kind != "response")
    if references := dict.fromkeys(f"{p.labels[0]} for {p.name}" for p in labelled):
        yield f"The reference level was {joined(references, None)}."
