"""Turn a trait into known classes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._wording import listing, quote
from pledgermix.data.labels import matching
from pledgermix.data.limits import MAX_CLASSES
from pledgermix.data.notes import Notes
from pledgermix.data.reading.cells import NA_WORDS, spell
from pledgermix.data.validation import as_list
from pledgermix.errors import DataError

_UNKNOWN = NA_WORDS | {"", "?", "unknown", "unk", "undetermined", "indeterminate"}
SEXES = {"f", "m", "female", "male"}


def trait(traits: pd.DataFrame | None, name: Any) -> pd.Series:
    """The trait of that name, in any letter case."""
    names = [] if traits is None else list(traits.columns)
    found = matching(name, names)
    if traits is None or len(found) != 1:
        there = f"There are {listing(names, 12)}." if names else "The data have none."
        raise DataError(f"No column of the animals' traits is named {quote(name)}. {there}")
    return traits[found[0]]


def fold(label: Any) -> str:
    """The form in which labels are compared: " F" is "f", and 1.0 is "1"."""
    return spell(label).strip().casefold()


def unknown_labels(folded: Iterable[str]) -> set[str]:
    """The labels that stand for no value in a column with these labels."""
    return set(_UNKNOWN) | ({"u"} if SEXES.intersection(folded) else set())


def classes_from_trait(
    traits: pd.DataFrame | None, name: Any, order: Any, notes: Notes
) -> dict[str, Any]:
    """The fields `known_class` and `class_names` that a trait gives."""
    values = trait(traits, name)
    index, found = pd.factorize(values, sort=values.dtype != object)
    labels: dict[str, str] = {}
    for label in found:
        labels.setdefault(fold(label), spell(label).strip())
    unknown = unknown_labels(labels)
    known = [label for label in labels if label not in unknown]
    names: list[str] | None
    if order is not None:
        names = [spell(label).strip() for label in as_list(order, "The order of the classes")]
        ranked = [fold(label) for label in names]
        if left := [labels[label] for label in known if label not in ranked]:
            raise DataError(
                f"{quote(name)} holds {listing(left)}, which the order {listing(names)} lacks. "
                "Add it, or leave those cells empty if the class is unknown."
            )
        if len(set(ranked)) < len(ranked):
            raise DataError(f"The order {listing(names)} has a label twice.")
    elif set(known) <= set(numbers := [str(g + 1) for g in range(MAX_CLASSES)]):
        names, ranked = None, numbers
    else:
        ranked = sorted(known) if values.dtype.kind == "O" and values.dtype != "category" else known
        names = [labels[label] for label in ranked]
    if len(ranked) > MAX_CLASSES:
        raise DataError(
            f"{quote(name)} has {len(ranked):,} labels, and the limit is {MAX_CLASSES} classes."
        )
    number = {label: g for g, label in enumerate(ranked, 1)}
    classes = np.array([*(number.get(fold(label)) for label in found), None], dtype=object)[index]
    if not any(classes):
        raise DataError(f"{quote(name)} gives the class of no animal: every cell is unknown.")
    meaning = ", ".join(f"{g} is {quote(label)}" for g, label in enumerate(names or (), 1))
    skipped = [text for label, text in labels.items() if label not in number]
    notes.add(
        f"Known classes come from {quote(name)}"
        + (f": {meaning}." if meaning else ", which holds their numbers.")
        + (f" Taken as unknown: {listing(skipped)}." if skipped else "")
    )
    return {"known_class": classes, "class_names": names}


def stored_classes(traits: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """Take the columns "known_class" and "class_name", as the writers make them, from `traits`."""
    if "known_class" not in traits:
        return {}
    table = pd.DataFrame({"known_class": traits.pop("known_class")})
    if table["known_class"].isna().all():
        return {}
    fields = classes_from_trait(table, "known_class", None, notes)
    if fields["class_names"] is None and "class_name" in traits:
        pairs = zip(fields["known_class"], traits.pop("class_name"), strict=True)
        names = {g: spell(label) for g, label in pairs if g}
        fields["class_names"] = [names.get(g) or f"class {g}" for g in range(1, max(names) + 1)]
    return fields
