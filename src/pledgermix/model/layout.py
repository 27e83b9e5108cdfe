"""From a spec or a list of blocks to one block for each role, and the classes' names."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pledgermix._wording import either, option
from pledgermix.components import (
    Behaviour,
    Block,
    Detection,
    Emigration,
    Inclusion,
    Membership,
    Mixture,
    Movement,
    Recruitment,
    Survival,
    Switching,
    Undetectability,
)
from pledgermix.components.base import WithEffect
from pledgermix.data import CaptureData
from pledgermix.errors import DataError, DataWarning, SpecError
from pledgermix.model.choice import process_for
from pledgermix.notation import Spec, parse
from pledgermix.processes import Process
from pledgermix.quantity import Quantity
from pledgermix.solvers.conditional import Conditional
from pledgermix.solvers.general import Closed, General
from pledgermix.solvers.restoring import is_built_in

#: The built-in block of each role, in the order in which blocks are listed.
BUILT_IN = {
    kind.role: kind
    for kind in (
        *(Recruitment, Inclusion, Survival, Detection, Undetectability, Emigration),
        *(Movement, Membership, Switching, Mixture),
    )
}
_RPT_NAMES = ("transient", "part-time", "resident")

#: What `Model` takes as its first argument.
Description = str | Spec | Sequence[Block | Process | str | Spec]


@dataclass(frozen=True)
class Layout:
    """The blocks by role, and what follows from them and the data's labels."""

    process: Process
    data: CaptureData
    blocks: dict[str, Any]
    spec: Spec | None
    class_names: tuple[str, ...]
    ordered: bool

    @property
    def name(self) -> str:
        """The spec, or else the list of blocks."""
        return str(self.spec or f"[{', '.join(map(str, parts_of(self.process, self.blocks)))}]")

    @property
    def in_order(self) -> dict[str, Any]:
        """The blocks in the order in which they are built, which ends with any behaviours."""
        first = {role: self.blocks[role] for role in self.process.roles if role in self.blocks}
        return first | self.blocks


def quantities_of(blocks: Iterable[Any]) -> dict[str, Quantity]:
    """What is said of each name. A built-in one keeps its meaning in a block of the user's."""
    return {own.name: own for kind in (*BUILT_IN.values(), *blocks) for own in kind.quantities}


def parts_of(process: Process | None, blocks: dict[str, Any]) -> tuple[Any, ...]:
    """The blocks, and the process unless it goes without saying."""
    return (*blocks.values(), *([process] if process and not is_built_in(process) else []))


def _blocks_of(spec: Spec) -> list[Block]:
    delta = [] if spec.delta is None else [Undetectability(spec.delta)]
    kinds = {kind.symbol: kind for kind in (Recruitment, Survival, Detection, Emigration, Movement)}
    effects = [kinds[name](effect) for name, effect in spec.effects.items()]
    classes: list[Block] = [Membership(spec.w_cov)] if spec.w_cov else []
    classes += [Switching()] if spec.switch else []
    classes.append(Mixture(spec.n_classes))
    return [*effects, *delta, *classes, *([] if spec.phi else [Inclusion()])]


def ruling_out(spec: Spec, impossible: Sequence[Sequence[Any]] | None) -> Description:
    """A spec, with any moves that cannot happen."""
    if impossible and spec.move is None:
        raise SpecError(f"{spec} has no move, so there are no moves to rule out. Add move to it.")
    return [spec, Movement(spec.move, impossible)] if impossible and spec.move else spec


def by_role(description: Description) -> tuple[Process | None, dict[str, Any]]:
    """The user's own process if there is one, and a block for each role."""
    items: list[Any] = list(description) if isinstance(description, list | tuple) else [description]
    base = _blocks_of(parse(items.pop(0))) if items and isinstance(items[0], str | Spec) else []
    processes = [item for item in items if isinstance(item, Process)]
    if len(processes) > 1:
        raise SpecError("There are two processes. Keep one.")
    blocks: dict[str, Any] = {}
    for item in (item for item in items if not isinstance(item, Process)):
        if not isinstance(item, Block) or not hasattr(item, "role"):
            raise SpecError(
                f"{item!r} is not a block. A model is a string such as 'RPT', or a list such as "
                "[Recruitment('t'), Survival(), Detection('t')], whose first item may be a string."
            )
        if blocks.setdefault(item.role, item) is not item:
            raise SpecError(f"There are two {item.role} blocks. Keep one.")
    blocks = {block.role: block for block in base} | blocks
    kind = Closed if "inclusion" in blocks else General if "recruitment" in blocks else Conditional
    process = processes[0] if processes else kind()
    if process.conditional and type(away := blocks.get("emigration")) is Emigration:
        blocks["emigration"] = Emigration(away.effect, start_on_site=True)  # as each is caught
    added = [role for role, block in blocks.items() if isinstance(block, Behaviour)]
    for role in blocks.keys() - {*process.roles, *added}:
        raise SpecError(
            f"The process {process.name!r} has no use for {blocks[role]}. Leave it out."
        )
    listed = sorted(dict.fromkeys([*BUILT_IN, *process.roles, *added]), key="mixture".__eq__)
    for role in listed:
        if role in process.roles and role not in (*blocks, *process.optional, "mixture"):
            example = f", such as {BUILT_IN[role].__name__}()" if role in BUILT_IN else ""
            raise SpecError(f"There is no {role} block. Add one{example}.")
    if "mixture" not in blocks:
        effects = [block.effect for block in blocks.values() if isinstance(block, WithEffect)]
        n_classes = max((effect.n_classes or 1 for effect in effects), default=1)
        if n_classes == 1 and any(effect.has_classes for effect in effects):
            raise SpecError(
                "A block has an h, but nothing counts the classes. Add Mixture(2), say."
            )
        blocks["mixture"] = Mixture(n_classes)
    own = None if is_built_in(process) else process
    return own, {role: blocks[role] for role in listed if role in blocks}


def _spec_of(process: Process, blocks: dict[str, Any], identified: bool) -> Spec | None:
    G = blocks["mixture"].n_classes
    try:
        terms = [block.profile(G).notation for block in blocks.values()]
        if None in terms or not is_built_in(process):
            return None
        stated: dict[str, Any] = {name: x for term in terms for name, x in term.items()}
        stated.setdefault("rho", None)
        return Spec(**stated)
    except SpecError:
        if identified:  # labels tell apart even classes that share every parameter
            return None
        raise


def _in_order(names: Any) -> str:
    order = "[...]" if names is ... else names
    return either(f"data.with_known_class(column, order={order})", option("class_order", names))


def _class_names(mixture: Any, spec: Spec | None, data: CaptureData) -> tuple[str, ...]:
    """The mixture's own names, or else the data's labels followed by default names."""
    G, given = mixture.n_classes, tuple(getattr(mixture, "names", None) or ())
    labels = (data.class_names or ()) if data.known_class else ()
    names = given or (("all",) if G == 1 else tuple(f"class {g + 1}" for g in range(G)))
    if not given and spec and spec.phi and (spec.delta, spec.phi.level_map(G)) == (2, (0, 1, 1)):
        names = _RPT_NAMES
    folded = [name.casefold() for name in names]
    for position, label in enumerate(labels):
        if label.casefold() in folded and label.casefold() != folded[position]:
            raise DataError(
                f"The data have {label!r} as class {position + 1}, but the model's classes are "
                f"{names}. Give that order: {_in_order(list(names))}."
            )
    return given or (*labels, *names[len(labels) :])


def lay_out(
    description: Description,
    data: CaptureData,
    survival_per: str = "mean_interval",
    time_unit: str = "year",
) -> Layout:
    """Check a model's description against the data, and complete it."""
    own, blocks = by_role(description)
    process, data = process_for(own, blocks, data, survival_per, time_unit)
    mixture = blocks["mixture"]
    G, labelled = mixture.n_classes, np.unique(data.class_index[data.class_index >= 0])
    needed = max(labelled.max() + 1, len(data.class_names or ())) if len(labelled) else 0
    if needed > G:
        raise DataError(
            f"The data label {needed} classes, but the model has {G}. Use a model with at least "
            f"{needed}, or "
            + either(
                "drop the labels with data.replace(known_class=None).", "give --known-class none."
            )
        )
    identified = G > 1 and len(labelled) >= G - 1
    ordered = getattr(mixture, "ordered", None)
    ordered = not identified if ordered is None else ordered
    spec = _spec_of(process, blocks, identified)
    names = _class_names(mixture, spec, data)
    if ordered and data.known_class and data.class_names and len(data.class_names) < G:
        warnings.warn(
            f"The classes are taken as {', '.join(names)}, from least to most faithful to the "
            f"site. If that is wrong, name them all: {_in_order(...)}.",
            DataWarning,
            stacklevel=3,
        )
    return Layout(process, data, blocks, spec, names, ordered)
