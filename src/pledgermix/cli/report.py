"""``pledgermix report``."""

import argparse
from pathlib import Path

from pledgermix.cli import output, reporting, results
from pledgermix.cli.console import UsageError

ABOUT = "write the report, tables and figures of a saved fit"
USAGE = "FIT [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("fit", metavar="FIT", help="a .nc file, or a folder that holds fit.nc")
    about = "the folder for the results; by default that of the fit"
    parser.add_argument("-o", "--out", metavar="DIR", help=about)
    output.add_arguments(parser)
    reporting.add_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    """Open the fit, and write all that `fit` would have written beside it."""
    from pledgermix.fit import load

    path = Path(args.fit).expanduser()
    path = path / "fit.nc" if path.is_dir() else path
    fit = load(path)
    reporting.check(args, fit.data)
    out = path.parent if args.out is None else Path(args.out).expanduser()
    other = out / "fit.nc"
    if other.exists() and not other.samefile(path):
        raise UsageError(f"{out} holds another fit, fit.nc. Give another --out.")
    # The comparison of models cannot be made again from one fit, so its files stay.
    files = [name for name in results.FILES if Path(name).stem not in ("fit", *results.OF_A_SEARCH)]
    with output.claim(
        str(out) if args.out is None else args.out, files, overwrite=args.overwrite
    ) as folder:
        reporting.publish(fit, path.name, args, folder, replacing=True)
