"""Each rate against the trait, covariate or time that it depends on."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix.data.periods import has_nominal_times
from pledgermix.estimates.effects import Predictor, curve, required
from pledgermix.estimates.summaries import median_and_hdi
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels

_POINTS = 41


def _x_axis(ax: Axes, fit: Fit, predictor: Predictor) -> tuple[NDArray, NDArray]:
    """Set up x, and return some values of the predictor and their places."""
    values = predictor.values
    at: NDArray
    x: NDArray
    if labels := predictor.labels:
        ax.set_xlim(-0.6, len(labels) - 0.4)
        scales.name_columns(ax, labels)
        at = x = np.arange(len(labels))
    else:
        at = x = np.linspace(values.min(), values.max(), _POINTS)
    if predictor.kind == "trend":
        if fit.data.n_periods > 1 and (predictor.rate != "p" or has_nominal_times(fit.data)):
            scales.period_time_axis(ax, fit.data)
        else:
            scales.time_axis(ax, fit.data.times)
        return at, np.interp(at, values.to_numpy(), scales.positions(values.index))
    if not labels:
        rug: style.Look = {"ls": "", "marker": "|", "ms": 6, "mew": 0.5, "color": style.GREY}
        met = np.unique(np.quantile(values, np.linspace(0, 1, 400), method="nearest"))
        ax.plot(met, np.full(len(met), 0.02), transform=ax.get_xaxis_transform(), **rug)
        ax.locator_params(axis="x", nbins=5)
    name = (
        predictor.name.capitalize() if predictor.kind == "response" else style.short(predictor.name)
    )
    ax.set_xlabel(name, **style.LITERAL)
    return at, x


def _panel(ax: Axes, fit: Fit, predictor: Predictor, prob: float) -> None:
    at, x = _x_axis(ax, fit, predictor)
    label, draws, most = curve(fit, predictor, at)
    rows = median_and_hdi(draws, prob).reshape(*draws.shape[1:], 3)
    series = style.distinct_classes(fit.class_names, rows)
    for k, (name, color, marker, own) in enumerate(series):
        if predictor.labels:
            place = x + min(0.16, 0.7 / len(series)) * (k - (len(series) - 1) / 2)
            style.intervals(ax, place, own, color=color, marker=marker, label=name)
        else:
            style.ribbon(ax, x, own, color=color, label=name)
    if len(series) > 1:
        keys = [style.key(color, marker, ls="-") for _, color, marker, _ in series]
        style.legend(ax, keys, [name for name, *_ in series])
    scales.from_zero(ax, most)
    ax.set_ylabel(label)


def effects(fit: Fit, *, prob: float = 0.95, ax: Panels = None) -> NDArray[Any]:
    """A panel for each effect: the rate against its trait, covariate or time, by class.

    All else is held at its average. Labels get points and numbers a curve, under which ticks mark
    the values in the data. A response to capture is drawn as detection before and after.

    Parameters
    ----------
    prob : float
        The probability in each highest-density interval. Points and curves are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each panel.

    Examples
    --------
    >>> pmx.Model("[rho, phi, p_trend]", data).fit().plot_effects()
    """
    found = required(fit)
    axes = canvas.panels(ax, len(found), columns=2, height=2.4)
    for panel, predictor in zip(axes, found, strict=True):
        _panel(panel, fit, predictor, prob)
    return axes
