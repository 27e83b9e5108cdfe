"""read_captures, from start to end."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import count, either, listing, option
from pledgermix.data.capture_data import CaptureData
from pledgermix.data.classes import classes_from_trait, stored_classes
from pledgermix.data.design import is_numbered, period_fields
from pledgermix.data.labels import key, time_labels
from pledgermix.data.limits import check_size
from pledgermix.data.notes import Notes
from pledgermix.data.period_sizes import from_labels
from pledgermix.data.pooling import pooled_fields
from pledgermix.data.reading import names
from pledgermix.data.reading.cells import several, spell
from pledgermix.data.reading.columns import unique_name
from pledgermix.data.reading.comments import without_esurge_comments
from pledgermix.data.reading.delimited import read_delimited
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.exports import recognise
from pledgermix.data.reading.header import find_table
from pledgermix.data.reading.histories import read_histories
from pledgermix.data.reading.layout import detect_layout
from pledgermix.data.reading.mark import looks_like_mark, read_mark, with_stored_names
from pledgermix.data.reading.matrix import read_matrix, read_transposed
from pledgermix.data.reading.occasions import settle_occasions
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.period_columns import add_stored_sizes, take_labels
from pledgermix.data.reading.rows import keep_where
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.sighting_rows import calendar_parts
from pledgermix.data.reading.sightings import read_sightings
from pledgermix.data.reading.source import is_path, load
from pledgermix.data.reading.states import state_coding, without_stored_names
from pledgermix.data.selecting import fields_in_states
from pledgermix.data.states import settled_in_periods
from pledgermix.errors import DataError

_READERS = {
    "matrix": read_matrix,
    "transposed": read_transposed,
    "sightings": read_sightings,
    "histories": read_histories,
}


def read_captures(
    source: Any,
    *,
    times: Any = None,
    surveys: Any = None,
    occasions: Any = None,
    periods: Any = None,
    intervals: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    counts: bool = False,
    known_class: str | bool | None = None,
    class_order: Sequence[Any] | None = None,
    layout: str | None = None,
    id_column: str | int | Sequence[str | int] | None = None,
    date_column: str | int | Sequence[str | int] | None = None,
    occasion_columns: Sequence[Any] | None = None,
    history_column: str | int | None = None,
    freq_column: str | int | Sequence[str | int] | None = None,
    lost_column: str | int | None = None,
    seen_column: str | int | None = None,
    age_column: str | int | None = None,
    state_column: str | int | None = None,
    states: bool = False,
    keep_states: Sequence[Any] | None = None,
    merge_states: Mapping[str, Any] | None = None,
    state_rule: str | None = None,
    where: Mapping[Any, Any] | None = None,
    undated: str | None = None,
    alias_column: str | int | Sequence[str | int] | None = None,
    lost: Mapping[Any, Any] | None = None,
    found_dead: Mapping[Any, Any] | None = None,
    not_found: Mapping[Any, Any] | None = None,
    day_starts: float | None = None,
    ignore_columns: Sequence[str | int] | None = None,
    unidentified: Sequence[str] | None = None,
    similar_ids: str | None = None,
    groups: int | Sequence[str] | None = None,
    n_occasions: int | None = None,
    live_dead: bool | None = None,
    header: bool | None = None,
    skiprows: int = 0,
    sheet: str | int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> CaptureData:
    """Read capture data from a file or a DataFrame.

    The layout is worked out from the content, and `describe()` on the result tells what was
    understood. Most files need no keyword: where one is needed, the error names it.

    Parameters
    ----------
    source : path, open file or DataFrame
        A matrix, its transpose, a list of sightings or history strings, as delimited text or
        a workbook; a MARK .inp file; or an export of Wildbook, Movebank, secr or E-SURGE, or
        Darwin Core occurrences. A zip archive may hold one table, or be a Darwin Core archive.
    times : sequence of dates or numbers, optional
        The time of each occasion, from left to right, in place of what the file says. For
        sightings whose occasions are named by words, it may list those words in order.
    surveys : path, DataFrame or sequence of dates, optional
        Every survey, with those on which nobody was seen. Other columns become covariates,
        except that 0 in a column "surveyed" marks an occasion without a survey. With
        states, it may have a row for each date and site, and a column "effort". For undated
        occasions, it may have a row for each period, and a column "surveys" that counts them.
    occasions : optional
        Pool the occasions, as `CaptureData.pool` does: "week", "month", "year" and so on. For
        sightings, "exact" keeps different times of one day apart.
    periods : sequence or str, optional
        The periods of a robust design, in any form that `CaptureData.with_periods` takes, or the
        name of a column of the sightings or the surveys, such as secr's "session". Counts and
        lists of labels are for the occasions after pooling. False leaves out the periods that a
        file written by `CaptureData` holds.
    intervals : sequence of numbers, optional
        For occasions without dates, the time from each to the next. As in MARK, 0 joins two
        occasions in a period: ``[0, 0, 1, 0, 2.5]`` gives periods of 3, 2 and 1 occasions. Beside
        `periods`, it may hold only the intervals between the periods.
    dayfirst : bool, optional
        Whether 03/04/2019 is the 3rd of April.
    date_format : str, optional
        A `strptime` format; "excel" for a spreadsheet's day numbers; or "number".
    counts : bool
        Accept numbers above 1, as 1.
    known_class : str, optional
        The column that fixes the class of some animals, or "group" for MARK's groups.
    class_order : sequence, optional
        The labels in that column that stand for class 1, 2, ...
    layout : {"matrix", "transposed", "sightings", "histories", "mark"}, optional
    id_column, history_column, freq_column, lost_column, seen_column : str or int, optional
        The column with the animal's name, its history string, the number of animals that a row
        stands for, a 1 for a loss on capture, and a 0 for a row of sightings that is an absence.
        Give a header, a column's number from 1, or False if there is no such column.
        `freq_column` may list a column for each group, and `id_column` the parts of an id, as in
        ``["year", "number"]``. `lost_column` may hold fates in words, such as "dead".
    age_column : str or int, optional
        The column with each animal's age at its first capture, as `CaptureData.with_ages` takes
        it. In sightings, later rows may hold later ages. In a MARK file, it is "covariate 1", say.
    state_column : str or int, optional
        The column with each sighting's site or state. An empty cell or "?" is an unknown state.
    states : bool
        The letters or digits of the histories, or the cells of the matrix, are sites or states.
    merge_states : mapping, optional
        As for `CaptureData.merge_states`: ``{"north": ["A", "B"]}``.
    keep_states : sequence, optional
        The sites or states to keep after merging, in their order.
    state_rule : {"most", "first", "last", "unknown"}, optional
        The state of an animal that has several on one occasion, in one pool or in one period.
    where : mapping, optional
        Keep the rows in which each column has the value, or one of the values:
        ``{"species": "newt", "month": [6, 7]}``. The year and month of sightings need no column.
        The table of surveys is cut likewise, if it has the column.
    undated : "drop", optional
        Leave out the sightings whose date is missing, in whole or in part.
    alias_column : str, int or sequence, optional
        The column with another tag of the same animal: a former one, or a second one.
    lost, found_dead, not_found : mapping, optional
        The values of a column, as in ``{"fate": ["D", "K"]}``, that mark a loss on capture; an
        animal found dead, whose row is left out; and a search that failed, which is a survey
        without a sighting.
    day_starts : number, optional
        The hour at which a survey day starts. With 12, a night has the date of its evening.
    ignore_columns : sequence, optional
        Columns to leave out, which then raise no question.
    date_column : str, int or sequence, optional
        The column of dates; those of the year, month and day, or of the year and its day; or
        those of a session and the occasion within it.
    occasion_columns : sequence, optional
        The columns of a matrix that are occasions.
    unidentified : sequence of str, optional
        Ids in sightings that stand for no known animal, such as "" or "unknown".
    similar_ids : {"merge", "keep", "split"}, optional
        Whether ids in sightings that differ only by case, spaces or punctuation are one animal.
        "split" reads a cell such as "101 102" as a sighting of each animal.
    groups : int or sequence of str, optional
        The number of groups in a MARK file, or their names.
    n_occasions : int, optional
        The length of histories that have lost their leading zeros.
    live_dead : False, optional
        Read histories although they look like live-dead pairs.
    header : bool, optional
        Whether the table starts with a header.
    skiprows : int
        The number of rows above the table.
    sheet : str or int, optional
        A workbook's sheet, by its name or by its number from 1.
    sep, encoding : str, optional
        The separator and the encoding of a text file.

    Returns
    -------
    CaptureData

    Raises
    ------
    DataError
        If the data are not valid, or can be read in two ways.

    Warns
    -----
    DataWarning
        If something was dropped or assumed that could change an estimate.

    Notes
    -----
    In a matrix, headers may have R's X in front, and the occasions are sorted by time. Numbers that
    start again (m11, m12, m1) need `times`, but y99 and y00 are years. Empty cells are 0 if the
    sheet has no zeros; if it has, an empty column had no survey. A lone NA is an error. Rows with
    no capture are dropped with a warning, which is all that occupancy data get. A negative
    frequency is a loss, and a column of totals is checked and left out.

    In sightings, the day is the one written, whatever the time zone. Placeholders such as
    "Unassigned" and cells with several ids are errors, and an id unlike the rest gets a warning.
    Animals keep the file's order if it is arranged by animal, and are otherwise sorted by id.

    Month names may be in English, French, German, Italian, Portuguese or Spanish. Numbers from
    25,000 to 60,000 are read as a spreadsheet's dates, with a warning. A workbook may have 20
    million cells.

    Wildbook's ids come from Name0.value or Encounter.individualID, and its dates from
    Encounter.year, .month and .day. Darwin Core's eventDate must lie within one day, and
    occurrenceStatus and individualCount mark absences. Movebank's ids come from
    individual-local-identifier, and its timestamps are in UTC. A file of secr's without a header
    gets a warning, and with `periods` each session runs from occasion 1 to its last.

    Examples
    --------
    >>> import io
    >>> text = "id,year\\nLuma,2021\\nKai,2022\\nLuma,2023"
    >>> data = read_captures(io.StringIO(text))
    >>> data.ids, data.y.tolist()
    (('Kai', 'Luma'), [[0, 1, 0], [1, 0, 1]])

    A robust design, stated as in MARK, with a trait:

    >>> import pandas as pd
    >>> table = pd.DataFrame({"ch": ["110010", "001101", "010011"], "sex": ["F", "M", "F"]})
    >>> data = read_captures(table, intervals=[0, 1, 0, 2.5, 0])
    >>> data.periods, data.period_lags().tolist(), data.traits["sex"].tolist()
    ((2, 2, 2), [1.0, 2.5], ['F', 'M', 'F'])
    """
    options = Options(**{name: value for name, value in locals().items() if name != "source"})
    notes = Notes()
    try:
        draft, options = _draft(source, options, notes)
        data = _finish(draft, options, notes)
    except DataError as error:
        if not is_path(source):
            raise
        raise type(error)(f"{source}: {error}") from error.__cause__
    return data._with(notes=notes.close(), _origin=draft.origin, _account=notes.account.facts())


def _draft(source: Any, options: Options, notes: Notes) -> tuple[Draft, Options]:
    content = load(source, options, notes)
    if options.skiprows:
        notes.account.rows.append(f"the first {options.skiprows:,}, as asked")
    if not isinstance(content, Sheet):
        if options.layout != "mark" and (headed := without_esurge_comments(content)):
            content = headed
        elif options.layout == "mark" or (
            options.layout is None and _is_mark(source, content, options)
        ):
            options.check_fit("mark")
            options = with_stored_names(text := content.decode(), options)
            return read_mark(text, options, notes), options
        content = read_delimited(content, options.sep, options.skiprows + 1)
    sheet, given = without_stored_names(find_table(content, options, notes), options)
    where = given.where or {}
    later = {name: where[name] for name in calendar_parts(sheet, where)}
    whole, sheet = sheet, keep_where(sheet, {c: where[c] for c in where if c not in later}, notes)
    if options.ignore_columns is not None:
        ignored = [sheet.find(name, "ignore_columns") for name in several(options.ignore_columns)]
        notes.account.columns += map(sheet.label, ignored)
        kept = np.setdiff1d(np.arange(sheet.n_columns), ignored)
        whole, sheet = whole.take_columns(kept), sheet.take_columns(kept).trimmed()
    sheet, options = recognise(sheet, given, notes)
    # A few of the rows may look like another layout than all of them do.
    layout = detect_layout(sheet if options.export else whole, options)
    if layout != "sightings":
        keep_where(sheet, later, notes)  # refuses a column that is not there
    if layout == "mark":
        raise DataError(
            f"{option('layout', 'mark')} is for text files. For a table, give "
            f"{option('layout', 'histories')}."
        )
    options.check_fit(layout)
    return _READERS[layout](sheet, options, notes), given


def _is_mark(source: Any, text: bytes, options: Options) -> bool:
    named = is_path(source) and str(source).lower().endswith(".inp")
    return named or looks_like_mark(text, options.states)


def _finish(draft: Draft, options: Options, notes: Notes) -> CaptureData:
    if draft.origin != "sightings":
        add_stored_sizes(draft)
        settle_occasions(draft, options, notes)
        draft.period_labels = take_labels(draft, options)
    fields = _animals(draft, notes)
    fields |= _states(draft, fields["y"], options, notes)
    fields.update(times=draft.times, surveyed=draft.surveyed, covariates=draft.covariates)
    if draft.covariates is not None:
        fields["covariates"] = {name: values.array for name, values in draft.covariates.items()}
    if options.known_class:
        table = pd.DataFrame(fields["traits"])
        fields |= classes_from_trait(table, options.known_class, options.class_order, notes)
    elif options.known_class is None:
        fields |= stored_classes(fields["traits"], notes)
    data = CaptureData(**fields)._with(_origin=draft.origin)
    if options.keep_states is not None and draft.origin != "sightings":
        data = data.replace(**fields_in_states(data, options.keep_states, notes))
    _check_plausible(data, notes)
    return settled_in_periods(_with_design(data, draft, options, notes), options.state_rule, notes)


def _states(draft: Draft, y: np.ndarray, options: Options, notes: Notes) -> dict[str, Any]:
    """The fields for states, from a matrix whose cells point to the draft's words."""
    words = draft.state_words
    if words is None:
        for name in ("keep_states", "merge_states", "state_rule"):
            if getattr(options, name) is not None:
                raise DataError(
                    f"{option(name)} is for sites or states. Give {option('state_column')} for "
                    f"sightings or {option('states', True)} for histories, or leave it out."
                )
        return {}
    if draft.origin == "sightings":  # which has settled its states, to choose among them
        effort = None if draft.effort is None else draft.effort.to_numpy().T
        return {"y": y != 0, "states": y, "state_names": words, "state_effort": effort}
    sizes = np.bincount(y[y > 0], minlength=len(words) + 1)[1:].tolist()
    coding = state_coding(dict(zip(words, sizes, strict=True)), draft.effort, options, notes, False)
    return {
        "y": y != 0,
        "states": np.r_[0, coding.of(words)].astype(np.int8)[y],
        "state_names": coding.names,
        "state_effort": None if draft.effort is None else coding.effort(draft.effort),
    }


def _with_design(data: CaptureData, draft: Draft, options: Options, notes: Notes) -> CaptureData:
    """Make the periods that a column gives, then pool, and then make any other periods."""
    labels, stored = draft.period_labels, draft.stored_periods or ()
    overruled = options.periods is not None and sum(stored) == data.n_occasions
    if overruled and is_numbered(earlier := data.replace(periods=stored)):
        data = data.replace(**period_fields(earlier, None, notes))
    numbered = is_numbered(data)
    if labels is not None and options.periods is None:
        data = data.replace(periods=from_labels(labels, data.times))
    elif labels is not None:
        # As text, a column of 1s cannot be taken for counts.
        words = [spell(label) for label in labels]
        fields = period_fields(data, words, notes, options.intervals)
        fields["period_labels"] = fields["period_labels"].rename(options.periods)
        data = data.replace(**fields)
    if options.occasions is not None and not draft.pooled:
        # Numbered occasions that are still to get their times cannot say how far an age moves.
        timeless = numbered and labels is None and options.states_design
        unpooled = data.replace(ages=None) if timeless else data
        data = data.replace(
            **pooled_fields(unpooled, options.occasions, None, notes, options.state_rule)
        )
    if labels is None and options.states_design:
        periods = None if options.periods is False else options.periods
        data = data.replace(**period_fields(data, periods, notes, options.intervals, numbered))
    return data


def _animals(draft: Draft, notes: Notes) -> dict[str, Any]:
    """The fields with a row an animal: empty rows dropped, and frequencies spelled out."""
    freq = np.ones(len(draft.y), np.int64) if draft.freq is None else draft.freq
    freq = freq if freq.ndim == 2 else freq[:, None]  # a column for each group
    copies = np.abs(freq).sum(axis=1)
    seen = draft.y.any(axis=1)
    if not copies[seen].any():
        raise DataError("The data hold no animal with a capture.")
    if empty := int(copies[~seen].sum()):
        notes.warn(
            f"Dropped {count(empty, 'row')} with no capture. Jolly-Seber data hold only animals "
            "that were seen. If the rows are padding, nothing is lost, as the model adds its own; "
            "if they are sites, these are occupancy data, which need another model."
        )
        notes.account.rows.append(f"{count(empty, 'animal')} with no capture")
    notes.left_out(int((copies == 0).sum()), "with a frequency of 0")
    check_size(int(copies[seen].sum()), draft.y.shape[1])
    cell = np.repeat(np.arange(freq.size), (np.abs(freq) * seen[:, None]).ravel())
    rows, group = np.divmod(cell, freq.shape[1])
    ids = None if draft.ids is None else [draft.ids[i] for i in rows.tolist()]
    if ids is not None and draft.freq is not None:
        ids = _numbered_copies(ids)
    lost = freq[rows, group] < 0
    traits = {name: values.array.take(rows) for name, values in draft.traits.items()}
    if draft.groups is not None:
        traits[unique_name("group", traits)] = pd.Categorical.from_codes(group, draft.groups)
    whole = len(rows) == len(seen) and (copies == 1).all()
    return {
        "y": draft.y if whole else draft.y[rows],
        "ids": ids,
        "lost": lost if draft.lost is None else lost | draft.lost[rows],
        "traits": traits,
        "ages": None if draft.ages is None else np.asarray(draft.ages, object)[rows],
        "trait_conflicts": draft.conflicts,
    }


def _numbered_copies(ids: list[str]) -> list[str]:
    """Tell apart the animals that one row stands for: "a" becomes "a#1" and "a#2"."""
    total, so_far = Counter(ids), Counter[str]()
    numbered = []
    for name in ids:
        so_far[name] += 1
        numbered.append(f"{name}#{so_far[name]}" if total[name] > 1 else name)
    return numbered


def _check_plausible(data: CaptureData, notes: Notes) -> None:
    """Warn of what is valid but is usually a slip."""
    times, lags = data.times, data.lags("year")
    k = int(lags.argmax())
    years = data.has_dates or 1900 <= np.median(times) <= 2100
    if years and len(lags) > 2 and lags[k] > max(10, 3 * (lags.sum() - lags[k])):
        before, after = time_labels(times[k : k + 2])
        notes.warn(f"There is no occasion between {before} and {after}. Check for a mistyped year.")
    for name, values in () if data._traits is None else data._traits.items():
        if key(name) in names.SPECIES and values.dropna().map(key).nunique() > 1:
            notes.warn(
                f"The animals are of several species ({listing(values.dropna().unique())}). To "
                f"model one, use {either(f'select({name}=...)', f'--select {name}=VALUE')}."
            )
