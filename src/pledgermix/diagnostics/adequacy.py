"""What the predictive checks mean for a fit's estimates."""

from collections.abc import Iterator

from pledgermix._wording import option
from pledgermix.diagnostics.findings import Finding
from pledgermix.diagnostics.goodness import GoodnessOfFit
from pledgermix.errors import DataError, SpecError
from pledgermix.fit import Fit


def _dependence(fit: Fit, found: GoodnessOfFit) -> Iterator[Finding]:
    said = found.on_dispersion
    if found.dependent:
        cures = option("dispersion", round(found.needed, 1))
        if fit.structure.dispersion != "auto":
            cures = f"{option('dispersion', 'auto')} or {cures}"
        advice = (
            "Its total may also be too high, as a group that passes once looks like many "
            f"transients. Fit again with {cures}."
        )
        if fit.structure.conditional:
            advice = f"Fit again with {cures}."
        if found.failed:
            advice = "Find a model that fits before you choose ĉ."
        yield Finding("dependence", "caution", f"{said} {advice}")
    elif found.needed > 1:
        yield Finding("dependence", "note", f"{said} Report ĉ with the estimates.")


def _effect(fit: Fit, found: GoodnessOfFit) -> str:
    """What a misfit does to the estimates."""
    failed, differ = set(found.failed), {"p_sd", "phi_sd"} & fit.process.variables.keys()
    alike = len(fit.class_names) == 1 and not (fit.process.strata or differ)
    if "in_periods" in failed and "N_on_site" not in fit.process.counts:
        return "If animals are away for whole periods, survival and detection are too low."
    if "3.SR" in failed and found.transience.z > 0:
        return (
            "Newly marked animals return less often than it expects, as transients and young ones "
            "do, so its survival may be too low for the rest"
            + ("." if fit.structure.conditional else ", and its numbers biased.")
        )
    if failed <= {"moves", "memory"}:
        return "Its chances of moving are averages that may describe no one animal."
    if alike and not fit.structure.conditional and {"captures", "seen_once"} & failed:
        return "It treats all animals alike, and where they differ the total is too low."
    return "Its estimates may be off in either direction, by more than their intervals show."


def check_fit(fit: Fit) -> tuple[list[Finding], float]:
    """Misfit and dependence, and the ĉ that the data call for."""
    try:
        found = fit.goodness_of_fit()
    except (DataError, SpecError) as error:
        said = f"The predictive checks could not be run. {error}"
        return [Finding("misfit", "caution", said, said)], 1.0
    findings = list(_dependence(fit, found))
    if found.failed:
        said = f"{found.on_fit} {_effect(fit, found)}"
        findings.insert(0, Finding("misfit", "caution", f"{said} Try {found.cure}.", said))
    return findings, found.needed
