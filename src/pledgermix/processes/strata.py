"""The strata that a model's traits tell apart, and which each seen animal may be in."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.data import CaptureData
from pledgermix.data.traits import trait_values
from pledgermix.errors import DataError

#: The most combinations of labels that categorical traits may have.
MAX_COMBINATIONS = 100
#: A missing measurement is summed over this many values, and `Strata.coarse` has twice as many.
NODES = 12


@dataclass(frozen=True, eq=False)
class Strata:
    """Each stratum is one set of values of the traits.

    With labels alone the strata are all their combinations, and the share of each in the population
    is a parameter. With a measurement they are the values that were seen, and the likelihood is
    `conditional` on them: each seen animal stands for the unseen ones like it. So it is in a fit
    that is conditional on first capture, where the traits are taken `as_seen` whatever their kind.

    Attributes
    ----------
    traits : DataFrame
        The traits of the seen animals, with missing values.
    values : array of K × traits
        Measurements, and the numbers of labels.
    pattern : array of D
        Animals with the same traits, and the same ones missing, have the same number.
    links : three arrays
        For each stratum that a pattern may be: the pattern, the stratum, and its weight if the
        likelihood is conditional. They are sorted by pattern.
    share : array of K
        The share of the seen animals in each stratum, with the weights for those that lack a trait.
    """

    traits: pd.DataFrame
    values: NDArray
    pattern: NDArray
    links: tuple[NDArray, NDArray, NDArray]
    share: NDArray
    as_seen: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def links_of(self, patterns: NDArray) -> tuple[NDArray, NDArray]:
        """Each of some patterns with each of its links: its place among them, and the link."""
        start, stop = (self.links[0].searchsorted(patterns, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(patterns)), stop - start)
        return owner, (stop - (stop - start).cumsum())[owner] + np.arange(len(owner))

    @property
    def conditional(self) -> bool:
        """Whether the strata have no shares of their own."""
        return self.as_seen or not _are_labels(self.traits).all()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The traits of each stratum, as a user gives them."""
        table = pd.DataFrame(self.values, columns=self.traits.columns)
        for name, own in self.traits.select_dtypes("category").items():
            table[name] = pd.Categorical.from_codes(table[name].astype(int), own.cat.categories)
        return table

    @cached_property
    def columns(self) -> pd.DataFrame:
        """By column of the regression: its `trait`, `label`, `reference`, `centre` and `scale`."""
        rows = {}
        for name, own in self.traits.items():
            if own.dtype != "category":
                rows[name] = (name, None, None, own.mean(), own.std(ddof=0))
                continue
            reference, *others = own.cat.categories
            for label in others:
                share = (own.dropna() == label).mean()
                rows[f"{name}[{label}]"] = (name, label, reference, share, 1)
        names = ["trait", "label", "reference", "centre", "scale"]
        return pd.DataFrame(list(rows.values()), list(rows), names)

    def standardised(self, table: pd.DataFrame) -> NDArray:
        """The regression's columns for some animals. A trait that `table` lacks is at its mean."""
        matrix = np.zeros((len(table), len(self.columns)))
        for c, (_, column) in enumerate(self.columns.iterrows()):
            if column["trait"] in table:
                own = table[column["trait"]]
                x = own == column["label"] if pd.notna(column["label"]) else own
                matrix[:, c] = (x.to_numpy(float) - column["centre"]) / column["scale"]
        return matrix

    @cached_property
    def matrix(self) -> NDArray:
        """The same for the strata."""
        return self.standardised(self.table)

    def bands(self, name: str, values: pd.Series) -> pd.Categorical:
        """The labels of a trait, or for a measurement the thirds of the seen animals."""
        if (own := self.traits[name]).dtype == "category":
            return pd.Categorical(values, own.cat.categories)
        cuts = np.unique(np.nanquantile(own, [1 / 3, 2 / 3], method="lower"))
        top = own.max()
        cuts = cuts[cuts < top] if cuts[0] < top else np.array([own[own < cuts[0]].max()])
        digits = next(n for n in range(3, 18) if len({f"{x:.{n}g}" for x in cuts}) == len(cuts))
        ends = [np.format_float_positional(x, digits, fractional=False, trim="-") for x in cuts]
        between = [f"over {low}, up to {high}" for low, high in itertools.pairwise(ends)]
        labels = [f"up to {ends[0]}", *between, f"over {ends[-1]}"]
        codes = np.where(values.isna(), -1, cuts.searchsorted(values.to_numpy()))
        return pd.Categorical.from_codes(codes, pd.Index(labels))

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Whether each stratum is in each band, with a column for each trait and band."""
        parts = {name: pd.get_dummies(self.bands(str(name), x)) for name, x in self.table.items()}
        return pd.concat(parts, axis=1)

    @cached_property
    def coarse(self) -> "Strata":
        """Fewer strata of a measurement, for averages, each the mean of like ones."""
        values, share = _merged(self.values, self.share, _are_labels(self.traits), 2 * NODES)
        none = np.empty(0, np.int64)
        links = (none, none, np.empty(0))
        return dataclasses.replace(self, values=values, share=share, pattern=none, links=links)


def _are_labels(traits: pd.DataFrame) -> NDArray:
    return np.array([own.dtype == "category" for _, own in traits.items()])


def _merged(values: NDArray, weights: NDArray, labels: NDArray, n: int) -> tuple[NDArray, NDArray]:
    """Group the rows by their labels, and then halve the widest group until there are `n`."""
    kind = np.unique(values * labels, axis=0, return_inverse=True)[1]
    groups = [np.flatnonzero(kind == k) for k in range(kind.max() + 1)]
    scaled = values / np.maximum(values.std(axis=0), 1e-300)

    def mean(x: NDArray, rows: NDArray) -> NDArray:
        return np.average(x[rows], axis=0, weights=weights[rows])

    while len(groups) < n:
        spreads = np.array([weights[g] @ (scaled[g] - mean(scaled, g)) ** 2 for g in groups])
        if spreads.max() < 1e-12:
            break
        k, column = np.unravel_index(spreads.argmax(), spreads.shape)
        rows = groups.pop(k)
        low = scaled[rows, column] <= mean(scaled, rows)[column]
        groups += [rows[low], rows[~low]]
    means = np.array([np.where(labels, values[g[0]], mean(values, g)) for g in groups])
    return means, np.array([weights[g].sum() for g in groups]) / weights.sum()


def _combinations(traits: pd.DataFrame, patterns: NDArray) -> tuple[NDArray, tuple]:
    sizes = [len(own.cat.categories) for _, own in traits.items()]
    if math.prod(sizes) > MAX_COMBINATIONS:
        raise DataError(
            f"The labels of {joined(list(traits))} make {math.prod(sizes):,} combinations, and the "
            f"limit is {MAX_COMBINATIONS}. Use fewer traits, or merge some labels."
        )
    values = np.array(list(itertools.product(*map(range, sizes))), float)
    fits = (np.isnan(patterns[:, None]) | (patterns[:, None] == values)).all(axis=-1)
    return values, (*np.nonzero(fits), np.ones(fits.sum()))


def _as_seen(traits: pd.DataFrame, patterns: NDArray, counts: NDArray) -> tuple[NDArray, tuple]:
    """An animal's missing values are those of the complete animals that share its labels."""
    labels, whole = _are_labels(traits), ~np.isnan(patterns).any(axis=1)
    if not whole.any():
        raise DataError(f"No animal has all of {joined(list(traits))}. Use fewer traits.")
    filled: dict[bytes, tuple[NDArray, NDArray]] = {}
    rows, weights = [], []
    for pattern in patterns:
        known = ~np.isnan(pattern)
        if (key := known.tobytes() + pattern[known & labels].tobytes()) not in filled:
            like = whole & (patterns == pattern)[:, known & labels].all(axis=1)
            like = like if like.any() else whole
            filled[key] = _merged(patterns[like] * ~known, counts[like], labels, NODES)
        rows.append(np.where(known, pattern, filled[key][0]))
        weights.append(filled[key][1])
    values, stratum = np.unique(np.concatenate(rows), axis=0, return_inverse=True)
    owner = np.repeat(np.arange(len(patterns)), [len(own) for own in weights])
    return values, (owner, stratum, np.concatenate(weights))


def strata_of(data: CaptureData, names: Sequence[str], *, as_seen: bool = False) -> Strata:
    """The strata of the named traits."""
    traits = pd.DataFrame({name: trait_values(data, name) for name in names})
    codes = (
        x.cat.codes.where(x.notna()) if x.dtype == "category" else x for _, x in traits.items()
    )
    numbers = np.column_stack(list(codes)).astype(float)
    numbers[np.isnan(numbers)] = np.inf  # so that missing values are equal
    patterns, pattern, counts = np.unique(numbers, axis=0, return_inverse=True, return_counts=True)
    patterns[np.isinf(patterns)] = np.nan
    if _are_labels(traits).all() and not as_seen:
        values, links = _combinations(traits, patterns)
    else:
        values, links = _as_seen(traits, patterns, counts)
    owner, stratum, weight = links
    share = np.bincount(stratum, (counts / np.bincount(owner, weight))[owner] * weight, len(values))
    strata = Strata(traits, values, pattern, links, share / share.sum(), as_seen)
    complete = strata.standardised(traits.dropna())
    if len(names) > 1 and np.linalg.matrix_rank(complete - complete[:1], 1e-8) < complete.shape[1]:
        raise DataError(
            f"Among the traits {joined(list(names))}, one follows from the others, so their "
            "effects cannot be told apart. Leave one out."
        )
    return strata
