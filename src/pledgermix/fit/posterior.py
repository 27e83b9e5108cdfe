"""A fit's draws, in the forms that checks, comparisons and figures need."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import DataError
from pledgermix.fit.periods import Periods
from pledgermix.priors.presets import NAMES
from pledgermix.processes.groups import Clumped

if TYPE_CHECKING:
    from pledgermix.fit import Fit

_HEADLINE = (
    *("N_super", "N_class", "w", "phi", "stay_shape", "gamma", "gamma_stay", "mu", "delta"),
    *("beta_b", "beta_p", "beta_phi", "beta_rho", "beta_gamma"),
)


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


def ever_present(fit: "Fit", spans: Periods, level: int | None = None) -> NDArray:
    """The animals present at some time in each period: draws × G × periods."""
    if level is None:
        counts = {name: fit.draws(name) for name in fit.process.counts if "trait" not in name}
    else:
        counts = {name: counted(fit, name, level) for name in ("N", "entries")}
        spans.unbroken("a split by a trait")
    present = fit.process.ever_present(counts, spans.start, spans.stop)
    if not spans.recur.any():
        return present
    # The counts do not say who was there in two summers, so those animals are drawn afresh.
    histories, members = fit.process.histories(fit.data), spans.members[spans.recur]
    present[..., spans.recur] = fit.process.draw_present(
        parameters(fit), histories, fit.M, members, noise(fit)
    )
    return present


def hazards(fit: "Fit") -> NDArray | None:
    """-log survival over each interval, or None if the process has no survival."""
    return fit.process.hazards(parameters(fit)) if "survival" in fit.process.roles else None


def headline(fit: "Fit") -> list[str]:
    """The variables worth a row in a summary, users' own parameters among them."""
    own = [row.name for row in fit.structure.parameters if row.name not in NAMES]
    trivial = ("N_class", "w") if len(fit.class_names) == 1 else ()
    present = fit.idata["posterior"].data_vars.keys() - trivial
    return [name for name in dict.fromkeys([*_HEADLINE, *own]) if name in present]
