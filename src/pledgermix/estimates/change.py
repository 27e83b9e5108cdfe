"""Whether the population is growing or declining, and what comes next."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pledgermix._wording import yes_or_no
from pledgermix.data import CaptureData
from pledgermix.errors import DataError, FitWarning
from pledgermix.estimates import abundance, periods, posterior, summaries
from pledgermix.estimates.periods import By
from pledgermix.estimates.rates import check_open
from pledgermix.estimates.states import hides_arrivals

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
    if not (reason := too_short(fit.data)) and hides_arrivals(fit) and fit.data.n_periods < 4:
        return "Under emigration the first period does not count, which leaves too few for a trend."
    return reason


def warn_of_the_start(fit: "Fit", what: str) -> None:
    """Under emigration, say which figures take in the animals that were away at first."""
    if hides_arrivals(fit):
        message = f"{AWAY_AT_FIRST} That raises {what}. For change, use trend(), which avoids it."
        warnings.warn(message, FitWarning, stacklevel=4)


def too_short(data: CaptureData) -> str | None:
    """Why the study cannot show a trend, if it cannot."""
    times = np.unique(elapsed(data)[data.surveyed])
    surveys = "periods of " if data.periods else ""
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
    count = fit.process.expected_on_site if hides_arrivals(fit) else fit.process.expected_present
    numbers = count(posterior.parameters(fit), fit.M)
    numbers, names = _with_whole(fit, numbers, classes)
    used = fit.data.period_index >= (hides_arrivals(fit) and fit.data.n_periods > 2)
    return *log_linear(numbers[..., used], elapsed(fit.data)[used]), names


def trend_draws(fit: "Fit", classes: Any = False) -> tuple[NDArray, list[str]]:
    """Draws of the growth factor, with a column for the whole population and any classes."""
    _, rate, names = trend_curve(fit, classes)
    return np.exp(rate.clip(-700, 700)), names


def _factors(draws: NDArray, index: pd.Index, prob: float, kind: str) -> pd.DataFrame:
    table = summaries.table(draws, index, prob).rename_axis(columns=kind)
    return table.assign(p_decline=(draws < 1).reshape(len(draws), -1).mean(axis=0))


def trend(fit: "Fit", classes: bool = False, *, prob: float = 0.95) -> pd.DataFrame:
    """The underlying growth factor a year, or a time unit. Below 1 is a decline.

    It is the steady change that best describes the expected number present. So it does not
    follow survey effort, and its interval allows for chance in who arrives and who leaves. A
    study with too few periods to tell gets a `FitWarning`. Under temporary emigration it
    describes the number on site from the second period on, since the number present leaves
    out those that were away at the start.

    Parameters
    ----------
    classes : bool
        Add a row for each class, after that of the whole population.
    prob : float
        The probability in the highest-density interval.

    Returns
    -------
    DataFrame
        `median`, `hdi_lower`, `hdi_upper`, and `p_decline`, the chance that it is below 1.

    Examples
    --------
    >>> fit.trend(classes=True)
    """
    check_open(fit, "trend")
    draws, names = trend_draws(fit, classes)
    per = "a year" if fit.data.has_dates else "a time unit"
    kind = f"expected{' on site' if hides_arrivals(fit) else ''}, {per}"
    table = _factors(draws, pd.Index(names, name="latent_class"), prob, kind)
    if reason := no_trend(fit):
        warnings.warn(f"{reason} Do not report this as one.", FitWarning, stacklevel=3)
    return table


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
    that were there, whose ratios are more precise.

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
    check_open(fit, "growth")
    spans = periods.periods(fit.data, by).unbroken("growth")
    if len(spans.labels) < 2:
        raise DataError("There is one period, which is too few for growth. Use shorter periods.")
    warn_of_the_start(fit, "the first ratios")
    numbers = fit.draws("N") if yes_or_no("realised", realised) else expected(fit)
    numbers, names = _with_whole(fit, spans.means(numbers), classes)
    with np.errstate(all="ignore"):  # a class that is empty in both periods has not changed
        before, after = numbers[..., :-1], numbers[..., 1:]
        ratios = np.where(after == before, 1, after / before)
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
        numeric = [isinstance(time, int | float | np.number) for time in times]
        if not times or data.has_dates in numeric:
            raise DataError(f"They are {times[:3]}.")
        as_text = data.has_dates and isinstance(times[0], str)
        first = str(data.times[-1]) if as_text else data.times[-1]
        later = CaptureData(np.ones((1, len(times) + 1), np.int8), [first, *times])
    except DataError as error:
        raise DataError(f"{wanted}. {error}") from None
    return later


def default_times(data: CaptureData) -> list[Any]:
    """A few times ahead: years if the study is long enough, and otherwise its usual interval."""
    last, times = data.period_times[-1], data.period_times
    if data.has_dates and elapsed(data)[-1] >= _LEAST_SPAN:
        return [last + pd.DateOffset(years=k) for k in (1, 2)]
    usual = pd.Series(times[1:] - times[:-1]).quantile(interpolation="higher")
    return [last + usual, last + 2 * usual]


def forecast(
    fit: "Fit",
    times: Any,
    by: By = "occasion",
    classes: bool = False,
    *,
    measure: str = "ever",
    prob: float = 0.95,
) -> pd.DataFrame:
    """The table of `abundance` for later occasions, carried on from the last.

    Each draw assumes that animals go on arriving and leaving as they did in one stretch of the
    study, as long as the forecast and at most half of the study. Arrivals also follow
    anything from none to all of `trend`. ``attrs["assumes"]`` says so in a sentence.

    Parameters
    ----------
    times : sequence of dates or numbers
        The later occasions.
    by, classes, measure, prob
        As for `abundance`, with the measures "ever" and "mean".

    Examples
    --------
    >>> fit.forecast([data.times[-1] + pd.DateOffset(years=1)])
    """
    check_open(fit, "forecast")
    if measure not in ("ever", "mean"):
        raise ValueError(f"A forecast has the measures 'ever' and 'mean', not {measure!r}.")
    data, later, rng = fit.data, _later(fit.data, times), posterior.noise(fit)
    last = fit.draws("N")[..., -1]
    if lost := int((data.lost & (data.last == data.n_occasions - 1)).sum()):
        released = 1 - lost / last.sum(axis=1, keepdims=True)
        last = rng.binomial(last, np.broadcast_to(released, last.shape))
    # Immigrants come whatever the population's size, and births go with it. The mix is unknown.
    shares, drift = np.arange(len(last)) * 2**0.5 % 1, np.zeros(len(last))
    warn_of_the_start(fit, "the arrivals that the forecast carries on")
    if not no_trend(fit):
        most = 2 / elapsed(data)[-1]  # a steeper rise than this would explode
        drift = shares * trend_curve(fit)[1][:, 0].clip(max=most)
    lags = data.period_lags("year"), later.lags("year")
    counts = fit.process.forecast(posterior.parameters(fit), last, fit.M, *lags, drift, rng)
    spans = periods.cut(later.times[1:], None, by).unbroken("a forecast")
    if measure == "mean":
        draws, kind = spans.means(counts["N"]), "forecast, mean"
    else:
        draws, kind = fit.process.ever_present(counts, spans.start, spans.stop), "forecast, net"
    table = abundance.tabulate(fit, draws, spans.labels, classes, prob, kind)
    table.attrs["assumes"] = FORECAST_ASSUMES
    return table
