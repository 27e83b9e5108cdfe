"""The estimates in plain words. Each sentence is said only of models for which it is true."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pledgermix._wording import count, joined
from pledgermix.data.labels import time_labels
from pledgermix.fit.summaries import COLUMNS, median_and_hdi
from pledgermix.plots.rates import unit_of
from pledgermix.report.numbers import chance, duration, estimate, percent, plain, rough, whole

if TYPE_CHECKING:
    from pledgermix.report.contents import Report

_SURE = 0.9
_LISTED_PERIODS = 5
#: For each coefficient: the role and the built-in block that make it, and what it multiplies.
_EFFECTS = {
    "beta_p": ("detection", "Detection(", "the odds of detection"),
    "beta_phi": ("survival", "Survival(", "the odds of survival"),
    "beta_rho": ("recruitment", "Recruitment(", "the rate of arrival"),
}


class Finding(NamedTuple):
    """A paragraph, and what it is about."""

    topic: str
    text: str


def _by_class(report: "Report", texts: list[str]) -> str:
    """``x for a and b; y for c``, where classes that read alike are named together."""
    names, alike = report.fit.class_names, dict[str, list[str]]()
    for name, text in zip(names, texts, strict=True):
        alike.setdefault(text, []).append(name)
    if len(alike) == 1:
        return texts[0] + " in every class" * (len(names) > 1)
    return "; ".join(f"{text} for {joined(group, None)}" for text, group in alike.items())


def _is_built_in(report: "Report", role: str, start: str) -> bool:
    return dict(report.fit.structure.blocks).get(role, "").startswith(start)


def _abundance(report: "Report") -> Iterator[str]:
    data, row = report.fit.data, report.tables["abundance"].iloc[0]
    first, last = time_labels(data.times[[0, -1]])
    middle, lower, upper = map(whole, row[COLUMNS])
    yield (
        f"An estimated {middle} {'marked ' * (report.marked is not None)}animals "
        f"({report.level} interval {lower} to {upper}) were present on at least one of the "
        f"{data.n_occasions:,} occasions from {first} to {last}, and {data.n_animals:,} of them "
        "were seen. This counts all that came and went, not those present at one time."
    )
    table = report.tables["abundance_by_period"][COLUMNS]
    labels, period = time_labels(table.index), report.period
    if 1 < len(table) <= _LISTED_PERIODS:
        rows = zip(labels, table.to_numpy(), strict=True)
        yield f"By {period}: {'; '.join(f'{k}, {estimate(v, whole)}' for k, v in rows)}."
    elif len(table) > 1:
        ends = table["median"].argmin(), table["median"].argmax()
        low, high = (f"{estimate(table.iloc[k], whole)} for {period} {labels[k]}" for k in ends)
        yield f"The fewest present were {low}, and the most {high}."
    if report.marked is None:
        yield "If some animals cannot be identified, they are not in these numbers."


def _population(report: "Report") -> Iterator[str]:
    if report.marked is not None:
        row = report.tables["abundance"].iloc[0][[f"population_{name}" for name in COLUMNS]]
        yield (
            f"Given {report.marked_share}, the whole population was {estimate(row, whole)}. "
            "This assumes that unmarked animals come and go as marked ones do."
        )


def _classes(report: "Report") -> Iterator[str]:
    fit, G = report.fit, len(report.fit.class_names)
    if G == 1:
        return
    sizes = zip(fit.class_names, median_and_hdi(fit.draws("N_class"), report.prob), strict=True)
    parts = "; ".join(f"{name}, {estimate(row, whole)}" for name, row in sizes)
    yield f"The {'marked ' * (report.marked is not None)}animals fall into {G} classes: {parts}."
    inferred = fit.data.class_index < 0
    if not inferred.any():
        yield "The class of every animal seen was given in the data."
        return
    sure = int((fit.membership().to_numpy()[inferred].max(axis=1) >= _SURE).sum())
    whom = count(int(inferred.sum()), "animal")
    yield (
        f"Of the {whom} seen{' whose class was not given' * (not inferred.all())}, {sure:,} can "
        f"be placed in a class with a probability of {_SURE} or more."
    )
    if inferred.all():
        yield "The classes are inferred from the captures, and need not be biological groups."
    else:
        yield "This assumes that an animal's chance of being labelled does not depend on its class."


def _stays(report: "Report") -> list[str]:
    fit = report.fit
    stays = fit.stay("day" if fit.data.has_dates else None, prob=report.prob)[COLUMNS].to_numpy()
    lags = fit.data.lags("day")
    texts = []
    for row in stays:
        if row[0] > lags.sum():
            texts.append("probably " * bool(row[1] < lags.sum()) + "longer than the study")
        elif fit.data.has_dates:
            texts.append(duration(row))
        else:
            texts.append(estimate(row, rough, f" {unit_of(fit)}s"))
    return texts


def _survival(report: "Report") -> Iterator[str]:
    if "survival" not in report.tables:
        return
    fit = report.fit
    rows = report.tables["survival"][COLUMNS].to_numpy().reshape(len(fit.class_names), -1, 3)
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


_TOPICS: dict[str, Callable[["Report"], Iterator[str]]] = {
    "Abundance": _abundance,
    "Whole population": _population,
    "Classes": _classes,
    "Survival": _survival,
    "Detection": _detection,
    "Covariates": _covariates,
}


def findings(report: "Report") -> list[Finding]:
    """A paragraph on each topic that the model speaks of."""
    paragraphs = (Finding(topic, " ".join(say(report))) for topic, say in _TOPICS.items())
    return [paragraph for paragraph in paragraphs if paragraph.text]
