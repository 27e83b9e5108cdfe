"""``pledgermix demo``."""

import argparse
from typing import TYPE_CHECKING

from pledgermix.cli import console, output, results, sampling
from pledgermix.notation import parse

if TYPE_CHECKING:
    import pandas as pd

    from pledgermix.fit import Fit
    from pledgermix.simulation.truth import Truth

ABOUT = "fit a simulated dolphin study, and set the estimates beside the truth"
USAGE = "[options]"
_FOLDER = "pledgermix-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    about = f"the folder for the results; by default {_FOLDER}, which each run replaces"
    parser.add_argument("-o", "--out", metavar="DIR", help=about)
    output.add_arguments(parser)
    sampling.add_sampler_arguments(parser)
    parser.set_defaults(seed=1)


def _beside(fit: "Fit", truth: "Truth") -> "pd.DataFrame":
    """The truth, the median and the 95% interval of each quantity, as text."""
    import pandas as pd

    from pledgermix.estimates.summaries import COLUMNS

    summary = fit.summary(["N_super", "N_class", "phi", "delta"])[COLUMNS]
    years, true_years = fit.abundance("year")[COLUMNS], truth.abundance("year")
    rows = {"animals over the study": (truth.N_super, *summary.loc["N_super"])}
    for name in fit.class_names:
        rows[f"  {name}"] = (truth.N_class[name], *summary.loc[f"N_class[{name}]"])
    rows |= {f"animals in {year}": (true_years[year], *years.loc[year]) for year in years.index}
    texts = {name: [f"{value:.0f}" for value in row] for name, row in rows.items()}
    chances = {
        "annual survival, transients": (truth.values["phi"][0], *summary.loc["phi[transient]"]),
        "annual survival, others": (truth.values["phi"][-1], *summary.loc["phi[resident]"]),
        "time away, part-time": (truth.values["delta"], *summary.loc["delta"]),
    }
    texts |= {name: [f"{value:.2f}" for value in row] for name, row in chances.items()}
    cells = {
        name: (true, mid, f"{low} to {high}") for name, (true, mid, low, high) in texts.items()
    }
    return pd.DataFrame.from_dict(cells, "index", columns=["truth", "estimate", "95% interval"])


def run(args: argparse.Namespace) -> None:
    """Fit RPT to the study that ships with the package."""
    out, overwrite = (_FOLDER, True) if args.out is None else (args.out, args.overwrite)
    with output.claim(out, results.FILES, overwrite=overwrite) as folder:
        from pledgermix import datasets

        data = datasets.dolphins()
        console.explain(
            f"A simulated study: {data.n_animals} dolphins were photographed on "
            f"{data.n_occasions} surveys. Some are transient, some part-time and some "
            "resident. How many were there in all?"
        )
        fit = sampling.sample(sampling.build(parse("RPT"), data, args), args)
        results.save(fit, folder)

    from pledgermix.report import Report

    console.say("\n" + _beside(fit, datasets.dolphins_truth()).to_string(col_space=10))
    report = Report(fit, title="A simulated dolphin study")
    results.write(report, folder, args.figures)
    results.show_warnings(report)
    results.show_files(report, folder)
