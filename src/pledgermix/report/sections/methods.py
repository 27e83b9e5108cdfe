"""A methods paragraph that says what was done, for authors to adapt."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pledgermix._wording import count, joined
from pledgermix.estimates.rates import is_closed
from pledgermix.notation import Effect
from pledgermix.notation.effect import covariate_in
from pledgermix.report import assumptions
from pledgermix.report.caveats import caveats
from pledgermix.report.parts import Part, Plot, Table, Text
from pledgermix.report.phrases import span_of
from pledgermix.solvers.general import General

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report.contents import Report

TITLE = "Methods"
_PAPER = "Caruso, Alaimo Di Loro, Mingione, Tardella, Pace and Jona Lasinio (2024)"
_VARIES = {
    "t": "varied with time",
    "h": "differed between classes",
    "t+h": "varied with time and class additively",
    "txh": "varied with time separately by class",
}
_TERMS = {
    "i": "varied among animals",
    "m": "was Markovian",
    "a": "depended on the time since arrival",
    "trend": "followed a linear trend",
    "b": "changed after first capture",
    "b(period)": "changed after first capture in each period",
    "b(last)": "depended on whether the animal was seen on the survey before",
    "percapita": "was in proportion to the number expected to be present (Pradel 1996)",
    "s": "differed between sites or states",
    "age": "depended on age",
    "tsm": "differed in the first interval after marking",
}
_RATES = {
    "rho": "recruitment",
    "phi": "apparent survival",
    "p": "detection",
    "gamma": "temporary emigration",
    "move": "movement",
}


def _effect(name: str, effect: Effect, G: int) -> str:
    parts = [_VARIES[effect.kind]] if effect.kind in _VARIES else []
    if 1 < (levels := len(set(effect.level_map(G)))) < G:
        parts[0] += f" ({levels} levels)"
    if effect.clock != "t":
        parts[0] = parts[0].replace("time", effect.clock)
    parts += [text for term, text in _TERMS.items() if term in effect.terms]
    if effect.covariates:
        parts.append(f"depended on {joined(effect.covariates, None)}")
    words = {"t": "time", "s": "site or state", "tsm": "time since marking"}
    pairs = [" by ".join(covariate_in(x) or words.get(x, x) for x in own) for own in effect.crossed]
    crossed = f", with an interaction of {joined(pairs, None)}" if pairs else ""
    return f"{name} {joined(parts, None) or 'was constant'}{crossed}"


def _data(fit: "Fit") -> str:
    data, span = fit.data, span_of(fit.data)
    text = (
        f"We analysed {count(data.n_detections, 'detection')} of {count(data.n_animals, 'animal')} "
        f"on {data.n_occasions:,} occasions{f' ({span})' if span else ''}"
    )
    extras = []
    if missed := int((~data.surveyed).sum()):
        extras.append(f"{count(missed, 'occasion')} without a survey")
    if lost := int(data.lost.sum()):
        extras.append(f"{count(lost, 'loss', 'losses')} on capture")
    return text + (f", including {joined(extras)}." if extras else ".")


def _model(fit: "Fit") -> Iterator[str]:
    spec, names = fit.spec, fit.class_names
    classes = f" with {len(names)} classes ({', '.join(names)})" if len(names) > 1 else ""
    kind = f"Bayesian {fit.structure.process} model"
    source = "building on" if isinstance(fit.process, General) else "following"
    opening = f"We fitted a {kind}{classes}, {source} Caruso et al. (2024)"
    if fit.structure.conditional:
        source = ", following Pledger, Pollock and Norris (2003)" if classes else ""
        opening = f"We fitted a {kind}{classes}{source}, conditional on each animal's first capture"
    if spec is None:
        blocks = joined((text for _, text in fit.structure.blocks), None)
        yield f"{opening}. It was built from {blocks}."
    else:
        said = [_effect(_RATES[rate], effect, len(names)) for rate, effect in spec.effects.items()]
        yield f"{opening}. In Pledger's notation it is {spec}: {'; '.join(said)}."
        if spec.phi and "a" not in spec.phi.terms:
            between = " between the periods' mean times" if fit.data.periods else ""
            yield f"Survival was compounded over the length of each interval{between}."
        if spec.delta:
            yield f"The class {names[spec.delta - 1]} was undetectable with probability δ."
    yield from assumptions.terms(fit)
    if labelled := int((fit.data.class_index >= 0).sum()):
        yield f"The class of {count(labelled, 'animal')} was known."
    if not fit.structure.conditional:
        yield f"The data were augmented to M = {fit.M:,} rows."
    yield f"The priors, which are tabled below, were pledgermix's preset {fit.structure.priors}."


def _sampling(report: "Report") -> Iterator[str]:
    info, summary = report.fit.info, report.summary
    versions, sampler = info["versions"], info["sampler"]
    how = f"the No-U-Turn sampler ({f'{sampler} {versions.get(sampler, "")}'.strip()})"
    how = "step methods of our choice" if "step" in info["options"] else how
    yield (
        f"We summed the latent states out of the likelihood, and sampled the posterior with {how}: "
        f"{count(info['chains'], 'chain')} of {info['draws']:,} draws after {info['tune']:,} for "
        f"tuning, with seed {info['seed']}."
    )
    if not report.fit.structure.conditional:
        wider = ", with ĉ times the variance" if report.fit.dispersion > 1 else ""
        yield f"Abundance was then drawn from its conditional distribution for each draw{wider}."
    figures = []
    if summary["r_hat"].notna().any():
        figures.append(f"the largest R-hat was {summary['r_hat'].max():.3f}")
    if summary["ess_bulk"].notna().any():
        figures.append(
            f"the smallest bulk effective sample size was {summary['ess_bulk'].min():,.0f}"
        )
    if figures:
        yield f"Among the main parameters, {joined(figures)}."
    if "diverging" in (stats := report.fit.idata["sample_stats"]):
        diverged = int(stats["diverging"].sum())
        yield f"{count(diverged, 'transition') if diverged else 'No transition'} diverged."
    tests = "" if is_closed(report.fit) else ", with tests 3.SR and 2.CT"
    yield (
        f"We judged the fit by posterior predictive checks{tests}, and estimated a variance "
        "inflation factor ĉ, by which the log-likelihood is divided, from the animals seen on each "
        "pair of occasions."
    )
    yield from caveats(report)
    if not report.fit.diagnostics().ok:
        yield "THIS FIT FAILED ITS DIAGNOSTICS, AND SHOULD NOT BE REPORTED AS IT STANDS."
    if result := report.conclusion:
        yield (
            f"We compared {result.table['elpd_diff'].count()} models by leave-one-out "
            "cross-validation with one ĉ, and kept those within 10 elpd or two standard errors of "
            f"the best. We pooled the {len(result.models)} kept with pseudo-BMA+ weights, gave "
            "limits that span their intervals, and described the animals by the model above."
        )
        if least := result.least_seen:
            yield (
                "The estimate and the upper limit assume that every kind of animal had a chance "
                f"of at least {least:g} of being seen."
            )
    if report.marked is not None:
        yield f"We scaled abundance up to the whole population using {report.marked_share}."
    yield (
        f"We report posterior medians and {report.level} highest-density intervals. The analysis "
        f"used pledgermix {versions['pledgermix']} and PyMC {versions['pymc']}."
    )


def methods(report: "Report") -> str:
    """The paragraph."""
    fit = report.fit
    return " ".join([_data(fit), *assumptions.design(fit), *_model(fit), *_sampling(report)])


def parts(report: "Report") -> Iterator[Part]:
    """The paragraph, the priors and the settings."""
    structure, info = report.fit.structure, report.fit.info
    yield Text("aside", "A paragraph to adapt.")
    yield Text("quotation", methods(report))
    yield Text("aside", f"{_PAPER}. Biometrical Journal. doi:10.1002/bimj.202200350")
    yield Plot("structure", report.fit.plot_structure, "The model")
    yield Table("priors", structure.table(), "Priors", fold=0, exported=False)
    yield Text("heading", "Model and sampler")
    settings = {name: info[name] for name in ("seed", "chains", "draws", "tune", "sampler")}
    facts = structure.facts() | ({"model": report.name} if report.conclusion else {})
    facts["dispersion"] = f"{report.fit.dispersion:.2g}"
    if is_closed(report.fit) and "beta_p" not in structure.table().index:
        del facts["time unit"]
    yield Text("facts", facts | settings | info["options"])
    yield Text("heading", "Versions")
    yield Text("facts", info["versions"])
