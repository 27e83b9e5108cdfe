"""Whether the chains have settled in different places."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import joined
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.printing import figure
from pledgermix.diagnostics.series import Series, statistic
from pledgermix.estimates import posterior
from pledgermix.fit import Fit
from pledgermix.fit.modes import NEGLIGIBLE

#: Shorter chains cannot be said to have settled anywhere.
MIN_DRAWS = 50
_TINY = 0.001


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


def _total(fit: Fit, quantiles: Any) -> str:
    low, middle, high = (figure(fit.structure.lead, x) for x in quantiles)
    return f"{fit.structure.lead} {middle} ({low} to {high})"


def _describe(fit: Fit, chains: list[int], log_density: NDArray | None) -> str:
    totals = posterior.lead(fit).values[chains]
    who = f"chains {joined(chains)} give" if len(chains) > 1 else f"chain {chains[0]} gives"
    text = f"{who} {_total(fit, np.quantile(totals, [0.025, 0.5, 0.975]))}"
    if len(fit.class_names) > 1:
        name = "N_marked" if fit.structure.conditional else "N_class"
        sizes = np.median(posterior.variable(fit, name).values[chains], axis=(0, 1))
        text += f" in classes of {' / '.join(f'{size:,.0f}' for size in sizes)}"
    if log_density is not None:
        text += f", at a mean log density of {log_density[chains].mean():,.1f}"
    return text


def modes_of(fit: Fit, key: Series) -> tuple[list[list[int]], list[str]]:
    """`group_chains` for a fit, by its key quantities and its log density."""
    chains, draws = posterior.lead(fit).shape
    if chains < 2 or draws < MIN_DRAWS or not key:
        return [list(range(chains))], []
    log_density = statistic(fit, ["logp", "lp"])
    return group_chains(key | ({} if log_density is None else {"the log density": log_density}))


def _weight(mode: dict[str, Any]) -> str:
    low, high = mode["limits"]
    if high < _TINY or low > 1 - _TINY:
        side = f"under {_TINY:.1%}" if high < _TINY else f"over {1 - _TINY:.1%}"
        return f", with a weight of {side}"
    return f", with a weight of {mode['weight']:.1%} (between {low:.1%} and {high:.1%})"


def _weighted_total(fit: Fit, weighed: list[dict[str, Any]]) -> str:
    totals = posterior.lead(fit).values
    weights = np.empty(totals.shape)
    for mode in weighed:
        weights[mode["chains"]] = mode["weight"] / len(mode["chains"])
    shares = [0.025, 0.5, 0.975]
    return _total(fit, np.quantile(totals, shares, weights=weights, method="inverted_cdf"))


def check_modes(fit: Fit, key: Series) -> Iterator[Finding]:
    """Chains in different modes, with each mode's weight and total."""
    if left := fit.info.get("modes_left"):
        yield Finding(
            "modes",
            "note",
            f"In a first run, some chains settled at {joined(_total(fit, x) for x in left)}, where "
            f"the posterior is estimated to have under {NEGLIGIBLE:.0%} of its weight. So every "
            "chain went on from the main mode.",
        )
    groups, names = modes_of(fit, key)
    if len(groups) > 1:
        log_density, weighed = statistic(fit, ["logp", "lp"]), fit.info.get("modes", [])
        texts = [_describe(fit, group, log_density) for group in groups]
        overall = ""
        if [mode["chains"] for mode in weighed] == groups:
            texts = [text + _weight(mode) for text, mode in zip(texts, weighed, strict=True)]
            overall = f" By those weights, they give {_weighted_total(fit, weighed)}."
        modes = "; ".join(texts[:6])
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
            f"{joined(names, 3)}: {modes}.{overall} The summaries blend the modes in arbitrary "
            "shares, so do not report them. Fit again with more chains and a longer tune; if the "
            f"modes remain, use {simpler} or priors that rule out the implausible one, or report "
            f"each mode.{swapped}",
        )
