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


def variable(fit: "Fit", name: str) -> xr.DataArray:
    """A variable of the posterior, by chain and draw."""
    posterior = fit.idata["posterior"].to_dataset()
    if name not in posterior.data_vars:
        raise DataError(f"This fit has no {name!r}. {suggestion(name, posterior.data_vars)}")
    return posterior[name]


def parameters(fit: "Fit") -> dict[str, NDArray]:
    """The process's variables, for every draw."""
    return {name: fit.draws(name) for name in fit.process.variables}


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
    # The counts do not say who was there in two summers, so those animals are drawn afresh.
    histories, members = fit.process.histories(fit.data), spans.members[spans.recur]
    drawn = fit.process.draw_present(parameters(fit), histories, fit.M, members, noise(fit))
    present[..., spans.recur] = drawn
    return present


def hazards(fit: "Fit") -> NDArray | None:
    """-log survival over each interval, or None if the process has no survival."""
    return fit.process.hazards(parameters(fit)) if "survival" in fit.process.roles else None


def headline(fit: "Fit") -> list[str]:
    """The variables worth a row in a summary, users' own parameters among them."""
    ranked = sorted((own for own in fit.structure.quantities if own.rank), key=lambda own: own.rank)
    trivial = ("N_class", "w") if len(fit.class_names) == 1 else ()
    present = fit.idata["posterior"].data_vars.keys() - trivial
    return [x for x in ("N_super", "N_class", *(own.name for own in ranked)) if x in present]
