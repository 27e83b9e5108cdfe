"""Repeat the simulation study of Caruso et al. (2024) on the paper's own 200 data sets.

    python validation/paper_study.py [--jobs N] [--only MODEL ...] [--tables-only] [--docs]

The data are read from rpt-simulations/ in the folder that PLEDGERMIX_DATA names, or else in
../shared/data. A run that is stopped goes on from where it was.
"""

import argparse
import contextlib
import io
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

import pledgermix as pmx

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PLEDGERMIX_DATA", ROOT.parent / "shared" / "data")) / "rpt-simulations"
CLASSES = ("transient", "part-time", "resident")
#: The expectations of N_super that the paper divides by.
EXPECTED_N = {10: 170, 20: 209, 30: 243, 40: 271}
ELEVEN = ["RPT", *(f"M{k}" for k in range(1, 11))]
PRESETS = {
    "RPT": "adaptive",
    "RPT smooth": "smooth",
    "RPT caruso2024": "caruso2024",
    "RPT floor": "caruso2024_floor",
}
PARAMETERS = {"phi[transient]": "φ_T", "phi[resident]": "φ_NT", "delta": "δ", "mu": "μ"}

#: The paper's Table 1. For each T: relative MAE, coverage, relative width, WAIC, % of wins.
TABLE_1 = {
    "RPT": ".07 .96 .28 1434 6 | .04 .96 .17 2953 50 | .04 .86 .15 4354 86 | .04 .92 .15 5841 88",
    "M1": ".06 .70 .15 1458 2 | .08 .28 .10 3176 0 | .13 0 .06 4875 0 | .14 0 .06 6669 0",
    "M2": ".08 .94 .33 1448 8 | .05 .92 .16 2991 0 | .10 .10 .09 4496 0 | .11 .24 .10 6136 0",
    "M3": ".15 .88 .69 1435 10 | .05 .94 .25 3012 0 | .08 .60 .15 4532 0 | .09 .42 .13 6133 0",
    "M4": ".16 .84 .65 1440 32 | .06 .92 .28 2986 0 | .07 .70 .18 4510 0 | .08 .64 .17 6170 0",
    "M5": ".07 .90 .26 1449 14 | .08 .90 .27 3089 10 | .08 .96 .27 4711 0 | .10 .76 .27 6436 0",
    "M6": ".06 .90 .25 1438 4 | .08 .90 .26 3071 18 | .08 .96 .26 4706 6 | .10 .74 .27 6426 8",
    "M7": ".06 .92 .26 1436 12 | .08 .84 .26 3095 22 | .09 .92 .27 4726 8 | .11 .72 .27 6453 4",
    "M8": ".12 .90 .56 1440 0 | .05 .96 .21 3041 0 | .10 .68 .47 4668 0 | .12 .64 .64 6454 0",
    "M9": ".20 .84 .83 1431 4 | .28 .62 .76 2968 0 | .36 .40 .74 4445 0 | .41 .20 .66 6072 0",
    "M10": ".25 .78 .84 1437 8 | .32 .52 .85 2952 0 | .38 .40 .75 4424 0 | .42 .14 .59 6056 0",
}
#: The paper's Table 2. For each of PARAMETERS: MAE, coverage, width.
TABLE_2 = {
    10: "0.30 0.82 0.88 | 0.04 0.62 0.09 | 0.06 0.94 0.25 | 0.27 0.94 0.98",
    20: "0.08 0.88 0.35 | 0.005 0.68 0.01 | 0.03 0.82 0.10 | 0.13 0.82 0.43",
    30: "0.07 0.80 0.25 | 0.002 0.76 0.007 | 0.03 0.62 0.07 | 0.08 0.90 0.32",
    40: "0.06 0.82 0.20 | 0.001 0.80 0.05 | 0.02 0.74 0.06 | 0.07 0.96 0.27",
}


def supplied(T):
    """The paper's 50 data sets of T occasions, each with its truth."""
    if not DATA.is_dir():
        raise SystemExit(f"{DATA} is missing. Set PLEDGERMIX_DATA to the folder that holds it.")
    histories = pd.read_csv(DATA / "histories.csv", dtype={"history": str})
    sizes = pd.read_csv(DATA / "truth.csv").set_index(["T", "replicate"])["N_super"]
    days = pd.read_csv(DATA / "design.csv")["day"][:T]
    dates = pmx.paper_scenario(T).times[0] + pd.to_timedelta(days, unit="D")
    shared = {"phi": [0.01, 0.997, 0.997], "delta": 0.7, "mu": 0.0, "time_unit": "month"}
    shared |= {"expected_N": EXPECTED_N[T], "class_names": CLASSES}
    return [
        (
            pmx.CaptureData(np.array([list(text) for text in rows["history"]], int), dates),
            shared | {"N_super": sizes[T, replicate], "classes": list(rows["class"])},
        )
        for replicate, rows in histories[histories["T"] == T].groupby("replicate")
    ]


def study():
    models = {name: {"spec": "RPT", "priors": priors} for name, priors in PRESETS.items()}
    return pmx.Study(
        {f"T = {T}": supplied(T) for T in EXPECTED_N},
        models | {name: name for name in ELEVEN[1:]},
        extra_rows=300,  # as in the paper's supplement
        chains=2,
        draws=400,
        tune=250,
    )


def show(title, rows):
    """Print dicts as a Markdown table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n")


def _published(model, T):
    return map(float, TABLE_1[model].split("|")[T // 10 - 1].split())


def _finished(results):
    """The eleven models, on the replicates that all have been fitted to, or None if none has."""
    fits = results.select(models=ELEVEN).fits
    pending = fits.loc[fits["status"] == "pending", "replicate"]
    if pending.min() == 1:
        return None
    return results.select(models=ELEVEN, replicates=pending.min() - 1 if len(pending) else None)


def _table_1(results):
    """A row for each model, with the mean over the four T. summary.csv has each T."""
    if (results := _finished(results)) is None:
        print("\nNo data set has been fitted with all eleven models yet.")
        return
    summary = results.summary()
    rows = []
    for model in ELEVEN:
        by_T = summary.xs(model, level="model")
        row, fits = by_T.mean(numeric_only=True), by_T["fits"].mean()
        mae, coverage, *_ = np.mean([list(_published(model, T)) for T in EXPECTED_N], axis=0)
        rows.append(
            {
                "Model": model,
                "Error": f"{row.relative_mae:.2f} ({mae:.2f})",
                "Bias": f"{row.relative_bias:+.2f}",
                "Coverage": f"{row.coverage:.2f} ({coverage:.2f})",
                "Best by LOO": f"{row.loo_wins:.0%}",
                "Unconverged": f"{row.unconverged / fits:.0%}",
                "At M": f"{row.at_M / fits:.0%}",
            }
        )
    show("N_super under each model, with the published figures in brackets", rows)


def _presets(results):
    """A row for each preset: N_super at each T, and the parameters over all T."""
    results = results.select(models=list(PRESETS))
    summaries = {name: results.summary(name) for name in ("N_super", *PARAMETERS)}
    sizes, values = [{"Priors": "Published"}], [{"Priors": "Published"}]
    for T in EXPECTED_N:
        sizes[0][f"T = {T}"] = "{:.2f}, {:.2f}".format(*_published("RPT", T))
    table_2 = np.array([[cell.split() for cell in row.split("|")] for row in TABLE_2.values()])
    means = table_2.astype(float).mean(axis=0)
    for symbol, (mae, coverage, _) in zip(PARAMETERS.values(), means, strict=True):
        values[0][symbol] = f"{mae:.2g}, {coverage:.2f}"
    values[0]["Unconverged"] = ""
    for model, priors in PRESETS.items():
        by_T = {name: table.xs(model, level="model") for name, table in summaries.items()}
        total, label = by_T["N_super"], {"Priors": f"`{priors}`"}
        cells = {T: f"{row.relative_mae:.3f}, {row.coverage:.2f}" for T, row in total.iterrows()}
        sizes.append(label | cells)
        cells = {
            symbol: f"{by_T[name]['mae'].mean():.2g}, {by_T[name]['coverage'].mean():.2f}"
            for name, symbol in PARAMETERS.items()
        }
        unconverged = f"{total['unconverged'].sum():.0f} of {total['fits'].sum():.0f}"
        values.append(label | cells | {"Unconverged": unconverged})
    show("Error and coverage for N_super", sizes)
    show("Error and coverage for the parameters, over all T", values)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "paper-study")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--tables-only", action="store_true", help="show what is stored so far")
    parser.add_argument("--docs", action="store_true", help="put the tables in docs/paper-study.md")
    parser.add_argument("--only", nargs="+", metavar="MODEL", help="fit and summarise these alone")
    args = parser.parse_args()
    if args.only:
        results = study().run(args.out, n_jobs=args.jobs, only=args.only).select(models=args.only)
        for name in ("N_super", *PARAMETERS):
            measures = ["unconverged", "mae", "relative_mae", "relative_bias", "coverage", "width"]
            print(name, results.summary(name)[measures].round(4).to_string(), sep="\n")
        return
    if not args.tables_only:
        planned = study()
        planned.run(args.out, n_jobs=args.jobs, only=PRESETS)
        planned.run(args.out, n_jobs=args.jobs)
    results = pmx.load_study(args.out)
    results.to_csv(args.out)
    if (finished := _finished(results)) is not None:
        finished.plot_errors()[0].figure.savefig(args.out / "errors.png", dpi=130)
    page = ROOT / "docs" / "paper-study.md"
    for name, write in (("presets", _presets), ("models", _table_1)):
        with contextlib.redirect_stdout(io.StringIO()) as tables:
            write(results)
        print(tables.getvalue())
        if args.docs:
            between = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
            text = page.read_text(encoding="utf-8")
            text = re.sub(between, tables.getvalue() + "\n", text, count=1)
            page.write_text(text, encoding="utf-8")
    print(f"\n{results.fits['status'].value_counts().to_dict()}", *results.problems, sep="\n")
    print(f"{results.fits['seconds'].sum() / 60:.1f} minutes of one core")


if __name__ == "__main__":
    main()
