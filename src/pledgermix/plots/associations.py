"""Who is seen with whom."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from pledgermix.diagnostics import GoodnessOfFit
from pledgermix.errors import DataError
from pledgermix.plots import canvas
from pledgermix.plots.canvas import Panels
from pledgermix.plots.checks import expect
from pledgermix.plots.style import ALERT, INK


def _companions_adjacent(index: NDArray) -> NDArray:
    order = np.arange(len(index))
    if len(index) > 2:
        distances = squareform(1 - index, checks=False)
        tree = hierarchy.linkage(distances, "average", optimal_ordering=True)
        order = hierarchy.leaves_list(tree)
    return np.where(np.eye(len(index), dtype=bool), np.nan, index[np.ix_(order, order)])


def together(result: GoodnessOfFit, *, ax: Panels = None) -> NDArray[Any]:
    """How often each pair of the most seen animals was seen together, and what the model expects.

    Each panel is sorted to put companions side by side, so groups show as dark blocks on the
    diagonal. The second is one data set simulated from the fit, whose animals are independent.

    Parameters
    ----------
    result : GoodnessOfFit
        From `Fit.goodness_of_fit`.
    ax : sequence of two matplotlib Axes, optional
    """
    expect(result, "association", "fit.goodness_of_fit()")
    if result.association is None:
        raise DataError("This result holds no associations. Run fit.goodness_of_fit() again.")
    axes = canvas.panels(ax, 2, columns=2, height=2.5)
    figures = f"ĉ = {result.needed:.2g}, p = {result.checks['together'].p_value:.2g}"
    titles = {f"The data ({figures})": ALERT if result.dependent else INK}
    titles["Simulated from the model"] = INK
    for panel, index, (title, color) in zip(axes, result.association, titles.items(), strict=True):
        grouped = _companions_adjacent(index)
        image = panel.imshow(grouped, cmap="Blues", vmin=0, vmax=1, interpolation="none")
        panel.set(xticks=[], yticks=[], xlabel=f"The {len(index)} most seen animals")
        panel.spines[:].set_visible(True)
        panel.set_title(title, loc="left", fontsize="small", color=color)
    bar = axes[-1].figure.colorbar(image, ax=list(axes), shrink=0.8)
    bar.set_label("Share of sightings together", fontsize="small")
    bar.ax.tick_params(labelsize="small")
    return axes
