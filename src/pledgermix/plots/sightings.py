"""Figures of the captures themselves."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.data import CaptureData
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.style import GREY, INK, MANY

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: More rows than this cannot be told apart in print, so an even sample of them is drawn.
MAX_ROWS = 10_000
_NAMED_ROWS = 40


def _data_of(source: Any) -> CaptureData:
    data = source if isinstance(source, CaptureData) else getattr(source, "data", None)
    if not isinstance(data, CaptureData):
        raise TypeError(
            f"Expected a CaptureData or a Fit, not {type(source).__name__}. Use read_captures "
            "for a file or a DataFrame."
        )
    return data


def even_sample(rows: NDArray) -> NDArray:
    """At most MAX_ROWS of `rows`, evenly spread."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MAX_ROWS)).round().astype(int)]


def discovery(data: "CaptureData | Fit", *, ax: Axes | None = None) -> Axes:
    """The discovery curve: the number of animals identified so far, at each survey.

    The area of each dot is proportional to the number first identified then.

    Parameters
    ----------
    data : CaptureData or Fit
    ax : matplotlib Axes, optional
    """
    data = _data_of(data)
    ax = canvas.single(ax)
    curve, x = data.discovery_curve(), scales.occasions(data)
    new, total = curve["new"].to_numpy(), curve["cumulative"].to_numpy()
    ax.plot(x, total, drawstyle="steps-post", color=GREY, lw=1.1, label="identified")
    area = np.clip(1100 / np.sqrt(len(x)), 70, 190) / new.max()
    dots: style.Look = {"color": INK, "alpha": 0.6, "lw": 0, "zorder": 3, "clip_on": False}
    ax.scatter(x[new > 0], total[new > 0], s=area * new[new > 0], **dots).set_in_layout(False)
    entries = [
        (style.key(INK, ms=np.sqrt(area * n), alpha=0.6, mew=0), f"{n:,} new")
        for n in sorted({max(1, round(new.max() * share)) for share in (0.1, 0.5, 1)})
    ]
    style.legend(ax, *zip(*entries, *scales.mark_unsurveyed(ax, data), strict=True))
    scales.occasion_axis(ax, data)
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)
    ax.set_ylabel("Animals identified so far")
    return ax


def captures(data: "CaptureData | Fit", *, ax: Axes | None = None) -> Axes:
    """How many animals were seen once, twice, and so on.

    Parameters
    ----------
    data : CaptureData or Fit
    ax : matplotlib Axes, optional
    """
    animals = np.bincount(_data_of(data).captures_per_animal())[1:]
    ax = canvas.single(ax, 3.0)
    ax.bar(np.arange(1, len(animals) + 1), animals, width=0.82, color=INK, alpha=0.8, lw=0)
    ax.set(xlim=(0.3, len(animals) + 0.7), xlabel="Occasions on which seen", ylabel="Animals")
    scales.count_axis(ax.xaxis)
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)
    return ax


def histories(data: "CaptureData | Fit", *, ax: Axes | None = None) -> Axes:
    """Who was seen when: a row an animal, in order of first capture, and a mark a detection.

    Up to 40 animals are named. Of more than 10,000, an even sample is drawn.

    Parameters
    ----------
    data : CaptureData or Fit
        A fit groups and colours the animals by their most probable class.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_histories()
    """
    source, data = data, _data_of(data)
    names: tuple[str, ...] = ("seen",)
    group = np.zeros(data.n_animals, int)
    if not isinstance(source, CaptureData) and len(source.class_names) > 1:
        names, group = source.class_names, source.membership().to_numpy().argmax(axis=1)
    order = even_sample(np.lexsort((data.last, data.first, group)))
    n, x = len(order), scales.occasions(data)
    named = n <= _NAMED_ROWS
    height = max(2.6, 1.1 + 0.15 * n) if named else 5.2
    ax = canvas.single(ax, height + 0.06 * len(names))
    pitch = ax.bbox.height * 72 / ax.figure.dpi / n
    wide = float(np.clip(0.5 * style.room(ax) * np.median(np.diff(x)) / np.ptp(x), 1.6, 9))
    tall = float(np.clip(0.7 * pitch, 1.5, 6))
    corners = [(wide, tall), (-wide, tall), (-wide, -tall), (wide, -tall), (wide, tall)]
    size = max(wide, tall)

    entries, rows = [], np.arange(n)
    for g, color in enumerate(style.class_colors(len(names))):
        mine = rows[group[order] == g]
        animals, many = order[mine], n > MANY / 3
        spans = x[data.first[animals]], x[data.last[animals]]
        thin = float(np.clip(0.3 * pitch, 0.15, 0.8))
        ax.hlines(mine, *spans, color=color, lw=thin, alpha=0.35, rasterized=many)
        row, occasion = np.nonzero(data.y[animals])
        marks: style.Look = {"ls": "", "marker": corners, "ms": size, "mew": 0, "color": color}
        ax.plot(x[occasion], mine[row], label=names[g], rasterized=len(row) > MANY, **marks)
        entries.append((style.key(color, "s"), names[g]))
    if (lost := data.lost[order]).any():
        cross: style.Look = {
            "ls": "",
            "marker": "x",
            "ms": tall + 2.5,
            "mew": 0.8,
            "color": style.ALERT,
        }
        ax.plot(x[data.last[order[lost]]], rows[lost], label="lost on capture", **cross)
        entries.append((style.key(style.ALERT, "x"), "lost on capture"))
    entries += scales.mark_unsurveyed(ax, data)
    if len(entries) > 1:
        style.legend(ax, *zip(*entries, strict=True))

    scales.occasion_axis(ax, data)
    if named:
        scales.name_rows(ax, [data.ids[i] for i in order], 22)
    else:
        ax.set(yticks=[], ylim=(1.015 * n, -0.015 * n))
        some = f"{n:,} of " if n < data.n_animals else ""
        ax.set_ylabel(f"{some}{data.n_animals:,} animals, by first capture")
    return ax
