"""A table of text cells, whichever container it came from."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, flag, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.reading import cells
from pledgermix.data.reading.pool import Pool
from pledgermix.errors import DataError

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


def clean(word: str) -> str:
    """Strip white space and the invisible marks of pasted text, and spell accents in one way."""
    if word.isascii():
        return word.strip()
    return unicodedata.normalize("NFC", word).strip().strip(_INVISIBLE).strip()


def tidied(index: NDArray[np.intp], words: list[str]) -> tuple[NDArray[np.intp], list[str]]:
    """Clean the words that `index` points to, and merge those that become the same."""
    cleaned = list(map(str.strip if "".join(words).isascii() else clean, words))
    if cleaned == words:
        return index, words
    merged, unique = pd.factorize(np.array(cleaned, dtype=object))
    return merged[index], unique.tolist()


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as codes in a pool of words, so that a common word is stored and judged once."""

    codes: NDArray[np.int32]
    pool: Pool
    rows: NDArray[np.intp]  # the numbers, from 1, that the user sees
    columns: NDArray[np.intp]
    header: tuple[str, ...] | None = None
    turned: bool = False
    frame: pd.DataFrame | None = None  # the DataFrame behind it, for its dtypes

    @classmethod
    def of(cls, codes: NDArray[np.int32], pool: Pool, first_row: int = 1) -> "Sheet":
        n_rows, n_columns = codes.shape
        return cls(codes, pool, np.arange(n_rows) + first_row, np.arange(n_columns) + 1)

    @property
    def n_rows(self) -> int:
        return self.codes.shape[0]

    @property
    def n_columns(self) -> int:
        return self.codes.shape[1]

    @property
    def names(self) -> tuple[str, ...]:
        """The headers, empty where there is none."""
        return self.header or ("",) * self.n_columns

    def label(self, j: int) -> str:
        """A name for column `j`, even if it has no header."""
        name = self.header[j] if self.header else ""
        return name or f"{'row' if self.turned else 'column'} {self.columns[j]}"

    def name(self, j: int) -> str | int:
        """What a keyword must give to name column `j`."""
        unique = self.names[j] and self.names.count(self.names[j]) == 1
        return self.names[j] if unique else int(self.columns[j])

    def where(self, i: int, j: int) -> str:
        """The place of a cell in the user's file."""
        name = f" ({quote(self.header[j])})" if self.header and self.header[j] else ""
        if self.turned:
            return f"row {self.columns[j]}{name}, column {self.rows[i]}"
        return f"row {self.rows[i]}, column {self.columns[j]}{name}"

    def words(self, codes: NDArray[np.int32]) -> list[str]:
        return list(map(clean, self.pool.items(codes)))

    def cell(self, i: int, j: int) -> str:
        return self.words(self.codes[i, [j]])[0]

    def row(self, i: int) -> list[str]:
        return self.words(self.codes[i])

    def sample(self, j: int, n: int = 200) -> list[str]:
        """The filled cells among `n` that are spread over column `j`."""
        spread = self.codes[:: max(1, self.n_rows // n), j]
        return [word for word in self.words(spread) if word]

    def spellings(self, j: int) -> tuple[NDArray[np.intp], list[str]]:
        """`distinct`, before the words are cleaned."""
        codes = self.codes[:, j]
        if np.all(codes[1:] > codes[:-1]):
            index, words = pd.factorize(self.pool.take(codes))
        else:
            index, codes = pd.factorize(codes)
            merged, words = pd.factorize(self.pool.take(codes))
            index = merged[index]
        return index, words.to_numpy(dtype=object).tolist()

    def distinct(self, j: int) -> tuple[NDArray[np.intp], list[str]]:
        """Column `j` as positions in the list of its different words, in order of appearance."""
        return tidied(*self.spellings(j))

    def kinds(self, columns: Any = slice(None), rows: Any = slice(None)) -> NDArray[np.int8]:
        """`cells.kind` for a block of cells."""
        block = self.codes[rows]
        result = np.empty((len(block), self.columns[columns].size), np.int8)
        step = max(1, 2**20 // max(1, result.shape[1]))
        table = np.full(len(self.pool), -1, np.int8)
        for start in range(0, len(block), step):
            codes = block[start : start + step, columns]
            new = pd.unique(codes[table[codes] < 0])
            table[new] = [cells.kind(word) for word in self.words(new)]
            result[start : start + step] = table[codes]
        return result

    def values(self, j: int) -> pd.Series:
        """Column `j` as numbers, booleans or text, with NaN for what is missing."""
        if self.frame is not None and not self.turned and self.columns[j]:
            given = self.frame.iloc[self.rows - 1, self.columns[j] - 1]
            if given.dtype.kind != "O" or isinstance(given.dtype, pd.CategoricalDtype):
                return given.reset_index(drop=True)
        index, words = self.distinct(j)
        return cells.typed(words).take(index).reset_index(drop=True)

    def take_rows(self, chosen: Any) -> "Sheet":
        return replace(self, codes=self.codes[chosen], rows=self.rows[chosen])

    def take_columns(self, chosen: Any) -> "Sheet":
        header = self.header and tuple(np.array(self.header, dtype=object)[chosen])
        codes, columns = self.codes[:, chosen], self.columns[chosen]
        return replace(self, codes=codes, columns=columns, header=header)

    def with_column(self, name: str, words: list[str], index: NDArray[np.intp]) -> "Sheet":
        """With one more column, which has the number 0 as it is not in the file."""
        codes = np.column_stack([self.codes, self.pool.add(words, index)])
        return replace(
            self, codes=codes, columns=np.r_[self.columns, 0], header=(*self.names, name)
        )

    def with_words(self, j: int, words: list[str], index: NDArray[np.intp]) -> "Sheet":
        """With the words at `index` in place of column `j`."""
        codes = self.codes.copy()
        codes[:, j] = self.pool.add(words, index)
        return replace(self, codes=codes)

    def unsigned(self, j: int) -> "Sheet":
        """Without the minus signs in column `j`."""
        index, words = self.distinct(j)
        return self.with_words(j, [word.lstrip("-−") for word in words], index)

    def trimmed(self) -> "Sheet":
        """Without empty rows, and without empty columns that have a filled one on no side."""
        filled = self.codes.any(axis=1)
        if not filled.any():
            raise DataError("The table is empty: it holds no animal.")
        sheet = self if filled.all() else self.take_rows(filled)
        used = np.flatnonzero(sheet.codes.any(axis=0) | [bool(name) for name in self.names])
        return sheet.take_columns(slice(used[0], used[-1] + 1))

    def named(self, names: frozenset[str]) -> list[int]:
        """The columns whose header is one of `names`."""
        return [j for j, name in enumerate(self.names) if key(name) in names]

    def find(self, wanted: Any, keyword: str) -> int:
        """The column that a keyword names: by its header, or by its number from 1."""
        text = cells.spell(wanted)
        found = [j for j, name in enumerate(self.names) if name == text]
        if not found and key(text):
            found = self.named(frozenset([key(text)]))
        if not found and text.isascii() and text.isdigit() and len(text) < 9:
            found = np.flatnonzero(self.columns == int(text)).tolist()
        if len(found) != 1:
            raise DataError(
                f"{either(keyword, flag(keyword))} is {quote(wanted)}, and "
                f"{'more than one' if found else 'no'} column has that name. Give one of "
                f"{listing(map(self.label, range(self.n_columns)), 12)}, or a column's number, "
                "counted from 1."
            )
        return found[0]

    def pick(self, given: Any, keyword: str, found: list[int]) -> int | None:
        """The column that `keyword` names, none if it is False, or else the only one found."""
        if given is not None:
            return None if given is False else self.find(given, keyword)
        if len(found) > 1:
            raise DataError(
                f"The columns {listing(map(self.label, found))} could each be the "
                f"{keyword.removesuffix('_column')}. Name one with {option(keyword)}."
            )
        return found[0] if found else None
