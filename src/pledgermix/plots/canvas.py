"""Where a figure is drawn: on the caller's axes, in pyplot, or off screen."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pledgermix._wording import count

#: What a figure of several panels accepts as `ax`.
type Panels = Axes | Sequence[Axes] | NDArray[Any] | None

#: In inches: the text width of most journals' pages.
WIDTH = 6.3

_offscreen: ContextVar[bool] = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """Make new figures without pyplot, so that no display is needed and none is left open."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def _figure(width: float, height: float) -> Figure:
    if _offscreen.get():
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _dressed(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small", length=3)
    ax.set_axisbelow(True)
    return ax


def single(ax: Axes | None, height: float = 3.5) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        return _dressed(_figure(WIDTH, height).add_subplot())
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def panels(
    ax: Panels, n: int, *, columns: int, height: float, sharey: bool = False, least: float = 3.0
) -> NDArray[Any]:
    """`n` axes in a flat array: the caller's, or a new grid whose rows are `height` inches."""
    if ax is not None:
        given = np.asarray(ax, dtype=object).ravel()
        if len(given) != n or not all(isinstance(item, Axes) for item in given):
            raise ValueError(
                f"This figure has {count(n, 'panel')}, so ax must hold as many Axes, as from "
                f"plt.subplots({n}). Leave it out for a new figure."
            )
        return given
    rows = math.ceil(n / columns)
    columns = math.ceil(n / rows)
    figure = _figure(WIDTH, max(rows * height + 0.5, least))
    axes: list[Axes] = []
    for k in range(n):
        shared = axes[0] if axes and sharey else None
        axes.append(_dressed(figure.add_subplot(rows, columns, k + 1, sharey=shared)))
    return np.array(axes, dtype=object)


def legend_for(
    axes: NDArray[Any], handles: Sequence[Artist], labels: Sequence[str], *, own: bool
) -> None:
    """One legend for all panels: above a figure of our `own`, or else in the last of them."""
    look = {"frameon": False, "fontsize": "small"}
    if own:
        axes[0].figure.legend(handles, labels, loc="outside upper left", ncols=len(labels), **look)
    else:
        axes[-1].legend(handles, labels, **look)


def label_panels(axes: NDArray[Any], ylabel: str, *, own: bool) -> None:
    """Label the y axes: once for a figure of our `own`, which also loses its inner x labels."""
    if not own or len(axes) == 1:
        for ax in axes:
            ax.set_ylabel(ylabel)
        return
    axes[0].figure.supylabel(ylabel, fontsize="medium")
    columns = axes[0].get_gridspec().ncols
    for ax in axes[:-columns]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        ax.xaxis.get_offset_text().set_visible(False)
