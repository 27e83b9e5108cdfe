"""Choose how to run NUTS on a model, and run it."""

import dataclasses
import inspect
import logging
import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from pledgermix._wording import joined, suggestion, whole_number
from pledgermix.errors import SpecError
from pledgermix.sampling import native
from pledgermix.sampling.coordinates import Coordinates
from pledgermix.sampling.density import Density, density_of
from pledgermix.sampling.evaluation import starting_values
from pledgermix.sampling.metric import Metric
from pledgermix.sampling.swaps import Pair
from pledgermix.sampling.tape import UnsupportedError, interpreter
from pledgermix.sampling.tempering import tempered

_log = logging.getLogger("pledgermix")

_NATIVE_OPTIONS = {"nuts_sampler", "target_accept", "max_treedepth", "cores", "nuts"}
#: What other libraries call our options.
_ELSEWHERE = dict.fromkeys(["seed", "rng", "random_state"], "random_seed")
_ELSEWHERE |= {"warmup": "tune", "burnin": "tune", "iter": "draws", "n_jobs": "cores"}
_OURS_TO_SET = ("model", "var_names", "return_inferencedata")


@dataclass(frozen=True)
class Plan:
    """One run: its sizes, the `options` of `pm.sample`, and what an earlier run has shown.

    That is the `swaps` of classes to sum over, a position for each chain to start at, the
    `metric` that goes with those, and ĉ.
    """

    draws: int
    tune: int
    chains: int
    seed: int
    progressbar: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    thin: int = 1
    swaps: Sequence[Pair] = ()
    starts: Any = ()
    metric: Metric | None = None
    dispersion: float = 1.0


class Sampled(NamedTuple):
    """Draws of the free variables, chain after chain, and the position at which each one ended.

    There are no `ends`, `chains` or `metric` if `pm.sample` made the draws.
    """

    free: dict[str, NDArray]
    stats: xr.Dataset
    sampler: str
    ends: Any = ()
    chains: native.Chains | None = None
    metric: Metric | None = None


def tell(message: str, aloud: bool) -> None:
    """Log a note on progress, and show it if progress is being shown."""
    _log.info(message)
    if aloud:
        print(message, file=sys.stderr, flush=True)


def _check_start(density: Density) -> None:
    value, gradient = density.program(density.start[None])
    if not (np.isfinite(value).all() and np.isfinite(gradient).all()):
        raise SpecError(
            "The model gives these data no probability at its starting values. Check that each "
            "replaced prior suits its parameter, and that your own blocks return probabilities "
            "(or their logs) in range; model.pymc_model.debug() shows the term at fault."
        )


def _checked(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of `pm.sample` that are not None, and apart from them those of NUTS."""
    known = {*inspect.signature(pm.sample).parameters, *_NATIVE_OPTIONS} - {"kwargs"}
    for name in options.keys() - known:
        hint = suggestion(
            _ELSEWHERE.get(name, name), sorted(known), "Those of NUTS go in nuts={...}."
        )
        if name in ("priors", "time_unit", "M", "dispersion"):
            hint = "Give it to Model."
        raise TypeError(f"pm.sample has no option {name!r}. {hint}")
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() & set(_OURS_TO_SET):
        del options[name]
        warnings.warn(f"{name} has no effect, as a fit keeps all of its own model.", stacklevel=2)
    nuts = dict(options.pop("nuts", {}))
    nuts |= {key: options.pop(key) for key in ("target_accept", "max_treedepth") if key in options}
    if not 0 < nuts.get("target_accept", 0.5) < 1:
        raise ValueError("target_accept must lie between 0 and 1, such as 0.95.")
    for given, name in ((options, "cores"), (nuts, "max_treedepth")):
        if name in given:
            given[name] = whole_number(name, given[name], 1)
    return options, nuts


def _from_tape(density: Density, plan: Plan, cores: int | None, nuts: dict[str, Any]) -> Sampled:
    nuts = {"maxdepth" if name == "max_treedepth" else name: x for name, x in nuts.items()}
    nuts |= {"chains": plan.chains, "cores": cores, "progress_bar": plan.progressbar}
    nuts |= {"seed": plan.seed, "tune": max(plan.tune, 1)}  # nutpie cannot do without tuning
    rng, starts = np.random.default_rng(plan.seed), plan.starts
    if not len(starts) and density.classes.implied.size:
        starts = native.spread_out(density, plan.chains, rng)
    run = native.sample(density, plan.draws, plan.thin, plan.swaps, starts, plan.metric, **nuts)
    metric = Metric.of(run.positions, [math.prod(shape) for shape in density.shapes.values()])
    return Sampled(run.free(rng), run.stats, "nutpie", run.positions[:, -1].copy(), run, metric)


def _by_pymc(model: pm.Model, plan: Plan, options: dict[str, Any]) -> Sampled:
    names, size = [rv.name for rv in model.free_RVs], (plan.chains, plan.draws * plan.thin)
    options = {"compute_convergence_checks": False, "quiet": not plan.progressbar} | options
    options |= {"random_seed": plan.seed, "progressbar": plan.progressbar, "tune": plan.tune}
    trace = pm.sample(size[1], chains=plan.chains, model=model, var_names=names, **options)
    posterior = trace["posterior"]
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != size:
        raise KeyboardInterrupt  # pm.sample swallows it, and returns what it has
    free = {name: np.concatenate(posterior[name].values[:, :: plan.thin]) for name in names}
    sampler = options.get("nuts_sampler") or posterior.attrs.get("inference_library", "pymc")
    return Sampled(free, trace["sample_stats"].to_dataset(), sampler)


class Sampler:
    """NUTS for one model: nutpie on a tape where that is exact, and otherwise `pm.sample`.

    The tape is recorded once, and serves every ĉ. `dispersion` is the one that `model` has.
    """

    def __init__(
        self, model: pm.Model, coordinates: Coordinates, plan: Plan, dispersion: float = 1.0
    ) -> None:
        self._model, self._coordinates, self._dispersion = model, coordinates, dispersion
        options, self.density = _checked(plan.options)[0], None
        self._special = sorted(options.keys() - _NATIVE_OPTIONS)
        if not interpreter.is_compiled():
            once = "Compiling the likelihood. This happens once, and serves every model."
            tell(once, plan.progressbar)
        if options.get("nuts_sampler", "nutpie") != "nutpie" or self._special:
            reason = f"only pm.sample has {joined(self._special or ['that nuts_sampler'])}"
        else:
            try:
                self.density = density_of(tempered(model, 1), coordinates)
            except UnsupportedError as error:
                reason = f"it uses {error}"
        if self.density:
            _check_start(self.density)
            self.size = len(self.density.start)
        else:
            tell(f"Compiling this model, as {reason}. This can take a minute.", plan.progressbar)
            self._start = {
                rv.name: x for rv, x in starting_values(model, coordinates.start).items()
            }
            self.size = sum(x.size for x in self._start.values())

    def run(self, plan: Plan) -> Sampled:
        """Sample as planned."""
        options, nuts = _checked({k: x for k, x in plan.options.items() if k not in _OURS_TO_SET})
        model, coordinates = self._model, self._coordinates
        if self.density:
            density = dataclasses.replace(self.density, dispersion=plan.dispersion)
            result = _from_tape(density, plan, options.get("cores"), nuts)
        else:
            if plan.dispersion != self._dispersion:
                model = tempered(model, plan.dispersion)
            options = {"initvals": self._start} | ({"nuts": nuts} if nuts else {}) | options
            # A step, a callback or initial values refer to the model's own coordinates.
            model = model if self._special else coordinates.applied_to(model)
            result = _by_pymc(model, plan, options)
        stats = result.stats.thin(draw=plan.thin).assign_coords(draw=np.arange(plan.draws))
        return result._replace(free=coordinates.finish(result.free), stats=stats)
