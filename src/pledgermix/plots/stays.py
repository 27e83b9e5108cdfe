"""How long animals stay."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import gamma

from pledgermix.estimates import rates
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style

#: Stays are drawn in days if the figure spans fewer than this many.
_DAYS = 200


def stay(fit: Fit, unit: str | None = None, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The distribution of stays: the share of each class's arrivals that stay at least so long.

    Without ``phi_a`` the curves are exponential. With it, a dashed line is the exponential curve
    of the same mean. They are of an animal with average traits, at the study's average hazard, and
    go no further than the study's length.

    Parameters
    ----------
    unit : {"day", "week", "month", "year"}, optional
        By default the model's time unit, or days if the stays are short.
    prob : float
        The probability in each highest-density interval. The curves are medians.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> fit.plot_stay("month")
    """

    def reach(unit: str | None) -> float:
        longest = np.median(rates.mean_stay(fit, unit), axis=0).max()
        return min(4 * longest, rates.lags_in(fit, unit).sum())

    if unit is None and fit.data.has_dates and reach("day") < _DAYS:
        unit = "day"
    means, shapes = rates.mean_stay(fit, unit)[..., None], rates.stay_shape(fit)
    x = reach(unit) * np.linspace(0, 1, 81) ** 2
    shape = 1.0 if shapes is None else shapes[:, None, None]
    with np.errstate(over="ignore"):
        staying = np.exp(-((gamma(1 + 1 / shape) * x / means) ** shape))
    rows = median_and_hdi(staying, prob).reshape(-1, len(x), 3)

    ax, entries = canvas.single(ax), []
    for name, color, _, own in style.distinct_classes(fit.class_names, rows):
        entries.append((style.ribbon(ax, x, own, color=color, label=name), name))
    if len(entries) == 1:
        entries = [] if shapes is None else [(entries[0][0], "estimated")]
    if shapes is not None:
        for mean in np.unique(np.median(means, axis=0)):
            [line] = ax.plot(x, np.exp(-x / mean), color=style.GREY, lw=1, ls="--")
        entries.append((line, "if leaving did not depend on the time since arrival"))
    if entries:
        style.legend(ax, *zip(*entries, strict=True))
    scales.from_zero(ax, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, x[-1]), ylabel="Animals that stay at least this long")
    ax.set_xlabel(f"Time since arrival, in {unit or rates.unit_of(fit)}s")
    return ax
