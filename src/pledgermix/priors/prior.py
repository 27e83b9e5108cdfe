"""A prior as plain data, which can be printed, compared and saved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pledgermix.errors import SpecError


def _plain(name: str, value: Any) -> float | tuple[float, ...]:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > 1 or not np.isfinite(array).all():
        raise SpecError(f"{name} must be a finite number or a list of them, not {value!r}.")
    return tuple(array.tolist()) if array.ndim else float(array)


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A PyMC distribution by name, with numbers for its parameters.

    Parameters
    ----------
    distribution : str
        Any continuous distribution of PyMC, or ``"TruncatedBeta"`` or ``"RestrictedBeta"``.
    **parameters
        Its parameters, under PyMC's names.

    Examples
    --------
    >>> Prior("Beta", alpha=2, beta=5)
    Beta(alpha=2, beta=5)
    """

    distribution: str
    parameters: tuple[tuple[str, float | tuple[float, ...]], ...]

    def __init__(self, distribution: str, **parameters: Any) -> None:
        plain = tuple((name, _plain(name, value)) for name, value in parameters.items())
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "parameters", plain)

    def __repr__(self) -> str:
        def text(value: float | tuple[float, ...]) -> str:
            return (
                f"[{', '.join(map(text, value))}]" if isinstance(value, tuple) else f"{value:.4g}"
            )

        arguments = ", ".join(f"{name}={text(value)}" for name, value in self.parameters)
        return f"{self.distribution}({arguments})"


def _nested(value: Any) -> Any:
    return tuple(map(_nested, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Fixed:
    """A number, or a list of them, in place of a prior. An item that is None is left free.

    The free items have the prior `otherwise`.
    """

    value: Any
    otherwise: Any = None

    @classmethod
    def of(cls, name: str, value: Any) -> "Fixed":
        """The value that a user gave for `name`."""
        try:
            array = np.array(value, dtype=float)
            given = np.equal(np.array(value, dtype=object), None) | np.isfinite(array)  # type: ignore[call-overload]
        except (TypeError, ValueError):
            array, given = np.array(np.nan), np.array(False)
        if not given.all() or np.isnan(array).all() or np.asarray(value).dtype.kind in "bUS":
            raise SpecError(
                f"The prior for {name} is {value!r}, which is neither a distribution nor a number. "
                "Write it as in Prior('Beta', alpha=2, beta=2), or fix it with a finite number."
            )
        return cls(_nested(np.where(np.isnan(array), None, array).tolist()))  # type: ignore[call-overload]

    @property
    def array(self) -> np.ndarray:
        """The values, with NaN for those that are free."""
        return np.array(self.value, dtype=float)

    def mapped(self, change: Any) -> "Fixed":
        """The same on another scale."""
        with np.errstate(all="ignore"):
            array = change(self.array)
        free: Any = None
        return Fixed(_nested(np.where(np.isnan(array), free, array).tolist()), self.otherwise)

    def __str__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, tuple):
                return f"[{', '.join(map(text, value))}]"
            return "free" if value is None else f"{value:.6g}"

        free = self.otherwise is not None and np.isnan(self.array).any()
        return f"fixed at {text(self.value)}" + (f"; otherwise {self.otherwise}" if free else "")


@dataclass(frozen=True)
class Dorazio:
    """ρ_t ~ Beta(1/T, 2 - t/T), which makes N_super nearly uniform, truncated at `floor`."""

    floor: float = 0.0

    def __str__(self) -> str:
        return "Beta(1/T, 2 - t/T)" + (f" above {self.floor:g}" if self.floor else "")
