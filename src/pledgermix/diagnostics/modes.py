"""Whether the chains have settled in different places."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.quantities import Series, statistic
from pledgermix.fit import posterior

if TYPE_CHECKING:
    from pledgermix.fit import Fit

#: Shorter chains cannot be said to have settled anywhere.
MIN_DRAWS = 50


def _apart(values: NDArray) -> NDArray:
    """Chains × chains: whether the middle 80% of one lies wholly outside that of the other.

    The range covers each half of a chain separately, so a chain that drifts has a wide one.
    """
    ends = [np.quantile(half, [0.1, 0.9], axis=1) for half in np.array_split(values, 2, axis=1)]
    low, high = np.min(ends, axis=0)[0], np.max(ends, axis=0)[1]
    above = low[:, None] > high
    return above | above.T


def group_chains(series: Series) -> tuple[list[list[int]], list[str]]:
    """Sets of chains in which no two are apart, and the quantities that part the sets."""
    apart = {name: _apart(values) for name, values in series.items()}
    anywhere = np.any(list(apart.values()), axis=0)
    groups: list[list[int]] = []
    for chain in range(len(anywhere)):
        home = next((group for group in groups if not anywhere[chain, group].any()), None)
        if home is None:
            groups.append([chain])
        else:
            home.append(chain)
    return groups, [name for name, pairs in apart.items() if pairs.any()]


def _describe(fit: "Fit", chains: list[int], log_density: NDArray | None) -> str:
    low, middle, high = np.quantile(
        posterior.variable(fit, "N_super").values[chains], [0.025, 0.5, 0.975]
    )
    who = f"chains {joined(chains)} give" if len(chains) > 1 else f"chain {chains[0]} gives"
    text = f"{who} N_super {middle:,.0f} ({low:,.0f} to {high:,.0f})"
    if len(fit.class_names) > 1:
        sizes = np.median(posterior.variable(fit, "N_class").values[chains], axis=(0, 1))
        text += f" in classes of {' / '.join(f'{size:,.0f}' for size in sizes)}"
    if log_density is not None:
        text += f", at a mean log density of {log_density[chains].mean():,.1f}"
    return text


def check_modes(fit: "Fit", key: Series) -> Iterator[Finding]:
    """Chains in different modes, with what each mode gives."""
    chains, draws = posterior.variable(fit, "N_super").shape
    if chains < 2 or draws < MIN_DRAWS or not key:
        return
    log_density = statistic(fit, ["logp", "lp"])
    extra = {} if log_density is None else {"the log density": log_density}
    groups, names = group_chains(key | extra)
    if len(groups) > 1:
        modes = "; ".join(_describe(fit, group, log_density) for group in groups[:6])
        simpler = "fewer classes" if len(fit.class_names) > 1 else "a simpler model"
        swapped = ""
        if len(fit.class_names) > 1 and not fit.structure.ordered:
            swapped = (
                " The classes are not ordered, so the chains may only have swapped their labels: "
                "if so, order them with Mixture(ordered=True)."
            )
        yield Finding(
            "modes",
            "unsafe",
            f"The chains settled in {len(groups)} different modes, which differ in "
            f"{joined(names, 3)}: {modes}. The summaries blend these in arbitrary shares, so do "
            f"not report them. Fit again with more chains and a longer tune; if the modes remain, "
            f"use {simpler} or priors that rule out the implausible one, or report each mode."
            f"{swapped}",
        )
