"""The numbers to come."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.estimates import abundance, periods, posterior
from pledgermix.estimates.change import no_trend, trend_curve, warn_of_the_start
from pledgermix.estimates.marked import Marked, carried_on
from pledgermix.estimates.periods import By
from pledgermix.estimates.rates import check_numbers
from pledgermix.estimates.stretches import LEAST_SPAN, elapsed

if TYPE_CHECKING:
    from pledgermix.fit import Fit

ASSUMES = (
    "It assumes that animals go on arriving and leaving as they did in some stretch of the study. "
    "If the study is long enough to show a trend, arrivals follow anything from none to all of it."
)
_NO_MORE_LOSSES = " It also assumes that no more animals are lost on capture."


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
    if data.has_dates and elapsed(data)[-1] >= LEAST_SPAN:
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
    marked: Marked = None,
    marked_sd: Any = None,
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
    marked, marked_sd : optional
        As for `abundance`. Of shares by period the last is carried on, unless the later periods
        have their own.

    Examples
    --------
    >>> fit.forecast([data.times[-1] + pd.DateOffset(years=1)])
    """
    check_numbers(fit, "forecast")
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
        drift = shares * trend_curve(fit, losses=False)[1][:, 0].clip(max=most)
    lags = data.period_lags("year"), later.lags("year")
    counts = fit.process.forecast(posterior.parameters(fit), last, fit.M, *lags, drift, rng)
    spans = periods.cut(later.times[1:], None, by).unbroken("a forecast")
    if measure == "mean":
        draws, kind = spans.means(counts["N"]), "forecast, mean"
    else:
        draws, kind = fit.process.ever_present(counts, spans.start, spans.stop), "forecast, net"
    table = abundance.tabulate(fit, draws, spans.labels, classes, prob, kind)
    share = abundance.share_marked(fit, *carried_on(marked, marked_sd, spans.labels), spans)
    if share is not None:
        whole = abundance.tabulate(fit, draws / share, spans.labels, classes, prob, kind)
        table = table.assign(**whole.add_prefix("population_"))
    table.attrs["assumes"] = ASSUMES + (_NO_MORE_LOSSES if data.lost.any() else "")
    return table
