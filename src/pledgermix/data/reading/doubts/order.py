"""Do the occasions run in order of time?"""

import contextlib
import graphlib
import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import either, listing, option, quote
from pledgermix.data.labels import key
from pledgermix.data.notes import Notes
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.spellings import is_date, label_parts
from pledgermix.errors import DataError

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_COUNTING_STEMS = names.COUNTED | {"t", "o", "v"}
#: Headers of periods, from the longest to the shortest.
_PERIODS = (
    names.YEAR,
    {"season", "session", "sessionid", "period", "primary"},
    names.MONTH,
    {"week"},
    names.DAY | names.OCCASION | {"secondary"},
)


def _numbered(labels: list[str]) -> tuple[str, list[str]]:
    """The stem and the digits of labels such as "y98" or "98". No digits if they are others."""
    stem, digits = "", []
    for label in labels:
        stem, number = label_parts(label) or ("", label)
        if not (number.isascii() and number.isdigit() and len(number) < 4):
            return "", []
        digits.append(number)
    return stem, digits


def full_years(labels: list[str], header: str, notes: Notes) -> list[str]:
    """Put the century before years of two digits, if they run past 2000.

    As numbers, 00 and 01 would come before 98 and 99, with a gap of 97 years.
    """
    stem, digits = _numbered(labels)
    years = sorted(map(int, digits))
    named = {stem, key(header)} & (names.YEAR | {"y"}) or {"99", "00"} <= set(digits)
    if not (named and years and years[-1] < 100 and any(b - a > 50 for a, b in pairwise(years))):
        return labels
    turn = max(pairwise(years), key=lambda pair: pair[1] - pair[0])[1]
    full = [str(int(year) + (1900 if int(year) >= turn else 2000)) for year in digits]
    notes.add(f"Years have two digits, and were read as {min(full)} to {max(full)}.")
    return full


def _starts_again(labels: list[str]) -> bool:
    stem, digits = _numbered(labels)
    numbers = list(map(int, digits))
    drops = sum(a > b for a, b in pairwise(numbers))
    if drops != 1 or numbers[-1] >= numbers[0] or stem in _COUNTING_STEMS or len(numbers) < 3:
        return False
    counted = sorted(numbers) == list(range(1, len(numbers) + 1)) and len(numbers) not in (12, 52)
    return not counted or stem in names.TIME


def check_does_not_start_again(labels: list[str]) -> None:
    """Ask about numbered headers that rise, drop once, and rise again.

    Months, weeks and days start again at the new year, and sorting them would put January first.
    """
    if _starts_again(labels):
        raise DataError(
            f"The numbers of the occasions start again part of the way ({listing(labels, 12)}). If "
            f"the occasions are in order of time, give {option('times')}, with the time of each "
            "from first to last. If not, put them in order."
        )


def check_times_can_be_matched(labels: list[str]) -> None:
    """With occ1, occ10, occ2, it is not clear which column the second of `times` is for."""
    parts = [label_parts(label) for label in labels]
    numbers = [cells.number(p[1]) or 0 for p in parts if p and not is_date(p[1])]
    if numbers and (years := full_years(labels, "", Notes())) != labels:
        numbers = list(map(float, years))
    if numbers != sorted(numbers) and not _starts_again(labels):
        raise DataError(
            f"The occasions are not in the order of their numbers ({listing(labels)}), so "
            f"{option('times')} could be matched to them in two ways. Sort the columns, or read "
            "the file without " + either("times= and then use replace(times=...).", "--times.")
        )


def check_periods_are_together(labels: list[str], robust: bool) -> None:
    """Ask about headers such as yr1_obs1, yr2_obs1, yr1_obs2, which are sorted by the visit.

    The period is the number under the word for the longer stretch of time, or else the first.
    """
    found = [re.fullmatch(r"(\D*)(\d+)(\D+)(\d+)", label) for label in labels]
    pairs = [(int(match[2]), int(match[4])) for match in found if match]
    if found[0] is None or len(set(pairs)) < len(labels):
        return
    stems = [
        "year" if n > 1900 else key(found[0][k]) for k, n in zip((1, 3), pairs[0], strict=True)
    ]
    levels = [next((k for k, those in enumerate(_PERIODS[:2]) if s in those), 2) for s in stems]
    pairs = [pair[::-1] for pair in pairs] if levels[1] < levels[0] else pairs
    if pairs != sorted(pairs) and (robust or min(levels) < 2):
        ranked = [label for _, label in sorted(zip(pairs, labels, strict=True))]
        raise DataError(
            f"The columns ({listing(labels, 4)}) are not in the order of their periods. Give "
            f"{option('occasion_columns', ranked)} if that is the order of time, or else list them "
            "in that order."
        )


def order_of_words(
    labels: list[str], occasion: NDArray[np.intp], animal: NDArray[np.intp], notes: Notes
) -> list[int]:
    """Guess the order of occasions that are named by words, and warn that it is a guess.

    Words have no order, and the alphabet's would scramble them. A list is usually kept by date,
    or by animal and then by date, so each animal's rows show which occasion follows which.
    """
    order = list(range(len(labels)))
    if set(map(key, labels)) <= set(_ORDINALS):
        order.sort(key=lambda k: _ORDINALS.index(key(labels[k])))
    elif (np.diff(occasion) < 0).any():
        follows = (animal[1:] == animal[:-1]) & (occasion[1:] != occasion[:-1])
        sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter(
            dict.fromkeys(order, ())
        )
        for a, b in np.unique(np.c_[occasion[:-1], occasion[1:]][follows], axis=0).tolist():
            sorter.add(b, a)
        with contextlib.suppress(graphlib.CycleError):
            order = list(sorter.static_order())
    notes.warn(
        "The occasions are named by words, and were taken to be one unit apart in this order: "
        f"{listing((labels[k] for k in order), 12)}. Confirm or change the order by listing the "
        f"words in {option('times')}."
    )
    return order


def warn_of_merged_periods(sheet: Sheet, j: int, occasion: NDArray[np.intp], notes: Notes) -> None:
    """Warn if the numbers of the occasions start again in each session, season or year.

    The first day of every session would become one occasion.
    """
    name = key(sheet.names[j])
    level = next((k for k, headers in enumerate(_PERIODS) if name in headers), 0)
    for k in sheet.named(frozenset().union(*_PERIODS[:level])):
        period, words = sheet.distinct(k)
        spans = pd.Series(occasion).groupby(period).agg(["min", "max"])
        spans["number"] = [cells.number(word) for word in words]
        spans = spans[[bool(word) for word in words]].sort_values(["number", "min", "max"])
        if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any():
            notes.warn(
                f"The numbers in {quote(sheet.label(j))} start again in each "
                f"{quote(sheet.label(k))}, so occasions of different periods were merged. To keep "
                f"them apart, give {option('date_column', [sheet.label(k), sheet.label(j)])}."
            )
            return
