"""The quantities of the user's own behaviours."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pledgermix.diagnostics.printing import capitalised
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.quantity import Quantity
from pledgermix.report.numbers import chance, plain
from pledgermix.report.parts import Finding, Part, Table
from pledgermix.report.phrases import was

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Behaviour"


def _said(report: "Report", own: Quantity) -> str:
    fit, style = report.fit, chance if own.link == "logit" else plain
    G, words = len(fit.class_names) if "latent_class" in own.dims else 1, own.words or own.name
    rows = median_and_hdi(fit.draws(own.name), report.prob).reshape(G, -1, 3)
    rows = np.broadcast_to(rows, (len(fit.class_names), *rows.shape[1:]))
    return f"{capitalised(words)} {was(report, rows, style, f' {own.unit}'.rstrip())}."


def parts(report: "Report") -> Iterator[Part]:
    """Each behaviour in words, and all their quantities in a table."""
    fit, names = report.fit, list[str]()
    for axis in (axis for axis in fit.process.axes if axis.variables and not axis.built_in):
        said = (_said(report, fit.structure.quantity(name)) for name in axis.variables)
        yield Finding(capitalised(axis.name), " ".join(said))
        names += axis.variables
    if names:
        yield Table("behaviours", fit.summary(names, prob=report.prob)[COLUMNS], "The quantities")
