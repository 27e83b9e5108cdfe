"""The models of a study, described apart from any data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pytensor.graph.basic import Variable
from pytensor.printing import debugprint

from pledgermix._wording import suggestion, whole_number
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.model import Model
from pledgermix.model.dispersion import checked_dispersion
from pledgermix.model.layout import BUILT_IN, by_role, parts_of
from pledgermix.notation import Spec
from pledgermix.priors.presets import Priors, as_priors, priors_to_json

_KEYS = ("spec", "priors", "extra_rows", "dispersion")


def _text(value: Any) -> str:
    """A description that is the same in every process, so with no address in it."""
    if isinstance(value, Variable):
        lines = debugprint(value, file="str").splitlines()
        return "\n".join(line for line in lines if " at 0x" not in line)
    if hasattr(value, "tolist"):  # the repr of a long array leaves its middle out
        return repr(value.tolist())
    text = repr(value)
    return getattr(value, "__qualname__", type(value).__qualname__) if " at 0x" in text else text


@dataclass(frozen=True, eq=False)
class Contender:
    """The arguments of `Model`, but for the data."""

    blocks: tuple[Any, ...]
    priors: Priors
    extra_rows: int | None
    dispersion: Any

    def build(self, data: CaptureData, time_unit: str) -> Model:
        """The model of one data set."""
        M = None if self.extra_rows is None else data.n_animals + self.extra_rows
        options: dict[str, Any] = {"priors": self.priors, "dispersion": self.dispersion}
        return Model(self.blocks, data, time_unit=time_unit, M=M, **options)

    def describe(self) -> dict[str, Any]:
        """Plain data that differ if the model does. The code of a user's block is not covered."""
        blocks = {}
        for block in self.blocks:
            role, state = getattr(block, "role", "process"), getattr(block, "__dict__", {})
            blocks[role] = str(block)
            if type(block) is not BUILT_IN.get(role):
                blocks[role] += f" { ({name: _text(value) for name, value in state.items()}) }"
        priors = priors_to_json(self.priors)
        for name, prior in self.priors.replaced:
            if priors["replaced"][name]["type"] == "text":
                priors["replaced"][name] = _text(prior)
        own = {} if self.dispersion is None else {"dispersion": self.dispersion}
        return {"blocks": blocks, "priors": priors, "extra_rows": self.extra_rows} | own


def _contender(name: str, model: Any, shared: dict[str, Any], preset: str) -> Contender:
    if isinstance(model, Model):
        raise SpecError(
            f"The model {name!r} is tied to one data set. Give its spec or its blocks instead, "
            "as in {'spec': model.blocks, 'priors': model.priors}."
        )
    given = shared | (dict(model) if isinstance(model, Mapping) else {"spec": model})
    for key in given.keys() - set(_KEYS):
        raise SpecError(f"The model {name!r} has no option {key!r}. {suggestion(key, _KEYS)}")
    if "spec" not in given:
        raise SpecError(f"The model {name!r} has no 'spec'. Add one, such as 'RPT'.")
    rows = given["extra_rows"]
    rows = None if rows is None else whole_number("extra_rows", rows, 1, SpecError)
    blocks = parts_of(*by_role(given["spec"]))
    priors = as_priors(given["priors"], preset)
    dispersion = checked_dispersion(given["dispersion"], priors)
    usual = dispersion == checked_dispersion(None, priors)
    return Contender(blocks, priors, rows, None if usual else dispersion)


def contenders_of(models: Any, shared: dict[str, Any], preset: str) -> dict[str, Contender]:
    """Each model by its name, with the `shared` options unless it has its own.

    `preset` serves the priors that name none.
    """
    models = [models] if isinstance(models, str | Spec) else models
    if isinstance(models, Mapping):
        named = [(str(name), model) for name, model in models.items()]
    elif isinstance(models, Sequence) and all(isinstance(m, str | Spec) for m in models):
        named = [(str(model), model) for model in models]
    else:
        raise SpecError("models must be a list of specs, or a mapping from names to models.")
    if not named or len(dict(named)) < len(named):
        raise SpecError("A study needs at least one model, and a different name for each.")
    return {name: _contender(name, model, shared, preset) for name, model in named}
