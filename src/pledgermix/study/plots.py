"""Box plots of a study's errors."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.errors import DataError
from pledgermix.plots.canvas import Panels, panels
from pledgermix.plots.style import ALERT, GREY, INK, LITERAL, PALE, key, short, title

if TYPE_CHECKING:
    from pledgermix.study.results import StudyResults


def _draw_boxes(ax: Axes, errors: pd.DataFrame, column: str, counts: pd.DataFrame) -> None:
    """One scenario: a box for each model, with a cross for each fit that did not converge."""
    line = {"color": INK, "linewidth": 0.8}
    ax.axhline(0, color=GREY, lw=0.8, ls="--", zorder=0)
    labels = []
    for position, (model, count) in enumerate(counts.iterrows()):
        rows = errors[errors["model"] == model]
        ax.boxplot(
            rows[column].to_numpy(),
            positions=[position],
            widths=0.6,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": PALE, "edgecolor": INK, "linewidth": 0.8},
            medianprops=line | {"linewidth": 1.5},
            whiskerprops=line,
            capprops=line,
            flierprops={"markersize": 2.5, "markeredgecolor": INK, "markeredgewidth": 0.6},
        )
        unsure = rows.loc[rows["status"] == "unconverged", column]
        ax.plot([position + 0.42] * len(unsure), unsure, "x", ms=2.5, mew=0.6, color=ALERT)
        failed = f" ({count['failed']:.0f} failed)" if count["failed"] else ""
        labels.append(short(model, 24) + failed)
    upright = sum(len(label) + 1 for label in labels) > 30
    ax.set_xticks(range(len(labels)), labels, rotation=90 * upright, **LITERAL)
    ax.set_xlim(-0.6, len(labels) - 0.4)


def plot_errors(
    results: "StudyResults", parameter: str, relative: bool, ax: Panels
) -> NDArray[Any]:
    """Draw each model's errors over the replicates."""
    column = "relative_error" if relative else "error"
    errors, counts = results.errors(parameter).dropna(subset=column), results.summary(parameter)
    if errors.empty:
        raise DataError(f"No finished fit has a true {parameter}, so there are no errors to plot.")
    scenarios = list(results.design["scenarios"])
    columns = 1 if len(results.design["models"]) > 14 else 2
    longest = max(len(short(name, 24)) for name in results.design["models"])
    height = 2.5 + 0.06 * (longest + 11 * counts["failed"].any())  # room for upright labels
    axes = panels(ax, len(scenarios), columns=columns, height=height, sharey=True)
    for panel, scenario in zip(axes, scenarios, strict=True):
        _draw_boxes(panel, errors[errors["scenario"] == scenario], column, counts.loc[scenario])
        title(panel, scenario)
        if ax is not None or panel.get_subplotspec().is_first_col():
            label = f"{'Relative error' if relative else 'Error'} of {short(parameter)}"
            panel.set_ylabel(label, **LITERAL)
    if (errors["status"] == "unconverged").any():
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0}
        axes[:columns][-1].legend(
            [key(ALERT, "x")], ["unconverged"], frameon=False, fontsize="small", **above
        )
    return axes
