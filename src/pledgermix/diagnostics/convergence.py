"""Whether the sampler did its job: R-hat, effective sizes, tuning, divergences and tree depth."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pledgermix import _statistics
from pledgermix._wording import joined, option
from pledgermix.diagnostics.findings import Finding, Severity
from pledgermix.diagnostics.modes import MIN_DRAWS
from pledgermix.diagnostics.printing import percent
from pledgermix.diagnostics.series import Series, distinct, is_short, label, statistic
from pledgermix.estimates import posterior
from pledgermix.fit import Fit

# The Monte Carlo error of a mean is 10%, 7% and 5% of the posterior's standard deviation at these
# effective sizes. Four sound chains give an R-hat near 1 + 4 / ESS, so the two scales agree.
ESS: dict[Severity, float] = {"unsafe": 100, "caution": 200, "note": 400}
R_HAT: dict[Severity, float] = {"unsafe": 1.05, "caution": 1.02, "note": 1.01}
# A 95% interval leaves 2.5% of the draws in each tail. A tenth of that cannot move it far.
BAD_DRAWS: dict[Severity, float] = {"unsafe": 0.01, "caution": 0.0025, "note": 0.0}
DEEP_TREES = 0.05


def r_hat(values: NDArray) -> float:
    """Rank-normalised split R-hat. A lone chain is compared with itself, half against half."""
    if len(values) == 1:
        half = values.shape[1] // 2
        values = values[0, : 2 * half].reshape(2, half)
    return _statistics.r_hat(values)


def ess(values: NDArray) -> float:
    """The smaller of the bulk and tail effective sizes, and 0 if it cannot be estimated."""
    if values.shape[1] < 4 or not np.isfinite(values).all():
        return 0.0
    bulk, tail = _statistics.bulk_ess(values), _statistics.tail_ess(values)
    return float(np.nan_to_num(np.fmin(bulk, tail)))


def _least_settled(variable: xr.DataArray) -> Series:
    """The element of a long variable whose half-chains differ most, against their spread."""
    values = variable.values.reshape(*variable.shape[:2], -1)
    halves = [half for chain in values for half in np.array_split(chain, 2)]
    between = np.var([half.mean(axis=0) for half in halves], axis=0)
    within = np.mean([half.var(axis=0) for half in halves], axis=0)
    worst = int(np.nan_to_num(between / within).argmax())
    return {label(variable, worst): values[..., worst].astype(float)}


def _long_series(fit: Fit) -> Series:
    """One element each of abundance by occasion, detection, and any long headline variable."""
    if posterior.lead(fit).sizes["draw"] < 4:
        return {}
    variables = (posterior.variable(fit, name) for name in posterior.headline(fit))
    long = [variable for variable in variables if not is_short(variable)]
    series: Series = {}
    totals = (
        []
        if fit.structure.conditional
        else [posterior.variable(fit, "N").sum("latent_class", skipna=False)]
    )
    for variable in (*totals, posterior.variable(fit, "p"), *long):
        series |= _least_settled(variable)
    return distinct(series)


def _graded(
    key: dict[str, float], others: dict[str, float], limits: dict[Severity, float], sign: int
) -> tuple[Severity, list[str]] | None:
    """The gravest limit that is passed, and the names that pass it, the worst first.

    Each of `others` was picked as the worst of many, so only the gravest limit applies to it.
    """
    for severity, limit in limits.items():
        values = key | others if severity == "unsafe" else key
        if beyond := [name for name, value in values.items() if sign * value > sign * limit]:
            return severity, sorted(beyond, key=lambda name: -sign * values[name])
    return None


def _longer_tune(fit: Fit) -> str:
    return option("tune", max(1000, 2 * fit.info.get("tune", 0)))


def check_mixing(fit: Fit, key: Series) -> Iterator[Finding]:
    """R-hat and effective sample sizes."""
    others = _long_series(fit)
    chains, draws = posterior.lead(fit).shape
    more = option("draws", max(1000, 4 * draws))

    r_hats = [{name: r_hat(x) for name, x in series.items()} for series in (key, others)]
    if found := _graded(r_hats[0], r_hats[1], R_HAT, 1):
        severity, names = found
        who = "The chains" if chains > 1 else "The two halves of the chain"
        how = "disagree" if severity == "unsafe" else "differ slightly"
        advice = f"Fit again with {more} and {_longer_tune(fit)}"
        if severity == "unsafe" and len(fit.class_names) > 1:
            advice += "; if that does not help, use fewer classes"
        if severity == "note":
            advice = f"For final figures, use {more}"
        yield Finding(
            "r_hat",
            severity,
            f"{who} {how} about {joined(names, 3)}: R-hat reaches "
            f"{(r_hats[0] | r_hats[1])[names[0]]:.3f}, and is 1 at convergence. {advice}.",
        )

    sizes = [{name: ess(x) for name, x in series.items()} for series in (key, others)]
    sizes[0] = sizes[0] or {
        fit.structure.lead: 0.0
    }  # nothing varies: one draw, or a sampler that is stuck
    if found := _graded(sizes[0], sizes[1], ESS, -1):
        severity, names = found
        effect = "unreliable" if severity == "unsafe" else "a little rough"
        advice = "For final figures, use" if severity == "note" else "Fit again with"
        yield Finding(
            "ess",
            severity,
            f"The effective sample size (ESS) of {joined(names, 3)} is as low as "
            f"{(sizes[0] | sizes[1])[names[0]]:.0f}, where 400 is the aim, so the intervals are "
            f"{effect}. {advice} {more}.",
        )

    if chains == 1:
        yield Finding(
            "one_chain",
            "caution" if len(fit.class_names) > 1 else "note",
            "One chain cannot show whether the posterior has other modes, as those of mixtures "
            f"often do. Fit again with {option('chains', 4)}.",
        )


def _by_share(share: float) -> Severity:
    return next(level for level, limit in BAD_DRAWS.items() if share > limit)


def late_draws(log_density: NDArray) -> NDArray:
    """For each chain that started outside the posterior, how many draws it took to arrive.

    A chain arrives when it first reaches the median of its own second half. It was outside if it
    lay before then over a standard deviation below every draw in all the second halves.
    """
    settled = log_density[:, log_density.shape[1] // 2 :]
    arrived = log_density >= np.median(settled, axis=1, keepdims=True)
    before = ~np.logical_or.accumulate(arrived, axis=1)
    outside = log_density < settled.min() - settled.std()
    return np.where((before & outside).any(axis=1), before.sum(axis=1), 0)


def check_tuning(fit: Fit) -> Iterator[Finding]:
    """Chains that were still leaving a poor mode when tuning ended, which R-hat can miss."""
    log_density = statistic(fit, ["logp", "lp"])
    if log_density is None or log_density.shape[1] < MIN_DRAWS:
        return
    late = late_draws(log_density)
    if late.any():
        chains, share = np.flatnonzero(late).tolist(), late.sum() / log_density.size
        severity = _by_share(share)
        effect = "too few to move an interval" if severity == "note" else "which can move intervals"
        yield Finding(
            "tuning",
            severity,
            f"Tuning ended before {'chains' if len(chains) > 1 else 'chain'} {joined(chains)} had "
            f"reached the posterior. That leaves about {late.sum():,} of {log_density.size:,} "
            f"draws ({percent(share)}) far from the rest, {effect}. Means and LOO may be off. Fit "
            f"again with {_longer_tune(fit)}.",
        )


def check_trajectories(fit: Fit) -> Iterator[Finding]:
    """Divergences, and trajectories that were cut short."""
    diverging = statistic(fit, ["diverging"])
    if diverging is not None and diverging.any():
        share = float(diverging.mean())
        severity = _by_share(share)
        smaller = option("target_accept", 0.99)
        advice = f"Fit again with {smaller}; if they remain, simplify the model"
        effect = "so the sampler may have missed part of the posterior"
        if severity == "note":
            effect, advice = "too few to move an interval", f"{smaller} may remove them"
        share_of_draws = f"{diverging.sum():,} of {diverging.size:,} draws ({percent(share)})"
        message = f"{share_of_draws} ended in a divergence, {effect}. {advice}."
        yield Finding("divergences", severity, message)
    deep = statistic(fit, ["maxdepth_reached", "reached_max_treedepth"])
    if deep is not None and deep.mean() > DEEP_TREES:
        yield Finding(
            "tree_depth",
            "caution",
            f"{percent(deep.mean())} of the draws reached the maximum tree depth, so the sampler "
            f"moved slowly. Fit again with a longer tune, or {option('max_treedepth', 12)}.",
        )
