"""Write capture data in forms that read_captures takes back."""

import json
import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote as percent_encode

import numpy as np
import pandas as pd

from pledgermix._files import PathLike, atomic_path, write_csv
from pledgermix._wording import joined, listing, quote
from pledgermix.data.ages import AGE_COLUMN
from pledgermix.data.classes import trait
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import warn
from pledgermix.data.periods import PERIOD_COLUMN, SIZES_COLUMN
from pledgermix.data.reading.cells import spell
from pledgermix.data.reading.mark import ID_ABOVE, SIGNATURE
from pledgermix.data.reading.sheet import clean
from pledgermix.data.states import EFFORT_COLUMN, NAMES_COLUMN, STATE_COLUMN, SYMBOLS
from pledgermix.errors import DataError

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

_SEPARATORS = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t", ".tab": "\t"}
_MARK_LINE = 240  # the most characters that MARK reads from a line
_EXCEL_SHAPE = (1_048_575, 16_384)


def to_matrix(data: "CaptureData", path: PathLike | None, surveys: PathLike | None) -> pd.DataFrame:
    labels = time_labels(data.times)
    table = pd.DataFrame(data.y if data.states is None else data.states, columns=labels, copy=True)
    if data.states is not None and (data.states < 0).any():
        table = table.astype(object).mask(data.states < 0, "?")
    for t in np.flatnonzero(~data.surveyed):
        table.isetitem(t, pd.array([None] * data.n_animals, dtype="Int8"))
    about = _about_animals(data, ["lost", SIZES_COLUMN, *labels])
    if data.periods is not None:
        about[SIZES_COLUMN] = f"[{' '.join(map(str, data.periods))}]"
    if data.lost.any():
        about["lost"] = data.lost.astype(np.int8)
    table = pd.concat([about, table], axis=1).set_index("id")
    _write(data, table.reset_index(), path, surveys, [])
    return table


def to_sightings(
    data: "CaptureData", path: PathLike | None, surveys: PathLike | None
) -> pd.DataFrame:
    animal, occasion = np.nonzero(data.y)
    name = _time_name(data)
    table = (
        _about_animals(data, ["lost", PERIOD_COLUMN, STATE_COLUMN, name])
        .take(animal)
        .reset_index(drop=True)
    )
    table.insert(1, name, data.times[occasion])
    if data.periods is not None:
        table.insert(2, PERIOD_COLUMN, _period_names(data)[occasion])
    if data.states is not None and data.state_names is not None:
        words = np.array(["", *data.state_names, "?"], dtype=object)
        table.insert(2, STATE_COLUMN, words[data.states[animal, occasion]])
    if data.lost.any():
        table["lost"] = (data.lost[animal] & (occasion == data.last[animal])).astype(np.int8)
    empty = time_labels(data.times[~data.y.any(axis=0)])
    spelled = table.assign(**{name: np.array(time_labels(data.times), dtype=object)[occasion]})
    lacking = [f"occasions without a sighting ({listing(empty)})"] if empty else []
    _write(data, spelled, path, surveys, lacking)
    if path is not None and data.has_dates and not data.times.is_normalized:
        warn('The occasions have times of day. Read the sightings with occasions="exact".')
    return table


def to_inp(
    data: "CaptureData", path: PathLike, group: str | None, surveys: PathLike | None
) -> None:
    traits = data.traits
    if group is None and traits is not None and "group" in traits and traits["group"].notna().all():
        group = "group"
    index, labels = np.zeros(data.n_animals, np.intp), []
    if group is not None:
        values = trait(traits, group)
        if values.isna().any():
            raise DataError(
                f"MARK needs a group for every animal, and {quote(group)} is missing for "
                f"{listing(values.index[values.isna()])}."
            )
        categories = pd.Categorical(values)
        index, labels, group = categories.codes, list(categories.categories), str(values.name)
    n_groups = max(1, len(labels))
    times = " ".join(label.replace(" ", "T") for label in time_labels(data.times))
    head = [
        f"{SIGNATURE}: occasions={data.n_occasions} groups={n_groups}",
        *(f"group {g}={_escape(spell(label), ' ')}" for g, label in enumerate(labels, 1)),
        *textwrap.wrap(f"times: {times}", 90, break_on_hyphens=False),
        "end of times",
    ]
    if missed := [str(t + 1) for t in np.flatnonzero(~data.surveyed)]:
        head += [*textwrap.wrap(f"not surveyed: {' '.join(missed)}", 90), "end of not surveyed"]
    if data.periods is not None:
        head += _design(data)
    ages = [""] * data.n_animals
    if data.ages is not None:
        head.append(f"covariate 1={AGE_COLUMN}")
        ages = [f" {spell(age)}" for age in data.ages]
    symbols = data.y + np.int8(ord("0"))
    if data.states is not None and data.state_names is not None:
        head += _state_key(data.state_names)
        symbols = np.frombuffer(f"0{SYMBOLS}?".encode(), np.int8)[data.states]
    lines = [f"/* {line} */" for line in head]
    longest = max(len(line.encode()) for line in lines)
    _check_paths(path, surveys)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
        for name, row, g, lost, age in zip(data.ids, symbols, index, data.lost, ages, strict=True):
            freq = ["0"] * n_groups
            freq[g] = "-1" if lost else "1"
            record = f"{row.tobytes().decode()} {' '.join(freq)}{age};"
            longest = max(longest, len(record))
            file.write(_with_id(record, _escape(name)))
        _write_surveys(data, surveys)
    if missed:
        warn(
            "MARK's POPAN and Jolly-Seber models do not allow dots, so the occasions without a "
            f"survey ({joined(missed)}) were written as 0s. Fix p to 0 on them in MARK or RMark."
        )
    if data.states is not None and (data.states < 0).any():
        warn("Unknown states were written as '?'. In MARK, they need a model of uncertain states.")
    if longest > _MARK_LINE:
        warn(
            f"The longest line has {longest:,} characters, and MARK allows {_MARK_LINE}. For MARK, "
            "pool the occasions, or use fewer groups with shorter names."
        )
    others = [] if traits is None else [name for name in traits.columns if name != group]
    left = [f"the traits {listing(others)}"] * bool(others)
    left += ["the known classes"] * (data.known_class is not None)
    if left:
        warn(f"A MARK file does not hold {' or '.join(left)}. to_matrix keeps them.")
    _warn_of_surveys(data, surveys, [])


def _state_key(names: tuple[str, ...]) -> list[str]:
    if len(names) > len(SYMBOLS):
        raise DataError(f"A MARK file holds at most {len(SYMBOLS)} states. Use to_matrix.")
    return [f"state {s}={_escape(name, ' ')}" for s, name in zip(SYMBOLS, names, strict=False)]


def _design(data: "CaptureData") -> list[str]:
    """The periods for the reader, and the intervals with zeros that MARK asks for."""
    intervals = np.zeros(data.n_occasions - 1)
    intervals[np.diff(data.period_index) > 0] = data.period_lags()
    return [
        *textwrap.wrap(f"{SIZES_COLUMN}: {' '.join(map(str, data.periods or ()))}", 90),
        "end of periods",
        *textwrap.wrap(f"time intervals: {' '.join(f'{step:g}' for step in intervals)}", 90),
    ]


def _period_names(data: "CaptureData") -> np.ndarray:
    """The period of each occasion, as text that no reader takes for a record of detection."""
    return np.array([f"period {k + 1}" for k in data.period_index], dtype=object)


def _with_id(record: str, name: str) -> str:
    """An id that does not fit beside its record goes above it: RMark needs a record on one line."""
    line = f"/* {name} */ {record}"
    if len(line.encode()) <= _MARK_LINE:
        return line + "\n"
    pieces = (name[start : start + 50] for start in range(0, len(name), 50))
    return "".join(f"/* {ID_ABOVE}[{piece}] */\n" for piece in pieces) + record + "\n"


def _escape(name: str, also: str = "") -> str:
    """Percent-encode whatever would end a comment or a record, or be trimmed."""
    unsafe = rf"[%*;{also}]|[^\S ]|[\x00-\x1f]" if name == clean(name) else r"\W"
    return re.sub(unsafe, lambda found: percent_encode(found[0], safe=""), name)


def _time_name(data: "CaptureData") -> str:
    return "date" if data.has_dates else "occasion"


def _about_animals(data: "CaptureData", reserved: list[str]) -> pd.DataFrame:
    """The ids, traits and known classes, with a row an animal."""
    table = pd.DataFrame({"id": data.ids})
    if (traits := data.traits) is not None:
        if clash := {"id", "known_class", "class_name", AGE_COLUMN, NAMES_COLUMN, *reserved} & set(
            traits
        ):
            raise DataError(
                f"The trait {listing(sorted(clash))} has the name of a column that is needed. "
                "Rename it: data.replace(traits=data.traits.rename(columns=...))."
            )
        table = pd.concat([table, traits.reset_index(drop=True)], axis=1)
    if data.state_names is not None:
        table[NAMES_COLUMN] = json.dumps(data.state_names)
    if data.ages is not None:
        table[AGE_COLUMN] = data.ages
    if data.known_class is not None:
        table["known_class"] = pd.array(data.known_class, dtype="Int8")
        if names := data.class_names:
            table["class_name"] = [g and names[g - 1] for g in data.known_class]
    return table


def _write(
    data: "CaptureData",
    table: pd.DataFrame,
    path: PathLike | None,
    surveys: PathLike | None,
    left: list[str],
) -> None:
    _check_paths(path, surveys)
    if path is None:
        _write_surveys(data, surveys)
        return
    # Neither file is replaced until both have been written.
    with atomic_path(path) as temporary:
        _write_table(table, temporary, Path(path).suffix)
        _write_surveys(data, surveys)
    _warn_of_surveys(data, surveys, left)
    if changed := [name for name in data.ids if name != clean(name)]:
        warn(f"Ids such as {changed[0]!a} will be read back tidied, as {clean(changed[0])!a}.")
    used = set(data.class_index.tolist())
    if unused := [name for g, name in enumerate(data.class_names or ()) if g not in used]:
        warn(f"The file does not hold the names of classes with no animal: {listing(unused)}.")


def _check_paths(path: PathLike | None, surveys: PathLike | None) -> None:
    if path is not None and surveys is not None and Path(path).resolve() == Path(surveys).resolve():
        raise DataError("The surveys need a file of their own.")


def _warn_of_surveys(data: "CaptureData", surveys: PathLike | None, left: list[str]) -> None:
    left = left + ["covariates"] * (data._covariates is not None)
    if data.state_effort is not None:
        left.append("the effort at each site")
    if left and surveys is None:
        warn(
            f"The file does not hold {' or '.join(left)}. Give surveys=, a second path, to write "
            "them there, and give it to read_captures too."
        )


def _write_surveys(data: "CaptureData", path: PathLike | None) -> None:
    if path is None:
        return
    # Named "date" even for numbers, so that no covariate such as "year" is taken for it.
    table = pd.DataFrame({"date": time_labels(data.times)})
    if not data.surveyed.all():
        table["surveyed"] = data.surveyed.astype(np.int8)
    if data.periods is not None:
        table[PERIOD_COLUMN] = _period_names(data)
    if (covariates := data.covariates) is not None:
        if clash := {"date", "surveyed", PERIOD_COLUMN, STATE_COLUMN, EFFORT_COLUMN} & set(
            covariates
        ):
            raise DataError(f"Rename the covariate {listing(clash)}: the file needs that name.")
        table = pd.concat([table, covariates.reset_index(drop=True)], axis=1)
    if data.state_effort is not None and data.state_names is not None:
        table = table.loc[table.index.repeat(len(data.state_names))]
        table.insert(1, STATE_COLUMN, data.state_names * data.n_occasions)
        table.insert(2, EFFORT_COLUMN, data.state_effort.T.ravel())
    _write_table(table, path, Path(path).suffix)


def _write_table(table: pd.DataFrame, path: PathLike, suffix: str) -> None:
    if suffix.lower() == ".xlsx":
        _write_workbook(table, path)
    elif sep := _SEPARATORS.get(suffix.lower()):
        # Excel takes a file without a byte-order mark for a legacy code page.
        text = table.select_dtypes(exclude="number")
        plain = all(map(str.isascii, table.columns)) and all(
            str(value).isascii() for _, values in text.items() for value in values.unique()
        )
        encoding = "utf-8" if plain else "utf-8-sig"
        write_csv(table, path, index=False, sep=sep, na_rep="NA", encoding=encoding)
    else:
        raise DataError(f"Cannot write a {quote(suffix)} file. Use .csv, .tsv or .xlsx.")


def _write_workbook(table: pd.DataFrame, path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    if any(np.greater(table.shape, _EXCEL_SHAPE)):
        raise DataError(f"{len(table):,} rows are too many for a workbook. Write a .csv file.")
    texts = [table.columns, *(v.unique() for _, v in table.select_dtypes(exclude="number").items())]
    for text in (str(value) for values in texts for value in values):
        if ILLEGAL_CHARACTERS_RE.search(text):
            raise DataError(f"A workbook cannot hold the text {quote(text)}. Write a .csv file.")
    book = Workbook(write_only=True)
    page = book.create_sheet("data")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return "NA" if pd.isna(value) else value
        text = Cell(page, row=1, column=1, value=value)
        text.data_type = "s"  # or "=1+1" would be stored as a formula
        return text

    with atomic_path(path) as temporary:
        page.append([cell(name) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            page.append([cell(value) for value in row])
        book.save(temporary)
