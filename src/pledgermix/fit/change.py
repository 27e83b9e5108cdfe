"""Whether the population is growing or declining, and what comes next."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import yes_or_no
from pledgermix.data import CaptureData
from pledgermix.errors import DataError, FitWarning
from pledgermix.fit import abundance, periods, posterior, summaries
from pledgermix.fit.periods import By
from pledgermix.fit.rates import terms_of

if TYPE_CHECKING:
    from pledgermix.fit import Fit

FORECAST_ASSUMES = (
    "It assumes that animals go on arriving and leaving as they did in some stretch of the study. "
    "If the study is long enough to show a trend, arrivals follow anything from none to all of it."
)
AWAY_AT_FIRST = (
    "Animals that were away in the first period count as arrivals when they come on site, so the "
    "first numbers present are too low."
)
#: A shorter study, in years, compares no season with two others.
_LEAST_SPAN = 1.75
_WHOLE = "whole population"


def elapsed(data: CaptureData) -> NDArray:
    """The time of each occasion since the first: in years, or for numeric times their own unit.

    The occasions of a period share its time.
    """
    return np.append(0, data.period_lags("year").cumsum())[data.period_index]


def no_trend(fit: "Fit") -> str | None:
    """Why a fit cannot show a trend, if it cannot."""
    if not (reason := too_short(fit.data)) and terms_of(fit).emigration and fit.data.n_periods < 4:
        return "Under emigration the first period does not count, which leaves too few for a trend."
    return reason


def warn_of_the_start(fit: "Fit", what: str) -> None:
    """Under emigration, say which figures take in the animals that were away at first."""
    if terms_of(fit).emigration:
        message = f"{AWAY_AT_FIRST} That raises {what}. For change, use trend(), which avoids it."
        warnings.warn(message, FitWarning, stacklevel=4)


def too_short(data: CaptureData) -> str | None:
    """Why the study cannot show a trend, if it cannot."""
    times, surveys = np.unique(elapsed(data)[data.surveyed]), "periods of " * bool(data.periods)
    if len(times) < 3 or (not data.has_dates and len(times) < 4):
        return f"With {len(times)} {surveys}surveys, the study has too few periods to tell a trend."
    if data.has_dates and np.ptp(times) < _LEAST_SPAN:
        return (
            f"The surveys span {np.ptp(times) * 12:.2g} months, which is too few periods to tell a "
            "trend from the seasons or from one odd year. It takes surveys in three years."
        )
    return None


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


def expected(fit: "Fit") -> NDArray:
    """The expected number present: draws × G × T."""
    return fit.process.expected_present(posterior.parameters(fit), fit.M)


def _with_whole(fit: "Fit", numbers: NDArray, classes: Any) -> tuple[NDArray, list[str]]:
    whole = numbers.sum(axis=1, keepdims=True)
    if yes_or_no("classes", classes, "Each class then has a row.") and len(fit.class_names) > 1:
        return np.concatenate([whole, numbers], axis=1), [_WHOLE, *fit.class_names]
    return whole, [_WHOLE]


def trend_curve(fit: "Fit", classes: Any = False) -> tuple[NDArray, NDArray, list[str]]:
    """Draws of a and r in exp(a + r t), with a column for the whole population and any classes.

    Under emigration the number present starts too low if some animals were away at first, and the
    number on site too high if none was. So the curve is of those on site after the first period.
    """
    numbers = fit.process.expected_on_site(posterior.parameters(fit), fit.M)
    numbers, names = _with_whole(fit, numbers, classes)
    used = fit.data.period_index >= (terms_of(fit).emigration and fit.data.n_periods > 2)
    return *log_linear(numbers[..., used], elapsed(fit.data)[used]), names


def trend_draws(fit: "Fit", classes: Any = False) -> tuple[NDArray, list[str]]:
    """Draws of the growth factor, with a column for the whole population and any classes."""
    _, rate, names = trend_curve(fit, classes)
    return np.exp(rate.clip(-700, 700)), names


def _factors(draws: NDArray, index: pd.Index, prob: float, kind: str) -> pd.DataFrame:
    table = summaries.table(draws, index, prob).rename_axis(columns=kind)
    return table.assign(p_decline=(draws < 1).reshape(len(draws), -1).mean(axis=0))


def trend(fit: "Fit", classes: Any, prob: float) -> pd.DataFrame:
    """What `Fit.trend` does."""
    draws, names = trend_draws(fit, classes)
    per = "a year" if fit.data.has_dates else "a time unit"
    kind = f"expected{' on site' * terms_of(fit).emigration}, {per}"
    table = _factors(draws, pd.Index(names, name="latent_class"), prob, kind)
    if reason := no_trend(fit):
        warnings.warn(f"{reason} Do not report this as one.", FitWarning, stacklevel=3)
    return table


def growth(fit: "Fit", by: By, classes: Any, realised: Any, prob: float) -> pd.DataFrame:
    """What `Fit.growth` does."""
    spans = periods.periods(fit.data, by).unbroken("growth")
    if len(spans.labels) < 2:
        raise DataError("There is one period, which is too few for growth. Use shorter periods.")
    warn_of_the_start(fit, "the first ratios")
    numbers = fit.draws("N") if yes_or_no("realised", realised) else expected(fit)
    numbers, names = _with_whole(fit, spans.means(numbers), classes)
    with np.errstate(all="ignore"):  # a class that is empty in both periods has not changed
        ratios = np.where(
            numbers[..., 1:] == numbers[..., :-1], 1, numbers[..., 1:] / numbers[..., :-1]
        )
    index = spans.labels[1:]
    if len(names) > 1:
        index = pd.MultiIndex.from_product([index, names], names=[index.name, "latent_class"])
    ratios = np.minimum(ratios, 1e100).swapaxes(1, 2)
    return _factors(ratios, index, prob, "realised" if realised else "expected")


def _later(data: CaptureData, times: Any) -> CaptureData:
    """Stand-in data on the last occasion and then on `times`."""
    times = list(times) if pd.api.types.is_list_like(times) else [times]
    kind = "dates" if data.has_dates else "numbers"
    wanted = f"times must be {kind} after the last occasion, {data.times[-1]}, in increasing order"
    try:
        if not times or any(
            isinstance(time, int | float | np.number) == data.has_dates for time in times
        ):
            raise DataError(f"They are {times[:3]}.")
        first = (
            str(data.times[-1]) if data.has_dates and isinstance(times[0], str) else data.times[-1]
        )
        later = CaptureData(np.ones((1, len(times) + 1), np.int8), [first, *times])
    except DataError as error:
        raise DataError(f"{wanted}. {error}") from None
    return later


def default_times(data: CaptureData) -> list[Any]:
    """A few times ahead: years if the study is long enough, and otherwise its usual interval."""
    last, times = data.period_times[-1], data.period_times
    if data.has_dates and elapsed(data)[-1] >= _LEAST_SPAN:
        return [last + pd.DateOffset(years=k) for k in (1, 2)]
    return [
        last + k * pd.Series(times[1:] - times[:-1]).quantile(interpolation="higher")
        for k in (1, 2)
    ]


def forecast(
    fit: "Fit", times: Any, by: By, classes: Any, measure: str, prob: float
) -> pd.DataFrame:
    """What `Fit.forecast` does."""
    if measure not in ("ever", "mean"):
        raise ValueError(f"A forecast has the measures 'ever' and 'mean', not {measure!r}.")
    data, later, rng = fit.data, _later(fit.data, times), posterior.noise(fit)
    last = fit.draws("N")[..., -1]
    if lost := int((data.lost & (data.last == data.n_occasions - 1)).sum()):
        last = rng.binomial(
            last, np.broadcast_to(1 - lost / last.sum(axis=1, keepdims=True), last.shape)
        )
    # Immigrants come whatever the population's size, and births go with it. The mix is unknown.
    shares, drift = np.arange(len(last)) * 2**0.5 % 1, np.zeros(len(last))
    warn_of_the_start(fit, "the arrivals that the forecast carries on")
    if not no_trend(fit):
        most = 2 / elapsed(data)[-1]  # a steeper rise than this would explode
        drift = shares * trend_curve(fit)[1][:, 0].clip(max=most)
    lags = data.period_lags("year"), later.lags("year")
    counts = fit.process.carry_on(posterior.parameters(fit), last, fit.M, *lags, drift, rng)
    spans = periods.cut(later.times[1:], None, by).unbroken("a forecast")
    draws = (
        spans.means(counts["N"])
        if measure == "mean"
        else fit.process.ever_present(counts, spans.start, spans.stop)
    )
    table = abundance.tabulate(
        fit,
        draws,
        spans.labels,
        classes,
        prob,
        f"forecast, {abundance.MEASURES[measure].partition(',')[0]}",
    )
    table.attrs["assumes"] = FORECAST_ASSUMES
    return table
