"""Which animals belong to which class."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from numpy.typing import NDArray

from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels
from pledgermix.plots.sightings import even_sample
from pledgermix.plots.style import GREY, INK, LITERAL, MANY, PALE

#: Where an animal that is surely of class 1, 2 or 3 lies.
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
_NAMED = 30


def _counted(names: tuple[str, ...], best: NDArray) -> list[str]:
    counts = np.bincount(best, minlength=len(names))
    return [f"{style.short(name, 44)} ({n:,})" for name, n in zip(names, counts, strict=True)]


def _triangle(ax: Axes, names: tuple[str, ...]) -> None:
    """The frame. Each side is the scale of the class at the corner that it runs towards."""
    centre, levels = _CORNERS.mean(axis=0), (0.2, 0.4, 0.6, 0.8)
    ax.fill(*_CORNERS.T, fill=False, color=INK, lw=0.8, gid="frame")
    for g, name in enumerate(names):
        own, before, other = _CORNERS[g], _CORNERS[g - 1], _CORNERS[g - 2]
        outward = (before - other) / np.linalg.norm(before - other)
        for level in levels:
            start, end = (level * own + (1 - level) * corner for corner in (before, other))
            ax.plot(*np.transpose([start, end]), color=PALE, lw=0.6, zorder=0)
            ax.plot(*np.transpose([start, start + 0.02 * outward]), color=INK, lw=0.6)
            x, y = start + 0.058 * outward
            ax.text(x, y, f"{level:g}", ha="center", va="center", size="small", color=INK)
        middle = (own + before) / 2
        normal = (middle - centre) / np.linalg.norm(middle - centre)
        x, y = middle + 0.145 * normal
        text, angle = f"Probability of {style.short(name, 24)}", (60, 0, -60)[g]
        ax.text(
            x, y, text, rotation=angle, rotation_mode="anchor", ha="center", va="center", **LITERAL
        )
        # Beyond these lines, the class is the most probable.
        ax.plot(*np.transpose([centre, middle]), color=GREY, lw=0.7, ls=":", zorder=1)
    ax.set(xlim=(-0.1, 1.1), ylim=(-0.17, 0.91), aspect="equal")
    ax.set_axis_off()


def _ternary(ax: Axes, probability: NDArray, names: tuple[str, ...]) -> None:
    _triangle(ax, names)
    best, points = probability.argmax(axis=1), probability @ _CORNERS
    handles, most = [], np.unique(points.round(9), axis=0, return_counts=True)[1].max()
    looks = zip(names, style.class_colors(3), style.class_markers(3), strict=True)
    for g, (name, color, marker) in enumerate(looks):
        mine, alike = np.unique(points[best == g].round(9), axis=0, return_counts=True)
        kept = even_sample(np.arange(len(mine)))
        mine, alike = mine[kept], alike[kept]
        area = np.maximum(min(22, 600 / most) * alike, 6)
        look: style.Look = {
            "s": area,
            "marker": marker,
            "color": color,
            "alpha": 0.7,
            "lw": 0,
            "zorder": 3,
        }
        ax.scatter(*mine.T, label=name, rasterized=len(mine) > MANY, **look)
        handles.append(style.key(color, marker))
    style.legend(ax, handles, _counted(names, best))


def _bars(ax: Axes, probability: NDArray, names: tuple[str, ...], ids: tuple[str, ...]) -> None:
    D, G = probability.shape
    best = probability.argmax(axis=1)
    order = even_sample(np.lexsort((probability @ np.arange(G), best)))
    tops = np.column_stack([np.zeros(len(order)), probability[order].cumsum(axis=1)])
    edges, colors = np.linspace(0, D, len(order) + 1), style.class_colors(G)
    for g, name in enumerate(names):
        look = {"color": colors[g], "lw": 0, "label": name, "rasterized": D > MANY}
        ax.stairs(tops[:, g + 1], edges, baseline=tops[:, g], fill=True, **look)
    if D <= _NAMED:
        ax.vlines(edges[1:-1], 0, 1, color="white", lw=1)
        scales.name_columns(ax, [ids[i] for i in order], edges[:-1] + 0.5)
    else:
        ax.vlines(edges[1:-1][np.diff(best[order]) > 0], 0, 1, color="white", lw=1)
        scales.count_axis(ax.xaxis)
    ax.set(xlim=(0, D), ylim=(0, 1), ylabel="Probability of membership")
    ax.set_xlabel("Animals, grouped by most probable class")
    style.legend(ax, [Patch(color=color) for color in colors], _counted(names, best))


def membership(
    fit: Fit, *, kind: Literal["ternary", "bars"] | None = None, ax: Axes | None = None
) -> Axes:
    """Each seen animal's probability of being in each class.

    The legend counts the animals for which each class is the most probable. In the
    triangle, a point's area is the number of animals that share it.

    Parameters
    ----------
    kind : {"ternary", "bars"}, optional
        A point in a triangle, or a stacked bar, for each animal. By default three classes get
        the triangle, and any other number bars.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_membership()
    """
    probability, names = fit.membership().to_numpy(), fit.class_names
    if kind not in (None, "ternary", "bars"):
        raise ValueError(f"kind is 'ternary' or 'bars', not {kind!r}.")
    if kind == "ternary" and len(names) != 3:
        raise ValueError(f"A ternary diagram needs 3 classes, not {len(names)}. Use kind='bars'.")
    if len(names) == 3 and kind != "bars":
        ax = canvas.single(ax, 4.8)
        _ternary(ax, probability, names)
    else:
        ax = canvas.single(ax, 3.3 + 0.06 * len(names) + 0.7 * (len(probability) <= _NAMED))
        _bars(ax, probability, names, fit.data.ids)
    return ax


def cumulative_captures(fit: Fit, *, ax: Panels = None) -> NDArray[Any]:
    """Each animal's running total of captures, in the panel of its most probable class.

    A line runs from an animal's first capture to a dot at its last. The less certain
    the class, the fainter the line.

    Parameters
    ----------
    ax : sequence of matplotlib Axes, optional
        One for each class.

    Examples
    --------
    >>> fit.plot_cumulative_captures()
    """
    data, names = fit.data, fit.class_names
    probability, x = fit.membership().to_numpy(), scales.occasions(data)
    best, G = probability.argmax(axis=1), len(names)
    axes = canvas.panels(ax, G, columns=1 if G <= 3 else 2, height=1.5, sharey=True)
    for g, (panel, color) in enumerate(zip(axes, style.class_colors(G), strict=True)):
        animals = even_sample(np.flatnonzero(best == g))
        paths = []
        for history in data.y[animals]:
            when = x[history > 0]
            totals = np.arange(2 * len(when)) // 2 + np.tile([0, 1], len(when))
            paths.append(np.column_stack([when.repeat(2), totals]))
        colors = [to_rgba(color, 0.2 + 0.55 * sure**2) for sure in probability[animals, g]]
        if paths:
            many = len(paths) > MANY / 3
            panel.add_collection(LineCollection(paths, colors=colors, lw=0.8, rasterized=many))
            ends = np.array([path[-1] for path in paths])
            panel.scatter(*ends.T, s=8, color=color, alpha=0.8, lw=0, zorder=3, rasterized=many)
        scales.occasion_axis(panel, data)
        scales.count_axis(panel.yaxis)
        panel.set_ylim(0, 1.05 * data.captures_per_animal().max())
        style.title(panel, _counted(names, best)[g])
    canvas.label_panels(axes, "Captures so far", own=ax is None)
    return axes
