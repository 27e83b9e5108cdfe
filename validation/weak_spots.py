"""Why RPT with the "smooth" priors covers some parameters too seldom on the paper's data sets.

    python validation/weak_spots.py [audit] [refit] [resimulate] [priors] [--jobs N]

audit       sets the paper's data beside simulations of its stated design, and fits nothing
refit       fits the paper's data with one thing changed at a time
resimulate  fits new data that differ from the paper's in one thing at a time
priors      tries another prior on survival, on the paper's design and on a fresh one
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from paper_study import CLASSES, DATA, PARAMETERS, ROOT, show, supplied

import pledgermix as pmx

SETTINGS = {"chains": 2, "draws": 400, "tune": 200, "criteria": (), "extra_rows": 300}
SETTINGS |= {"priors": "smooth"}
WEAK = (10, 30, 40)


class AwayAfterFirst(pmx.Undetectability):
    """Part-time animals are all there at the first survey, and δ applies from the second."""

    def build(self, ctx):
        later = np.arange(ctx.data.n_occasions) > 0
        return 1 - (1 - super().build(ctx)) * later


def stated(T):
    """The paper's design as its text states it, with the τ of its data sets."""
    tau = pd.read_csv(DATA / "design.csv")["tau"].to_numpy()
    return pmx.paper_scenario(T).replace(tau_sd=None, tau=tau[:T])


def all_there_at_first(T):
    """`stated`, but δ does not apply at the first survey. Returns a function of the seed."""
    scenario = stated(T)
    values = scenario.simulate(0).truth.values
    p = values["p"].copy()
    p[1, 0] = p[2, 0]
    changed = scenario.replace(
        spec="[rho_txh, phi_h2, p_txh]_3", p=p, mu=None, tau=None, delta=None
    )
    shared = {name: values[name] for name in ("phi", "mu", "delta")}
    shared |= {"time_unit": "month", "class_names": CLASSES, "expected_N": scenario.expected_N}

    def simulate(random_seed):
        data, truth = changed.simulate(random_seed)
        return data, shared | {
            "N_super": truth.N_super,
            "classes": np.take(CLASSES, truth.classes.cat.codes),
        }

    return simulate


def _seen(data, classes):
    """Detections by class and occasion."""
    return np.array([data.y[np.asarray(classes) == name].sum(axis=0) for name in CLASSES])


def audit(run):
    rows = []
    for T in (10, 20, 30, 40):
        theirs = np.array([_seen(data, truth["classes"]) for data, truth in supplied(T)])
        row = {"T": T, "part-time seen at first": f"{theirs[:, 1, 0].mean():.1f}"}
        as_stated = [(d, t.classes) for d, t in map(stated(T).simulate, range(1000))]
        changed = [(d, t["classes"]) for d, t in map(all_there_at_first(T), range(1000))]
        for name, pairs in (("as stated", as_stated), ("no δ at first", changed)):
            ours = np.array([_seen(*pair) for pair in pairs])
            error = ours.std(axis=0) * np.sqrt(1 / len(theirs) + 1 / len(ours))
            z = (theirs.mean(axis=0) - ours.mean(axis=0)) / error
            row[name] = f"{ours[:, 1, 0].mean():.1f} (z = {z[1, 0]:.1f})"
        z[1, 0] = 0
        rows.append(row | {"largest other z": f"{abs(z).max():.1f} of {z.size - 1}"})
    show("Mean detections in the paper's data sets and in 1,000 new ones", rows)


def _coverage(title, results, parameters=("phi[transient]", "phi[resident]", "delta")):
    hdi, eti = (
        {name: results.summary(name, interval=kind) for name in ("N_super", *parameters)}
        for kind in ("hdi", "eti")
    )
    rows = []
    for cell, size in hdi["N_super"].iterrows():
        row = dict(zip(("data", "model"), cell, strict=True))
        row["N: MAE, coverage, width"] = (
            f"{size.relative_mae:.3f}, {size.coverage:.2f}, {size.relative_width:.2f}"
        )
        for name in parameters:
            first, second = hdi[name].loc[cell], eti[name].loc[cell]
            row[PARAMETERS[name]] = (
                f"{first.coverage:.2f} / {second.coverage:.2f}, {first.bias:+.3f}"
            )
        rows.append(
            row | {"unconverged": f"{size.unconverged + size.failed:.0f} of {size.fits:.0f}"}
        )
    show(f"{title}: coverage of the HDI / the equal-tailed interval, and bias", rows)
    print(f"\n{results.fits['seconds'].sum() / 60:.1f} minutes of one core", *results.problems)


def refit(run):
    models = {
        "RPT": "RPT",
        "τ sd 1": {"spec": "RPT", "priors": {"tau": pmx.Prior("ZeroSumNormal", sigma=1)}},
        "no δ at first": ["RPT", AwayAfterFirst(), pmx.Mixture(3, CLASSES)],
    }
    scenarios = {f"T = {T}": supplied(T) for T in WEAK}
    _coverage("The paper's data", run(pmx.Study(scenarios, models, **SETTINGS)))


def resimulate(run):
    kinds = {"no δ at first": all_there_at_first, "as stated": stated}
    scenarios = {f"T = {T}, {name}": make(T) for T in (10, 40) for name, make in kinds.items()}
    _coverage("New data", run(pmx.Study(scenarios, ["RPT"], replicates=60, **SETTINGS)))


def priors(run):
    bursts = pmx.Scenario(
        "RPT",
        times=pmx.paper_scenario(10).times,
        time_unit="month",
        N=220,
        w=[0.3, 0.3, 0.4],
        arrivals=[[1, 0, 0, 6, 1, 0, 0, 5, 0, 1], *[[10, 0, 0, 0, 0, 6, 0, 0, 0, 0]] * 2],
        phi=[0.1, 0.92],
        p=0.6,
        tau_sd=0.5,
        delta=0.5,
    )
    chain = pmx.OrderedBeta(alpha=(1, 1), beta=(2, 0.25))
    models = {"RPT": "RPT", "φ_NT near 1": {"spec": "RPT", "priors": {"phi": chain}}}
    scenarios = {"T = 10, as stated": stated(10), "bursts, φ_NT = 0.92": bursts}
    _coverage("Another prior", run(pmx.Study(scenarios, models, replicates=60, **SETTINGS)))


def main():
    experiments = {function.__name__: function for function in (audit, refit, resimulate, priors)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", choices=experiments, help="by default, all")
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "weak-spots")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for name in args.names or experiments:
        experiments[name](partial(pmx.Study.run, folder=args.out / name, n_jobs=args.jobs))


if __name__ == "__main__":
    main()
