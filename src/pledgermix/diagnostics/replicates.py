"""Posterior predictive checks: do data drawn from the fitted model look like the real data?"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from pledgermix.data import CaptureData
from pledgermix.data.labels import time_labels
from pledgermix.diagnostics import classical, cures
from pledgermix.diagnostics.printing import Printed
from pledgermix.diagnostics.together import Pairs, dispersion_from, half_weights
from pledgermix.estimates import posterior, states
from pledgermix.fit import Fit
from pledgermix.processes.dims import take

#: Neighbouring cells are pooled until they expect this many animals.
MIN_EXPECTED = 5
SPAN_BINS, _STRETCHES = 12, 6

#: Replicates are drawn for this many cells of the capture matrix at a time.
_CELLS = 2_000_000
#: A fit is checked with as many replicates as hold this many numbers, from 40 to 200.
_BUDGET = 40_000_000
#: Company counts if its p-value is this low, and if it makes ĉ at least this high.
TOGETHER_LEVEL, LEAST_DISPERSION = 0.025, 1.2

_TRIPLES = ("stayed twice", "stayed, moved", "moved, stayed", "moved, went back", "moved, went on")
TITLES = {
    "captures": "captures per animal",
    "seen_once": "animals seen once",
    "new_animals": "new animals per occasion",
    "recaptures": "recaptures per occasion",
    "returns": "returns from each occasion",
    "moves": "moves from one capture to the next",
    "by_site": "captures at each site over time",
    "memory": "returns to the site before",
    "span": "time from first capture to last",
    "in_periods": "captures within a period",
    "together": "company that animals keep",
    "3.SR": "returns of newly marked animals (test 3.SR)",
    "2.CT": "returns of animals just caught (test 2.CT)",
}


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Printed):
    """Counts of animals in K cells, in the data and in each replicate of them.

    Attributes
    ----------
    title : str
    cells : pandas.Index
        The K cells, named for what they measure: numbers of captures, occasions, or the upper
        ends of bins of time, of which the first is 0. "seen_once" has one cell. So has
        "together", which holds no count, but how uneven the company is, where 1 is as expected.
    observed : ndarray of K
    replicated : ndarray of replicates × K
    p_value : float
        The share of replicates that are at least as far from the replicates' mean as the data.
        For counts of animals, the data's distance is first divided by a cautious ĉ.
    cure : str
        What to try if the check fails, among the terms that the model lacks.
    """

    title: str
    cells: pd.Index
    observed: NDArray
    replicated: NDArray
    p_value: float
    cure: str = ""

    @property
    def table(self) -> pd.DataFrame:
        """By cell: `observed`, and the replicates' mean (`expected`) and central 95%."""
        lower, upper = np.quantile(self.replicated, [0.025, 0.975], axis=0)
        columns = {"observed": self.observed, "expected": self.replicated.mean(axis=0)}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=self.cells)

    def _parts(self) -> tuple[Sequence[str], Sequence[pd.DataFrame]]:
        return [f"{self.title.capitalize()}: p = {self.p_value:.2g}"], [self.table]


def needed(dispersion: float, p_value: float) -> float:
    """An estimate of ĉ if it is clearly above 1, and otherwise 1."""
    return dispersion if p_value <= TOGETHER_LEVEL and dispersion >= LEAST_DISPERSION else 1.0


def count_cells(y: NDArray, elapsed: NDArray, edges: NDArray) -> dict[str, NDArray]:
    """The counts of each check, for histories `y` on occasions at the times `elapsed`."""
    T = y.shape[1]
    first, last = y.argmax(axis=1), T - 1 - y[:, ::-1].argmax(axis=1)
    captures = np.bincount(y.sum(axis=1), minlength=T + 1)[1:]
    # The factor keeps a span that ends on an edge from being rounded into the next bin.
    bins = np.searchsorted(edges, (elapsed[last] - elapsed[first]) * (1 - 1e-9))
    return {
        "captures": captures,
        "seen_once": captures[:1],
        "new_animals": np.bincount(first, minlength=T),
        "span": np.bincount(bins, minlength=len(edges)),
    }


def count_in_periods(y: NDArray, sizes: Sequence[int] | None) -> dict[str, NDArray]:
    """In a robust design: how often a period from an animal's first to its last held 0, 1, ...

    Temporary emigration shows as too many periods without a capture.
    """
    if not sizes or not 1 < len(sizes) < sum(sizes):
        return {}
    captures = np.add.reduceat(y, np.cumsum([0, *sizes[:-1]]), axis=1, dtype=int)
    known = (captures.cumsum(axis=1) > 0) & (captures[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    return {"in_periods": np.bincount(captures[known], minlength=max(sizes) + 1)}


def count_at_sites(codes: NDArray, n: int, stretch: NDArray) -> dict[str, NDArray]:
    """The captures in each of n states, in each stretch of the study."""
    animal, t = np.nonzero(codes > 0)
    cells = (codes[animal, t].astype(int) - 1) * (stretch[-1] + 1) + stretch[t]
    return {"by_site": np.bincount(cells, minlength=n * (stretch[-1] + 1))}


def _stretches(data: CaptureData) -> tuple[NDArray, list[str]]:
    """The occasions in a few runs of whole periods, and a label for the start of each."""
    stretch = data.period_index * min(_STRETCHES, data.n_periods) // data.n_periods
    return stretch, time_labels(data.times[np.unique(stretch, return_index=True)[1]])


def count_moves(codes: NDArray, n: int) -> dict[str, NDArray]:
    """For captures that show one of n states from 1: each pair of them, and each kind of triple.

    In a chain without memory, where an animal goes does not depend on where it came from.
    """
    animal, t = np.nonzero(codes > 0)
    state, same = codes[animal, t].astype(int) - 1, np.diff(animal) == 0
    moved, back = np.diff(state) != 0, state[2:] == state[:-2]
    triples = 2 * moved[:-1] + moved[1:] + (moved[:-1] & moved[1:] & ~back)
    return {
        "moves": np.bincount((n * state[:-1] + state[1:])[same], minlength=n * n),
        "memory": np.bincount(triples[same[:-1] & same[1:]], minlength=len(_TRIPLES)),
    }


def loss_rates(data: CaptureData) -> NDArray:
    """By occasion, the share of the animals caught that were not released."""
    lost = np.bincount(data.last[data.lost], minlength=data.n_occasions)
    return lost / np.maximum(data.y.sum(axis=0), 1)


def _pool_starts(expected: NDArray) -> list[int]:
    """Where each run of cells starts, so that every run expects at least MIN_EXPECTED animals."""
    starts, total = [0], 0.0
    for k, value in enumerate(expected):
        total += value
        if total >= MIN_EXPECTED:
            starts.append(k + 1)
            total = 0.0
    return starts[:-1] or [0]  # what is left over joins the last run


def p_value(observed: NDArray, replicated: NDArray, dispersion: float = 1.0) -> float:
    """The rank of the data among the replicates, by Freeman-Tukey distance from their mean."""
    counts = np.vstack([observed, replicated])
    counts = np.add.reduceat(counts, _pool_starts(counts.mean(axis=0)), axis=1)
    distance = ((np.sqrt(counts) - np.sqrt(counts.mean(axis=0))) ** 2).sum(axis=1)
    return float(np.mean(distance >= distance[0] / dispersion))


def routine_replicates(data: CaptureData) -> int:
    """How many replicates the check of every fit takes, to stay a small part of the fit."""
    return int(np.clip(_BUDGET // (data.y.size + len(Pairs(data.n_occasions))), 40, 200))


def _tally(fit: Fit, replicates: int, rng: np.random.Generator, edges: NDArray) -> tuple:
    """Each check's counts, with the data in the first row, and the association in a replicate.

    The animals of a replicate are independent, so they are drawn and counted a block at a time.
    """
    data, parameters, pairs = fit.data, posterior.untempered(fit), Pairs(fit.data.n_occasions)
    elapsed, loss = np.concatenate([[0], data.lags("day").cumsum()]), loss_rates(data)
    chosen = np.linspace(0, len(parameters["p"]), replicates, endpoint=False).astype(int)
    draws, step = take(parameters, rng.permutation(chosen)), max(1, _CELLS // data.n_occasions)
    n_paired = min(replicates, max(40, _BUDGET // len(pairs)))
    paired = np.zeros((1 + n_paired, len(pairs) + data.n_occasions), np.float32)

    def count(codes: NDArray) -> dict[str, NDArray]:
        y = (codes != 0).view(np.int8) if sites else codes
        found = count_cells(y, elapsed, edges) | count_in_periods(y, data.periods)
        if fit.structure.conditional:  # the first captures are given
            found["recaptures"] = y.sum(axis=0) - found.pop("new_animals")
            found["returns"] = (
                y.sum(axis=0) - np.bincount(y[:, ::-1].argmax(axis=1), minlength=y.shape[1])[::-1]
            )
        if sites and len(sites.states) > 1:
            found |= count_at_sites(codes, len(sites.states), stretch)
        if sites and sites.can_move:
            found |= count_moves(codes, len(sites.states))
        return found | classical.tables_of(y, starts)

    starts, sites = classical.surveys_of(data)[0], states.sites(fit)
    shown = np.where(data.y > (own := sites.codes(data)), -1, own) if sites else data.y
    stretch = _stretches(data)[0]
    unrecorded = np.count_nonzero(shown < 0) / data.n_detections
    counts = {x: np.zeros((1 + replicates, *n.shape), int) for x, n in count(data.y[:1]).items()}
    example = []
    for who in np.split(np.arange(data.n_animals), range(step, data.n_animals, step)):
        drawn = fit.process.replicates(draws, who, rng, loss)
        for k, y in enumerate(itertools.chain([shown[who]], drawn)):
            if k and unrecorded:
                y = np.where(rng.random(y.shape) < unrecorded, -y, y)
            for name, row in count(y).items():
                counts[name][k] += row
            y = (y != 0).view(np.int8) if sites else y
            if k <= n_paired:
                paired[k] += pairs.count(y)
            example += [y] * (k == 1)
    return counts, paired, half_weights(np.concatenate(example))


class Replicated(NamedTuple):
    """The checks, the estimate of ĉ and the cautious one, and the association in a replicate.

    `z` holds each classical test's statistic, for the data and then for each replicate.
    """

    checks: dict[str, PredictiveCheck]
    dispersion: float
    allowance: float
    association: NDArray
    z: dict[str, NDArray]


def predictive_checks(fit: Fit, replicates: int, random_seed: Any) -> Replicated:
    """Draw the replicates, and set the data among them."""
    data = fit.data
    rng = np.random.default_rng(fit.info["seed"] if random_seed is None else random_seed)
    edges = np.linspace(0, data.lags("day").cumsum()[-1], min(SPAN_BINS, data.n_occasions - 1) + 1)
    with threadpool_limits(1, "blas"):  # more threads only wait on one another here
        counts, paired, association = _tally(fit, replicates, rng, edges)
    pairs = Pairs(data.n_occasions, directed=fit.structure.conditional)
    spread, allowance = pairs.spread(paired), 1.0
    company = float(np.mean(spread >= spread[0]))
    dispersion = dispersion_from(float(spread[0]))
    # Animals that act together make every count more variable, and that is no further misfit. But
    # misfit raises ĉ too, and must not excuse itself, so the strict estimate is used here.
    if needed(dispersion, company) > 1:
        allowance = dispersion_from(float(pairs.spread(paired[:41], strict=True)[0]))

    reached = np.flatnonzero(counts["captures"].sum(axis=0))[-1] + 1
    counts["captures"] = counts["captures"][:, :reached]
    names = data.state_names or ()
    cells = {
        "captures": pd.RangeIndex(1, reached + 1, name="captures"),
        "seen_once": pd.Index([1], name="captures"),
        "new_animals": data.times.rename("occasion"),
        **dict.fromkeys(["recaptures", "returns"], data.times.rename("occasion")),
        "moves": pd.Index([f"{a} to {b}" for a in names for b in names], name="move"),
        "by_site": pd.Index([f"{a}, {t}" for a in names for t in _stretches(data)[1]], name="from"),
        "memory": pd.Index(_TRIPLES, name="three captures"),
        "span": pd.Index(edges, name="days" if data.has_dates else "time units"),
        "in_periods": pd.RangeIndex(max(data.periods or [0]) + 1, name="captures"),
    }
    z = {name: classical.z_of(counts.pop(name)) for name in ("3.SR", "2.CT")}
    checks = {
        name: PredictiveCheck(
            *(TITLES[name], cells[name], n[0], n[1:]),
            p_value=p_value(n[0], n[1:], allowance),
            cure=cures.for_checks(fit, [name]),
        )
        for name, n in counts.items()
    }
    one = pd.Index(["all"], name="pairs")
    checks["together"] = PredictiveCheck(
        TITLES["together"], one, spread[:1], spread[1:, None], company
    )
    return Replicated(checks, dispersion, allowance, association, z)
