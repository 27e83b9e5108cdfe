"""What a saved fit keeps in order to build its model again."""

from typing import TYPE_CHECKING, Any

from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.priors.presets import priors_from_json, priors_to_json
from pledgermix.solvers.restoring import is_built_in

if TYPE_CHECKING:
    from pledgermix.model import Model

_SETTINGS = ("time_unit", "M", "dispersion")


def blueprint_of(model: "Model") -> Any:
    """What a fit in memory keeps in order to build its model again, with the user's own code."""
    from pledgermix.model import model as module

    return module.blueprint_of(model)


def recipe_of(model: "Model") -> dict[str, Any] | None:
    """The model as plain data, or None if part of it is the user's own code."""
    from pledgermix.model.dispersion import checked_dispersion
    from pledgermix.model.layout import BUILT_IN
    from pledgermix.model.model import is_edited

    ours = all(type(block) is BUILT_IN.get(block.role) for block in model.blocks)
    if is_edited(model) or not ours or not is_built_in(model.process):
        return None
    blocks = {
        type(block).__name__: {
            name: str(value) if name == "effect" else value for name, value in vars(block).items()
        }
        for block in model.blocks
    }
    priors = priors_to_json(model.priors)
    settings = {name: getattr(model, name) for name in _SETTINGS}
    if model.dispersion == checked_dispersion(None, model.priors):
        settings["dispersion"] = None  # so that it follows the preset, should that be replaced
    return {"blocks": blocks, "priors": priors} | settings


def rebuild(recipe: dict[str, Any] | None, data: CaptureData) -> "Model":
    """The inverse of `recipe_of`."""
    from pledgermix.model import Model
    from pledgermix.model.layout import BUILT_IN

    priors = recipe and priors_from_json(recipe["priors"])
    if not recipe or not priors:
        raise SpecError(
            "This fit's model has a block or a prior of your own, and a saved fit holds no code. "
            "Its results are all here; to refit, build the Model again with fit.data."
        )
    kinds = {kind.__name__: kind for kind in BUILT_IN.values()}
    blocks = [kinds[name](**fields) for name, fields in recipe["blocks"].items()]
    return Model(blocks, data, priors=priors, **{name: recipe[name] for name in _SETTINGS})
