"""The fits that a user hands in to be compared or averaged."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pledgermix._files import PathLike
from pledgermix.data import CaptureData
from pledgermix.errors import DataError
from pledgermix.fit import Fit, load

#: Fits, or the files that they were saved to, with or without names.
Fits = Mapping[Any, Fit | PathLike] | Iterable[Fit | PathLike]


def _difference(a: CaptureData, b: CaptureData) -> str:
    if a.y.shape != b.y.shape:
        return "{} animals on {} occasions against {} on {}".format(*a.y.shape, *b.y.shape)
    if not np.array_equal(a.y, b.y):
        reordered = sorted(map(bytes, a.y)) == sorted(map(bytes, b.y))
        return "the animals are in another order" if reordered else "the capture histories differ"
    named = {"lost": "losses on capture", "surveyed": "surveys", "class_index": "known classes"}
    if not np.array_equal(a.states, b.states) or not np.array_equal(a.state_effort, b.state_effort):  # type: ignore[arg-type]
        return "the sites or states differ"
    differing = (text for key, text in named.items() if (getattr(a, key) != getattr(b, key)).any())
    return f"the {next(differing, 'times of the occasions')} differ"


def check_alike(kinds: Mapping[Any, tuple[bool, bool]]) -> None:
    """Refuse models whose likelihoods are of different things.

    Each is given as whether it is conditional on first capture, and whether it uses the sites.
    """
    reasons = (
        "is conditional on first capture and {1!r} is not, so they predict different things and "
        "cannot be compared. Give them both rho, or neither.",
        "predicts the site of each capture and {1!r} does not, so they cannot be compared. Give "
        "them both move. For sites that are all alike, write it without s, as in [rho_t, phi, p, "
        "move].",
    )
    for k, reason in enumerate(reasons):
        if len(examples := {kind[k]: name for name, kind in kinds.items()}) > 1:
            raise DataError(f"{{0!r}} {reason}".format(examples[True], examples[False]))


def opened(name: Hashable, item: Any) -> Fit:
    """A fit, from itself or from its file."""
    if isinstance(item, str | os.PathLike):
        return load(item)
    if not isinstance(item, Fit):
        raise TypeError(
            f"{name!r} is a {type(item).__name__}. Give the Fit that Model.fit returns, "
            "or the path of a saved one."
        )
    return item


def _name_of(item: Any) -> str:
    if isinstance(item, Fit):
        return (item.spec and item.spec.alias) or item.structure.name
    return os.fspath(item) if isinstance(item, str | os.PathLike) else type(item).__name__


def by_name(fits: Fits) -> dict[Any, Any]:
    """`fits` as a dict. Without names, a fit goes by its spec and a file by its path."""
    if isinstance(fits, str | os.PathLike) or not isinstance(fits, Iterable):
        raise TypeError('Give the fits by name, as in {"RPT": rpt_fit, "M1": m1_fit}.')
    if isinstance(fits, pd.Series):  # such as the column `file` of `explore`
        fits = fits.dropna().to_dict()
    named = dict(fits) if isinstance(fits, Mapping) else {}
    for item in () if isinstance(fits, Mapping) else fits:
        if (name := _name_of(item)) in named:
            opened(name, item)
            raise ValueError(f"Two fits would be called {name!r}. Name them: {{name: fit}}.")
        named[name] = item
    if not named:
        raise ValueError("No fits were given.")
    return named


def of_one_data_set(named: Mapping[Any, Any]) -> Iterator[tuple[Any, Fit]]:
    """Each name and fit, opening files one at a time, and refusing a fit of other data."""
    first, kinds = None, {}
    for name, item in named.items():
        fit = opened(name, item)
        first = first or (name, fit.data)
        if fit.data.fingerprint != first[1].fingerprint:
            raise DataError(
                f"{first[0]!r} and {name!r} were fitted to different data "
                f"({_difference(first[1], fit.data)}), so they cannot be compared or averaged. "
                "Fit every model to the same data. Only the covariates may differ."
            )
        kinds[name] = fit.structure.conditional, "state" in fit.idata["posterior"].dims
        check_alike(kinds)
        yield name, fit
