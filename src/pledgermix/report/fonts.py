"""A short copy of matplotlib's usual font, for a report's figures.

Each PDF file holds the letters that it uses. Picking them from all of DejaVu Sans takes longer than
drawing the figure. Any letter that the short copy lacks still comes from the whole font.
"""

import contextlib
import functools
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font

from pledgermix._files import atomic_path
from pledgermix._home import cache_root

_NAME = "DejaVu Sans Latin"
_FACES = {"DejaVuSans.ttf": 400, "DejaVuSans-Bold.ttf": 700}
_LETTERS = [*range(0x20, 0x100), *map(ord, "ĉδφγμρσλ′″–—‘’“”…−→≤≥₁₂₃₄ₜ")]


def _shortened(whole: Path, path: Path) -> None:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=_LETTERS)
    path.parent.mkdir(parents=True, exist_ok=True)
    with subset.load_font(whole, options) as font, atomic_path(path) as temporary:
        cutter.subset(font)
        font.save(temporary)


@functools.cache
def families() -> list[str]:
    """The value for "font.family". Where the cache cannot be used, it is matplotlib's own."""
    with contextlib.suppress(OSError, RuntimeError):
        entries = []
        for file, weight in _FACES.items():
            path = cache_root() / "fonts" / f"{matplotlib.__version__}-{len(_LETTERS)}" / file
            if not path.exists():
                _shortened(Path(matplotlib.get_data_path(), "fonts", "ttf", file), path)
            FT2Font(str(path))  # which refuses a damaged file
            entries.append(FontEntry(str(path), name=_NAME, weight=weight, size="scalable"))
        fontManager.ttflist += entries
        return [_NAME, "sans-serif"]
    return ["sans-serif"]
