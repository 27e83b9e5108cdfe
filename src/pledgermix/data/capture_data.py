"""CaptureData: who was seen, and when."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._files import PathLike
from pledgermix._printing import Sentences, printed
from pledgermix._wording import listing, quote
from pledgermix.data import classes, description, pooling, selecting, summaries, validation, writing
from pledgermix.data.ages import ages_for, checked_ages
from pledgermix.data.design import period_fields
from pledgermix.data.labels import time_labels
from pledgermix.data.notes import Notes
from pledgermix.data.periods import checked_labels, checked_sizes, mean_times
from pledgermix.data.states import (
    check_has_states,
    checked_states,
    merging,
    renumbered,
    settled_in_periods,
)
from pledgermix.errors import DataError

_DAYS = {"day": 1, "week": 7, "month": 30, "year": 365}
_FIELDS = ("y", "times", "ids", "lost", "surveyed", "known_class", "covariates")
_KEYWORDS = ("class_names", "traits", "trait_conflicts", "periods", "period_labels", "notes")
_EXTRAS = ("ages", "states", "state_names", "state_effort")


class CaptureData:
    """The capture histories of D animals over T occasions. Immutable.

    Each parameter is also an attribute, with its default filled in.

    Parameters
    ----------
    y : array_like, D × T
        1 where an animal was seen and 0 elsewhere. Every animal was seen at least once. A
        DataFrame's labels, if they are dates or numbers and names, are the default times and ids.
    times : sequence of dates or numbers, optional
        The time of each occasion, increasing. 1 to T by default.
    ids : sequence, optional
        A different name for each animal, kept as text. "1" to "D" by default.
    lost : sequence of bool, optional
        By animal: it was not released at its last capture (a loss on capture).
    surveyed : sequence of bool, optional
        By occasion: False where there was no survey.
    known_class : sequence of int or None, optional
        By animal: its class, counted from 1, or None where it is unknown.
    covariates : DataFrame, optional
        A row an occasion.
    class_names : sequence of str, optional
        The names of classes 1, 2, ...
    traits : DataFrame, optional
        A row an animal: sex, say. A model uses one as in ``p_cov(sex)``.
    trait_conflicts : mapping, optional
        For each column of a file that is no trait because it differed between an animal's rows,
        an example of that. A trait of the same name settles the conflict.
    periods : sequence of int, optional
        The number of occasions in each period of a robust design. The times stay as they are
        here, whereas `with_periods` puts undated periods one unit apart.
    period_labels : pandas.Index or sequence, optional
        A label for each period. Its name, such as "season", can be given as `by`. Like the notes,
        the labels do not count in ``==``.
    ages : sequence of numbers, optional
        By animal: its age at its first capture. See `with_ages`.
    states, state_names, state_effort : optional
        The site or state of each capture, their names, and the effort at each. See `with_states`.
    notes : sequence of str
        What was dropped or assumed on the way here. Notes do not count in ``==``.
    """

    y: NDArray[np.int8]
    ids: tuple[str, ...]
    lost: NDArray[np.bool_]
    surveyed: NDArray[np.bool_]
    class_index: NDArray[np.intp]
    """Each animal's known class counted from 0, and -1 where it is unknown."""
    class_names: tuple[str, ...] | None
    periods: tuple[int, ...] | None = None
    period_labels: pd.Index | None = None
    ages: NDArray[np.float64] | None = None
    states: NDArray[np.int8] | None = None
    state_names: tuple[str, ...] | None = None
    state_effort: NDArray[np.float64] | None = None
    notes: tuple[str, ...]
    _times: pd.Index
    _covariates: pd.DataFrame | None
    _traits: pd.DataFrame | None
    _conflicts: tuple[tuple[str, str], ...] = ()
    _origin: str | None = None
    _account: tuple[tuple[str, str], ...] = ()

    def __init__(
        self,
        y: Any,
        times: Any = None,
        ids: Any = None,
        lost: Any = None,
        surveyed: Any = None,
        known_class: Any = None,
        covariates: Any = None,
        *,
        class_names: Iterable[str] | None = None,
        traits: Any = None,
        trait_conflicts: Mapping[str, str] | None = None,
        periods: Sequence[int] | None = None,
        period_labels: Any = None,
        ages: Any = None,
        states: Any = None,
        state_names: Iterable[str] | None = None,
        state_effort: Any = None,
        notes: Iterable[str] = (),
    ) -> None:
        own_times, own_ids = validation.labels_of(y)
        times, ids = own_times if times is None else times, own_ids if ids is None else ids
        y = validation.matrix(y)
        D, T = y.shape
        times, ids = validation.times(times, T), validation.ids(ids, D)
        surveyed = validation.flags(surveyed, "surveyed", T, "occasion", True)
        clash = ~surveyed & y.view(bool).any(axis=0)
        if clash.any():
            raise DataError(
                f"Animals were seen on {listing(time_labels(times[clash]))}, where surveyed says "
                "that there was no survey. Correct one of the two."
            )
        if surveyed.sum() < 2:
            raise DataError("Only 1 occasion was surveyed; at least 2 are needed.")
        class_index = validation.class_index(known_class, D)
        if traits is not None:
            traits = validation.table(traits, "traits", pd.Index(ids, name="id"), "animal")
        vars(self).update(
            y=y,
            _times=times,
            ids=ids,
            lost=validation.flags(lost, "lost", D, "animal", False),
            surveyed=surveyed,
            class_index=class_index,
            class_names=validation.class_names(class_names, int(class_index.max()) + 1),
            _covariates=validation.table(covariates, "covariates", times.copy(), "occasion"),
            _traits=traits,
            _conflicts=validation.conflicts(trait_conflicts, traits),
            periods=(sizes := checked_sizes(periods, T)),
            period_labels=checked_labels(period_labels, sizes),
            ages=checked_ages(ages, ids, times),
            notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)),
        )
        vars(self).update(checked_states(self, states, state_names, state_effort))

    @property
    def times(self) -> pd.Index:
        """The time of each occasion: a DatetimeIndex, or an index of numbers."""
        return self._times.copy(deep=True)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the table with a row an occasion, indexed by time, if there is one."""
        return None if self._covariates is None else self._covariates.copy()

    @property
    def traits(self) -> pd.DataFrame | None:
        """A copy of the table with a row an animal, indexed by id, if there is one."""
        return None if self._traits is None else self._traits.copy()

    @property
    def trait_conflicts(self) -> dict[str, str]:
        """The columns that differed between an animal's rows in the file, each with an example."""
        return dict(self._conflicts)

    @cached_property
    def known_class(self) -> tuple[int | None, ...] | None:
        """Each animal's class from 1, or None. None as a whole if no animal is labelled."""
        if self.class_index.max() < 0:
            return None
        return tuple(g + 1 if g >= 0 else None for g in self.class_index.tolist())

    @property
    def n_animals(self) -> int:
        """D, the number of animals seen."""
        return self.y.shape[0]

    @property
    def n_occasions(self) -> int:
        """T, the number of occasions, surveyed or not."""
        return self.y.shape[1]

    @property
    def n_periods(self) -> int:
        """The number of periods. Without `periods`, each occasion counts as one."""
        return len(self.periods) if self.periods else self.n_occasions

    @property
    def period_index(self) -> NDArray[np.intp]:
        """The period of each occasion, counted from 0."""
        return np.repeat(np.arange(self.n_periods), self.periods or 1)

    @property
    def period_times(self) -> pd.Index:
        """The mean time of each period's surveys."""
        if self.periods is None:
            return self.times
        return mean_times(self._times, self.period_index, self.surveyed)

    @cached_property
    def n_detections(self) -> int:
        """The number of 1s in `y`."""
        return int(np.count_nonzero(self.y))

    @property
    def has_dates(self) -> bool:
        """Whether `times` are dates."""
        return isinstance(self._times, pd.DatetimeIndex)

    @cached_property
    def first(self) -> NDArray[np.intp]:
        """The occasion of each animal's first capture, counted from 0."""
        return validation.frozen(self.y.argmax(axis=1))

    @cached_property
    def last(self) -> NDArray[np.intp]:
        """The occasion of each animal's last capture, counted from 0."""
        return validation.frozen(self.n_occasions - 1 - self.y[:, ::-1].argmax(axis=1))

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of `y`, `times`, `lost`, `surveyed`, `known_class` and any states."""
        digest = hashlib.sha256(f"{self.n_animals} {self.n_occasions} {self.has_dates}".encode())
        times = self._times.to_numpy().astype("<i8" if self.has_dates else "<f8")
        for part in (self.y, times, self.lost, self.surveyed, self.class_index.astype(np.int8)):
            digest.update(np.ascontiguousarray(part).data)
        for extra in (self.states, self.state_effort):
            if extra is not None:
                digest.update(np.ascontiguousarray(extra).data)
        return digest.hexdigest()

    def lags(self, time_unit: str = "year") -> NDArray[np.float64]:
        """Return the T − 1 intervals between occasions.

        `time_unit` is "day", "week", "month" (30 days) or "year" (365 days). Numeric times are
        their own unit, whichever is named.
        """
        return self._steps(self._times, time_unit)

    def period_lags(self, time_unit: str = "year") -> NDArray[np.float64]:
        """Return the intervals between `period_times`, over which animals come and go."""
        return self._steps(self.period_times, time_unit)

    def _steps(self, times: pd.Index, time_unit: str) -> NDArray[np.float64]:
        if not isinstance(time_unit, str) or time_unit not in _DAYS:
            raise DataError(f"time_unit is {quote(time_unit)}. Use one of {listing(_DAYS)}.")
        steps = np.diff(times.to_numpy())
        if self.has_dates:
            return steps / np.timedelta64(_DAYS[time_unit], "D")
        return steps.astype(np.float64)

    def replace(self, **fields: Any) -> "CaptureData":
        """Return a copy in which the named arguments of the constructor are replaced."""
        current = {name: getattr(self, name) for name in _FIELDS + _KEYWORDS + _EXTRAS}
        if unknown := fields.keys() - current.keys():
            raise TypeError(f"No field {listing(unknown)}. There are {listing(current, 20)}.")
        # The tables stay with their rows and columns when those are only given other labels.
        for name in ("covariates", "traits"):
            if current[name] is not None:
                current[name] = {c: values.array for c, values in current[name].items()}
        if "known_class" in fields and fields["known_class"] is None:
            current["class_names"] = None
        if "states" in fields and fields["states"] is None:
            current["state_names"] = current["state_effort"] = None
        if not np.array_equal(fields.get("periods", self.periods), self.periods):  # type: ignore[arg-type]
            current["period_labels"] = None
        return CaptureData(**current | fields)._with(_origin=self._origin, _account=self._account)

    def _with(self, **provenance: Any) -> "CaptureData":
        """Set the notes or the origin of an object that nobody else has seen yet."""
        vars(self).update(provenance)
        return self

    def with_known_class(self, trait: str, order: Sequence[Any] | None = None) -> "CaptureData":
        """Return a copy in which a trait, such as "sex" or "group", gives the known classes.

        `order` lists the labels of class 1, 2, ... By default, numbers from 1 are class numbers,
        MARK's groups keep their order, and other labels are sorted. An animal whose label is
        empty, NA, "?" or "unknown" is of unknown class.
        """
        notes = Notes(self.notes)
        fields = classes.classes_from_trait(self._traits, trait, order, notes)
        return self.replace(**fields)._with(notes=notes.close())

    def with_ages(self, ages: Any) -> "CaptureData":
        """Return a copy in which each animal has an age at its first capture.

        Ages are in years of 365 days if the data have dates, whatever a model's `time_unit`.
        Otherwise they are in the unit of `times`, in which undated occasions or periods are one
        apart. If selecting or pooling moves a first capture, the age moves with it.

        Parameters
        ----------
        ages : str, number, sequence, Series, mapping or None
            The name of a trait; one age for all; an age for each animal, in order or by id; or
            None, which takes the ages away.

        Raises
        ------
        DataError
            If an age is missing, negative or impossible.

        Examples
        --------
        >>> data = CaptureData([[1, 0, 1], [0, 1, 1]], ids=["a", "b"]).with_ages({"a": 0, "b": 3})
        >>> data.select(start=2).ages.tolist()
        [2.0, 3.0]
        """
        return self.replace(ages=ages_for(self, ages))

    def with_states(self, states: Any, names: Any = None, effort: Any = None) -> "CaptureData":
        """Return a copy in which each capture shows a site or a state.

        Parameters
        ----------
        states : array_like, D × T, or None
            0 where an animal was not seen. Elsewhere its state from 1 to S, or -1 if that was not
            recorded. None takes the states away.
        names : sequence of str, optional
            The names of states 1 to S.
        effort : array_like, S × T, optional
            The effort at each site, with 0 where it was not surveyed. An occasion without any
            effort had no survey. By default, every survey covered every site.

        Examples
        --------
        >>> states = np.array([[1, 0, 2], [0, 2, -1]])
        >>> data = CaptureData(states != 0).with_states(states, ["north", "south"])
        >>> data.merge_states({"coast": ["north", "south"]}).states.tolist()
        [[1, 0, 1], [0, 1, -1]]
        """
        return self.replace(states=states, state_names=names, state_effort=effort)

    def merge_states(self, groups: Mapping[str, Any]) -> "CaptureData":
        """Return a copy with sites or states merged or renamed, as in ``{"north": ["A", "B"]}``.

        Their efforts add up. The states that are merged into "?" become unknown.
        """
        return self.replace(**renumbered(self, merging, groups))

    def keep_states(self, names: Any) -> "CaptureData":
        """Return a copy with only the captures in these sites or states, which take this order.

        Captures in an unknown state are left out too, with a warning.
        """
        notes = Notes(self.notes)
        kept = self.replace(**selecting.fields_in_states(self, names, notes))
        return kept._with(notes=notes.close(), _account=notes.account.added_to(self._account))

    def with_periods(self, periods: Any, *, state_rule: str | None = None) -> "CaptureData":
        """Return a copy whose occasions fall into the periods of a robust design.

        No animal comes or goes within a period, and a single period is a closed study. Occasions
        that are only numbered get new times, close together, which put the periods one unit
        apart. For other intervals, use `read_captures` with `intervals`.

        Parameters
        ----------
        periods : sequence, str, int or None
            One of these:

            - The number of occasions in each period, with those that had no survey.
            - A label for each occasion. Occasions with one label must follow each other.
            - A calendar "day", "week" (from Monday), "month", "quarter" or "year", for dates.
            - The name of a covariate that holds the labels, such as "season".
            - 1, or the number of occasions, for a closed study. Any other single number is taken
              only if it is both the number of periods and the number of occasions in each.
            - None, which takes the periods away.
        state_rule : str, optional
            As for `pool`: the one state for an animal that has several within a period.

        Returns
        -------
        CaptureData

        Raises
        ------
        DataError
            If the periods do not cover the occasions, or a label comes back after another.

        Warns
        -----
        DataWarning
            If a calendar unit cuts a burst of dates in two, if a period lasts more than half as
            long as the gap beside it, or if a period has no survey.

        Examples
        --------
        >>> dates = ["2021-05-03", "2021-05-05", "2022-05-02", "2022-05-04", "2022-05-06"]
        >>> data = CaptureData([[1, 0, 1, 0, 1], [0, 1, 0, 1, 1]], times=dates)
        >>> robust = data.with_periods("year")
        >>> robust.periods, robust.period_lags("day").tolist()
        ((2, 3), [365.0])
        >>> robust == data.with_periods([2, 3]) == data.with_periods(["a", "a", "b", "b", "b"])
        True
        """
        notes = Notes(self.notes)
        check_has_states(self, state_rule)
        grouped = self.replace(**period_fields(self, periods, notes))
        return settled_in_periods(grouped, state_rule, notes)._with(notes=notes.close())

    def with_covariates(self, table: Any, *, dayfirst: bool | None = None) -> "CaptureData":
        """Return a copy with the columns of a DataFrame, dict or file as covariates.

        Rows are matched to occasions by a column or index of dates, or else by their order.
        If the data have periods, the table may instead have a row for each period.
        """
        notes = Notes(self.notes)
        covariates = selecting.covariates_for(self, table, dayfirst, notes)
        return self.replace(covariates=covariates)._with(notes=notes.close())

    def select(
        self,
        animals: Any = None,
        *,
        start: Any = None,
        end: Any = None,
        occasions: Any = None,
        **traits: Any,
    ) -> "CaptureData":
        """Return the animals and occasions that meet every condition, in the same order.

        Animals that are left with no capture are dropped.

        Parameters
        ----------
        animals : sequence, optional
            Ids, or True or False for each animal.
        start, end : date or number, optional
            The first and last time, both included. ``end="2019"`` includes all of 2019.
            For periods without dates, these are times of periods: ``start=2`` is the second.
        occasions : sequence of bool, optional
            True or False for each occasion.
        **traits
            A value, or a list of values, of a trait: ``sex="F"``. MARK's groups also go by number.
        """
        notes = Notes(self.notes)
        fields = selecting.selected_fields(self, animals, start, end, occasions, traits, notes)
        kept = self.replace(**fields)
        return kept._with(notes=notes.close(), _account=notes.account.added_to(self._account))

    def pool(
        self, by: Any, *, covariates: Mapping[str, str] | None = None, state_rule: str | None = None
    ) -> "CaptureData":
        """Merge neighbouring occasions. Each pool lies at the mean time of its surveys.

        Parameters
        ----------
        by : str, int or sequence
            A calendar "day", "week", "month", "quarter" or "year"; the number of occasions in a
            pool; or a label for each occasion. No pool may reach from one period into the next,
            so a number starts afresh in each. "period" makes each period one occasion.
        covariates : mapping, optional
            For a covariate, "sum", "min", "max", "first" or "last" in place of the mean.
        state_rule : {"most", "first", "last", "unknown"}, optional
            The site or state of an animal that has several in one pool. "most" counts occasions,
            and a tie goes to the earlier of `state_names`. The efforts at a site add up.
        """
        notes = Notes(self.notes)
        check_has_states(self, state_rule)
        fields = pooling.pooled_fields(self, by, covariates, notes, state_rule)
        return self.replace(**fields)._with(notes=notes.close())

    def captures_per_animal(self) -> pd.Series:
        """Return the number of occasions on which each animal was seen, by id."""
        return pd.Series(self.y.sum(axis=1), index=pd.Index(self.ids, name="id"), name="captures")

    def discovery_curve(self) -> pd.DataFrame:
        """Return, by occasion, the animals `seen`, the `new` ones and their `cumulative` sum."""
        return summaries.discovery_curve(self)

    def m_array(self) -> pd.DataFrame:
        """Return the m-array, with a row for each occasion but the last.

        The columns count the animals `released` then, those of them next seen on each later
        occasion, and those `never` seen again. Animals lost on capture are not released.
        """
        return summaries.m_array(self)

    def to_matrix(
        self, path: PathLike | None = None, *, surveys: PathLike | None = None
    ) -> pd.DataFrame:
        """Return a table with a row an animal, and write it to a .csv, .tsv or .xlsx `path`.

        Covariates go to a second file, `surveys`. Periods are kept in a column "period_sizes".

        Traits and covariates are stored as plain values, so text made of digits comes back as
        numbers, and a categorical as its labels. Text such as "=1+1" is stored as text in a
        workbook, and in CSV behind an apostrophe, which the reader removes. If a write fails, the
        earlier file stays whole. The same holds for `to_sightings`.
        """
        return writing.to_matrix(self, path, surveys)

    def to_sightings(
        self, path: PathLike | None = None, *, surveys: PathLike | None = None
    ) -> pd.DataFrame:
        """Return a table with a row a detection, and write it to a .csv, .tsv or .xlsx `path`.

        Occasions without a sighting, and covariates, go to a second file, `surveys`. Periods are
        kept in a column "robust_period".
        """
        return writing.to_sightings(self, path, surveys)

    def to_inp(
        self, path: PathLike, *, group: str | None = None, surveys: PathLike | None = None
    ) -> None:
        """Write a MARK file, with the ids, times and periods in comments.

        `group` names the trait that gives MARK's groups; by default it is "group", if there is
        one. Covariates go to a second file, `surveys`. An occasion without a survey is written
        as 0s, with a warning, as MARK's POPAN does not allow dots. For a robust design, a
        comment also lists the time intervals to enter in MARK, in years if there are dates. A
        history that does not fit in the 240 characters that MARK reads of a line gets a warning.
        """
        writing.to_inp(self, path, group, surveys)

    def describe(self) -> str:
        """Return in plain text what the data hold, and what was dropped or assumed."""
        return Sentences(description.text(self))

    @printed
    def __repr__(self) -> str:
        return description.line(self)

    def _repr_html_(self) -> str:
        return description.page(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CaptureData):
            return NotImplemented
        return (
            self.fingerprint == other.fingerprint
            and (self.ids, self.class_names) == (other.ids, other.class_names)
            and (self.periods, self.state_names) == (other.periods, other.state_names)
            and np.array_equal(self.ages, other.ages)  # type: ignore[arg-type]
            and validation.same_table(self._covariates, other._covariates)
            and validation.same_table(self._traits, other._traits)
        )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"CaptureData is immutable. Use replace({name}=...) for a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("CaptureData is immutable.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writeable.
        for name, value in state.items():
            vars(self)[name] = validation.frozen(value) if isinstance(value, np.ndarray) else value
