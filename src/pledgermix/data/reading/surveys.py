"""Read a table of surveys: when they took place, and their covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import listing, option, quote
from pledgermix.data.labels import key, spells_whole_numbers, time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.pooling import pool_column
from pledgermix.data.reading import cells, names
from pledgermix.data.reading.columns import is_row_numbers, unique_name
from pledgermix.data.reading.dated_rows import date_columns, row_times
from pledgermix.data.reading.delimited import read_delimited
from pledgermix.data.reading.header import find_table
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.rows import having
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.site_effort import Sites, effort_by_row
from pledgermix.data.reading.source import is_path, load
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError


@dataclass(eq=False)
class Surveys:
    """A row an occasion, in order of time. `times` is None if the table has no dates."""

    times: pd.Index | None
    surveyed: NDArray[np.bool_]
    covariates: pd.DataFrame
    effort: pd.DataFrame | None = None  # a column for each site, if the table is by site

    def take(self, rows: np.ndarray) -> "Surveys":
        """Some of the rows, by position or by a mask."""
        covariates = self.covariates.iloc[rows].reset_index(drop=True)
        effort = None if self.effort is None else self.effort.iloc[rows].reset_index(drop=True)
        times = None if self.times is None else self.times[rows]
        return Surveys(times, self.surveyed[rows], covariates, effort)

    def rows_for(self, times: pd.Index) -> NDArray[np.intp]:
        """The row for each of `times`, or -1."""
        assert self.times is not None
        dated = isinstance(times, pd.DatetimeIndex)
        if dated != isinstance(self.times, pd.DatetimeIndex):
            raise DataError(
                f"The occasions are like {quote(time_labels(times[:1])[0])} and the surveys like "
                f"{quote(time_labels(self.times[:1])[0])}. Use dates in both, or numbers in both."
            )
        return self.times.get_indexer(times.normalize() if by_day(times) else times)


def by_day(times: pd.Index | None) -> bool:
    """Whether occasions are matched by their day: they are dates, and no two share one."""
    return isinstance(times, pd.DatetimeIndex) and times.normalize().is_unique


def read_surveys(
    source: Any, options: Options, notes: Notes, *, clock: bool, sites: Sites | None = None
) -> Surveys:
    """Read a path, a DataFrame, a dict of columns or a list of dates."""
    try:
        return _read(source, options, notes.for_another_file(), clock, sites)
    except DataError as error:
        name = f" ({source})" if is_path(source) else ""
        raise type(error)(f"In the table of surveys{name}: {error}") from error.__cause__


def _read(source: Any, given: Options, notes: Notes, clock: bool, sites: Sites | None) -> Surveys:
    if isinstance(source, dict):
        try:
            source = pd.DataFrame(source)
        except ValueError as error:
            raise DataError(f"Give each column a value for every occasion ({error}).") from None
    elif isinstance(source, pd.Series) and source.name is not None:
        source = source.to_frame()
    elif not (is_path(source) or isinstance(source, pd.DataFrame) or hasattr(source, "read")):
        source = pd.DataFrame({"date": as_list(source, "surveys")})
    options = Options(dayfirst=given.dayfirst)
    sheet = load(source, options, notes)
    if not isinstance(sheet, Sheet):
        sheet = read_delimited(sheet, None, 1)
    if sheet.frame is None:
        sheet = find_table(sheet, options, notes)
    if not sheet.codes.any():
        raise DataError("The table is empty.")
    for column, values in (given.where or {}).items():
        for j in sheet.named(frozenset([key(column)]))[:1]:
            sheet = sheet.take_rows(having(sheet, sheet.names[j], values, "where", strict=False))
    try:
        return _surveys(sheet, replace(given, date_column=None), notes, clock, sites)
    except DataError:
        if given.date_format is None:
            raise
    # date_format is for the captures, and the surveys may spell their dates plainly.
    return _surveys(sheet, options, notes, clock, sites)


def _covariate(sheet: Sheet, j: int) -> pd.Series:
    """Digits in a file are numbers, and a DataFrame's text stays text.

    A table that is text throughout was read that way from a file, so only its years stay text.
    """
    values = sheet.values(j)
    if sheet.frame is None or values.dtype.kind not in "iuf":
        return values
    given = sheet.frame.iloc[sheet.rows - 1, sheet.columns[j] - 1]
    all_text = sheet.n_columns > 1 and all(map(pd.api.types.is_string_dtype, sheet.frame.dtypes))
    if spells_whole_numbers(given) and (not all_text or values.dropna().between(1700, 2300).all()):
        return given.reset_index(drop=True)
    return values


def _surveys(
    sheet: Sheet, options: Options, notes: Notes, clock: bool, sites: Sites | None
) -> Surveys:
    dates = date_columns(sheet, options, "Name the right one 'date'.")
    unnamed = names.is_unnamed(sheet.names[0])
    years = unnamed and all(1000 <= (cells.number(word) or 0) <= 2200 for word in sheet.sample(0))
    if not dates and (years or (unnamed and sheet.n_columns == 1)):
        dates = [0]
    if dates:
        sheet = sheet.take_rows(sheet.codes.any(axis=1))
    marks = sheet.named(frozenset(["surveyed"]))[:1]
    kinds = sheet.kinds(marks)
    for i in np.flatnonzero(kinds >= cells.MISSING)[:1]:
        place = sheet.where(i, marks[0])
        raise DataError(
            f"{quote(sheet.cell(i, marks[0]))} in {place} should be 1 for a survey, or 0."
        )
    surveyed = np.isin(kinds, (cells.ONE, cells.YES)).all(axis=1)
    effort, about_sites = (None, []) if sites is None else effort_by_row(sheet, dates, sites, notes)
    columns: dict[str, pd.Series] = {}
    for j in range(sheet.n_columns):
        # A first column without a header, under which others have one, is a table's row names.
        row_names = j == 0 and unnamed and (sheet.header is not None or is_row_numbers(sheet, 0))
        if j not in dates + marks + about_sites and not row_names:
            columns[unique_name(sheet.label(j), columns)] = values = _covariate(sheet, j)
            _check_numbers(sheet.label(j), values, notes)
    covariates = pd.DataFrame(columns, index=pd.RangeIndex(sheet.n_rows))
    if not dates:
        return Surveys(None, surveyed, covariates, effort)
    index, times = row_times(sheet, dates, options, notes, clock=clock)
    if effort is not None:
        return _by_site(times, index, effort.mul(surveyed, axis=0), covariates, notes)
    first = np.unique(index, return_index=True)[1]
    if len(times) < len(index):
        rows = pd.concat([pd.Series(index), pd.Series(surveyed), covariates], axis=1)
        different = index[~rows.set_axis(range(rows.shape[1]), axis=1).duplicated().to_numpy()]
        if clash := time_labels(times[np.bincount(different) > 1]):
            raise DataError(
                f"{listing(clash)} has several rows with different values. Merge them into one "
                "row an occasion: add up the effort, say. If the rows are for different sites, "
                f"name the sightings' column of sites with {option('state_column')}."
            )
        notes.add("Surveys that were listed twice count once.")
    return Surveys(times, surveyed[first], covariates.iloc[first].reset_index(drop=True))


def _by_site(
    times: pd.Index, index: np.ndarray, effort: pd.DataFrame, table: pd.DataFrame, notes: Notes
) -> Surveys:
    """One row an occasion, from a row for each site that was surveyed on it."""
    rows = pd.concat([pd.Series(index), effort, table], axis=1, ignore_index=True)
    new = ~rows.duplicated().to_numpy() | ~effort.any(axis=1).to_numpy()
    if not new.all():
        notes.add("Surveys that were listed twice count once.")
    total = effort[new].groupby(index[new]).sum()
    surveyed = total.any(axis=1).to_numpy()
    counted = new & (effort.any(axis=1).to_numpy() | ~surveyed[index])
    covariates = pd.DataFrame(index=total.index)
    for name, values in table[counted].items():
        dates = values.groupby(index[counted])
        if (dates.nunique(dropna=False) > 1).any():
            covariates[name] = pool_column(name, values, index[counted], None, Notes())
            notes.add(
                f"Where the covariate {quote(name)} differs between the sites of one date, it is "
                f"{'their mean' if values.dtype.kind in 'biuf' else 'missing'}."
            )
        else:
            covariates[name] = dates.first()
    return Surveys(times, surveyed, covariates, total)


def _check_numbers(name: str, values: pd.Series, notes: Notes) -> None:
    """One slip in a column of numbers would turn it into a factor with many levels."""
    if not isinstance(values.dtype, pd.StringDtype):
        return
    words = values.dropna().tolist()
    odd = [word for word in words if cells.number(word) is None]
    odd = odd or [word for word in words if "," in word]
    if odd and 2 * sum(cells.number(word) is not None for word in words) > len(words):
        notes.warn(
            f"The covariate {quote(name)} was read as text because of {listing(dict.fromkeys(odd))}"
            ". If it is a number, write plain numbers, and NA where one is missing."
        )
