"""Whether the population is growing or declining."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import probability, yes_or_no
from pledgermix.errors import DataError, FitWarning
from pledgermix.estimates import abundance, periods, posterior, stretches, summaries
from pledgermix.estimates.periods import By
from pledgermix.estimates.rates import check_numbers
from pledgermix.estimates.states import hides_arrivals
from pledgermix.estimates.stretches import elapsed, too_short
from pledgermix.processes.dims import Part

if TYPE_CHECKING:
    from pledgermix.fit import Fit

AWAY_AT_FIRST = (
    "In this fit, animals that were away in the first period count as arrivals when they come on "
    "site, so the first numbers present are too low."
)
_WHOLE = "whole population"


def no_trend(fit: "Fit", within: Any = True) -> str | None:
    """Why a fit cannot show a trend over the occasions `within` it, if it cannot."""
    reason = too_short(fit.data, within)
    if not reason and hides_arrivals(fit) and fit.data.n_periods < 4:
        return "Under emigration the first period does not count, which leaves too few for a trend."
    return reason


def warn_of_the_start(fit: "Fit", what: str) -> None:
    """Where all animals start on site, say which figures take in those that were away."""
    if hides_arrivals(fit):
        message = f"{AWAY_AT_FIRST} That raises {what}. For change, use trend(), which avoids it."
        warnings.warn(message, FitWarning, stacklevel=4)


def log_linear(numbers: NDArray, times: NDArray) -> tuple[NDArray, NDArray]:
    """a and r of the curve exp(a + r t) that has the total and the mean time of `numbers`.

    This is Poisson regression along the last axis, which a number near zero does not upset.
    """
    scaled, total = times / times[-1] - 0.5, np.maximum(numbers.sum(axis=-1), 1e-300)
    slopes = np.sinh(np.linspace(-5, 5, 4001))
    curves = np.exp(slopes[:, None] * scaled)
    slope = np.interp(numbers @ scaled / total, curves @ scaled / curves.sum(axis=1), slopes)
    level = np.log(total) - np.interp(slope, slopes, np.log(curves.sum(axis=1)))
    return level - slope / 2, slope / times[-1]


def _chance_of_loss(fit: "Fit", n: int) -> NDArray | None:
    """Draws of the share of each occasion's catch that is not released, if any is lost."""
    data = fit.data
    if not data.lost.any():
        return None
    rng, lost = posterior.noise(fit), np.bincount(data.last[data.lost], minlength=data.n_occasions)
    counts = zip(lost, data.y.sum(axis=0) - lost, strict=True)
    shares = [rng.reweighted(np.array(pair), n)[:, 0] for pair in counts]
    return np.column_stack(shares) * (lost > 0)


def expected(
    fit: "Fit", part: Part | None = None, *, on_site: bool = False, losses: bool = True
) -> NDArray:
    """The expected number present or on site, of all or of one part: draws × G × T."""
    draws = posterior.parameters(fit)
    loss = _chance_of_loss(fit, len(draws["w"])) if losses else None
    return fit.process.expected_numbers(draws, fit.M, loss, part)[on_site]


def _with_whole(fit: "Fit", numbers: NDArray, classes: Any) -> tuple[NDArray, list[str]]:
    whole = numbers.sum(axis=1, keepdims=True)
    if yes_or_no("classes", classes, "Each class then has a row.") and len(fit.class_names) > 1:
        return np.concatenate([whole, numbers], axis=1), [_WHOLE, *fit.class_names]
    return whole, [_WHOLE]


def trend_curve(
    fit: "Fit",
    classes: Any = False,
    within: Any = True,
    part: Part | None = None,
    *,
    losses: bool = True,
) -> tuple[NDArray, NDArray, list[str]]:
    """Draws of a and r in exp(a + r t), with a column for the whole population and any classes.

    Where all animals start on site, the number present starts too low if some were in fact away.
    The curve is then of those on site after the first period.
    """
    late, period = hides_arrivals(fit), fit.data.period_index
    numbers, names = _with_whole(fit, expected(fit, part, on_site=late, losses=losses), classes)
    used = np.broadcast_to(within, len(period))
    if late and len(np.unique(period[used])) > 2:
        used = used & (period > 0)
    times = elapsed(fit.data)
    start = times[within].min()
    level_then, rate = log_linear(numbers[..., used], times[used] - start)
    return level_then - rate * start, rate, names


def trend_draws(
    fit: "Fit", classes: Any = False, within: Any = True, part: Part | None = None
) -> tuple[NDArray, list[str]]:
    """Draws of the growth factor, with a column for the whole population and any classes."""
    _, rate, names = trend_curve(fit, classes, within, part)
    return np.exp(rate.clip(-700, 700)), names


def _factors(draws: NDArray, index: pd.Index, prob: float, kind: str) -> pd.DataFrame:
    table = summaries.table(draws, index, prob).rename_axis(columns=kind)
    return table.assign(p_decline=(draws < 1).reshape(len(draws), -1).mean(axis=0))


def ratio(after: NDArray, before: NDArray) -> NDArray:
    """`after` over `before`. A class that is empty both times has not changed."""
    with np.errstate(all="ignore"):
        return np.minimum(np.where(after == before, 1, after / before), 1e100)


def _by_label(fit: "Fit", trait: Any, states: Any, table: Callable[[Any], Any]) -> pd.DataFrame:
    """The `table` of all animals, or those of each label of a trait or of each state as one."""
    if (split := abundance.parts_of(fit, trait, states)) is None:
        return table(None)
    name, levels = split
    if trait and not any(name in fit.structure.quantity(x).varies_with for x in ("rho", "phi")):
        message = (
            f"In this model {name} affects neither arrivals nor survival, so its labels are bound "
            f"to change alike. To tell them apart, add cov({name}) to rho and phi."
        )
        warnings.warn(message, FitWarning, stacklevel=4)
    whole = pd.concat({label: table(level) for label, level in levels.items()}, names=[name])
    return whole.droplevel(1) if len(whole) == len(levels) else whole


def trend(
    fit: "Fit",
    classes: bool = False,
    *,
    prob: float = 0.95,
    start: Any = None,
    end: Any = None,
    trait: str | None = None,
    states: bool = False,
) -> pd.DataFrame:
    """The underlying growth factor a year, or a time unit. Below 1 is a decline.

    It is the steady change that best describes the expected number of marked animals present,
    after any losses on capture. Its interval allows for chance in who arrives and who leaves. A
    stretch with too few periods to tell gets a `FitWarning`. Where a model starts every animal on
    site, it describes the number on site from the second period on.

    Parameters
    ----------
    classes : bool
        Add a row for each class, after that of the whole population.
    prob : float
        The probability in the highest-density interval.
    start, end : date, year, number or a period's label, optional
        The stretch to describe, with both ends included. By default the whole study.
    trait : str, optional
        Give a row for each label of a trait in the model, in place of the whole population.
    states : bool
        Give a row for each site or state in the same way.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower`, `hdi_upper`, and `p_decline`, the chance that it is below 1.

    Examples
    --------
    >>> fit.trend(classes=True)
    >>> fit.trend(start=2021)
    """
    check_numbers(fit, "trend")
    within = stretches.between(fit.data, start, end)
    per = "a year" if fit.data.has_dates else "a time unit"
    kind = f"expected{' on site' if hides_arrivals(fit) else ''}, {per}"

    def table(part: Part | None) -> pd.DataFrame:
        draws, names = trend_draws(fit, classes, within, part)
        return _factors(draws, pd.Index(names, name="latent_class"), prob, kind)

    result = _by_label(fit, trait, states, table)
    if reason := no_trend(fit, within):
        warnings.warn(f"{reason} Do not report this as one.", FitWarning, stacklevel=3)
    return result


def change(
    fit: "Fit",
    start: Any,
    end: Any,
    threshold: float = 0.3,
    *,
    classes: bool = False,
    trait: str | None = None,
    prob: float = 0.95,
    states: bool = False,
) -> pd.DataFrame:
    """The number of marked animals present at `end`, over that at `start`.

    These are the animals that were there, so the change need not have been steady.

    Parameters
    ----------
    start, end : date, year, number or a period's label
        A year, month or period stands for the mean over its occasions. A time without an occasion
        is interpolated between the two beside it.
    threshold : float
        The size of a fall that matters, such as the Red List's 0.3 over three generations.
    classes, trait, prob, states
        As for `trend`.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower` and `hdi_upper` of the ratio; `p_decline`, the chance that it is below
        1; and `p_beyond`, the chance of a fall of more than `threshold`.

    Examples
    --------
    >>> fit.change(2021, 2023, threshold=0.3)
    """
    check_numbers(fit, "change in numbers")
    beyond = 1 - probability("threshold", threshold)
    first, last = stretches.ends_of(fit.data, start, end)
    warn_of_the_start(fit, "any change from an early start")

    def table(part: Part | None) -> pd.DataFrame:
        numbers, names = _with_whole(fit, posterior.counted(fit, "N", part), classes)
        draws = ratio(numbers @ last, numbers @ first)
        index, kind = pd.Index(names, name="latent_class"), f"realised, {start} to {end}"
        return _factors(draws, index, prob, kind).assign(p_beyond=(draws < beyond).mean(axis=0))

    return _by_label(fit, trait, states, table)


def growth(
    fit: "Fit",
    by: By = "auto",
    classes: bool = False,
    *,
    realised: bool = False,
    prob: float = 0.95,
) -> pd.DataFrame:
    """The mean number present in each period, over that in the period before.

    The numbers are the expected ones, as in Pradel's λ. With `realised` they are of the animals
    that were there, whose ratios are more precise. A ratio is not scaled to a unit of time, so
    after two years without a survey it spans three.

    Parameters
    ----------
    by : str, mapping, sequence or callable, optional
        The periods, as for `abundance`. "auto" suits them to the study.
    classes : bool
        Give each class too.
    realised : bool
        Use the animals that were there, in place of the expected numbers.
    prob : float
        The probability in each highest-density interval.

    Examples
    --------
    >>> fit.growth("year")
    """
    check_numbers(fit, "growth")
    spans = periods.periods(fit.data, by).unbroken("growth")
    if len(spans.labels) < 2:
        raise DataError("There is one period, which is too few for growth. Use shorter periods.")
    warn_of_the_start(fit, "the first ratios")
    numbers = fit.draws("N") if yes_or_no("realised", realised) else expected(fit)
    numbers, names = _with_whole(fit, spans.means(numbers), classes)
    index = spans.labels[1:]
    if len(names) > 1:
        index = pd.MultiIndex.from_product([index, names], names=[index.name, "latent_class"])
    ratios = ratio(numbers[..., 1:], numbers[..., :-1]).swapaxes(1, 2)
    return _factors(ratios, index, prob, "realised" if realised else "expected")
