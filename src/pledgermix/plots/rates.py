"""Detection, recruitment and survival over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix._wording import yes_or_no
from pledgermix.fit.summaries import COLUMNS, median_and_hdi
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels

if TYPE_CHECKING:
    from pledgermix.fit import Fit


def unit_of(fit: "Fit") -> str:
    """What survival is given over, in words."""
    return "year" if scales.are_years(fit.data.times) else fit.structure.time_unit


def _summarised(draws: NDArray, prob: float) -> NDArray:
    """From draws × G × K to G × K × (median, lower, upper)."""
    return median_and_hdi(draws, prob).reshape(*draws.shape[1:], 3)


def _band(ax: Axes, ends: NDArray, row: NDArray, color: str, label: str) -> None:
    """One estimate that holds from end to end, which must not look like many."""
    ax.fill_between(ends, row[1], row[2], color=color, alpha=0.25, lw=0, gid=label)
    ax.plot(ends, [row[0]] * 2, color=color, lw=1.8, label=label, clip_on=False, zorder=3)


def _over_time(
    fit: "Fit",
    x: NDArray,
    rows: NDArray,
    ylabel: str,
    ax: Panels,
    *,
    counts: bool = False,
    entry: bool = False,
) -> NDArray[Any]:
    """A panel for each class, or all classes on one Axes if that is what the caller gave.

    Panels of `entry` each have their own scale, as classes arrive at very different rates.
    """
    names, G = fit.class_names, len(fit.class_names)
    together = isinstance(ax, Axes) and G > 1
    # Classes that share their values share a panel, unless the caller gave one for each.
    own = np.arange(G)
    if not entry and (ax is None or together):
        own = np.array(
            [
                next(k for k in range(G) if np.array_equal(rows[k], row, equal_nan=True))
                for row in rows
            ]
        )
    drawn, place = np.unique(own, return_inverse=True)
    names = tuple(", ".join(n for n, k in zip(names, own, strict=True) if k == g) for g in range(G))
    columns, height = (1, 1.45) if len(drawn) <= 5 else (2, 1.3)
    axes = canvas.panels(
        ax, 1 if together else len(drawn), columns=columns, height=height, sharey=not entry
    )
    colors, markers = style.class_colors(G), style.class_markers(G)
    step = together * 0.6 / G * np.diff(scales.positions(fit.data.times)).min()
    for g, name in ((g, names[g]) for g in drawn):
        panel, at = axes[0 if together else place[g]], x + step * (g - (G - 1) / 2)
        if not entry and np.allclose(rows[g], rows[g, 0], rtol=1e-9, atol=0):
            _band(panel, scales.positions(fit.data.times[[0, -1]]), rows[g, 0], colors[g], name)
        else:
            style.intervals(panel, at, rows[g], color=colors[g], marker=markers[g], label=name)
        if G > 1 and not together:
            style.title(panel, name)
    if together:
        style.legend(
            axes[0], [style.key(colors[g], markers[g]) for g in drawn], [names[g] for g in drawn]
        )
    for g, panel in enumerate(axes):
        top = 1.06 * (rows[g] if entry and not together else rows).max() or 1
        scales.time_axis(panel, fit.data.times)
        panel.set_ylim(0, top if counts else min(top, 1))
        panel.grid(axis="y", color=style.PALE, lw=0.6)
        if counts:
            scales.count_axis(panel.yaxis)
    canvas.label_panels(axes, ylabel, own=ax is None)
    return axes if together else axes[place]


def detection(fit: "Fit", *, prob: float = 0.95, ax: Panels = None) -> NDArray[Any]:
    """The chance that an animal which is present is seen, at each survey, by class.

    It includes the factor 1 - δ of a class that is sometimes away. Classes with the same
    detection share a panel, which then comes back once for each of them.

    Parameters
    ----------
    fit : Fit
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.
    """
    surveyed = fit.data.surveyed
    rows = _summarised(fit.draws("p")[..., surveyed], prob)
    x = scales.positions(fit.data.times)[surveyed]
    return _over_time(fit, x, rows, "Detection probability", ax)


def recruitment(
    fit: "Fit",
    *,
    counts: bool = False,
    first: bool = False,
    prob: float = 0.95,
    ax: Panels = None,
) -> NDArray[Any]:
    """Recruitment at each occasion, by class. Each panel has its own scale.

    Parameters
    ----------
    fit : Fit
    counts : bool
        Draw the number of animals that arrive in place of ρ, whose scale depends on M.
    first : bool
        Include the first occasion, at which all the animals already there count as entering.
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.
    """
    shown, counts = slice(0 if yes_or_no("first", first) else 1, None), yes_or_no("counts", counts)
    rows = _summarised(fit.draws("entries" if counts else "rho")[..., shown], prob)
    x = scales.positions(fit.data.times)[shown]
    label = "Animals arriving" if counts else "Recruitment probability"
    return _over_time(fit, x, rows, label, ax, counts=counts, entry=True)


def survival(
    fit: "Fit", unit: str | None = None, *, prob: float = 0.95, ax: Panels = None
) -> NDArray[Any]:
    """Apparent survival by class, at the middle of each interval between occasions.

    Parameters
    ----------
    fit : Fit
    unit : {"day", "week", "month", "year"}, optional
        What survival is given over. By default the model's time unit.
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.
    """
    x, G = scales.positions(fit.data.times), len(fit.class_names)
    rows = fit.survival(unit, prob=prob)[COLUMNS].to_numpy().reshape(G, -1, 3)
    rows = np.broadcast_to(rows, (G, len(x) - 1, 3))
    label = f"Apparent survival per {unit or unit_of(fit)}"
    return _over_time(fit, (x[:-1] + x[1:]) / 2, rows, label, ax)
