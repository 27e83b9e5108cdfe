"""A fit's draws, in the forms that checks, comparisons and figures need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import DataError
from pledgermix.estimates.periods import Periods
from pledgermix.processes.dims import Part
from pledgermix.processes.groups import Clumped
from pledgermix.solvers.conditional import lacks

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: The group in which a fit with ĉ above 1 keeps draws with ĉ = 1, and how many it keeps.
UNTEMPERED, FOR_CHECKS = "untempered", 200
_OF_NUMBERS = ("N_super", "N_class", "N_unseen", "N", "N_on_site", "entries")


def variable(fit: "Fit", name: str) -> xr.DataArray:
    """A variable of the posterior, by chain and draw."""
    posterior = fit.idata["posterior"].to_dataset()
    if name not in posterior.data_vars:
        if fit.structure.conditional and str(name).partition("_by_")[0] in _OF_NUMBERS:
            raise lacks("abundance")
        raise DataError(f"This fit has no {name!r}. {suggestion(name, posterior.data_vars)}")
    return posterior[name]


def lead(fit: "Fit") -> xr.DataArray:
    """N_super, or in a conditional fit the mean survival of the marked animals."""
    return variable(fit, fit.structure.lead)


def parameters(fit: "Fit") -> dict[str, NDArray]:
    """The process's variables, for every draw."""
    return {name: fit.draws(name) for name in fit.process.variables}


@dataclass
class _Some(Mapping[str, NDArray]):
    """The same for some draws. Each is worked out only if it is read, as it may be huge."""

    fit: "Fit"
    rows: NDArray | slice

    def __getitem__(self, name: str) -> NDArray:
        if name not in self:
            raise KeyError(name)  # as a dict does, so that a process may call `get`
        return self.fit.draws(name)[self.rows]

    def __contains__(self, name: object) -> bool:
        return name in self.fit.process.variables

    def __iter__(self) -> Iterator[str]:
        return iter(self.fit.process.variables)

    def __len__(self) -> int:
        return len(self.fit.process.variables)


def untempered(fit: "Fit") -> dict[str, NDArray]:
    """Some draws of the process's variables with ĉ = 1, by which the model's fit is judged.

    A fit that an earlier release saved has only its own draws.
    """
    if UNTEMPERED in fit.idata.children:
        group = fit.idata.children[UNTEMPERED].to_dataset()
        return {name: group[name].values[0] for name in fit.process.variables}
    n = len(fit.draws("w"))
    return dict(_Some(fit, np.linspace(0, n, min(n, FOR_CHECKS), endpoint=False).astype(int)))


def noise(fit: "Fit") -> Clumped:
    """Random counts for a question that takes fresh draws. They are the same each time."""
    return Clumped(np.random.default_rng(fit.info["seed"]), fit.dispersion)


def counted(fit: "Fit", name: str, part: Part | None = None) -> NDArray:
    """A count by class and occasion: of all animals, or of one part of them."""
    return fit.draws(f"{name}_by_{part.by}")[:, :, part.number] if part else fit.draws(name)


def whole_counts(fit: "Fit") -> dict[str, NDArray]:
    """The process's counts, but for those that are split by a trait or a state."""
    if fit.structure.conditional:
        raise lacks("abundance")
    whole = (x for x, dims in fit.process.counts.items() if not {"trait_level", "state"} & {*dims})
    return {name: fit.draws(name) for name in whole}


def ever_present(fit: "Fit", spans: Periods, part: Part | None = None) -> NDArray:
    """The animals present at some time in each period: draws × G × periods."""
    counts = {x: counted(fit, x, part) for x in ("N", "entries")} if part else whole_counts(fit)
    afresh, members = spans.recur, spans.members
    if part and part.by == "state":
        moved = fit.data.period_index[spans.start] < fit.data.period_index[spans.stop]
        afresh = afresh | (moved & ("move_weights" in fit.process.variables))
        here = np.arange(len(fit.data.state_names or ())) == part.number
        members = members[:, None] & here[:, None]
    elif part:
        spans.unbroken("a split by a trait")
    present = fit.process.ever_present(counts, spans.start, spans.stop)
    if afresh.any():
        present[..., afresh] = _drawn_afresh(fit, members[afresh])
    return present


def _drawn_afresh(fit: "Fit", members: NDArray) -> NDArray:
    """The counts do not say who was there in two summers, or came to a site twice.

    Each draw keeps its number of animals in each class, and of unseen ones among them.
    """
    process, draws, rng = fit.process, parameters(fit), noise(fit)
    histories, sizes, unseen = (
        process.histories(fit.data),
        fit.draws("N_class"),
        fit.draws("N_unseen"),
    )
    seen = process.draw_present(draws, histories, fit.data.n_animals, members, rng)
    sets = np.concatenate([members, np.ones_like(members[:1])])
    chances = np.empty((*sizes.shape, len(sets)))
    for chance in process.chance_present(draws, histories.part(0, 1), sets):
        chances[chance.block, :, chance.period] = chance.unseen
    given_entry = (chances[..., :-1] / np.maximum(chances[..., -1:], 1e-300)).clip(0, 1)
    return _within(seen + rng.binomial(unseen[..., None], given_entry), sizes[..., None])


def _within(counts: NDArray, sizes: NDArray) -> NDArray:
    """The same totals, with any excess over a class's size moved to classes that have room."""
    kept = np.minimum(counts, sizes)
    excess, room = (counts - kept).sum(axis=1, keepdims=True), sizes - kept
    filled = excess * room.cumsum(axis=1) // np.maximum(room.sum(axis=1, keepdims=True), 1)
    return kept + np.diff(filled, prepend=0, axis=1)


def hazards(fit: "Fit", rows: NDArray | slice = slice(None)) -> NDArray | None:
    """-log survival over each interval, or None if the process has no survival."""
    return fit.process.hazards(_Some(fit, rows)) if "survival" in fit.process.roles else None


def headline(fit: "Fit") -> list[str]:
    """The variables worth a row in a summary, users' own parameters among them."""
    ranked = sorted((own for own in fit.structure.quantities if own.rank), key=lambda own: own.rank)
    trivial = ["N_class", "N_marked", "w"] if len(fit.class_names) == 1 else []
    present = fit.idata["posterior"].data_vars.keys()
    if {"phi", "phi_mean"} <= present and np.allclose(fit.draws("phi").T, fit.draws("phi_mean")):
        trivial.append("phi_mean")
    first = ("N_super", "N_class", "phi_mean", "N_marked")
    return [x for x in (*first, *(own.name for own in ranked)) if x in present - trivial]
