"""The axes that `age`, `tsm`, `s` and `move` call for, once the data are known to suit them."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from pledgermix._wording import count, either, option
from pledgermix.data import CaptureData
from pledgermix.data.labels import time_labels
from pledgermix.data.periods import are_even
from pledgermix.data.traits import trait_values
from pledgermix.errors import DataError, DataWarning, SpecError
from pledgermix.notation import Effect
from pledgermix.notation.effect import spelled_age
from pledgermix.processes import ages, sites
from pledgermix.processes.axis import Axis

#: The work grows as the cube of the number of sites or states.
MAX_STATES = 12
#: An age is just short of a cut if it reaches it within this share of the next interval.
_JUST_SHORT = 0.15
#: Up to this share of the periods with two captures of an animal may show it in two states.
_SLIPS = 0.05
_AGE_NAME = re.compile(r"(?<![a-z])(age|stage)(s|class|group|cat|at\w*)?(?![a-z])")
_AGE_LABEL = re.compile(
    r"(juv|sub-?ad|adult|young|calf|calves|pup|chick|nestl|yearl|immat|fledg).*"
)


def _give_ages(trait: str = "...") -> str:
    return either(
        f"data.with_ages({trait if trait == '...' else repr(trait)})", f"--age-column {trait}"
    )


def warn_of_ages(data: CaptureData, traits: list[tuple[str, str]], conditional: bool) -> None:
    """Warn of a trait on survival or detection that looks like an age at marking."""
    where = "" if conditional else " in a model without rho"
    for rate, name in traits:
        values = trait_values(data, name)
        labels = (
            values.cat.categories.astype(str).str.casefold() if values.dtype == "category" else ()
        )
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
        if rate in ("phi", "p", "gamma") and (
            _AGE_NAME.search(words) or any(map(_AGE_LABEL.fullmatch, labels))
        ):
            warnings.warn(
                f"The trait {name!r} looks like an age at marking. In cov({name}) it will not "
                "advance, so an animal that was marked young counts as young for life. For classes "
                f"of age, give the ages as numbers with {_give_ages(name)}, and write "
                f"{'p' if rate == 'p' else 'phi'}_age(1){where}.",
                DataWarning,
                stacklevel=6,
            )
            return


def _check_classes(data: CaptureData, rate: str, cuts: tuple[float, ...]) -> None:
    """Refuse a class that no animal is at risk in, and warn of ages that just miss a cut."""
    by_birth, own = ages.ages_by_period(data)
    first = np.full(len(by_birth), data.n_occasions)
    np.minimum.at(first, own, data.first)
    if rate == "p":
        age = by_birth[:, data.period_index]
        met, when = (
            (np.arange(data.n_occasions) > first[:, None]) & data.surveyed,
            "a survey after its first capture",
        )
    else:
        age = by_birth[:, :-1]
        met, when = (
            np.arange(age.shape[1]) >= data.period_index[first, None],
            "the start of an interval",
        )
    labels, classes = ages.age_labels(cuts), np.searchsorted(cuts, age)
    for k in np.setdiff1d(range(len(labels)), classes[met]):
        raise SpecError(
            f"In {rate}_age, no animal is in the class {labels[k]!r} at {when}: those ages run "
            f"from {age[met].min():.3g} to {age[met].max():.3g}. Choose other ages to cut at."
        )
    lags = np.append(data.period_lags("year"), data.period_lags("year")[-1])
    reach = _JUST_SHORT * (lags[data.period_index] if rate == "p" else lags[:-1])
    for cut in cuts:
        short = (met & (age < cut) & (age > cut - reach)).any(axis=1)[own]
        if short.mean() > 1.5 * _JUST_SHORT * np.mean(data.ages < cut) and short.sum() > 1:  # type: ignore[operator]
            lower = spelled_age(round(cut - reach.max(), 3))
            warnings.warn(
                f"In {rate}_age, {count(int(short.sum()), 'animal')} fall just short of the age "
                f"{spelled_age(cut)} at a survey, as when it is held earlier in the year than the "
                f"one before. They stay in the younger class until the next. If that is not meant, "
                f"cut at {lower}.",
                DataWarning,
                stacklevel=7,
            )


def _of_marked(effects: dict[str, Effect], data: CaptureData, conditional: bool) -> Iterator[Axis]:
    cuts = {rate: effect.cuts for rate, effect in effects.items() if effect.cuts}
    tsm = "tsm" in effects.get("phi", Effect()).terms
    if tsm and not conditional:
        raise SpecError(
            "tsm counts from marking, and with rho the model holds animals that were never marked. "
            "Leave rho out for a conditional fit, as in [phi_tsm, p_t]. For abundance, use a class "
            "of transients, as in [rho_txh, phi_h, p_t]_2."
        )
    if cuts and not conditional:
        raise SpecError(
            "The ages of unseen animals are unknown, so age needs a conditional fit: leave rho "
            "out, as in [phi_age(1), p_t]. For abundance, record young and adult as states and "
            "write phi_s with move, or use a class of transients (phi_h)."
            if "phi" in effects
            else "No animal ages in a closed study. Use its age as a trait, as in p_cov(age)."
        )
    if cuts and data.ages is None:
        raise DataError(
            f"age needs each animal's age at its first capture. Give it with {_give_ages()}."
        )
    for rate, own in cuts.items():
        _check_classes(data, rate, own)
    if tsm and data.n_periods < 3:
        raise SpecError("tsm needs at least two intervals, and the study has one. Leave it out.")
    yield from [ages.OfAge(data, cuts)] if cuts else []
    yield from [ages.SinceMarking()] * tsm


def _check_periods(data: CaptureData) -> None:
    """Nothing moves within a period. A few slips are summed over, and many are refused."""
    animal, period = np.nonzero(sites.in_two_states(data))
    if not len(animal):
        return
    starts = np.flatnonzero(np.diff(data.period_index, prepend=-1))
    repeats = np.count_nonzero(np.add.reduceat(data.y, starts, axis=1, dtype=int) > 1)
    found = (
        f"No animal moves within a period, but {count(len(animal), 'time')} one was recorded at "
        f"two sites or in two states in the same period, first {data.ids[animal[0]]!r} in period "
        f"{period[0] + 1}."
    )
    if len(animal) > max(1, _SLIPS * repeats):
        raise DataError(f"{found} Merge those sites, or use shorter periods or none.")
    message = f"{found} Its state in that period is taken to be unrecorded."
    warnings.warn(message, DataWarning, stacklevel=7)


def _check_moves(data: CaptureData, axis: sites.AtSite, has_block: bool) -> None:
    """Refuse moves that the data hold and the model rules out."""
    codes = sites.shown_states(data)
    animal, t = np.nonzero(codes)
    state, steps = codes[animal, t] - 1, np.diff(data.period_index[t])
    for gap in np.unique(steps[np.diff(animal) == 0]):
        barred = ~sites.reachable(axis.possible, gap)[state[:-1], state[1:]]
        for k in np.flatnonzero(barred & (steps == gap) & (np.diff(animal) == 0)):
            a, b = (repr(axis.states[s]) for s in state[k : k + 2])
            cure = (
                "Allow that move, or correct the record." if has_block else "Add move to the spec."
            )
            raise DataError(
                f"The animal {data.ids[animal[k]]!r} was seen in {a}, and next in {b} on "
                f"{time_labels(data.times)[t[k + 1]]}, which this model rules out. {cure}"
            )


def _of_sites(blocks: dict[str, Any], data: CaptureData, conditional: bool) -> sites.AtSite:
    names, block = data.state_names or (), blocks.get("movement")
    if data.states is None:
        raise DataError(
            "s and move need the site or state of each capture, and these data have none. Read "
            f"them with {option('state_column')}, or histories in letters with "
            f"{option('states', True)}."
        )
    if len(names) > MAX_STATES:
        raise SpecError(
            f"The data have {len(names):,} sites or states, and a model may have {MAX_STATES}. "
            "Merge some, or keep only those that matter."
        )
    allowed = np.eye(len(names), dtype=bool) if block is None else np.ones((len(names),) * 2, bool)
    allowed = block.allowed(names) if block and hasattr(block, "allowed") else allowed
    continuous = block is not None and not are_even(data.period_lags())
    if continuous and not allowed.diagonal().all():
        raise SpecError(
            "Over uneven intervals animals move in continuous time, so no state must be left at "
            "each step. Allow staying, or pool the occasions into even ones."
        )
    _check_periods(data)
    axis = sites.AtSite(
        data, allowed, block.dims if block else (), continuous=continuous, conditional=conditional
    )
    _check_moves(data, axis, block is not None)
    return axis


def groupings(
    blocks: dict[str, Any], effects: dict[str, Effect], data: CaptureData, conditional: bool
) -> list[Axis]:
    """The axes of age, time since marking and sites that the blocks call for."""
    found = list(_of_marked(effects, data, conditional))
    if "movement" in blocks or any("s" in effect.terms for effect in effects.values()):
        found.append(_of_sites(blocks, data, conditional))
    return found
