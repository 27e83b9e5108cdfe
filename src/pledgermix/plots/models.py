"""Several models side by side."""

from typing import Any

import pandas as pd
from matplotlib import ticker
from matplotlib.patches import Patch
from numpy.typing import NDArray

from pledgermix.comparison import Conclusion
from pledgermix.comparison.pooling import lead_of
from pledgermix.diagnostics.printing import figure
from pledgermix.estimates.summaries import COLUMNS
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels
from pledgermix.plots.checks import expect, interval_rows, names_once
from pledgermix.plots.style import ACCENT, GREY, INK


def _fit_and_total(table: pd.DataFrame, filled: NDArray, ax: Panels) -> NDArray[Any]:
    axes = canvas.panels(ax, 2, columns=2, height=0.5 + 0.24 * len(table), least=1.8)
    behind = table[["elpd_diff"]].to_numpy() + table[["dse"]].to_numpy() * [0, -1, 1]
    axes[0].axvline(0, color=GREY, lw=0.8, ls="--")
    interval_rows(axes[0], table.index, behind, INK, "elpd_diff", filled)
    axes[0].xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes[0].set_xlabel("elpd, less the best")
    lead = lead_of(table)
    interval_rows(axes[1], table.index, table[[lead, *COLUMNS[1:]]].to_numpy(), INK, lead, filled)
    if lead == "N_super":
        scales.count_axis(axes[1].xaxis, 5)
    axes[1].set_xlabel("Animals over the study" if lead == "N_super" else "Mean survival")
    if (
        lead == "N_super" and table["hdi_upper"].max() > 10 * table["hdi_lower"].min()
    ):  # one would flatten the rest
        axes[1].set(xscale="log", xlabel="Animals over the study\n(log scale)")
        axes[1].xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axes[1].xaxis.set_major_formatter("{x:,.0f}")
        axes[1].xaxis.set_minor_formatter(ticker.NullFormatter())
    names_once(axes, own=ax is None)
    return axes


def conclusion(result: Conclusion, *, ax: Panels = None) -> NDArray[Any]:
    """Every model's total beside its fit, over the range that they conclude.

    Parameters
    ----------
    result : Conclusion
        From `conclude`.
    ax : sequence of two matplotlib Axes, optional
    """
    expect(result, "upper_unassumed", "pmx.conclude(table)")
    table = result.table.dropna(subset="elpd_diff")
    kept = table["kept"].to_numpy(dtype=bool)
    axes = _fit_and_total(table, kept, ax)
    ends = result.lower, result.upper
    axes[1].axvspan(*ends, color=ACCENT, alpha=0.25, lw=0, zorder=0, gid="range")
    axes[1].axvline(result.estimate, color=ACCENT, lw=1.2, zorder=1, gid="estimate")
    band, line = Patch(color=ACCENT, alpha=0.25), style.key(ACCENT, "", ls="-")
    handles = [band, line, style.key(INK, mfc="white")]
    middle, lower, upper = (figure(lead_of(table), x) for x in (result.estimate, *ends))
    labels = [f"range, {lower} to {upper}", f"estimate, {middle}", "predicts worse"]
    n = 2 + (not kept.all())
    canvas.legend_for(axes, handles[:n], labels[:n], own=ax is None)
    return axes


def comparison(table: pd.DataFrame, *, ax: Panels = None) -> NDArray[Any]:
    """How far each model is behind the best, with one standard error, beside its abundance.

    Parameters
    ----------
    table : DataFrame
        From `compare`.
    ax : sequence of two matplotlib Axes, optional
    """
    expect(table, "elpd_diff", "pmx.compare(fits)")
    table = table.dropna(subset="elpd_diff")
    ok = table["ok"].to_numpy(dtype=bool)
    axes = _fit_and_total(table, ok, ax)
    if not ok.all():
        hollow = [style.key(INK, mfc="white")]
        canvas.legend_for(axes, hollow, ["failed its diagnostics"], own=ax is None)
    return axes
