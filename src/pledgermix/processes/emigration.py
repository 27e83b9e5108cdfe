"""Animals that are off the site for a period at a time."""

from typing import Any

import numpy as np

from pledgermix.processes.axis import Axis, Variables
from pledgermix.processes.dims import BY_CLASS, BY_INTERVAL, Dims

_TINY = 1e-200
#: The power in a smooth least of several limits. It is 4% below two that are equal.
_SHARPNESS = 16


def _away_at_first(v: Variables) -> Any:
    rates = np.exp(v["log_survival"]), v["goes_away"], v["stays_away"]
    phi, goes, stays = (rate.mean(axis=-1, keepdims=True) for rate in rates)
    return phi * goes / (1 - phi * (stays - goes) + _TINY) * (1 - v["unsteady"] ** 9)


def with_those_away(v: Variables, log_b: Any) -> tuple[Any, Any]:
    """`log_entry` and `room_away`, from the log chance of first being on site in each period.

    The data know only those chances, so free arrivals have their priors on them. A prior on the
    arrivals themselves would favour few of them, and so high survival with long absences.

    Each animal that is away at the start comes on site in period j with the chance r_j, and takes
    the place of an arrival then. As many are away as in a stable population, but no more than the
    arrivals of any period can give way to, or the rows can hold. The likelihood is unchanged.
    """
    import pytensor.tensor as pt

    share, stays = _away_at_first(v) + _TINY, pt.log(v["stays_away"] + _TINY)
    log_r = (
        (v["log_survival"] + stays).cumsum(axis=-1) - stays + pt.log(1 - v["stays_away"] + _TINY)
    )
    first, later = log_b[:, :1], log_b[:, 1:]
    spare, unseen = (1 - pt.exp(x).sum(axis=-1, keepdims=True) for x in (log_b, log_r))
    limits = [first + pt.log(share / (1 - share + 1e-12)), later - log_r]
    limits.append(pt.log(pt.maximum(spare, _TINY) / pt.maximum(unseen, 1e-12)))
    away = -pt.logsumexp(-_SHARPNESS * pt.concatenate(limits, -1), -1, keepdims=True) / _SHARPNESS
    first = pt.logaddexp(first, away)
    later = later + pt.log1mexp(away + log_r - later - 1e-12)
    return pt.concatenate([first, later], axis=-1), (pt.exp(away - first) / share)[:, 0]


class OnSiteOrAway(Axis):
    """A newcomer enters on site. It is next away with chance γ″, or γ′ if it is away already.

    Given `n_periods`, the animals there at the start are away with the chance a at which a stable
    population settles. As those that leave are replaced on site, a = φ ((1 - a) γ″ + a γ′), so

        a = φ γ″ / (1 - φ (γ′ - γ″))

    with each rate at its mean over the study. Otherwise all of them start on site.

    Fewer may be away, as after a release, and forcing a on such data would bias the rates. So a is
    multiplied by 1 - u^9, where u is `unsteady`. Under a uniform u that factor has the median 0.998
    and the mean 0.9, and can fall to 0 where the data call for it.

    Where arrivals are free in time the start is `limited`, and multiplied by `room_away` too. The
    function `with_those_away` gives that.
    """

    name, built_in = "temporary emigration", True
    states, away = ("on site", "away"), ("away",)
    follows, limited = dict.fromkeys(["goes_away", "stays_away"], "gamma"), False

    def __init__(self, markovian: bool = True, n_periods: int | None = None) -> None:
        self.markovian, self.n_periods = markovian, n_periods

    @property
    def variables(self) -> dict[str, Dims]:  # type: ignore[override]
        start: dict[str, Dims] = {"unsteady": ()} if self.n_periods else {}
        start |= {"room_away": BY_CLASS} if self.limited else {}
        return dict.fromkeys(self.follows, BY_INTERVAL) | start

    @property
    def symbols(self) -> dict[str, str]:  # type: ignore[override]
        return dict(zip(self.follows, ("γ″", "γ′") if self.markovian else "γγ", strict=True))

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
        away = _away_at_first(v) * (v["room_away"] if self.limited else 1)
        away = away * (np.arange(self.n_periods) == 0)
        return {"on site": 1 - away + _TINY, "away": away + _TINY}

    def moves(self, v: Variables) -> dict[str, dict[str, Any]]:
        return {
            "on site": {"on site": 1 - v["goes_away"], "away": v["goes_away"]},
            "away": {"on site": 1 - v["stays_away"], "away": v["stays_away"]},
        }
