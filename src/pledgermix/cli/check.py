"""``pledgermix check``."""

import argparse
import warnings

from pledgermix.cli import console, reading
from pledgermix.errors import DataWarning

ABOUT = "read a file of captures, and say what was understood"
USAGE = "FILE [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a .csv, .txt, .xlsx, .xls, .zip or .inp file")
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Print the data's description."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # each is among the description's notes
        data = reading.read(args.file, args)
    console.say(data.describe())
