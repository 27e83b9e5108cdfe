"""``pledgermix contrast`` and ``pledgermix power``, which ask further questions of saved fits."""

import argparse
import sys
from typing import TYPE_CHECKING

from pledgermix.cli import console, sampling

if TYPE_CHECKING:
    import pandas as pd

CONTRAST = "set the fits of two sites or two eras side by side"
POWER = "find how often a plan of surveys would detect a decline"
_FIT = "a .nc file, or a folder that holds fit.nc"


def _show(table: "pd.DataFrame", meaning: str) -> None:
    console.say(table.to_string(float_format="{:.4g}".format) + "\n")
    console.say(console.paragraph(meaning))


def add_contrast_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``contrast``."""
    parser.add_argument("fits", nargs=2, metavar="FIT", help=_FIT)


def run_contrast(args: argparse.Namespace) -> None:
    """Print the table of `contrast`."""
    from pledgermix.comparison import contrast

    meaning = (
        "The interval is of second / first, and p_lower is the chance that the second is lower."
    )
    _show(contrast(*args.fits), meaning)


def add_power_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``power``."""
    add = parser.add_argument
    add("fit", metavar="FIT", help=_FIT)
    about = "the true factor a year, such as 0.9 for a decline of a tenth"
    add("--factor", required=True, nargs="+", type=float, metavar="X", help=about)
    add("--times", nargs="+", metavar="TIME", help="the planned surveys (default: as in the fit)")
    add("--replicates", type=sampling.at_least(1), default=50, metavar="N", help="default: 50")
    add("--seed", type=sampling.at_least(0), metavar="N", help="makes the run repeatable")
    add("--jobs", type=sampling.at_least(1), default=-1, metavar="N", help="worker processes")


def run_power(args: argparse.Namespace) -> None:
    """Print the table of `power`."""
    from pledgermix.fit import load
    from pledgermix.study.planning import power

    fit = load(args.fit)
    options = {"replicates": args.replicates, "random_seed": args.seed, "n_jobs": args.jobs}
    try:
        times = args.times if fit.data.has_dates or not args.times else [*map(float, args.times)]
        table = power(fit, args.factor, times=times, progressbar=sys.stderr.isatty(), **options)
    except ValueError as error:
        raise console.UsageError(str(error)) from None
    _show(table, "The power is the share of simulated studies that were 95% sure of a decline.")
