"""The structure of a model, checked and in one normal form."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from pledgermix._wording import whole_number, yes_or_no
from pledgermix.errors import SpecError
from pledgermix.notation.effect import Effect, check_terms, checked_class_count, simplest

MAX_LENGTH = 1000
PARAMETERS = ("rho", "phi", "p", "gamma", "move")
POPAN, CJS = "[rho_t, phi_t, p_t]", "[phi_t, p_t]"

#: The names of the models in Caruso et al. (2024), each with its canonical spec.
ALIASES: Mapping[str, str] = MappingProxyType(
    {
        "RPT": "[rho_txh, phi_h2, p_t+delta]_3",
        "M1": "[rho_t, phi, p_t]",
        "M2": "[rho_txh, phi, p_t+h]_2",
        "M3": "[rho_txh, phi, p_t+h]_3",
        "M4": "[rho_txh, phi, p_t+h]_4",
        "M5": "[rho_txh, phi_h, p_t]_2",
        "M6": "[rho_txh, phi_h, p_t]_3",
        "M7": "[rho_txh, phi_h, p_t]_4",
        "M8": "[rho_txh, phi_h, p_t+h]_2",
        "M9": "[rho_txh, phi_h, p_t+h]_3",
        "M10": "[rho_txh, phi_h, p_t+h]_4",
    }
)


@dataclass(frozen=True, repr=False)
class Spec:
    """The structure of a Jolly-Seber mixture model. `parse` makes one from text.

    Effects are reduced to their shortest form, so two spellings of a model give equal specs, and
    ``parse(str(spec)) == spec``.

    Parameters
    ----------
    rho, phi, p : Effect
        How recruitment, survival and detection vary. A closed study has None for the first two,
        and a fit that is conditional on first capture has None for `rho`.
    n_classes : int
        The number of latent classes, G.
    delta : int, optional
        The class, counting from 1, whose detection is multiplied by 1 − δ.
    gamma : Effect, optional
        How temporary emigration varies, if there is any.
    w_cov : tuple of str
        The traits that an animal's class depends on.
    switch : bool
        Whether animals change class.
    move : Effect, optional
        How movement between sites or states varies, if there is any.

    Raises
    ------
    SpecError
        If an effect or `delta` does not fit `n_classes`, or nothing tells two classes apart.
    """

    rho: Effect | None
    phi: Effect | None
    p: Effect
    n_classes: int = 1
    delta: int | None = None
    gamma: Effect | None = None
    w_cov: tuple[str, ...] = ()
    switch: bool = False
    move: Effect | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_classes", checked_class_count(self.n_classes))
        object.__setattr__(self, "delta", checked_delta(self.delta, self.n_classes))
        closed = all(getattr(self, name) is None for name in PARAMETERS if name != "p")
        for name in PARAMETERS:
            effect = getattr(self, name)
            if effect is None and name != "p" and (closed or name != "phi"):
                continue
            if not isinstance(effect, Effect):
                raise SpecError(f"{name} must be an Effect, not {effect!r}. Use parse_effect.")
            check_terms(name, effect.terms, effect.crossed)
            object.__setattr__(self, name, simplest(effect, self.n_classes))
        object.__setattr__(self, "w_cov", Effect(covariates=self.w_cov).covariates)
        if self.w_cov:
            check_classes("w_cov", self.n_classes)
        if yes_or_no("switch", self.switch):
            check_classes("switch", self.n_classes, closed=closed)
        self._check_classes_differ()
        if len(str(self)) > MAX_LENGTH:
            raise SpecError(
                f"Written out, this spec is over the limit of {MAX_LENGTH:,} characters. "
                "Give the covariates shorter names."
            )

    @property
    def effects(self) -> dict[str, Effect]:
        """The effect on each parameter that the model has."""
        return {name: effect for name in PARAMETERS if (effect := getattr(self, name))}

    @property
    def conditional(self) -> bool:
        """Whether each history is conditional on its first capture, as in Cormack-Jolly-Seber."""
        return self.rho is None and self.phi is not None

    @property
    def has_states(self) -> bool:
        """Whether it tells sites or states apart, and so does not pool them."""
        return self.move is not None or any("s" in own.terms for own in self.effects.values())

    @property
    def alias(self) -> str | None:
        """The model's name in the paper, such as ``"RPT"`` or ``"M3"``, if it has one."""
        text = str(self)
        return next((name for name, spelled in ALIASES.items() if spelled == text), None)

    def __str__(self) -> str:
        items = {name: f"{name}_{own}".removesuffix("_.") for name, own in self.effects.items()}
        if self.delta is not None:
            items["p"] += "+delta" if self.delta == self.n_classes - 1 else f"+delta({self.delta})"
        of_classes = [f"w_{Effect(covariates=self.w_cov)}"] if self.w_cov else []
        text = ", ".join([*items.values(), *of_classes, *(["switch"] if self.switch else [])])
        return f"[{text}]" if self.n_classes == 1 else f"[{text}]_{self.n_classes}"

    def __repr__(self) -> str:
        return f"<Spec {self}>"

    def _check_classes_differ(self) -> None:
        maps = [effect.level_map(self.n_classes) for effect in self.effects.values()]
        first_with: dict[tuple[tuple[int, ...], bool], int] = {}
        for number, levels in enumerate(zip(*maps, strict=True), start=1):
            twin = first_with.setdefault((levels, number == self.delta), number)
            if twin != number:
                raise SpecError(
                    f"Nothing tells classes {twin} and {number} apart: they share every parameter. "
                    "Put a plain h on one of them, or use fewer classes."
                )


def check_classes(item: str, n_classes: int, *, closed: bool = False) -> None:
    """Refuse "w_cov" or "switch" where it has no meaning."""
    if n_classes == 1:
        example = "w_cov(sex)" if item == "w_cov" else item
        raise SpecError(
            f"{item} is about the animals' classes, so it needs at least two, as in "
            f"[rho_t, phi, p_t+h, {example}]_2."
        )
    if closed:
        raise SpecError(
            "Animals change class only between periods, and a closed study has one. Leave switch "
            "out, or fit an open model, with rho and phi."
        )


def checked_delta(delta: object, n_classes: int) -> int | None:
    """`delta` as the number of one of `n_classes` classes."""
    if delta is None:
        return None
    if n_classes == 1:
        raise SpecError(
            "delta lowers the detection of one class against the others, so it needs at least "
            "two. Give their number, as in [rho_t, phi, p_t+delta]_2."
        )
    number = whole_number("The class that delta names", delta, error=SpecError)
    if not 1 <= number <= n_classes:
        raise SpecError(f"delta must name a class from 1 to {n_classes}.")
    return number
