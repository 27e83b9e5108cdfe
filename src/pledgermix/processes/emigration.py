"""Animals that are off the site for a period at a time."""

from typing import Any

from pledgermix.processes.axis import Axis, Variables
from pledgermix.processes.dims import BY_INTERVAL


class OnSiteOrAway(Axis):
    """An animal enters on site. It is next away with chance γ″, or γ′ if it is away already."""

    name, built_in = "temporary emigration", True
    states, away = ("on site", "away"), ("away",)
    variables = dict.fromkeys(["goes_away", "stays_away"], BY_INTERVAL)
    follows = dict.fromkeys(variables, "gamma")

    def __init__(self, markovian: bool = True) -> None:
        self.markovian = markovian

    @property
    def assumes(self) -> str:  # type: ignore[override]
        how = "at random, with a chance γ″ that did not depend on where it had been"
        if self.markovian:
            how = "with chance γ″ if it had been on site in the one before, and γ′ if not"
        return (
            f"An animal was away for a whole {{step}} {how}. Animals survived equally on site and "
            "away, and entered on site, so one that was away in the first {step} counts as a later "
            "arrival. Abundance includes those that were away."
        )

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {
            "on site": {"on site": 1 - v["goes_away"], "away": v["goes_away"]},
            "away": {"on site": 1 - v["stays_away"], "away": v["stays_away"]},
        }
