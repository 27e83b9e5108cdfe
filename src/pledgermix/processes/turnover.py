"""What follows from rates of arrival and leaving: forecasts, trends and other dates.

Of animals that arrive at rate λ and leave at rate h, λ (1 - exp(-h lag)) / h are there at the end
of an interval. Only these count as entries, so short stayers' entries go with the number of
surveys and long stayers' with the time that passes.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from pledgermix.errors import SpecError
from pledgermix.processes.dims import Draws, Part, take


class UnanswerableError(SpecError):
    """A process has no answer to a question."""


def _hazards(draws: Draws) -> NDArray:
    return np.minimum(-draws["log_survival"], 1e100)


def _present(rates: Draws, M: int) -> NDArray:
    present = M * rates["w"][..., None] * np.exp(rates["log_entry"])
    phi = np.exp(rates["log_survival"])
    for t in range(1, present.shape[-1]):
        present[..., t] += present[..., t - 1] * phi[..., t - 1]
    return present


def _from_chances(b: NDArray, log_phi: NDArray, w: NDArray, M: int) -> tuple[dict, int]:
    more_rows = max(1, math.ceil(b.sum(axis=1).max()))  # a longer study may need them
    with np.errstate(divide="ignore"):
        return {"w": w, "log_entry": np.log(b / more_rows), "log_survival": log_phi}, M * more_rows


class Turnover:
    """The part of `Process` that looks beyond the study. All of it rests on `average_rates`."""

    name: ClassVar[str]

    def _cannot(self, what: str) -> UnanswerableError:
        return UnanswerableError(f"The process {self.name!r} has no {what}.")

    def _rates(self, draws: Draws, what: str) -> Draws:
        if (rates := self.average_rates(draws)) is None:
            raise self._cannot(what)
        return rates

    def average_rates(self, draws: Draws) -> Draws | None:
        """`w`, `log_entry` and `log_survival` of a plain process with the same expected numbers."""
        return None

    def expected_present(self, draws: Draws, M: int) -> NDArray:
        """The number expected to be present, with no animal removed: draws × G × T."""
        return _present(self._rates(draws, "expected numbers"), M)

    def expected_numbers(
        self, draws: Draws, M: int, loss: NDArray | None, part: Part | None
    ) -> tuple[NDArray, NDArray]:
        """The numbers expected to be present and on site, of all or of one `part`.

        `loss` is the chance of loss on capture, as draws × T.
        """
        if loss is not None:
            rates = self._rates(draws, "expected numbers after losses on capture")
            with np.errstate(divide="ignore"):
                released = np.log1p(-loss[:, None, :-1] * draws["p"][..., :-1])
            thinned = {**rates, "log_survival": rates["log_survival"] + released}
            return (_present(thinned, M),) * 2
        return (self.expected_present(draws, M),) * 2

    def arrivals_per_entry(self, draws: Draws) -> NDArray:
        """The arrivals in an interval for each one there at its end: draws × G × (T - 1).

        That is log φ / (φ - 1), as in POPAN's gross total.
        """
        return 1 / exprel(-_hazards(self._rates(draws, "arrivals between occasions")))

    def on_other_times(
        self, draw: Draws, M: int, old_lags: NDArray, new_lags: NDArray
    ) -> tuple[dict[str, NDArray], int]:
        """One draw, but for its `p`, carried to other intervals. Also the rows that it needs.

        Each class keeps its number at the start, its mean hazard and its rate of arrival.
        """
        what = "way to carry a fit to other dates. Simulate from its spec instead"
        draw = take(self._rates(take(draw, None), what), 0)
        b = np.exp(draw["log_entry"])
        hazard = _hazards(draw).sum(axis=1, keepdims=True) / old_lags.sum()
        old, new = (lags * exprel(-hazard * lags) for lags in (old_lags, new_lags))
        rate = b[:, 1:].sum(axis=1, keepdims=True) / old.sum(axis=1, keepdims=True)
        chances = np.column_stack([b[:, 0], rate * new])
        return _from_chances(chances, -hazard * new_lags, draw["w"], M)

    def with_trend(
        self, draw: Draws, M: int, lags: NDArray, factor: float
    ) -> tuple[dict[str, NDArray], int]:
        """One draw whose classes change by `factor` in each unit of time, and the rows it needs.

        Each class starts at its mean number, with arrivals that replace those who leave. A decline
        then adds to the hazard and thins the arrivals alike, and a rise adds arrivals.
        """
        one = take({**draw, "w": np.ones(len(draw["w"]))}, None)
        self._rates(one, "way to impose a trend")
        level = Turnover.expected_present(self, one, 1)[0].mean(axis=1, keepdims=True)
        target = level * factor ** np.append(0, lags.cumsum())
        log_phi = draw["log_survival"] + min(np.log(factor), 0) * lags
        later = np.maximum(target[:, 1:] - target[:, :-1] * np.exp(log_phi), 0)
        moved, rows = _from_chances(np.column_stack([level, later]), log_phi, draw["w"], M)
        return {**draw, **moved}, rows

    def forecast(
        self,
        draws: Draws,
        last: NDArray,
        M: int,
        old_lags: NDArray,
        new_lags: NDArray,
        drift: NDArray,
        rng: Any,
    ) -> dict[str, NDArray]:
        """The counts at later occasions, from those present at the `last`. `rng` is `Clumped`.

        Each draw takes its rates from one stretch of the study, so past variation is carried on. A
        stretch is as long as the forecast, up to half of the study, and the draws share the
        stretches out evenly in time. The log of arrivals changes at the rate `drift` from the
        middle of the stretch, until the forecast has run for as long as the study.
        """
        rates, n, ends = self._rates(draws, "forecast"), len(last), np.append(0, old_lags.cumsum())
        length = min(new_lags.sum(), ends[-1] / 2)
        start = (ends[-1] - length) * (np.arange(n) * 0.6180339887 % 1)[:, None]
        overlap = np.minimum(ends[1:], start + length) - np.maximum(ends[:-1], start)
        share = (overlap.clip(min=0) / old_lags)[:, None]  # of each interval, within the stretch
        hazard = (_hazards(rates) * share).sum(axis=-1) / length
        exposure = (share * old_lags * exprel(-hazard[..., None] * old_lags)).sum(axis=-1)
        arrivals = M * rates["w"][..., None] * np.exp(rates["log_entry"][..., 1:])
        rate = (arrivals * share).sum(axis=-1) / exposure
        present, entries = np.zeros((2, *last.shape, len(new_lags)), np.int64)
        ahead = ends[-1] + np.minimum(new_lags.cumsum() - new_lags / 2, ends[-1])
        for t, lag in enumerate(new_lags):
            change = np.exp(drift[:, None] * (ahead[t] - start - length / 2))
            entries[..., t] = rng.poisson(rate * change * lag * exprel(-hazard * lag))
            stayed = rng.binomial(last, np.exp(-hazard * lag))
            stayed = self.regrouped(rates, stayed, lag / ends[-1], rng)
            present[..., t] = last = stayed + entries[..., t]
        return {"N": present, "entries": entries}

    def regrouped(self, draws: Draws, counts: NDArray, stretch: float, rng: Any) -> NDArray:
        """Draws × G counts, after any changes of class over a `stretch` of the study's length."""
        return counts

    carry_on = forecast  # its released name
