"""A diagram of the moves between sites or states."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from numpy.typing import NDArray

from pledgermix.errors import SpecError
from pledgermix.estimates import chances, posterior
from pledgermix.fit import Fit
from pledgermix.plots import canvas, style
from pledgermix.plots.canvas import Panels

#: How far an arrow bows to its right, so that it clears the one that runs against it.
_BOW = 0.16
#: Among many sites, rarer moves than these get no number, and no arrow.
_NUMBERED, _DRAWN = 0.1, 0.02


def _figure(chance: float) -> str:
    return "<0.01" if 0 < chance < 0.005 else f"{chance:.2f}"


def _arrow(
    ax: Axes, ends: NDArray, radius: float, chance: float, color: str, numbered: bool
) -> None:
    along = (ends[1] - ends[0]) / np.hypot(*(ends[1] - ends[0]))
    right = np.array([along[1], -along[0]])
    start, stop = ends + radius * (0.35 * right + np.outer([1, -1], along))
    arrow = FancyArrowPatch(start, stop, arrowstyle="-|>", shrinkA=0, shrinkB=0, color=color)
    arrow.set(connectionstyle=f"arc3,rad={_BOW}", mutation_scale=11 + 14 * chance)
    arrow.set_linewidth(0.5 + 7 * chance)
    ax.add_patch(arrow)
    if numbered:
        x, y = 0.58 * start + 0.42 * stop + right * _BOW * np.hypot(*(stop - start)) / 2
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
        ax.text(x, y, _figure(chance), ha="center", va="center", fontsize="small", bbox=box)


def _diagram(ax: Axes, names: list[str], matrix: NDArray, title: str) -> None:
    n, colors = len(names), style.level_colors(len(names))
    angles = (np.pi if n == 2 else np.pi / 2) - 2 * np.pi * np.arange(n) / n
    places, radius = np.column_stack([np.cos(angles), np.sin(angles)]), min(0.34, 1.5 / n)
    for a, b in np.argwhere(matrix > (_DRAWN if n > 4 else 0)):
        if a != b:
            numbered = n <= 4 or matrix[a, b] >= _NUMBERED
            _arrow(ax, places[[a, b]], radius, matrix[a, b], colors[a], numbered)
    for name, (x, y), color, stays in zip(names, places, colors, matrix.diagonal(), strict=True):
        ax.add_patch(Circle((x, y), radius, fc="white", ec=color, lw=2, zorder=3))
        text = f"{style.wrapped(name, 12 if n < 7 else 6)}\n{_figure(stays)}"
        size = "small" if n < 7 else "x-small"
        ax.text(x, y, text, ha="center", va="center", fontsize=size, zorder=4, **style.LITERAL)
    low, high = places.min(axis=0) - radius - 0.1, places.max(axis=0) + radius + 0.1
    ax.set(xlim=(low[0], high[0]), ylim=(low[1] - 0.1, high[1] + 0.1), aspect="equal")
    ax.set_axis_off()
    style.title(ax, title)


def moves(fit: Fit, unit: str | None = None, *, ax: Panels = None) -> NDArray[Any]:
    """Each site with its chance of staying, and an arrow with the chance of each move.

    They are medians, averaged over time if they vary. Classes that move differently have a panel
    each. Among more than four sites, moves with a chance under 0.02 are left out.

    Parameters
    ----------
    unit : {"day", "week", "month", "year"}, optional
        Where the intervals are uneven, what the chances are over. By default the model's time unit.
    ax : matplotlib Axes or a sequence of them, optional
        One for each panel.

    Examples
    --------
    >>> values = dict(N=300, phi=0.8, p=0.5, move=[[0.8, 0.2], [0.3, 0.7]], states=["bay", "reef"])
    >>> two_sites, _ = pmx.simulate("[phi, p, move]", times=6, random_seed=1, **values)
    >>> pmx.Model("[phi, p, move]", two_sites).fit().plot_moves()
    """
    if "move" not in fit.idata["posterior"] or not fit.data.state_names:
        raise SpecError(
            "The model has no movement. Give the data states, and add move to its spec."
        )
    dims, medians = (
        posterior.variable(fit, "move").dims,
        np.median(chances.move_draws(fit, unit), 0),
    )
    medians = medians.mean(axis=-1) if "interval" in dims else medians
    names, n = list(fit.data.state_names), len(fit.data.state_names)
    whose = [f"{name}: " for name in fit.class_names] if "latent_class" in dims else [""]
    height = 1.9 if n == 2 else 3.6 if len(whose) == 1 and n < 5 else 5.2 / min(len(whose), 1.7)
    axes = canvas.panels(ax, len(whose), columns=2, height=height, least=2)
    for panel, name, matrix in zip(axes, whose, medians.reshape(-1, n, n), strict=True):
        over = chances.span_of_a_move(fit, unit)
        _diagram(panel, names, matrix, f"{name}{'c' if name else 'C'}hances over {over}")
    return axes
