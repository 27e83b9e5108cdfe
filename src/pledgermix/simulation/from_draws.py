"""Simulate with values that are drawn: from a model's prior, or from a fit's posterior."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.fit import Fit
from pledgermix.model import Model
from pledgermix.processes.base import Process
from pledgermix.processes.dims import take
from pledgermix.simulation.fieldwork import Fieldwork, Plan, World, surveys_of
from pledgermix.structure import Structure

_OPTIONS = ("times", "surveyed", "covariates", "periods", "loss", "known")


def _same_times(a: CaptureData, b: CaptureData) -> bool:
    return a.has_dates == b.has_dates and a.times.equals(b.times) and a.periods == b.periods


def _fieldwork(data: CaptureData, options: dict[str, Any]) -> Fieldwork:
    """The fieldwork behind `data`, but for what `options` change."""
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(
            f"A Model or a Fit brings its own values, so {', '.join(unknown)} cannot be given. "
            f"The options are {', '.join(_OPTIONS)}. To state values, simulate from a spec."
        )
    given = {name: value for name, value in options.items() if value is not None}
    surveys = surveys_of(given.get("times", data), *map(given.get, _OPTIONS[1:4]))
    caught, lost = data.y.sum(axis=0), np.bincount(data.last, data.lost, data.n_occasions)
    loss = lost / np.maximum(caught, 1) if _same_times(surveys, data) else lost.sum() / caught.sum()
    known = float(np.mean(data.class_index >= 0))
    return Fieldwork(surveys, given.get("loss", loss), given.get("known", known))


def _world(
    draws: xr.Dataset, structure: Structure, process: Process, rng: np.random.Generator
) -> World:
    one = draws.isel({dim: rng.integers(draws.sizes[dim]) for dim in ("chain", "draw")})
    draw = {name: one[name].values for name in process.variables}
    declared = {"p", *(own.name for own in structure.quantities)}
    hidden = {"N_super", "N_class", "phi_mean", *process.counts, *draw} - declared
    values = {str(name): one[name].values for name in one.data_vars if name not in hidden}
    unit = structure.time_unit.replace("time unit", "year")
    share = structure.share_on_site(values.__getitem__)
    on_site = None if share is None else share[:, None]
    about = structure.class_names, structure.spec, unit, None, on_site
    return World(process, draw, structure.M, values, *about)


def from_prior(model: Model, rng: np.random.Generator, options: dict[str, Any]) -> Plan:
    """The fieldwork, and a world drawn from the priors of `model` for those surveys."""
    fieldwork, data = _fieldwork(model.data, options), model.data
    if any(options.get(name) is not None for name in _OPTIONS[:4]):
        surveys = fieldwork.surveys
        stand_in = surveys.replace(
            y=surveys.y.repeat(data.n_animals, axis=0),
            ids=data.ids,
            lost=None,
            known_class=data.known_class,  # these fix the classes' order
            class_names=data.class_names,
            traits=data.traits,
        )
        model = model.replace(data=stand_in, M=model.M)
    world = _world(model.sample_prior(1, random_seed=rng), model.structure, model.process, rng)
    return fieldwork, world


def _moved(world: World, old: CaptureData, new: CaptureData, rng: np.random.Generator) -> World:
    """`world` for surveys that the fit has not seen."""
    if old.has_dates != new.has_dates:
        kind = "dates" if old.has_dates else "numbers"
        raise DataError(f"The fit's occasions are {kind}, so times must be {kind} too.")
    if new.periods != old.periods:
        raise DataError(
            "A fit cannot be carried to other periods or dates than those of its robust design. "
            "Simulate from its spec instead, with the estimates from fit.summary() as the values."
        )
    like = rng.choice(np.flatnonzero(old.surveyed), new.n_occasions)
    draw, M = world.draw, world.M
    values = {"delta": world.values["delta"]} if "delta" in world.values else {}
    if _same_times(old, new):
        like = np.where(old.surveyed, np.arange(old.n_occasions), like)
        values = dict(world.values)
    else:
        lags = new.lags(world.time_unit)
        draw, M = world.process.on_other_times(draw, M, old.lags(world.time_unit), lags)
        if "survival" in world.process.roles:
            values["phi"] = np.exp(-world.process.hazards(take(draw, None))[0, :, 0] / lags[0])
    values["p"] = world.draw["p"][:, like] * new.surveyed
    seeing = {x: draw[x][:, like] for x in (*world.process.detections[1:], "p_most") if x in draw}
    return dataclasses.replace(world, draw={**draw, **seeing, "p": values["p"]}, M=M, values=values)


def from_posterior(fit: Fit, rng: np.random.Generator, options: dict[str, Any]) -> Plan:
    """The fieldwork, and a world with one draw from the posterior of `fit`."""
    if options.get("covariates") is not None:
        raise DataError(
            "A fit cannot be simulated under other covariates. Simulate from its spec instead, "
            "with the estimates from fit.summary() as the values."
        )
    fieldwork = _fieldwork(fit.data, options)
    world = _world(fit.idata["posterior"].to_dataset(), fit.structure, fit.process, rng)
    surveys = fieldwork.surveys
    same = _same_times(fit.data, surveys)
    if not same or (surveys.surveyed != fit.data.surveyed).any():
        world = _moved(world, fit.data, surveys, rng)
    # Covariates belong with the draws only on the occasions that were fitted.
    surveys = surveys.replace(covariates=fit.data.covariates if same else None)
    return Fieldwork(surveys, fieldwork.loss, fieldwork.known), world
