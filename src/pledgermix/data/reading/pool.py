"""The words of a sheet, each known by a code."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Pool:
    """Words in the parts in which they came. Code 0 is the empty cell; a word may have several.

    A part can be one of pandas' arrays of text. Its words become Python strings only when they
    are asked for, so a million coordinates beside the sightings cost next to nothing.
    """

    def __init__(self) -> None:
        self._parts = [pd.Index([""], dtype=object)]
        self._starts = [0, 1]

    def __len__(self) -> int:
        return self._starts[-1]

    def add(self, words: Any, index: NDArray[np.intp] | None = None) -> NDArray[np.int32]:
        """Return the codes of `words`, or of the positions `index` in them (-1 is empty)."""
        part = words if isinstance(words, pd.Index) else pd.Index(words, dtype=object)
        start = len(self)
        self._parts.append(part)
        self._starts.append(start + len(part))
        codes = np.zeros(len(part) + 1, np.int32)
        codes[:-1] = np.arange(start, len(self))
        if part.dtype == object:
            codes[:-1][[not word.strip() for word in part.tolist()]] = 0
        else:
            codes[:-1][(part == "") | part.str.isspace()] = 0
        return codes[:-1] if index is None else codes[index]

    def take(self, codes: NDArray[np.int32]) -> pd.Index:
        """The words for `codes`, just as they were written."""
        if not len(codes):
            return self._parts[0][:0]
        ends = np.searchsorted(self._starts, [codes.min(), codes.max()], side="right") - 1
        if ends[0] == ends[1]:
            return self._parts[ends[0]].take(codes - self._starts[ends[0]])
        owner = np.searchsorted(self._starts, codes, side="right") - 1
        order = np.argsort(owner, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)
        pieces = [self.take(codes[group]) for group in groups]
        dtype = pieces[-1].dtype
        joined = pd.concat([pd.Series(piece, dtype=dtype) for piece in pieces], ignore_index=True)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return pd.Index(joined, dtype=dtype).take(back)

    def items(self, codes: NDArray[np.int32]) -> list[str]:
        """`take` as a list, which is quicker for a few codes of many parts."""
        if len(codes) > 500:
            return self.take(codes).to_numpy(dtype=object).tolist()
        owner = np.searchsorted(self._starts, codes, side="right") - 1
        words = np.empty(len(codes), object)
        parts = np.unique(owner).tolist()
        if 10 * len(parts) > len(codes):
            pairs = zip(owner.tolist(), codes.tolist(), strict=True)
            return [self._parts[k][code - self._starts[k]] for k, code in pairs]
        for k in parts:
            taken = self._parts[k].array.take(codes[owner == k] - self._starts[k])
            words[owner == k] = taken.to_numpy(dtype=object)
        return words.tolist()
