"""One run of the sampler, as a fit that knows of the runs before it."""

import dataclasses
import functools
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pledgermix._version import __version__
from pledgermix.errors import SpecError
from pledgermix.estimates import posterior
from pledgermix.fit.completion import completed, streams
from pledgermix.fit.fit import Fit, checks_made, take_checks
from pledgermix.fit.limits import check_room
from pledgermix.model import Model
from pledgermix.model.model import check_edits, coordinates_of
from pledgermix.model.prior import labelled
from pledgermix.processes.dims import Draws
from pledgermix.sampling import nuts
from pledgermix.sampling.nuts import Plan, Sampled

TARGET_ACCEPT = 0.85
#: A short start tunes each chain for this long, and then takes this many draws in all.
START_TUNING, START_DRAWS = 200, 400
#: Chains that go on from where others ended tune for at least this long.
RETUNING = 150
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy")


@dataclass(frozen=True, kw_only=True)
class Round(Plan):
    """A plan for one `model`, whose sizes are those that the user asked for.

    A `short` round is the start of a fit, at ĉ = 1. One that `extends` the last adds to its draws.
    `why` is told to the user, and `notes` go into `Fit.info`.
    """

    model: Model
    short: bool = False
    extends: bool = False
    why: str = ""
    notes: dict[str, Any] = field(default_factory=dict)


class Untempered(NamedTuple):
    """Draws with ĉ = 1 and any checks made on them. Tempered ones spread so as to hide misfit."""

    draws: Draws
    checks: Any = None


def untempered_of(fit: Fit) -> Untempered | None:
    """A fit's untempered draws, if it has any."""
    has_them = fit.dispersion == 1 or posterior.UNTEMPERED in fit.idata.children
    return Untempered(posterior.untempered(fit), checks_made(fit)) if has_them else None


def _joined(old: Sampled, new: Sampled, plan: Plan, every: int) -> Sampled:
    """Each chain's `old` draws, of which one in `every` is kept, followed by its `new` ones."""

    def join(name: str) -> np.ndarray:
        a, b = (x.free[name].reshape(plan.chains, -1, *x.free[name].shape[1:]) for x in (old, new))
        return np.concatenate(np.concatenate([a[:, ::every], b], axis=1))

    stats = xr.concat([old.stats.thin(draw=every), new.stats], "draw")
    stats = stats.assign_coords(draw=np.arange(plan.draws))
    return new._replace(free={name: join(name) for name in new.free}, stats=stats)


def _completed(step: Round, sampled: Sampled, info: dict, plain: Untempered | None) -> Fit:
    fit = completed(step.model, sampled.free, sampled.stats, info, whole=not step.short)
    if fit.dispersion > 1 and plain:
        group = labelled(step.model.pymc_model, fit.process, plain.draws, 1)
        fit.idata[posterior.UNTEMPERED] = group
        take_checks(fit, plain.checks)
    return fit


class Runner:
    """Runs the rounds of one fit. It records each model once, and keeps the last round's draws."""

    round: Round
    sampled: Sampled
    fallback: Callable[[], Fit] | None = None  # works out the last whole round's fit again
    _model: Model | None = None

    def __init__(self, seed: int, untempered: Untempered | None = None) -> None:
        self.untempered, self._seeds = untempered, streams(seed)["sampler"]
        self._seconds = {"sampling": 0.0, "recovery": 0.0}
        self._history: list[dict[str, Any]] = []

    def sampler_for(self, step: Round) -> nuts.Sampler:
        """The sampler of this round's model, once the round is known to fit in memory."""
        if (model := step.model) is not self._model:
            check_edits(model)
            if not model.pymc_model.free_RVs:
                raise SpecError(
                    "Numbers fix every parameter, so there is nothing to fit. Leave one free."
                )
            began, own = time.perf_counter(), 1 if model.dispersion == "auto" else model.dispersion
            self._sampler = nuts.Sampler(model.pymc_model, coordinates_of(model), step, own)
            self._seconds["sampling"] += time.perf_counter() - began
            self._model = model
        counts = len(model.class_names) * model.data.n_periods
        check_room(step.chains, step.draws, step.tune, self._sampler.size, counts)
        return self._sampler

    def _sized(self, step: Round) -> Round:
        """The round with the sizes to run. A short start counts as the first part of tuning."""
        first = min(step.draws, -(-START_DRAWS // step.chains))
        if step.short:
            step = dataclasses.replace(step, draws=first, tune=min(step.tune, START_TUNING))
            return dataclasses.replace(step, thin=1, dispersion=1.0, progressbar=False)
        draws, tune = step.draws, step.tune
        if step.extends:
            draws -= -(-draws // (step.thin // self.round.thin))
        if len(step.starts):
            tune = max(tune - START_TUNING - first, min(tune, RETUNING))
            tune = max(tune, min(draws * step.thin // 10, 2 * step.tune))
        return dataclasses.replace(step, draws=draws, tune=tune)

    def run(self, step: Round) -> tuple[Sampled, Fit]:
        """Sample, and work out the fit."""
        sampler, plan = self.sampler_for(step), self._sized(step)
        began, seed = time.perf_counter(), int(self._seeds.integers(2**31))
        options = step.options
        if "step" not in options and "target_accept" not in options.get("nuts", {}):
            options = {"target_accept": TARGET_ACCEPT} | options
        sampled = sampler.run(dataclasses.replace(plan, seed=seed, options=options))
        if step.extends:
            sampled = _joined(self.sampled, sampled, step, step.thin // self.round.thin)
        self._seconds["sampling"] += time.perf_counter() - began
        self._history.append(
            {"tune": plan.tune, "draws": plan.draws * plan.thin, "dispersion": plan.dispersion}
            | {"M": step.model.M, "why": step.why}
        )
        info = self._described(plan if step.short else step, options, sampled.sampler)
        parts = (step, sampled._replace(chains=None), info, self.untempered)
        try:
            fit = _completed(*parts)
        except BaseException as error:
            if not step.short:
                error.draws = sampled.free  # type: ignore[attr-defined]
                error.add_note(
                    "Sampling had finished. This error's attribute `draws` has the parameters."
                )
            raise
        self.round, self.sampled = parts[:2]
        self.fallback = self.fallback if step.short else functools.partial(_completed, *parts)
        self._seconds["recovery"] = info["seconds"]["recovery"]
        return sampled, fit

    def _described(self, step: Round, options: dict[str, Any], sampler: str) -> dict[str, Any]:
        """What `Fit.info` says of a round."""
        names = ("seed", "draws", "tune", "chains", "thin", "dispersion")
        info = {name: getattr(step, name) for name in names}
        shown = {k: v if isinstance(v, int | float | str) else repr(v) for k, v in options.items()}
        versions = {"pledgermix": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        info |= {"sampler": sampler, "options": shown, "versions": versions}
        info |= {"seconds": dict(self._seconds), "rounds": list(self._history)}
        return info | ({"swaps": step.swaps} if step.swaps else {}) | step.notes
