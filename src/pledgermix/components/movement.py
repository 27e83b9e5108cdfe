"""Where animals enter, and how they move between sites or states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable
from scipy import linalg
from scipy.special import softmax

from pledgermix._wording import suggestion
from pledgermix.components.base import Block, Profile, WithEffect
from pledgermix.components.context import Context
from pledgermix.components.fixed import FixedValues
from pledgermix.components.terms import has_regression, in_time, regression, time_effect
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors.prior import Prior
from pledgermix.priors.variables import POSITIVE
from pledgermix.processes import flows
from pledgermix.processes.dims import Dims
from pledgermix.processes.sites import BY_MOVE, AtSite, sites_among
from pledgermix.quantity import Quantity
from pledgermix.sampling.tape.lowering import constant_values

_MOBILE = {"more movement": Prior("LogNormal", mu=0, sigma=1.5)}
_EVEN = {"sites of more even size": Prior("Dirichlet", a=3)}
_ENTRY = {
    "state_share": "shares of the animals in each state as they enter",
    "arrival_share": "shares of the later arrivals in each state",
}


def _shares_in_use(process: Any, effect: Effect) -> list[str]:
    sites = sites_among(process.axes)
    return list(_ENTRY)[: (1 + ("s" in effect.terms)) if sites and len(sites.states) > 1 else 0]


def entry_by_state(ctx: Context, effect: Effect) -> None:
    """Where there are sites, provide the share of each period's entries that is at each.

    The shares differ between classes wherever `effect` or the moves do.
    """
    J, shares = ctx.data.n_periods, []
    by_class = effect.has_classes or "mobility" in ctx.table.names_by_level
    dims = ("latent_class", "state")[not by_class :]
    for name in _shares_in_use(ctx.process, effect):
        shares.append(
            ctx.parameter(name, dims=dims, about=_ENTRY[name], by_level=by_class)[..., None]
        )
    if len(shares) > 1 and effect.crossed and J > 2:
        about, n = "time effects on where animals arrive", len(ctx.data.state_names or ())
        events = ctx.data.n_animals / 2
        series = time_effect(ctx, "arrival_share_effect", Effect("t"), "interval", about, events, n)
        later = pt.special.softmax(pt.log(shares[1]) + series, axis=-2)
        shares[1] = later[..., np.arange(J).clip(1) - 1]
    first = np.arange(J) == 0
    ctx.provided["state_entry"] = shares[0] * first + shares[-1] * ~first if shares else pt.ones(())


def fixed_entry_by_state(given: FixedValues, effect: Effect) -> None:
    """The same from given values. Without any, the shares are equal."""
    J, n = given.surveys.n_periods, len(given.surveys.state_names or [0])
    shares = [np.full((1, n, 1), 1 / n)]
    for name in _shares_in_use(given.process, effect):
        if name in given:
            own = given.reported[name] = given.shaped(name, (given.n_classes, n))
            if not np.allclose(own.sum(axis=1), 1):
                raise SpecError(f"{name} needs a share for each state, and a sum of 1.")
            shares = [own[..., None]] if name == "state_share" else [shares[0], own[..., None]]
    if effect.crossed:
        series = given.crossed("arrival_share_effect", (n, J - 1))
        later = softmax(np.log(shares[-1]) + series, axis=1)
        shares = [shares[0], later[..., np.arange(J).clip(1) - 1]]
    given.provided["state_entry"] = np.where(np.arange(J) == 0, shares[0], shares[-1])


def _edges(sites: AtSite) -> NDArray:
    """The moves to another state that one step can make."""
    return np.argwhere(np.array(sites.allowed) & ~np.eye(len(sites.states), dtype=bool))


def _weights_for(sites: AtSite, chances: NDArray, units: float) -> NDArray:
    """The weight of each edge, from matrices of chances over one step, or over so many `units`."""
    n, edges = len(sites.states), _edges(sites)
    if chances.shape[-2:] != (n, n) or (chances < 0).any() or not np.allclose(chances.sum(-1), 1):
        raise SpecError(
            f"move needs a row of chances for each of the {n} states, in their order, each with "
            "a sum of 1."
        )
    if sites.continuous:
        weights = np.array([linalg.logm(x).real for x in chances.reshape(-1, n, n)]) / units
        weights = weights.reshape(chances.shape)
        if (
            not np.allclose(linalg.expm(weights * units), chances)
            or (weights < -1e-9)[..., ~np.eye(n, dtype=bool)].any()
        ):
            raise SpecError(
                "The intervals are uneven, so animals move at rates in continuous time, and no "
                "rates give this move. Give its chances over a shorter time_unit, with no zero "
                "where two moves lead from one state to the other."
            )
    else:
        stays = chances.diagonal(0, -2, -1)[..., None]
        weights = chances / np.where(np.diag(sites.allowed)[:, None], stays + 1e-200, 1)
    if (abs(weights)[..., ~np.array(sites.allowed)] > 1e-9).any():
        raise SpecError("move gives a chance to a move that is ruled out. Correct one of the two.")
    return weights[..., edges[:, 0], edges[:, 1]].clip(min=0)


def _reported(sites: AtSite, weights: Any, lags: NDArray) -> dict[str, Any]:
    """What a fit reports of `move_weights`, with the same dims. `lags` are in time units."""
    n_steps, unit = len(lags) if sites.dims[-1] == "interval" else 1, 1 / lags.mean()
    found = {"move": sites.chances(weights, np.full(n_steps, unit))}
    if sites.continuous:
        found["move_rate"] = flows.generator(sites.matrices(weights), len(sites.states)) * unit
    return {name: _with_dims(sites, x) for name, x in found.items()}


def _with_dims(sites: AtSite, matrices: Any) -> Any:
    """The inverse of `AtSite.matrices`."""
    matrices = matrices.transpose(0, 2, 3, 1) if sites.dims[-1] == "interval" else matrices[:, 0]
    return matrices if sites.dims[0] == "latent_class" else matrices[0]


@dataclass(frozen=True, init=False, repr=False)
class Movement(WithEffect, Block):
    """The chance of each site or state at the end of an interval, given that at its start.

    Over even intervals each move has free odds against staying, and `move` is the chance for one
    step. Over uneven ones it has a rate in continuous time, and `move` is the chance over one time
    unit. The log of the odds or rate is log `mobility` + `move_pattern` + the other terms. With
    ``t`` each move has its own series, while a covariate or trend acts on all alike.

    Parameters
    ----------
    effect : str
        The subscript of ``move`` in the notation: ".", "t", "h", "t+h", "cov(season)", ...
    impossible : sequence of (str, str)
        The moves that cannot happen, each from one state to another, such as
        ``[("adult", "young")]``. A state paired with itself must be left at each step.
    """

    impossible: tuple[tuple[str, str], ...] = ()

    role, symbol = "movement", "move"
    returns = "the odds of each move against staying, or its rate over the mean interval"
    quantities = (
        Quantity("move", "movement", link="logit", rank=5),
        Quantity("move_rate", "the rates of movement", unit="per {time_unit}", rank=0),
        Quantity("mobility", "how much animals move", link="log", others=_MOBILE, rank=0),
        Quantity("move_pattern", "which moves are the commoner", rank=0),
        Quantity("beta_move", "the effects on movement", rank=12),
        *in_time("move_effect", "movement", widen=False),
        Quantity("state_share", "where the animals enter", link="logit", others=_EVEN, rank=0),
        Quantity("arrival_share", "where later animals arrive", link="logit", rank=0),
        *in_time("arrival_share_effect", "the place of arrival", widen=False),
    )

    def __init__(
        self, effect: str | Effect = ".", impossible: Sequence[Sequence[Any]] = ()
    ) -> None:
        super().__init__(effect)
        listed = isinstance(impossible, list | tuple)
        if not listed or not all(isinstance(x, list | tuple) and len(x) == 2 for x in impossible):
            raise SpecError(
                f"impossible lists pairs of states, as in [('adult', 'young')], not {impossible!r}."
            )
        object.__setattr__(self, "impossible", tuple((str(a), str(b)) for a, b in impossible))

    def __repr__(self) -> str:
        barred = f", impossible={list(self.impossible)}" if self.impossible else ""
        return f"{type(self).__name__}({str(self.effect)!r}{barred})"

    @property
    def dims(self) -> Dims:  # type: ignore[override]
        varies = self.effect.has_time or has_regression(self.effect)
        return (*BY_MOVE[not self.effect.has_classes :], *["interval"] * varies)

    def allowed(self, names: Sequence[str]) -> NDArray:
        """Whether one move can lead from each of the named states to each."""
        found = np.ones((len(names), len(names)), bool)
        for pair in self.impossible:
            for name in set(pair) - set(names):
                raise SpecError(f"There is no site or state {name!r}. {suggestion(name, names)}")
            found[tuple(map(list(names).index, pair))] = False
        for stuck in np.flatnonzero(~found.any(axis=1)).tolist():
            raise SpecError(f"Every move from {names[stuck]!r} is ruled out. Allow at least one.")
        return found

    def holds(self, draws: NDArray) -> NDArray:
        return draws >= 0

    def profile(self, n_classes: int) -> Profile:
        return self.profile_as("move", n_classes)

    def _level_weights(self, ctx: Context, sites: AtSite, E: int) -> TensorVariable:
        """G × E, before any effect of time."""
        levels = list(self.effect.level_map(ctx.n_classes))
        n = max(levels) + 1
        if fixed := ctx.priors.fixed.get("move"):
            with ctx.table.declare("move", fixed, "chance of each state after each"):
                weights = _weights_for(sites, fixed.array, 1 / ctx.lags.mean()).reshape(-1, E)
            if len(weights) not in (1, n):
                raise SpecError(f"move is fixed at {len(weights)} matrices, but has {n} levels.")
            ctx.order.separate([level % len(weights) for level in levels])
            return pt.as_tensor(np.broadcast_to(weights, (n, E))[levels])
        if ctx.order.chains(levels):  # the class that moves most comes first
            levels = [n - 1 - level for level in levels]
        about = "typical odds of a move against staying"
        about = "typical rate of a move, over the mean interval" if sites.continuous else about
        weights = ctx.level_parameter(
            "mobility", ctx.priors.get("mobility"), levels, about, POSITIVE
        )
        if E == 1:
            return weights[levels, None]
        about = "how the log of that differs between the moves"
        pattern = ctx.parameter("move_pattern", shape=(n, E), about=about, by_level=n > 1)
        return (weights[:, None] * pt.exp(pattern))[levels]

    def build(self, ctx: Context) -> TensorVariable:
        sites, effect = sites_among(ctx.process.axes), self.effect
        assert sites
        if not (E := len(_edges(sites))):
            return pt.zeros(())
        terms = [term[:, None] for term in regression(ctx, "move", effect)]
        weights = self._level_weights(ctx, sites, E)[:, None]
        if effect.has_time and len(ctx.lags) > 1:
            about, events = "time effects on each move", ctx.data.n_detections / 4
            series = time_effect(ctx, "move_effect", effect, "interval", about, events, E)
            terms.append(series.swapaxes(-1, -2))
        weights = weights * pt.exp(sum(terms)) if terms else weights
        weights = _with_dims(sites, flows.as_matrix(weights, _edges(sites), len(sites.states)))
        for name, value in _reported(sites, weights, ctx.lags).items():
            pm.Deterministic(name, value, dims=tuple(map(ctx.dim, self.dims)))
        return weights

    def from_values(self, given: FixedValues) -> NDArray:
        sites, effect = sites_among(given.process.axes), self.effect
        assert sites
        n, E = len(sites.states), len(_edges(sites))
        lags = given.surveys.period_lags(given.time_unit)
        levels = list(effect.level_map(given.n_classes))
        name = given.one_of(move="a matrix of the chance of each state after each")
        matrices = given.shaped(name, (max(levels) + 1, n, n))[levels]
        weights = _weights_for(sites, matrices, 1 / lags.mean())[:, None]
        term = given.regression("move", effect)[:, None]
        if effect.has_time:
            term = term + given.crossed("move_effect", (E, len(lags))).T
        weights = pt.as_tensor(weights * np.exp(term))
        weights = _with_dims(sites, flows.as_matrix(weights, _edges(sites), n))
        shown = _reported(sites, weights, lags)
        weights, *values = constant_values([weights, *shown.values()])
        given.reported |= dict(zip(shown, values, strict=True))
        return weights
