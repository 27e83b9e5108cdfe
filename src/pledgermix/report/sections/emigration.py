"""Animals that are away for a whole period, and come back."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from pledgermix import plots
from pledgermix.estimates import rates
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.report.numbers import chance
from pledgermix.report.parts import Finding, Part, Plot, Table
from pledgermix.report.phrases import average_animal, step_of, was

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Temporary emigration"


def _said(report: "Report", draws: NDArray) -> str:
    return was(report, median_and_hdi(draws, report.prob).reshape(*draws.shape[1:], 3))


def _sentences(report: "Report") -> Iterator[str]:
    fit = report.fit
    chances, step = rates.chances_away(fit), step_of(fit)
    yield (
        f"The chance that an animal on site in one {step} is away for the whole of the next (γ″) "
        f"{_said(report, chances['gamma'])}."
    )
    yield from average_animal(fit, "gamma")
    if "gamma_stay" in chances:
        stays = _said(report, chances["gamma_stay"])
        yield f"The chance that one which is away stays away (γ′) {stays}."
        gap = (chances["gamma_stay"] - chances["gamma"]).mean(axis=(1, 2))
        _, lower, upper = median_and_hdi(gap, report.prob)[0]
        if lower > 0:
            yield "So absences come in runs."
        elif upper < 0:
            yield f"So animals tend to return after one {step} away."
        else:
            yield "The two do not clearly differ, so absences may be at random."
    else:
        yield "The model takes it to be the same for one that is away already."
    yield "An animal that is away is alive and counts as present, but cannot be seen."


def parts(report: "Report") -> Iterator[Part]:
    """γ″ and γ′, if the model has them."""
    fit, prob = report.fit, report.prob
    if "goes_away" not in fit.process.variables:
        return
    yield Finding("Temporary emigration", " ".join(_sentences(report)))
    caption = f"The chance of being away for the next {step_of(fit)}. {report.marks}"
    by_group = report.rates["gamma"]
    shown = report.has_classes or "latent_class" not in by_group.index.names
    if shown:
        plot = functools.partial(plots.emigration, fit, prob=prob)
        in_time = "interval" in by_group.index.names
        yield Plot("emigration", plot, "Being away" if in_time else None, caption)
    yield Table("emigration", rates.emigration(fit, prob))
    title = f"The chance of being away in the next {step_of(fit)}"
    yield Table("rates_gamma", by_group, title if shown and len(by_group) > 1 else None, chance)
