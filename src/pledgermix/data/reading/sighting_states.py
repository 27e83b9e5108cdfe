"""Find the site or state of each row of a list of sightings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pledgermix._wording import quote
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.reading.draft import Draft
from pledgermix.data.reading.nights import times_of_day
from pledgermix.data.reading.options import Options
from pledgermix.data.reading.sheet import Sheet
from pledgermix.data.reading.site_effort import Sites
from pledgermix.data.reading.states import Coding, state_coding
from pledgermix.data.reading.surveys import Surveys, read_surveys
from pledgermix.data.states import (
    STATE_COLUMN,
    Index,
    check_surveyed,
    note_left_out,
    one_state_each,
    two_states,
)
from pledgermix.data.traits import is_unknown
from pledgermix.errors import DataError


class StateColumn(NamedTuple):
    column: int
    coding: Coding


def sighting_states(
    sheet: Sheet, options: Options, notes: Notes, clock: bool
) -> tuple[Sheet, StateColumn | None, Surveys | None]:
    """The rows in the states that are kept, their column, and the surveys of those states."""
    stored = [j for j, name in enumerate(sheet.names) if name == STATE_COLUMN]
    j = sheet.pick(options.state_column, "state_column", stored if options.stored_states else [])
    if j is None:
        return sheet, None, None
    notes.account.states = quote(sheet.label(j))
    index, words = sheet.distinct(j)
    table = None
    if options.surveys is not None:
        sites = Sites(words, sheet.names[j])
        table = read_surveys(options.surveys, options, notes, clock=clock, sites=sites)
    sizes = dict(zip(words, np.bincount(index).tolist(), strict=True))
    coding = state_coding(sizes, table.effort if table else None, options, notes, True)
    gone = coding.of(words)[index] == 0
    if gone.all():
        raise DataError("No animal was seen in the states that are kept.")
    unknown = int((gone & np.array(is_unknown(words))[index]).sum())
    note_left_out(int(gone.sum()) - unknown, unknown, coding.names, notes)
    if table is not None and table.times is not None and table.effort is not None:
        effort = pd.DataFrame(coding.effort(table.effort).T)
        covered = effort.any(axis=1).to_numpy()
        # A visit to other sites alone is no occasion.
        table = replace(table, surveyed=covered, effort=effort).take(covered | ~table.surveyed)
    return sheet.take_rows(~gone) if gone.any() else sheet, StateColumn(j, coding), table


def add_states(
    draft: Draft,
    states: StateColumn,
    sheet: Sheet,
    dates: list[int],
    places: tuple[Index, Index, Index],
    calendar: Surveys,
    options: Options,
    notes: Notes,
) -> None:
    """Fill the draft's matrix, from each sighting's animal, occasion, and column after pooling."""
    assert draft.ids is not None
    assert draft.times is not None
    assert calendar.times is not None
    animal, occasion, column = places
    index, words = sheet.distinct(states.column)
    state, names = states.coding.of(words)[index], states.coding.names
    if calendar.effort is not None:
        effort = calendar.effort.to_numpy().T
        check_surveyed(effort, animal, occasion, state, draft.ids, names, calendar.times)
    pooled = len(draft.times) < len(calendar.times)
    when = occasion if pooled else np.arange(len(state))
    if options.state_rule in ("first", "last"):  # by the clock, and then by the file's order
        when = np.lexsort((times_of_day(sheet, dates), occasion)).argsort()
    shape, cells = (len(draft.ids), len(draft.times)), (animal, column)
    draft.y, clashes = one_state_each(shape, cells, state, when, options.state_rule, notes)
    draft.state_words = names
    if len(clashes) and options.state_rule is None:
        spans = [f"{'in the pool at' if pooled else 'on'} {t}" for t in time_labels(draft.times)]
        raise DataError(two_states(clashes, cells, state, draft.ids, names, spans))
