"""The presets, and replacements for any of their priors."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pledgermix._wording import suggestion
from pledgermix.errors import SpecError
from pledgermix.priors.ordered import OrderedBeta
from pledgermix.priors.prior import Dorazio, Fixed, Prior

#: The names of the presets.
PRESETS = ("smooth", "caruso2024", "caruso2024_floor", "adaptive")
DEFAULT = "adaptive"

_SPREAD = Prior("Gamma", alpha=2, beta=3)
_WIDE_SERIES = (
    *("gamma_effect", "recruitment_effect", "move_effect", "arrival_share_effect"),
    *("tau_crossed", "epsilon_crossed"),
)
#: The series of time effects.
_SERIES = ("tau", "epsilon", *_WIDE_SERIES)
#: What each preset adds to `DEFAULTS`.
_OWN: dict[str, dict[str, Any]] = {
    "adaptive": {f"{name}_sd": _SPREAD for name in _SERIES},
    "caruso2024": {"rho": Dorazio()},
    "caruso2024_floor": {"rho": Dorazio(floor=1e-7)},
}
_SURVIVAL_PER = ("mean_interval", "time_unit")
UNIFORM = Prior("Uniform", lower=0, upper=1)

DEFAULTS = {
    "w": Prior("Dirichlet", a=1),
    "mu": Prior("Normal", mu=0, sigma=math.sqrt(10)),
    "tau": Prior("ZeroSumNormal", sigma=0.5),
    "delta": UNIFORM,
    "epsilon": Prior("ZeroSumNormal", sigma=0.5),
    "psi": UNIFORM,
    "f": UNIFORM,
    "kappa": Prior("Normal", mu=0.5, sigma=0.5),
    "sigma": Prior("HalfNormal", sigma=1.5),
    "eta": Prior("Normal", mu=0, sigma=1),
    "beta_p": Prior("Normal", mu=0, sigma=1),
    "beta_phi": Prior("Normal", mu=0, sigma=1),
    "beta_rho": Prior("Normal", mu=0, sigma=1),
    "beta_gamma": Prior("Normal", mu=0, sigma=1),
    "beta_w": Prior("Normal", mu=0, sigma=1),
    "beta_b": Prior("Normal", mu=0, sigma=1.5),
    "gamma": UNIFORM,
    "gamma_stay": UNIFORM,
    "unsteady": UNIFORM,
    **dict.fromkeys(_WIDE_SERIES, Prior("ZeroSumNormal", sigma=1)),
    "recruitment": Prior("HalfNormal", sigma=1.5),
    "mobility": Prior("LogNormal", mu=-1.5, sigma=1.5),
    "move_pattern": Prior("ZeroSumNormal", sigma=1.5),
    "beta_move": Prior("Normal", mu=0, sigma=1),
    "state_share": Prior("Dirichlet", a=1),
    "arrival_share": Prior("Dirichlet", a=1),
    "stay_shape": Prior("LogNormal", mu=0, sigma=0.75),
    "settled": UNIFORM,
    "trait_share": Prior("Dirichlet", a=1),
    "p_sd": Prior("HalfNormal", sigma=1.5),
    "phi_sd": Prior("HalfNormal", sigma=1.5),
}
#: Every prior of the built-in blocks. Only those of `DEFAULTS` have a fixed default.
NAMES = (*DEFAULTS, "phi", "hazard", "rho", "switch", *_OWN["adaptive"])
#: What a number can fix although it has no prior of its own, and the prior that it stands in for.
FIXABLE = {"p": "mu", "move": "mobility"}


def default_survival(preset: str, n_levels: int) -> OrderedBeta:
    """Uniforms, each above the one before; two levels are Beta(1, 2) and its mirror image.

    Under "adaptive" the highest level has β = 1/2. A uniform counts as one death that nobody saw,
    and this as half of one, which matters where a study is too short to see many.
    """
    chain = OrderedBeta.mirrored(1) if n_levels == 2 else OrderedBeta.uniform(n_levels)
    return OrderedBeta(chain.alpha, (*chain.beta[:-1], 0.5)) if preset == "adaptive" else chain


@dataclass(frozen=True, init=False, repr=False)
class Priors:
    """A preset, with any of its priors replaced.

    Parameters
    ----------
    preset : {"adaptive", "smooth", "caruso2024", "caruso2024_floor"}
    survival_per : {"mean_interval", "time_unit"}, optional
        The stretch of time that the prior on `phi` or `hazard` applies to. It is one time
        unit under the paper's presets, and otherwise the mean interval between occasions.
    **replaced
        By name, a `Prior`, an `OrderedBeta`, a PreliZ distribution, a pymc-extras ``Prior`` or
        the result of a PyMC ``.dist()``. Printing a model shows the names that it uses. A number
        fixes the parameter at that value as a fit reports it, so `phi` is over one time unit. `p`
        and the matrix `move` can be fixed too. A list has an item for each level or coefficient,
        and None leaves one free, as in ``phi=[0, None]``.

    Examples
    --------
    >>> Priors("smooth", delta=Prior("Beta", alpha=8, beta=2))
    smooth, with delta ~ Beta(alpha=8, beta=2)
    """

    preset: str
    survival_per: str
    replaced: tuple[tuple[str, Any], ...]

    def __init__(
        self, preset: str = DEFAULT, *, survival_per: str | None = None, **replaced: Any
    ) -> None:
        if preset not in PRESETS:
            raise SpecError(f"There is no preset {preset!r}. {suggestion(preset, PRESETS)}")
        survival_per = survival_per or _SURVIVAL_PER[preset.startswith("caruso")]
        if survival_per not in _SURVIVAL_PER:
            raise SpecError(
                f"survival_per cannot be {survival_per!r}. Choose from {', '.join(_SURVIVAL_PER)}."
            )
        if {"phi", "hazard"} <= replaced.keys():
            raise SpecError("phi and hazard are two scales for one prior. Give only one of them.")
        for name, prior in replaced.items():
            known = ("create_variable", "to_pymc", "owner")
            if not isinstance(prior, Prior | Dorazio) and not any(hasattr(prior, a) for a in known):
                replaced[name] = Fixed.of(name, getattr(prior, "value", prior))
        for name, other in FIXABLE.items():
            if isinstance(replaced.get(name), Fixed) and other in replaced:
                raise SpecError(f"{name} is fixed, which leaves no use for a prior on {other}.")
        object.__setattr__(self, "preset", preset)
        object.__setattr__(self, "survival_per", survival_per)
        object.__setattr__(self, "replaced", tuple(sorted(replaced.items())))

    def get(self, name: str, default: Any = None) -> Any:
        """The prior for `name`: its replacement, or else `default`, or else the preset's."""
        preset = _OWN.get(self.preset, {}).get(name, DEFAULTS.get(name))
        usual = preset if default is None else default
        own = dict(self.replaced).get(name, usual)
        return Fixed(own.value, usual) if isinstance(own, Fixed) and own is not usual else own

    @property
    def fixed(self) -> dict[str, Fixed]:
        """The parameters that a number fixes."""
        return {name: prior for name, prior in self.replaced if isinstance(prior, Fixed)}

    def replace(self, *, survival_per: str | None = None, **replaced: Any) -> "Priors":
        """A copy with more priors replaced."""
        kept = dict(self.replaced)
        if replaced.keys() & {"phi", "hazard"}:
            kept = {name: prior for name, prior in kept.items() if name not in ("phi", "hazard")}
        return Priors(
            self.preset, survival_per=survival_per or self.survival_per, **kept | replaced
        )

    def __repr__(self) -> str:
        changes = [f"{x} {'' if x in self.fixed else '~ '}{prior}" for x, prior in self.replaced]
        if self.survival_per != Priors(self.preset).survival_per:
            changes.append(f"survival per {self.survival_per}")
        return self.preset + (f", with {', '.join(changes)}" if changes else "")


def as_priors(priors: "str | Mapping[str, Any] | Priors | None", default: str = DEFAULT) -> Priors:
    """A preset's name, or a mapping of the arguments of `Priors`, as `Priors`."""
    if isinstance(priors, Priors):
        return priors
    if priors is None or isinstance(priors, Mapping):
        return Priors(**{"preset": default, **(priors or {})})
    return Priors(priors)


def priors_to_json(priors: Priors) -> dict[str, Any]:
    """Plain data for `priors`. A distribution from another library is kept as text only."""

    def encode(prior: Any) -> dict[str, Any]:
        if isinstance(prior, Prior):
            return {"type": "Prior", "distribution": prior.distribution, **dict(prior.parameters)}
        if isinstance(prior, OrderedBeta | Dorazio | Fixed):
            return {"type": type(prior).__name__, **dataclasses.asdict(prior)}
        return {"type": "text", "text": str(prior)}

    replaced = {name: encode(prior) for name, prior in priors.replaced}
    return {"preset": priors.preset, "survival_per": priors.survival_per, "replaced": replaced}


def priors_from_json(stored: Mapping[str, Any]) -> Priors | None:
    """The inverse of `priors_to_json`, or None if a prior was kept as text only."""
    replaced: dict[str, Any] = {}
    for name, fields in stored["replaced"].items():
        kind: Any = {x.__name__: x for x in (Prior, OrderedBeta, Dorazio, Fixed)}.get(
            fields["type"]
        )
        if kind is None:
            return None
        arguments = {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}
        del arguments["type"]
        replaced[name] = kind(**arguments)
    return Priors(stored["preset"], survival_per=stored["survival_per"], **replaced)
