"""The ways in which one date, or the label of one occasion, is written."""

import re

import pandas as pd

from pledgermix._wording import option
from pledgermix.data.labels import key
from pledgermix.data.reading.cells import number
from pledgermix.errors import DataError

type Parts = tuple[str, str, str, str]  # how the fields are ordered, and the three of them

# English, then Italian, Spanish, Portuguese, French and German.
_MONTH_NAMES = (
    "january gennaio enero janeiro janvier januar",
    "february febbraio febrero fevereiro fevrier februar",
    "march marzo marco mars marz mrz",
    "april aprile abril avril",
    "may maggio mayo maio mai",
    "june giugno junio junho juin juni",
    "july luglio julio julho juillet juli",
    "august agosto aout",
    "september settembre septiembre setembro septembre",
    "october ottobre octubre outubro octobre oktober",
    "november novembre noviembre novembro",
    "december dicembre diciembre dezembro decembre dezember",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 20)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"st|nd|rd|th|of|de|[年月日]|(mon|tue|wed|thu|fri|sat|sun)([a-z]{0,3}day|s|rs)?"
)
CLOCK = re.compile(
    r"(?:T|,? +(?:at )?)(\d\d?)[:.](\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[A-Z]{1,3}T)?(?:[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
# ISO 8601 lets the end of an interval leave out what it shares with the start.
INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d)([T ][\d:.Z+-]+)? ?/ ?(\d[\d:.TZ +-]*)", re.ASCII)
_LABEL = re.compile(r"([^\W\d_]\D*?)(\d(?:.*\d)?)", re.DOTALL)


def date_parts(word: str) -> Parts | None:
    """Split a date that has no time of day. A whole month has an empty day."""
    if len(word) > 40 or ":" in word:
        return None
    word = word[1:] if re.match(r"[Xx]\d", word) else word.lstrip("'")
    if packed := re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?", word):
        return "ymd", packed[1], packed[2], packed[3] or ""
    if monthly := re.fullmatch(r"((?:19|20)\d\d)[-/_](\d\d?)|(\d\d?)[-/](\d{4})", word):
        return "ymd", monthly[1] or monthly[4], monthly[2] or monthly[3], ""
    digits = re.findall(r"[0-9]+", word)
    letters = [w for w in map(key, re.findall(r"[^\W\d_]+", word)) if not _FILLER.fullmatch(w)]
    sizes = [len(part) for part in digits]
    if not letters and len(digits) == 3:
        if sizes[0] == 4 and max(sizes[1:]) <= 2:
            return "ymd", digits[0], digits[1], digits[2]
        if max(sizes[:2]) <= 2 and sizes[2] in (2, 4):
            return "??y", digits[0], digits[1], digits[2]
    if len(letters) == 1 and letters[0] in MONTHS:
        month = str(MONTHS[letters[0]])
        if sizes in ([4], [4, 1], [4, 2]):
            return "ymd", digits[0], month, [*digits, ""][1]
        if len(sizes) == 2 and sizes[0] <= 2 and sizes[1] in (2, 4):
            return "dmy", digits[0], month, digits[1]
    return None


def is_date(word: str, date_format: str | None = None) -> bool:
    """Whether `word` has the form of a date, be it a valid one or not."""
    if date_format and "%" in date_format:
        return bool(by_format([word], date_format).notna()[0])
    return date_parts(CLOCK.sub("", word)) is not None or INTERVAL.fullmatch(word) is not None


def plain_number(word: str) -> float | None:
    """A number, with or without the X that R puts before one in a header."""
    return number(word[1:] if word[:1] in ("X", "x") else word)


def label_parts(word: str) -> tuple[str, str] | None:
    """Split a label such as "occ_12" or "d2019-04-03" into its stem and its time."""
    found = _LABEL.fullmatch(word) if len(word) < 80 else None
    if (
        found
        and key(found[1]) not in MONTHS
        and (is_date(found[2]) or number(found[2]) is not None)
    ):
        return key(found[1]), found[2]
    return None


def by_format(words: list[str], form: str) -> pd.DatetimeIndex:
    try:
        return pd.to_datetime(words, format=form, errors="coerce").tz_localize(None)
    except (ValueError, re.error) as error:
        raise DataError(f"{option('date_format', form)} cannot be used: {error}") from None


def seconds(word: str) -> float:
    if (found := CLOCK.search(word)) is None:
        return 0.0
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    return 3600 * hour + 60 * int(found[2]) + float(found[3] or 0)
