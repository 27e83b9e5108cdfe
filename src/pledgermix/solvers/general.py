"""`General`: any chain as a `Process`. Its compiled parts load on first use."""

import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.processes.axis import Axis, axis_from_json, axis_to_json, changes
from pledgermix.processes.base import Presence, Process, States
from pledgermix.processes.chain import RATES, Arrays, Chain, events_of
from pledgermix.processes.dims import BY_CLASS, BY_OCCASION, Draws, Part, in_blocks
from pledgermix.processes.histories import Histories, pack
from pledgermix.processes.nodes import Spread
from pledgermix.processes.sites import BY_STATE, sites_among
from pledgermix.processes.strata import strata_of
from pledgermix.processes.switching import Switching
from pledgermix.processes.turnover import UnanswerableError
from pledgermix.solvers import forward
from pledgermix.solvers.answers import BLOCK, ChainProcess
from pledgermix.solvers.mixture import by_kind
from pledgermix.solvers.plain.process import JollySeber

#: The most numbers that one evaluation of the likelihood may hold (400 MB).
MAX_WORK = 50_000_000
_BY_LEVEL = (*BY_CLASS, "trait_level", "occasion")
_LOCK = threading.RLock()


def _key(histories: Histories) -> tuple[bytes, ...]:
    parts = histories.rows, histories.hits, histories.pattern, histories.events
    return tuple(part.tobytes() for part in parts if part is not None)


class General(ChainProcess):
    """Animals enter, leave and move between periods, and their rates may depend on who they are.

    A model takes this process by itself, if it has axes or traits or its data have periods.
    """

    name = "extended Jolly-Seber"
    roles: ClassVar[tuple[str, ...]] = (
        *JollySeber.roles[:-1],
        "emigration",
        "movement",
        "recruitment",
        "membership",
        "switching",
    )
    optional: ClassVar[tuple[str, ...]] = (
        "undetectability",
        "emigration",
        "movement",
        "membership",
        "switching",
    )

    def __init__(
        self,
        chain: Chain | None = None,
        survival_per: str = "mean_interval",
        data: CaptureData | None = None,
    ) -> None:
        self.chain, self._survival_per = chain or Chain(np.zeros(1, int)), survival_per
        self.variables, self.strata = self.chain.variables, self.chain.strata
        self.axes, self.data = self.chain.axes, data
        self._events = None if data is None else events_of(self.axes, data)
        own = ["N", "entries"] + (["N_on_site"] if any(x.away for x in self.axes) else [])
        by_trait = {f"{name}_by_trait": _BY_LEVEL for name in own if self.strata}
        self.counts = {"N_unseen": BY_CLASS, **dict.fromkeys(own, BY_OCCASION), **by_trait}
        self.counts |= {f"{x}_by_state": (*BY_STATE, "occasion") for x in own if self.chain.sites}
        self._made: dict[tuple, Any] = {}

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __reduce__(self) -> tuple:
        return type(self), (self.chain, self._survival_per, self.data)

    @classmethod
    def of(
        cls,
        data: CaptureData,
        axes: Sequence[Axis],
        traits: Sequence[Sequence[str]] = (),
        survival_per: str = "mean_interval",
        spreads: Sequence[Spread] = (),
        switching: Switching | None = None,
        contrasts: Sequence[Sequence[Any]] = (),
        per_head: bool = False,
    ) -> "General":
        """The process for these data. `traits` pairs a rate with each trait that acts on it."""
        lags = data.period_lags("day" if survival_per == "mean_interval" else survival_per)
        if survival_per == "mean_interval" and len(lags):
            lags = lags / lags.mean()
        pairs = tuple((rate, name) for rate, name in traits)
        names = sorted({name for _, name in pairs})
        strata = strata_of(data, names, as_seen=cls.conditional) if pairs else None
        effort = data.state_effort if sites_among(axes) else None
        chain = Chain(
            *(data.period_index, tuple(axes), strata, pairs, lags, tuple(spreads), switching),
            contrasts=tuple((rate, tuple(factors)) for rate, factors in contrasts),
            surveyed=data.surveyed,
            effort=None if effort is None else effort / np.median(effort[effort > 0]),
            per_head=per_head,
        )
        return cls(cls._completed(chain, data), survival_per, data)

    @classmethod
    def _completed(cls, chain: Chain, data: CaptureData) -> Chain:
        return chain

    def with_chain(self, **changes: Any) -> "General":
        """The same process with parts of its chain replaced, for questions about its rates."""
        return type(self)(dataclasses.replace(self.chain, **changes))

    def settings(self) -> dict[str, Any]:
        axes = [axis_to_json(axis) for axis in self.axes]
        found: dict[str, Any] = {"axes": axes, "traits": self.chain.traits}
        found["survival_per"] = self._survival_per
        for name in ("spreads", "contrasts", "per_head"):
            found |= {name: own} if (own := getattr(self.chain, name)) else {}
        if switching := self.chain.switching:
            found["switching"] = switching.n_classes, switching.lags.tolist()
        return found

    def restored(self, settings: Mapping[str, Any], data: CaptureData) -> Process:
        axes = [axis_from_json(axis) for axis in settings["axes"]]
        spreads = [Spread(*fields) for fields in settings.get("spreads", ())]
        stored = settings.get("switching")
        switching = Switching(stored[0], np.array(stored[1])) if stored else None
        rest = spreads, switching, settings.get("contrasts", ()), settings.get("per_head", False)
        return self.of(data, axes, settings["traits"], settings["survival_per"], *rest)

    def check_size(self, G: int) -> None:
        """Refuse a model whose likelihood would take too much memory, and far too long."""
        chain, kinds, cure = self.chain, "", ""
        if chain.n_kinds * G * len(chain.period) * max(20, 4 * chain.n_states) > MAX_WORK:
            if self.strata:
                kinds = f" and {chain.n_strata:,} different values of the traits"
                cure = ", round the measurements"
            if chain.spreads:
                cure += f", leave out {chain.spreads[-1].rate}_i"
            raise SpecError(
                f"With {chain.n_periods:,} occasions or periods{kinds}, this model is too large to "
                f"fit. Pool the occasions{cure} or use fewer classes."
            )

    def coords(self) -> dict[str, list[str]]:
        found = {f"{rate}_slot": [x.name for x in own] for rate, own in self.chain.slots.items()}
        if sites := self.chain.sites:
            found |= {dim: list(sites.states) for dim in ("state", "to_state")}
        if not (strata := self.strata):
            return found
        found |= {"rate": list(RATES), "trait_column": list(strata.columns.index)}
        found["trait_level"] = [f"{name}[{band}]" for name, band in strata.levels]
        if not strata.conditional:
            found["trait_cell"] = [", ".join(row) for row in strata.table.to_numpy()]
        return found

    def sizes(self, G: Any, T: int) -> dict[str, Any]:
        J, own = self.chain.n_periods, self._once(self.coords)
        lengths = {dim: len(labels) for dim, labels in own.items()}
        return super().sizes(G, T) | {"period": J, "interval": J - 1} | lengths

    def combine(self, arrays: Mapping[str, Any], data: CaptureData) -> dict[str, Any]:
        most = arrays.get("undetectability", np.ones((1, 1)))
        names = {"mixture": "w", "survival": "log_survival", "emigration": "goes_away"}
        names |= {"recruitment": "log_entry", "inclusion": "log_entry", "detection": "p"}
        names |= {"membership": "class_effects", "switching": "switch", "movement": "move_weights"}
        found = {names.get(name, name): array for name, array in arrays.items()} | {"p_most": most}
        for name in self.detections:
            if name in found:
                found[name] = found[name] * most * data.surveyed
        if "goes_away" in found:
            found = {"stays_away": found["goes_away"], "room_away": np.ones(1)} | found
        if self.strata:
            rows = np.eye(len(RATES))[..., None]
            on = ((row, f"traits_on_{rate}") for row, rate in zip(rows, RATES, strict=True))
            effects = (arrays[name] * row for row, name in on if name in arrays)
            found["trait_effects"] = sum(effects, np.zeros((1, 1)))
        if lacking := [name for name in self.variables if name not in found]:
            raise SpecError(
                f"No block provides {lacking[0]}, which the effects call for. A subclass of a "
                "built-in block must call its build."
            )
        return {name: found[name] for name in (*self.variables, "trait_share") if name in found}

    def pack(self, y: NDArray, lost: NDArray, label: NDArray) -> Histories:
        return pack(y, lost, label, self.strata.pattern if self.strata else 0, self._events)

    def _once[T](self, make: Callable[..., T], *arguments: Any) -> T:
        """What `make` gives for these arguments. The last few results are kept."""
        key = (make.__name__, *(_key(x) if isinstance(x, Histories) else x for x in arguments))
        with _LOCK:
            made = self._made.pop(key) if key in self._made else make(*arguments)
            self._made = dict(list(self._made.items())[-11:]) | {key: made}
        return made

    @functools.cached_property
    def solver(self) -> Any:
        """The first of the solvers that suits the chain."""
        from pledgermix.solvers.likelihood import Likelihood
        from pledgermix.solvers.tuned import by_animal, by_cohort, by_node, by_stratum, pooled

        tuned = by_stratum.ByStratum, by_animal.ByAnimal, by_cohort.ByCohort, by_node.ByNode
        solvers = (kind(self.chain) for kind in (pooled.Pooled, *tuned, Likelihood))
        return next(solver for solver in solvers if solver.suits())

    @property
    def kernel(self) -> Any:
        from pledgermix.solvers.circuit import KERNEL

        return KERNEL

    def table(self, histories: Histories, G: int, T: int) -> NDArray[np.uint32]:
        histories.check(G, T)
        return self._once(self.solver.table, histories, G)

    def work_size(self, G: int, T: int, U: int) -> int:
        """Roughly that of the general solver."""
        return 20 * G * self.chain.n_states * (self.chain.n_strata * T + U) * self.chain.n_nodes

    @functools.cached_property
    def _logs_op(self) -> Any:
        """The solver's graph as one Op. PyMC cannot rewrite it, so `y` and `n_seen` share it."""
        import pytensor.tensor as pt
        from pytensor.compile.builders import OpFromGraph

        x, G, table = pt.dvector(), pt.lscalar(), pt.vector(dtype="uint32")
        logs = self.solver.logs(self.variables_in(x, G, len(self.chain.period)), G, table)
        return OpFromGraph([x, G, table], [logs], inline=True)

    def likelihood(self, x: Any, G: Any, table: Any) -> Any:
        import pytensor.tensor as pt

        logs = self._logs_op(x, pt.as_tensor(G, dtype="int64"), table)
        return pt.concatenate([logs[self.chain.n_strata : -1], pt.exp(logs[-1:])])

    def _function(self, G: int, histories: Histories | None) -> Callable[[NDArray], NDArray]:
        """From rows of `joined` to the solver's logs for some histories, or else to its input."""
        import pytensor.tensor as pt

        from pledgermix.sampling.evaluation import for_rows
        from pledgermix.solvers.inputs import as_vector

        T = len(self.chain.period)
        x = pt.tensor(shape=(sum(math.prod(shape) for _, shape in self.inputs(G, T)),))
        if histories is not None:
            return for_rows(x, self._logs_op(x, np.int64(G), self.table(histories, G, T)))
        return for_rows(x, as_vector(self.chain, self.chain.arrays(self.variables_in(x, G, T), G)))

    def _logs(self, draws: Draws, histories: Histories) -> list[NDArray]:
        logs = self._once(self._function, draws["w"].shape[1], histories)(self.joined(draws))
        return np.split(logs, [self.chain.n_strata, -1], axis=1)

    def run_kernel(self, draws: Draws, histories: Histories, keep: int = 0) -> tuple:
        if keep:
            raise self._cannot("work space to keep")
        _, logp, seen = self._logs(draws, histories)
        return logp, np.exp(seen[:, 0]), seen[:, :0]

    def pointwise(self, draws: Draws, histories: Histories) -> NDArray:
        """log P(history | seen, and its traits), so that any use of traits can be compared."""
        out = np.empty((len(draws["w"]), len(histories.rows)))
        for block, some in in_blocks(draws, BLOCK // (out.shape[1] + 4 * draws["p"][0].size)):
            by_stratum, logp, seen = self._logs(some, histories)
            if self.strata and not self.strata.conditional:
                patterns, pattern = np.unique(histories.pattern, return_inverse=True)
                owner, link = self.strata.links_of(patterns)
                own, starts = self.strata.links[1][link], owner.searchsorted(range(len(patterns)))
                seen = np.logaddexp.reduceat(by_stratum[:, own], starts, axis=1)[:, pattern]
            out[block] = logp - seen
        return out

    def _inputs(self, G: int) -> Any:
        from pledgermix.solvers.inputs import Inputs

        return Inputs(self.chain, G)

    def vector(self, draws: Draws) -> NDArray:
        """The general solver's input for each draw. A chain that is not valid is refused."""
        from pledgermix.solvers.validity import check_chances

        G = draws["w"].shape[1]
        x = self._once(self._function, G, None)(self.joined(draws))
        if not all(axis.built_in for axis in self.axes):
            check_chances(self._once(self._inputs, G).arrays(x), draws.get("log_entry"))
        return x

    @functools.cached_property
    def _steady(self) -> "General":
        """The same process for animals that keep their class."""
        return self.with_chain(switching=None) if self.chain.switching else self

    @functools.cached_property
    def _typical(self) -> "General":
        """The same process for the median animal, while it keeps its class."""
        if not self.chain.spreads:
            return self._steady
        return self.with_chain(spreads=(), switching=None)

    def arrays(self, draws: Draws) -> Arrays:
        return self._typical.components(draws)

    def components(self, draws: Draws) -> Arrays:
        return self._once(self._inputs, draws["w"].shape[1]).arrays(self.vector(draws))

    def block_size(self, draws: Draws) -> int:
        return super().block_size(draws) // (self.chain.n_kinds * self.chain.n_states)

    def _smoother(self, histories: Histories, G: int, gated: bool) -> Any:
        from pledgermix.solvers.smoothing import Smoother

        histories.check(G, len(self.chain.period))
        return Smoother(self, histories, G, gated=gated)

    def recover(
        self, draws: Draws, histories: Histories, M: int, rng: Any, dispersion: float = 1.0
    ) -> States:
        smoother = self._once(self._smoother, histories, draws["w"].shape[1], False)
        return smoother.recover(draws, M, rng, dispersion)

    def chance_present(
        self, draws: Draws, histories: Histories, members: NDArray
    ) -> Iterator[Presence]:
        smoother = self._once(self._smoother, histories, draws["w"].shape[1], True)
        return smoother.chance_present(draws, members)

    @functools.cached_property
    def _coarse(self) -> "General":
        """The same process with fewer strata, for averages over the population."""
        if not (self.strata and self.strata.conditional):
            return self
        return self.with_chain(strata=self.strata.coarse)

    def _expected(
        self, draws: Draws, loss: NDArray | None = None, part: Part | None = None
    ) -> NDArray:
        """A row's chance to enter, be present and be on site, in each class on each occasion."""
        coarse, found = self._coarse, np.zeros((3, *draws["p"].shape))
        for block, some in in_blocks(draws, coarse.block_size(draws)):
            arrays = coarse.components(some)
            weight, diagram = coarse.weights(arrays), arrays.diagram
            within: NDArray = np.ones(len(diagram.labels))
            if part and part.by == "state":
                within = np.asarray(diagram.site == part.number)
            elif part and coarse.strata:
                own = coarse.strata.levels.to_numpy()[None, :, part.number]
                weight = weight * by_kind(own, weight)
            entries = np.exp(arrays.entry).sum(axis=0) * weight[..., None]
            found[0, block][..., diagram.opens] = entries.sum(axis=1)
            lost = None if loss is None else loss[block]
            for t, alpha in enumerate(forward.occupancy(arrays, loss=lost)):
                by_state = forward.by_current_class(diagram, (alpha * weight).sum(axis=2))
                by_state *= within[:, None, None]
                found[1:, block, :, t] = by_state.sum(axis=0), by_state[~diagram.away].sum(axis=0)
        return found

    def chance_entered(self, draws: Draws) -> NDArray:
        if not self.chain.has_class_traits:
            return super().chance_entered(draws)
        blocks = in_blocks(draws, self.block_size(draws))
        w = np.concatenate([self.weights(self.components(x)).sum(axis=1) for _, x in blocks])
        return super().chance_entered({**draws, "w": w})

    @property
    def _shares_one_life(self) -> bool:
        """Whether all the animals of a class come and go at the same rates, and w is its share."""
        differ = self.chain.varies("phi") or any(changes(axis, "survival") for axis in self.axes)
        return not (differ or "phi" in self.chain.slots) and {"rho", "phi", "w"}.isdisjoint(
            dict(self.chain.traits)
        )

    def average_rates(self, draws: Draws) -> Draws | None:
        if self.chain.n_periods == 1 or self._shares_one_life:
            return draws if self.chain.n_periods > 1 else None
        if self.chain.switching:  # these are the rates of a class, and `regrouped` does the rest
            return {**draws, **(self._steady.average_rates(draws) or {})}
        b, present, _ = self._expected(draws)[..., self.chain.diagram.opens]
        phi = (present - b)[..., 1:] / np.maximum(present[..., :-1], 1e-300)
        w = b.sum(axis=-1) / np.maximum(np.exp(draws["log_entry"]).sum(axis=-1), 1e-300)
        logs = np.log(np.maximum(b / (w[..., None] + 1e-300), 1e-300)), np.log(phi.clip(1e-300, 1))
        return {"w": w, "log_entry": logs[0], "log_survival": logs[1]}

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        return M * self._expected(draws)[1]

    def expected_on_site(self, draws: Draws, M: int) -> NDArray:
        return M * self._expected(draws)[2]

    def expected_numbers(
        self, draws: Draws, M: int, loss: NDArray | None, part: Part | None
    ) -> tuple[NDArray, NDArray]:
        _, present, on_site = M * self._expected(draws, loss, part)
        return present, on_site

    def arrivals_per_entry(self, draws: Draws) -> NDArray:
        for axis in (axis for axis in self.axes if changes(axis, "survival")):
            raise UnanswerableError(
                f"Where survival depends on {axis.name!r}, a stay starts on an occasion, so the "
                "model knows of no animal that came and went between two. Use the measure 'ever'."
            )
        if self.chain.switching:
            return self._steady.arrivals_per_entry(draws)
        period, between = self.chain.period, super().arrivals_per_entry(draws)
        if self.chain.varies("phi"):  # newcomers are frailer than the animals that are present
            coarse = self._coarse
            for block, some in in_blocks(draws, coarse.block_size(draws)):
                arrays = coarse.components(some)
                entries = coarse.weights(arrays)[..., None] * np.exp(arrays.entry).sum(axis=0)
                each = 1 / exprel(np.maximum(arrays.survival[0], -1e100))
                between[block] = np.average(each, axis=1, weights=entries[..., 1:] + 1e-300)
        return np.where(np.diff(period) > 0, between[..., period[1:] - 1], 1.0)

    def regrouped(self, draws: Draws, counts: NDArray, stretch: float, rng: Any) -> NDArray:
        if not (switching := self.chain.switching):
            return counts
        chance = -np.expm1(-draws["switch"] * stretch * switching.lags.sum())
        drawn = rng.binomial(counts, np.broadcast_to(chance[:, None], counts.shape))
        return counts - drawn + rng.multinomial(drawn.sum(axis=1), draws["w"])

    def with_trend(self, draw: Draws, M: int, lags: NDArray, factor: float) -> tuple[dict, int]:
        if not self._shares_one_life or self.chain.switching:
            raise self._cannot(
                "way to impose a trend under phi_a, phi_i, phi_s, w_cov or switch, or with traits "
                "on rho or phi"
            )
        return super().with_trend(draw, M, lags, factor)

    def on_other_times(self, *_: Any, **__: Any) -> Any:
        raise self._cannot("way to carry a fit to other dates. Simulate from its spec instead")


class Closed(General):
    """A single period, in which no animal comes or goes."""

    name = "closed-population"
    roles = ("mixture", "undetectability", "detection", "inclusion", "membership")
    optional = ("undetectability", "membership")
