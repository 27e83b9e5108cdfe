"""``pledgermix explore``."""

import argparse
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pledgermix.cli import compare, console, output, reading, reporting, results, sampling
from pledgermix.errors import DataError, FitWarning
from pledgermix.notation import parse, parse_effect

ABOUT = "try many models, conclude how many animals there are, and write a report"
USAGE = "FILE [--also SPEC ...] [options]"


def _least_seen(text: str) -> float:
    return 0.0 if text == "0" else sampling.fraction(text)


def _or_none(text: str) -> str | None:
    return None if text.casefold() == "none" else text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a .csv, .txt, .xlsx or MARK .inp file")
    about = "the folder for the report, tables and figures; by default FILE's name with -explored"
    parser.add_argument("-o", "--out", metavar="DIR", help=about)
    output.add_arguments(parser)
    group = parser.add_argument_group("the search", "By default, the usual models for the design.")
    for name, usual in (("rho", "txh"), ("phi", ". h"), ("p", "t t+h")):
        about = f"effects to try on {name} (default: {usual})"
        about += "; none asks for conditional fits, of survival alone" * (name == "rho")
        kind = _or_none if name == "rho" else str
        group.add_argument(f"--{name}", nargs="+", type=kind, metavar="EFFECT", help=about)
    about = "effects to try on movement (default, if the data have sites: .), or none to pool them"
    group.add_argument("--move", nargs="+", type=_or_none, metavar="EFFECT", help=about)
    about = "effects to try on temporary emigration, or none (default in a robust design: none m)"
    group.add_argument("--gamma", nargs="+", type=_or_none, metavar="EFFECT", help=about)
    about = "numbers of classes to try (default: 1 2 3)"
    group.add_argument("--classes", dest="n_classes", nargs="+", type=int, metavar="N", help=about)
    about = "try each model with +delta too"
    group.add_argument("--delta", action="store_const", const=[False, True], help=about)
    group.add_argument("--also", nargs="+", action="extend", metavar="SPEC", help="further models")
    about = "the upper limit assumes that every class has this chance of being seen (default: 0.2)"
    group.add_argument("--least-seen", type=_least_seen, default=0.2, metavar="P", help=about)
    about = "worker processes (default: one a core)"
    group.add_argument("--jobs", dest="n_jobs", type=sampling.at_least(1), metavar="N", help=about)
    reporting.add_arguments(parser)
    sampling.add_model_arguments(parser)
    sampling.add_sampler_arguments(parser)
    reading.add_arguments(parser)


def _search(data: Any, args: argparse.Namespace) -> Any:
    from pledgermix.study.explore import explore

    names = (
        "rho",
        "phi",
        "p",
        "gamma",
        "move",
        "impossible",
        "n_classes",
        "delta",
        "also",
        "n_jobs",
    )
    options = sampling.given(args, (*names, *sampling.MODEL_OPTIONS, *sampling.SAMPLER_OPTIONS))
    options |= {"move": None} if args.move == [None] else {}
    if not args.quiet:
        console.tell(
            f"Trying models of {data.n_animals:,} animals on {data.n_occasions:,} occasions."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the table and the conclusion say as much
        bar = not args.quiet and sys.stderr.isatty()
        table = explore(data, random_seed=args.seed, progressbar=bar, **options)
    for name, error in table["error"][table["error"] != ""].items():
        console.show_warning(f"{name} could not be fitted. {error}")
    if table["elpd"].isna().all():
        raise DataError("No model could be fitted. The warnings above say why.")
    return table


def run(args: argparse.Namespace) -> None:
    """Search, conclude, and report on the model to describe the animals by."""
    with ExitStack() as stack:
        with console.warnings_held():
            for effects in (args.rho, args.phi, args.p, args.gamma, args.move):
                for effect in effects or ():
                    parse_effect(effect or ".")
            for spec in args.also or ():
                parse(spec)
            data = reading.read(args.file, args)
            reporting.check(args, data, conditional=args.rho == [None])
            sampling.check_priors(args)
            out = f"{Path(args.file).stem}-explored" if args.out is None else args.out
            inputs = (args.file, args.surveys)
            claim = output.claim(out, results.FILES, overwrite=args.overwrite, inputs=inputs)
            folder = stack.enter_context(claim)
        table = _search(data, args)

        from pledgermix.comparison import conclude

        conclusion = conclude(table, least_seen=args.least_seen)
        compare.show(table.dropna(subset="elpd"))
        # The same seed and ĉ give the fit that the search scored.
        args.seed, args.dispersion = table.attrs["random_seed"], table.attrs["dispersion"]
        fit = sampling.sample(sampling.build(parse(conclusion.model), data, args), args)
        results.save(fit, folder)
    reporting.publish(fit, Path(args.file).name, args, folder, conclusion)
