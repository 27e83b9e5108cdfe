"""``pledgermix explore``."""

import argparse
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pledgermix._wording import count
from pledgermix.cli import compare, console, output, reading, reporting, results, resuming, sampling
from pledgermix.errors import DataError, FitWarning, SpecError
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
    about = "worker processes (default: one a core, or none on a machine with two)"
    group.add_argument("--jobs", dest="n_jobs", type=sampling.at_least(1), metavar="N", help=about)
    reporting.add_arguments(parser)
    sampling.add_model_arguments(parser)
    sampling.add_sampler_arguments(parser)
    reading.add_arguments(parser)


def _resumed(data: Any, args: argparse.Namespace, place: Path, **options: Any) -> Any:
    """Go on with the search in `place`. One with other settings is replaced only on request."""
    from pledgermix.study import store
    from pledgermix.study.explore import explore

    options |= {"folder": place, "save_fits": "full"}
    if (done := store.read_records(place)) and not args.quiet:
        console.tell(f"Found an unfinished search, with {count(len(done), 'run')} done.")
    try:
        return explore(data, **options)
    except store.OtherDesignError as error:
        if not args.overwrite:
            raise console.UsageError(
                f"{place} holds an unfinished search with other settings: {error.changes}. Repeat "
                "its command to finish it, give another --out, or give --overwrite to discard it."
            ) from None
    resuming.discard(place)
    return explore(data, **options)


def _search(data: Any, args: argparse.Namespace, place: Path) -> Any:
    from joblib import cpu_count

    names = ("rho", "phi", "p", "gamma", "move", "impossible", "n_classes", "delta", "also")
    options = sampling.given(args, (*names, *sampling.MODEL_OPTIONS, *sampling.SAMPLER_OPTIONS))
    # A worker takes seconds to start. On two cores, running the chains side by side does as well.
    options["n_jobs"] = args.n_jobs or (1 if cpu_count() <= 2 else -1)
    options |= {"move": None} if args.move == [None] else {}
    if not args.quiet:
        console.tell(
            f"Trying models of {data.n_animals:,} animals on {data.n_occasions:,} occasions."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the table and the conclusion say as much
        bar = not args.quiet and sys.stderr.isatty()
        table = _resumed(data, args, place, random_seed=args.seed, progressbar=bar, **options)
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
            # Any results beside an unfinished search are its own, or were to be replaced by it.
            overwrite = args.overwrite or resuming.is_unfinished(out)
            claim = output.claim(out, results.FILES, overwrite=overwrite, inputs=inputs)
            folder = stack.enter_context(claim)
        place = folder.path / resuming.NAME
        try:
            table = _search(data, args, place)
        except (DataError, SpecError):
            if not resuming.has_fits(place):
                resuming.discard(place)
            raise
        except KeyboardInterrupt:
            console.tell("\nThe finished fits are kept. Repeat the command to go on.")
            raise

        from pledgermix.comparison import conclude
        from pledgermix.fit import load

        conclusion = conclude(table, least_seen=args.least_seen)
        compare.show(table.dropna(subset="elpd"))
        fit = load(file := table["file"][conclusion.model])
        results.save(fit, folder, saved=file)
    reporting.publish(fit, Path(args.file).name, args, folder, conclusion)
    resuming.discard(place)
