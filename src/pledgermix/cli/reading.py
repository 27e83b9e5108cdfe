"""The flags that say how to read a file: one for each keyword of `read_captures`."""

import argparse
import csv
import re
from typing import TYPE_CHECKING, Any

from pledgermix._wording import flag
from pledgermix.cli.console import UsageError

if TYPE_CHECKING:
    from pledgermix.data import CaptureData


def _name_or_number(text: str) -> str | int:
    # A header such as 2019 is a name: no sheet has its ids in the 2,019th column.
    return int(text) if text.isdecimal() and len(text) < 4 else text


def _column(text: str) -> str | int:
    return False if text == "none" else _name_or_number(text)


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _pair(text: str) -> tuple[str, list[str]]:
    name, equals, values = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"give NAME=VALUE, or NAME=VALUE,VALUE, not {text!r}")
    return name, next(csv.reader([values], skipinitialspace=True)) or [""]


_PAIRS: dict[str, Any] = {
    "type": _pair,
    "nargs": "+",
    "action": "extend",
    "metavar": "COLUMN=VALUES",
}
_COLUMN: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
_YES_OR_NO: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_STUDY: dict[str, dict[str, Any]] = {
    "surveys": {
        "metavar": "FILE",
        "help": "a table of every survey's date, with those on which nobody was seen; "
        "its other columns are covariates",
    },
    "times": {"nargs": "+", "metavar": "TIME", "help": "the date or time of each occasion"},
    "occasions": {
        "type": _name_or_number,
        "metavar": "PERIOD",
        "help": "pool by day, week, month, quarter or year, or so many at a time",
    },
    "periods": {
        "metavar": "PERIODS",
        "help": "the periods of a robust design: the number of occasions in each, as in 5,5,10; "
        "a calendar unit, such as year; or a column that labels them, such as session",
    },
    "intervals": {
        "metavar": "TIMES",
        "help": "the time between undated occasions, with 0 within a period as in MARK: 0,0,1,0,0",
    },
    "known_class": _COLUMN
    | {"help": "the column that gives the class of some or all animals; 'group' for MARK's groups"},
    "class_order": {"nargs": "+", "metavar": "LABEL", "help": "the labels of class 1, 2, ..."},
    "age_column": _COLUMN | {"help": "the age at first capture; in years, if there are dates"},
    "state_column": _COLUMN | {"help": "each sighting's site or state"},
    "states": {
        "action": "store_true",
        "default": None,
        "help": "the letters or digits of the histories are sites or states",
    },
    "merge_states": _PAIRS | {"metavar": "NEW=OLD,OLD", "help": "merge or rename sites or states"},
    "keep_states": {"nargs": "+", "metavar": "NAME", "help": "keep only these, in this order"},
    "state_rule": {
        "choices": ("most", "first", "last", "unknown"),
        "help": "the state of an animal that has several on one occasion or in one period",
    },
    "where": _PAIRS | {"help": "keep only the rows with these values, such as month=6,7,8"},
}
_FORMAT: dict[str, dict[str, Any]] = {
    "layout": {"metavar": "NAME", "help": "matrix, transposed, sightings, histories or mark"},
    "dayfirst": _YES_OR_NO | {"help": "whether 03/04/2019 is the 3rd of April"},
    "date_format": {"metavar": "FORMAT", "help": "such as %%d/%%m/%%Y; or excel, or number"},
    "counts": {"action": "store_true", "default": None, "help": "take numbers above 1 as 1"},
    "id_column": _COLUMN
    | {"action": "append", "help": "the animal's name; give it again for each part of a name"},
    "alias_column": _COLUMN | {"action": "append", "help": "a former or second tag"},
    "date_column": _COLUMN | {"nargs": "+", "help": "the date, or the year, month and day"},
    "occasion_columns": _COLUMN | {"nargs": "+", "help": "the occasions of a matrix"},
    "history_column": _COLUMN | {"help": "histories such as 0010110"},
    "freq_column": _COLUMN
    | {"action": "append", "help": "the number of animals that a row stands for; once a group"},
    "lost_column": _COLUMN | {"help": "1 for a loss on capture"},
    "seen_column": _COLUMN | {"help": "0 for a row of sightings that is an absence"},
    "lost": _PAIRS | {"help": "the values that mark a loss on capture, such as fate=died"},
    "found_dead": _PAIRS | {"help": "the values that mark an animal found dead"},
    "not_found": _PAIRS | {"help": "the values that mark a search that failed"},
    "day_starts": {"type": float, "metavar": "HOUR", "help": "12 keeps a night's survey whole"},
    "ignore_columns": _COLUMN | {"nargs": "+", "help": "columns to leave out"},
    "undated": {"choices": ("drop",), "help": "leave out the sightings that have no date"},
    "unidentified": {"nargs": "*", "metavar": "ID", "help": "ids that stand for no known animal"},
    "similar_ids": {
        "choices": ("merge", "keep", "split"),
        "help": "merge or keep ids that are nearly alike; split cells that list several",
    },
    "groups": {"nargs": "+", "metavar": "NAME", "help": "MARK's groups: their number or names"},
    "n_occasions": {"type": int, "metavar": "N", "help": "the length of histories that lost 0s"},
    "live_dead": {
        "action": "store_false",
        "default": None,
        "help": "these are not live-dead pairs",
    },
    "header": _YES_OR_NO | {"help": "whether the table starts with a header"},
    "skiprows": {"type": int, "metavar": "N", "help": "the number of rows above the table"},
    "sheet": {"type": _name_or_number, "help": "a workbook's sheet, by name or number"},
    "sep": {"type": _separator, "help": "the separator, such as ';' or tab"},
    "encoding": {"help": "such as utf-8 or cp1252"},
}
KEYWORDS = (*_STUDY, *_FORMAT)
#: Every destination that `add_arguments` adds.
OPTIONS = (*KEYWORDS, "start", "end", "select")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read` takes."""
    study = parser.add_argument_group("the study")
    for name, options in _STUDY.items():
        study.add_argument(flag(name), **options)
    study.add_argument("--start", metavar="TIME", help="leave out earlier occasions")
    study.add_argument("--end", metavar="TIME", help="leave out later occasions")
    about = "keep only animals with this trait, such as sex=F"
    study.add_argument("--select", action="append", metavar="TRAIT=VALUE", help=about)
    form = parser.add_argument_group(
        "the file's format",
        "This is worked out from the file, and an error names the flag if one is needed.\n"
        "A COLUMN is a header, a number from 1, or none.",
    )
    for name, options in _FORMAT.items():
        form.add_argument(flag(("no_" if name == "live_dead" else "") + name), dest=name, **options)


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise UsageError(f"{what} must be a number for these data, not {text!r}.") from None


def _items(text: str) -> list[str]:
    """The values of a flag, however commas, spaces and brackets set them apart."""
    return re.findall(r"[^\s,;\[\]]+", text)


def _periods(text: str) -> Any:
    items = _items(text)
    if items and all(item.isdecimal() for item in items):
        return [int(item) for item in items] if len(items) > 1 else int(items[0])
    if "," not in text:
        return False if text == "none" else text
    return [label.strip() for label in text.split(",")]


def _interval(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise UsageError(f"--intervals takes numbers, as in 0,0,1,0,2.5, not {text!r}.") from None


def _selected(data: "CaptureData", args: argparse.Namespace) -> "CaptureData":
    conditions: dict[str, Any] = {}
    traits = data.traits
    for condition in args.select or ():
        name, equals, value = condition.partition("=")
        if not equals or traits is None or name not in traits:
            there = "none" if traits is None else ", ".join(map(repr, traits.columns))
            raise UsageError(
                f"--select takes TRAIT=VALUE, not {condition!r}. The traits in the data: {there}."
            )
        value = _number(value, f"--select {name}") if traits[name].dtype.kind in "iuf" else value
        conditions.setdefault(name, []).append(value)
    for name, values in conditions.items():
        chosen = data.traits[name].isin(values).to_numpy()  # type: ignore[index]
        if not chosen.any():
            raise UsageError(f"No animal has {name} {' or '.join(map(repr, values))}.")
        data = data.select(chosen)
    ends = {
        name: value if data.has_dates else _number(value, flag(name))
        for name in ("start", "end")
        if (value := getattr(args, name)) is not None
    }
    return data.select(**ends) if ends else data


def read(path: str, args: argparse.Namespace) -> "CaptureData":
    """The data in `path`, read as the flags say."""
    from pledgermix.data import read_captures

    given = {name: value for name in KEYWORDS if (value := getattr(args, name)) is not None}
    if len(given.get("times", ())) == 1:
        given["times"] = given["times"][0].replace(",", " ").split()
    for name in ("date_column", "freq_column", "id_column", "alias_column"):
        if len(given.get(name, ())) == 1:
            given[name] = given[name][0]
    for name in (name for name in given if (_STUDY | _FORMAT)[name].get("type") is _pair):
        pairs, given[name] = given[name], {}
        for column, values in pairs:
            given[name].setdefault(column, []).extend(values)
    if len(groups := given.get("groups", ())) == 1 and groups[0].isdecimal():
        given["groups"] = int(groups[0])
    if "intervals" in given:
        given["intervals"] = [_interval(item) for item in _items(given["intervals"])]
    if "periods" in given:
        given["periods"] = _periods(given["periods"])
    shortened = args.start is not None or args.end is not None
    if shortened and isinstance(given.get("periods"), list) and "intervals" not in given:
        # A list may cover the whole file, or only the occasions that are kept.
        periods = given.pop("periods")
        data = read_captures(path, **given)
        total = sum(periods) if all(isinstance(n, int) for n in periods) else None
        if data.n_occasions in (len(periods), total):
            return _selected(data.with_periods(periods, state_rule=args.state_rule), args)
        return _selected(data, args).with_periods(periods, state_rule=args.state_rule)
    return _selected(read_captures(path, **given), args)
