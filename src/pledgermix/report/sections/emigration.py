"""Animals that are away for a whole period, and come back."""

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
_MEANINGS = {"gamma": "γ″, away after being on site", "gamma_stay": "γ′, away after being away"}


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
    table, marks = rates.emigration(fit, prob), report.marks
    if "interval" not in table.index.names:
        marks = f"Lines are medians and bands are {report.level} intervals."
    caption = f"The chance of being away for the next {step_of(fit)}. {marks}"
    yield Plot("emigration", lambda: plots.emigration(fit, prob=prob), "Being away", caption)
    yield Table("emigration", table)
    shown = table.rename(index=_MEANINGS, level="parameter")
    yield Table("emigration", shown, "The chance of being away", chance, exported=False)
