"""Animals that are off the site for a period at a time."""

from typing import Any

import numpy as np

from pledgermix.processes.axis import Axis, Variables
from pledgermix.processes.dims import BY_INTERVAL, Dims

_TINY = 1e-200


class OnSiteOrAway(Axis):
    """A newcomer enters on site. It is next away with chance γ″, or γ′ if it is away already.

    Given `n_periods`, the animals there at the start are away with the chance a at which a stable
    population settles. As those that leave are replaced on site, a = φ ((1 - a) γ″ + a γ′), so

        a = φ γ″ / (1 - φ (γ′ - γ″))

    with each rate at its mean over the study. Otherwise all of them start on site.

    Fewer may be away, as after a release, and forcing a on such data would bias the rates. So a is
    multiplied by 1 - u^9, where u is `unsteady`. Under a uniform u that factor has the median 0.998
    and the mean 0.9, and can fall to 0 where the data call for it.
    """

    name, built_in = "temporary emigration", True
    states, away = ("on site", "away"), ("away",)
    follows = dict.fromkeys(["goes_away", "stays_away"], "gamma")

    def __init__(self, markovian: bool = True, n_periods: int | None = None) -> None:
        self.markovian, self.n_periods = markovian, n_periods

    @property
    def variables(self) -> dict[str, Dims]:  # type: ignore[override]
        start: dict[str, Dims] = {"unsteady": ()} if self.n_periods else {}
        return dict.fromkeys(self.follows, BY_INTERVAL) | start

    @property
    def assumes(self) -> str:  # type: ignore[override]
        how = "at random, with a chance γ″ that did not depend on where it had been"
        if self.markovian:
            how = "with chance γ″ if it had been on site in the one before, and γ′ if not"
        return (
            f"An animal was away for a whole {{step}} {how}. Animals survived equally on site and "
            "away."
        )

    @property
    def assumes_of_entry(self) -> str:  # type: ignore[override]
        start = "so one that was away in the first {step} counts as a later arrival"
        if self.n_periods:
            start = (
                "and in the first {step} as many were away as in a stable population, unless the "
                "data called for fewer"
            )
        return f"Newcomers entered on site, {start}. Abundance includes those that were away."

    def entry(self, v: Variables) -> dict[str, Any]:
        if not self.n_periods:
            return {"on site": 1}
        rates = np.exp(v["log_survival"]), v["goes_away"], v["stays_away"]
        phi, goes, stays = (rate.mean(axis=-1, keepdims=True) for rate in rates)
        steady = phi * goes / (1 - phi * (stays - goes) + _TINY)
        away = steady * (1 - v["unsteady"] ** 9) * (np.arange(self.n_periods) == 0)
        return {"on site": 1 - away + _TINY, "away": away + _TINY}

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {
            "on site": {"on site": 1 - v["goes_away"], "away": v["goes_away"]},
            "away": {"on site": 1 - v["stays_away"], "away": v["stays_away"]},
        }
