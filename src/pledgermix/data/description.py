"""Say what a CaptureData holds."""

from html import escape
from typing import TYPE_CHECKING

import numpy as np

from pledgermix._wording import count, listing, quote
from pledgermix.data.labels import time_labels

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData


def _span(data: "CaptureData") -> str:
    return " to ".join(time_labels(data.times[[0, -1]]))


def facts_of(data: "CaptureData") -> dict[str, str]:
    once = int((data.first == data.last).sum())
    lags = data.lags("day")
    shortest, longest = f"{lags.min():g}", f"{lags.max():g}"
    intervals = f"all {shortest}" if shortest == longest else f"{shortest} to {longest}"
    facts = {"Layout": data._origin} if data._origin else {}
    facts["Animals"] = f"{data.n_animals:,} ({once:,} seen only once)"
    facts["Occasions"] = f"{data.n_occasions:,}"
    facts["Dates" if data.has_dates else "Times"] = _span(data)
    facts["Intervals"] = intervals + (" days" if data.has_dates else "")
    facts["Detections"] = f"{data.n_detections:,}"
    facts["Losses on capture"] = f"{data.lost.sum():,}"
    nobody = data.surveyed & ~data.y.view(bool).any(axis=0)
    for name, chosen in (("Not surveyed", ~data.surveyed), ("Nobody seen", nobody)):
        if chosen.any():
            labels = listing(time_labels(data.times[chosen])).replace("'", "")
            facts[name] = f"{count(int(chosen.sum()), 'occasion')}: {labels}"
    if data.known_class is not None:
        unknown, *sizes = np.bincount(data.class_index + 1)
        names = data.class_names or [f"class {g + 1}" for g in range(len(sizes))]
        known = ", ".join(f"{name}: {n:,}" for name, n in zip(names, sizes, strict=False))
        facts["Known classes"] = f"{known}, unknown: {unknown:,}"
    for name, table in (("Traits", data._traits), ("Covariates", data._covariates)):
        if table is not None:
            facts[name] = listing(table.columns, 12)
    return facts


def _most_seen(data: "CaptureData") -> str:
    """A remark or a placeholder that was taken for an animal usually heads this list."""
    seen = np.count_nonzero(data.y, axis=1)
    top = np.argsort(-seen, kind="stable")[:5]
    animals = ", ".join(f"{quote(data.ids[i])} ({seen[i]:,})" for i in top)
    return f"{animals}; the median is {np.median(seen):g}"


def _all_facts(data: "CaptureData") -> dict[str, str]:
    """The facts, after an account of how the file was read."""
    facts = {"Layout": data._origin} if data._origin else {}
    return facts | dict(data._account) | facts_of(data) | {"Most seen": _most_seen(data)}


def line(data: "CaptureData") -> str:
    """One line, for `repr`."""
    parts = [
        count(data.n_animals, "animal"),
        f"{count(data.n_occasions, 'occasion')} ({_span(data)})",
        count(data.n_detections, "detection"),
    ]
    if data.lost.any():
        parts.append(f"{data.lost.sum():,} lost on capture")
    if not data.surveyed.all():
        parts.append(f"{count(int((~data.surveyed).sum()), 'occasion')} not surveyed")
    origin = f"; read as {data._origin}" if data._origin else ""
    notes = f"; {count(len(data.notes), 'note')} in describe()" if data.notes else ""
    return f"<CaptureData: {', '.join(parts)}{origin}{notes}>"


def text(data: "CaptureData") -> str:
    """Plain text, for a terminal."""
    lines = [f"{name + ':':<19}{value}" for name, value in _all_facts(data).items()]
    if data.notes:
        lines += ["Notes:", *(f"  - {note}" for note in data.notes)]
    return "\n".join("".join(c if c.isprintable() else " " for c in row) for row in lines)


def page(data: "CaptureData") -> str:
    """HTML, for a notebook."""
    facts = [*_all_facts(data).items(), *(("Note", note) for note in data.notes)]
    left = 'style="text-align:left;vertical-align:top"'
    rows = "".join(f"<tr><th {left}>{k}</th><td {left}>{escape(v)}</td></tr>" for k, v in facts)
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<table class="{classes}"><caption>CaptureData</caption>{rows}</table>'
