"""Draw the figures of the README and the manual, from the shipped simulated study."""

import io
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from PIL import Image

import pledgermix as pmx

FOLDER = Path(__file__).parent


def save(name: str, drawn: Axes | np.ndarray) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    figure, buffer = np.ravel(drawn)[0].figure, io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    plt.close(figure)
    image = Image.open(buffer).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    image.save(FOLDER / f"{name}.png", optimize=True)


def beside_the_truth(fit: pmx.Fit) -> Axes:
    """Abundance by year and class, with a cross at each true value."""
    ax = fit.plot_abundance("year", classes=True)
    truth = pmx.datasets.dolphins_truth().abundance("year", classes=True).unstack()
    handles = list(ax.get_legend().legend_handles)
    for series in list(ax.lines):
        x, y = series.get_xdata() + 0.045, truth[series.get_label()]
        [cross] = ax.plot(x, y, "kx", ms=5, mew=1)
    ax.legend(
        [*handles, cross],
        [*fit.class_names, "truth (simulated data)"],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        frameon=False,
        fontsize="small",
    )
    return ax


def main() -> None:
    """Fit RPT once, and draw everything."""
    matplotlib.use("agg")
    fit = pmx.Model("RPT", pmx.datasets.dolphins()).fit(random_seed=1, progressbar=False)
    save("abundance", beside_the_truth(fit))
    save("structure", fit.plot_structure())
    save("histories", fit.plot_histories())
    save("membership", fit.plot_membership())
    save("goodness-of-fit", fit.plot_goodness_of_fit())
    save("ordered-prior", pmx.plots.ordered_prior(pmx.OrderedBeta.mirrored(2)))


if __name__ == "__main__":
    main()
