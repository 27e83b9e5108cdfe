"""Any rate as a chance, with a row for each group of animals and each time that it tells apart."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import joined, suggestion
from pledgermix.errors import SpecError
from pledgermix.estimates import posterior, summaries
from pledgermix.estimates.rates import check_open, lags_in, unit_of
from pledgermix.processes.axis import changes
from pledgermix.processes.chain import Arrays
from pledgermix.processes.dims import in_blocks, take
from pledgermix.processes.strata import Strata
from pledgermix.solvers import forward
from pledgermix.solvers.answers import ChainProcess
from pledgermix.solvers.general import General

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_OF_THE_CHAIN = ("phi", "p", "gamma", "move")
#: A table rests on as many draws as hold this many numbers, and at least 500.
_BUDGET = 50_000_000
#: What a rate varies with is read off so many draws.
_PROBED = 8


class _Cells(NamedTuple):
    """Draws × cells, and a row of labels for each cell."""

    draws: NDArray
    labels: pd.DataFrame


def _labels(strata: Strata) -> tuple[Strata, pd.DataFrame]:
    """Strata for each combination of labels. A measurement is at the median of each third."""
    if not strata.conditional:
        return strata, strata.table
    options = {}
    for name, own in strata.traits.items():
        numbers = own.cat.codes if own.dtype == "category" else own
        options[name] = numbers.groupby(strata.bands(str(name), own), observed=True).median()
    values = np.array(list(itertools.product(*options.values())), float)
    labels = pd.DataFrame(itertools.product(*(x.index for x in options.values())), None, [*options])
    return dataclasses.replace(strata.coarse, values=values, share=np.ones(len(values))), labels


def _moves(arrays: Arrays) -> NDArray:
    """The chance of each state after an interval: sources × targets × ... × intervals."""
    S, (sources, targets) = len(arrays.survival), arrays.diagram.edges
    chances, n = np.zeros((S, *arrays.survival.shape)), len(arrays.move)
    chances[sources, targets] = 1
    chances[sources[:n], targets[:n]] = arrays.move
    return chances


def _values(name: str, arrays: Arrays, lags: NDArray) -> NDArray:
    """A rate as draws × states × strata × G × time × targets."""
    if name == "move":
        return np.moveaxis(_moves(arrays), (2, 1), (0, -1))
    if name == "gamma":
        rate = _moves(arrays)[:, arrays.diagram.away].sum(axis=1)
    else:
        rate = arrays.detection if name == "p" else np.exp(arrays.survival / lags)
    return rate.swapaxes(0, 1)[..., None]


def _possible(name: str, arrays: Arrays, surveyed: NDArray) -> NDArray:
    """Whether an animal can meet the rate in each state at each time: S × time."""
    diagram = arrays.diagram
    occupied = np.array([alpha.any(axis=(1, 2, 3)) for alpha in forward.occupancy(arrays)]).T
    if name == "p":
        return occupied & surveyed & ~diagram.away[:, None]
    at_the_end = occupied[:, np.flatnonzero(diagram.opens)[1:] - 1]
    released = np.zeros_like(at_the_end)
    for targets in diagram.after:
        np.logical_or.at(released, targets, at_the_end)
    return released


def _of_chain(fit: "Fit", process: ChainProcess, name: str, lags: NDArray) -> _Cells:
    data, traits, draws = fit.data, pd.DataFrame(index=[0]), posterior.parameters(fit)
    if isinstance(process, General) and process.strata:
        strata, traits = _labels(process.strata)
        if strata is not process.strata:
            process = General(dataclasses.replace(process.chain, strata=strata))
    first = process.arrays(take(draws, slice(None, None, max(1, len(draws["w"]) // _PROBED))))
    probe = _values(name, first, lags)
    used = _possible(name, first, data.surveyed)[:, None, None, :, None]
    if name == "move":
        used = used & probe.any(axis=0)
    state, stratum, g, t, target = np.nonzero(np.broadcast_to(used, probe.shape[1:]))

    columns: dict[Any, Any] = {"latent_class": np.array(fit.class_names, object)[g]}
    columns |= {trait: own.to_numpy(object)[stratum] for trait, own in traits.items()}
    states = np.array(list(itertools.product(*(axis.states for axis in process.axes))), object)
    if name == "move":
        names = np.array(first.diagram.labels, object)
        columns |= {"from": names[state], "to": names[target]}
    else:
        columns |= {axis.name: states[state, k] for k, axis in enumerate(process.axes)}
    if name == "p" and data.periods:
        columns["period"] = data.period_times[data.period_index[t]]
    columns |= {"occasion": data.times[t]} if name == "p" else {"interval": data.period_times[t]}

    cells = np.ravel_multi_index((state, stratum, g, t, target), probe.shape[1:])
    labels = _needed(_Cells(probe.reshape(len(probe), -1)[:, cells], pd.DataFrame(columns)))
    step = -(-len(draws["w"]) // max(500, _BUDGET // len(labels)))
    size = min(process.block_size(draws), _BUDGET // (10 * probe[0].size))
    parts = (
        _values(name, process.arrays(some), lags).reshape(len(some["w"]), -1)
        for _, some in in_blocks(take(draws, slice(None, None, step)), size)
    )
    return _Cells(np.concatenate([x[:, cells[labels.index]] for x in parts]), labels)


def _needed(cells: _Cells) -> pd.DataFrame:
    """Only the columns that the rate varies with, and the first cell with each set of labels."""
    labels, values = cells.labels, pd.DataFrame(cells.draws[:_PROBED].T)
    for name in [x for x in reversed(labels.columns) if x not in ("from", "to")]:
        rest = labels.drop(columns=name)
        groups = values.groupby([np.zeros(len(rest)), *(own for _, own in rest.items())])
        if np.allclose(values, groups.transform("first"), rtol=1e-9, atol=0):
            labels = rest
    if "occasion" in labels:
        labels = labels.drop(columns="period", errors="ignore")
    if labels.columns.empty:
        return labels.iloc[:1]
    labels = labels.drop_duplicates()
    order = [np.asarray(x) if x.dtype != object else pd.factorize(x)[0] for _, x in labels.items()]
    return labels.iloc[np.lexsort(order[::-1])]


def _of_variable(fit: "Fit", name: str, values: NDArray) -> _Cells:
    variable = posterior.variable(fit, name)
    axes = {dim: variable.get_index(dim) for dim in variable.dims[2:]}
    labels = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes), dtype=object)
    cells = _Cells(values.reshape(len(values), -1), labels if axes else pd.DataFrame(index=[0]))
    labels = _needed(cells)
    return _Cells(cells.draws[:, labels.index], labels)


def names_of(fit: "Fit") -> list[str]:
    """The rates that a fit has."""
    process, found = fit.process, fit.idata["posterior"].data_vars
    has = {"phi": "survival" in process.roles, "gamma": any(x.away for x in process.axes)}
    has["move"] = any(changes(axis, "moves") for axis in process.axes)
    others = (x.name for x in fit.structure.quantities if x.link == "logit" and x.name in found)
    return list(dict.fromkeys([*(x for x in _OF_THE_CHAIN if has.get(x, True)), *others]))


def rates(fit: "Fit", name: str, unit: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
    """A rate as a chance, for every group and time that the model tells apart.

    Parameters
    ----------
    name : str
        "phi" is apparent survival. "p" is the chance of seeing an animal that is not away for the
        whole period, and allows for δ. "gamma" is the chance of being away in the next period,
        which is γ″ for an animal on site and γ′ for one that is away. "move" is the chance of
        each state in the next period. Any other chance in the model, such as "delta", works too.
    unit : {"day", "week", "month", "year"}, optional
        What survival is given over. By default the model's time unit.
    prob : float
        The probability in each highest-density interval.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower` and `hdi_upper`. There is a row for each class, label of a trait,
        state and time that the rate varies with, and one row if it is constant. A measurement is
        cut at the thirds of the seen animals, and each row is for the median of its third.

    Examples
    --------
    >>> fit.rates("phi", "month")
    >>> fit.rates("p").head()
    """
    if name == "phi":
        check_open(fit, "survival")
    if not isinstance(name, str) or name not in names_of(fit):
        hint = f"It has {joined(names_of(fit), None)}."
        raise SpecError(f"This model has no rate {name!r}. {suggestion(name, names_of(fit), hint)}")
    if unit is not None and name != "phi":
        raise ValueError(f"{name} is not a chance over a length of time. Leave the unit out.")
    lags = lags_in(fit, unit)
    if name in _OF_THE_CHAIN and isinstance(fit.process, ChainProcess):
        draws, labels = _of_chain(fit, fit.process, name, lags)
    elif name == "phi":
        survival = np.exp(-fit.process.hazards(posterior.parameters(fit)) / lags)
        draws, labels = _of_variable(fit, "log_survival", survival)
    else:
        draws, labels = _of_variable(fit, name, fit.draws(name))

    of_states = [axis.name for axis in fit.process.axes if axis.name in labels]
    if len(of_states) == 1:
        labels = labels.rename(columns={of_states[0]: "state"})
    index = pd.Index(["all"], name="animals")
    if len(labels.columns):
        index = labels.set_index(list(labels.columns)).index
    per = f" per {unit or unit_of(fit)}" if name == "phi" else ""
    return summaries.table(draws, index, prob).rename_axis(columns=f"{name}{per}")
