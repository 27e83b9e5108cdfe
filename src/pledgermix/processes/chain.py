"""`Chain`: a process declared by its states, and the arrays that a solver takes from it."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.axis import Axis, Shown, Variables
from pledgermix.processes.contrasts import Slot, slots_of, total
from pledgermix.processes.dims import BY_CLASS, BY_INTERVAL, BY_OCCASION, BY_PERIOD, Dims
from pledgermix.processes.nodes import Spread
from pledgermix.processes.sites import AtSite, sites_among
from pledgermix.processes.strata import Strata
from pledgermix.processes.switching import Switching

#: The rates that a trait can act on, in the order of the rows of `trait_effects`.
RATES = ("rho", "phi", "p", "gamma")

type State = tuple[str, ...]


class Diagram(NamedTuple):
    """A chain's S states, numbered from 0, and the ways between them."""

    period: NDArray  # of each occasion
    labels: list[str]
    away: NDArray  # whether each is off the site
    entered: NDArray  # the states in which an animal can enter
    edges: NDArray  # 2 × E: each move's source and target
    n_uncertain: int  # the first so many edges have a chance, and the rest are certain
    after: NDArray  # 2 × S: the state that a miss leads to, and then a capture
    latent_class: NDArray | None = None  # the class in each state, if animals change class
    surveyed: NDArray | None = None  # without a survey there is no miss to lead anywhere
    shows: NDArray | None = None  # events × S: the states in which a capture can be each event
    site: NDArray | None = None  # that of each state, from 0
    releases: NDArray | None = None  # as in `Chain`

    @classmethod
    def of_one_state(cls, n_occasions: int) -> "Diagram":
        """That of the plain Jolly-Seber process."""
        only = np.zeros((2, 1), int)
        return cls(np.arange(n_occasions), ["present"], np.zeros(1, bool), only[0], only, 0, only)

    @property
    def opens(self) -> NDArray:
        """Whether each occasion is the first of its period."""
        return np.diff(self.period, prepend=-1) > 0

    def after_miss(self, t: int) -> NDArray:
        """The state that each leads to, for an animal that is not seen on occasion t."""
        is_miss = self.surveyed is None or self.surveyed[t]
        return self.after[0] if is_miss else np.arange(len(self.labels))

    def first_seen_in(self, events: Any) -> NDArray:
        """For a first capture with each of some events, whether each `entered` state can be its."""
        shows = np.ones((1, len(self.labels)), bool) if self.shows is None else self.shows
        return (shows & ~self.away)[:, self.entered][events]


class Arrays(NamedTuple):
    """All that a solver needs of a chain. Its components are the kinds × the classes.

    A kind is a stratum, or each node in turn of each stratum. But for `weight`, each array is rows
    × components × time. Where they hold draws, those are an axis ahead of the kinds.
    """

    diagram: Diagram
    detection: Any  # a row for each state, by occasion
    move: Any  # a row for each edge that is not certain, by interval; given survival
    survival: Any  # a row for each state, by interval; its log
    entry: Any  # a row for each state that is entered, by period; its log
    weight: Any  # the log chance that a row of the data is of each component


def events_of(axes: Sequence[Axis], data: CaptureData) -> NDArray | None:
    """The event that each capture is, as a row of `Diagram.shows`: D × T. None if all are alike."""
    events: Any = None
    for axis in (axis for axis in axes if isinstance(axis, Shown)):
        earlier = 0 if events is None else events * (1 + len(axis.states))
        events = earlier + axis.codes(data).astype(np.int32)
    return None if events is None else np.broadcast_to(events, data.y.shape)


def _is_certain(chance: Any) -> bool:
    return isinstance(chance, Real) and chance == 1


def _checked(axis: Axis, where: str, states: Iterable[Any]) -> None:
    for state in states:
        if state not in axis.states:
            raise SpecError(
                f"{type(axis).__name__}.{where} has {state!r}, which is none of its states. "
                + suggestion(state, axis.states)
            )


def _asked(axis: Axis, method: str, length: int, *arguments: Any) -> Any:
    """What a method of an axis returns, once its states and its `length` in time are checked."""
    where = f"{type(axis).__name__}.{method}"
    try:
        answer = getattr(axis, method)(*arguments)
    except KeyError as error:
        raise SpecError(f"{where} asks for {error}, but there is no such quantity.") from error
    rows = [*answer.values()] if method == "moves" and isinstance(answer, Mapping) else [answer]
    if not all(isinstance(row, Mapping) for row in rows):
        raise SpecError(f"{where} must return a dict by state, which for moves holds dicts.")
    _checked(axis, method, itertools.chain(answer, *rows))
    for value in (value for row in rows for value in row.values()):
        shape = value.type.shape if hasattr(value, "owner") else np.shape(value)
        if shape and shape[-1] not in (None, 1, length):
            raise SpecError(
                f"{where} gives {shape[-1]} values over time, where there must be one or {length}. "
                "Check the dims of its quantities."
            )
    return answer


def _jointly(choices: Sequence[Mapping[str, Any]]) -> dict[State, Any]:
    """The chance of each state, from the independent chances along each axis."""
    found: dict[State, Any] = {(): 1}
    for chances in choices:
        found = {
            (*state, label): own if _is_certain(so_far) else so_far * own
            for state, so_far in found.items()
            for label, own in chances.items()
            if not (isinstance(own, Real) and own == 0)
        }
    return found


@dataclass(frozen=True, eq=False)
class Chain:
    """Animals enter, move between states and leave for good. A period is closed to all three.

    Attributes
    ----------
    period : array of T
        The period of each occasion, from 0.
    axes : tuple of Axis
    strata : Strata or None
        The kinds of animal that traits tell apart.
    traits : tuple of (rate, trait)
        The rate is "w" for a trait that an animal's class depends on.
    survival_lags : array
        The intervals, in the stretch of time over which a trait acts on the logit of survival.
    spreads : tuple of Spread
        The rates of which each animal has its own value. They vary independently.
    switching : Switching or None
        How animals change class, if they do.
    contrasts : tuple of (rate, factors)
        The groups of states and the interactions that act on "phi" and "p".
    surveyed : array of T, or None
    effort : array of sites × T, or None
        The surveys' effort at each site, where 1 is the usual.
    releases : array or None
        Where the chain is conditional on first capture: strata × events × T, with the share of each
        stratum that is first caught then. An axis's `entry` then weighs its states at that capture.
    per_head : bool
        Whether each stratum's arrivals follow from its own numbers, by the variable `per_head`.
    """

    period: NDArray
    axes: tuple[Axis, ...] = ()
    strata: Strata | None = None
    traits: tuple[tuple[str, str], ...] = ()
    survival_lags: Any = None
    spreads: tuple[Spread, ...] = ()
    switching: Switching | None = None
    contrasts: tuple[tuple[str, tuple[str, ...]], ...] = ()
    surveyed: NDArray | None = None
    effort: NDArray | None = None
    releases: NDArray | None = None
    per_head: bool = False

    @property
    def conditional(self) -> bool:
        """Whether each animal's path starts at its first capture."""
        return self.releases is not None

    @property
    def sites(self) -> AtSite | None:
        """The axis of sites or states, if there is one."""
        return sites_among(self.axes)

    @cached_property
    def slots(self) -> dict[str, list[Slot]]:
        """Where the contrasts act, for each rate that has any."""
        found = {rate: slots_of(self, rate) for rate in ("phi", "p")}
        return {rate: slots for rate, slots in found.items() if slots}

    @property
    def only_shifts(self) -> bool:
        """Whether all is as a tuned solver expects, which adds the traits' effects by itself."""
        return not (self.conditional or self.per_head or self.contrasts or self.sites)

    @property
    def n_periods(self) -> int:
        """J."""
        return int(self.period[-1]) + 1

    @property
    def n_strata(self) -> int:
        """The number of strata, which is 1 without traits."""
        return len(self.strata) if self.strata else 1

    @property
    def n_nodes(self) -> int:
        """The number of nodes in each stratum, which is 1 without spreads."""
        return math.prod(spread.n_nodes for spread in self.spreads)

    @property
    def n_kinds(self) -> int:
        """The number of components in each class."""
        return self.n_strata * self.n_nodes

    def varies(self, rate: str) -> bool:
        """Whether each animal has its own value of a rate."""
        return any(spread.rate == rate for spread in self.spreads)

    @property
    def n_states(self) -> int:
        """S."""
        classes = self.switching.n_classes if self.switching else 1
        return classes * math.prod(len(axis.states) for axis in self.axes)

    @property
    def shifted_rates(self) -> list[str]:
        """The rates that traits act on."""
        return [rate for rate in RATES if rate in dict(self.traits)]

    @property
    def has_class_traits(self) -> bool:
        """Whether an animal's class depends on its traits."""
        return "w" in dict(self.traits)

    @property
    def is_plain(self) -> bool:
        """Whether each stratum on its own is a plain Jolly-Seber process."""
        further = self.axes or self.spreads or self.switching or self.conditional
        return not further and self.n_periods == len(self.period)

    @property
    def followers(self) -> dict[str, str]:
        """The chances on which traits may act, each with the rate whose effects it shares."""
        return {"p": "p"} | {x: rate for axis in self.axes for x, rate in axis.follows.items()}

    @property
    def has_many_strata(self) -> bool:
        """Whether they outnumber the occasions, and so lie last in memory."""
        return self.n_strata > len(self.period) and not self.spreads

    @cached_property
    def variables(self) -> dict[str, Dims]:
        """The dims of each variable from which the arrays follow."""
        has_periods = self.n_periods < len(self.period)
        found = {"w": BY_CLASS, "log_entry": BY_PERIOD if has_periods else BY_OCCASION}
        if self.conditional:
            del found["log_entry"]
        if self.n_periods > 1:
            found["log_survival"] = BY_INTERVAL
        found["p"] = BY_OCCASION
        found |= {spread.name: () for spread in self.spreads}
        if self.switching:
            found["switch"] = ()
        if self.per_head:
            found["per_head"] = BY_INTERVAL
        for rate in self.slots:
            found[f"{rate}_contrast"] = (f"{rate}_slot", "occasion" if rate == "p" else "interval")
        for axis in self.axes:
            for name in found.keys() & axis.variables.keys():
                raise SpecError(
                    f"{axis.name!r} has a quantity {name!r}, which is taken. Rename it."
                )
            found |= {name: tuple(dims) for name, dims in axis.variables.items()}
        if self.strata or self.spreads or self.sites or "p" in self.slots:
            found["p_most"] = BY_OCCASION
        if self.strata:
            found["trait_effects"] = ("rate", "trait_column")
            if self.has_class_traits:
                found["class_effects"] = (*BY_CLASS, "trait_column")
            if not self.strata.conditional:
                found["trait_share"] = (*(() if self.has_class_traits else BY_CLASS), "trait_cell")
        return found

    @cached_property
    def diagram(self) -> Diagram:
        """The states and the ways between them, which the variables' values do not affect."""
        import pytensor.tensor as pt

        blank = {name: pt.tensor(shape=[None] * len(dims)) for name, dims in self.variables.items()}
        return self.arrays(blank, self.switching.n_classes if self.switching else 1).diagram

    def effect_on(self, rate: str, variables: Variables, strata: Any = slice(None)) -> Any:
        """What the traits of each stratum, or of those given, add to the link of a rate."""
        import pytensor.tensor as pt

        assert self.strata
        columns = pt.as_tensor(self.strata.matrix)[strata]
        return (columns * variables["trait_effects"][RATES.index(rate)]).sum(axis=1)

    def by_stratum(self, variables: Variables) -> dict[str, Any]:
        """The variables as the axes see them, with the traits' effects added."""
        from pledgermix.processes.shifts import Shift

        v = dict(variables)
        v |= {name: v[name][:, None] for name, dims in self.variables.items() if dims == BY_CLASS}
        v.setdefault("log_survival", v["p"][:, :0])
        v.setdefault("log_entry", np.zeros(()))
        many = self.has_many_strata
        shifts = {rate: Shift(self.effect_on(rate, v), many) for rate in self.shifted_rates}
        return self._shifted(v, shifts)

    def _shifted(self, v: dict[str, Any], shifts: Mapping[str, Any]) -> dict[str, Any]:
        import pytensor.tensor as pt

        from pledgermix.processes.shifts import entry_per_head

        if "phi" in shifts:
            v["log_survival"] = shifts["phi"].survival(v["log_survival"], self.survival_lags)
        if self.per_head and {"rho", "phi"} & shifts.keys():
            log_f = shifts["rho"].rate(v["per_head"]) if "rho" in shifts else v["per_head"]
            schedule = entry_per_head(v["log_survival"], log_f, self.survival_lags)
            v["log_entry"] = schedule + pt.logsumexp(v["log_entry"], axis=-1, keepdims=True)
        elif "rho" in shifts:
            v["log_entry"] = shifts["rho"].entry(v["log_entry"], self.n_periods)
        for name, rate in self.followers.items():
            if rate in shifts:
                v[name] = shifts[rate].chance(v[name], v["p_most"] if rate == "p" else 1.0)
        return v

    def nodes(self, v: Variables) -> tuple[dict[str, Any], Any]:
        """What each node adds to each rate, and its weight, from the result of `by_stratum`.

        Each broadcasts to strata × classes × nodes.
        """
        from pledgermix.processes import shifts

        offsets, weight = {}, 1.0
        places = np.indices([spread.n_nodes for spread in self.spreads])
        for spread, place in zip(self.spreads, places, strict=True):
            if spread.rate == "p":
                level = shifts.typical_logit(shifts.share_of(v["p"], v["p_most"]))
            else:
                leaving = shifts.logit_of_leaving(v["log_survival"], self.survival_lags)
                level = -leaving.mean(axis=-1, keepdims=True)
            if self.switching:  # an animal keeps its z, so every class needs the same nodes
                level = level.mean(axis=-2, keepdims=True)
            offset, own = (x[..., place.ravel()] for x in spread.nodes(level, v[spread.name]))
            offsets[spread.rate], weight = offset, weight * own
        return offsets, weight

    def weights(self, variables: Variables) -> Any:
        """The chance of each stratum and class, or with a measurement of each class given that."""
        import pytensor.tensor as pt

        weight = variables["w"][:, None]
        if self.strata and self.has_class_traits:
            effects = variables["class_effects"].T[..., None] * self.strata.matrix.T[:, None]
            weight = weight.sum() * pt.special.softmax(pt.log(weight) + effects.sum(0), axis=0)
        return (weight * variables.get("trait_share", 1.0)).T

    def by_kind(self, variables: Variables, G: Any) -> tuple[dict[str, Any], Any]:
        """As `by_stratum`, with a row for each node of each stratum. Also the weights."""
        import pytensor.tensor as pt

        from pledgermix.processes.shifts import Shift

        v, weight = self.by_stratum(variables), self.weights(variables)
        if not self.spreads:
            return v, weight

        def by_node(x: Any) -> Any:
            whole = pt.broadcast_to(x, (self.n_strata, G, self.n_nodes))
            return whole.transpose(0, 2, 1).reshape((self.n_kinds, G))

        (offsets, own), stratum = self.nodes(v), np.arange(self.n_kinds) // self.n_nodes
        shifted = (x for x in v if v[x].ndim == 3 > len(self.variables.get(x, ())))
        v |= {name: v[name][stratum] for name in shifted}
        shifts = {rate: Shift(by_node(u)[..., None], many=False) for rate, u in offsets.items()}
        return self._shifted(v, shifts), by_node(weight[..., None] * own)

    def _by_state(self, method: str, length: int, v: Variables, usual: Any) -> dict[State, Any]:
        """Pass a rate through each axis in turn, which changes it for some of its states."""
        found: dict[State, Any] = {(): usual}
        for axis in self.axes:
            rates = {id(rate): rate for rate in found.values()}
            changed = {key: _asked(axis, method, length, v, x) for key, x in rates.items()}
            found = {
                (*state, label): changed[id(rate)].get(label, rate)
                for state, rate in found.items()
                for label in axis.states
            }
        return found

    def _contrasted(self, v: Variables, p: Any, log_phi: Any, site: Any) -> tuple[Any, Any]:
        """Detection and survival by state, once the contrasts and each site's effort have acted.

        Effort multiplies the hazard of being seen, as it would if it were several like surveys.
        """
        import pytensor.tensor as pt

        from pledgermix.processes.shifts import Shift, share_of

        for rate, slots in self.slots.items():
            shift = Shift(total(slots, v[f"{rate}_contrast"], self.n_nodes), many=False)
            if rate == "p":
                p = shift.chance(p, v["p_most"])
            else:
                log_phi = shift.survival(log_phi, self.survival_lags)
        if self.effort is not None:
            effort = self.effort[site, None, None]
            if np.isin(effort, (0, 1)).all():
                return p * effort, log_phi
            missed = pt.log1p(-pt.minimum(share_of(p, v["p_most"]), 1 - 1e-16))
            p = -v["p_most"] * pt.expm1(effort * missed)
        return p, log_phi

    def _what_captures_show(self) -> dict[str, NDArray]:
        """`shows` and `site`. An event has a digit for each `Shown` axis, as its `codes`."""
        places = np.indices([len(axis.states) for axis in self.axes]).reshape(len(self.axes), -1)
        found, shows = {}, np.ones((1, places.shape[1]), bool)
        for axis, place in zip(self.axes, places, strict=True):
            if isinstance(axis, Shown):
                digit = np.arange(1 + len(axis.states))[:, None]
                shows = shows[:, None] & ((digit == 0) | (digit == place + 1))
                found["shows"] = shows = shows.reshape(-1, len(place))
            if axis is self.sites:
                found["site"] = place
        return found

    def arrays(self, variables: Variables, G: Any) -> Arrays:
        """The arrays for tensors of the variables, with G classes."""
        import pytensor.tensor as pt

        (v, weight), axes, J = self.by_kind(variables, G), self.axes, self.n_periods
        entries, T = [_asked(axis, "entry", J, v) for axis in axes], len(self.period)
        moves = [_asked(axis, "moves", J - 1, v) for axis in axes]
        for axis in axes:
            _checked(axis, "away", axis.away)
            for name in ("after_miss", "after_capture"):
                _checked(axis, name, itertools.chain(*getattr(axis, name).items()))

        states = list(itertools.product(*(axis.states for axis in axes)))
        number = {state: s for s, state in enumerate(states)}
        along = [list(zip(axes, moves, state, strict=True)) for state in states]
        away = [any(label in axis.away for axis, _, label in own) for own in along]
        after = [
            [number[tuple(getattr(axis, name).get(x, x) for axis, _, x in own)] for own in along]
            for name in ("after_miss", "after_capture")
        ]
        edges = {
            (source, number[target]): chance
            for source, own in enumerate(along)
            for target, chance in _jointly([move.get(x, {x: 1}) for _, move, x in own]).items()
        }
        uncertain = {edge: chance for edge, chance in edges.items() if not _is_certain(chance)}
        shares = _jointly(entries)
        labels = [", ".join(state) or "present" for state in states]
        entered, ways = np.array([number[x] for x in shares]), np.array(list(uncertain | edges)).T
        diagram = Diagram(
            self.period, labels, np.array(away), entered, ways, len(uncertain), np.array(after)
        )
        shown: dict[str, Any] = self._what_captures_show() if axes else {}
        diagram = diagram._replace(surveyed=self.surveyed, releases=self.releases, **shown)

        def stacked(rows: Iterable[Any], length: int) -> Any:
            shape, rows = (self.n_kinds, G, length), list(rows)
            whole = {id(x): pt.broadcast_to(pt.as_tensor(x).astype("float64"), shape) for x in rows}
            return pt.stack([whole[id(x)] for x in rows]) if rows else pt.zeros((0, *shape))

        seen = list(self._by_state("detection", T, v, v["p"]).values())
        if not all(axis.built_in for axis in axes):  # where there is no survey, nothing is seen
            seen = [p if p is v["p"] else pt.switch(v["p"] > 0, p, 0.0) for p in seen]
        detection = stacked((0.0 if off else p for p, off in zip(seen, away, strict=True)), T)
        survival = stacked(self._by_state("survival", J - 1, v, v["log_survival"]).values(), J - 1)
        detection, survival = self._contrasted(v, detection, survival, diagram.site)
        arrays = Arrays(
            diagram,
            detection,
            stacked(uncertain.values(), J - 1),
            survival,
            stacked((v["log_entry"] + np.log(1.0 * share) for share in shares.values()), J),
            pt.broadcast_to(pt.log(weight), (self.n_kinds, G)),
        )
        return self.switching.applied_to(arrays, v["switch"], weight) if self.switching else arrays
