"""What the predictive checks mean for a fit's total."""

from collections.abc import Iterator

from pledgermix._wording import joined, option
from pledgermix.diagnostics import replicates
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.replicates import LEAST_DISPERSION, PredictiveCheck
from pledgermix.errors import DataError, SpecError
from pledgermix.fit import Fit

#: The p-value at which one of the counts is a misfit, and at which it is worth a note.
MISFIT, DOUBT = 0.05 / 4, 0.05


def _dependence(used: float, wanted: float) -> Iterator[Finding]:
    cause = "Animals are seen together more than chance allows, as when they travel in groups"
    others = "Differences between animals that the model lacks can look the same"
    if wanted >= LEAST_DISPERSION * used:
        cures = f"{option('dispersion', 'auto')} or {option('dispersion', round(wanted, 1))}"
        allows = "takes them to be independent" if used == 1 else f"allows for only {used:.2g}"
        yield Finding(
            "dependence",
            "caution",
            f"{cause}: ĉ is about {wanted:.2g}, and this fit {allows}. Its intervals are too "
            "narrow, and its total may be too high, as a group that passes once looks like many "
            f"transients. Fit again with {cures}. {others}.",
        )
    elif used > 1 and wanted > 1:
        yield Finding(
            "dependence",
            "note",
            f"{cause}. The fit allows for that with ĉ = {used:.2g}, which widens its intervals. "
            f"Report ĉ with the estimates. {others}.",
        )


def _misfit(checks: dict[str, PredictiveCheck], n_classes: int) -> Iterator[Finding]:
    # With few replicates, the most that can be seen is that the data lie beyond them all.
    level = max(MISFIT, 1 / (1 + len(checks["captures"].replicated)))
    failed = [name for name, check in checks.items() if check.p_value <= level]
    doubtful = [name for name, check in checks.items() if check.p_value < DOUBT]
    what = joined((f"the {checks[name].title}" for name in failed or doubtful), word="or")
    if failed:
        effect = "Its total may be off in either direction, by more than its interval shows"
        cure = checks["in_periods" if "in_periods" in failed else failed[0]].cure
        if "in_periods" in failed:
            effect = "If animals are away for whole periods, survival and detection are too low"
        elif n_classes == 1 and {"captures", "seen_once"} & set(failed):
            effect = "It treats all animals alike, and where they differ the total is too low"
        said = f"The model does not reproduce {what}. {effect}."
        advice = f"Try {cure}, if the model lacks that, and compare the totals of several models."
        yield Finding("misfit", "caution", f"{said} {advice}", said)
    elif doubtful:
        yield Finding("misfit", "note", f"The model only just reproduces {what}.")


def check_fit(fit: Fit) -> tuple[list[Finding], float]:
    """Dependence and misfit, and the ĉ that the data call for."""
    try:
        n = replicates.routine_replicates(fit.data)
        checks, dispersion, _ = replicates.predictive_checks(fit, n, None)
    except (DataError, SpecError) as error:
        said = f"The predictive checks could not be run. {error}"
        return [Finding("misfit", "caution", said, said)], 1.0
    wanted = replicates.needed(dispersion, checks.pop("together").p_value)
    return [*_dependence(fit.dispersion, wanted), *_misfit(checks, len(fit.class_names))], wanted
