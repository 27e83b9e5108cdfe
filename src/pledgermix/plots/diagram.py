"""A model as a picture: its classes and states, with the parameters on the arrows."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from pledgermix.plots import canvas, style
from pledgermix.plots.outline import ClassRow, StateRow, class_rows, key_to, state_rows

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.model import Model

#: All lengths are in inches. The names of the rows stand left of the margin.
_WIDTH, _MARGIN, _BOX, _LINE = 6.2, 1.15, 0.42, 0.16
#: How far an arrow bows out: at least, and for each state that it passes.
_BOW, _FURTHER = 0.12, 0.24


def _text(ax: Axes, x: float, y: float, text: str, **look: Any) -> None:
    usual: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, "color": style.INK}
    ax.text(x, y, text, **usual | look | style.LITERAL)


def _box(ax: Axes, x: float, y: float, width: float, text: str, color: str, size: int = 9) -> None:
    corner, shape = (x - width / 2, y - _BOX / 2), "round,pad=0,rounding_size=0.08"
    ax.add_patch(FancyBboxPatch(corner, width, _BOX, shape, fc="white", ec=color, lw=1.5))
    _text(ax, x, y, text, fontsize=size)


def _arrow(ax: Axes, start: Any, stop: Any, bend: float = 0, heads: str = "-|>") -> None:
    look: dict[str, Any] = {"shrinkA": 0, "shrinkB": 0, "mutation_scale": 10, "color": style.GREY}
    curve = f"arc3,rad={bend}"
    ax.add_patch(FancyArrowPatch(start, stop, arrowstyle=heads, connectionstyle=curve, **look))


def _draw_class(ax: Axes, y: float, row: ClassRow, color: str) -> None:
    _text(ax, 0, y, style.wrapped(row.name, 15, 3), ha="left")
    _box(ax, 3.8, y, 1.5, f"present\nseen with {row.detection}", color)
    if row.before:
        _box(ax, _MARGIN + 0.4, y, 0.8, row.before, style.PALE)
        _arrow(ax, (1.95, y), (3.05, y))
        _text(ax, 2.5, y + 0.12, row.entry)
    if row.leaving:
        _box(ax, _WIDTH - 0.3, y, 0.55, "gone", style.PALE)
        _arrow(ax, (4.55, y), (5.625, y))
        _text(ax, 5.08, y + 0.12, row.leaving)


def _room(row: StateRow, direction: int) -> float:
    """The height that the arrows need above the states, or with -1 below them."""
    span = max((direction * (b - a) for a, b in row.arrows), default=0)
    return _BOX / 2 + 0.06 + (_BOW + _FURTHER * (span - 1) + 0.08 if span > 0 else 0)


def _draw_states(ax: Axes, y: float, row: StateRow) -> None:
    _text(ax, 0, y, style.wrapped(row.name, 15, 3), ha="left")
    step = (_WIDTH - _MARGIN) / len(row.states)
    places, width = _MARGIN + step * (np.arange(len(row.states)) + 0.5), min(step - 0.15, 2.1)
    for x, (name, remark) in zip(places, row.states, strict=True):
        lines = [style.wrapped(name, int(16 * width), 1 if remark else 2), remark]
        _box(ax, x, y, width, "\n".join(filter(None, lines)), style.INK, 8)
    for (a, b), label in row.arrows.items():
        side, span = np.sign(b - a), abs(b - a)
        inset, bow = side * width * (0.6 - 0.25 * span), _BOW + _FURTHER * (span - 1)
        start, stop, level = places[a] + inset, places[b] - inset, y + side * _BOX / 2
        _arrow(ax, (start, level), (stop, level), -2 * bow / abs(stop - start))
        clear = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none"} if span > 1 else None
        lift = bow + (0 if span > 1 else 0.08)
        _text(ax, (start + stop) / 2, level + side * lift, label, fontsize=8, bbox=clear)


def structure(model: "Model | Fit", *, ax: Axes | None = None) -> Axes:
    """The way of an animal of each class through the study, with the parameters on the arrows.

    Below the classes is a row for each further set of states, such as being away or at a site.
    Of more than five states, the last ones are drawn as one.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        The picture is laid out for a width of 6.3 inches.

    Examples
    --------
    >>> pmx.Model("RPT", data).plot_structure()
    """
    classes, states = class_rows(model.structure), state_rows(model.process)
    key = textwrap.wrap(key_to(model.structure, bool(states)), 104)
    switches = "switch" in model.process.variables
    step = _BOX + (0.36 if switches else 0.14)
    height = step * (len(classes) - 1) + _BOX + 0.15 + _LINE * len(key)
    height += sum(_room(row, 1) + _room(row, -1) + 0.1 for row in states)
    ax, y = canvas.single(ax, height + 0.1), height - _BOX / 2 - 0.03
    for g, (row, color) in enumerate(zip(classes, style.class_colors(len(classes)), strict=True)):
        y -= step if g else 0
        _draw_class(ax, y, row, color)
        if g and switches:
            _arrow(ax, (3.8, y + _BOX / 2), (3.8, y + step - _BOX / 2), heads="<|-|>")
            _text(ax, 3.9, y + step / 2, "switch, to any class", ha="left", fontsize=8)
    y -= _BOX / 2
    for own in states:
        ax.plot([0, _WIDTH], [y - 0.08] * 2, color=style.PALE, lw=0.8)
        y -= 0.1 + _room(own, 1)
        _draw_states(ax, y, own)
        y -= _room(own, -1)
    _text(ax, 0, y - 0.1, "\n".join(key), ha="left", va="top", fontsize=8)
    ax.set(xlim=(0, _WIDTH), ylim=(0, height), aspect="equal")
    ax.set_axis_off()
    return ax
