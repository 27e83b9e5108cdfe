"""Detection, recruitment, survival and temporary emigration over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pledgermix._wording import yes_or_no
from pledgermix.estimates.rates import chances_away, check_numbers, stay_shape, unit_of
from pledgermix.estimates.states import has_contrasts, response
from pledgermix.estimates.summaries import COLUMNS, median_and_hdi
from pledgermix.fit import Fit
from pledgermix.plots import canvas, scales, style
from pledgermix.plots.canvas import Panels
from pledgermix.plots.groups import rates_by_group


def _summarised(draws: NDArray, prob: float) -> NDArray:
    """From draws × G × K to G × K × (median, lower, upper)."""
    return median_and_hdi(draws, prob).reshape(*draws.shape[1:], 3)


def _band(ax: Axes, ends: NDArray, row: NDArray, color: str, label: str, ls: str = "-") -> None:
    """One estimate that holds from end to end, which must not look like many."""
    ax.fill_between(ends, row[1], row[2], color=color, alpha=0.25, lw=0, gid=label)
    ax.plot(ends, [row[0]] * 2, color=color, lw=1.8, ls=ls, label=label, clip_on=False, zorder=3)


def _response_keys(before: str, *, banded: bool) -> list[tuple]:
    marker = "" if banded else "o"
    after = style.key(style.INK, marker, ls="--" if banded else "-", mfc="white")
    return [(style.key(style.INK, marker, ls="-"), before), (after, "after")]


def _middles(fit: Fit) -> NDArray:
    """The middle of each interval between periods."""
    x = scales.positions(fit.data.period_times)
    return (x[:-1] + x[1:]) / 2


def _over_time(
    fit: Fit,
    x: NDArray,
    rows: NDArray,
    ylabel: str,
    ax: Panels,
    *,
    counts: bool = False,
    entry: bool = False,
    after: NDArray | None = None,
    by_period: bool = True,
) -> NDArray[Any]:
    """A panel for each class, or all classes on one Axes if that is what the caller gave.

    Panels of `entry` each have their own scale, as classes arrive at very different rates.
    The rows `after` a first capture are drawn hollow, beside the others.
    """
    names, G = fit.class_names, len(fit.class_names)
    together = isinstance(ax, Axes) and G > 1
    # Classes that share their values share a panel, unless the caller gave one for each.
    own = np.arange(G)
    if not entry and (ax is None or together):
        alike = [[np.array_equal(a, b, equal_nan=True) for a in rows] for b in rows]
        own = np.argmax(alike, axis=1)
    drawn, place = np.unique(own, return_inverse=True)
    names = tuple(", ".join(n for n, k in zip(names, own, strict=True) if k == g) for g in range(G))
    columns, height = (1, 1.45) if len(drawn) <= 5 else (2, 1.3)
    n = 1 if together else len(drawn)
    axes = canvas.panels(ax, n, columns=columns, height=height, sharey=not entry)
    colors, markers = style.class_colors(G), style.class_markers(G)
    places = scales.occasions(fit.data)
    gap = np.diff(x if len(x) > 1 and fit.data.periods else places).min()
    step = 0.6 / G * gap if together else 0
    for g, name in ((g, names[g]) for g in drawn):
        panel, at = axes[0 if together else place[g]], x + step * (g - (G - 1) / 2)
        if not entry and np.allclose(rows[g], rows[g, 0], rtol=1e-9, atol=0):
            _band(panel, places[[0, -1]], rows[g, 0], colors[g], name)
            if after is not None:
                _band(panel, places[[0, -1]], after[g, 0], colors[g], f"{name}, after", "--")
        else:
            look: style.Look = {"color": colors[g], "marker": markers[g]}
            style.intervals(panel, at, rows[g], label=name, **look)
            if after is not None:
                at = at + (step / 2 or 0.2 * gap)
                style.intervals(panel, at, after[g], label=f"{name}, after", hollow=True, **look)
        if G > 1 and not together:
            style.title(panel, name)
    keys = [(style.key(colors[g], markers[g]), names[g]) for g in drawn if together]
    if after is not None and (axis := response(fit)):
        constant = np.allclose(rows, rows[:, :1], rtol=1e-9, atol=0)
        keys += _response_keys(axis.before, banded=constant)
        rows = np.maximum(rows, after)
    if keys:
        handles, labels = zip(*keys, strict=True)
        if together or G == 1:
            style.legend(axes[0], handles, labels)
        else:
            canvas.legend_for(axes, handles, labels, own=ax is None)
    for g, panel in enumerate(axes):
        top = 1.06 * (rows[g] if entry and not together else rows).max() or 1
        (scales.period_time_axis if by_period else scales.occasion_axis)(panel, fit.data)
        panel.set_ylim(0, top if counts else min(top, 1))
        panel.grid(axis="y", color=style.PALE, lw=0.6)
        if counts:
            scales.count_axis(panel.yaxis)
    canvas.label_panels(axes, ylabel, own=ax is None)
    return axes if together else axes[place]


def detection(fit: Fit, *, prob: float = 0.95, ax: Panels = None) -> NDArray[Any]:
    """The chance that an animal which is present is seen, at each survey, by class.

    It includes the factor 1 - δ of a class that is sometimes away. Classes with the same
    detection share a panel, which then comes back once for each of them.
    It is that of an animal with average traits, and under emigration of one that is on site. With
    a response to capture it is drawn both before and after.

    Parameters
    ----------
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.

    Examples
    --------
    >>> fit.plot_detection()
    """
    if has_contrasts(fit, "p"):
        return rates_by_group(fit, "p", prob=prob, ax=ax)
    data, shown = fit.data, np.flatnonzero(fit.process.informed(fit.data))
    rows, x = _summarised(fit.draws("p")[..., shown], prob), scales.occasions(data)[shown]
    period = data.period_index[shown]
    periods, firsts, own = np.unique(period, return_index=True, return_inverse=True)
    by_period = data.n_periods > 1 and np.allclose(rows, rows[:, firsts[own]], rtol=1e-9, atol=0)
    if by_period:
        rows, x = rows[:, firsts], scales.positions(data.period_times)[periods]
        shown = shown[firsts]
    after = _summarised(fit.draws("p_recapture")[..., shown], prob) if response(fit) else None
    return _over_time(fit, x, rows, "Detection probability", ax, after=after, by_period=by_period)


def recruitment(
    fit: Fit,
    *,
    counts: bool = False,
    first: bool = False,
    prob: float = 0.95,
    ax: Panels = None,
) -> NDArray[Any]:
    """Recruitment at each occasion, or in each period, by class. Each panel has its own scale.

    Parameters
    ----------
    counts : bool
        Draw the number of animals that arrive in place of ρ, whose scale depends on M.
    first : bool
        Include the first occasion, at which all the animals already there count as entering.
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.

    Examples
    --------
    >>> fit.plot_recruitment(counts=True)
    """
    shown, counts = slice(0 if yes_or_no("first", first) else 1, None), yes_or_no("counts", counts)
    check_numbers(fit, "recruitment")
    draws = fit.draws("entries" if counts else "rho")
    if counts:
        draws = np.add.reduceat(draws, np.unique(fit.data.period_index, return_index=True)[1], -1)
    rows, x = _summarised(draws[..., shown], prob), scales.positions(fit.data.period_times)[shown]
    label = "Animals arriving" if counts else "Recruitment probability"
    return _over_time(fit, x, rows, label, ax, counts=counts, entry=True)


def survival(
    fit: Fit, unit: str | None = None, *, prob: float = 0.95, ax: Panels = None
) -> NDArray[Any]:
    """Apparent survival by class, at the middle of each interval between occasions or periods.

    Under ``phi_a`` it is the constant survival that gives the same mean stay.

    Parameters
    ----------
    unit : {"day", "week", "month", "year"}, optional
        What survival is given over. By default the model's time unit.
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each class, or one for all.

    Examples
    --------
    >>> fit.plot_survival("month")
    """
    if has_contrasts(fit, "phi"):
        return rates_by_group(fit, "phi", unit, prob=prob, ax=ax)
    x, G = _middles(fit), len(fit.class_names)
    rows = fit.survival(unit, prob=prob)[COLUMNS].to_numpy().reshape(G, -1, 3)
    kind = "Apparent" if stay_shape(fit) is None else "Equivalent"
    label = f"{kind} survival per {unit or unit_of(fit)}"
    return _over_time(fit, x, np.broadcast_to(rows, (G, len(x), 3)), label, ax)


def emigration(fit: Fit, *, prob: float = 0.95, ax: Panels = None) -> NDArray[Any]:
    """The chance of being away in the next period, at the middle of each interval, by class.

    Markovian emigration has two panels: γ″ for an animal on site, and γ′ for one that is away.

    Parameters
    ----------
    prob : float
        The probability in each highest-density interval. The points are medians.
    ax : matplotlib Axes or a sequence of them, optional
        One for each panel.

    Examples
    --------
    >>> spec, values = "[rho, phi, p, gamma]", dict(N=200, f=0.6, phi=0.9, p=0.4, gamma=0.3)
    >>> bursts, _ = pmx.simulate(spec, times=12, periods=[3] * 4, random_seed=1, **values)
    >>> pmx.Model(spec, bursts).fit().plot_emigration()
    """
    chances, x = chances_away(fit), _middles(fit)
    titles = ["After a period on site, γ″", "After a period away, γ′"]
    axes = canvas.panels(ax, len(chances), columns=2, height=2.6, sharey=True)
    for panel, draws, title in zip(axes, chances.values(), titles, strict=False):
        series = style.distinct_classes(fit.class_names, _summarised(draws, prob))
        step = 0.4 * np.diff(scales.positions(fit.data.period_times)).min() / len(series)
        for k, (name, color, marker, rows) in enumerate(series):
            if np.allclose(rows, rows[0], rtol=1e-9, atol=0):
                _band(panel, scales.positions(fit.data.period_times[[0, -1]]), rows[0], color, name)
            else:
                at = x + step * (k - (len(series) - 1) / 2)
                style.intervals(panel, at, rows, color=color, marker=marker, label=name)
        if len(series) > 1:
            keys = [style.key(color, marker, ls="-") for _, color, marker, _ in series]
            style.legend(panel, keys, [name for name, *_ in series])
        scales.period_time_axis(panel, fit.data)
        panel.set_ylim(0, 1)
        panel.grid(axis="y", color=style.PALE, lw=0.6)
        if len(chances) > 1:
            panel.set_title(title, loc="left", fontsize="medium", pad=4 + 18 * (len(series) > 1))
    for panel in axes[: 1 if ax is None else None]:
        panel.set_ylabel("Chance of being away")
    return axes
