"""Say what a CaptureData holds."""

from html import escape
from typing import TYPE_CHECKING

import numpy as np

from pledgermix._wording import count, joined, listing, quote
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import ROWS_LEFT_OUT
from pledgermix.data.periods import burst_hint, has_nominal_times
from pledgermix.data.sites import changed_sites, state_facts

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData


def _span(data: "CaptureData") -> str:
    if has_nominal_times(data):
        return " to ".join(f"{time:.10g}" for time in data.period_times[[0, -1]])
    return " to ".join(time_labels(data.times[[0, -1]]))


def _range(lags: np.ndarray, data: "CaptureData") -> str:
    shortest, longest = f"{lags.min():g}", f"{lags.max():g}"
    intervals = f"all {shortest}" if shortest == longest else f"{shortest} to {longest}"
    return intervals + (" days" if data.has_dates else "")


def _periods(sizes: tuple[int, ...]) -> str:
    if len(sizes) == 1:
        return "1, so the population is closed"
    if len(set(sizes)) == 1:
        return f"{len(sizes):,}, each of {count(sizes[0], 'occasion')}"
    return f"{len(sizes):,}, of {joined(sizes, 20)} occasions"


def _occasions(data: "CaptureData", chosen: np.ndarray) -> list[str]:
    if has_nominal_times(data):
        return [f"number {t + 1}" for t in np.flatnonzero(chosen)]
    return time_labels(data.times[chosen])


def _ages(ages: np.ndarray, dated: bool) -> str:
    values, sizes = np.unique(ages, return_counts=True)
    unit = "in years" if dated else "in the unit of the times"
    if len(values) > 6:
        return (
            f"{values[0]:.3g} to {values[-1]:.3g}, with a median of {np.median(ages):.3g}, {unit}"
        )
    each = (f"{age:.3g} ({count(int(n), 'animal')})" for age, n in zip(values, sizes, strict=True))
    return f"{joined(each)}, {unit}"


def _notes(data: "CaptureData") -> list[str]:
    return [*data.notes, *filter(None, [burst_hint(data), changed_sites(data)])]


def facts_of(data: "CaptureData") -> dict[str, str]:
    once = int((data.first == data.last).sum())
    facts = {"Layout": data._origin} if data._origin else {}
    facts["Animals"] = f"{data.n_animals:,} ({once:,} seen only once)"
    facts["Occasions"] = f"{data.n_occasions:,}"
    if data.periods is not None:
        facts["Periods"] = _periods(data.periods)
    facts["Dates" if data.has_dates else "Times"] = _span(data)
    if data.n_periods > 1:
        between = " between periods" if data.periods else ""
        facts["Intervals"] = _range(data.period_lags("day"), data) + between
    facts["Detections"] = f"{data.n_detections:,}"
    facts["Losses on capture"] = f"{data.lost.sum():,}"
    nobody = data.surveyed & ~data.y.view(bool).any(axis=0)
    for name, chosen in (("Not surveyed", ~data.surveyed), ("Nobody seen", nobody)):
        if chosen.any():
            labels = listing(_occasions(data, chosen)).replace("'", "")
            facts[name] = f"{count(int(chosen.sum()), 'occasion')}: {labels}"
    if data.known_class is not None:
        unknown, *sizes = np.bincount(data.class_index + 1)
        names = data.class_names or [f"class {g + 1}" for g in range(len(sizes))]
        known = ", ".join(f"{name}: {n:,}" for name, n in zip(names, sizes, strict=False))
        facts["Known classes"] = f"{known}, unknown: {unknown:,}"
    if data.ages is not None:
        facts["Ages at marking"] = _ages(data.ages, data.has_dates)
    facts |= state_facts(data)
    for name, table in (("Traits", data._traits), ("Covariates", data._covariates)):
        if table is not None:
            facts[name] = listing(table.columns, 12)
    if (rows := account_of(data).get(ROWS_LEFT_OUT, "none")) != "none":
        facts[ROWS_LEFT_OUT] = rows
    return facts


def account_of(data: "CaptureData") -> dict[str, str]:
    """What became of the file's columns and rows."""
    return dict(data._account)


def with_account(data: "CaptureData", account: dict[str, str]) -> "CaptureData":
    """Data that were just restored, with the account that they had."""
    return data._with(_account=tuple(account.items()))


def _most_seen(data: "CaptureData") -> str:
    """A remark or a placeholder that was taken for an animal usually heads this list."""
    seen = np.count_nonzero(data.y, axis=1)
    top = np.argsort(-seen, kind="stable")[:5]
    animals = ", ".join(f"{quote(data.ids[i])} ({seen[i]:,})" for i in top)
    return f"{animals}; the median is {np.median(seen):g}"


def _all_facts(data: "CaptureData") -> dict[str, str]:
    """The facts, after an account of how the file was read."""
    facts = {"Layout": data._origin} if data._origin else {}
    return facts | account_of(data) | facts_of(data) | {"Most seen": _most_seen(data)}


def line(data: "CaptureData") -> str:
    """One line, for `repr`."""
    periods = f" in {count(data.n_periods, 'period')}" if data.periods else ""
    occasions = f"{count(data.n_occasions, 'occasion')}{periods} ({_span(data)})"
    parts = [count(data.n_animals, "animal"), occasions, count(data.n_detections, "detection")]
    if data.state_names is not None:
        parts.append(count(len(data.state_names), "state"))
    if data.lost.any():
        parts.append(f"{data.lost.sum():,} lost on capture")
    if not data.surveyed.all():
        parts.append(f"{count(int((~data.surveyed).sum()), 'occasion')} not surveyed")
    origin = f"; read as {data._origin}" if data._origin else ""
    n_notes = len(_notes(data))
    notes = f"; {count(n_notes, 'note')} in describe()" if n_notes else ""
    return f"<CaptureData: {', '.join(parts)}{origin}{notes}>"


def text(data: "CaptureData") -> str:
    """Plain text, for a terminal."""
    lines = [f"{name + ':':<18} {value}" for name, value in _all_facts(data).items()]
    if notes := _notes(data):
        lines += ["Notes:", *(f"  - {note}" for note in notes)]
    return "\n".join("".join(c if c.isprintable() else " " for c in row) for row in lines)


def page(data: "CaptureData") -> str:
    """HTML, for a notebook."""
    facts = [*_all_facts(data).items(), *(("Note", note) for note in _notes(data))]
    left = 'style="text-align:left;vertical-align:top"'
    rows = "".join(
        f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in facts
    )
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<table class="{classes}"><caption>CaptureData</caption>{rows}</table>'
