"""Any rate, for each group of animals that the model tells apart."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.errors import DataError
from pledgermix.estimates.chances import TIMES, group_names
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels

_MOST_ROWS, _MOST_PANELS = 60, 16


def _heading(fit: Fit, name: str, table: pd.DataFrame) -> str:
    words = {"phi": "apparent survival", "move": "chance of the move"}.get(name)
    words = words or fit.structure.quantity(name).words or name
    return (words + str(table.columns.name).removeprefix(name).partition(",")[0]).capitalize()


def _in_rows(ax: Axes, table: pd.DataFrame, names: list[str]) -> None:
    """Rows that differ in their last label alone stand together, each in that label's colour."""
    last, labels = pd.factorize(table.index.get_level_values(-1))
    colors = (
        style.level_colors(len(labels)) if table.index.nlevels > 1 else [style.INK] * len(labels)
    )
    for k, color in enumerate(colors):
        rows, look = np.flatnonzero(last == k), {"color": color, "label": str(labels[k])}
        style.intervals(ax, rows, table[COLUMNS].iloc[rows], horizontal=True, crowd=1, **look)  # type: ignore[arg-type]
    scales.name_rows(ax, names, 44)
    ax.set_xlim(0, 1)
    ax.grid(axis="x", color=style.PALE, lw=0.6)


def _over_time(ax: Axes, fit: Fit, rows: pd.DataFrame, time: str) -> None:
    data, at = fit.data, rows.index.get_level_values(time)
    if time == "year":
        x = scales.positions(at)
        scales.time_axis(ax, at)
    elif time == "occasion":
        x = scales.occasions(data)[data.times.get_indexer(at)]
        scales.occasion_axis(ax, data)
    else:
        ends, place = scales.positions(data.period_times), data.period_times.get_indexer(at)
        x = (ends[place] + ends[place + (time == "interval")]) / 2
        scales.period_time_axis(ax, data)
    style.intervals(ax, x, rows[COLUMNS], color=style.INK, label=time)
    ax.set_ylim(0, 1)
    ax.grid(axis="y", color=style.PALE, lw=0.6)


def rates_by_group(
    fit: Fit, name: str = "phi", unit: str | None = None, *, prob: float = 0.95, ax: Panels = None
) -> NDArray[Any]:
    """The table of `Fit.rates`: a row for each group, or a panel for each if it varies in time.

    Parameters
    ----------
    name, unit
        As for `Fit.rates`.
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each panel.

    Examples
    --------
    >>> fit.plot_rates("phi")
    """
    table = fit.rates(name, unit, prob=prob)
    names, heading = group_names(table), _heading(fit, name, table)
    groups, time = (
        list(dict.fromkeys(names)),
        next((x for x in TIMES if x in table.index.names), None),
    )
    if len(groups) > (_MOST_PANELS if time else _MOST_ROWS):
        raise DataError(
            f"{name} differs among {len(groups):,} groups, too many to draw. Use rates."
        )
    if time is None:
        axes = canvas.panels(ax, 1, columns=1, height=0.4 + 0.3 * len(names), least=1.4)
        _in_rows(axes[0], table, [x or "all animals" for x in names])
        axes[0].set_xlabel(heading)
        return axes
    axes = canvas.panels(ax, len(groups), columns=1 + (len(groups) > 3), height=1.6, sharey=True)
    for panel, group in zip(axes, groups, strict=True):
        _over_time(panel, fit, table[np.equal(names, group)], time)
        if group:
            style.title(panel, group)
    canvas.label_panels(axes, heading, own=ax is None)
    return axes
