"""`Quantity`: what a block says of one thing that it estimates."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pledgermix._wording import suggestion
from pledgermix.errors import SpecError

_SUPPORT = {"identity": (-math.inf, math.inf), "log": (0, math.inf), "logit": (0, 1)}


@dataclass(frozen=True)
class Quantity:
    """One thing that a block estimates. Tables, figures, checks and the report read this.

    Parameters
    ----------
    name : str
        Its name in a fit, and that of its prior.
    words : str
        What it is, as in "the chance of resting".
    prior : Prior, optional
        Its default prior. For a `Behaviour` that is needed, and a fit does not store it here.
    link : {"identity", "log", "logit"}
        Whether it is any number, a positive number or a chance.
    unit : str
    dims : tuple of str
        "latent_class" if it differs by class, and then "occasion", "period" or "interval".
    others : mapping
        Other priors for `Fit.sensitivity` to try, each under a label.
    rank : int
        Its place in `Fit.summary`, where 0 leaves it out.
    varies_with : tuple of str
        The covariates and traits that it depends on.
    of_class : str
        The one class that it belongs to, if it does.

    Examples
    --------
    >>> Quantity("rests", "the chance of resting", Prior("Beta", alpha=2, beta=2), link="logit")
    """

    name: str
    words: str = ""
    prior: Any = field(default=None, compare=False)
    _: KW_ONLY
    link: str = "identity"
    unit: str = ""
    dims: tuple[str, ...] = ()
    others: Mapping[str, Any] = field(default_factory=dict, compare=False)
    rank: int = 100
    varies_with: tuple[str, ...] = ()
    of_class: str = ""

    def __post_init__(self) -> None:
        if self.link not in _SUPPORT:
            raise SpecError(f"There is no link {self.link!r}. {suggestion(self.link, _SUPPORT)}")
        for name in ("dims", "varies_with"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))

    @property
    def support(self) -> tuple[float, float]:
        """The values that it may take."""
        return _SUPPORT[self.link]
