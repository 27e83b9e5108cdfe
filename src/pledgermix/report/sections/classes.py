"""The latent classes, and who is in them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix import plots
from pledgermix._wording import count
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.report.numbers import estimate, whole
from pledgermix.report.parts import Finding, Part, Plot, Table, Text

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Classes"
_SURE = 0.9
_LABELS = "This assumes that an animal's chance of being labelled does not depend on its class."


def _classes(report: "Report") -> Iterator[str]:
    fit, G = report.fit, len(report.fit.class_names)
    counted = fit.draws("N_marked" if fit.structure.conditional else "N_class")
    sizes = zip(fit.class_names, median_and_hdi(counted, report.prob), strict=True)
    inferred = fit.data.class_index < 0
    if not report.has_classes:
        yield (
            f"The model has {G} classes, but the data cannot tell them all apart, or leave one "
            "empty. So they are not drawn, and their sizes should not be reported one by one."
        )
        if 0 < inferred.sum() < len(inferred):
            yield _LABELS
        return
    parts = "; ".join(f"{name}, {estimate(row, whole)}" for name, row in sizes)
    yield f"Over the whole study, the {report.animals} fall into {G} classes: {parts}."
    if not inferred.any():
        yield "The class of every animal seen was given in the data."
        return
    sure = int((fit.membership().to_numpy()[inferred].max(axis=1) >= _SURE).sum())
    whom = f"{count(int(inferred.sum()), 'animal')} seen"
    whom += "" if inferred.all() else " whose class was not given"
    yield f"Of the {whom}, {sure:,} can be placed in a class with a probability of {_SURE} or more."
    if inferred.all():
        yield "The classes are inferred from the captures, and need not be biological groups."
    else:
        yield _LABELS


def parts(report: "Report") -> Iterator[Part]:
    """With one class, only the file of animals."""
    fit, G = report.fit, len(report.fit.class_names)
    table = fit.membership().rename_axis(columns=None)
    table.insert(0, "most_probable_class", fit.most_probable_class(), allow_duplicates=True)
    table.insert(0, "captures", fit.data.y.sum(axis=1), allow_duplicates=True)
    if G == 1:
        yield Table("membership", table)
        return
    yield Finding("Classes", " ".join(_classes(report)))
    title = f"The {report.animals} never seen, by class" if report.has_classes else None
    unseen = (
        []
        if fit.structure.conditional
        else [Table("unseen", fit.unseen(prob=report.prob), title, whole)]
    )
    if not report.has_classes:
        yield from (*unseen, Table("membership", table))
        return
    yield Text("key", dict(zip(fit.class_names, plots.class_colors(G), strict=True)))
    if (fit.data.class_index < 0).any():
        how = "a thin bar"
        if G == 3:
            how = "a point, larger where several coincide, and surer of its class near a corner"
        caption = (
            f"Each animal seen is {how}. The legend counts animals by their most probable class."
        )
        yield Plot("membership", lambda: plots.membership(fit), "Who is in which class", caption)
    yield Plot("cumulative_captures", lambda: plots.cumulative_captures(fit))
    yield from unseen
    title = "Each animal's probability of being in each class"
    yield Table("membership", table, title, "{:.2f}".format)
