"""Read history strings such as 0010110, as RMark, marked and openCR keep them."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import mapping_option
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells
from pledgermix.data.reading.columns import add_animal_columns
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.header import heads_histories
from pledgermix.data.reading.layout import history_columns
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.errors import DataError

# Fewer animals than this can fall into the pattern of live-dead pairs by chance.
_ENOUGH_FOR_LIVE_DEAD = 10


def read_histories(sheet: Sheet, options: Options, notes: Notes) -> Draft:
    j = sheet.pick(options.history_column, "history_column", history_columns(sheet, options))
    if j is None:
        raise DataError(
            f"No column holds histories such as 0010110. Name it with {option('history_column')}."
        )
    if options.header is None and heads_histories(sheet.names[j], sheet.sample(j, 20)):
        raise DataError(
            f"The header {quote(sheet.names[j])} is a history. Read the file with header=None, "
            "or give read_captures its path."
        )
    index, words = sheet.distinct(j)
    marks = r"^'|\s" if options.states else r"^'|\s|(?<=\d)[,;](?=[01.]\b)"
    words = [re.sub(marks, "", word) for word in words]
    if options.states:
        words = [word[::2] if re.fullmatch(r"(?:\S[,;])+\S", word) else word for word in words]
    words = words if len(set(map(len, words))) == 1 else _without_decimals(words)

    def place(k: int) -> str:
        return sheet.where(int((index == k).argmax()), j)

    check_size(sheet.n_rows, max(map(len, words)))
    _check_one_study(sheet, j, np.array(list(map(len, words)))[index], words)
    y, surveyed, symbols = decode(words, options, notes, place)
    draft = Draft("history strings", y[index], surveyed, state_words=symbols)
    notes.account.presence = f"the histories in {quote(sheet.label(j))}"
    add_animal_columns(draft, sheet, [j], options, notes)
    n_animals = sheet.n_rows if draft.freq is None else np.abs(draft.freq).sum()
    check_not_live_dead(y, surveyed, n_animals, options)
    return draft


def _check_one_study(sheet: Sheet, j: int, lengths: np.ndarray, words: list[str]) -> None:
    """Histories whose length goes with a column, such as a site, are from several studies."""
    if np.ptp(lengths) == 0 or not any(word[:1] == "0" for word in words):
        return
    for k in set(range(sheet.n_columns)) - {j}:
        index, values = sheet.distinct(k)
        if np.bincount(index).min() > 1 and len(set(zip(index, lengths, strict=True))) == len(
            values
        ):
            raise DataError(
                f"The histories differ in length with {quote(sheet.label(k))} ({listing(values)}), "
                "so the file holds several studies. Read one at a time, as with "
                f"{mapping_option('where', {sheet.name(k): values[:1]})}."
            )


def _without_decimals(words: list[str]) -> list[str]:
    """Histories that went through floating point end in ".0"."""
    return [word[:-2] for word in words] if all(word.endswith(".0") for word in words) else words


def decode(
    words: list[str], options: Options, notes: Notes, place: Callable[[int], str]
) -> tuple[np.ndarray, NDArray[np.bool_], list[str] | None]:
    """Return a draft's `y`, `surveyed` and `state_words` for history strings."""
    valid = re.compile(r"[0-9.]+" if options.counts else r"[01.]+")
    valid = re.compile(r"[0-9A-Za-z.?]+") if options.has_states else valid
    for k, word in enumerate(words):
        if not valid.fullmatch(word):
            raise _invalid(word, place(k), options.has_states)
    words = _of_one_length(words, options.n_occasions, notes, place)
    check_size(len(words), len(words[0]))
    symbols = np.frombuffer("".join(words).encode(), np.uint8).reshape(len(words), -1)
    dots = symbols == ord(".")
    surveyed = ~dots.all(axis=0)
    for k, t in np.argwhere(dots & surveyed)[:1]:
        raise DataError(
            f"The history {quote(words[k])} in {place(k)} has '.' on occasion {t + 1}, and others "
            "do not. Only a whole occasion can be without a survey: write 0, or read the groups "
            "from separate files."
        )
    if options.has_states:
        used = np.unique(symbols[symbols > ord("0")])
        places = np.searchsorted(used, symbols, side="right").astype(np.int8)
        return places, surveyed, list(map(chr, used))
    if (symbols > ord("1")).any():
        notes.add("Counts above 1 became 1.")
    return symbols > ord("0"), surveyed, None


def _invalid(word: str, where: str, states: bool) -> DataError:
    start = f"The history {quote(word)} in {where}"
    if not word or word.casefold() in cells.NA_WORDS:
        return DataError(f"The history in {where} is missing. Fill it in, or remove the row.")
    if cells.ROUNDED.fullmatch(word):
        return DataError(
            f"{start} was turned into a number by a spreadsheet, and has lost its leading zeros "
            "and its last digits. Export the histories again, as text."
        )
    if states:
        return DataError(f"{start} should have one letter or digit for each occasion, or '?'.")
    if word.isascii() and word.replace(".", "").isdigit():
        return DataError(
            f"{start} has digits other than 0 and 1. For multistate data, give "
            f"{option('states', True)}. If the digits count sightings, give "
            f"{option('counts', True)}; a 2 for a loss on capture must become a 1 with a negative "
            "frequency."
        )
    if re.fullmatch(r"[A-Za-z0-9.]+", word) and ("0" in word or word.isupper()):
        return DataError(
            f"{start} has letters. For multistate data, give {option('states', True)}."
        )
    return DataError(f"{start} should be made of 0 and 1, with '.' for no survey.")


def _of_one_length(
    words: list[str], n_occasions: int | None, notes: Notes, place: Callable[[int], str]
) -> list[str]:
    lengths = Counter(map(len, words))
    length = lengths.most_common(1)[0][0] if n_occasions is None else n_occasions
    if set(lengths) == {length}:
        return words
    eaten = not any(word[0] == "0" and len(word) > 1 for word in words)
    if eaten and n_occasions is None:
        raise DataError(
            f"The histories have from {min(lengths)} to {max(lengths)} digits, and none starts "
            "with 0: a spreadsheet or pandas seems to have eaten their leading zeros. Keep them "
            f"as text, or give {option('n_occasions')} (at least {max(lengths)}) to put the zeros "
            "back."
        )
    if eaten and length >= max(lengths):
        check_size(len(words), length)
        notes.add(f"Leading zeros were put back, to make histories of {length} occasions.")
        return [word.zfill(length) for word in words]
    k = next(k for k, word in enumerate(words) if len(word) != length)
    raise DataError(
        f"The history {quote(words[k])} in {place(k)} has {len(words[k])} occasions, where "
        f"{length} are expected. Correct it."
    )


def check_not_live_dead(
    y: np.ndarray, surveyed: NDArray[np.bool_], n_animals: float, options: Options
) -> None:
    """Refuse pairs of columns in which the second is a death: never first, and always last."""
    if options.live_dead is False or y.shape[1] % 2 or not surveyed.all():
        return
    y = y[y.any(axis=1)] != 0
    deaths = y[:, 1::2].sum(axis=1)
    ends_dead = y[:, ::-1].argmax(axis=1) % 2 == 0
    pairs = len(y) and not (y.argmax(axis=1) % 2).any() and (deaths == ends_dead).all()
    if pairs and n_animals >= _ENOUGH_FOR_LIVE_DEAD:
        raise DataError(
            "These look like MARK's live-dead pairs (LDLD...), which are not Jolly-Seber data: "
            "every first capture is in an odd column, and nothing follows a 1 in an even one. If "
            "each column is an occasion of live captures after all, give "
            f"{option('live_dead', False)}."
        )
