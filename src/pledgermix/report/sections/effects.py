"""What covariates, traits, trends and a first capture do to the rates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pledgermix import plots
from pledgermix.diagnostics.printing import the_class
from pledgermix.estimates import effects, rates, states
from pledgermix.estimates.effects import Predictor
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.notation.effect import as_factor
from pledgermix.report.numbers import estimate, plain
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Effects"
_TOPICS = {
    "response": "Response to capture",
    "trait": "Traits",
    "covariate": "Covariates",
    "trend": "Trends in the rates",
}


def _multiplied(fit: "Fit", own: Predictor) -> str:
    if own.rate == "move":
        return f"the {'rate' if 'move_rate' in fit.idata['posterior'] else 'odds'} of each move"
    if own.rate == "rho":
        arrival = "recruitment" if "lambda" in fit.idata["posterior"] else "the rate of arrival"
        return arrival if effects.is_relative(fit, own) else "the odds of arriving after the start"
    if own.rate == "phi":
        uneven = not np.allclose(rates.lags_in(fit, None), 1)
        by_mean = uneven and fit.structure.survival_per == "mean_interval"
        return "the odds of survival" + (" over an average interval" if by_mean else "")
    return "the odds of detection" if own.rate == "p" else "the odds of being away"


def _step(own: Predictor) -> float:
    """A round step of about the values' spread, which gives a readable ratio."""
    step = 10.0 ** np.round(np.log10(own.values.std()))
    return max(step, 1) if (own.values % 1 == 0).all() else step


def _causes(fit: "Fit", own: Predictor) -> tuple[list[str], float]:
    """The subject of each coefficient's sentence, and the step that it speaks of."""
    if own.kind == "response" and (axis := states.response(fit)):
        return [axis.cause], 1
    if own.labels:
        reference, *others = own.labels
        return [f"Against {own.name} {reference}, {own.name} {label}" for label in others], 1
    step = _step(own)
    if own.kind != "trend":
        return [f"A rise of {step:,.10g} in {own.name}"], step
    if step == 1:
        return [f"Each {rates.unit_of(fit)}"], step
    return ["Over the whole study, the trend"], float(np.ptp(own.values))


def _sentences(report: "Report", own: Predictor, what: str = "") -> Iterator[str]:
    if own.classes:
        for name, part in own.by_class().items():
            odds = f"the odds of {the_class(name)} against {the_class(report.fit.class_names[0])}"
            yield from _sentences(report, part, odds)
        return
    causes, step = _causes(report.fit, own)
    for cause, row in zip(causes, median_and_hdi(own.draws, report.prob), strict=True):
        verdict = ", so the direction is uncertain"
        if not row[1] < 0 < row[2]:
            habit = "trap-happy" if row[0] > 0 else "trap-shy"
            verdict = f", as if animals become {habit}" if own.kind == "response" else ""
        ratio = estimate(np.exp(row * step), plain)
        yield f"{cause} multiplies {what or _multiplied(report.fit, own)} by {ratio}{verdict}."


def parts(report: "Report") -> Iterator[Part]:
    """Each coefficient in words, in a figure and in a table."""
    fit, prob = report.fit, report.prob
    found, terms = effects.predictors(fit), fit.spec.effects.items() if fit.spec else ()
    if not (found or effects.contrasts(fit)):
        return
    crossed = {(rate, factor) for rate, own in terms for some in own.crossed for factor in some}
    whom = states.reference(fit, "phi") or states.reference(fit, "p")
    for kind, topic in _TOPICS.items():
        some = [own for own in found if own.kind == kind]
        if said := [line for own in some for line in _sentences(report, own)]:
            if any(
                (own.rate, x) in crossed for own in some for x in (own.name, as_factor(own.name))
            ):
                said.append(
                    "An effect that is in an interaction differs by group, as the rates above show."
                    + (f" These hold {whom}." if whom else "")
                )
            yield Finding(topic, " ".join(said))
    caption = (
        f"Each rate against one thing that it depends on, with all else at its average. Points "
        f"and curves are medians, with {report.level} intervals."
    )
    if found:
        yield Plot("effects", lambda: plots.effects(fit, prob=prob), "Each effect", caption)
    yield Table("effects", fit.effects(prob), "The coefficients")
