"""Set the stored results beside the targets, in Markdown."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks import machine

#: Some targets have no figure of their own. "Nothing" allows for the clock's noise.
NOTHING, BOTH_CORES = 1.1, 1.5
#: Two samplers agree if no posterior mean differs by more Monte Carlo errors than this.
AGREE = 4


class Target(NamedTuple):
    text: str
    needs: tuple[str, ...]
    judge: Callable  # the results of those parts -> (what was measured, whether it is met)


def _number(x):
    return f"{x:,.0f}" if x >= 99.5 else f"{x:#.3g}".rstrip(".")


def _ratio(top, bottom, unit):
    scale = 1e6 if unit == "µs" else 1
    sides = f"{_number(scale * top)} against {_number(scale * bottom)} {unit}"
    return f"{_number(top / bottom)}× ({sides})"


def _at_least(least, top, bottom, unit):
    return _ratio(top, bottom, unit), top >= least * bottom


def _at_most(most, top, bottom, unit):
    return _ratio(top, bottom, unit), top <= most * bottom


def _rate(run, clock="sampling"):
    return run["ess"] / run[clock]


def _if_converged(ours, text, met):
    converged = ours["worst_r_hat"] < 1.02
    return text + "; ours had not converged" * (not converged), met and converged


def _over_jags(ours, jags):
    text, met = _at_least(5000, _rate(ours), _rate(jags), "a second")
    text += "; JAGS had not converged" * (not jags["converged"])
    return _if_converged(ours, text, met)


def _over(clock, least=12):
    def judge(ours, peer):
        found = _at_least(least, _rate(ours, clock), _rate(peer, clock), "a second")
        return _if_converged(ours, *found)

    return judge


def _over_jax(kernel):
    if "jax" not in kernel:
        return "JAX is not installed", None
    return _at_least(20, kernel["jax"], kernel["kernel"], "µs")


def _first_fit(startup):
    text, met = _at_most(12, startup["cold"], startup["import"], "s")
    said = startup["announced"]
    return f"{text}; the message is {'shown' if said else 'missing or misplaced'}", met and said


def _compiles_nothing(ours):
    counts = f"{ours['compiled_again']} compilations, after {ours['compiled_first']} at first"
    return counts, ours["compiled_again"] == 0


def _scales(name, size, most):
    def judge(scaling):
        base, other = scaling["base"], scaling[name]
        text, met = _at_most(most, other["seconds"], base["seconds"], "µs")
        return f"{text}; {size} from {base[size]:,} to {other[size]:,}", met

    return judge


def _fits_in(megabytes):
    def judge(run):
        seconds = run["fit_seconds"] + run["loo_seconds"]
        text = f"{run['megabytes']:,.0f} MB: `{run['spec']}`, {run['D']:,} × {run['T']}, "
        text += f"{run['draws']:,} draws, {seconds:,.0f} s"
        text += f"; diagnostics flag {', '.join(run['problems'])}" if run["problems"] else ""
        return text, run["megabytes"] <= megabytes

    return judge


def _beside_numpyro(our_clock, their_clock, least=10):
    def judge(run):
        rates = _rate(run["ours"], our_clock), _rate(run["numpyro"], their_clock)
        text, met = _at_least(least, *rates, "a second")
        text += "; NumPyro had not converged" * (run["numpyro"]["worst_r_hat"] >= 1.02)
        text += "; the posteriors differ" * (run["z"] > AGREE)
        return _if_converged(run["ours"], text, met and run["z"] <= AGREE)

    return judge


def _trait_target(model, levels):
    return Target(
        f"A trait of {levels} levels, {model}: at most {levels}× a gradient",
        ("traits",),
        lambda seconds: _at_most(levels, seconds[f"{model}, {levels}"], seconds[model], "µs"),
    )


def _beside_m2(name, most):
    return Target(
        f"A whole fit with {name}: at most {most}× that of M2",
        ("structures",),
        lambda seconds: _at_most(most, seconds[name], seconds["M2"], "s"),
    )


def _beside_m1(name, words):
    return Target(
        f"{words}: at most 3× a whole fit of M1",
        ("conditional",),
        lambda seconds: _at_most(3, seconds[name], seconds[f"{name}, M1"], "s"),
    )


def _at_three_sites(run):
    text, met = _at_most(15, run["sites"], run["M2"], "s")
    return f"{text}; {run['megabytes']:,.0f} MB; {run['D']} animals", met and run[
        "megabytes"
    ] <= 2000


def _affordable(runs):
    text, met = _at_most(20, runs["with"]["seconds"], runs["without"]["seconds"], "s")
    text += f"; {runs['with']['D']:,} × {runs['with']['T']}"
    for run in (runs["with"], runs["without"]):
        text += f"; `{run['spec']}` {run['megabytes']:,.0f} MB, ĉ {run['dispersion']:.2g}"
        text += f", thinned by {run['thin']}" * (run["thin"] > 1)
        text += f", diagnostics flag {', '.join(run['problems'])}" if run["problems"] else ""
    return text, met and runs["with"]["megabytes"] <= 2000


def _beside_release(part, what, name, most):
    return Target(
        f"{what}, {name}: at most {most}× that of {machine.RELEASE}",
        (part,),
        lambda runs: (
            _at_most(most, runs[name]["now"], runs[name]["then"], "s")
            if name in runs
            else ("left out of a quick run", None)
        ),
    )


def _command(name, most):
    def judge(runs):
        text, met = _at_most(most, runs[name]["now"], runs[name]["then"], "CPU s")
        return f"{text}; least ESS {runs[name]['ess']:,.0f}", met and runs[name]["ess"] > 400

    text = f"The command `{name}`: at most {most}× that of {machine.RELEASE}, with ESS over 400"
    return Target(text, ("commands",), judge)


def _worth_keeping(name):
    return Target(
        f"The tuned solver for {name} is needed: the general one takes over 1.5× a gradient",
        ("solvers",),
        lambda runs: _at_least(1.5, runs[name]["general"], runs[name]["tuned"], "µs"),
    )


TARGETS = [
    Target(
        "Effective draws of N_super: 5,000× JAGS, both with the paper's priors",
        ("jags",),
        lambda jags: _over_jags(jags["ours"], jags),
    ),
    Target("10× NumPyro, sampling only", ("ours", "numpyro"), _over("sampling", 10)),
    Target("12× NumPyro, with compilation from empty caches", ("ours", "numpyro"), _over("total")),
    Target("12× plain PyMC, sampling only", ("ours", "pymc"), _over("sampling")),
    Target("Likelihood and gradient: 20× the JAX scan", ("kernel",), _over_jax),
    Target(
        "The Op: 20× the dense forward algorithm in `pytensor.scan`",
        ("op",),
        lambda op: _at_least(20, op["scan"], op["op"], "µs"),
    ),
    Target(
        "The log posterior's gradient: at most 2× the kernel's",
        ("kernel",),
        lambda kernel: _at_most(2, kernel["posterior"], kernel["kernel"], "µs"),
    ),
    Target(
        "A fit in a new process: at most 5× `import pymc`",
        ("startup",),
        lambda startup: _at_most(5, startup["warm"], startup["import"], "s"),
    ),
    Target("The first fit ever: at most 12×, and says it compiles", ("startup",), _first_fit),
    Target("Another D, T or M compiles nothing", ("ours",), _compiles_nothing),
    Target(
        f"Chains use both cores ({BOTH_CORES} or more busy)",
        ("ours",),
        lambda ours: (f"{ours['cores']:.2f} cores", ours["cores"] >= BOTH_CORES),
    ),
    Target(
        "Recovering the states: under 20% of sampling",
        ("ours",),
        lambda ours: (f"{ours['recovery_share']:.1%}", ours["recovery_share"] < 0.2),
    ),
    Target("10× the animals: at most 12× a gradient", ("scaling",), _scales("animals", "D", 12)),
    Target("10× the occasions: at most 12×", ("scaling",), _scales("occasions", "T", 12)),
    Target(f"M costs nothing (at most {NOTHING}×)", ("scaling",), _scales("M", "M", NOTHING)),
    Target("Dolphins within 1 GB, with diagnostics and LOO", ("tiber",), _fits_in(1000)),
    Target("Ten times their occasions within 1 GB, likewise", ("long",), _fits_in(1000)),
    Target(
        "Their saved fit: under 15 MB",
        ("tiber",),
        lambda run: (f"{run['saved_megabytes']:.1f} MB", run["saved_megabytes"] < 15),
    ),
    Target("Turtles within 1 GB, likewise", ("honu",), _fits_in(1000)),
    Target("100,000 animals × 200 occasions within 4 GB, likewise", ("large",), _fits_in(4000)),
    Target(
        "Markovian emigration, least effective draws: 2× NumPyro, sampling only",
        ("emigration",),
        _beside_numpyro("sampling", "sampling", 2),
    ),
    Target(
        "10× for whole fits: ours with its kernels cached, NumPyro compiling",
        ("emigration",),
        _beside_numpyro("warm", "total"),
    ),
    Target(
        "The same, both compiling from empty caches",
        ("emigration",),
        _beside_numpyro("total", "total"),
    ),
    Target("Markovian, 10× the animals: at most 12×", ("robust",), _scales("animals", "D", 12)),
    Target("10× the periods: at most 12×", ("robust",), _scales("periods", "J", 12)),
    Target("10× the occasions in each: at most 12×", ("robust",), _scales("occasions", "T", 12)),
    *(_trait_target(model, levels) for model in ("one class", "RPT") for levels in (2, 5)),
    Target("A fit with a continuous trait: within 20× and 2 GB", ("measurement",), _affordable),
    Target("A fit with stopover: within 20× and 2 GB", ("stopover",), _affordable),
    _beside_m2("p_i", 4),
    _beside_m2("switch", 6),
    _beside_m1("hoopoes", "The hoopoes by age"),
    _beside_m1("whales", "The whales with tsm and b(last)"),
    Target("With ages, 10× the animals: at most 12×", ("ages",), _scales("animals", "D", 12)),
    Target(
        "The geese, least effective draws: 5× NumPyro, sampling only",
        ("geese",),
        _beside_numpyro("sampling", "sampling", 5),
    ),
    Target(
        "The same for whole fits, with NumPyro compiling",
        ("geese",),
        _beside_numpyro("total", "total", 5),
    ),
    Target("Three sites and two classes: within 15× M2 and 2 GB", ("sites",), _at_three_sites),
    _command("fit", 0.5),
    _command("explore", 0.4),
    *(_beside_release("release", "A whole fit", name, NOTHING) for name in ("one class", "RPT")),
    *(
        _beside_release("release", "A whole fit", name, 1.5)
        for name in ("emigration", "a label", "a label, RPT", "a measurement", "stopover")
    ),
    *(
        _beside_release("compilation", "The first fit on a machine", name, NOTHING)
        for name in ("RPT", "emigration", "a measurement", "stopover")
    ),
    *map(_worth_keeping, ("a label, RPT", "a measurement", "stopover", "p_i", "switch")),
]


def _markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _row(target, stored, quick):
    for name in target.needs:
        if "result" not in stored.get(name, {}):
            reason = stored.get(name, {}).get("skipped", f"run `python -m benchmarks {name}`")
            return target.text, reason, "not measured"
    text, met = target.judge(*(stored[name]["result"] for name in target.needs))
    verdict = {True: "met", False: "**missed**", None: "not measured"}[met]
    return target.text, text, "not judged" if quick else verdict


def _samplers(results):
    jags = results.get("jags", {})
    runs = {
        "pledgermix": results.get("ours"),
        "NumPyro": results.get("numpyro"),
        "plain PyMC": results.get("pymc"),
        "JAGS, paper's priors": jags,
        "pledgermix, paper's priors": jags.get("ours"),
    }
    header = ["sampler", "mean N_super", "ESS", "R-hat", "steps a draw", "sampling, s"]
    header += ["ESS a second", "with compilation, s", "ESS a second"]
    rows = []
    for name, run in runs.items():
        if run:
            row = [name, f"{run['mean']:.0f}", _number(run["ess"]), f"{run['r_hat']:.3f}"]
            row += [_number(run["steps"]) if "steps" in run else ""]
            for clock in ("sampling", "total"):
                timed = clock == "sampling" or run is not jags.get("ours")  # it ran warm
                row += [_number(run[clock]), _number(_rate(run, clock))] if timed else ["", ""]
            rows.append(row)
    return _markdown(header, rows) if rows else ""


def _notes(results):
    if errors := [results[name]["error"] for name in ("numpyro", "pymc") if name in results]:
        yield (
            "The marginalised peers' likelihood, log posterior and gradient equal ours to "
            f"{max(errors):.0e}. Each figure of a NUTS sampler is the median of five seeds."
        )
    if jags := results.get("jags"):
        state = "converged" if jags["converged"] else "had not converged, so its ESS is a rough one"
        yield (
            f"After {jags['sweeps']:,} sweeps in each of two chains JAGS {state} (worst R-hat "
            f"{jags['worst_r_hat']:.2f}). On a small study its likelihood equals ours to "
            f"{jags['error']:.0e}, and five posterior means to {jags['z']:.1f} Monte Carlo errors."
        )
    if run := results.get("emigration"):
        yield (
            "With emigration, NumPyro's likelihood, log posterior and gradient equal ours to "
            f"{run['error']:.0e}, and eight posterior means to {run['z']:.1f} Monte Carlo errors."
        )
    if "reading" in results:
        yield f"Reading sightings:\n\n```text\n{results['reading']['text']}```"


def report(stored, quick):
    """The targets, then the samplers' own figures, the checks and the machine."""
    results = {name: part["result"] for name, part in stored.items() if "result" in part}
    blocks = ["A quick run at tiny sizes. Its figures mean nothing."] * quick
    rows = [_row(target, stored, quick) for target in TARGETS]
    blocks += [_markdown(["target", "measured", "verdict"], rows), _samplers(results)]
    blocks += _notes(results)
    current = machine.code_key()
    if old := [name for name in results if stored[name]["code"] != current]:
        blocks.append(f"**The library has changed since these were measured:** {', '.join(old)}.")
    blocks += sorted({stored[name]["machine"] for name in results})
    if results:
        times = ", ".join(f"{name} {stored[name]['seconds']:.0f}" for name in results)
        blocks.append(f"Seconds spent: {times}.")
    return "\n\n".join(filter(None, blocks)) + "\n"
