"""How well the model fits, and how much rests on its priors."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix import plots
from pledgermix.diagnostics.printing import refit_advice
from pledgermix.report.numbers import plain, rough, whole
from pledgermix.report.parts import Part, Plot, Table, Text

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Checks"


def _priors(report: "Report") -> Iterator[Part]:
    if not (result := report.sensitivity):
        return
    what = "survival" if report.fit.structure.conditional else "abundance"
    blurred = len(report.fit.class_names) > 1 and not report.has_classes
    yield Text("sentences", result.sentences)
    if len(result.draws) > 1:
        caption = "Each row is a fit of its own. Points are medians and lines are 95% intervals."
        title = f"{what.capitalize()} under other priors"
        yield Plot("refits", lambda: plots.sensitivity(result, kind="refits"), title, caption)
        yield Table("refits", result.refits, "Refits", whole if what == "abundance" else plain, 0)
    else:
        said = "This reweights the draws, which shows only the effect of small changes."
        yield Text("aside", f"{said} Run {refit_advice()} to refit under other priors.")
    if len(result.power_scaling):
        moved = result.power_scaling["sensitive"].any()
        yield Plot(
            "sensitivity",
            lambda: plots.sensitivity(result, kind="power_scaling"),
            f"How {what} moves with each prior" if moved and not blurred else None,
            "The change from a prior half as strong to one twice as strong, with two Monte Carlo "
            "errors on each side. Changes within the grey band are under 5%.",
        )
        title = "Power scaling of each prior"
        yield Table("sensitivity", result.power_scaling, title, "{:.3f}".format, 0)


def parts(report: "Report") -> Iterator[Part]:
    """The predictive checks, the sensitivity, and each parameter's convergence."""
    fit, summary = report.fit, report.summary
    if goodness := report.goodness:
        yield Text("heading", "Does the model reproduce the data?")
        yield Text("sentences", goodness.sentences)
        caption = (
            "Grey bars hold 95% of the data sets simulated from the fit, so a few dots may miss."
        )
        title = "The data against the model"
        yield Plot("goodness_of_fit", lambda: plots.goodness_of_fit(goodness), title, caption)
        caption = (
            "Each cell is a pair of animals, and darker pairs were more often seen together. "
            "Blocks that are darker in the data than in the simulation suggest groups."
        )
        company = "Who is seen with whom" if goodness.needed > 1 and not goodness.failed else None
        yield Plot("together", lambda: plots.together(goodness), company, caption)
        by_title = goodness.table.set_index("title").rename_axis("check")
        yield Table("goodness_of_fit", goodness.table)
        yield Table("goodness_of_fit", by_title, "Predictive checks", rough, 0, exported=False)
    yield Text("heading", "How much rests on the priors?")
    yield from _priors(report)
    caption = "Where a posterior looks like its grey prior, the estimate comes from the prior."
    title = "What the data added to the priors"
    if report.has_classes or len(fit.class_names) == 1:
        yield Plot("prior_posterior", lambda: plots.prior_posterior(fit), title, caption)
    yield Text("heading", "How well is each parameter determined?")
    yield Text("sentences", report.notes)
    counts = summary.index.str.match(r"N_(super$|class\[|marked\[)")
    yield Table("summary", summary, "Main parameters", fold=0, counts=counts)
