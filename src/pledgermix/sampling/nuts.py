"""Choose how to run NUTS on a model, and run it."""

import inspect
import logging
import sys
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import suggestion
from pledgermix.errors import SpecError
from pledgermix.sampling import native
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.tape import interpreter
from pledgermix.sampling.tape.recording import UnsupportedError

_log = logging.getLogger("pledgermix")

_NATIVE_OPTIONS = {"nuts_sampler", "target_accept", "max_treedepth", "cores", "nuts"}


def tell(message: str, aloud: bool) -> None:
    """Log a note on progress, and show it if progress is being shown."""
    _log.info(message)
    if aloud:
        print(message, file=sys.stderr, flush=True)


def announce_compilation(aloud: bool) -> None:
    """Say so if the interpreter is about to be compiled."""
    if not interpreter.is_compiled():
        tell("Compiling the likelihood. This happens once, and serves every model.", aloud)


def _check_start(density: native.Density) -> None:
    value, gradient = density.program(density.start[None])
    if not (np.isfinite(value).all() and np.isfinite(gradient).all()):
        raise SpecError(
            "The model gives these data no probability at its starting values. Check that each "
            "replaced prior suits its parameter, and that your own blocks return probabilities "
            "(or their logs) in range; model.pymc_model.debug() shows the term at fault."
        )


def sample(
    model: pm.Model,
    *,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    progressbar: bool,
    coordinates: Coordinates,
    options: dict[str, Any],
) -> tuple[dict[str, NDArray], xr.Dataset]:
    """Draws of the free variables, chain after chain, and the sampler's statistics.

    `options` are those of `pm.sample`, which is called unless nutpie can run from a tape.
    """
    options = {"nuts_sampler": "pymc" if "step" in options else "nutpie"} | options
    known = {*inspect.signature(pm.sample).parameters, *_NATIVE_OPTIONS} - {"kwargs"}
    for name in options.keys() - known:
        hint = suggestion(name, sorted(known), "Those of NUTS go in nuts={...}.")
        raise TypeError(f"pm.sample has no option {name!r}. {hint}")
    nuts = dict(options.pop("nuts", {}))
    nuts |= {key: options.pop(key) for key in ("target_accept", "max_treedepth") if key in options}
    if not 0 < nuts.get("target_accept", 0.5) < 1:
        raise ValueError("target_accept must lie between 0 and 1, such as 0.95.")
    common = {"draws": draws, "tune": tune, "chains": chains}

    if options["nuts_sampler"] == "nutpie" and set(options) <= _NATIVE_OPTIONS:
        try:
            density = native.density_of(model, coordinates)
        except UnsupportedError as error:
            tell(f"Compiling this model, as it uses {error}. This can take a minute.", progressbar)
        else:
            _check_start(density)
            if "max_treedepth" in nuts:
                nuts["maxdepth"] = nuts.pop("max_treedepth")
            common["tune"] = max(tune, 1)  # nutpie cannot do without
            cores = options.get("cores")
            free, stats = native.sample(
                density, seed=seed, cores=cores, progress_bar=progressbar, **common, **nuts
            )
            return coordinates.finish(free), stats

    names = [rv.name for rv in model.free_RVs]
    defaults = {
        "initvals": coordinates.start,
        "compute_convergence_checks": False,
        "quiet": not progressbar,
    }
    if "step" not in options:
        defaults["nuts"] = nuts
    fixed = {"model": model, "var_names": names, "random_seed": seed, "progressbar": progressbar}
    trace = pm.sample(**(defaults | options | common | fixed))
    posterior = trace["posterior"]
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt  # pm.sample swallows it, and returns what it has
    free = {name: posterior[name].values for name in names}
    free = {name: values.reshape(-1, *values.shape[2:]) for name, values in free.items()}
    return free, trace["sample_stats"].to_dataset()
