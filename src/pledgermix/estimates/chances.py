"""Any rate as a chance, with a row for each group of animals and each time that it tells apart."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from pledgermix._wording import joined, suggestion
from pledgermix.data.clocks import clock_of
from pledgermix.errors import SpecError
from pledgermix.estimates import effects, individuals, posterior, states, summaries
from pledgermix.estimates.rates import check_open, lags_in, unit_of
from pledgermix.processes.axis import Grouping, changes
from pledgermix.processes.chain import Arrays
from pledgermix.processes.contrasts import of_each_state
from pledgermix.processes.dims import Draws, in_blocks, take
from pledgermix.processes.strata import Strata
from pledgermix.solvers import forward
from pledgermix.solvers.answers import ChainProcess
from pledgermix.solvers.general import General

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_OF_THE_CHAIN = ("phi", "p", "gamma", "move")
TIMES = ("occasion", "period", "interval", "year")
#: The labels that a table is sorted by before any traits.
_FIRST = ("state", "age", "tsm")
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
    if (strata.traits.dtypes == "category").all():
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
    before, after = np.array(
        [[x.any(axis=(1, 2, 3)) for x in pair] for pair in forward.steps(arrays)]
    ).transpose(1, 2, 0)
    if name != "p":
        return after[:, np.flatnonzero(diagram.opens)[1:] - 1]
    covered = True if diagram.site is None else arrays.detection.any(axis=(1, 2, 3))
    return before & surveyed & covered & ~diagram.away[:, None]


def _states(process: Any, name: str, state: NDArray, t: NDArray) -> dict[str, Any]:
    """The labels of some cells along each axis. One that sorts animals into groups gives those."""
    columns: dict[str, Any] = {}
    places = np.indices([len(axis.states) for axis in process.axes])
    for axis, place in zip(process.axes, places, strict=True):
        if isinstance(axis, Grouping):
            labels, group = axis.groups(name)
            group = of_each_state(process.chain, axis, name, group)
            codes = group[state, t.clip(max=group.shape[1] - 1)]
            columns[axis.word] = pd.Categorical.from_codes(codes, pd.Index(labels))
        else:
            columns[axis.name] = np.array(axis.states, object)[place.ravel()[state]]
    return columns


def _by_year(fit: "Fit", draws: Draws) -> dict[int, tuple[Draws, NDArray]]:
    """Under phi_year: for each year, draws with its survival throughout, and its intervals.

    Where survival has a covariate or a trend too, it differs by interval, and there are none.
    """
    over_time = (x.rate == "phi" and x.kind != "trait" for x in effects.predictors(fit))
    if "phi_by_year" not in fit.idata["posterior"] or any(over_time):
        return {}
    clock, units = clock_of(fit.data, "phi", "year"), lags_in(fit, None)
    logs = np.log(np.maximum(fit.draws("phi_by_year"), 1e-300))[..., None]
    return {
        year: (
            {**draws, "log_survival": logs[:, :, k] * units},
            ((clock.step == k) & (clock.share > 0)).any(axis=1),
        )
        for k, year in enumerate(clock.labels.tolist())
    }


def _plainer(process: ChainProcess) -> tuple[ChainProcess, pd.DataFrame]:
    """The process with the usual effort and a stratum for each set of labels, and those labels."""
    traits, parts = pd.DataFrame(index=[0]), dict[str, Any]()
    if not isinstance(process, General):
        return process, traits
    if process.strata:
        strata, traits = _labels(process.strata)
        if strata is not process.strata:
            parts["strata"] = strata
    if process.chain.effort is not None:
        parts["effort"] = np.sign(process.chain.effort)
    return process.with_chain(**parts) if parts else process, traits


def _of_chain(fit: "Fit", process: ChainProcess, name: str, lags: NDArray) -> _Cells:
    (process, traits), data, draws = _plainer(process), fit.data, posterior.parameters(fit)
    years = _by_year(fit, draws) if name == "phi" else {}
    versions, probed = years or {0: (draws, np.array(True))}, max(1, len(draws["w"]) // _PROBED)
    firsts = [process.arrays(take(own, slice(None, None, probed))) for own, _ in versions.values()]
    probe = np.stack([_values(name, first, lags) for first in firsts], axis=1)
    possible = _possible(name, firsts[0], data.surveyed)
    used = np.array([possible & times for _, times in versions.values()])[:, :, None, None, :, None]
    if name == "move":
        used = used & probe.any(axis=0)
    places = version, state, stratum, g, t, target = np.nonzero(
        np.broadcast_to(used, probe.shape[1:])
    )

    columns: dict[Any, Any] = {"latent_class": np.array(fit.class_names, object)[g]}
    of_states = _states(process, name, state, t)
    columns |= {word: of_states.pop(word) for word in _FIRST if word in of_states}
    columns |= {trait: own.to_numpy(object)[stratum] for trait, own in traits.items()}
    if name == "move":
        names = np.array(firsts[0].diagram.labels, object)
        of_states = {"from": names[state], "to": names[target]}
    columns |= of_states
    if years:
        columns["year"] = np.array(list(years))[version]
    elif name == "p" and "survey_year" in fit.idata["posterior"].dims:
        clock = clock_of(data, "p", "year")
        columns["year"] = clock.labels[clock.step[t, 0]]
    elif name == "p" and data.periods:
        columns["period"] = data.period_times[data.period_index[t]]
    columns |= {"occasion": data.times[t]} if name == "p" else {"interval": data.period_times[t]}

    cells = np.ravel_multi_index(places, probe.shape[1:])
    labels = _needed(_Cells(probe.reshape(len(probe), -1)[:, cells], pd.DataFrame(columns)))
    step = -(-len(draws["w"]) // max(500, _BUDGET // len(labels)))
    size = min(process.block_size(draws), _BUDGET // (10 * probe[0].size))
    blocks = (in_blocks(take(own, slice(None, None, step)), size) for own, _ in versions.values())
    parts = (
        np.stack([_values(name, process.arrays(some), lags) for _, some in each], axis=1)
        for each in zip(*blocks, strict=True)
    )
    return _Cells(
        np.concatenate([x.reshape(len(x), -1)[:, cells[labels.index]] for x in parts]), labels
    )


def move_draws(fit: "Fit", unit: str | None) -> NDArray:
    """The draws of `move`, over another `unit` if animals move in continuous time."""
    if unit is None:
        return fit.draws("move")
    _check_unit(fit, "move", unit)
    first = posterior.variable(fit, "move").dims.index("state") - 1
    rates = np.moveaxis(fit.draws("move_rate"), (first, first + 1), (-2, -1))
    stretch = lags_in(fit, None)[0] / lags_in(fit, unit)[0]
    return np.moveaxis(linalg.expm(rates * stretch), (-2, -1), (first, first + 1))


def span_of_a_move(fit: "Fit", unit: str | None = None) -> str:
    """What the chances of `move` are over, in words."""
    is_unit = abs(lags_in(fit, None).mean() - 1) < 0.05
    return f"one {unit or unit_of(fit)}" if _takes_time(fit, "move") or is_unit else "one interval"


def state_name(label: str) -> str:
    """A site or state as a sentence names it. A bare code would read as a figure."""
    return f"state {label}" if len(label) == 1 or label.isdigit() else label


def group_names(table: pd.DataFrame) -> list[str]:
    """Whom each row of `rates` is for, in words, which are empty if it is for all animals."""
    labels = table.index.to_frame(index=False).drop(columns=["animals", *TIMES], errors="ignore")
    if "state" in labels:
        labels["state"] = labels["state"].map(state_name)
    words = {"tsm": "{}", "state": "{}", "latent_class": "{}", "from": "from {}", "to": "to {}"}
    # A longer name, such as a behaviour's, does not run into its label. A response's need none.
    words |= {x: "{}" if x.startswith("response to ") else "{1}: {0}" for x in labels if " " in x}
    rows = (
        (words.get(str(x), "{1} {0}").format(y, x) for x, y in row.items())
        for _, row in labels.iterrows()
    )
    return [", ".join(row).replace(", to ", " to ") for row in rows]


def _needed(cells: _Cells) -> pd.DataFrame:
    """Only the columns that the rate varies with, and the first cell with each set of labels."""
    labels, values = cells.labels, pd.DataFrame(cells.draws[:_PROBED].T)
    for name in [x for x in reversed(labels.columns) if x not in ("from", "to")]:
        rest = labels.drop(columns=name)
        groups = values.groupby(
            [np.zeros(len(rest)), *(own for _, own in rest.items())], observed=True
        )
        if np.allclose(values, groups.transform("first"), rtol=1e-9, atol=0):
            labels = rest
    if "occasion" in labels:
        labels = labels.drop(columns=["period", "year"], errors="ignore")
    if labels.columns.empty:
        return labels.iloc[:1]
    labels = labels.drop_duplicates()
    order = [
        pd.factorize(x, sort=x.dtype.kind in "iufM" or x.dtype == "category")[0]
        for _, x in labels.items()
    ]
    return labels.iloc[np.lexsort(order[::-1])]


def _of_variable(fit: "Fit", name: str, values: NDArray, called: Any = ()) -> _Cells:
    variable = posterior.variable(fit, name)
    axes = {dict(called).get(dim, dim): variable.get_index(dim) for dim in variable.dims[2:]}
    labels = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes), dtype=object)
    cells = _Cells(values.reshape(len(values), -1), labels if axes else pd.DataFrame(index=[0]))
    labels = _needed(cells)
    return _Cells(cells.draws[:, labels.index], labels)


def names_of(fit: "Fit") -> list[str]:
    """The rates that a fit has."""
    process, found = fit.process, fit.idata["posterior"].data_vars
    has = {"phi": "survival" in process.roles, "gamma": any(x.away for x in process.axes)}
    has["move"] = any(changes(axis, "moves") for axis in process.axes)
    if any(isinstance(axis, Grouping) for axis in process.axes):
        has["move"] = "move" in found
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
        each site or state in the next period, or after one `unit` if the intervals are uneven. Any
        other chance in the model, such as "delta", works too.
    unit : {"day", "week", "month", "year"}, optional
        What survival, or movement over uneven intervals, is given over. By default the model's time
        unit.
    prob : float
        The probability in each highest-density interval.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower` and `hdi_upper`. There is a row for each class, label of a trait,
        age, state and time that the rate varies with, and one row if it is constant. A measurement
        is cut at the thirds of the seen animals, and each row is for the median of its third.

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
    draws, labels = cells_of(fit, name, unit)
    index = pd.Index(["all"], name="animals")
    if len(labels.columns):
        index = labels.set_index(list(labels.columns)).index
    per = f" per {unit or unit_of(fit)}" if _takes_time(fit, name) else ""
    per += individuals.whose(fit, name)
    return summaries.table(draws, index, prob).rename_axis(columns=f"{name}{per}")


def _takes_time(fit: "Fit", name: str) -> bool:
    return name == "phi" or (name == "move" and "move_rate" in fit.idata["posterior"])


def _check_unit(fit: "Fit", name: str, unit: str | None) -> None:
    if unit is not None and not _takes_time(fit, name):
        raise ValueError(f"{name} is not a chance over a length of time. Leave the unit out.")


def cells_of(fit: "Fit", name: str, unit: str | None = None) -> _Cells:
    """The draws behind `rates`, and the labels of its rows."""
    _check_unit(fit, name, unit)
    lags = lags_in(fit, unit)
    if name == "move" and states.sites(fit):
        ends = {"state": "from", "to_state": "to"}
        draws, labels = _of_variable(fit, name, move_draws(fit, unit), ends)
    elif name in _OF_THE_CHAIN and isinstance(fit.process, ChainProcess):
        draws, labels = _of_chain(fit, fit.process, name, lags)
    elif name == "phi":
        survival = np.exp(-fit.process.hazards(posterior.parameters(fit)) / lags)
        draws, labels = _of_variable(fit, "log_survival", survival)
    else:
        draws, labels = _of_variable(fit, name, fit.draws(name))

    of_states = [x.name for x in fit.process.axes if x.name in labels and x.name not in _FIRST]
    if len(of_states) == 1 and "state" not in labels:
        labels = labels.rename(columns={of_states[0]: "state"})
    return _Cells(draws, labels.astype({x: object for x in _FIRST if x in labels}))
