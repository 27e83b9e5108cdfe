"""Trends, growth, arrivals, presence and forecasts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from pledgermix.data.labels import time_labels
from pledgermix.estimates import change, periods, stretches
from pledgermix.estimates.periods import By
from pledgermix.estimates.states import hides_arrivals
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.sightings import even_sample
from pledgermix.plots.style import ACCENT, GREY, INK
from pledgermix.plots.totals import period_axis


def _present(ax: Axes, fit: Fit, prob: float, measure: str = "ever") -> None:
    by = "period" if fit.data.periods else "occasion"
    rows = fit.abundance(by, prob=prob, measure=measure)[COLUMNS]
    style.intervals(ax, scales.positions(fit.data.period_times), rows, color=INK, label="present")


def _counted(ax: Axes, label: str) -> Axes:
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)
    ax.set_ylabel(label)
    return ax


def trend(fit: Fit, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The number present at each occasion, and the curve of `Fit.trend` with its interval.

    Parameters
    ----------
    prob : float
        The probability in each highest-density interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_trend()
    """
    row, times = fit.trend(prob=prob).iloc[0], stretches.elapsed(fit.data)
    (level, rate, _), moves = change.trend_curve(fit), hides_arrivals(fit)
    counted = "on site" if moves else "present"
    grid = np.linspace(0, float(times[-1]), 60)
    middle, lower, upper = median_and_hdi(np.exp(level + rate * grid), prob).T
    first, last = scales.positions(fit.data.period_times[[0, -1]])
    ax, x = canvas.single(ax), np.linspace(first, last, len(grid))
    ax.fill_between(x, lower, upper, color=ACCENT, alpha=0.25, lw=0, gid="trend")
    ax.plot(x, middle, color=ACCENT, lw=1.8, label="trend")
    _present(ax, fit, prob, "on_site" if moves else "ever")
    scales.period_time_axis(ax, fit.data)
    per = "a year" if fit.data.has_dates else "a time unit"
    label = "trend, ×{:.2f} ({:.2f} to {:.2f}) ".format(*row[COLUMNS]) + per
    style.legend(ax, [style.key(INK, ls="-"), Patch(color=ACCENT, alpha=0.4)], [counted, label])
    return _counted(ax, f"Animals {counted}")


def _by_period(ax: Axes, fit: Fit, by: By, table: pd.DataFrame, label: str) -> None:
    by = periods.natural_period(fit.data) if isinstance(by, str) and by == "auto" else by
    x, _ = period_axis(ax, fit.data, by)
    shown = periods.periods(fit.data, by).labels.get_indexer(table.index)
    style.intervals(ax, x[shown], table[COLUMNS], color=INK, label=label)


def growth(fit: Fit, by: By = "auto", *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """`Fit.growth`: each period's expected number over that of the one before.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `Fit.abundance`. "auto" suits them to the study.
    prob : float
        The probability in each highest-density interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_growth("year")
    """
    table, ax = fit.growth(by, prob=prob), canvas.single(ax, 3)
    ax.axhline(1, color=GREY, lw=0.8, ls="--")
    _by_period(ax, fit, by, table, "growth")
    ax.set_ylabel("Growth from the period before")
    return ax


def arrivals(
    fit: Fit, by: By = "auto", *, gross: bool = False, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """`Fit.arrivals`: the newcomers in each period.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `Fit.abundance`. "auto" suits them to the study.
    gross : bool
        Add those that came and went between occasions. A model with ``phi_a`` has none.
    prob : float
        The probability in each highest-density interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_arrivals("year")
    """
    table, ax = fit.arrivals(by, gross=gross, prob=prob), canvas.single(ax, 3)
    _by_period(ax, fit, by, table, "arrivals")
    return _counted(ax, f"Animals arriving, {'gross' if gross else 'net'}")


def presence(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The table of `Fit.presence`, with the animals in the order in which they were there."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"Expected the result of fit.presence(), not {type(table).__name__}.")
    chances, ax = table.to_numpy(), canvas.single(ax, 3.8)
    middle = chances @ np.arange(chances.shape[1]) / np.maximum(chances.sum(axis=1), 1e-9)
    order = even_sample(np.lexsort((middle, (chances > 0.5).argmax(axis=1))))
    look: style.Look = {"cmap": "Blues", "vmin": 0, "vmax": 1, "aspect": "auto"}
    extent = (-0.5, chances.shape[1] - 0.5, len(chances), 0)
    image = ax.imshow(chances[order], interpolation="none", extent=extent, **look)
    scales.name_columns(ax, time_labels(table.columns))
    scales.count_axis(ax.yaxis)
    ax.set_ylabel("Animals seen")
    ax.figure.colorbar(image, ax=ax, shrink=0.8).set_label("Chance of being present")
    return ax


def forecast(fit: Fit, times: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The number present at each occasion, and `Fit.forecast` at later `times`.

    Parameters
    ----------
    times : sequence of dates or numbers
        The later occasions.
    prob : float
        The probability in each highest-density interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_forecast([data.times[-1] + pd.DateOffset(years=1)])
    """
    table, ax = fit.forecast(times, prob=prob), canvas.single(ax)
    _present(ax, fit, prob)
    x = scales.positions(table.index)
    style.intervals(ax, x, table, color=ACCENT, marker="D", label="forecast")
    scales.time_axis(ax, fit.data.period_times.append(table.index))
    if fit.data.periods and ax.get_xlabel() == "Occasion":
        ax.set_xlabel("Period")
    keys = [style.key(INK, ls="-"), style.key(ACCENT, "D", ls="-")]
    style.legend(ax, keys, ["estimated", "forecast"])
    return _counted(ax, "Animals present")
