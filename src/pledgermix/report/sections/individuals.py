"""How much the animals' own rates differ, and how often animals change class."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

from pledgermix.estimates import effects, individuals
from pledgermix.estimates.rates import unit_of
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.report.numbers import chance, estimate, plain
from pledgermix.report.parts import Finding, Part, Table
from pledgermix.report.phrases import by_class

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Differences among animals"
_TOPICS = {"p": "Differences in detection", "phi": "Differences in survival"}


def _by_class(report: "Report", draws: NDArray) -> str:
    rows = median_and_hdi(draws, report.prob)
    return by_class(report, [estimate(row, chance) for row in rows])


def _spread(report: "Report", rate: str) -> Iterator[str]:
    fit, sd = report.fit, report.fit.draws(f"{rate}_sd")
    what = "being seen on a survey" if rate == "p" else f"staying for one {unit_of(fit)}"
    yield (
        f"Each animal had its own chance of {what}, whose logit had a standard deviation of "
        f"{estimate(median_and_hdi(sd, report.prob)[0], plain)}."
    )
    if report.has_classes or len(fit.class_names) == 1:
        shifts = sd[:, None, None] * norm.ppf([0.1, 0.9])
        low, high = np.moveaxis(effects.shifted(fit, rate, shifts), -1, 0)
        yield f"For a tenth of the animals the chance was below {_by_class(report, low)}."
        yield f"For another tenth it was above {_by_class(report, high)}."
    if rate == "p":
        yield "The number of animals that are hardly ever seen rests on that logit being normal."
    else:
        yield "Those shares are of the animals as they entered, since the frailer leave sooner."


def _switching(report: "Report") -> Iterator[str]:
    fit, unit = report.fit, unit_of(report.fit)
    rate = estimate(median_and_hdi(fit.draws("switch"), report.prob)[0], plain)
    yield f"An animal drew its class afresh at a rate of {rate} per {unit}."
    if report.has_classes:
        changed = _by_class(report, individuals.chance_of_changing(fit, 1))
        yield f"So the chance of being in another class one {unit} later was {changed}."
    yield (
        "The sizes of the classes, and each animal's membership, go by the class in which an "
        "animal entered. Within a period, it counts in the class that it had when first present."
    )


def parts(report: "Report") -> Iterator[Part]:
    """Each spread and the rate of switching, in words and in a table."""
    fit, names = report.fit, list[str]()
    for rate in individuals.own_rates(fit):
        yield Finding(_TOPICS[rate], " ".join(_spread(report, rate)))
        names.append(f"{rate}_sd")
    if individuals.switches(fit):
        yield Finding("Changes of class", " ".join(_switching(report)))
        names.append("switch")
    if names:
        yield Table("individuals", fit.summary(names, prob=report.prob)[COLUMNS])
