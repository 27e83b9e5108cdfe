"""What all figures share: colours, interval marks, legends and literal text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike, NDArray

#: Keywords for one of matplotlib's artists.
type Look = dict[str, Any]

INK, GREY, PALE, ALERT = "#25303b", "#7d8790", "#dde1e5", "#b3261e"
#: For what is drawn over the estimates: a trend, a forecast or a concluded range.
ACCENT = "#0072B2"
#: Keywords that keep a user's text from being read as mathematics or as TeX.
LITERAL: Look = {"parse_math": False, "usetex": False}
#: With more marks than this, a layer is stored as pixels even in a vector file.
MANY = 3000

# Okabe and Ito's palette. Its yellow is too faint on white, and black is kept for totals.
_PALETTE = ("#E69F00", "#009E73", "#0072B2", "#CC79A7", "#D55E00", "#56B4E9")
_MARKERS = "^sDvP<X>"


def class_colors(n_classes: int) -> list[str]:
    """The colour of each class, as every figure uses it.

    Two to six classes take Okabe and Ito's palette and more are spread along viridis. Both can
    be read with any common colour-vision deficiency.
    """
    if n_classes == 1:
        return [INK]
    if n_classes <= len(_PALETTE):
        return list(_PALETTE[:n_classes])
    return [to_hex(color) for color in colormaps["viridis"](np.linspace(0.92, 0, n_classes))]


def class_markers(n_classes: int) -> list[str]:
    """A shape for each class, which tells them apart in greyscale."""
    return ["o"] if n_classes == 1 else [_MARKERS[g % len(_MARKERS)] for g in range(n_classes)]


def level_colors(n_levels: int) -> list[str]:
    """A colour for each level of a trait, unlike those of the classes."""
    return [to_hex(color) for color in colormaps["plasma"](np.linspace(0.05, 0.68, n_levels))]


def distinct_classes(names: Sequence[str], rows: NDArray) -> list[tuple[str, str, str, NDArray]]:
    """The name, colour, marker and rows of each class. Those with the same rows come as one."""
    alike: dict[bytes, list[int]] = {}
    for g, own in enumerate(rows):
        alike.setdefault(own.tobytes(), []).append(g)
    G = len(names) if len(alike) > 1 else 1
    colors, markers = class_colors(G), class_markers(G)
    return [
        (", ".join(names[g] for g in own), colors[own[0]], markers[own[0]], rows[own[0]])
        for own in alike.values()
    ]


def short(text: object, limit: int = 28) -> str:
    """A user's text on one line, with its middle left out if it is long."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return line if len(line) <= limit else f"{line[: limit - 9]}…{line[-8:]}"


def wrapped(text: object, width: int, lines: int = 2) -> str:
    """A user's text on a few short lines."""
    return "\n".join(textwrap.wrap(short(text, width * lines), width))


def width_of(text: str, size: Any = "small") -> float:
    """The width of text, in points."""
    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, ismath=False)[0] for line in text.split("\n"))


def room(ax: Axes) -> float:
    """Roughly the width that `ax` will have once laid out, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi


def title(ax: Axes, text: object) -> None:
    """Name a panel."""
    label = wrapped(text, max(14, int(room(ax) / 5.2)))
    ax.set_title(label, loc="left", fontsize="medium", pad=4, **LITERAL)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[object]) -> None:
    """A legend above the axes, where it hides nothing, in as many columns as fit."""
    texts = [short(label, 56) for label in labels]
    size = FontProperties(size="small").get_size_in_points()
    widths = np.array([width_of(text) + 3.1 * size for text in texts])

    def fits(columns: int) -> bool:
        return sum(part.max() for part in np.array_split(widths, columns)) <= 1.05 * room(ax)

    box = ax.legend(
        handles,
        ["-"] * len(texts),  # matplotlib gives a leading underscore a meaning of its own
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=next((n for n in range(len(texts), 1, -1) if fits(n)), 1),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    for artist, text in zip(box.get_texts(), texts, strict=True):
        artist.set(text=text, **LITERAL)


def key(color: str, marker: str = "o", **style: Any) -> Line2D:
    """A mark for a legend."""
    usual: Look = {"color": color, "marker": marker, "ls": "", "ms": 5}
    return Line2D([], [], **usual | style)


def ribbon(ax: Axes, x: ArrayLike, rows: NDArray, *, color: str, label: str) -> Line2D:
    """A curve in a band, through rows of (estimate, lower, upper)."""
    ax.fill_between(x, rows[:, 1], rows[:, 2], color=color, alpha=0.22, lw=0, gid=label)
    return ax.plot(x, rows[:, 0], color=color, lw=1.8, label=label)[0]


def intervals(
    ax: Axes,
    at: ArrayLike,
    rows: ArrayLike,
    *,
    color: str,
    label: str,
    marker: str = "o",
    crowd: int | None = None,
    horizontal: bool = False,
    hollow: bool = False,
) -> Line2D:
    """A point and a line for each row of (estimate, lower, upper), thinner in a `crowd`."""
    middle, lower, upper = np.asarray(rows, dtype=float).T
    thinning = float(np.sqrt(16 / (crowd or len(middle))))
    scale, alpha = np.clip(thinning, 0.4, 1), np.clip(1.3 * thinning, 0.15, 0.85)
    lines = ax.hlines if horizontal else ax.vlines
    lines(at, lower, upper, color=color, lw=1.7 * scale, alpha=alpha, gid=label)
    [points] = ax.plot(
        *((middle, at) if horizontal else (at, middle)),
        ls="",
        marker=marker,
        ms=5.5 * scale,
        mew=1.1 * scale,
        color=color,
        mfc="white" if hollow else color,
        label=label,
        clip_on=False,
        zorder=3,
        in_layout=False,
    )
    return points
