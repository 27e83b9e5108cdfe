"""Whether the traits that are missing can be taken to be missing at random."""

from collections.abc import Iterator

from scipy.stats import mannwhitneyu

from pledgermix.diagnostics.findings import Finding
from pledgermix.fit import Fit

LEVEL = 0.01


def check_traits(fit: Fit) -> Iterator[Finding]:
    """A trait that is known more often for the animals that are seen more often."""
    if (strata := fit.process.strata) is None:
        return
    captures = fit.data.y.sum(axis=1)
    for name, values in strata.traits.items():
        known, missing = captures[values.notna()], captures[values.isna()]
        if len(missing) and mannwhitneyu(known, missing, alternative="greater").pvalue < LEVEL:
            assumed = (
                "are like the others in it, so its effect and other estimates may be biased"
                if strata.conditional
                else "are like the others that were seen as often. If one label is easier to tell "
                "than another, its effect and the shares of the labels are biased"
            )
            yield Finding(
                "missing_traits",
                "caution",
                f"The trait {name!r} is known more often for animals that were seen often: those "
                f"that have it were seen {known.mean():.1f} times on average, and the "
                f"{len(missing):,} in which it is missing {missing.mean():.1f} times. The model "
                f"assumes that these {assumed}. Do not drop them, which would overstate detection "
                "and survival, but compare with a model without the trait.",
            )
