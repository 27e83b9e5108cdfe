"""What a model adds to the plain Jolly-Seber process."""

from dataclasses import dataclass

#: The rates that a trait can act on, in the order of the rows of `trait_effects`.
RATES = ("rho", "phi", "p", "gamma")


@dataclass(frozen=True)
class Terms:
    """The terms of a model that its likelihood must know of.

    Attributes
    ----------
    emigration, stopover : bool
    response : {"", "lasting", "period"}
        For how long detection is changed by a first capture.
    traits : tuple of (rate, trait)
    survival_per : str
        The stretch of time over which a trait acts on the logit of survival: a time unit, or
        "mean_interval".
    """

    emigration: bool = False
    stopover: bool = False
    response: str = ""
    traits: tuple[tuple[str, str], ...] = ()
    survival_per: str = "mean_interval"

    @property
    def follows_animals(self) -> bool:
        """Whether an animal's rates depend on its own past."""
        return self.emigration or self.stopover or bool(self.response)

    @property
    def trait_names(self) -> list[str]:
        """The traits in use, each once."""
        return sorted({name for _, name in self.traits})

    def has_traits_on(self, rate: str) -> bool:
        """Whether any trait acts on one of `RATES`."""
        return any(rate == own for own, _ in self.traits)
