"""`Scenario`: a spec, values for it, and a plan of surveys."""

import copy
import itertools
import warnings
from typing import Any

import numpy as np

from pledgermix._printing import printed
from pledgermix._wording import suggestion
from pledgermix.components import Block
from pledgermix.components.fixed import FixedValues
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.model.layout import BUILT_IN, Description, by_role, lay_out, quantities_of
from pledgermix.notation import Spec
from pledgermix.processes import Process
from pledgermix.processes.ages import OfAge
from pledgermix.processes.groups import Groups
from pledgermix.processes.sites import AtSite
from pledgermix.simulation.fieldwork import (
    Fieldwork,
    Plan,
    World,
    carry_out,
    marked_animals,
    surveys_of,
    with_animals,
    with_sites,
)
from pledgermix.simulation.truth import Simulation


def _groups_of(group_size: Any, cohesion: Any, photographed: Any) -> Groups | None:
    chances = (1.0 if cohesion is None else cohesion, 0.7 if photographed is None else photographed)
    groups = Groups(group_size, *chances)
    if np.any(np.asarray(group_size) > 1):
        return groups
    if cohesion or photographed:
        warnings.warn("cohesion and photographed have no effect, as group_size is 1.", stacklevel=3)
    return None


def _check_traits(animals: CaptureData, process: Process, group_size: Any) -> None:
    table, strata = animals.traits, process.strata
    assert table is not None
    if unused := [name for name in table if not strata or name not in strata.traits]:
        raise SpecError(f"The spec has no use for the trait {unused[0]!r}. Leave it out of traits.")
    if strata and strata.traits.isna().any(axis=None):
        raise SpecError("traits has missing values. Blank them in the simulated data instead.")
    if np.any(np.asarray(group_size) != 1):
        warnings.warn("The members of a group are all given the same traits.", stacklevel=3)


def _with_design(spec: Description, animals: CaptureData, values: dict, given: dict) -> CaptureData:
    """The animals at their sites, and for a conditional spec with their first captures and ages."""
    if given["states"] is not None:
        animals = with_sites(animals, given["states"], given["state_effort"])
    elif given["state_effort"] is not None:
        raise SpecError("state_effort needs states, with the names of the sites.")
    own, blocks = by_role(spec)
    if own is None and {"recruitment", "inclusion"}.isdisjoint(blocks):
        if "N" not in values:
            raise SpecError("To simulate a conditional spec, give N, the number that are marked.")
        return marked_animals(animals, values["N"], given["releases"], given["ages"])
    if given["releases"] is not None or given["ages"] is not None:
        raise SpecError("releases and ages are for a conditional spec, which has no rho.")
    return animals


class Scenario:
    """A population with stated values, and the surveys that look at it.

    Parameters
    ----------
    spec : str, Spec or list of blocks
    times : sequence, int or CaptureData
        The dates or times of the occasions, their number, or data whose occasions to use.
    time_unit : {"day", "week", "month", "year"}
        What `phi` is given over. Numeric times are their own unit.
    surveyed, covariates : optional
        As for `CaptureData`.
    periods : optional
        As for `CaptureData.with_periods`. Entry and survival then run over the periods.
    traits : DataFrame or mapping, optional
        For a spec that uses traits, a table of animals. Each simulated one is a random row of it.
    loss : float or sequence of T
        The chance that an animal which is caught is not released.
    known : float
        The chance that the class of a seen animal is recorded.
    group_size : float or sequence of int
        The mean size of the groups in which animals live, drawn as 1 + Poisson; or sizes to draw
        from. A group's members share a class and any own rates, and come and go together.
    cohesion : float, optional
        The chance that a member shares its group's fate on a survey, met or missed, and does not
        have one of its own. By default 1.
    photographed : float, optional
        The chance that a member which is met is identified: by default 0.7, and never below its
        p. Groups are met just often enough for each animal to be seen with the stated p.
    states, state_effort : optional
        For a spec with `s` or `move`: the names or the number of the sites, and the effort at each
        as for `CaptureData.with_states`.
    releases, ages : sequence of numbers, optional
        For a conditional spec, whose ``N`` is the number that are marked: the relative number first
        caught on each occasion, by default alike until the last period; and ages to draw from.
    **values
        Those that the spec needs, and no others. A value by class is a list from the least
        faithful class up, with an item for each class or level, or a mapping from class names.

        - ``w``: the shares of the classes.
        - ``N``, the number of animals, with ``f``, the share present at the first occasion. The
          rest arrive at a constant rate, or with ``t`` in proportion to ``arrivals`` (T - 1).
          ``rho_t`` and ``rho_txh`` also take ``N`` with ``arrivals`` alone (T), or ``rho`` (T)
          with ``M``.
        - ``phi``: survival over one time unit. With ``t``, a value for each interval, or else
          ``epsilon`` or ``epsilon_sd`` beside it.
        - ``p`` or its logit ``mu``. With ``t``, a ``p`` for each occasion, or else ``tau`` or
          ``tau_sd`` beside it. Effects given by their sd are drawn anew for each data set.
        - ``delta``, ``beta_b``, ``p_sd``, ``phi_sd``.
        - ``gamma``, and with ``m`` also ``gamma_stay``. With ``t``, a ``gamma`` for each interval,
          or else ``gamma_effect`` or ``gamma_effect_sd`` beside it.
        - ``stay_shape``, and optionally ``settled``. The mean stay is -1 / log ``phi``.
        - ``beta_p``, ``beta_phi``, ``beta_rho``, ``beta_gamma``: ``{covariate: effect per unit}``,
          about the covariates' means. A label is named as in "sex[M]", and a trend "trend".
        - ``beta_w``: the same for the log odds of the second class against the first, or with more
          classes a list for each trait, from the second class on.
        - ``switch``, a rate for each time unit.
        - Groups and interactions are in ``beta_phi`` and ``beta_p``, as "age[under 1]",
          "tsm[first interval]" or "state[B]". With ``t`` crossed, also ``tau_crossed`` or
          ``epsilon_crossed``, or their ``_sd``.
        - ``recruitment`` in place of ``f`` under ``percapita``, for one time unit.
        - ``move``, a matrix of chances, or one for each level: over a step, or one time unit if the
          intervals are uneven. ``state_share`` and ``arrival_share`` are equal unless given.
        - Each quantity of a `Behaviour`, under its name.
        - A closed spec takes ``N`` and no other value for entry.

    Attributes
    ----------
    spec, class_names, times
    expected_N : float
        The mean of N_super.

    Raises
    ------
    SpecError
        If a value is missing, superfluous, of the wrong shape or out of range.

    Examples
    --------
    >>> scenario = Scenario("[rho, phi, p]", times=8, N=300, f=0.5, phi=0.8, p=0.3)
    >>> data, truth = scenario.simulate(random_seed=1)
    """

    def __init__(
        self,
        spec: Description,
        *,
        times: Any,
        time_unit: str = "year",
        surveyed: Any = None,
        covariates: Any = None,
        periods: Any = None,
        traits: Any = None,
        loss: Any = 0.0,
        known: float = 0.0,
        group_size: Any = 1,
        cohesion: float | None = None,
        photographed: float | None = None,
        states: Any = None,
        state_effort: Any = None,
        releases: Any = None,
        ages: Any = None,
        **values: Any,
    ) -> None:
        surveys = surveys_of(times, surveyed, covariates, periods)
        animals = surveys if traits is None else with_animals(surveys, traits)
        further = {
            "states": states,
            "state_effort": state_effort,
            "releases": releases,
            "ages": ages,
        }
        animals = _with_design(spec, animals, values, further)
        self._layout = layout = lay_out(spec, animals, time_unit=time_unit)
        surveys, process = layout.data, layout.process
        if traits is not None:
            _check_traits(surveys, process, group_size)
        for name, axis in (("states", AtSite), ("ages", OfAge)):
            if further[name] is not None and not any(isinstance(x, axis) for x in process.axes):
                raise SpecError(f"{layout.name} has no use for {name}. Leave them out.")
        for block in layout.blocks.values():
            if type(block).from_values is Block.from_values:
                raise SpecError(
                    "Values can be given only for the built-in blocks, and those with from_values. "
                    f"For {block}, simulate from a Model whose priors are narrow, or from a Fit."
                )
        kinds = [*BUILT_IN.values(), *layout.blocks.values()]
        self._ranges = {name: own.support for name, own in quantities_of(kinds).items()}
        self._ranges |= {name: ends for kind in kinds for name, ends in kind.ranges.items()}
        for name in values.keys() - self._ranges.keys():
            raise SpecError(f"No value is called {name!r}. {suggestion(name, self._ranges)}")
        self.spec = layout.spec
        self.class_names, self.times = layout.class_names, surveys.times
        self._fieldwork, self._time_unit = Fieldwork(surveys, loss, known), time_unit
        self._values = copy.deepcopy(values)
        self._arguments = {"spec": spec, "times": surveys.times, "time_unit": time_unit}
        self._arguments |= {"periods": surveys.periods, "traits": copy.deepcopy(traits)}
        self._arguments |= {"loss": copy.deepcopy(loss), "known": known}
        self._arguments["surveyed"] = None if surveys.surveyed.all() else surveys.surveyed
        self._arguments["covariates"] = surveys.covariates
        social = {"group_size": copy.deepcopy(group_size), "cohesion": cohesion}
        social["photographed"] = photographed
        self._arguments |= social | copy.deepcopy(further)
        self._groups = _groups_of(**social)
        if known and "switching" in layout.blocks:
            raise SpecError("Under switch an animal has no one class to record. Leave out known.")
        world = self._world(np.random.default_rng(0))
        self.expected_N = world.expected_N
        if self.spec and layout.ordered and not known:
            self._check_order(self.spec, world)

    def _world(self, rng: np.random.Generator) -> World:
        surveys, process = self._fieldwork.surveys, self._layout.process
        setting = (self._layout.name, self.class_names, surveys, process, self._time_unit, rng)
        given = FixedValues(*setting, self._values, self._ranges)
        with np.errstate(divide="ignore"):  # probabilities of 0 and 1 are welcome
            for role, block in self._layout.in_order.items():
                shape = process.shape(block.dims, given.n_classes, surveys.n_occasions)
                given.built[role] = np.broadcast_to(block.from_values(given), shape)
        if process.conditional:
            given.M = given.count("N")
        given.finish()
        arrays = given.built
        if process.strata:
            arrays["trait_share"] = process.strata.share
        draw = process.combine(given.provided | arrays, surveys)
        for name, dims in process.variables.items():
            shape = process.shape(dims, given.n_classes, surveys.n_occasions)
            draw[name] = np.broadcast_to(draw[name], shape)
        values = {"w": draw["w"]} | given.reported | {"p": draw["p"]}
        about = (self.class_names, self.spec, self._time_unit, self._groups)
        return World(process, draw, given.M, values, *about, arrays.get("undetectability", 1.0))

    def _check_order(self, spec: Spec, world: World) -> None:
        """Warn if a fit would number the classes otherwise. It sorts by phi, then mu, then f."""
        G, draw, none = spec.n_classes, world.draw, np.zeros((spec.n_classes, 1))
        maps = {name: effect.level_map(G) for name, effect in spec.effects.items()}
        alike, by_mu = (0,) * G, world.values.get("mu", draw["p"].mean(axis=1))
        goes_away, moves = draw.get("goes_away", none)[:, 0], none[:, 0]
        if spec.move and spec.move.has_classes:  # by the mean log of the weights, as `mobility` is
            moves = np.log(draw["move_weights"] + 1e-300).reshape(G, -1).mean(axis=1)
        keys = [
            ("survival", maps.get("phi", alike), draw.get("log_survival", none).sum(axis=1)),
            ("delta", [g + 1 == spec.delta for g in range(G)], np.zeros(G)),
            ("detection", maps["p"], np.broadcast_to(by_mu, G)),
            ("chance to stay on site", maps.get("gamma", alike), -goes_away),
            ("chance to stay where it is", maps.get("move", alike), -moves),
            ("share present at first", maps.get("rho", alike), draw.get("log_entry", none)[:, 0]),
        ]
        for a, b in itertools.permutations(range(G), 2):
            what, levels, size = next(key for key in keys if key[1][a] != key[1][b])
            if levels[a] < levels[b] and size[a] > size[b]:
                warnings.warn(
                    f"{self.class_names[a]} has a higher {what} than {self.class_names[b]}, but "
                    "a fit puts the lower first, so its classes will not be these. List the "
                    "classes from the least faithful to the site to the most.",
                    stacklevel=3,
                )
                return

    def replace(self, **changes: Any) -> "Scenario":
        """A scenario with other arguments or values. A value of None is taken out."""
        merged = self._arguments | self._values | changes
        closed = len(self._arguments["periods"] or ()) == 1
        if closed and "times" in changes and "periods" not in changes:
            merged["periods"] = [surveys_of(changes["times"]).n_occasions]
        return Scenario(**{name: value for name, value in merged.items() if value is not None})

    def simulate(self, random_seed: Any = None) -> Simulation:
        """Draw one data set, and return it with its truth."""
        rng = np.random.default_rng(random_seed)
        return carry_out(self._fieldwork, self._world(rng), rng)

    @printed
    def __repr__(self) -> str:
        size = f"{len(self.times)} occasions and {self.expected_N:,.0f} animals expected"
        return f"<Scenario of {self._layout.name}, with {size}>"


def plan_of(scenario: Scenario, rng: np.random.Generator) -> Plan:
    """A scenario's fieldwork, and its world with any time effects drawn."""
    return scenario._fieldwork, scenario._world(rng)
