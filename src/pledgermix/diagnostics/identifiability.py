"""What the data cannot determine: a limit M that binds, too few recaptures, and the priors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pledgermix._wording import count, either, joined, option
from pledgermix.diagnostics.findings import Finding, Severity
from pledgermix.diagnostics.printing import percent
from pledgermix.diagnostics.scaling import SURVIVAL
from pledgermix.diagnostics.series import Series, distinct, elements, group, is_short, prior_names
from pledgermix.estimates import posterior
from pledgermix.estimates.summaries import median_and_hdi, overlap
from pledgermix.fit import Fit
from pledgermix.fit.limits import RAISE_BY, presses_against_M
from pledgermix.processes.dims import take

#: With fewer recaptures, detection has a relative error of a third or more.
FEW_RECAPTURES = 10
#: Data that say as much as a normal prior halve its variance, which leaves an overlap of 0.83.
#: Above 0.9 they have taken less than a third off it.
PRIOR_OVERLAP: dict[Severity, float] = {"caution": 0.9, "note": 0.8}
#: A prior is contradicted if the 95% interval lies wholly this many prior sds from its mean.
CONFLICT_SDS = 4
#: A total is unbounded if its 97.5% point is this many times its median, or the square of this
#: times its 2.5% point; or if M cuts it off where some class has this small a chance of being seen.
FAR_ABOVE, HARDLY_SEEN = 2, 0.2


def check_bound(fit: Fit) -> Iterator[Finding]:
    """A total with no useful upper limit, whether or not M happens to cut it off."""
    N, D = fit.draws("N_super"), fit.data.n_animals
    low, middle, high = np.quantile(N, [0.025, 0.5, 0.975])
    if cut_off := presses_against_M(N, D, fit.M):
        top = take(posterior.parameters(fit), np.argsort(N)[-max(1, len(N) // 10) :])
        cut_off = np.median(fit.process.chance_seen(top).min(axis=1)) < HARDLY_SEEN
    if cut_off or high > FAR_ABOVE * middle or high > FAR_ABOVE**2 * low:
        who = "a class that is" if len(fit.class_names) > 1 else "animals that are"
        yield Finding(
            "unbounded",
            "unsafe",
            f"At least {at_least(fit):,.0f} animals were present, but the data set no useful upper "
            f"limit: they leave room for {who} hardly ever seen, in almost any number. The median "
            "and the upper limit then come from the priors and M. Report the lower limit alone, "
            "or use a simpler model or an informative prior on detection (mu).",
        ).then("compare")


def at_least(fit: Fit, prob: float = 0.95) -> float:
    """The lower end of the total's interval."""
    return float(median_and_hdi(fit.draws("N_super"), prob)[0, 1])


def check_M(fit: Fit) -> Iterator[Finding]:
    """A posterior of N_super that the number of rows holds back."""
    N, M, first_M = fit.draws("N_super"), fit.M, fit.info.get("first_M")
    if not presses_against_M(N, fit.data.n_animals, M):
        if first_M:
            yield Finding("M", "note", f"M was raised from {first_M:,} to {M:,}, which is enough.")
        return
    larger, chosen = option("M", RAISE_BY * M), either("with M=None", "without --M")
    advice = f"Fit again with a larger M, such as {larger}, or {chosen}."
    if first_M:
        advice = (
            f"M was already raised from {first_M:,}, so the data hardly bound the population from "
            "above. Use fewer classes or an informative prior on detection (mu), or report only "
            "the lower limit."
        )
    yield Finding(
        "M",
        "unsafe",
        f"N_super presses against its upper limit, M = {M:,} (its draws reach {N.max():,}), so "
        f"abundance is cut off and depends on M. {advice}",
    )


def _fixed(fit: Fit) -> list[str]:
    return [row.name for row in fit.structure.parameters if not row.variables]


def check_design(fit: Fit) -> Iterator[Finding]:
    """Data with too few recaptures or occasions for the model."""
    data, G = fit.data, len(fit.class_names)
    recaptures, surveys = data.n_detections - data.n_animals, int(data.surveyed.sum())
    is_open, removed = "survival" in fit.process.roles, data.lost.mean() > 0.5
    if removed and not is_open and "tau" not in prior_names(fit):
        pass  # falling catches give detection, and `check_bound` tells if they do not fall
    elif recaptures == 0 and data.lost.all():
        yield Finding(
            "recaptures",
            "unsafe",
            "Every animal was removed at its first capture. Falling catches then give abundance "
            "only if the population is closed and detection is the same on each occasion, or "
            "follows a covariate. If that is so, fit the closed model [p].",
        )
    elif recaptures == 0:
        yield Finding(
            "recaptures",
            "unsafe",
            "No animal was seen twice. Without recaptures, detection, survival and abundance are "
            "confounded, and their estimates come from the priors. Check that an animal keeps "
            "its id between occasions; if it does, more data are needed.",
        )
    elif recaptures < FEW_RECAPTURES:
        yield Finding(
            "recaptures",
            "caution",
            f"The data hold only {count(recaptures, 'recapture')}, so the estimates "
            "lean on the priors. Keep the model simple.",
        ).then("refit")
    labelled = len(np.unique(data.class_index[data.class_index >= 0]))
    if surveys < 3 and fit.structure.conditional and not {"p", "phi"} & set(_fixed(fit)):
        yield Finding(
            "occasions",
            "unsafe",
            "With two surveyed occasions, only the product of survival and detection is known. Add "
            "a third occasion, or fix p.",
        )
    elif surveys < 3 and is_open and not fit.structure.conditional:
        yield Finding(
            "occasions",
            "unsafe",
            "With two surveyed occasions, survival and entry are confounded with detection, so "
            "abundance comes from the priors. Add a third occasion, or use a closed-population "
            "estimate if no animal came or left.",
        )
    elif surveys < 2 * G and labelled < G - 1:
        yield Finding(
            "occasions",
            "caution",
            f"{surveys} surveyed occasions are too few to identify {G} latent classes, which take "
            f"at least {2 * G}. Use fewer classes, or give the class of some animals.",
        )


def _by_element(variable: xr.DataArray) -> Series:
    if "interval" in variable.dims:
        variable = variable.mean("interval")
    return elements(variable) if is_short(variable) else {}


def check_learning(fit: Fit) -> Iterator[Finding]:
    """Key parameters whose posterior is much the same as their prior."""
    prior, overlaps = group(fit, "prior"), {}
    for name in posterior.headline(fit):
        if name in ("N_super", "N_class") or name not in prior.data_vars:
            continue
        before = _by_element(prior[name])
        for key, after in distinct(_by_element(posterior.variable(fit, name))).items():
            # Survival that underflows to 0 would make any two distributions look alike.
            if key in before and np.isfinite(after).all() and np.mean(after == 0) < 0.5:
                overlaps[key] = overlap(before[key], after)
    for severity, limit in PRIOR_OVERLAP.items():
        if unmoved := [key for key, value in overlaps.items() if value > limit]:
            least = percent(min([overlaps.pop(key) for key in unmoved]))
            what = "add next to nothing to" if severity == "caution" else "say less than"
            advice = " Report such a value as an assumption, not an estimate."
            yield Finding(
                "prior_only",
                severity,
                f"The data {what} the prior for {joined(unmoved)}: prior and posterior overlap by "
                f"{least}{' or more' if len(unmoved) > 1 else ''}."
                + (advice if severity == "caution" else ""),
            ).then("refit")


def check_conflict(fit: Fit) -> Iterator[Finding]:
    """Key parameters that the data put where their prior does not."""
    prior, far = group(fit, "prior"), []
    # Survival is judged on the scale of its prior. Over a time unit it may be skewed to any degree.
    names = {x: x for x in posterior.headline(fit) if x not in ("N_super", "N_class", "phi")}
    for row in fit.structure.parameters:
        if row.name in SURVIVAL:
            names |= dict.fromkeys(row.variables, row.name)
    for name in (name for name in names if name in prior.data_vars):
        before = _by_element(prior[name])
        for key, after in distinct(_by_element(posterior.variable(fit, name))).items():
            if not before[key].std():
                continue
            mean, sd = before[key].mean(), before[key].std()
            low, high = (np.quantile(after, [0.025, 0.975]) - mean) / sd
            if low > CONFLICT_SDS or high < -CONFLICT_SDS:
                far.append(names[name])
    if far:
        yield Finding(
            "prior_conflict",
            "caution",
            f"The data contradict the prior for {joined(dict.fromkeys(far))}: the posterior lies "
            f"over {CONFLICT_SDS} prior standard deviations from the prior's mean, so it is a "
            "compromise that neither supports. Check the prior's scale and unit with "
            "prior_summary(model), and widen it.",
        )
