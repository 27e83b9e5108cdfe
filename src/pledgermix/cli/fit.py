"""``pledgermix fit``."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from pledgermix.cli import console, output, reading, reporting, results, sampling
from pledgermix.notation import parse

ABOUT = "fit a model, and write a report, tables and figures"
USAGE = "FILE --model SPEC --out DIR [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a .csv, .txt, .xlsx or MARK .inp file")
    about = "the model: RPT, say, or the notation below"
    parser.add_argument("-m", "--model", required=True, metavar="SPEC", help=about)
    about = "the folder for fit.nc, report.html, the tables and the figures"
    parser.add_argument("-o", "--out", required=True, metavar="DIR", help=about)
    output.add_arguments(parser)
    reporting.add_arguments(parser)
    sampling.add_model_arguments(parser)
    sampling.add_sampler_arguments(parser)
    reading.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Check all that can be checked, then sample, write and summarise."""
    with ExitStack() as stack:
        with console.warnings_held():
            spec = parse(args.model)
            data = reading.read(args.file, args)
            reporting.check(args, data, conditional=spec.conditional)
            sampling.check_priors(args)
            inputs = (args.file, args.surveys)
            claim = output.claim(args.out, results.FILES, overwrite=args.overwrite, inputs=inputs)
            folder = stack.enter_context(claim)
            model = sampling.build(spec, data, args)
        fit = sampling.sample(model, args)
        results.save(fit, folder)
    reporting.publish(fit, Path(args.file).name, args, folder)
