"""Animals that are off the site for a period at a time."""

from typing import Any

import numpy as np

from pledgermix.processes.axis import Axis, Variables
from pledgermix.processes.dims import BY_INTERVAL

_TINY = 1e-200


class OnSiteOrAway(Axis):
    """A newcomer enters on site. It is next away with chance γ″, or γ′ if it is away already.

    Given `n_periods`, the animals there at the start are away with the chance a at which a stable
    population settles. As those that leave are replaced on site, a = φ ((1 - a) γ″ + a γ′), so

        a = φ γ″ / (1 - φ (γ′ - γ″))

    with each rate at its mean over the study. Otherwise all of them start on site.
    """

    name, built_in = "temporary emigration", True
    states, away = ("on site", "away"), ("away",)
    variables = dict.fromkeys(["goes_away", "stays_away"], BY_INTERVAL)
    follows = dict.fromkeys(variables, "gamma")

    def __init__(self, markovian: bool = True, n_periods: int | None = None) -> None:
        self.markovian, self.n_periods = markovian, n_periods

    @property
    def assumes(self) -> str:  # type: ignore[override]
        how = "at random, with a chance γ″ that did not depend on where it had been"
        if self.markovian:
            how = "with chance γ″ if it had been on site in the one before, and γ′ if not"
        start = "so one that was away in the first {step} counts as a later arrival"
        if self.n_periods:
            start = "and in the first {step} as many were away as in a stable population"
        return (
            f"An animal was away for a whole {{step}} {how}. Animals survived equally on site and "
            f"away. Newcomers entered on site, {start}. Abundance includes those that were away."
        )

    def entry(self, v: Variables) -> dict[str, Any]:
        if not self.n_periods:
            return {"on site": 1}
        rates = np.exp(v["log_survival"]), v["goes_away"], v["stays_away"]
        phi, goes, stays = (rate.mean(axis=-1, keepdims=True) for rate in rates)
        away = phi * goes / (1 - phi * (stays - goes) + _TINY) * (np.arange(self.n_periods) == 0)
        return {"on site": 1 - away + _TINY, "away": away + _TINY}

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {
            "on site": {"on site": 1 - v["goes_away"], "away": v["goes_away"]},
            "away": {"on site": 1 - v["stays_away"], "away": v["stays_away"]},
        }
