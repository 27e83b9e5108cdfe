"""Priors, alone and against the posterior."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import DataError
from pledgermix.estimates import posterior
from pledgermix.estimates.rates import lags_in, unit_of
from pledgermix.plots import canvas, style
from pledgermix.plots.canvas import Panels
from pledgermix.plots.style import GREY, INK, PALE
from pledgermix.priors.ordered import OrderedBeta

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_MAX_PANELS = 24
#: A positive quantity is drawn on the log scale if its prior reaches this many times its median.
_LONG_TAIL = 15


class _Pair(NamedTuple):
    name: str
    color: str
    prior: NDArray
    posterior: NDArray


def ordered_prior(
    prior: OrderedBeta, *, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """The marginal density of each level of an ordered prior.

    Parameters
    ----------
    prior : OrderedBeta
    names : sequence of str, optional
        A name for each level.
    ax : matplotlib Axes, optional
    """
    if not isinstance(prior, OrderedBeta):
        raise TypeError(f"prior must be an OrderedBeta, not {type(prior).__name__}.")
    names = [f"level {g + 1}" for g in range(len(prior))] if names is None else list(names)
    if len(names) != len(prior):
        raise ValueError(f"The prior has {len(prior)} levels, but there are {len(names)} names.")
    ax = canvas.single(ax, 3.3)
    x = (1 - np.cos(np.linspace(0, np.pi, 403)[1:-1])) / 2  # closer together near the ends
    lines, top = [], 0.0
    for g, color in enumerate(style.class_colors(len(prior))):
        density = prior.marginal_pdf(g + 1, x)
        dashes = ("-", "--", "-.", ":")[g % 4]
        lines += ax.plot(x, density, color=color, ls=dashes, lw=1.8, label=names[g])
        # A density may be infinite at 0 or 1, so the very ends do not set the scale.
        top = max(top, density[(x > 0.02) & (x < 0.98)].max())
    ax.set(xlim=(0, 1), ylim=(0, 1.1 * top or None), xlabel="Value", ylabel="Prior density")
    style.legend(ax, lines, names)
    return ax


def _survival(fit: "Fit", prior: NDArray) -> Iterator[tuple[str, NDArray, NDArray]]:
    """For each class, a note on the scale, and draws of survival averaged over the study."""
    lags = lags_in(fit, None)
    with np.errstate(divide="ignore"):
        before = np.log(prior) if prior.ndim == 2 else np.log(prior) @ lags / lags.sum()
    after = fit.draws("log_survival").sum(axis=-1) / lags.sum()
    for a, b in zip(before.T, after.T, strict=True):
        # Survival over a year may be 1e-80, which shows nothing. A zero cannot be rescaled.
        if 1e-3 < np.exp(np.median(b)) < 0.995 or np.isinf(a).mean() > 0.01:
            yield f" per {unit_of(fit)}", np.exp(a), np.exp(b)
        else:
            yield " per mean interval", np.exp(a * lags.mean()), np.exp(b * lags.mean())


def _pairs(fit: "Fit", name: str) -> Iterator[_Pair]:
    """One pair of draws for each distinct element of a variable."""
    variable = fit.idata["prior"].to_dataset()[name]
    prior, posterior = variable.values.reshape(-1, *variable.shape[2:]), fit.draws(name)
    if prior.ndim == 1:
        is_rate = (
            fit.structure.quantity(name).link == "log" and min(prior.min(), posterior.min()) > 0
        )
        if is_rate and np.quantile(prior, 0.99) > _LONG_TAIL * np.median(prior):
            name, prior, posterior = f"log10 of {name}", np.log10(prior), np.log10(posterior)
        yield _Pair(name, INK, prior, posterior)
        return
    by_class = variable.dims[2] == "latent_class"
    labels = [str(label) for label in variable[variable.dims[2]].values]
    colors = style.class_colors(len(labels)) if by_class else [INK] * len(labels)
    columns = [("", a, b) for a, b in zip(prior.T, posterior.T, strict=False)]
    columns = list(_survival(fit, prior)) if name == "phi" else columns
    alike: dict[bytes, list[int]] = {}
    for k, (_, _, draws) in enumerate(columns):
        alike.setdefault(draws.tobytes(), []).append(k)
    for members in alike.values():
        note, before, after = columns[members[0]]
        whom = f"[{', '.join(style.short(labels[k], 18) for k in members)}]"
        whom = "" if by_class and len(alike) == 1 else whom
        color = colors[members[0]] if len(members) == 1 else INK
        yield _Pair(f"{name}{whom}{note}", color, before, after)


def _density(draws: NDArray, bins: int) -> tuple[NDArray, NDArray]:
    """A histogram of all but the far tails, scaled as a density of all the draws."""
    low, high = np.quantile(draws, [0.002, 0.998], method="nearest")
    if draws.dtype.kind in "iu":
        step = max(1, round((high - low) / bins))
        edges = np.arange(low - 0.5, high + step, step)
    else:
        edges = np.linspace(low, max(high, low + 1e-6 * max(1, abs(low))), bins + 1)
    return np.histogram(draws, edges)[0] / len(draws) / np.diff(edges), edges


def prior_posterior(
    fit: "Fit", var_names: str | Sequence[str] | None = None, *, ax: Panels = None
) -> NDArray[Any]:
    """The prior (grey) and the posterior of each main parameter.

    Where the two are alike, the estimate comes from the prior and not from the data. Classes
    that share a value share a panel. Survival that varies in time is averaged over the study.

    Parameters
    ----------
    var_names : str or sequence of str, optional
        Variables of ``fit.idata["prior"]``. By default N_super, survival, detection, covariates'
        effects and the class weights, up to 24 panels.
    ax : sequence of matplotlib Axes, optional
        One for each panel.

    Examples
    --------
    >>> fit.plot_prior_posterior(["N_super", "delta"])
    """
    if "prior" not in fit.idata.children:
        raise DataError("This fit has no prior draws to show, as they failed when it was made.")
    known = [str(name) for name in fit.idata["prior"].data_vars]
    names = [var_names] if isinstance(var_names, str) else list(var_names or ())
    for name in names:
        if name not in known:
            raise DataError(f"This fit has no prior draws of {name!r}. {suggestion(name, known)}")
    usual = sorted(posterior.headline(fit), key=lambda name: name == "w")
    usual = [name for name in usual if name in known and name != "N_class"]
    pairs = [pair for name in names or usual for pair in _pairs(fit, name)]
    pairs = pairs if names else pairs[:_MAX_PANELS]
    axes = canvas.panels(ax, len(pairs), columns=3, height=1.55)
    for panel, pair in zip(axes, pairs, strict=True):
        before, after = _density(pair.prior, 20), _density(pair.posterior, 24)
        panel.stairs(*before, fill=True, color=PALE, lw=0, label="prior")
        panel.stairs(*before, color=GREY, lw=0.7, zorder=3)
        panel.stairs(*after, fill=True, color=pair.color, alpha=0.85, lw=0, label="posterior")
        panel.stairs(*after, color=pair.color, lw=0.6)
        # A prior that piles up at a bound must not flatten the posterior.
        panel.set_ylim(0, 1.05 * max(after[0].max(), min(before[0].max(), 3 * after[0].max())))
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
        label = style.wrapped(pair.name, max(14, int(style.room(panel) / 4.4)), 3)
        panel.set_xlabel(label, fontsize="small", **style.LITERAL)
    handles = [Patch(fc=PALE, ec=GREY, lw=0.7), Patch(color=INK)]
    canvas.legend_for(axes, handles, ["prior", "posterior"], own=ax is None)
    return axes
