"""``pledgermix fit``."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from pledgermix.cli import console, output, reading, results, sampling
from pledgermix.notation import parse

ABOUT = "fit a model, and write a report, tables and figures"
USAGE = "FILE --model SPEC --out DIR [options]"


def _marked(text: str) -> float | tuple[int, int]:
    marked, slash, everyone = text.partition("/")
    try:
        if slash and 0 < int(marked) <= int(everyone):
            return int(marked), int(everyone)
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 < share <= 1:
            return share
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"give a share such as 0.6, or counts (marked/all animals) such as 60/100, not {text!r}"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a .csv, .txt, .xlsx or MARK .inp file")
    about = "the model: RPT, say, or the notation below"
    parser.add_argument("-m", "--model", required=True, metavar="SPEC", help=about)
    about = "the folder for fit.nc, report.html, the tables and the figures"
    parser.add_argument("-o", "--out", required=True, metavar="DIR", help=about)
    output.add_arguments(parser)
    group = parser.add_argument_group("the report")
    about = "give abundance by year, quarter, month, week, day, occasion or a covariate"
    group.add_argument("--by", default="auto", metavar="PERIOD", help=about)
    about = "the share of animals that are marked, as 0.6 or as counts, 60/100"
    group.add_argument("--marked", type=_marked, metavar="SHARE", help=about)
    about = "the standard deviation of that share"
    group.add_argument("--marked-sd", type=sampling.fraction, metavar="SD", help=about)
    about = "refit under about ten other priors, and report what rests on them"
    group.add_argument("--sensitivity", action="store_true", help=about)
    sampling.add_model_arguments(parser)
    sampling.add_sampler_arguments(parser)
    reading.add_arguments(parser)


def _check_marked(args: argparse.Namespace) -> None:
    if args.marked_sd is None:
        return
    if not isinstance(args.marked, float):
        raise console.UsageError("--marked-sd goes with a share, as in --marked 0.6.")
    import numpy as np

    from pledgermix.fit.summaries import marked_share

    try:
        marked_share(args.marked, args.marked_sd, 1, np.random.default_rng(0))
    except ValueError as error:
        raise console.UsageError(str(error)) from None


def run(args: argparse.Namespace) -> None:
    """Check all that can be checked, then sample, write and summarise."""
    with ExitStack() as stack:
        with console.warnings_held():
            spec = parse(args.model)
            data = reading.read(args.file, args)
            _check_marked(args)
            sampling.check_priors(args)
            if args.by != "auto":
                from pledgermix.fit.periods import periods

                periods(data, args.by)
            inputs = (args.file, args.surveys)
            claim = output.claim(args.out, results.FILES, overwrite=args.overwrite, inputs=inputs)
            folder = stack.enter_context(claim)
            model = sampling.build(spec, data, args)
        fit = sampling.sample(model, args)
        results.save(fit, folder)

    from pledgermix.report import Report

    report = Report(
        fit,
        title=Path(args.file).name,
        by=args.by,
        marked=args.marked,
        marked_sd=args.marked_sd,
        refits=fit.sensitivity(progressbar=not args.quiet) if args.sensitivity else None,
    )
    results.write(report, folder, args.figures)
    for finding in report.findings:
        console.say("\n" + console.paragraph(f"{finding.topic}. {finding.text}"))
    if report.refits:
        console.say("\n" + console.paragraph(f"Priors. {report.refits.summary}"))
    results.show_warnings(report)
    results.show_files(report, folder)
