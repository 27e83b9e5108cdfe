"""Whether the data support every class of a mixture."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.diagnostics.findings import Finding, Severity
from pledgermix.diagnostics.printing import capitalised, percent, the_class
from pledgermix.diagnostics.series import group
from pledgermix.estimates.individuals import switches
from pledgermix.fit import Fit

#: A class may be empty if the 95% interval for its number of seen animals reaches 0.
EMPTY = 0.025
#: That is a problem, and more than a note, if its median number is below this.
FEW_SEEN = 5
#: Such a class makes the total unsafe if its unseen animals are this share of it.
PHANTOM_SHARE = 0.2
#: Two classes are alike if the 95% interval of one's share of their animals is this wide,
UNSETTLED_SPLIT = 0.75
#: or if their columns of membership probabilities have this cosine, which is 1 for twins.
SAME_MEMBERS = 0.9


def _split_width(first: NDArray, second: NDArray) -> float:
    low, high = np.quantile(first / np.maximum(first + second, 1), [0.025, 0.975])
    return float(high - low)


def _similar_pairs(fit: Fit, seen: NDArray, classes: list[int]) -> list[tuple[int, int]]:
    membership = group(fit, "membership")["probability"].values
    products = membership.T @ membership
    cosine = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    if switches(fit):  # an animal's class of entry may be unclear, however distinct the classes
        cosine[:] = 0
    return [
        (g, h)
        for g, h in combinations(classes, 2)
        if cosine[g, h] > SAME_MEMBERS or _split_width(seen[:, g], seen[:, h]) > UNSETTLED_SPLIT
    ]


def _emptiness(names: list[str], chance: float, severity: Severity, phantoms: float) -> Finding:
    one = len(names) == 1
    effect = f"Estimates for {'it' if one else 'them'} say little"
    if severity == "unsafe":
        effect = f"Yet unseen animals there make up {percent(phantoms)} of N_super"
    return Finding(
        "empty_class",
        severity,
        f"{capitalised(joined(names))} may be empty: {'it' if one else 'each'} holds none of the "
        f"animals seen in {'' if one else 'at least '}{percent(chance)} of the draws. {effect}. "
        "Fit a model with fewer classes, and compare the two.",
    )


def check_classes(fit: Fit) -> Iterator[Finding]:
    """Classes that may be empty, and pairs that cannot be told apart."""
    names = [the_class(name) for name in fit.class_names]
    if len(names) == 1:
        return
    if fit.structure.conditional:
        unseen = np.zeros_like(seen := fit.draws("N_marked"))
    else:
        seen = fit.draws("N_class") - (unseen := fit.draws("N_unseen"))
    chance = (seen == 0).mean(axis=0)
    doubtful = chance >= EMPTY
    empty = doubtful & (np.median(seen, axis=0) < FEW_SEEN)
    phantoms = float(np.mean(unseen[:, doubtful].sum(axis=1) / (seen + unseen).sum(axis=1)))
    graded: dict[Severity, NDArray] = {"caution": empty, "note": doubtful & ~empty}
    if phantoms > PHANTOM_SHARE:
        graded = {"unsafe": doubtful}
    for severity, chosen in graded.items():
        if chosen.any():
            listed = [names[g] for g in np.flatnonzero(chosen)]
            yield _emptiness(listed, chance[chosen].min(), severity, phantoms)
    if pairs := _similar_pairs(fit, seen, np.flatnonzero(~empty).tolist()):
        which = joined((f"{names[g]} from {names[h]}" for g, h in pairs), 3)
        yield Finding(
            "similar_classes",
            "caution",
            f"The data cannot tell {which}, so the sizes of these classes and their animals' "
            "membership mean little one by one. Report them together, or fit a model with fewer "
            "classes and compare the two.",
        )
