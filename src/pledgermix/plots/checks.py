"""Predictive checks, and sensitivity to priors."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import NDArray

from pledgermix.data.periods import bursts
from pledgermix.errors import DataError
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels
from pledgermix.plots.style import ALERT, GREY, INK, PALE

if TYPE_CHECKING:
    from pledgermix.diagnostics import GoodnessOfFit, PredictiveCheck, Sensitivity

_REPLICATES, _BY_OCCASION, _WORST = "#b9c1c9", ("new_animals", "recaptures", "returns"), 9


def expect(result: Any, attribute: str, call: str) -> None:
    """Refuse the result of another call."""
    if not hasattr(result, attribute):
        raise TypeError(f"Expected the result of {call}, not {type(result).__name__}.")


def _cells(ax: Axes, check: "PredictiveCheck", x: NDArray) -> None:
    table = check.table
    scale = float(np.clip(14 / len(x), 0.2, 1))
    ends = table["lower"].to_numpy(), table["upper"].to_numpy()
    ax.vlines(x, *ends, color=_REPLICATES, lw=7 * scale, gid="replicates")
    dots: style.Look = {"ls": "", "marker": "o", "ms": 1.2 + 2.8 * scale, "mew": 0, "color": INK}
    ax.plot(x, check.observed, label="data", clip_on=False, in_layout=False, **dots)
    scales.count_axis(ax.yaxis)
    scales.from_zero(ax)
    ax.set_ylabel("Animals")


def _numbered(check: "PredictiveCheck") -> "PredictiveCheck":
    """The counts by the number of their occasion, if undated bursts would hide one another."""
    if check.cells.dtype.kind != "f" or not bursts(check.cells):
        return check
    return dataclasses.replace(check, cells=pd.RangeIndex(1, len(check.cells) + 1))


def _pooled(check: "PredictiveCheck") -> "PredictiveCheck":
    """The counts in at most 24 equal stretches of time, each shown at its first occasion."""
    if len(x := scales.positions(check.cells)) <= 30:
        return check
    bins = np.minimum((24 * (x - x[0]) / np.ptp(x)).astype(int), 23)
    starts = np.unique(bins, return_index=True)[1]
    pooled: dict[str, Any] = {"observed": np.add.reduceat(check.observed, starts)}
    pooled["replicated"] = np.add.reduceat(check.replicated, starts, axis=-1)
    title, cells = check.title.replace("per occasion", "over time"), check.cells[starts]
    return dataclasses.replace(check, title=title, cells=cells, **pooled)


def _against_expected(ax: Axes, check: "PredictiveCheck") -> None:
    """Named counts of very different sizes, each over what is expected. Of many, the worst."""
    table = check.table[check.table["expected"] >= 1]
    off = (table["observed"] - table["expected"]).abs() / np.sqrt(table["expected"])
    table = table[off.rank(method="first", ascending=False) <= _WORST]
    ratios, rows = table.div(table["expected"], axis=0), np.arange(len(table))
    ax.hlines(rows, ratios["lower"], ratios["upper"], color=_REPLICATES, lw=5, gid="replicates")
    ax.plot(ratios["observed"], rows, ls="", marker="o", ms=4, mew=0, color=INK, label="data")
    scales.name_rows(ax, list(table.index) or [""], 20)
    ax.set_xlabel("Count over that expected")


def _one_count(ax: Axes, check: "PredictiveCheck") -> None:
    counts = check.replicated[:, 0]
    step = max(1, round(np.ptp(counts) / 20))
    edges = np.arange(counts.min() - 0.5, counts.max() + step, step)
    ax.stairs(*np.histogram(counts, edges), fill=True, color=_REPLICATES, label="replicates")
    ax.axvline(check.observed[0], color=INK, lw=1.8, label="data")
    scales.count_axis(ax.xaxis, 4)
    ax.set(xlabel="Animals", ylabel="Replicates")


def goodness_of_fit(result: "GoodnessOfFit", *, ax: Panels = None) -> NDArray[Any]:
    """The data (dark) against the central 95% of replicates from the fitted model (grey).

    Parameters
    ----------
    result : GoodnessOfFit
        From `Fit.goodness_of_fit`.
    ax : sequence of matplotlib Axes, optional
        One for each of the counts. `together` draws the check of company.
    """
    expect(result, "checks", "fit.goodness_of_fit()")
    counts = {name: check for name, check in result.checks.items() if name != "together"}
    axes = canvas.panels(ax, len(counts), columns=2, height=2.3)
    for panel, (name, check) in zip(axes, counts.items(), strict=True):
        if name == "seen_once":
            _one_count(panel, check)
        elif name in ("by_site", "moves", "memory"):
            _against_expected(panel, check)
        else:
            check = _pooled(_numbered(check)) if name in _BY_OCCASION else check
            _cells(panel, check, scales.positions(check.cells))
        if name in _BY_OCCASION:
            scales.time_axis(panel, check.cells)
        elif name == "captures":
            scales.count_axis(panel.xaxis, 6)
            panel.set(xlabel="Occasions on which seen", xlim=(0.3, len(check.cells) + 0.7))
        elif name == "span":
            panel.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
            panel.set_xlabel(f"{str(check.cells.name).capitalize()}, up to")
        misfit = result.table.loc[name, "misfit"]
        heading = f"{check.title.capitalize()}\np = {check.p_value:.2g}"
        heading += ", a misfit" if misfit else ""
        panel.set_title(heading, loc="left", fontsize="small", color=ALERT if misfit else INK)
    handles = [style.key(INK), Patch(color=_REPLICATES)]
    canvas.legend_for(axes, handles, ["data", "replicates from the model"], own=ax is None)
    return axes


def interval_rows(
    ax: Axes, names: Sequence[object], rows: NDArray, color: str, label: str, sound: NDArray
) -> None:
    """An interval in each named row. Those that are not `sound` are hollow."""
    for chosen, hollow in ((sound, False), (~sound, True)):
        if chosen.any():
            look: style.Look = {"horizontal": True, "hollow": hollow, "crowd": 1}
            places = np.flatnonzero(chosen)
            style.intervals(ax, places, rows[chosen], color=color, label=label, **look)
    scales.name_rows(ax, names)
    ax.grid(axis="y", color=PALE, lw=0.5)


def names_once(axes: NDArray[Any], *, own: bool) -> None:
    """In a figure of our `own`, name the rows only in the first column."""
    for panel in axes if own else ():
        panel.tick_params(labelleft=panel.get_subplotspec().is_first_col())


def sensitivity(
    result: "Sensitivity",
    *,
    kind: Literal["refits", "power_scaling"] | None = None,
    ax: Panels = None,
) -> NDArray[Any]:
    """How the total and each class's size move with the priors.

    Parameters
    ----------
    result : Sensitivity
        From `Fit.sensitivity`.
    kind : {"refits", "power_scaling"}, optional
        The median and 95% interval under each alternative; or the change in the mean from a
        prior half as strong to one twice as strong, with two Monte Carlo errors on each side.
        By default the refits, if there are any.
    ax : sequence of matplotlib Axes, optional
        One for the total and, in a mixture, one for each class.
    """
    expect(result, "power_scaling", "fit.sensitivity()")
    if kind not in (None, "refits", "power_scaling"):
        raise ValueError(f"kind is 'refits' or 'power_scaling', not {kind!r}.")
    refits = kind == "refits" or (kind is None and len(result.draws) > 1)
    table = result.refits if refits else result.power_scaling
    if table.empty:
        raise DataError("Power scaling could test no prior of this fit. Refit: fit.sensitivity().")
    names, quantities = table.index.unique(0), table.index.unique(1)
    colors = [INK, *style.class_colors(len(quantities) - 1)]
    axes = canvas.panels(ax, len(quantities), columns=2, height=0.8 + 0.19 * len(names))
    for panel, quantity, color in zip(axes, quantities, colors, strict=True):
        part = table.xs(quantity, level=1)
        if refits:
            rows, sound = part[COLUMNS].to_numpy(), part["converged"].to_numpy()
            panel.axvline(rows[0, 0], color=GREY, lw=0.8, ls="--")
            if of_animals := quantity.startswith("N_"):
                scales.count_axis(panel.xaxis, 4)
            panel.set_xlabel("Animals" if of_animals else "Apparent survival")
        else:
            rows = part[["change"]].to_numpy() + part[["change_mcse"]].to_numpy() * [0, -2, 2]
            sound = np.ones(len(rows), bool)
            most = 1.15 * max(0.08, (table["change"].abs() + 2 * table["change_mcse"]).max())
            panel.axvspan(-0.05, 0.05, color=PALE, alpha=0.6, lw=0)
            panel.axvline(0, color=GREY, lw=0.8)
            panel.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            panel.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
            panel.set(xlim=(-most, most), xlabel="Change under a firmer prior")
        shown = [name if refits else result.words.get(name, name) for name in part.index]
        interval_rows(panel, shown, rows, color, quantity, sound)
        style.title(panel, style.short(result.words.get(quantity, quantity), 22))
    names_once(axes, own=ax is None)
    if refits and not table["converged"].all():
        hollow = [style.key(INK, mfc="white")]
        canvas.legend_for(axes, hollow, ["did not converge"], own=ax is None)
    return axes
