"""A fit's draws, in the forms that checks, comparisons and figures need."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import DataError
from pledgermix.estimates.periods import Periods
from pledgermix.processes.groups import Clumped

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: The group in which a fit with ĉ above 1 keeps draws with ĉ = 1, and how many it keeps.
UNTEMPERED, FOR_CHECKS = "untempered", 200


def variable(fit: "Fit", name: str) -> xr.DataArray:
    """A variable of the posterior, by chain and draw."""
    posterior = fit.idata["posterior"].to_dataset()
    if name not in posterior.data_vars:
        raise DataError(f"This fit has no {name!r}. {suggestion(name, posterior.data_vars)}")
    return posterior[name]


def parameters(fit: "Fit") -> dict[str, NDArray]:
    """The process's variables, for every draw."""
    return {name: fit.draws(name) for name in fit.process.variables}


def untempered(fit: "Fit") -> dict[str, NDArray]:
    """Some draws of the process's variables with ĉ = 1, by which the model's fit is judged.

    A fit that an earlier release saved has only its own draws.
    """
    if UNTEMPERED in fit.idata.children:
        return {name: fit.idata[UNTEMPERED][name].values[0] for name in fit.process.variables}
    n = len(fit.draws("w"))
    some = np.linspace(0, n, min(n, FOR_CHECKS), endpoint=False).astype(int)
    return {name: fit.draws(name)[some] for name in fit.process.variables}


def noise(fit: "Fit") -> Clumped:
    """Random counts for a question that takes fresh draws. They are the same each time."""
    return Clumped(np.random.default_rng(fit.info["seed"]), fit.dispersion)


def counted(fit: "Fit", name: str, level: int | None = None) -> NDArray:
    """A count by class and occasion: of all animals, or of those at one `trait_level`."""
    return fit.draws(name) if level is None else fit.draws(f"{name}_by_trait")[:, :, level]


def whole_counts(fit: "Fit") -> dict[str, NDArray]:
    """The process's counts, but for those that are split by a trait."""
    return {x: fit.draws(x) for x, dims in fit.process.counts.items() if "trait_level" not in dims}


def ever_present(fit: "Fit", spans: Periods, level: int | None = None) -> NDArray:
    """The animals present at some time in each period: draws × G × periods."""
    if level is None:
        counts = whole_counts(fit)
    else:
        counts = {name: counted(fit, name, level) for name in ("N", "entries")}
        spans.unbroken("a split by a trait")
    present = fit.process.ever_present(counts, spans.start, spans.stop)
    if not spans.recur.any():
        return present
    present[..., spans.recur] = _in_recurring(fit, spans.members[spans.recur])
    return present


def _in_recurring(fit: "Fit", members: NDArray) -> NDArray:
    """The counts do not say who was there in two summers, so that is drawn afresh.

    Each draw keeps its number of animals in each class, and of unseen ones among them.
    """
    process, draws, rng = fit.process, parameters(fit), noise(fit)
    histories, sizes, unseen = (
        process.histories(fit.data),
        fit.draws("N_class"),
        fit.draws("N_unseen"),
    )
    seen = process.draw_present(draws, histories, fit.data.n_animals, members, rng)
    sets = np.vstack([members, np.ones(members.shape[1], bool)])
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


def hazards(fit: "Fit") -> NDArray | None:
    """-log survival over each interval, or None if the process has no survival."""
    return fit.process.hazards(parameters(fit)) if "survival" in fit.process.roles else None


def headline(fit: "Fit") -> list[str]:
    """The variables worth a row in a summary, users' own parameters among them."""
    ranked = sorted((own for own in fit.structure.quantities if own.rank), key=lambda own: own.rank)
    trivial = ("N_class", "w") if len(fit.class_names) == 1 else ()
    present = fit.idata["posterior"].data_vars.keys() - trivial
    return [x for x in ("N_super", "N_class", *(own.name for own in ranked)) if x in present]
