"""The process that a model's blocks and data call for, and the structures that are refused."""

import warnings
from typing import Any

import numpy as np

from pledgermix._wording import either
from pledgermix.components import Detection
from pledgermix.components.base import WithEffect
from pledgermix.components.covariates import sorted_names
from pledgermix.data import CaptureData
from pledgermix.errors import DataWarning, SpecError
from pledgermix.notation import Effect
from pledgermix.processes import JollySeber, Process
from pledgermix.processes.extended.process import Closed, Extended
from pledgermix.processes.extended.terms import Terms

#: Occasions are evenly spaced if no interval is further than this share from their mean.
_EVEN = 0.25


def is_built_in(process: Process) -> bool:
    """Whether a process follows from the blocks, and so goes without saying."""
    return type(process) in (JollySeber, Extended, Closed)


def _give_periods(example: Any = ...) -> str:
    sizes = "..." if example is ... else example
    return either(f"data.with_periods([{sizes}])", f"--periods {sizes}")


def _terms_of(blocks: dict[str, Any], data: CaptureData, survival_per: str) -> Terms:
    effects = {
        b.symbol: b.effect for b in blocks.values() if isinstance(b, WithEffect) and b.symbol
    }
    detection = blocks.get("detection")
    return Terms(
        emigration="emigration" in blocks,
        stopover="a" in effects.get("phi", Effect()).terms,
        response=detection.response if isinstance(detection, Detection) else "",
        traits=tuple(
            (rate, name)
            for rate, effect in effects.items()
            for name in sorted_names(data, effect.covariates)[1]
        ),
        survival_per=survival_per,
    )


def _closed(data: CaptureData) -> CaptureData:
    if data.periods is None:
        warnings.warn(
            "The spec has only p, so the study is taken to be closed: no animal came or left "
            f"during it. If that is so, say it with {_give_periods(data.n_occasions)}. If not, add "
            "rho and phi.",
            DataWarning,
            stacklevel=5,
        )
        return data.with_periods([data.n_occasions])
    if data.n_periods > 1:
        raise SpecError(
            f"The spec has only p, which is for a closed study, but the data have {data.n_periods} "
            "periods. Add rho and phi, as in [rho_t, phi, p], or select one period."
        )
    return data


def _check_design(terms: Terms, blocks: dict[str, Any], data: CaptureData) -> None:
    repeats = data.n_periods < data.n_occasions
    on_p, on_gamma = (
        getattr(blocks.get(role), "effect", Effect()).terms for role in ("detection", "emigration")
    )
    for term in {"period", "b(period)"}.intersection(on_p):
        if not repeats:
            raise SpecError(
                f"p_{term} needs periods of several occasions, and the data have none. Give them "
                f"with {_give_periods()}, or write p_{'t' if term == 'period' else 'b'}."
            )
    if "period" in on_p and data.n_periods == 1:
        raise SpecError("p_period needs several periods, and the data have one. Write p or p_t.")
    if terms.emigration and terms.stopover:
        raise SpecError(
            "phi_a describes a single visit, and gamma animals that leave and return, so the time "
            "since arrival would have no meaning. Keep one of the two."
        )
    if terms.emigration and not repeats:
        if "m" not in on_gamma:
            raise SpecError(
                "Without periods, an animal that is away at random cannot be told from one that "
                "was missed, so gamma is confounded with p. Give the periods of a robust design "
                f"with {_give_periods()}, or use p+delta for a class that is away more than the "
                "others, or gamma_m for animals that skip occasions in runs or by turns."
            )
        if (abs(data.lags() / data.lags().mean() - 1) > _EVEN).any():
            raise SpecError(
                "gamma is a chance for one step, so without periods the occasions must be evenly "
                f"spaced, and these are not. Give periods with {_give_periods()}, pool the "
                "occasions, or add those that were skipped as not surveyed."
            )


def process_for(
    kind: Process, blocks: dict[str, Any], data: CaptureData, survival_per: str
) -> tuple[Process, CaptureData]:
    """The process for these blocks and data. A closed study's data get their one period."""
    if isinstance(kind, Closed):
        data = _closed(data)
    elif is_built_in(kind) and data.n_periods == 1:
        raise SpecError(
            "The data are a single period, in which no animal comes or goes, so there is no entry "
            "or survival to estimate. Write a spec with p alone, such as [p_t] or [p_h]_2."
        )
    terms = _terms_of(blocks, data, survival_per)
    _check_design(terms, blocks, data)
    extended = terms.follows_animals or terms.traits or np.any(np.diff(data.period_index) == 0)
    if not is_built_in(kind):
        if extended:
            raise SpecError(f"The process {kind.name!r} has no periods, traits or such terms.")
        return kind, data
    if not extended:
        return JollySeber(), data
    process = (Closed if isinstance(kind, Closed) else Extended).of(terms, data)
    process.check_size(blocks["mixture"].n_classes)
    return process, data
