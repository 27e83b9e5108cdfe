"""Survival, detection and arrivals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix import plots
from pledgermix._wording import joined
from pledgermix.fit.summaries import COLUMNS, median_and_hdi
from pledgermix.plots.rates import unit_of
from pledgermix.report.numbers import chance, duration, estimate, percent, plain, rough
from pledgermix.report.parts import Finding, Part, Plot, Table

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

TITLE = "Survival, detection and arrivals"
#: For each coefficient: the role and the built-in block that make it, and what it multiplies.
_EFFECTS = {
    "beta_p": ("detection", "Detection(", "the odds of detection"),
    "beta_phi": ("survival", "Survival(", "the odds of survival"),
    "beta_rho": ("recruitment", "Recruitment(", "the rate of arrival"),
}


def _by_class(report: "Report", texts: list[str]) -> str:
    """``x for a and b; y for c``, where classes that read alike are named together."""
    names, alike = report.fit.class_names, dict[str, list[str]]()
    for name, text in zip(names, texts, strict=True):
        alike.setdefault(text, []).append(name)
    if len(alike) > 1 and "similar_classes" in report.fit.diagnostics().codes:
        alike[next(reversed(alike))][-1] += " (though some classes cannot be told apart)"
    if len(alike) == 1:
        return texts[0] + " in every class" * (len(names) > 1)
    return "; ".join(f"{text} for {joined(group, None)}" for text, group in alike.items())


def _is_built_in(report: "Report", role: str, start: str) -> bool:
    return dict(report.fit.structure.blocks).get(role, "").startswith(start)


def _stays(report: "Report") -> list[str]:
    fit = report.fit
    stays = fit.stay("day" if fit.data.has_dates else None, prob=report.prob)[COLUMNS].to_numpy()
    lags = fit.data.period_lags("day")
    texts = []
    for row in stays:
        if row[0] > lags.sum():
            texts.append("probably " * bool(row[1] < lags.sum()) + "longer than the study")
        elif row[0] < np.median(lags):  # such a figure comes from the prior
            span = f"{rough(np.median(lags))} {'day' if fit.data.has_dates else unit_of(fit)}s"
            texts.append(
                "probably " * bool(row[2] > np.median(lags))
                + f"less than the usual interval between surveys ({span})"
            )
        elif fit.data.has_dates:
            texts.append(duration(row))
        else:
            texts.append(estimate(row, rough, f" {unit_of(fit)}s"))
    return texts


def _survival(report: "Report", table: pd.DataFrame) -> Iterator[str]:
    fit = report.fit
    rows = table[COLUMNS].to_numpy().reshape(len(fit.class_names), -1, 3)
    what = f"The chance of staying alive and in the area for one {unit_of(fit)}"
    if rows.shape[1] == 1:
        yield f"{what} was {_by_class(report, [estimate(row[0], chance) for row in rows])}."
    else:
        ends = [dict.fromkeys(map(chance, (r.min(), r.max()))) for r in rows[..., 0]]
        ranges = _by_class(report, [" to ".join(pair) for pair in ends])
        yield f"{what} varied over time, with medians of {ranges}."
    yield f"The mean stay that this implies is {_by_class(report, _stays(report))}."
    yield "Death and leaving for good cannot be told apart."


def _detection(report: "Report") -> Iterator[str]:
    fit = report.fit
    rows = median_and_hdi(fit.draws("p")[..., fit.data.surveyed].mean(axis=-1), report.prob)
    chances = _by_class(report, [estimate(row, chance) for row in rows])
    yield f"On an average survey, the chance of seeing an animal that was present was {chances}."
    if _is_built_in(report, "undetectability", "Undetectability("):
        away = estimate(median_and_hdi(fit.draws("delta"), report.prob)[0], percent)
        whom = (
            f"The class {fit.class_names[fit.spec.delta - 1]}"
            if fit.spec and fit.spec.delta
            else "One class"
        )
        yield (
            f"{whom} is away or out of sight on {away} of occasions. Its chance of being seen "
            "allows for that, and its animals count as present while they are away."
        )


def _covariates(report: "Report") -> Iterator[str]:
    posterior, table = report.fit.idata["posterior"], report.fit.data.covariates
    for name, (role, block, what) in _EFFECTS.items():
        if name not in posterior or table is None or not _is_built_in(report, role, block):
            continue
        terms = posterior[name].indexes[posterior[name].dims[-1]]
        rows = median_and_hdi(report.fit.draws(name), report.prob)
        numbers = dict(zip(map(str, table.columns), (v for _, v in table.items()), strict=True))
        for term, row in zip(terms, rows, strict=True):
            cause, step = f"Against the reference label, {term}", 1.0
            if term in numbers:  # a step of about the covariate's spread gives a readable ratio
                values = pd.to_numeric(numbers[term], errors="coerce").dropna().astype(float)
                step = 10.0 ** np.round(np.log10(values.std()))
                step = max(step, 1) if (values % 1 == 0).all() else step
                cause = f"A rise of {step:,.10g} in {term}"
            ratio = estimate(np.exp(row * step), plain)
            unclear = ", so the direction is uncertain" * bool(row[1] < 0 < row[2])
            yield f"{cause} multiplies {what} by {ratio}{unclear}."


def parts(report: "Report") -> Iterator[Part]:
    """Each rate in words, and as a figure if it varies."""
    fit, prob, marks = report.fit, report.prob, report.marks
    if "survival" in fit.process.roles:
        table = fit.survival(prob=prob).assign(per=unit_of(fit))
        yield Finding("Survival", " ".join(_survival(report, table)))
        if table.index.nlevels > 1:
            caption = f"The chance of staying alive and in the area, in each interval. {marks}"
            yield Plot(
                "survival", lambda: plots.survival(fit, prob=prob), "Survival over time", caption
            )
        yield Table("survival", table, "Apparent survival", chance)
        yield Table("stay", fit.stay(prob=prob).assign(unit=unit_of(fit)))
    yield Finding("Detection", " ".join(_detection(report)))
    p = fit.draws("p")[..., fit.data.surveyed]
    if not np.allclose(p, p[..., :1], rtol=1e-9, atol=0):
        caption = f"The chance of seeing an animal that is present, at each survey. {marks}"
        yield Plot(
            "detection", lambda: plots.detection(fit, prob=prob), "Detection over time", caption
        )
    if "recruitment" in fit.process.roles:
        caption = (
            f"The animals, seen or not, that arrived at each occasion after the first. {marks}"
        )
        yield Plot(
            "recruitment",
            lambda: plots.recruitment(fit, counts=True, prob=prob),
            "Arrivals over time",
            caption,
        )
    if effects := " ".join(_covariates(report)):
        yield Finding("Covariates", effects)
